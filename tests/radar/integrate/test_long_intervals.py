import copy
import functools
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from majorcom import Calibration, Codebook, InputError, RadarProcessor, Spectrogram, load_profile
from majorcom.radar.detect.window import WindowSearch
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.plan import plan_window
from majorcom.radar.resolutions import DEFAULT_PULSES
from support import bodies, objects
from support.echoes import noisy, plain_echoes
from support.objects import LAB1, LAB2, score, watch

SHORT = {"interval": 0.02, "max_velocity": 40}
POINTS = [bodies.point(30, -12, 10, 1), bodies.point(85, 25, -20, 0.3)]


@functools.cache
def capture():
    """0.05 s of `lab2`."""
    rng = np.random.default_rng(0)
    words = Codebook(LAB2).random_words(12_500, rng)
    scene = POINTS + bodies.room(rng, LAB2, 0.05, 316, 20, degrees=0)
    return words, np.hstack(list(bodies.body_echoes(LAB2, words, scene, -5, rng, smooth=True)))


def run(echoes=None, cuts=(), **options):
    words, stored = capture()
    radar = RadarProcessor(LAB2, **(SHORT | options))
    radar.push_words(words)
    parts = np.split(stored if echoes is None else echoes, sorted(cuts), axis=1)
    return [report for part in parts for report in radar.process(part)] + radar.flush()


@pytest.mark.parametrize("seed", [1, 11])
def test_a_walker_and_a_drone_in_a_room_are_one_object_each(seed):
    report, movers = objects.walker_and_drone(np.random.default_rng(seed))
    assert score(report, movers) == ([True, True], [])
    assert len(report.detections) > 2 and report.objects[0].velocity_spread_mps > 0.2


@pytest.mark.parametrize(("seed", "metres"), [(2, 3), (12, 6), (13, 6)])
def test_a_walker_at_3_m_is_told_from_the_leakage_that_it_overlaps(seed, metres):
    rng = np.random.default_rng(seed)
    person = bodies.walker(rng, 3, 1.2, 0)
    phase = bodies.wander(rng, 0.25, 20)
    leakage = bodies.Body(lambda t: [(316 * np.exp(0.005j * phase(t)), 0)], 0)
    (report,) = watch(LAB2, [person, leakage], 0.25, -15, rng)
    assert score(report, [person], metres) == ([True], [])


def test_a_walker_is_not_followed_as_leakage_where_there_is_none():
    rng = np.random.default_rng(0)
    last = list(watch(LAB2, [bodies.walker(rng, 8, 1.3, 20)], 0.2, -15, rng, interval=0.1))[-1]
    assert last.map.slow_time.series(8).all() and len(last.objects) == 1


def test_wide2_separates_walkers_6_m_apart():
    assert score(*objects.two_walkers(np.random.default_rng(1), 0.125)) == ([True, True], [])


@pytest.mark.parametrize(("kind", "seed"), [("leakage", 3), ("leakage", 5), ("tree", 0)])
def test_moving_leakage_and_a_tree_make_no_objects_and_leave_the_floor(kind, seed):
    report, movers = objects.nuisance(np.random.default_rng(seed), LAB2, kind, 0.25)
    assert score(report, movers) == ([True], [])
    # 52 dB, less the taper, the chips and the straddle.
    assert report.objects[0].snr_db > 45


@pytest.mark.parametrize("kind", ["spur", 500])
def test_wander_leaves_no_ghosts_below_the_blocks_rate_and_is_not_taken_for_noise(kind):
    rng = np.random.default_rng(0)
    phase = bodies.wander(rng, 0.1, kind)
    leakage = bodies.Body(lambda t: [(3162 * np.exp(0.005j * phase(t)), 0)], 0)
    (report,) = watch(LAB2, [leakage], 0.1, -15, rng, interval=0.1)
    slow = report.map.measured[np.abs(report.map.velocities) < 4]
    assert not report.detections and slow.mean() < 1.25 * report.map.measured.mean()
    assert 0.7 < np.mean(np.abs(report.map.slow_time.series(100)) ** 2) < 2


