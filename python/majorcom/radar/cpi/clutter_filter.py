"""The clutter filter: removes every static echo, whatever its delay, shape or path.

The pulses differ, so a static echo does not repeat and a mean over pulses cannot remove it. But it
is linear in what was sent: each sample of a PRI is a sum of one fixed response per element and
tone. Least squares over the CPI finds those responses, and needs no calibration.

With those regressors in X, y = X h + targets + noise, and the output is y - X (X^H X)^-1 X^H y.

F. Colone, D. W. O'Hagan, P. Lombardo and C. J. Baker, "A multistage processing algorithm for
disturbance removal and target detection in passive bistatic radar", IEEE Trans. Aerosp. Electron.
Syst. 45(2), 2009, where this is the extensive cancellation algorithm (ECA).
"""

from typing import Any

import numpy as np
from scipy.linalg.lapack import ztrtri

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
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
from majorcom.profile import Profile

_AHEAD = 12
"""The rows by which prefetching runs ahead."""
_RIDGE = 2e-7
"""Diagonal loading per pulse, just above the rounding of single precision."""


def clutter_pulses(profile: Profile) -> int:
    """The shortest CPI in which static echoes can be removed.

    Each of the 2 L_R M responses takes one pulse's worth of energy from every target.
    """
    return 4 * profile.tx_antennas * profile.tones


@inline
def combine(
    weights: Array, columns: Array, row: int, first: int, end: int, vectors: Array, at: int
) -> tuple[Any, Any]:
    """I and Q of the sum of weights[row, j] vectors[columns[row, j], :, at:], first <= j < end."""
    ax = by = ay = bx = splat(np.float32(0))
    for j in range(first, end):
        a, b = splat(weights[row, j].real), splat(weights[row, j].imag)
        x, y = load(vectors, (columns[row, j], 0, at)), load(vectors, (columns[row, j], 1, at))
        ax, by, ay, bx = ax + a * x, by + b * y, ay + a * y, bx + b * x
    return ax - by, ay + bx


@kernel(
    "void(f4[:, :, ::1], f4, i8[:, ::1], c8[:, ::1], c8[:, ::1], f4[:, :, ::1])",
    writes=["out"],
)
def _filter(
    rows: Array,
    scale: np.float32,
    columns: Array,
    weights: Array,
    whitener: Array,
    out: Array,
) -> None:
    """out[c, :, n] = scale (rows - X W^H W X^H rows)[n, :, c].

    X[n, columns[n]] = weights[n], and W is the lower triangular `whitener`. Each vector of columns
    stays in cache from the first sum to the transposition.
    """
    count, size, factor = len(rows), len(whitener), splat(scale)
    tile, turned = aligned((padded(count), 2 * WIDTH)), aligned((WIDTH, WIDTH))
    sums, white = aligned((size, 2, WIDTH)), aligned((size, 2, WIDTH))
    adjoint = np.ascontiguousarray(np.conj(whitener).T)
    every = np.arange(size).repeat(size).reshape(size, size).T.copy()
    for first in range(0, rows.shape[2], WIDTH):
        sums[:] = 0
        for n in range(count):
            # Each row is pages from the last, too far for the processor to guess.
            prefetch(rows, (n + _AHEAD, 0, first))
            prefetch(rows, (n + _AHEAD, 1, first))
            x, y = load(rows, (n, 0, first)) * factor, load(rows, (n, 1, first)) * factor
            store(tile, (n, 0), x)
            store(tile, (n, WIDTH), y)
            for j in range(columns.shape[1]):
                i, a, b = columns[n, j], splat(weights[n, j].real), splat(weights[n, j].imag)
                store(sums, (i, 0), load(sums, (i, 0)) + a * x + b * y)
                store(sums, (i, 1), load(sums, (i, 1)) + a * y - b * x)
        for i in range(size):
            x, y = combine(whitener, every, i, 0, i + 1, sums, 0)
            store(white, (i, 0), x)
            store(white, (i, 1), y)
        for i in range(size):
            x, y = combine(adjoint, every, i, i, size, white, 0)
            store(sums, (i, 0), x)
            store(sums, (i, 1), y)
        for n in range(count):
            x, y = combine(weights, columns, n, 0, columns.shape[1], sums, 0)
            store(tile, (n, 0), load(tile, (n, 0)) - x)
            store(tile, (n, WIDTH), load(tile, (n, WIDTH)) - y)
        for part in range(2):
            for n in range(0, count, WIDTH):
                transpose_tile(tile, (n, part * WIDTH), turned, (0, 0))
                for i in range(min(WIDTH, len(out) - first)):
                    store(out, (first + i, part, n), load(turned, i))


@kernel("c16[:, ::1](i8[:, ::1], c8[:, ::1], i8)")
def gram_matrix(columns: Array, weights: Array, size: int) -> Array:
    """X^H X, for the X of `regressors`."""
    gram = np.zeros((size, size), np.complex128)
    for n in range(len(columns)):
        for i in range(columns.shape[1]):
            left = np.conj(np.complex128(weights[n, i]))
            for j in range(columns.shape[1]):
                gram[columns[n, i], columns[n, j]] += left * weights[n, j]
    return gram


def regressors(
    profile: Profile, words: Array, weights: Array, valid: Array, lags: int
) -> tuple[Array, Array]:
    """X, as the columns and the weights of each row's entries: for its pulse, then earlier ones."""
    count, antennas = words.shape
    columns = np.zeros((count, lags * antennas), np.int64)
    entries = np.zeros(columns.shape, np.complex64)
    for lag in range(lags):
        part = np.s_[lag:, lag * antennas : (lag + 1) * antennas]
        columns[part] = (
            words[: count - lag] + (np.arange(antennas) + lag * antennas) * profile.tones
        )
        entries[part] = weights[: count - lag]
    entries[~valid] = 0
    return columns, entries


class ClutterFilter:
    """The projection, along the pulses, away from all that static scatterers can return.

    It covers echoes that arrive in the next pulse's PRI as well as in their own.

    Args:
        words, weights: as in `Pulses`.
        valid: the valid mask, true for a PRI received. The others must hold zeros, and keep them.
        wanted: if false, or in a CPI shorter than `clutter_pulses`, everything passes.

    Attributes:
        active: whether it removes anything.
        passed: the share of a fast target's energy, and of the noise, that is left.
    """

    def __init__(
        self, profile: Profile, words: Array, weights: Array, valid: Array, wanted: bool
    ) -> None:
        count, antennas = words.shape
        self.active = wanted and count >= clutter_pulses(profile)
        lags = 2 * self.active
        self._columns, self._weights = regressors(profile, words, weights, valid, lags)
        gram = gram_matrix(self._columns, self._weights, lags * antennas * profile.tones)
        # Every element sends in every pulse, so some sums of responses can hardly be told apart.
        # The ridge bounds the inverse, and in two factors it needs only single precision.
        ridge = _RIDGE * count
        whitener = gram
        if self.active:
            whitener = ztrtri(np.linalg.cholesky(gram + ridge * np.eye(len(gram))), lower=True)[0]
        self._whitener = np.ascontiguousarray(whitener, np.complex64)
        rank = len(gram) - ridge * float(np.sum(np.abs(self._whitener) ** 2))
        self.passed = 1 - rank / int(valid.sum())

    def apply(self, rows: Array, scale: float, out: Array) -> None:
        """Filter, scale and transpose float32 (N, 2, columns) into (columns, 2, N).

        The last axis of each is padded to whole vectors.
        """
        _filter(rows, scale, self._columns, self._weights, self._whitener, out)
