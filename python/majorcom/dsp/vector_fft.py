"""A fast Fourier transform that kernels can call, on signals in split form.

A signal of N samples in split form is float32 of shape (N / 16, 2, 16): sixteen real parts, then
their imaginary parts. All arithmetic is then between whole vectors, and a chain of transforms and
products stays in the cache, where calls to SciPy would not.

Method: the Cooley-Tukey algorithm for N = 16 x N / 16, with a transposition between the two sets of
transforms. Each set runs down the rows, by radix-4 decimation in time.
"""

import functools
import math
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, aligned, load, scratch, splat, store, transpose_tile

SPLIT = "f4[:, :, ::1]"
TABLES = f"Tuple(({SPLIT}, c8[::1], i8[::1]))"
"""The types of a signal and of `tables`, for a kernel's signature."""

Tables = tuple[Array, Array, Array]

_RESEED = 64
"""Rows over which a phasor is advanced by products, whose error then stays under -100 dB."""


def to_split(samples: Array) -> Array:
    """Complex (..., N) as (..., N / 16, 2, 16)."""
    rows = samples.reshape(*samples.shape[:-1], -1, WIDTH)
    split = scratch((*rows.shape[:-1], 2, WIDTH))
    split[..., 0, :], split[..., 1, :] = rows.real, rows.imag
    return split


