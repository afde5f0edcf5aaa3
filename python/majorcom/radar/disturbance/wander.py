"""The wander of the leakage: the gain 1 + g by which phase noise multiplies the static echo p.

Model: g is a random walk, from pulse to pulse and, if the phase noise is fast, from sample to
sample. What the static model leaves is d = g p + movers + noise. The estimate of g minimises

    sum |d - g p|^2 + stiffness sum |g[t] - g[t - 1]|^2

which is the Wiener smoother for a stiffness of the noise's power over that of a step. Subtracting
g p then applies the inverse covariance of the disturbance, so the matched filter after it is the
best one. The estimate is complex, and so linear in a mover: taking out the phase alone would leave
a mirror image of the mover at the opposite Doppler shift.

The size of the steps is measured by what tells an oscillator from an echo: phase noise moves the Q
of g and not its I, while noise and movers move both alike.

B. Picinbono and P. Chevalier, "Widely linear estimation with complex data", IEEE Trans. Signal
Process. 43(8), 1995.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from majorcom._kernels.arrays import Array
from majorcom.radar.disturbance.static import Comparison, sampled
from majorcom.radar.kernels.rows import smooth_gains, subtract_gains

_CHANCE = 12.0
"""Over the root of the count: five deviations of the logarithm of a ratio of two variances."""
_LEAST_RATIO = 4.0
"""A mover's share in the static model is an error of one phase, and gives ratios of up to 3."""
_LEAST_STEPS, _OUTLIER = 8, 4.0
_ONSET, _EARLY = 0.01, 0.2
"""The static echo starts at the first share of its top power; the second share of it is early."""
_SLOW_MARGIN = 4.0
"""On the steps between pulses. A spur, or a spectrum that falls steeply, has more power at some
frequencies than the random walk with the same steps."""


def _improper(steps: Array, clip: bool = True) -> float:
    """The power by which the Q of these values exceeds their I, or the I the Q, beyond chance."""
    if len(steps) < _LEAST_STEPS:
        return 0.0
    least = max(_LEAST_RATIO, math.exp(_CHANCE / math.sqrt(len(steps))))
    low, high = sorted((float(np.var(steps.real)), float(np.var(steps.imag))))
    if high > low * least and clip:
        # One stray value has one phase too, so the largest are cut down to the size of the others.
        sizes = np.abs(steps := steps - steps.mean()) + 1e-30
        typical = np.median(sizes[:: len(sizes) // 256 + 1])
        return _improper(steps * np.minimum(_OUTLIER * typical / sizes, 1), clip=False)
    return high - low if high > low * least else 0.0


def _ratios(products: Array, energies: Array) -> Array:
    return products / np.maximum(energies, 1e-30)


def _step(products: Array, energies: Array) -> float:
    """The power of g's step from pulse to pulse: the most that any span of pulses shows."""
    step, length = 0.0, 1
    while len(products) > _LEAST_STEPS:
        whole = energies > energies.mean() / 2
        steps = np.diff(_ratios(products, energies))[whole[1:] & whole[:-1]]
        # The means over two lengths of a random walk differ by 2/3 of a length of steps.
        step = max(step, _SLOW_MARGIN * 1.5 * _improper(steps) / length)
        end, length = len(products) // 2 * 2, 2 * length
        products, energies = (v[:end:2] + v[1:end:2] for v in (products, energies))
    return step


class Wander(NamedTuple):
    """The smoother's stiffness from pulse to pulse, and from sample to sample; inf for none."""

    between: float = math.inf
    within: float = math.inf

    @property
    def present(self) -> bool:
        return min(self) < math.inf

    @staticmethod
    def measure(found: Comparison, good: Array, noise: float) -> "Wander":
        """From the `good` pulses of a comparison with `along`; `noise` is one sample's power."""
        products, energies = found.products * good, found.energies * good
        turn = np.exp(-1j * np.angle(products.sum() + energies.sum()))
        step = _step(products * turn, energies)
        if len(found.along) == 1:
            return Wander(noise / step if step else math.inf)

        along = found.along[sampled(np.flatnonzero(good), found.along.shape[2])]
        power = along[:, 2].mean(axis=0)
        samples = power.sum() ** 2 / (power @ power)
        if not step:
            # A strong mover may hide it, but not before its own echo has come.
            first = int(np.argmax(power > _ONSET * power.max()))
            sums = (
                found.along[..., first : first + math.ceil(_EARLY * samples)].sum(axis=2).T * good
            )
            early = (sums[0] + 1j * sums[1]) * turn
            # An error of the static model's size is improper too, but lies in I.
            step = _step(early, sums[2]) * (early.imag.var() > early.real.var())
        between = noise / step if step else math.inf
        late = np.cumsum(power) > power.sum() / 2
        early_sums, late_sums = along @ np.float32(~late), along @ np.float32(late)
        early_gains, late_gains = (
            _ratios(sums[:, 0] + 1j * sums[:, 1], sums[:, 2]) for sums in (early_sums, late_sums)
        )
        change = _improper((late_gains - early_gains) * turn)
        if not change:
            return Wander(between)
        return Wander(between, noise * samples / (3 * change))

    def remove(self, found: Comparison, good: Array) -> Array:
        """Subtract g p from `found.rest`; returns each pulse's g, as a mean over its echo."""
        if self.within < math.inf:
            smooth_gains(found.along, self.within)
            subtract_gains(found.rest, found.echo, found.along)
            return np.where(good, _ratios(found.products, found.energies), 0)
        if not self.present:
            return np.zeros(len(good), np.complex64)
        # The same equations along the pulses, as one banded system.
        bands = np.empty((2, len(good)))
        bands[0], bands[1] = -1, np.where(good, found.energies, 0) / self.between + 2
        bands[1, [0, -1]] -= 1 - 1e-12
        products = np.where(good, found.products / self.between, 0)
        gains = solveh_banded(
            bands, np.column_stack((products.real, products.imag)), check_finite=False
        )
        gains = np.ascontiguousarray(gains, np.float32)
        subtract_gains(found.rest, found.echo, gains[..., None])
        return gains.view(np.complex64)[:, 0]
