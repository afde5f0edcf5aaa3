"""`--cube`, `--detector` and `--tracker`, and the spool that keeps a long run's results."""

import gc
import json
import tempfile
import tracemalloc

import numpy as np
import pytest

import majorcom
from majorcom.cli.support.pictures import PictureFiles
from majorcom.cli.support.radar import RadarResults
from majorcom.cli.support.spool import Spool
from support.cli import run, run_json
from support.cube import CELL, MINE, SLOW, joined, mover, pieces, reports

FAULTY = """
import os, signal, sys

def raises(data, false_alarms):
    return 1 / 0

def exits(data, false_alarms):
    sys.exit(0)

def nothing(data, false_alarms):
    pass

class Interrupts:
    def __init__(self, cells):
        pass

    def update(self, time_s, objects):
        if time_s > 0.8:  # The last interval, which is reported after the others.
            os.kill(os.getpid(), signal.SIGINT)
        return []
"""
EVALUATE = ("evaluate", "point.toml", "--profile", "lab1", "--trials", 2, "--interval", 0.05)


def record(path, samples, profile=SLOW):
    with majorcom.RecordingWriter(path, profile, len(samples)) as writer:
        writer.write(samples)


@pytest.fixture(scope="module")
def walk():
    return mover(1)


@pytest.fixture
def folder(tmp_path, walk):
    record(tmp_path / "tx", majorcom.Synthesizer(SLOW).process(walk[0]))
    record(tmp_path / "echo", walk[1])
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "faulty.py").write_text(FAULTY)
    (tmp_path / "point.toml").write_text("snr_db = -10\n[[targets]]\nrange = 94\nvelocity = 5\n")
    return tmp_path


def test_the_cube_and_the_plug_ins(folder, walk):
    own = "--detector", "mine:strongest", "--tracker", "mine:Loudest"
    result = run_json("radar", "tx", "echo", "--cube", "c.npz", *own, cwd=folder)
    assert [body["range_m"] for body in result["objects"]] == pytest.approx([2 * CELL] * 4)
    assert result["tracks"][0]["hits"] == result["intervals"] == 4
    assert result["missing"] == result["foreign_intervals"] == 0
    with np.load(folder / "c.npz") as file:
        np.testing.assert_allclose(file["cube"], joined(pieces(reports(*walk))), atol=0.01)
    assert not list(folder.glob("*partial*"))


def test_ctrl_c_keeps_the_cube_so_far_and_the_earlier_file(folder):
    (folder / "c.npz").write_text("earlier")
    options = "--cube", "c.npz", "--tracker", "faulty:Interrupts"
    done = run("radar", "tx", "echo", *options, cwd=folder, status=130)
    assert "c.partial.npz" in done.stderr and (folder / "c.npz").read_text() == "earlier"
    with np.load(folder / "c.partial.npz") as file:
        assert len(file["cube"]) == len(file["time_s"]) > 0 and file["time_s"][-1] < 0.8
    assert len(list(folder.glob("*partial*"))) == 1


@pytest.mark.parametrize(
    ("options", "line"),
    [
        ("--detector faulty:raises", "faulty.py, line 5): ZeroDivisionError"),
        ("--detector faulty:exits", "faulty.py, line 8): SystemExit"),
        ("--detector faulty:nothing", "'faulty:nothing' must return a list of targets"),
        ("--cube c.png", "end its name in .npz"),
    ],
)
def test_a_fault_is_one_line(folder, options, line):
    message = run("radar", "tx", "echo", *options.split(), cwd=folder, status=2).stderr
    assert message.count("\n") == 1 and line in message


def test_lost_and_foreign_echoes_are_counted(folder, walk):
    echoes = walk[1].copy()
    echoes[:, 56_000:58_000] = 0
    record(folder / "echo", echoes)
    assert run_json("radar", "tx", "echo", cwd=folder)["missing"] == pytest.approx(0.02, rel=0.1)
    record(folder / "echo", mover(1, target=(0, 0, 0, 300), seed=1)[1])
    result = run_json("radar", "tx", "echo", cwd=folder, status=1)
    assert result["foreign_intervals"] == result["intervals"] == 4


def test_evaluate_runs_the_plug_ins(folder):
    own = "--detector", "mine:strongest", "--tracker", "mine:Loudest"
    result = run_json(*EVALUATE, *own, "--workers", 1, cwd=folder)
    assert result["points"][0]["pd"] == 1
    assert {"detector_digest", "tracker_digest"} < result["experiments"][0]["radar"].keys()
    message = run(*EVALUATE, *own, "--bistatic", cwd=folder, status=2).stderr
    assert "a bistatic trial takes only a tracker" in message


def test_sense_runs_a_tracker(folder):
    profile, rng = majorcom.load_profile("lab1"), np.random.default_rng(0)
    record(folder / "heard", rng.standard_normal((1, 220_000)).astype(np.complex64), profile)
    (folder / "bad.py").write_text("def tracker(cells):\n    raise KeyError(cells.range_m > 0)\n")
    message = run("sense", "heard", "--tracker", "bad:tracker", cwd=folder, status=2).stderr
    assert "bad.py, line 2): KeyError: True" in message


def test_memory_is_flat_and_all_is_printed(capsys):
    results, processor = RadarResults(PictureFiles()), majorcom.RadarProcessor(SLOW)

    def add(numbers):
        for cpi in numbers:
            found = [majorcom.Detection(cpi, cpi / 4, n + 0.5, 1.0, None, 20.0) for n in range(32)]
            body = majorcom.RadarObject(cpi, cpi / 4, 0.5, 1.0, None, 0.0, 20.0)
            results.add(majorcom.Report(cpi, cpi / 4, found, [], None, [body] * 32))
        gc.collect()

    tracemalloc.start()
    add(range(32))
    before = tracemalloc.get_traced_memory()[0]
    add(range(32, 96))
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    # Held in memory, these 4096 results would take about a megabyte.
    assert grown < 50_000
    add([96])
    results.show(processor, as_json=True)
    values, expected = json.loads(capsys.readouterr().out), np.arange(97).repeat(32).tolist()
    assert all([item["cpi"] for item in values[k]] == expected for k in ("detections", "objects"))
    results.show(processor, as_json=False)
    rows = capsys.readouterr().out.splitlines()[1:-1]
    assert [int(row.split()[0]) for row in rows] == expected


def test_a_spool_without_a_disk_loses_nothing(monkeypatch, tmp_path):
    spool = Spool()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    spool.extend(range(3000))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for first in range(3000, 9000, 500):
        spool.extend(range(first, first + 500))
    assert len(spool) == 9000 and list(spool) == list(spool) == list(range(9000))
