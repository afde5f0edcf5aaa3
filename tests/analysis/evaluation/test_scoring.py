"""Matching, OSPA and the comparison with the baseline, on cases that are worked by hand."""

import pytest

from majorcom import RadarObject, Report, Track
from majorcom.analysis.evaluation.matching import Gate, match, whole
from majorcom.analysis.evaluation.scorecard import BASELINE, Scorecard, Seen
from majorcom.analysis.evaluation.summary import summary
from majorcom.analysis.evaluation.tracks import TrackFollower, ospa
from majorcom.analysis.evaluation.truth import Truth

GATE = Gate(10, 0.5)


def target(distance, velocity=1.0):
    return Truth("point", distance, velocity, 0, 0, 1)


def body(distance, velocity=1.0, snr_db=20.0):
    return RadarObject(0, 0, distance, velocity, None, 0, snr_db)


def track(number, distance, velocity=1.0):
    return Track(number, 0, distance, velocity, None, 20, 2, 0)


def test_a_target_gets_its_strongest_object_and_every_other_one_is_false():
    near, strong, fast, far = body(50), body(57, snr_db=30), body(100, 1.6), body(161)
    targets = [target(50), target(100), target(150)]
    matched = match(targets, [near, strong, fast, far], GATE)
    assert matched.found == matched.own == [strong, None, None]
    assert matched.false == [near, fast, far]
    assert whole(targets, matched, 20) == [False, False, False]
    assert whole(targets, match(targets, [strong, body(100), body(75)], GATE), 20)[:2] == [True] * 2


def test_neighbours_get_an_object_each_if_there_are_two():
    targets, first, second = [target(50), target(56)], body(55, snr_db=30), body(51)
    assert match(targets, [first, second], GATE).own == [second, first]
    assert match(targets, [first], GATE)[:2] == ([first, first], [None, first])
    only_for_the_second = body(65)
    assert match(targets, [first, only_for_the_second], GATE).own == [first, only_for_the_second]
    assert match([], [first], GATE) == ([], [], [first])


def test_ospa():
    targets = [target(10), target(100)]
    assert ospa([], [], 20) == 0 and ospa(targets, [], 20) == ospa([], [track(0, 5)], 20) == 20
    tracks = [track(0, 103, 5), track(1, 10), track(2, 60)]
    assert ospa(targets, tracks, 20) == pytest.approx(((3**2 + 4**2 + 0 + 20**2) / 3) ** 0.5)


def test_a_break_is_a_new_track_and_not_a_gap_or_a_nearer_neighbour():
    follower, targets = TrackFollower(20), [target(50)]
    steps = [[], [track(3, 52)], [], [track(4, 50), track(3, 58)], [track(4, 50)], [track(5, 90)]]
    held = [(follower.update(targets, tracks), follower.breaks) for tracks in steps]
    assert held == [(0, 0), (1, 0), (0, 0), (1, 0), (1, 1), (0, 1)]


def test_the_comparison_counts_only_what_the_baseline_has_plainly():
    targets = [target(place) for place in (50, 150, 250, 350)]
    ours = [body(50, snr_db=33), body(150, snr_db=24), body(155, 3), body(258, snr_db=19)]
    theirs = [body(58, snr_db=30), body(150, snr_db=25), body(250), body(350, snr_db=17)]
    seen = [Seen(Report(0, 0, [], [], None, objects), targets) for objects in (ours, theirs)]
    card = Scorecard(Gate(6, 0.5), GATE, 20, [1, 2, 2, 3])
    card.objects(seen[0])
    card.objects(seen[1], BASELINE)
    card.compare(*seen)
    row = summary(card.tally())
    assert (row["pd"], row["false_objects"], row["one_object"]) == (0.5, 2, 0.25)
    assert (row["baseline_pd"], row["baseline_false_objects"]) == (0.75, 1)
    assert (row["clear_targets"], row["clear_one_object"]) == (3, pytest.approx(1 / 3))
    medians = [row[f"{key}_median_db"] for key in ("common_snr", "baseline_common_snr", "snr_gain")]
    assert medians == pytest.approx([24, 25, -1], abs=0.06)
    assert [(each["entry"], each["pd"]) for each in row["by_target"]] == [(1, 1), (2, 0.5), (3, 0)]
