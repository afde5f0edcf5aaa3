"""The static echo as a linear model, for stages that need it and not only its removal.

Row n of the samples is sum_j weights[n, j] responses[columns[n, j]], with a response for each
element and tone, as in `clutter_filter`. Samples and responses are float32 (rows, 2, columns), of I
and Q. `starts` lists the vectors of columns that are worked on.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, add_up, aligned, load, prefetch, splat, store
from majorcom.radar.cpi.clutter_filter import combine

_TILE = 16
"""The vectors summed in one pass over the pulses, so that their sums stay in cache."""
_AHEAD = 2
"""The rows by which prefetching runs ahead. The pieces read are too short to be guessed."""
_RANK_FLOOR = 1e-4
"""Of the mean eigenvalue. Every element sends in every pulse, so some sums of responses cannot
be told apart, and rounding must not pass for a measurement of them."""


@kernel("f4[:, :, ::1](f4[:, :, ::1], i8[::1], i8[:, ::1], c8[:, ::1], i8)")
def matched_sums(rows: Array, starts: Array, columns: Array, weights: Array, size: int) -> Array:
    """X^H rows, of shape (size, 2, the columns of `starts` side by side)."""
    sums, row = aligned((size, 2, len(starts) * WIDTH)), aligned((_TILE, 2, WIDTH))
    for first in range(0, len(starts), _TILE):
        for n in range(len(rows)):
            end = min(first + _TILE, len(starts))
            for v in range(first, end):
                prefetch(rows, (n + _AHEAD, 0, starts[v]))
                prefetch(rows, (n + _AHEAD, 1, starts[v]))
                store(row, (v - first, 0), load(rows, (n, 0, starts[v])))
                store(row, (v - first, 1), load(rows, (n, 1, starts[v])))
            for j in range(columns.shape[1]):
                i, a, b = columns[n, j], splat(weights[n, j].real), splat(weights[n, j].imag)
                for v in range(first, end):
                    x, y = load(row, (v - first, 0)), load(row, (v - first, 1))
                    store(sums, (i, 0, v * WIDTH), load(sums, (i, 0, v * WIDTH)) + a * x + b * y)
                    store(sums, (i, 1, v * WIDTH), load(sums, (i, 1, v * WIDTH)) + a * y - b * x)
    return sums


@kernel(
    "f8[:, ::1](f4[:, :, ::1], i8[::1], i8[:, ::1], c8[:, ::1], f4[:, :, ::1], f4, f4[:, :, ::1])",
    writes=["echo"],
)
def predict(
    rows: Array,
    starts: Array,
    columns: Array,
    weights: Array,
    responses: Array,
    scale: np.float32,
    echo: Array,
) -> Array:
    """Fills in each pulse's static echo p; returns I and Q of p^H (rows - p), and p^H p: (N, 3).

    Those are of the samples times `scale`, which keeps them within single precision.
    """
    products, factor = np.empty((len(rows), 3)), splat(scale)
    for n in range(len(rows)):
        real = imag = power = splat(np.float32(0))
        for v in range(len(starts)):
            prefetch(rows, (n + _AHEAD, 0, starts[v]))
            prefetch(rows, (n + _AHEAD, 1, starts[v]))
            a, b = combine(weights, columns, n, 0, columns.shape[1], responses, v * WIDTH)
            store(echo, (n, 0, v * WIDTH), a)
            store(echo, (n, 1, v * WIDTH), b)
            x = (load(rows, (n, 0, starts[v])) - a) * factor
            y = (load(rows, (n, 1, starts[v])) - b) * factor
            a, b = a * factor, b * factor
            real, imag, power = real + a * x + b * y, imag + a * y - b * x, power + a * a + b * b
        products[n, 0], products[n, 1], products[n, 2] = add_up(real), add_up(imag), add_up(power)
    return products


@kernel("void(f4[:, :, ::1], i8[::1], f4[:, :, ::1], c8[::1], f4[:, :, ::1])", writes=["out"])
def subtract(rows: Array, starts: Array, echo: Array, gains: Array, out: Array) -> None:
    """out = rows - each pulse's gain times its `echo` from `predict`, in the rows' columns."""
    for n in range(len(rows)):
        c, d = splat(gains[n].real), splat(gains[n].imag)
        for v, t in enumerate(starts):
            a, b = load(echo, (n, 0, v * WIDTH)), load(echo, (n, 1, v * WIDTH))
            store(out, (n, 0, t), load(rows, (n, 0, t)) - (a * c - b * d))
            store(out, (n, 1, t), load(rows, (n, 1, t)) - (a * d + b * c))


def as_complex(planes: Array) -> Array:
    """From float32 (rows, 2, columns) to complex64 (rows, columns)."""
    values = np.empty(planes.shape[::2], np.complex64)
    values.real, values.imag = planes[:, 0], planes[:, 1]
    return values


def as_planes(values: Array) -> Array:
    """The inverse of `as_complex`."""
    return np.stack((values.real, values.imag), axis=1)


def pseudo_inverse(gram: Array) -> Array:
    """What turns `matched_sums` into responses, as complex64."""
    values, vectors = np.linalg.eigh(gram)
    seen = values > _RANK_FLOOR * values.mean()
    return ((vectors[:, seen] / values[seen]) @ vectors[:, seen].conj().T).astype(np.complex64)
