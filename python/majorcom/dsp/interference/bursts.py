"""Burst detection, and a survey of the interference in samples that hold no signal of ours.

Model: noise is white across the antennas and steady. The mean power of k of its samples is then
gamma distributed, so a burst is a run of samples above that law's tail, with the level taken from
a low quantile of the runs, which bursts cannot raise. This is ordered-statistic CFAR: H. Rohling,
"Radar CFAR thresholding in clutter and multiple target situations", IEEE Trans. Aerosp. Electron.
Syst. 19(4), 1983. A steady source shows instead as unequal eigenvalues of the covariance.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.special

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom.dsp.hermitian_eigen import diagonalise
from majorcom.dsp.interference.spatial import LEAST_POWER, LOADING, run_length
from majorcom.dsp.order_statistic import ranked

_QUIET_QUANTILE = 0.2
"""The floor is right while bursts leave well over this share of the time free."""
_FALSE_ALARMS = 1e-7
_LEAST_BURST = 2.0
"""Times the floor. Blanking anything weaker would lose more than it saves."""
RUN_VALUES = 32
"""Samples times antennas in a run of the survey: enough to tell a burst 5 dB over the floor."""
_UNEVEN = 0.4
"""The eigenvalues' variance over their squared mean. One source 3 dB under the noise gives this on
four antennas, and gains that differ by 3 dB either way do not."""
_UNEVEN_BY_CHANCE = 8
"""Times the L / n that n snapshots of white noise give on average."""


@functools.lru_cache
def quantiles(looks: int) -> tuple[float, float]:
    """Of the mean power of so many samples of unit noise: the quiet one, and the threshold."""
    quiet = scipy.special.gammaincinv(looks, _QUIET_QUANTILE) / looks
    tail = scipy.special.gammainccinv(looks, _FALSE_ALARMS) / looks
    return float(quiet), max(float(tail), _LEAST_BURST)


def noise_floor(powers: Array, looks: int) -> float:
    """The mean power between bursts, from `powers` that are each a mean over `looks` samples.

    Zeros mark missing samples, and are left out.
    """
    live = powers[powers > 0]
    if not live.size:
        return 0.0
    rank = int(_QUIET_QUANTILE * live.size)
    live.partition(rank)
    return float(live[rank]) / quantiles(looks)[0]


def find_bursts(powers: Array, looks: int) -> Array:
    """Which of `powers`, each a mean over `looks` samples, are more than noise.

    >>> find_bursts(np.array([1.1, 0.9, 40.0, 1.0, 0.0]), looks=64).tolist()
    [False, False, True, False, False]
    """
    return powers > quantiles(looks)[1] * noise_floor(powers, looks)


class Survey(NamedTuple):
    """What lies between the pulses. Powers are those of one sample on one antenna.

    Attributes:
        noise: without the interference.
        power: of the interference, averaged over all the time.
        share: of the time that it is on.
        white: the samples are steady, and alike in all directions, so whitening gains nothing.
    """

    noise: float
    power: float = 0.0
    share: float = 0.0
    white: bool = True


@kernel("f8(f8[::1], UniTuple(f8, 2))")
def burst_threshold(powers: Array, law: tuple[float, float]) -> float:
    """The threshold of `find_bursts`, for use inside kernels; `law` is from `quantiles`."""
    missing = 0
    for power in powers:
        missing += not power > 0
    rank = min(missing + int(_QUIET_QUANTILE * (len(powers) - missing)), len(powers) - 1)
    return float(law[1] * ranked(powers, rank) / law[0])


@kernel("f8(c8[:, :, :], c8[::1], f8[::1], c8[::1])", writes=["powers", "means"])
def weighted_mean(windows: Array, dc: Array, powers: Array, means: Array) -> float:
    """Each antenna's mean over windows (L, n, width), of which the quiet ones count most.

    `powers` gets each window's power about `dc`, whose inverse is its weight. Returns the variance
    of a mean. Zeros mark missing samples.
    """
    antennas, count, width = windows.shape
    sums, totals = np.empty(antennas, np.complex128), np.zeros(antennas, np.complex128)
    weights = 1e-300
    for n in range(count):
        power = 0.0
        for r in range(antennas):
            total = 0j
            for i in range(width):
                value = windows[r, n, i]
                rest = np.complex128(value - dc[r]) if value != 0 else 0j
                total += value
                power += float(rest.real * rest.real + rest.imag * rest.imag)
            sums[r] = total
        powers[n] = power = power / (antennas * width)
        if power > 0:
            weights += width / power
            for r in range(antennas):
                totals[r] += sums[r] * (1 / power)
    for r in range(antennas):
        means[r] = totals[r] * (1 / weights)
    return 1 / weights


def dc_offset(windows: Array, guess: Array) -> Array:
    """That mean. A good `guess` lets it tell the quiet windows under a strong DC."""
    means = np.empty_like(guess)
    weighted_mean(windows, guess, np.empty(windows.shape[1]), means)
    return means


@functools.lru_cache
def survey_law(antennas: int, count: int, width: int) -> tuple[float, float]:
    """The `quantiles` of the runs into which a survey cuts windows of this shape."""
    return quantiles(antennas * width * run_length(count, width, -(-RUN_VALUES // antennas)))


@kernel("UniTuple(f8, 5)(c8[:, :, :], c8[::1], UniTuple(f8, 2))")
def survey_kernel(windows: Array, dc: Array, law: tuple[float, float]) -> tuple[float, ...]:
    """The fields of `Survey`, then the power between bursts, steady sources included."""
    antennas, count, width = windows.shape
    length = run_length(count, width, -(-RUN_VALUES // antennas))
    each, powers = np.empty(count), np.zeros(count // length)
    x = np.empty(antennas, np.complex64)
    weighted_mean(windows, dc, each, x)
    for n in range(count):
        powers[n // length] += each[n] / length
    threshold, mean, live, bursts = burst_threshold(powers, law), 0.0, 0, 0
    for power in powers:
        mean, live, bursts = mean + power, live + (power > 0), bursts + (power > threshold)
    if not live:
        return 0.0, 0.0, 0.0, 1.0, 0.0
    matrix, snapshots = np.zeros((antennas, antennas), np.complex128), 0
    for n in range(count):
        for i in range(width if each[n] > 0 and powers[n // length] <= threshold else 0):
            snapshots += 1
            for r in range(antennas):
                x[r] = windows[r, n, i] - dc[r]
                for s in range(r + 1):
                    matrix[r, s] += np.complex128(x[r]) * x[s].conjugate()
    snapshots, floor, squares, correlations = max(snapshots, 1), 0.0, 0.0, 0.0
    for r in range(antennas):
        matrix[r, r] = own = matrix[r, r].real / snapshots * (1 + LOADING) + LEAST_POWER
        floor, squares = floor + own / antennas, squares + own * own
        for s in range(r):
            matrix[r, s] *= 1 / snapshots
            matrix[s, r] = matrix[r, s].conjugate()
            square = 2 * (matrix[r, s].real ** 2 + matrix[r, s].imag ** 2)
            squares += square
            correlations += square / (own * matrix[s, s].real)
    uneven, mean = _UNEVEN + _UNEVEN_BY_CHANCE * antennas / snapshots, mean / live
    # Unequal gains make the eigenvalues unequal too, but leave the antennas uncorrelated.
    if correlations / antennas > uneven:
        values, noise = diagonalise(matrix, np.empty_like(matrix)), 0.0
        for rank in range(antennas // 2):
            noise += ranked(values, rank) / (antennas // 2)
        return max(noise, 0.0), mean - noise, 1.0, 0.0, floor
    if bursts:
        return floor, mean - floor, bursts / live, 0.0, floor
    return floor, 0.0, 0.0, 0.0 if squares / (antennas * floor * floor) - 1 > uneven else 1.0, floor


def survey(windows: Array, dc: Array) -> Survey:
    """Examine finite complex64 samples without signal, (L, n, width); zeros are missing ones.

    `dc` is a guess at each antenna's.
    """
    found = survey_kernel(windows, dc_offset(windows, dc), survey_law(*windows.shape))
    return Survey(found[0], found[1], found[2], bool(found[3]))


def without_dc(samples: Array, dc: Array) -> Array:
    """Samples (L, ...) less each antenna's `dc`. Zeros mark missing samples, and stay."""
    return samples - dc.reshape(-1, *[1] * (samples.ndim - 1)) * (samples != 0)
