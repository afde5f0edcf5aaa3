"""Burst detection and spatial whitening, on noise and sources of known power."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from majorcom.dsp.interference.bursts import (
    burst_threshold,
    dc_offset,
    find_bursts,
    noise_floor,
    quantiles,
    survey,
)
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


@pytest.mark.parametrize("missing", [0, 40, 199])
def test_the_kernels_threshold_is_that_of_find_bursts(missing):
    powers = np.random.default_rng(0).gamma(8, size=200) * np.geomspace(1, 30, 200)
    powers[:missing] = 0
    found = powers > burst_threshold(powers, quantiles(8))
    assert np.array_equal(found, find_bursts(powers, 8))


def test_the_survey_and_the_dc_are_their_equations():
    windows, guess = noise((4, 64, 8)) + DIRECTION[:, None, None] * 20, DIRECTION * 19.5
    windows[:, 10:20] += source((10, 8), 300)
    weights = 1 / np.mean(np.abs(windows - guess[:, None, None]) ** 2, axis=(0, 2))
    dc = windows.mean(axis=2) @ weights / weights.sum()
    assert_allclose(dc_offset(windows, guess), dc, rtol=1e-5)
    powers = np.mean(np.abs(windows - dc[:, None, None]) ** 2, axis=(0, 2))
    floor = np.delete(powers, np.s_[10:20]).mean()
    assert survey(windows, guess) == pytest.approx((floor, powers.mean() - floor, 10 / 64, 0), 1e-4)
