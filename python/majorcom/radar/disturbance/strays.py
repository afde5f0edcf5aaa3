"""Tells the pulses whose echoes are out of step from those that are only disturbed.

A mover or a burst adds to the static echo p, and leaves p there. If the transmitter stopped or
samples were lost, p has gone, or its power has moved to other samples and tones. So a pulse strays
if its gain 1 + g is near zero, or if it lies in a run whose misfit is large although its power has
not grown.
"""

import math

import numpy as np
import scipy.ndimage

from majorcom._kernels.arrays import Array
from majorcom.radar.disturbance.interference import ranked
from majorcom.radar.disturbance.static import Comparison

STRAY_MISFIT = 4.0
"""Times the usual misfit: noise and steady targets do not reach it."""
MOST_WANDER = 0.2
"""The RMS of g. If it is more, what was fitted is no static echo."""
_GONE, _LEVEL_ERROR = 0.35, 0.1
"""The gain under which p has gone, and the noise to which that gain is averaged."""
_NEIGHBOURS = 4
"""After a slip some pulses fit by chance, so this many on each side of a stray one go too."""
_RUN = 32
"""Pulses in a row whose mean power tells a slip from a burst."""
_SLIP_SHARE, _SLIP_LEAST = 0.25, 0.1
"""A slip adds under the first share of its misfit, which is over the second share of p's power."""


def is_steady(found: Comparison, good: Array) -> bool:
    """Whether the static echo keeps its gain through a block, as no moving echo does."""
    starts = np.arange(0, len(good), _RUN)
    products, energies = (
        np.add.reduceat(np.where(good, values, 0), starts)
        for values in (found.products, found.energies)
    )
    if not (heard := energies > energies.max() / 2).any():
        return False
    gains = 1 + products[heard] / energies[heard]
    return bool(np.std(gains) < MOST_WANDER * abs(gains.mean()))


def find_strays(
    found: Comparison, valid: Array, bursts: Array, usual: float, noise: float
) -> Array:
    """Which of the `valid` pulses stray, given their `usual` misfit and one sample's `noise`."""
    energies = np.where(valid, found.energies, 0)
    heard, energy = np.where(valid, found.products, 0) + energies, float(energies[valid].mean())
    if not energy * _LEVEL_ERROR**2 * 2 * _RUN > noise:
        return np.zeros(len(valid), bool)
    powers = np.abs(heard) ** 2 / np.maximum(energies, 1e-30) + np.where(valid, found.misfits, 0)
    expected = energies
    if (width := math.ceil(noise / energy / _LEVEL_ERROR**2)) > 1:
        heard, expected = (scipy.ndimage.uniform_filter1d(v, width) for v in (heard, energies))
    clean, errors = valid & ~bursts, found.errors
    typical = float(ranked(errors[clean if clean.any() else valid], 0.5)[0])
    # A pattern may put next to nothing on the receivers, and then its gain is mere noise.
    strays = (np.abs(heard) < _GONE * expected) & (expected > energy / 2)
    strays &= valid & ~(bursts & (powers > 2 * energy + typical))
    usual = min(usual, STRAY_MISFIT * typical)
    far = valid & (errors > STRAY_MISFIT * usual + _SLIP_LEAST * energy)
    if not (strays.any() or far.any()):
        return strays
    runs, _ = scipy.ndimage.label(_widened(far))
    counts = np.bincount(runs, valid)
    misfits, added = (
        np.bincount(runs, np.where(valid, values, 0)) / np.maximum(counts, 1) - usual
        for values in (errors, powers - energies)
    )
    slips = (counts >= _RUN) & (misfits > _SLIP_LEAST * energy) & (added < _SLIP_SHARE * misfits)
    slips[0] = False
    return valid & (slips[runs] | _widened(strays, width // 2))


def _widened(strays: Array, more: int = 0) -> Array:
    return scipy.ndimage.maximum_filter1d(strays, 2 * (_NEIGHBOURS + more) + 1)
