"""The kernels that whiten a frame, against their equations written out in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from majorcom.dsp.interference.bursts import find_bursts, quantiles
from majorcom.dsp.interference.spatial import covariance, whitener
from majorcom.link.sync import whitening_loops as loops
from support.link import noise

TONES = 8


def planes_of(amplitudes):
    return np.ascontiguousarray(np.stack([amplitudes.real, amplitudes.imag]).transpose(2, 3, 0, 1))


@pytest.mark.parametrize(("pulses", "antennas"), [(16, 1), (37, 2), (200, 5)])
@pytest.mark.parametrize("floor", [0.0, 1.0])
def test_the_weights_and_what_they_pass(pulses, antennas, floor):
    amplitudes = noise((pulses, TONES, antennas))
    amplitudes += 300 * noise((pulses, TONES, 1), 1) * noise((TONES, antennas), 2)
    shares = np.maximum(noise((TONES, pulses), 3).real + 0.7, 0)
    planes = planes_of(amplitudes)
    weights = loops.fit_weights(planes, shares, floor)
    counted = shares * pulses / np.count_nonzero(shares, axis=1)[:, None]
    matrices = covariance(amplitudes.transpose(1, 2, 0) * np.sqrt(counted)[:, None])
    floor = floor or np.sort(np.linalg.eigvalsh(matrices)[:, 0])[TONES // 2]
    assert_allclose(weights, whitener(matrices, floor), atol=1e-4)

    out, powers = np.empty_like(planes), np.empty_like(shares)
    loops.weigh(weights, planes, out, powers)
    plain = np.einsum("mrs,nms->nmr", weights, amplitudes)
    assert_allclose(out, planes_of(plain), atol=1e-3)
    assert_allclose(powers, (np.abs(plain) ** 2).sum(axis=2).T, rtol=1e-3, atol=1e-3)


def middle(values):
    return np.sort(values)[len(values) // 2]


def plain_assessment(powers, times, sets, antennas, noise_power):
    """`powers` has the shape (pulses, M)."""
    sent, live = sets.shape[1], powers.any(axis=1)
    some = powers[live][:: np.count_nonzero(live) // 256 + 1]
    usual = np.sort(some, axis=0)[int(len(some) * (1 - sent / TONES) / 2)]
    powers = powers / np.maximum(usual, middle(usual))
    ordered = np.sort(powers, axis=1)
    tops, worst, levels = ordered[:, -1], ordered[:, -sent - 1], ordered[:, :-sent].mean(axis=1)
    bursts = find_bursts(levels, (TONES - sent) * antennas)
    calm, strongest = live & ~bursts, powers.argmax(axis=1)
    runs = np.cumsum(np.diff(strongest, prepend=-1) != 0)
    stuck = np.bincount(runs)[runs] >= np.log(1e-3) / np.log(sent / TONES)
    swamped = (tops > 8 * middle(tops[calm])) | stuck & live
    means = powers[times].mean(axis=1)
    excess = np.take_along_axis(powers[times], sets, 1).mean(axis=1) - means
    signal = excess[(calm & ~swamped)[times]].mean() / (1 - sent / TONES)
    swamped |= bursts & (4 * worst > signal)
    swamped[1:-1] |= swamped[:-2] & swamped[2:]
    snr = signal * antennas / np.maximum(levels, antennas * noise_power / middle(usual))
    plainness, loud = excess[live[times]] / means[live[times]], swamped[times[live[times]]]
    if (
        5 <= loud.sum() < len(loud)
        and np.mean(np.diff(strongest[swamped]) != 0) * TONES / (TONES - 1) > 0.8
        and -middle(-plainness[loud]) > 0.8 * middle(plainness[~loud])
    ):
        snr[swamped], swamped = middle(snr[calm]), np.zeros_like(swamped)
    shares = (powers <= worst[:, None]) * live[:, None] / (levels[:, None] + 1e-30)
    return np.mean(snr / (snr + 6) * (live & ~swamped)), swamped, shares


@pytest.mark.parametrize("sent", [1, 2, 3])
@pytest.mark.parametrize("event", ["wide burst", "narrow burst", "gain step", "missing"])
def test_the_assessment_of_a_frame(sent, event):
    pulses, antennas, rng = 700, 2, np.random.default_rng(sent)
    sets = np.sort(rng.random((pulses, TONES)).argsort(axis=1)[:, :sent]).astype(np.int16)
    amplitudes = noise((pulses, TONES, antennas), sent)
    amplitudes[np.arange(pulses)[:, None], sets] += 5
    part = amplitudes[200:330]
    if event == "wide burst":
        part += 20 * noise(part.shape, 5)
    elif event == "narrow burst":
        part[:, 3] += 9
    else:
        part *= 6 if event == "gain step" else 0
    powers, times = (np.abs(amplitudes) ** 2).sum(axis=2), np.arange(3, pulses, 11)
    swamped, shares = np.zeros(pulses, bool), np.empty((TONES, pulses), np.float32)
    law, pilots = quantiles((TONES - sent) * antennas), (times, sets[times])
    information = loops.assess(powers.T.copy(), *pilots, antennas, 1.0, law, swamped, shares)
    plain = plain_assessment(powers.astype(float), *pilots, antennas, 1.0)
    assert information == pytest.approx(plain[0], rel=1e-4)
    assert np.array_equal(swamped, plain[1])
    assert_allclose(shares.T, plain[2], rtol=1e-4)
    assert (swamped[200:330].mean() > 0.9) == event.endswith("burst")
