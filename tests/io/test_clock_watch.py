import numpy as np
import pytest

from majorcom.io.clock_watch import ClockWatch

RATE, PACKET = 1e6, 4096


def losses(seed, stall=0.0, buffer=0.05, speed=3.0):
    """A reader with jitter, 50 ppm off, that stalls after 2 s and reads at `speed` x real time."""
    rng, watch = np.random.default_rng(seed), ClockWatch(RATE)
    found, now, lost = [], 0.0, 0.0
    for given in range(PACKET, 6_000_000, PACKET):
        now += PACKET / RATE / speed + stall * (given == 500 * PACKET)
        lost += max(now - (given / RATE + lost) - buffer, 0)
        now = max(now, (given / RATE + lost) * (1 + 50e-6))
        found.append(watch.read(now + rng.exponential(0.002), given))
    return list(filter(None, found)), lost


@pytest.mark.parametrize("seed", range(3))
def test_a_stall_counts_only_for_what_the_buffer_could_not_hold(seed):
    assert losses(seed) == losses(seed, stall=0.6, buffer=0.8) == ([], 0)
    found, lost = losses(seed, stall=0.3)
    assert lost > 0.2 and found == pytest.approx([lost], abs=0.003)


def test_a_reader_that_never_catches_up_is_found_out():
    found, lost = losses(0, speed=0.5)
    assert sum(found) == pytest.approx(lost, abs=1.3) and lost > 5
