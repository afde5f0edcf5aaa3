"""The constant false-alarm rate (CFAR) threshold, whatever the noise and sidelobes at each range.

Without a target, a cell's power is exponential, with a mean that depends on its range. Cell
averaging over Doppler estimates that mean, and the threshold is a multiple of it that follows from
the expected number of peaks in a Gaussian random field.

M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapter 7.
S. O. Rice, "Mathematical analysis of random noise", Bell Syst. Tech. J. 23 and 24, 1944 and 1945.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from majorcom._kernels.arrays import Array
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
_RIPPLE_SHARE, _RIPPLE_CELLS = 0.08, 4
"""A filter's droop puts this share of a target's energy (-11 dB) one range cell away, and falls
as the square of the distance up to so many cells."""
_TRAINING = 32
"""Half cells to each side, for a level that changes with Doppler."""
_TRIM = 4.0
"""Times the level: a cell with more may hold a target, and is left out of the mean."""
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
    return peak_threshold(axes, false_alarms / SURVIVORS)


def peak_threshold(axes: Sequence[float], false_alarms: float) -> float:
    """`threshold` for any map, given the resolution cells along each of its axes."""
    level = 20.0
    for _ in range(8):
        peaks = math.prod(cells * math.sqrt(level * math.pi / 3) for cells in axes)
        level = max(math.log(peaks / false_alarms), 1.0)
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


def trimmed_means(power: Array, looks: int = 1) -> Array:
    """The mean noise in each column of a map (Dopplers, ...) that also holds targets.

    A cell is the sum of `looks` powers. The median says which cells to leave out.
    """
    cut = special.gammainccinv(looks, math.exp(-_TRIM))
    limits = column_medians(power) * np.float32(cut / special.gammaincinv(looks, 0.5))
    kept = power <= limits
    share = special.gammainc(looks + 1, cut) / special.gammainc(looks, cut)
    return np.einsum("i...,i...->...", power, kept) / np.maximum(kept.sum(axis=0), 1) / share


def pooled_levels(levels: Array, width: int, cells: float) -> Array:
    """Levels (beams, delays) from so many `cells` each, averaged over `width` delays and the beams.

    A beam that stands out by more than chance keeps its own mean.
    """
    smooth = uniform_filter1d(levels, width, axis=1, output=float, mode="reflect")
    return np.maximum(smooth.mean(axis=0), smooth.max(axis=0) / (1 + _CHANCE_SIGMAS / cells**0.5))


def effective_looks(snrs: Array, looks: int) -> float:
    """Looks that share some noise count as fewer, and the spread of a map's cells tells how few."""
    if looks == 1:
        return 1.0
    low, middle, high = np.quantile(snrs, special.ndtr([-1, 0, 1]))
    return float(np.clip((2 * middle / (high - low + 1e-30)) ** 2, 1, looks))


def estimated_threshold(level: float, cells: float, looks: float = 1) -> float:
    """What takes the place of the threshold `level` if the noise is a mean of so many `cells`.

    With several `looks` it is for their mean, which passes it as seldom.
    """
    share = special.betaincinv(cells * looks, looks, math.exp(-level))
    return float(cells * (1 / share - 1))


def colour(row: Array, column: int) -> float:
    """The level around a column of a map's row, over that of the whole row; 1 at least."""
    around = np.take(row, column + np.arange(-_TRAINING, _TRAINING + 1), mode="wrap")
    ratio = float(np.median(around) / (np.median(row) + 1e-30))
    # From few cells the level is less sure, and the more so the more it rests on them.
    return max(ratio, 1) * min(max(ratio, 1), 1 + _CHANCE_SIGMAS / 2 / math.sqrt(_TRAINING))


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


def ripple(cells: Any) -> Any:
    """The most of a target's energy that an unknown gain across the tones puts this far away."""
    return _RIPPLE_SHARE / np.maximum(cells, 0.5) ** 2 * (cells < _RIPPLE_CELLS)
