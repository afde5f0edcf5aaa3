"""The Cramer-Rao bounds, against calculations that share no code with them."""

import numpy as np
import pytest

from majorcom import Codebook, load_profile
from majorcom.analysis.evaluation.bounds import Bounds
from majorcom.analysis.evaluation.truth import Truth
from support.echoes import C, plain_echoes


@pytest.mark.parametrize(("name", "steer", "angle"), [("lab4", 0, 12), ("lab2", 20, -35)])
def test_they_are_those_of_the_derivatives_of_plain_echoes(name, steer, angle):
    profile, pulses, noise = load_profile(name, steer_degrees=steer), 96, 3.0
    words = Codebook(profile).random_words(pulses // 2, np.random.default_rng(1))
    # The same words backwards in the second half, so that the tones do not correlate with time.
    words = np.concatenate((words, words[::-1]))
    middle = pulses * profile.pulse_interval / 2

    def echoes(distance, velocity, degrees, real, imag):
        target = (distance - velocity * middle, velocity, degrees, complex(real, imag))
        return plain_echoes(profile, words, [target], steer, smooth=True).ravel()

    true, steps = np.array([100.0, 8, angle, 0.5, 0]), np.diag([1e-6, 1e-3, 1e-3, 1e-3, 1e-3])
    slopes = np.array([(echoes(*true + s) - echoes(*true - s)) / (2 * s.sum()) for s in steps])
    expected = np.diag(np.linalg.inv(2 / noise * (slopes.conj() @ slopes.T).real))[:3]

    bounds = Bounds(profile, words, pulses, profile.tx_antennas)
    bound = bounds.of(Truth("point", 100, 8, angle, angle, 0.5), noise)
    assert np.sqrt(bound[:3]) == pytest.approx(np.sqrt(expected), rel=0.02)
    assert bound.snr == pytest.approx(np.sum(np.abs(echoes(*true)) ** 2) / noise, rel=0.01)


def test_at_the_links_receiver_they_are_the_textbook_bounds_on_a_frequency():
    """A sinusoid on n points: 6 / (SNR (n^2 - 1)) radians^2 from one to the next (Kay, 15.13)."""
    profile, pulses = load_profile("lab4"), 5000
    words = Codebook(profile).random_words(pulses, np.random.default_rng(2))
    bound = Bounds(profile, words, pulses, 3, True).of(Truth("point", 50, 3, 40, -10, 0.1), 2.0)
    wavenumber = 2 * np.pi * profile.center_frequency / C
    per_mps = 2 * wavenumber * profile.pulse_interval
    per_degree = wavenumber * profile.element_spacing * np.cos(np.radians(40)) * np.pi / 180
    assert bound.velocity_mps * per_mps**2 == pytest.approx(6 / bound.snr / (pulses**2 - 1), 0.01)
    assert bound.angle_deg * per_degree**2 == pytest.approx(6 / bound.snr / (3**2 - 1), 0.01)


def test_one_antenna_has_no_bound_on_the_angle_and_no_echo_has_none_at_all():
    profile = load_profile("lab1")
    bounds = Bounds(profile, Codebook(profile).random_words(99, np.random.default_rng(3)), 99, 1)
    seen, unseen = (bounds.of(Truth("point", 50, 3, 0, 0, size), 1.0) for size in (1, 0))
    assert np.isfinite(seen).tolist() == [True, True, False, True]
    assert seen.snr == pytest.approx(99 * profile.pulse_samples)
    assert unseen == (np.inf, np.inf, np.inf, 0)
