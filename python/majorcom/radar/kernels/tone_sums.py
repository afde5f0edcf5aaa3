"""Sums of an echo's samples against each pulse's own tones, a vector of pulses at a time.

`samples` is that of `Residual`. `steps` (K, 2, as long as its rows) holds, for tone k of each
pulse, the factor that undoes one sample of the tone; `turn` does so for the Doppler shift.

These are the two ways to sum the matched filter s^H y of `echo_model`: over fast time, by Horner's
rule, for a fit, and over slow time for an envelope. Unlike `dsp.tone_correlator` they take only the
K tones of each pulse, in the residual's own layout.
"""

from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, add_up, aligned, load, splat, store

_ROWS = 8
"""Samples in a pass along the pulses: few enough streams for the processor to prefetch."""


@inline
def _places(start: int, length: int, interval: int) -> tuple[Array, Array, Array]:
    """For each sample of a window: its row, how many PRIs later, and whether it can be read."""
    times = np.arange(start, start + length)
    inside = (times > -interval) & (times < 2 * interval)
    times *= inside
    return times % interval, times // interval, inside


@inline
def _step(steps: Array, k: int, n: int, turn: np.complex64) -> tuple[Any, Any]:
    a, b, c, d = load(steps, (k, 0, n)), load(steps, (k, 1, n)), splat(turn.real), splat(turn.imag)
    return a * c - b * d, a * d + b * c


@kernel(
    "void(f4[:, :, :, ::1], f4[:, :, ::1], c8, c8, f4[::1], i8, i8, i8, c8[:, :, ::1])",
    writes=["out"],
)
def sum_over_samples(
    samples: Array,
    steps: Array,
    turn: np.complex64,
    factor: np.complex64,
    taper: Array,
    start: int,
    first: int,
    end: int,
    out: Array,
) -> None:
    """out[n, k, r] = factor sum_t taper[t] (turn steps[k, n])^t y_r[n, start + t]."""
    rows, later, inside = _places(start, len(taper), samples.shape[1])
    weights = taper * inside.astype(np.float32)
    sums = aligned(steps.shape)
    for r in range(len(samples)):
        sums[:] = 0
        for top in range(len(taper) - 1, -1, -_ROWS):
            for n in range(first, end, WIDTH):
                for k in range(len(steps)):
                    a, b = _step(steps, k, n, turn)
                    u, v = load(sums, (k, 0, n)), load(sums, (k, 1, n))
                    for t in range(top, max(top - _ROWS, -1), -1):
                        x = load(samples, (r, rows[t], 0, n + later[t])) * splat(weights[t])
                        y = load(samples, (r, rows[t], 1, n + later[t])) * splat(weights[t])
                        u, v = x + u * a - v * b, y + u * b + v * a
                    store(sums, (k, 0, n), u)
                    store(sums, (k, 1, n), v)
        for k in range(len(steps)):
            for n in range(first, end):
                out[n, k, r] = factor * np.complex64(complex(sums[k, 0, n], sums[k, 1, n]))


@kernel("c16[::1](f4[:, :, :, ::1], f4[:, :, ::1], c8, c8[:, :, ::1], i8, i8, i8, i8)")
def sum_over_pulses(
    samples: Array,
    steps: Array,
    turn: np.complex64,
    weights: Array,
    length: int,
    start: int,
    first: int,
    end: int,
) -> Array:
    """[t] = the sum over n, k and r of weights[n, k, r] (turn steps[k, n])^t y_r[n, start + t]."""
    rows, later, inside = _places(start, length, samples.shape[1])
    sums, running = aligned((length, 2, WIDTH)), aligned(steps.shape)
    for r in range(len(samples)):
        for k in range(len(steps)):
            for n in range(first, end):
                running[k, 0, n], running[k, 1, n] = weights[n, k, r].real, weights[n, k, r].imag
        for bottom in range(0, length, _ROWS):
            for n in range(first, end, WIDTH):
                for k in range(len(steps)):
                    a, b = _step(steps, k, n, turn)
                    u, v = load(running, (k, 0, n)), load(running, (k, 1, n))
                    for t in range(bottom, min(bottom + _ROWS, length)):
                        x = load(samples, (r, rows[t], 0, n + later[t]))
                        y = load(samples, (r, rows[t], 1, n + later[t]))
                        store(sums, (t, 0), load(sums, (t, 0)) + u * x - v * y)
                        store(sums, (t, 1), load(sums, (t, 1)) + u * y + v * x)
                        u, v = u * a - v * b, u * b + v * a
                    store(running, (k, 0, n), u)
                    store(running, (k, 1, n), v)
    result = np.zeros(length, np.complex128)
    for t in np.flatnonzero(inside):
        result[t] = complex(add_up(load(sums, (t, 0))), add_up(load(sums, (t, 1))))
    return result