@functools.lru_cache(maxsize=4)
def tables(size: int) -> Tables:
    """For a power of two from 256 up: the factors between the sets and within, and bit reversal."""
    rows = np.arange(size // WIDTH)
    turns = rows.reshape(-1, 1, WIDTH) * np.arange(WIDTH)[:, None] / size
    between = to_split(np.exp(-2j * np.pi * turns).ravel())
    within = np.exp(-2j * np.pi * rows / len(rows)).astype(np.complex64)
    return between, within, rows.reshape([2] * (len(rows).bit_length() - 1)).T.ravel()


@inline
def _down_rows(x: Array, re: int, factors: Array) -> None:
    """Transforms each of the 16 columns in place, from bit-reversed order."""
    im, span = 1 - re, 1
    if len(x) & 0x5555555555555555 == 0:
        span = 2
        for a in range(0, len(x), 2):
            for part in range(2):
                upper, lower = load(x, (a, part)), load(x, (a + 1, part))
                store(x, (a, part), upper + lower)
                store(x, (a + 1, part), upper - lower)
    while span < len(x):
        stride = np.uint64(len(factors) // (4 * span))
        for k in range(span):
            at = np.uint64(k) * stride
            w1, w2, w3 = factors[at], factors[at + at], factors[at + at + at]
            for a in range(k, len(x), 4 * span):
                b, c, d = a + span, a + 2 * span, a + 3 * span
                p, q = load(x, (b, re)), load(x, (b, im))
                br = p * splat(w2.real) - q * splat(w2.imag)
                bi = p * splat(w2.imag) + q * splat(w2.real)
                p, q = load(x, (c, re)), load(x, (c, im))
                cr = p * splat(w1.real) - q * splat(w1.imag)
                ci = p * splat(w1.imag) + q * splat(w1.real)
                p, q = load(x, (d, re)), load(x, (d, im))
                dr = p * splat(w3.real) - q * splat(w3.imag)
                di = p * splat(w3.imag) + q * splat(w3.real)
                p, q = load(x, (a, re)), load(x, (a, im))
                store(x, (a, re), (p + br) + (cr + dr))
                store(x, (c, re), (p + br) - (cr + dr))
                store(x, (b, re), (p - br) + (ci - di))
                store(x, (d, re), (p - br) - (ci - di))
                store(x, (a, im), (q + bi) + (ci + di))
                store(x, (c, im), (q + bi) - (ci + di))
                store(x, (b, im), (q - bi) - (cr - dr))
                store(x, (d, im), (q - bi) + (cr - dr))
        span *= 4


@inline
def _times(real: Any, imag: Any, cos: Any, sin: Any) -> Any:
    return real * cos - imag * sin, real * sin + imag * cos


@inline
def _butterfly(x: Array, row: int, stride: int, re: int) -> Any:
    """The transform of four rows, as (real, imaginary) pairs."""
    ar, ai = load(x, (row, re)), load(x, (row, 1 - re))
    br, bi = load(x, (row + stride, re)), load(x, (row + stride, 1 - re))
    cr, ci = load(x, (row + 2 * stride, re)), load(x, (row + 2 * stride, 1 - re))
    dr, di = load(x, (row + 3 * stride, re)), load(x, (row + 3 * stride, 1 - re))
    return (
        ((ar + cr) + (br + dr), (ai + ci) + (bi + di)),
        ((ar - cr) + (bi - di), (ai - ci) - (br - dr)),
        ((ar + cr) - (br + dr), (ai + ci) - (bi + di)),
        ((ar - cr) - (bi - di), (ai - ci) + (br - dr)),
    )


@kernel(f"void({SPLIT}, b1, {TABLES}, {SPLIT})", writes=["out"])
def transform(x: Array, inverse: bool, plan: Tables, out: Array) -> None:
    """The discrete Fourier transform of `x`, or N times its inverse, into another array."""
    between, within, reverse = plan
    # Exchanging the real and the imaginary parts reverses the transform.
    re, groups = int(inverse), len(x) // WIDTH
    tile, shuffled = aligned((WIDTH, 2, WIDTH)), aligned((WIDTH, 2, WIDTH))
    square, turned = tile.reshape(WIDTH, -1), shuffled.reshape(WIDTH, -1)
    for group in range(groups):
        for i in range(4):
            rows = _butterfly(x, i * groups + group, 4 * groups, re)
            for k in range(4):
                factor = within[np.uint64(i * k * groups)]
                p, q = _times(rows[k][0], rows[k][1], splat(factor.real), splat(factor.imag))
                store(shuffled, (4 * k + i, 0), p)
                store(shuffled, (4 * k + i, 1), q)
        for i in range(4):
            rows = _butterfly(shuffled, 4 * i, 1, 0)
            for k in range(4):
                at = group * WIDTH + 4 * k + i
                p, q = _times(
                    rows[k][0], rows[k][1], load(between, (at, 0)), load(between, (at, 1))
                )
                store(tile, (4 * k + i, 0), p)
                store(tile, (4 * k + i, 1), q)
        for part in range(2):
            transpose_tile(square, (0, part * WIDTH), turned, (0, part * WIDTH))
        for i in range(WIDTH):
            row = reverse[np.uint64(group * WIDTH + i)]
            store(out, (row, re), load(shuffled, (i, 0)))
            store(out, (row, 1 - re), load(shuffled, (i, 1)))
    _down_rows(out, re, within)


@kernel(f"void(f4[:, :, :, ::1], i8, i8, f8, f8, {SPLIT})", writes=["out"])
def spin(x: Array, low: int, high: int, start: float, step: float, out: Array) -> None:
    """out = x[0] z + x[1] z^2 + ... in the rows from `low` to `high`.

    At their sample i, z = exp(-j 2 pi (start + i step)).
    """
    lanes = np.empty((2, WIDTH), np.float32)
    by_sample = complex(math.cos(math.tau * step), -math.sin(math.tau * step))
    by_row = 1 + 0j
    for i in range(WIDTH):
        lanes[0, i], lanes[1, i] = by_row.real, by_row.imag
        by_row *= by_sample
    step_cos, step_sin = splat(by_row.real), splat(by_row.imag)
    for first in range(low, high, _RESEED):
        angle = -math.tau * (start + (first - low) * WIDTH * step)
        p, q = splat(math.cos(angle)), splat(math.sin(angle))
        cos, sin = load(lanes, 0) * p - load(lanes, 1) * q, load(lanes, 0) * q + load(lanes, 1) * p
        for row in range(first, min(first + _RESEED, high)):
            p = q = splat(0)
            for term in range(len(x) - 1, -1, -1):
                p, q = _times(p + load(x, (term, row, 0)), q + load(x, (term, row, 1)), cos, sin)
            store(out, (row, 0), p)
            store(out, (row, 1), q)
            cos, sin = _times(cos, sin, step_cos, step_sin)