@pytest.mark.parametrize(("velocity", "turn"), [(1.3, 1j), (-1.3, 1j), (1.3, 1)])
def test_an_echo_that_lies_along_wandering_leakage_keeps_its_level_and_its_sign(velocity, turn):
    rng = np.random.default_rng(0)
    wander = bodies.wander(rng, 0.25, 100)
    leakage = bodies.Body(lambda t: [(316 * np.exp(0.005 * turn * wander(t)), 0)], 0)
    (report,) = watch(LAB1, [bodies.point(4, velocity, 0, 1), leakage], 0.25, -15, rng)
    slow = report.map.slow_time
    series = slow.series(4)
    line = np.exp(-4j * np.pi * velocity * slow.step_s * np.arange(len(series)) / slow.wavelength_m)
    energy = abs(np.vdot(line, series)) ** 2 / len(series)
    # Steady leakage leaves 39 dB.
    assert energy > 10**3.6 and energy > 0.8 * np.vdot(series, series).real


def test_a_walk_with_a_turn_is_one_track_and_shows_its_stride():
    reports, person = objects.walk(np.random.default_rng(0), LAB1, 6.0, turn=True)
    spectrogram, ids = Spectrogram(), []
    for report in reports:
        spectrogram.add(report)
        ids.append([track.id for track in report.tracks])
    assert ids[3:] == [[0]] * 21
    assert objects.stride_rate(spectrogram.picture()) == pytest.approx(person.stride_hz, rel=0.1)


@pytest.mark.parametrize(
    ("name", "changes", "steer"),
    [
        ("usrp4", {}, 30),
        ("paper", {}, 0),
        ("b210", {}, 0),
        ("usrp4", {"pulse_duration": 2.96e-6, "tx_antennas": 5, "tones_per_pulse": 3}, 0),
    ],
)
def test_point_targets_give_a_detection_and_an_object_each(name, changes, steer):
    profile, rng = load_profile(name, **changes), np.random.default_rng(3)
    words = Codebook(profile).random_words(1024, rng)
    cell = 0.061 / (1024 * profile.pulse_interval)
    targets = [(100, 5.3 * cell, steer + 3, 1), (270, -7.6 * cell, steer - 4, 0.5)]
    echoes = noisy(plain_echoes(profile, words, [*targets, (0, 0, 0, 100)], steer), -10, rng)
    radar = RadarProcessor(profile, 1024, max_velocity=10 * cell, max_range=300)
    radar.push_words(words, steer)
    (report,) = radar.process(echoes)
    truth = [(r + v * report.time_s, v, angle) for r, v, angle, _ in targets]
    for found in (report.detections, report.objects):
        places = [(f.range_m, f.velocity_mps, f.angle_deg) for f in found]
        assert len(places) == 2
        assert (np.abs(np.subtract(places, truth)) < (2, 0.15 * cell, 2.5)).all()


def test_a_target_that_crosses_range_cells_is_focused():
    profile, rng = LAB1.replace(center_frequency=50e6), np.random.default_rng(4)
    target = bodies.point(400, 900, 0, 1)
    options = {"interval": 0.4, "max_velocity": 1000, "max_range": 1000}
    (report,) = watch(profile, [target], 0.4, -20, rng, True, **options)
    best = max(report.objects, key=lambda body: body.snr_db)
    assert abs(best.range_m - 580) < 10 and abs(best.velocity_mps - 900) < 2 and best.snr_db > 30


def test_nothing_outside_the_window_is_reported():
    for limits, kept in (({"max_velocity": 20}, 0), ({"max_range": 60}, 0)):
        assert all(score(r, [POINTS[kept]]) == ([True], []) for r in run(**limits))


def test_phases_in_the_weights_and_a_calibration_are_taken_out():
    rng = np.random.default_rng(5)
    words = Codebook(LAB2).random_words(5010, rng)
    phases, (tx, rx) = bodies.phasor(rng, words.shape), bodies.phasor(rng, (2, 2, 1))
    scene = POINTS + bodies.room(rng, LAB2, 0.03, 316, 20, degrees=0)
    chunks = bodies.body_echoes(LAB2, words, scene, -5, rng, weights=phases * tx.T)
    calibration = Calibration(2.45e9, 10e6, 7e-7, np.repeat(tx, 8, 1), np.repeat(rx, 8, 1))
    radar = RadarProcessor(LAB2, calibration=calibration, **SHORT)
    radar.intervals.push(Pulses(words, phases.astype(np.complex64), np.zeros(len(words))))
    (report,) = radar.process(np.pad(rx * np.hstack(list(chunks)), ((0, 0), (7, 0)))[:, :-7])
    assert score(report, POINTS, metres=1) == ([True, True], [])
    assert [body.angle_deg for body in report.objects] == pytest.approx([10, -20], abs=1.5)


