"""Burst detection and spatial whitening, on noise and sources of known power."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from majorcom.dsp.interference.bursts import find_bursts, noise_floor, survey
from majorcom.dsp.interference.spatial import covariance, whiten_runs, whitener
from support.link import noise

DIRECTION = np.exp(0.7j * np.arange(4)).astype(np.complex64)
NO_DC = np.zeros(4, np.complex64)


def source(shape, power, seed=1):
    return power**0.5 * np.multiply.outer(DIRECTION, noise(shape, seed))


def test_whitening_nulls_a_source_and_leaves_the_other_directions():
    samples = noise((4, 4000)) + source((4000,), 1e4)
    weights = whitener(covariance(samples), 1.1)
    assert_allclose(covariance(weights @ samples), np.eye(4), atol=0.1)
    other = DIRECTION * [1, -1, 1, -1]
    assert_allclose(weights @ other, other, atol=0.01)


def test_a_pulse_stands_out_of_whitened_runs():
    windows = noise((4, 64, 100)) + source((64, 100), 1e4)
    windows[:, :, 20:40] += 2 * noise((4, 64, 20), 2)
    windows[:, 8:12] = 0
    white = np.empty_like(windows)
    energy = whiten_runs(
        windows + np.float32(5) * (windows != 0), np.full(4, 5, np.complex64), white
    )
    run = windows[:, :4].reshape(4, -1)
    plain = np.linalg.solve(np.linalg.cholesky(covariance(run)), run)
    assert_allclose(white[:, :4].reshape(4, -1), plain, atol=2e-3)
    assert_allclose(energy, (np.abs(white) ** 2).sum(axis=(0, 1)), rtol=1e-4)
    assert energy[20:40].min() > 2 * np.delete(energy, np.s_[20:40]).max()


@pytest.mark.parametrize("looks", [4, 200])
def test_bursts_are_found_and_do_not_raise_the_floor(looks):
    powers = 3 * (np.abs(noise((5000, looks))) ** 2).mean(axis=1)
    powers[1000:2000] += 100
    powers[:500] = 0
    assert noise_floor(powers, looks) == pytest.approx(3, rel=0.15)
    assert np.flatnonzero(find_bursts(powers, looks)).tolist() == list(range(1000, 2000))


@pytest.mark.parametrize("share", [0.0, 0.25, 1.0])
def test_the_survey_measures_level_and_share(share):
    windows, count = noise((4, 128, 32)), int(128 * share)
    windows[:, :count] += source((count, 32), 1000)
    found = survey(windows + 30, NO_DC + 29)
    assert found[:3] == pytest.approx((1, 1000 * share, share), rel=0.1)
    assert found.white == (share == 0)


def test_unequal_gains_are_not_interference():
    found = survey(noise((4, 128, 32)) * np.float32([1, 10, 0, 1])[:, None, None], NO_DC)
    assert (found.share, found.white) == (0, False)
