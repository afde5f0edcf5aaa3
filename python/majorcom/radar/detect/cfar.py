"""The constant false-alarm rate (CFAR) threshold, whatever the noise and sidelobes at each range.

Without a target, a cell's power is exponential, with a mean that depends on its range. Cell
averaging over Doppler estimates that mean, and the threshold is a multiple of it that follows from
the expected number of peaks in a Gaussian random field.

M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapter 7.
S. O. Rice, "Mathematical analysis of random noise", Bell Syst. Tech. J. 23 and 24, 1944 and 1945.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom.dsp.order_statistic import column_medians
from majorcom.profile import Profile

CANDIDATE = 0.68
"""A cell is tried from this share of the threshold, as a target may lie between cells."""
SURVIVORS = 0.3
"""The measured share of the noise's peaks that also stand out on the map's coarse grid."""
CELLS_PER_BEAM = 0.75
"""Neighbouring beams overlap, so each adds less than one independent cell of angle."""
_CHANCE_SIGMAS = 3
"""The standard deviations by which a mean of noise may exceed its level by chance."""
_NOISE_QUARTILE = 1.2
"""Above the lower quartile of the amplitudes that noise of level 1 gives the best of the beams."""
_FAINT, _MIRROR_RATIO, _MIRROR_COLUMNS = 1000, 4, 2
"""For `mirrored`: the SNR (30 dB), the ratio of powers, and a peak's own skirt in half cells."""
_STRIPE_PEAK = 2
"""The allowance for a stripe's highest amplitude along range, over its lower quartile."""


def threshold(profile: Profile, pulses: int, beams: int, false_alarms: float) -> float:
    """The energy over the noise that noise alone passes `false_alarms` times in a CPI.

    Estimates are off the grid, so what counts is the peaks of a continuous random field. Along
    each axis, noise crosses the level T about sqrt(T pi / 3) times a cell as often as one sample
    exceeds it (Rice's formula). A beam is about one cell of angle.
    """
    ranges = profile.interval_samples * profile.bandwidth / profile.sample_rate
    axes = [ranges, pulses, *([CELLS_PER_BEAM * beams] if profile.tx_antennas > 1 else [])]
    return peak_threshold(axes, false_alarms)


def peak_threshold(axes: Sequence[float], false_alarms: float) -> float:
    """`threshold` for any map, given the resolution cells along each of its axes."""
    level = 20.0
    for _ in range(8):
        peaks = math.prod(cells * math.sqrt(level * math.pi / 3) for cells in axes)
        level = math.log(SURVIVORS * peaks / false_alarms)
    return level


def noise_levels(profile: Profile, pulses: int, means: Array) -> Array:
    """For each delay, the power of noise and sidelobes, from `range_doppler`'s means.

    The cells averaged are every Doppler at the delays within half a range lobe. A delay that
    stands out from those by more than chance keeps its own mean.
    """
    width = round(profile.sample_rate / profile.tone_spacing) | 1
    smooth = uniform_filter1d(means, width, axis=0, output=float, mode="wrap")
    chance = 1 + _CHANCE_SIGMAS / math.sqrt(pulses)
    pooled = np.maximum(
        smooth.mean(axis=1), smooth.max(axis=1) / (1 + _CHANCE_SIGMAS / math.sqrt(pulses * width))
    )
    return np.maximum(pooled, means.max(axis=1) / chance)


def window_levels(power: Array, width: int) -> Array:
    """The noise at each delay of a tapered map (Dopplers, beams, delays) with targets in it.

    The median over Doppler ignores them. It is averaged over `width` delays and over the beams,
    unless one beam stands out by more than chance.
    """
    medians = column_medians(power) / math.log(2)
    smooth = uniform_filter1d(medians, width, axis=1, output=float, mode="reflect")
    chance = 1 + _CHANCE_SIGMAS / math.sqrt(len(power))
    return np.maximum(smooth.mean(axis=0), smooth.max(axis=0) / chance)


def stripes(power: Array, columns: Array, level: float) -> Array:
    """For these Doppler columns, an amplitude that interference common to all ranges may reach.

    A stray carrier is steady from pulse to pulse, so it has a Doppler but no range.
    """
    unique, places = np.unique(columns, return_inverse=True)
    quartiles = np.partition(power[:, unique], len(power) // 4, axis=0)[len(power) // 4]
    return (
        _STRIPE_PEAK
        * np.maximum(np.sqrt(quartiles) - _NOISE_QUARTILE * math.sqrt(level), 0)[places]
    )


def mirrored(power: Array, cells: Array, levels: Array) -> Array:
    """Which of these (row, column) of the map are faint, and as strong at the opposite Doppler.

    So is what the leakage's wander leaves on the clutter.
    """
    rows, columns = cells.T
    own, others = power[rows, columns], power[rows[:, None], -columns[:, None] + np.arange(-1, 2)]
    apart = np.minimum(columns, power.shape[1] - columns) > _MIRROR_COLUMNS
    return apart & (own < _FAINT * levels[rows]) & (own < _MIRROR_RATIO * others.max(axis=1))


@kernel("i8[:, ::1](f4[:, ::1], f4[::1])")
def peaks(power: Array, limits: Array) -> Array:
    """The (row, column) of each cell above its row's limit and its four neighbours."""
    rows, columns = power.shape
    found = []
    for i in range(rows):
        row, limit, above = power[i], limits[i], 0
        for j in range(columns):
            above += row[j] > limit
        for j in range(columns if above else 0):
            if (
                row[j] > limit
                and row[j] >= max(row[j - 1], power[max(i - 1, 0), j])
                and row[j] > row[(j + 1) % columns]
                and (i == rows - 1 or row[j] > power[i + 1, j])
            ):
                found.append((i, j))
    result = np.empty((len(found), 2), np.int64)
    for index, (i, j) in enumerate(found):
        result[index, 0], result[index, 1] = i, j
    return result
