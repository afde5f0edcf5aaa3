"""The FFT over the pulses for the usual lengths, at which it is several times as fast as SciPy.

Pulse n is lane l of vector t, n = WIDTH t + l. An FFT over t, a twiddle, a transposition and an FFT
over l give the spectrum in its natural order, and every step works on whole vectors in cache.
"""

import functools
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, aligned, interleave, load, splat, store, transpose_tile


def is_fast(count: int) -> bool:
    """Whether `transform` takes rows of this many pulses."""
    return count >= WIDTH * WIDTH and count.bit_count() == 1


@inline
def _store_turned(data: Array, at: int, x: Any, y: Any, roots: Array, root: int) -> None:
    a, b = splat(roots[np.uint64(root), 0]), splat(roots[np.uint64(root), 1])
    store(data, at, x * a - y * b)
    store(data, at + WIDTH, x * b + y * a)


@kernel("void(f4[::1], i8, f4[:, ::1])", writes=["data"])
def _butterflies(data: Array, span: int, roots: Array) -> None:
    """In each lane, the FFT of every `span` vectors in a row, in bit-reversed order."""
    count, size = len(roots), 2 * WIDTH
    while span >= 4:
        gap, step = span // 4 * size, count // span
        for j in range(span // 4):
            for a in range(j * size, count * size, span * size):
                b, c, d = a + gap, a + 2 * gap, a + 3 * gap
                p, q, r, s = load(data, a), load(data, b), load(data, c), load(data, d)
                x0, x1, x2, y3 = p + r, p - r, q + s, s - q
                p, q = load(data, a + WIDTH), load(data, b + WIDTH)
                r, s = load(data, c + WIDTH), load(data, d + WIDTH)
                y0, y1, y2, x3 = p + r, p - r, q + s, q - s
                store(data, a, x0 + x2)
                store(data, a + WIDTH, y0 + y2)
                _store_turned(data, b, x0 - x2, y0 - y2, roots, 2 * j * step)
                _store_turned(data, c, x1 + x3, y1 + y3, roots, j * step)
                _store_turned(data, d, x1 - x3, y1 - y3, roots, 3 * j * step)
        span //= 4
    for pair in range(0, count * size if span == 2 else 0, 2 * size):
        for a in range(pair, pair + size, WIDTH):
            p, q = load(data, a), load(data, a + size)
            store(data, a, p + q)
            store(data, a + size, p - q)


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, :, ::1], i8[::1])", writes=["rows"])
def transform(rows: Array, roots: Array, twiddles: Array, order: Array) -> None:
    """Replace the pulses of each row by their spectrum, with I and Q in turn; takes `tables`.

    The pulses come as a vector of I, then one of Q, and so on.
    """
    groups, size = len(roots) // WIDTH, 2 * WIDTH
    work, squares = aligned((len(roots) * size,)), aligned((WIDTH, size))
    turned = work.reshape(-1, size)
    for index in range(len(rows)):
        row = rows[index]
        _butterflies(row, len(roots), roots)
        for group in range(groups):
            for i in range(WIDTH):
                k = group * WIDTH + i
                x, y = load(row, order[k] * size), load(row, order[k] * size + WIDTH)
                a, b = load(twiddles, (k, 0)), load(twiddles, (k, 1))
                store(squares, (i, 0), x * a - y * b)
                store(squares, (i, WIDTH), x * b + y * a)
            for part in range(0, size, WIDTH):
                transpose_tile(squares, (0, part), turned, (group * WIDTH, part))
        _butterflies(work, WIDTH, roots)
        for group in range(groups):
            for k in range(WIDTH):
                at = (group * WIDTH + order[k * groups]) * size
                low, high = interleave(load(work, at), load(work, at + WIDTH))
                store(row, (k * groups + group) * size, low)
                store(row, (k * groups + group) * size + WIDTH, high)


@functools.cache
def tables(count: int) -> tuple[Array, Array, Array]:
    """The roots of the FFT over the vectors, each lane's twiddles, and the bit-reversed order."""
    vectors = np.arange(count // WIDTH)
    turns = np.exp(-2j * np.pi / count * np.outer(vectors, range(WIDTH + 1)))
    planes = np.stack((turns.real, turns.imag), axis=1).astype(np.float32)
    order = vectors.reshape((2,) * (len(vectors).bit_length() - 1)).T.ravel()
    return planes[..., WIDTH].copy(), planes[..., :WIDTH].copy(), order.astype(np.int64)
