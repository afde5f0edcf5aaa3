"""A user's own detector and tracker, in the library and in an evaluation."""

import dataclasses
import itertools
import json
import sys

import numpy as np
import pytest

import majorcom
from majorcom import Detection, Track
from majorcom.errors import InputError
from support.cube import CELL, MINE, SLOW, defined, mover, reports

TRACK = Track(0, 0.0, 1.0, 1.0, None, 10.0, 1, 0)


@pytest.fixture(scope="module")
def walk():
    return mover(0.5)


def returning(tracks):
    return lambda cells: type("Fixed", (), {"update": lambda *_: tracks})()


@pytest.mark.parametrize("overlap", [False, True])
def test_the_manuals_detector_and_tracker_follow_a_mover(walk, overlap):
    mine = defined(MINE)
    found = reports(*walk, detector=mine["strongest"], tracker=mine["Loudest"], overlap=overlap)
    assert len(found) == 2
    for number, report in enumerate(found):
        (body,), (track,) = report.objects, report.tracks
        assert body.range_m == pytest.approx(2 * CELL) and body.cpi == number
        assert body.velocity_mps == pytest.approx(1.5, abs=0.15)
        assert (track.hits, track.range_m) == (number + 1, body.range_m)


def test_every_form_of_result_becomes_plain_values(walk):
    class Forms:
        def __call__(self, data, false_alarms):
            assert isinstance(data, majorcom.RadarCube) and false_alarms == 0.5
            yield Detection(99, 99.0, 0.0, -2.0, None, 30.0)
            yield np.array([2000, 1, 10, 30], np.float32)
            yield [4000, np.int8(3), None, 30]
            yield 4000, 1e6, None, 30

    track = Track(np.int64(7), *np.float32([0, 1, 2, 3, 4]), np.uint8(1), 0)
    report = reports(*walk, false_alarms=0.5, detector=Forms, tracker=returning([track]))[1]
    values = json.loads(report.to_json())
    places = [(found["cpi"], found["range_m"]) for found in values["detections"]]
    assert places == [(1, 0), (1, 2000), (1, 4000)] and len(values["objects"]) == 3
    assert values["tracks"][0]["id"] == 7


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "must return a list of targets, not None"),
        (np.array(3.0), "must return a list"),
        ((1, 2, None, 4), "returned 1 as a target"),
        (["1234"], "as a target"),
        ([(1, 2, 3)], "as a target"),
        ([(np.nan, 1, None, 20)], "range_m = nan"),
        ([(10**400, 1, None, 20)], "range_m = 1000"),
        ([(1, np.complex64(1j), None, 20)], "velocity_mps"),
        ([(1, 1, 120, 20)], "angle_deg = 120"),
        ([(1, 1, None, np.inf)], "snr_db = inf"),
        (itertools.repeat((1, 1, None, 20)), "more than 1024 targets"),
    ],
)
def test_a_detectors_nonsense_is_named(walk, result, message):
    def mine(data, false_alarms):
        return result

    with pytest.raises(InputError, match=f"the detector 'mine'.*{message}"):
        reports(*walk, detector=mine, overlap=True)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "must return a list of tracks"),
        ([(1, 2)], "no majorcom.Track"),
        ([dataclasses.replace(TRACK, id="a")], "id = 'a'"),
        ([dataclasses.replace(TRACK, range_m=np.ones(2))], "range_m = array"),
        (itertools.repeat(TRACK), "more than 1024 tracks"),
    ],
)
def test_a_trackers_nonsense_is_named(walk, result, message):
    with pytest.raises(InputError, match=f"the tracker.*{message}"):
        reports(*walk, tracker=returning(result))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "cfra"}, "cfar.*module:name"),
        ({"detector": 3}, "a name, a function or a class"),
        ({"detector": lambda cube: []}, "a cube and false_alarms"),
        ({"detector": Track}, "no arguments"),
        ({"detector": lambda *_: [], "keep_static": True}, "a detector of your own"),
        ({"tracker": "nowhere_at_all:Thing"}, "cannot load the tracker"),
        ({"tracker": lambda: None}, "resolution cells"),
        ({"tracker": lambda cells: None}, "update"),
    ],
)
def test_a_misfit_is_refused_before_any_echo(options, message):
    with pytest.raises(InputError, match=message):
        majorcom.RadarProcessor(SLOW, **options)


def test_an_exception_comes_out_of_the_thread_as_it_is(walk):
    with pytest.raises(ZeroDivisionError):
        reports(*walk, detector=lambda *_: 1 / 0, overlap=True)


def test_entry_points_load_and_an_evaluation_notices_new_code(walk, tmp_path, monkeypatch):
    (tmp_path / "radar_tools.py").write_text(MINE)
    (info := tmp_path / "radar_tools-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: radar_tools\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[majorcom.detectors]\nstrongest = radar_tools:strongest\n"
        "[majorcom.trackers]\nloudest = radar_tools:Loudest\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    names = {"detector": "strongest", "tracker": "loudest"}
    assert reports(*walk, **names)[0].tracks[0].range_m == pytest.approx(2 * CELL)

    def settings(radar):
        return majorcom.RadarExperiment(SLOW, "noise", radar=radar).settings()["radar"]

    before = settings(names)
    assert before == settings(names) and names.items() < before.items()
    (tmp_path / "radar_tools.py").write_text(MINE + "\n# Changed.\n")
    del sys.modules["radar_tools"]
    changed = {key for key, value in settings(names).items() if value != before[key]}
    assert changed == {"detector_digest", "tracker_digest"}
    assert settings({"detector": "cfar"}) == {"detector": "cfar"}
