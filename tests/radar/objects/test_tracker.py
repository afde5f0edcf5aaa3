import numpy as np

from majorcom import load_profile
from majorcom.radar.objects.tracker import Tracker
from majorcom.radar.report import RadarObject
from majorcom.radar.resolutions import Cells
from support.radar import USRP4

STEP = 0.016384


def seen(cpi, start, velocity, rng):
    time, errors = (cpi + 0.5) * STEP, rng.normal(0, (0.6, 0.15, 1))
    place = errors + np.array((start + velocity * time, velocity, 3))
    return RadarObject(cpi, time, *place, 0.0, 20.0)


def test_crossing_targets_keep_their_ids_and_are_smoothed():
    rng, tracker = np.random.default_rng(0), Tracker(Cells.of(USRP4, STEP))
    history = [
        tracker.update((cpi + 0.5) * STEP, [seen(cpi, 1000, 50, rng), seen(cpi, 1050, -50, rng)])
        for cpi in range(80)
    ]
    assert history[0] == []
    assert all(
        [(t.id, t.velocity_mps > 0) for t in tracks] == [(0, True), (1, False)]
        for tracks in history[1:]
    )
    errors = [tracks[0].range_m - 1000 - 50 * tracks[0].time_s for tracks in history[20:]]
    assert np.sqrt(np.mean(np.square(errors))) < 0.3


def test_a_track_coasts_then_ends_and_a_lone_alarm_starts_none():
    rng, tracker = np.random.default_rng(1), Tracker(Cells.of(USRP4, STEP))
    misses = []
    for cpi in (0, 1, 30, 31, 32, 33, 34, 35, 36):
        found = (
            [seen(cpi, 800, 90, rng)] if cpi in (0, 1, 30, 32) else [seen(cpi, 50 * cpi, 9, rng)]
        )
        misses.append([track.misses for track in tracker.update((cpi + 0.5) * STEP, found)])
    assert misses == [[], [0], [0], [1], [0], [1], [2], [3], []]


def test_a_slow_track_keeps_ranges_that_are_pulled_within_a_cell():
    tracker = Tracker(Cells.of(load_profile("lab1"), 0.25), slow=True)
    for cpi, error in enumerate([0, 1, -1, 0, 60, 57, 1, 40, 0]):
        time = 0.25 * cpi
        found = RadarObject(cpi, time, 5 + 1.4 * time + error, 1.4, None, 0.2, 25.0)
        tracks = tracker.update(time, [found])
        assert [(track.id, track.misses) for track in tracks] == [(0, 0)] * bool(cpi)
    assert abs(tracks[0].range_m - 7.8) < 4
