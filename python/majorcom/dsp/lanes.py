"""Moves rows of floats into and out of SIMD lanes, for kernels that give each lane a pulse."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, transpose_tile


@kernel("void(f4[:, ::1], i8, f4[:, ::1])", writes=["lanes"])
def to_lanes(rows: Array, first: int, lanes: Array) -> None:
    """lanes[i, lane] = rows[first + lane, i], repeating the last row if they run out."""
    width = rows.shape[1]
    if width >= WIDTH and first + WIDTH <= len(rows):
        for i in range(0, width, WIDTH):
            start = min(i, width - WIDTH)
            transpose_tile(rows, (first, start), lanes, (start, 0))
        return
    for lane in range(WIDTH):
        row = np.uint64(min(first + lane, len(rows) - 1))
        for i in range(width):
            lanes[i, lane] = rows[row, i]


@kernel("void(f4[:, ::1], f4[:, ::1])", writes=["target"])
def transpose(source: Array, target: Array) -> None:
    """target[:] = source.T, for kernels that run along the pulses."""
    height, width = source.shape
    if min(height, width) >= WIDTH:
        for i in range(0, height, WIDTH):
            for j in range(0, width, WIDTH):
                row, column = min(i, height - WIDTH), min(j, width - WIDTH)
                transpose_tile(source, (row, column), target, (column, row))
        return
    for i in range(height):
        for j in range(width):
            target[j, i] = source[i, j]


@kernel("void(f4[:, ::1], f4[:, ::1], i8)", writes=["rows"])
def from_lanes(lanes: Array, rows: Array, first: int) -> None:
    """The inverse of `to_lanes`, for the rows that there are."""
    width = rows.shape[1]
    if width >= WIDTH and first + WIDTH <= len(rows):
        for i in range(0, width, WIDTH):
            start = min(i, width - WIDTH)
            transpose_tile(lanes, (start, 0), rows, (first, start))
        return
    for lane in range(min(WIDTH, len(rows) - first)):
        for i in range(width):
            rows[np.uint64(first + lane), i] = lanes[i, lane]
