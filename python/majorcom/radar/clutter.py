"""Removes every static echo, whatever its delay, shape or path.

The pulses differ, so a static echo does not repeat and a mean over pulses cannot remove it. But it
is linear in what was sent: each sample of a slot is a sum of one fixed response per element and
tone. Least squares over the interval finds those responses, and needs no calibration.
"""

import numpy as np

from majorcom.arrays import Array
from majorcom.jit import inline, kernel
from majorcom.profile import Profile

PULSES_PER_RESPONSE = 4
"""Each response fitted takes one pulse's worth of energy from every target."""


def clutter_pulses(profile: Profile) -> int:
    """The shortest interval in which static echoes can be removed."""
    return PULSES_PER_RESPONSE * profile.tx_antennas * profile.tones


@inline
def _entry(source: Array, columns: Array, weights: Array, index: int, end: int) -> tuple:
    """Past the end of a row, an entry of weight zero."""
    weight = weights[index] if index < end else np.complex64(0)
    row = columns[min(index, end - 1)]
    return weight.real, weight.imag, source[row, 0], source[row, 1]


@kernel("void(i8[::1], i8[::1], c8[::1], f4[:, :, ::1], f4[:, :, ::1])", writes=["out"])
def _add_product(starts: Array, columns: Array, weights: Array, source: Array, out: Array) -> None:
    """out += A source, for a sparse A stored by rows; four entries share each pass over a row."""
    for row in range(len(out)):
        real, imag, end = out[row, 0], out[row, 1], starts[row + 1]
        for index in range(starts[row], end, 4):
            a, b, x, y = _entry(source, columns, weights, index, end)
            c, d, z, w = _entry(source, columns, weights, index + 1, end)
            e, f, p, q = _entry(source, columns, weights, index + 2, end)
            g, h, u, v = _entry(source, columns, weights, index + 3, end)
            for i in range(len(real)):
                x0, y0, x1, y1, x2, y2, x3, y3 = x[i], y[i], z[i], w[i], p[i], q[i], u[i], v[i]
                real[i] += a * x0 - b * y0 + c * x1 - d * y1 + e * x2 - f * y2 + g * x3 - h * y3
                imag[i] += a * y0 + b * x0 + c * y1 + d * x1 + e * y2 + f * x2 + g * y3 + h * x3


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
    """

    def __init__(self, profile: Profile, words: Array, weights: Array, heard: Array) -> None:
        count, antennas = words.shape
        size = antennas * profile.tones
        columns = words + np.arange(antennas, dtype=np.int64) * profile.tones
        if heard.sum() >= 2 * clutter_pulses(profile):
            columns = np.hstack((columns, np.roll(columns, 1, axis=0) + size))
            weights = np.hstack((weights, np.roll(weights, 1, axis=0)))
            weights[0, antennas:] = 0
            size *= 2
        weights = weights * heard[:, None]
        gram = _gram(columns, weights, size)
        # Every element sends in every pulse, so some sums of responses cannot be told apart.
        self._inverse = np.linalg.inv(gram + 1e-7 * count * np.eye(size))
        self.passed = 1 - float((gram * self._inverse.T).sum().real) / heard.sum()
        """The share of a fast target's energy, and of the noise, that is left."""
        flat = columns.ravel()
        order = np.argsort(flat.astype(np.int16 if size < 1 << 15 else np.int64), kind="stable")
        starts = np.searchsorted(flat[order], np.arange(size + 1))
        self._analysis = (starts, order // columns.shape[1], weights.ravel()[order].conj())
        self._synthesis = (np.arange(count + 1) * columns.shape[1], flat, -weights.ravel())

    def remove(self, rows: Array) -> None:
        """Filter, in place, float32 of shape (N, 2, columns) that holds I and Q for each slot."""
        sums = np.zeros((len(self._inverse), *rows.shape[1:]), np.float32)
        _add_product(*self._analysis, rows, sums)
        responses = self._inverse @ (sums[:, 0] + 1j * sums[:, 1])
        sums[:, 0], sums[:, 1] = responses.real, responses.imag
        _add_product(*self._synthesis, sums, rows)