@settings(max_examples=4)
@given(st.lists(st.integers(0, 500_000), max_size=5), st.booleans())
def test_chunking_and_threads_change_nothing(cuts, overlap):
    whole, cut = run(step=0.01), run(cuts=cuts, step=0.01, overlap=overlap)
    assert [report.time_s for report in whole] == pytest.approx([0.01, 0.02, 0.03, 0.04])
    assert all(score(report, POINTS) == ([True, True], []) for report in whole)
    assert [report.to_dict() for report in cut] == [report.to_dict() for report in whole]


@pytest.mark.parametrize("level", [1e-12, 1e12])
def test_any_level_and_gaps(level):
    echoes = capture()[1] * np.float32(level)
    echoes[:, 50_011:58_000], echoes[1, 300_000:300_500] = 0, np.nan
    reports = run(echoes)
    assert [score(report, POINTS) for report in reports] == [([True, True], [])] * 2
    assert [report.map for report in run(0 * capture()[1])] == [None] * 2


def test_the_measured_map_holds_the_targets_and_the_residual_does_not():
    picture = run()[0].map
    row, column = np.unravel_index(picture.measured.argmax(), picture.measured.shape)
    assert abs(picture.velocities[row] + 12) < 2 and abs(picture.ranges[column] - 30) < 6
    assert picture.measured.max() > 300 * picture.residual.max()
    assert abs(np.median(picture.measured_db)) < 3


def test_the_threshold_can_move_between_intervals():
    rng, radar = np.random.default_rng(6), RadarProcessor(LAB1, interval=0.05, max_velocity=50)
    counts = dict.fromkeys((1e-4, 3), 0)
    for radar.false_alarms in [*counts] * 12:
        radar.push_words(Codebook(LAB1).random_words(2500, rng))
        (report,) = radar.process(noisy(np.zeros((1, 100_000)), 0, rng))
        counts[radar.false_alarms] += len(report.detections)
    assert counts[1e-4] == 0 and 10 < counts[3] < 72


def test_a_live_radar_says_how_many_intervals_it_skipped(monkeypatch, caplog):
    search, fed = WindowSearch.search, threading.Event()
    monkeypatch.setattr(WindowSearch, "search", lambda *a: fed.wait(60) and search(*a))
    words, echoes = capture()
    radar = RadarProcessor(LAB2, live=True, step=0.005, **SHORT)
    radar.push_words(words)
    assert radar.process(echoes) == []
    fed.set()
    assert [report.cpi for report in radar.flush()] == [0, 1] and radar.dropped == 5
    assert "skipped 5 interval(s)" in caplog.messages[-1]


def test_a_lab_profile_is_long_unless_pulses_are_asked_for():
    assert RadarProcessor(LAB2).pulses == 62_500
    for default in (copy.deepcopy(DEFAULT_PULSES), pickle.loads(pickle.dumps(DEFAULT_PULSES))):
        assert RadarProcessor(LAB2, default).pulses == 62_500
    for options in ({"pulses": 1024}, {"interval": 0}, {"keep_static": True}):
        radar = RadarProcessor(LAB2, **options)
        assert (radar.window, radar.pulses) == (None, 1024)


@pytest.mark.parametrize("name", ["lab1", "lab2", "lab4", "wide2", "usrp4", "b210", "paper"])
@pytest.mark.parametrize("seconds", [0.033, 0.1, 0.25, 0.7, 2])
def test_an_interval_is_as_long_as_asked(name, seconds):
    profile = load_profile(name)
    window = plan_window(profile, seconds, 20, 150)
    assert 0.996 < window.pulses / round(seconds / profile.pulse_interval) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 2.1}, "must lie between"),
        ({"interval": 1e-5}, "must lie between"),
        ({"max_range": -1}, "must be positive"),
        ({"step": 0.3}, "must not exceed interval"),
        ({"pulses": 512, "interval": 1}, "give only one"),
        ({"interval": 1, "keep_static": True}, "count of pulses"),
        ({"interval": 2, "max_velocity": 5000}, "lower interval"),
    ],
)
def test_bad_windows_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        RadarProcessor(LAB2, **options)
