"""A block's static echo, and the gain by which the leakage's wander multiplies it in each pulse.

The chips are y = diag(1 + g) X h + movers + noise, for the X of `regressors`. Least squares without
g gives h with an error of (X^H X)^-1 X^H diag(g) X h. That error depends on each pulse's hops, so
it would pass for fast wander, and leave ghosts below the rate of the blocks. So g and h are found
in turn: g for whole runs, h again with that error taken out, and only then g within the runs.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import scratch
from majorcom.radar.cpi.leakage_wander import smooth_wander
from majorcom.radar.window.run_sums import add_gram, compare

Model = tuple[Array, Array, Array, Array]
"""The chips, the tones that they are for, and the columns and weights of X."""

_RANK_FLOOR = 3e-5
"""Of the mean eigenvalue. Every element sends in every pulse, so some sums of responses cannot
be told apart, and rounding must not pass for a measurement of them."""
_UNEVEN = 2.0
"""Noise and movers vary the phase and the gain alike. This ratio of the two shows wander."""
_MOST_WANDER = 0.2
"""The RMS of g. If it is more, what was fitted is no static echo."""


class StaticFit(NamedTuple):
    """The estimates of h and g.

    Attributes:
        gram, sums, inverse: as in `Block`.
        responses: h, as planes (M, responses, 2, lanes).
        run_gains: the mean of g in each run.
        pulse_gains: g.
    """

    gram: Array
    sums: Array
    inverse: Array
    responses: Array
    run_gains: Array
    pulse_gains: Array


def pseudo_inverse(gram: Array) -> Array:
    """Tikhonov's G (G^2 + e^2)^-1, which is the Hermitian part of (G + j e)^-1; complex64."""
    floor = _RANK_FLOOR * np.trace(gram).real / len(gram)
    inverse = np.linalg.inv(gram + 1j * floor * np.eye(len(gram)))
    return ((inverse + inverse.conj().T) / 2).astype(np.complex64)


def fit_static(model: Model, sums: Array, valid: Array, scale: float) -> StaticFit:
    """From X^H y in chips, the valid mask (runs, pulses), and 1 / the level of the samples."""
    size, used = sums.shape[1:]
    planes = scratch((*sums.shape[:2], 2, model[0].shape[3]))

    def weighted_gram(gains: Array) -> Array:
        gram = np.zeros((size, size), complex)
        add_gram(*model[2:], gains, gram)
        return gram

    def solve(sums: Array) -> tuple[Array, Array, Array]:
        """h; and under it g for each run, and what each pulse measures beyond that."""
        responses, products = inverse @ sums, np.empty((3, valid.size), np.float32)
        planes[:, :, 0, :used], planes[:, :, 1, :used] = responses.real, responses.imag
        compare(*model, planes, scale, products)
        real, imag, power = products.reshape(3, *valid.shape)
        measured, totals = real + 1j * imag, power.sum(axis=1)
        gains = measured.sum(axis=1) / np.where(totals > 0, totals, 1)
        return responses, gains, (measured - gains[:, None] * power) / (power.mean() or 1)

    gram = weighted_gram(np.ones(valid.size, np.complex64))
    inverse = pseudo_inverse(gram)
    responses, gains, within = solve(sums)
    # Wander that is weaker than a pulse's noise adds less than that noise to the error of h.
    if min(np.var(within.real), np.var(within.imag)) < np.var(gains) < _MOST_WANDER**2:
        error = weighted_gram(np.repeat(gains, valid.shape[1])).astype(np.complex64)
        sums = sums - error @ responses
        responses, gains, within = solve(sums)
    pulse_gains = (gains[:, None] + _jitter(gains, within)).ravel()
    return StaticFit(gram, sums, inverse, planes, gains, pulse_gains)


def _jitter(gains: Array, within: Array) -> Array:
    """Of what the pulses measure within their runs, the part that is the leakage's wander."""
    low, high = sorted((np.var(within.real), np.var(within.imag)))
    if not high > _UNEVEN * low:
        return np.zeros_like(within)
    wander = smooth_wander((gains[:, None] + within).ravel()).reshape(within.shape)
    return wander - wander.mean(axis=1, keepdims=True)
