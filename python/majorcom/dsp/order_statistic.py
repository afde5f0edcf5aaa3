"""Order statistics with no sorting, which is slow to compile, and slow along a strided axis."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, load, splat, store, where_greater


@kernel("f8(f8[::1], i8)")
def ranked(values: Array, rank: int) -> float:
    """The value at `rank` in rising order, by Hoare's selection with no branch on the values.

    >>> [ranked(np.array([5.0, 1.0, 5.0, 2.0]), rank) for rank in range(4)]
    [1.0, 2.0, 5.0, 5.0]
    """
    count, source = len(values), 0
    parts = np.empty((3, count))
    for i in range(count):
        parts[0, i] = values[i]
    while True:
        rest, low, high = parts[source], parts[(source + 1) % 3], parts[(source + 2) % 3]
        pivot, below, above = rest[count // 2], 0, 0
        for i in range(count):
            low[np.uint64(below)] = high[np.uint64(above)] = value = rest[i]
            below += value < pivot
            above += value > pivot
        if below <= rank < count - above or count < 2:
            return float(pivot)
        if rank < below:
            source, count = (source + 1) % 3, below
        else:
            source, rank, count = (source + 2) % 3, rank - (count - above), above


@kernel("f4[::1](f4[:, ::1])")
def _bisect_medians(values: Array) -> Array:
    medians, one, zero = np.empty(values.shape[1], np.float32), splat(1), splat(0)
    for at in range(0, values.shape[1], WIDTH):
        guess = one
        for step in range(5, -12, -1):
            count, factor = zero, 2.0 ** (2.0**step)
            for row in range(len(values)):
                count += where_greater(guess, load(values, (row, at)), one, zero)
            guess *= where_greater(count, splat(len(values) // 2), splat(1 / factor), splat(factor))
        store(medians, at, guess)
    return medians


def column_medians(powers: Array) -> Array:
    """The upper median along the first axis, within 0.1%, of float32 between 1e-19 and 1e19.

    >>> column_medians(np.array([[9, 1e6], [2, 0], [4, 1e-3]], np.float32)).astype(float).round(2)
    array([4., 0.])
    """
    rows = powers.reshape(len(powers), -1)
    medians = _bisect_medians(np.pad(rows, ((0, 0), (0, -rows.shape[1] % WIDTH))))
    return medians[: rows.shape[1]].reshape(powers.shape[1:])
