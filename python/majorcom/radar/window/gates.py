"""The kernels that touch a block's samples. All that follows works on their much smaller results.

A row holds one PRI's gate as alternating I and Q, chip after chip and antenna after antenna. A lane
is one chip of one antenna.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import (
    WIDTH,
    add_up,
    aligned,
    deinterleave,
    load,
    prefetch,
    splat,
    store,
    transpose_tile,
    where_greater,
)

STRIP = 2 * WIDTH
"""The floats of a row whose sums are held in registers. A row is a whole number of strips."""
_AHEAD = 2
"""The rows by which prefetching runs ahead."""
_TILE = 192
"""The pulses whose strips fit the first cache."""


@kernel(
    "void(f4[:, ::1], i2[:, ::1], c8[:, ::1], i8, f4[:, :, :, ::1], f4[:, ::1])",
    writes=["chips", "survey"],
)
def sum_chips(
    rows: Array, sent: Array, tones: Array, lanes: int, chips: Array, survey: Array
) -> None:
    """chips[n, k, :, lane] = I and Q of the lane's samples against tone sent[n, k].

    `tones` (M, chip) holds each tone's conjugate. survey[:, n] gets the row's sum of magnitudes,
    and its number of samples that are zero.
    """
    length, zero, one = 2 * tones.shape[1], splat(np.float32(0)), splat(np.float32(1))
    square, turned = aligned((WIDTH, WIDTH)), aligned((length + WIDTH, WIDTH))
    for n in range(len(rows)):
        total = zeros = zero
        for t in range(0, rows.shape[1], 2 * WIDTH):
            prefetch(rows, (n + _AHEAD, t))
            prefetch(rows, (n + _AHEAD, t + WIDTH))
            x, y = deinterleave(load(rows, (n, t)), load(rows, (n, t + WIDTH)))
            size = where_greater(x, zero, x, zero - x) + where_greater(y, zero, y, zero - y)
            total, zeros = total + size, zeros + where_greater(size, zero, zero, one)
        survey[0, n], survey[1, n] = add_up(total), add_up(zeros)
        for v in range(0, lanes, WIDTH):
            for first in range(0, length, WIDTH):
                at = max(min(first, length - WIDTH), 0)
                for i in range(WIDTH):
                    lane = load(rows, (n, (v + i) * length + at)) if v + i < lanes else zero
                    store(square, i, lane)
                transpose_tile(square, (0, 0), turned, (at, 0))
            for k in range(sent.shape[1]):
                m = np.uint64(sent[n, k])
                ax = by = ay = bx = zero
                for t in range(tones.shape[1]):
                    a, b = splat(tones[m, t].real), splat(tones[m, t].imag)
                    x, y = load(turned, 2 * t), load(turned, 2 * t + 1)
                    ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
                store(chips, (n, k, 0, v), ax - by)
                store(chips, (n, k, 1, v), ay + bx)


@kernel("void(f4[:, ::1], i8[:, ::1], c8[:, ::1], f4[:, :, ::1])", writes=["sums"])
def add_matched(rows: Array, columns: Array, weights: Array, sums: Array) -> None:
    """Add X^H rows to the planes `sums`, for the X of `regressors`.

    The entries of a tile are sorted by their column, so that each sum is stored once in a tile.
    """
    size = len(sums)
    pulses, factors = np.empty((size, _TILE), np.uint32), np.empty((size, _TILE), np.complex64)
    for first in range(0, len(rows), _TILE):
        end, counts = min(first + _TILE, len(rows)), np.zeros(size, np.uint32)
        for n in range(first, end):
            for j in range(columns.shape[1]):
                # A row without weight may hold anything, even NaN.
                if weights[n, j] != 0:
                    c = np.uint64(columns[n, j])
                    pulses[c, counts[c]], factors[c, counts[c]] = n, weights[n, j]
                    counts[c] += 1
        for t in range(0, rows.shape[1], STRIP):
            last = t + STRIP == rows.shape[1]
            for i in range(size):
                for n in range(first + i, end, size):
                    for v in range(0, STRIP, WIDTH):
                        prefetch(rows, (n + _TILE * last, (0 if last else t + STRIP) + v))
                a0 = a1 = b0 = b1 = splat(np.float32(0))
                for entry in range(counts[i]):
                    pulse, weight = pulses[i, entry], factors[i, entry]
                    a, b = splat(weight.real), splat(weight.imag)
                    x0, x1 = load(rows, (pulse, t)), load(rows, (pulse, t + WIDTH))
                    a0, a1, b0, b1 = a0 + a * x0, a1 + a * x1, b0 + b * x0, b1 + b * x1
                (ax, ay), (bx, by) = deinterleave(a0, a1), deinterleave(b0, b1)
                store(sums, (i, 0, t // 2), load(sums, (i, 0, t // 2)) + ax + by)
                store(sums, (i, 1, t // 2), load(sums, (i, 1, t // 2)) + ay - bx)
