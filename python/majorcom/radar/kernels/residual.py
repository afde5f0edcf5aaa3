"""The loops of `integrate.pulses`, which keeps an interval with its pulses innermost."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import (
    WIDTH,
    aligned,
    load,
    padded,
    prefetch,
    splat,
    store,
    transpose_tile,
)
from majorcom.radar.kernels.rows import DESIGN, ROWS, combine

_TILE = 8 * WIDTH
"""The pulses that are transposed in one pass over the columns."""
_STRIP = 16 * WIDTH
"""The pulses to which an echo is added in one pass, so that their slow part stays in cache."""


@kernel("void(c8[:, ::1], i8, i8, i8, b1[::1], f4[:, :, ::1])", writes=["rows"])
def place_pulses(slow: Array, first: int, end: int, later: int, valid: Array, rows: Array) -> None:
    """The I and Q of pulses `first` to `end`, `later` PRIs on, with zeros in all other PRIs."""
    rows[:] = 0
    for n in range(max(first + later, 0), min(end + later, len(rows))):
        for m in range(slow.shape[1] if valid[n] else 0):
            rows[n, 0, m], rows[n, 1, m] = slow[n - later, m].real, slow[n - later, m].imag


@kernel("void(c8[:, :, ::1], f4[:, :, ::1], i8, f4[:, :, :, ::1])", writes=["samples"])
def add_products(fast: Array, slow: Array, first: int, samples: Array) -> None:
    """samples[r, first + t, :, n] += the sum over tones m of fast[r, t, m] slow[m, :, n]."""
    width, length = samples.shape[3], fast.shape[1]
    for low in range(0, width - WIDTH, _STRIP):
        for r in range(len(fast)):
            # Two rows at a time share each load of `slow`; an odd last one is made twice.
            for t in range(0, length, 2):
                upper, lower = fast[r, t], fast[r, min(t + 1, length - 1)]
                one, two = first + t, first + min(t + 1, length - 1)
                for n in range(low, min(low + _STRIP, width - WIDTH), WIDTH):
                    a, b = load(samples, (r, one, 0, n)), load(samples, (r, one, 1, n))
                    c, d = load(samples, (r, two, 0, n)), load(samples, (r, two, 1, n))
                    for part in range(2):
                        prefetch(samples, (r, one + 2, part, n))
                        prefetch(samples, (r, one + 3, part, n))
                    for m in range(len(slow)):
                        x, y = load(slow, (m, 0, n)), load(slow, (m, 1, n))
                        real, imag = splat(upper[m].real), splat(upper[m].imag)
                        a, b = a + real * x - imag * y, b + real * y + imag * x
                        real, imag = splat(lower[m].real), splat(lower[m].imag)
                        c, d = c + real * x - imag * y, d + real * y + imag * x
                    store(samples, (r, one, 0, n), a)
                    store(samples, (r, one, 1, n), b)
                    store(samples, (r, two, 0, n), c)
                    store(samples, (r, two, 1, n), d)


@kernel(f"void({ROWS}, {DESIGN}, {ROWS}, i8, i8, {ROWS})", writes=["out"])
def subtract_transposed(
    rows: Array, columns: Array, entries: Array, responses: Array, gate: int, width: int, out: Array
) -> None:
    """out[r gate + t, :, n] = (rows - X h)[n, :, r width + t], and zero up to whole vectors."""
    count, zero = len(rows), splat(np.float32(0))
    tile, turned = aligned((_TILE, 2 * WIDTH)), aligned((WIDTH, WIDTH))
    for low in range(0, count, _TILE):
        size = min(_TILE, padded(count) - low)
        for at in range(0, rows.shape[2], WIDTH):
            for i in range(size):
                x = y = zero
                if low + i < count:
                    prefetch(rows, (low + i, 0, at + WIDTH))
                    prefetch(rows, (low + i, 1, at + WIDTH))
                    a, b = combine(columns, entries, low + i, responses, at)
                    x, y = load(rows, (low + i, 0, at)) - a, load(rows, (low + i, 1, at)) - b
                store(tile, (i, 0), x)
                store(tile, (i, WIDTH), y)
            first = at // width * gate + at % width
            for part in range(2):
                for n in range(0, size, WIDTH):
                    transpose_tile(tile, (n, part * WIDTH), turned, (0, 0))
                    for i in range(min(WIDTH, gate - at % width)):
                        store(out, (first + i, part, low + n), load(turned, i))
