"""Small runs of the figures in docs/radar.md, on echoes from a plain sum."""

import numpy as np
import pytest

from support import radar
from support.echoes import random_scene


def test_random_scenes():
    rng = np.random.default_rng(0)
    results = [radar.trial(random_scene(rng), 1024, -20, rng) for _ in range(10)]
    assert np.sum([found for found, _ in results]) == 40
    assert sum(len(others) for _, others in results) <= 1


@pytest.mark.parametrize(("level", "smooth"), [(25, False), (60, True)])
def test_errors_are_near_the_cramer_rao_bound(level, smooth):
    ratios = radar.errors_over_bound(level, 256, 20, np.random.default_rng(0), smooth)
    assert (ratios > 0.6).all() and (ratios < 2).all()


def test_false_alarm_rate_is_the_one_asked_for():
    assert 50 / 3 < radar.false_alarms(0.5, 128, 100, np.random.default_rng(0)) < 50 * 3


@pytest.mark.parametrize("payload", radar.PAYLOADS[1:])
def test_data_leaves_the_sidelobes_as_they_are(payload):
    rng = np.random.default_rng(0)
    mean, peak = radar.sidelobes_db(payload, 512, 3, rng) - radar.sidelobes_db(
        "random pulses", 512, 3, rng
    )
    assert abs(mean) < 1 and peak < 2


def test_slow_target_under_clutter_and_leakage():
    assert radar.slow_target_in_clutter(np.random.default_rng(0)) == ([True], [])
