"""A live take is readable at every moment, and never costs an earlier one."""

import errno
import json
import os
import resource
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from majorcom._config.growing import LineLog
from majorcom.errors import InputError
from majorcom.io.sigmf.live import LiveWriter
from majorcom.io.sigmf.recording import open_recording
from majorcom.io.sigmf.word_writer import WordWriter
from majorcom.modulation.codebook import Codebook
from support.recordings import USRP4, random_samples, read

SAMPLES = random_samples(5000, 3)
WORDS = Codebook(USRP4).random_words(40, np.random.default_rng(0))
FORMS = pytest.mark.parametrize("name", ["x", "x.sigmf"])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def take(name, count, words=0):
    echoes = LiveWriter(name, USRP4, 3)
    with echoes, WordWriter(name, USRP4, echoes=echoes) if words else echoes as sent:
        if words:
            sent.write(WORDS[:words])
        echoes.write(SAMPLES[:, :count])


def lengths():
    """Of each recording in the folder, in samples, or in pulses for words."""
    names = {path.name.partition(".")[0] for path in Path().iterdir()}
    unit = {False: 1, True: USRP4.interval_samples}
    return {name: open_recording(name).samples // unit["-tx" in name] for name in names}


@FORMS
@given(st.lists(st.integers(1, 4999), max_size=4, unique=True))
def test_it_is_readable_after_each_write(tmp_path_factory, name, cuts):
    path = tmp_path_factory.mktemp("take") / name
    with LiveWriter(path, USRP4, 3) as writer:
        assert not os.listdir(path.parent)
        for part in np.split(SAMPLES, sorted(cuts), axis=1):
            writer.write(part)
            assert_array_equal(read(path), SAMPLES[:, : writer.samples])
    assert writer.samples == 5000 and sorted(path.parent.iterdir()) == sorted(writer.files)


@FORMS
def test_each_capture_says_when_it_began_and_the_sigmf_library_agrees(name):
    writer, times = LiveWriter(name, USRP4, 3), [time.time()]
    for part in np.split(SAMPLES, [1001], axis=1):
        writer.resume().begin_capture()
        writer.write(part)
        writer.commit()
        times.append(time.time())
    theirs = sigmf.sigmffile.fromfile(str(writer.files[0]))
    theirs.validate()
    assert_array_equal(theirs.read_samples().T, SAMPLES)
    stamps = [capture["core:datetime"] for capture in theirs.get_captures()]
    first, second = (datetime.fromisoformat(stamp).timestamp() + 1e-6 for stamp in stamps)
    assert stamps[0].endswith("Z") and times[0] <= first <= times[1] <= second <= times[2] + 1e-6


def test_an_archive_keeps_more_captures_than_its_first_metadata_has_room_for():
    with LiveWriter("x.sigmf", USRP4, 3) as writer:
        for part in np.split(SAMPLES, 100, axis=1):
            writer.begin_capture()
            writer.write(part)
    assert len(open_recording("x")._streams[0].captures) == 100
    assert_array_equal(read("x"), SAMPLES)


@FORMS
def test_earlier_takes_are_numbered_with_their_words(name):
    take(name, 100, words=1)
    take(name, 0, words=5)
    assert lengths() == {"x": 100, "x-tx": 1}
    take(name, 200)
    take("x", 300, words=3)
    take(name, 400, words=4)
    second = {"x-0002": 200, "x-0003": 300, "x-0003-tx": 3}
    assert lengths() == {"x-0001": 100, "x-0001-tx": 1, **second, "x": 400, "x-tx": 4}


@pytest.mark.parametrize("order", [1, -1])
def test_a_flowgraph_that_records_both_sides_keeps_its_pairs(order):
    for count in (10, 20):
        with LiveWriter("x", USRP4, 3) as echoes, LiveWriter("x-tx", USRP4, 3) as sent:
            for writer in (echoes, sent)[::order]:
                writer.write(SAMPLES[:, :count])
    found = [open_recording(name).samples for name in ("x-0001", "x-0001-tx", "x", "x-tx")]
    assert found == [10, 10, 20, 20]


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_linked_take_keeps_its_target(hard_links, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "not on this file system")

    take("far", 100)
    for suffix in (".sigmf-meta", ".sigmf-data"):
        Path(f"x{suffix}").symlink_to(f"far{suffix}")
    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    take("x", 200)
    assert lengths() == {"far": 100, "x-0001": 100, "x": 200}


def test_a_kill_between_any_two_renames_leaves_the_earlier_take_whole(monkeypatch):
    take("x", 100, words=1)
    steps = []

    def after(plain):
        def step(*arguments, **options):
            plain(*arguments, **options)
            whole = [n for n in ("x", "x-0001") if all(map(os.path.exists, files_of(n)))]
            steps.append(any(open_recording(name).samples == 100 for name in whole))

        return step

    def files_of(name):
        return [f"{name}{side}.sigmf-{part}" for side in ("", "-tx") for part in ("meta", "data")]

    for name in ("link", "unlink", "replace"):
        monkeypatch.setattr(os, name, after(getattr(os, name)))
    take("x", 200, words=2)
    assert len(steps) >= 12 and all(steps)


def test_a_name_that_another_run_is_recording_to_is_refused():
    with LiveWriter("x", USRP4, 3) as first:
        late = LiveWriter("x", USRP4, 3).open()
        first.write(SAMPLES)
        for attempt in (LiveWriter("x", USRP4, 3).open, lambda: late.write(SAMPLES[:, :9])):
            with pytest.raises(InputError, match="another run"):
                attempt()
    assert lengths() == {"x": 5000}


@pytest.fixture
def disk():
    """Sets the size past which no file can grow."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size=limits[0]: resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@FORMS
@pytest.mark.parametrize(("room", "kept"), [(50, {"x"}), (100_001, {"x", "x-0001"})])
def test_a_full_disk_keeps_what_fitted(name, room, kept, disk, caplog):
    take(name, 100)
    caplog.set_level("ERROR")
    disk(room)
    with pytest.raises(OSError, match=r"too large: 'x\.sigmf"):
        take(name, 5000)
    disk()
    caplog.set_level("WARNING")
    found = lengths()
    assert set(found) == kept and found[max(kept)] == 100 and not caplog.text
    assert found["x"] > 3500 or len(kept) == 1
    assert_array_equal(read(name), SAMPLES[:, : found["x"]])


def test_a_log_holds_whole_lines_and_replaces_nothing(disk):
    Path("x.jsonl").write_text("earlier\n")
    log = LineLog("x.jsonl")
    assert os.listdir() == ["x.jsonl"]
    disk(25)
    with pytest.raises(OSError, match=r"x\.jsonl"):
        for number in range(9):
            log.write(json.dumps({"n": number}))
    disk()
    assert Path("x.jsonl").read_text() == '{"n": 0}\n{"n": 1}\n'
    log.close()
    assert Path("x-0001.jsonl").read_text() == "earlier\n"
