import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from majorcom.errors import MajorcomError
from majorcom.io.gap_bridge import GapBridge

RATE = 12.5e6
START = (1_800_000_000, 0.99999)


def time_of(index):
    seconds, fraction = divmod(START[1] + index / RATE, 1)
    return START[0] + int(seconds), fraction


def drain(bridge, samples, room):
    parts, samples = [], samples.astype(np.complex64)
    while samples.shape[1]:
        out = np.full((2, room), np.nan, np.complex64)
        read, written = bridge.fill(samples[:, :17], out)
        parts.append(out[:, :written])
        samples = samples[:, read:]
    return parts


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(1, 100)), min_size=1, max_size=6),
    st.integers(1, 200),
)
def test_every_sample_lands_at_its_time_whatever_the_buffers(runs, room):
    bridge, parts, expected, index = GapBridge(RATE, START), [], [], 0
    for gap, length in runs:
        values = np.arange(length) + index + gap + 1.0
        bridge.stamp(time_of(index + gap))
        parts += drain(bridge, np.array([values, -values]), room)
        expected += [0] * gap + values.tolist()
        index += gap + length
    assert np.hstack(parts).tolist() == [expected, [-value for value in expected]]
    lost = [gap for gap, _ in runs[1:] if gap]
    assert (bridge.gaps, bridge.lost_samples) == (len(lost), sum(lost))


def test_a_start_half_a_sample_late_makes_no_gaps():
    bridge = GapBridge(RATE, START)
    for index, jitter in enumerate((-0.01, 0.01, -0.01)):
        bridge.stamp(time_of(10 * index + 0.5 + jitter))
        drain(bridge, np.ones((2, 10)), 64)
    assert (bridge.gaps, bridge.owed) == (0, 0)


def test_samples_from_before_the_start_are_skipped():
    bridge = GapBridge(RATE, START)
    bridge.stamp(time_of(-20))
    assert np.hstack(drain(bridge, np.tile(np.arange(-20, 3), (2, 1)), 8))[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize("seconds", [-60, 60])
def test_a_leap_in_time_is_an_error(seconds):
    with pytest.raises(MajorcomError, match=f"jumped by {seconds} s"):
        GapBridge(RATE, START).stamp((START[0] + seconds, START[1]))


def test_a_long_gap_is_bridged_if_the_computer_stood_still():
    bridge = GapBridge(RATE, START)
    bridge.stamp((START[0] + 60, START[1]), excused=59.0)
    assert bridge.owed == 60 * RATE


def tones(places):
    return np.exp(2j * np.pi * np.outer([0.35, -0.2], places))


@given(st.lists(st.integers(0, 16 * 60), min_size=1, max_size=4), st.integers(1, 200))
def test_samples_between_those_of_the_grid_are_moved_onto_it(sixteenths, room):
    bridge, parts, place, whole = GapBridge(RATE, START), [], 0.0, []
    for gap in [0, *sixteenths]:
        place += gap / 16
        bridge.stamp(time_of(place))
        parts += drain(bridge, tones(place + np.arange(100)), room)
        whole += range(int(place) + 13, int(place) + 87)
        place += 100
    np.testing.assert_allclose(np.hstack(parts)[:, whole], tones(whole), atol=0.01)


def test_an_overflow_before_the_first_sample_does_not_move_the_grid():
    bridge = GapBridge(RATE, START)
    bridge.stamp(time_of(20_000.4375))
    out = np.hstack(drain(bridge, tones(20_000.4375 + np.arange(100)), 30_000))
    np.testing.assert_allclose(out[:, 20_020:20_080], tones(range(20_020, 20_080)), atol=0.01)
