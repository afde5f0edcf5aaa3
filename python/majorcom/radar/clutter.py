"""Removes every static echo, whatever its delay, shape or path.

The pulses differ, so a static echo does not repeat and a mean over pulses cannot remove it. But it
is linear in what was sent: each sample of a slot is a sum of one fixed response per element and
tone. Least squares over the interval finds those responses, and needs no calibration.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from majorcom.arrays import Array
from majorcom.jit import inline, kernel
from majorcom.lanes import WIDTH, aligned, intrinsic, load, padded, splat, store
from majorcom.profile import Profile
from majorcom.radar.halves import in_halves

PULSES_PER_RESPONSE = 4
"""Each response fitted takes one pulse's worth of energy from every target."""

_F = np.float32


def clutter_pulses(profile: Profile) -> int:
    """The shortest interval in which static echoes can be removed."""
    return PULSES_PER_RESPONSE * profile.tx_antennas * profile.tones


@intrinsic
def interleave(_: Any, left: Any, right: Any) -> Any:
    """The lanes of two vectors in turn, as two vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH)]
        masks = map(ir.VectorType(ir.IntType(32), WIDTH), (order[:WIDTH], order[WIDTH:]))
        halves = [builder.shuffle_vector(*values, mask) for mask in masks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(left, 2)(left, right), generate


@inline
def _transpose(squares: Array) -> None:
    """Transposes squares[0] by four perfect shuffles, through squares[1]."""
    for turn in range(4):
        for i in range(WIDTH // 2):
            low, high = interleave(
                load(squares, (turn % 2, i)), load(squares, (turn % 2, i + WIDTH // 2))
            )
            store(squares, (1 - turn % 2, 2 * i), low)
            store(squares, (1 - turn % 2, 2 * i + 1), high)


@kernel(
    "void(f4[:, :, ::1], f4, i8[:, ::1], c8[:, ::1], c8[:, ::1], f4[:, :, ::1], i8, i8)",
    writes=["out"],
)
def _filter(
    rows: Array,
    scale: np.float32,
    columns: Array,
    weights: Array,
    solver: Array,
    out: Array,
    low: int,
    high: int,
) -> None:
    """out[c, :, n] = scale (rows - X solver X^H rows)[n, :, c], where X[n, columns[n]] = weights[n].

    Vectors `low` to `high` of the columns are done. Each stays in cache from the first sum to the transposition.
    """
    count, size, zero, factor = len(rows), len(solver), splat(_F(0)), splat(scale)
    tile, turned = aligned((padded(count), 2, WIDTH)), aligned((2, WIDTH, WIDTH))
    sums, responses = aligned((size, 2, WIDTH)), aligned((size, 2, WIDTH))
    for first in range(low * WIDTH, high * WIDTH, WIDTH):
        sums[:] = 0
        for n in range(count):
            store(tile, (n, 0), load(rows, (n, 0, first)) * factor)
            store(tile, (n, 1), load(rows, (n, 1, first)) * factor)
        for n in range(count):
            x, y = load(tile, (n, 0)), load(tile, (n, 1))
            for j in range(columns.shape[1]):
                i, a, b = columns[n, j], splat(weights[n, j].real), splat(weights[n, j].imag)
                store(sums, (i, 0), load(sums, (i, 0)) + a * x + b * y)
                store(sums, (i, 1), load(sums, (i, 1)) + a * y - b * x)
        for i in range(size):
            ax = by = ay = bx = zero
            for j in range(size):
                a, b = splat(solver[i, j].real), splat(solver[i, j].imag)
                x, y = load(sums, (j, 0)), load(sums, (j, 1))
                ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
            store(responses, (i, 0), ax - by)
            store(responses, (i, 1), ay + bx)
        for n in range(count):
            ax = by = ay = bx = zero
            for j in range(columns.shape[1]):
                i, a, b = columns[n, j], splat(weights[n, j].real), splat(weights[n, j].imag)
                x, y = load(responses, (i, 0)), load(responses, (i, 1))
                ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
            store(tile, (n, 0), load(tile, (n, 0)) - ax + by)
            store(tile, (n, 1), load(tile, (n, 1)) - ay - bx)
        for part in range(2):
            for n in range(0, count, WIDTH):
                for i in range(WIDTH):
                    store(turned, (0, i), load(tile, (n + i, part)))
                _transpose(turned)
                for i in range(min(WIDTH, len(out) - first)):
                    store(out, (first + i, part, n), load(turned, (0, i)))


@kernel("c16[:, ::1](i8[:, ::1], c8[:, ::1], i8)")
def _gram(columns: Array, weights: Array, size: int) -> Array:
    gram = np.zeros((size, size), np.complex128)
    for n in range(len(columns)):
        for i in range(columns.shape[1]):
            left = np.conj(np.complex128(weights[n, i]))
            for j in range(columns.shape[1]):
                gram[columns[n, i], columns[n, j]] += left * weights[n, j]
    return gram


class StaticFilter:
    """The projection, along the pulses, away from all that static scatterers can return.

    With twice `clutter_pulses`, it covers echoes that arrive in the next pulse's slot as well.

    Args:
        words, weights: as in `Pulses`.
        heard: for each slot, whether it was received. The others must hold zeros, and keep them.
        wanted: if false, or in an interval shorter than `clutter_pulses`, everything passes.

    Attributes:
        active: whether it removes anything.
        passed: the share of a fast target's energy, and of the noise, that is left.
    """

    def __init__(
        self, profile: Profile, words: Array, weights: Array, heard: Array, wanted: bool
    ) -> None:
        count, antennas = words.shape
        self.active = wanted and count >= clutter_pulses(profile)
        slots = self.active * (1 + int(heard.sum() >= 2 * clutter_pulses(profile)))
        size = antennas * profile.tones
        self._columns = np.zeros((count, slots * antennas), np.int64)
        self._weights = np.zeros(self._columns.shape, np.complex64)
        for lag in range(slots):
            part = np.s_[lag:, lag * antennas : (lag + 1) * antennas]
            self._columns[part] = (
                words[: count - lag] + np.arange(antennas) * profile.tones + lag * size
            )
            self._weights[part] = weights[: count - lag]
        self._weights[~heard] = 0
        gram = _gram(self._columns, self._weights, slots * size)
        # Every element sends in every pulse, so some sums of responses cannot be told apart.
        # This is the pseudo-inverse, at a third of the cost of an eigendecomposition.
        inverse = np.linalg.inv(gram + 1e-7 * count * np.eye(len(gram)))
        fitted = inverse @ gram
        self._solver = (fitted @ inverse).astype(np.complex64)
        self.passed = 1 - float(fitted.trace().real) / int(heard.sum())

    def apply(self, rows: Array, scale: float, out: Array) -> None:
        """Filter, scale and transpose float32 (N, 2, columns) into (columns, 2, N).

        The last axis of each is padded to whole vectors.
        """
        work = functools.partial(
            _filter, rows, scale, self._columns, self._weights, self._solver, out
        )
        in_halves(work, rows.shape[2] // WIDTH, rows.size)
