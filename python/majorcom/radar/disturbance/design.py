"""The regressors of the static echo, and least squares with them.

The pulses differ, so a static echo does not repeat and a mean over pulses cannot remove it. But it
is linear in what was sent: row n of the samples is row n of X h. The design matrix X has a column
for each element and tone, of this pulse and the one before; the same again conjugated, for the IQ
images of both radios; and a constant, for the carrier that leaks. The responses h are free, so
they hold any delay, path and filter, and need no calibration.

F. Colone, D. W. O'Hagan, P. Lombardo and C. J. Baker, "A multistage processing algorithm for
disturbance removal and target detection in passive bistatic radar", IEEE Trans. Aerosp. Electron.
Syst. 45(2), 2009, where this is the extensive cancellation algorithm (ECA).
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import room, scratch
from majorcom.profile import Profile
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.kernels.rows import add_grams, correlate, fill_design
from majorcom.radar.plan import Plan

_RIDGE = 2e-7
"""Diagonal loading per pulse, just above the rounding of single precision. Every element sends in
every pulse, so some sums of responses cannot be told apart."""


def as_complex(planes: Array) -> Array:
    """From float32 (..., 2, columns) to complex64 (..., columns)."""
    values = np.empty((*planes.shape[:-2], planes.shape[-1]), np.complex64)
    values.real, values.imag = planes[..., 0, :], planes[..., 1, :]
    return values


def as_planes(values: Array) -> Array:
    """The inverse of `as_complex`."""
    planes = room((*values.shape[:-1], 2, values.shape[-1]))
    planes[..., 0, :], planes[..., 1, :] = values.real, values.imag
    return planes


def own_tones(plan: Plan, values: Array) -> Array:
    """Of bistatic responses or sums (..., L_R M, columns), each tone's own: (..., M, L_R, L_C)."""
    tones = plan.profile.tones
    values = values.reshape(*values.shape[:-2], -1, tones, plan.antennas, plan.width)
    return np.einsum("...lmrm->...mlr", values[..., :tones]).astype(np.complex64, order="C")


def solver(gram: Array, count: float) -> Array:
    """What turns X^H rows into responses, for the `gram` X^H X of `count` rows."""
    return np.linalg.inv(gram + _RIDGE * count * np.eye(len(gram)))


class Design(NamedTuple):
    """X, as the entries of each row that are not zero: X[n, columns[n, j]] = entries[n, j].

    Column l M + m is element l's tone m in the row's own pulse.
    """

    columns: Array
    entries: Array
    size: int

    @staticmethod
    def of(profile: Profile, pulses: Pulses, lags: int = 2, images: bool = True) -> "Design":
        """For the rows of `pulses` after the first, which is the pulse before them."""
        # In air format 1 a tone always has the same weight, so its response holds its image.
        kinds = 2 if images and profile.air_format > 1 else 1
        shape = (len(pulses.words) - 1, kinds * lags * profile.tx_antennas + 1)
        columns, entries = np.empty(shape, np.int32), np.empty(shape, np.complex64)
        words, weights = (
            np.ascontiguousarray(pulses.words, np.int16),
            np.ascontiguousarray(pulses.weights, np.complex64),
        )
        fill_design(words, weights, profile.tones, lags, kinds, columns, entries)
        return Design(columns, entries, (shape[1] - 1) * profile.tones + 1)

    def own(self, profile: Profile) -> "Design":
        """The columns of each row's own pulse alone: those of the matched filter."""
        count = profile.tx_antennas
        columns, entries = (np.ascontiguousarray(values[:, :count]) for values in self[:2])
        return Design(columns, entries, count * profile.tones)

    def within(self, responses: Array, tones: int) -> "Design":
        """Without the entries whose responses are all zero; the columns keep their numbers."""
        used = np.append(responses[:-1].reshape(self.size // tones, -1).any(axis=1), True)
        if used.all():
            return self
        return Design(self.columns.compress(used, 1), self.entries.compress(used, 1), self.size)

    def select(self, rows: slice | Array) -> "Design":
        return Design(self.columns[rows], self.entries[rows], self.size)

    def beside(self, other: "Design") -> "Design":
        """With the columns of another design after its own."""
        columns = np.hstack((self.columns, other.columns + np.int32(self.size)))
        entries = np.hstack((self.entries, other.entries))
        return Design(columns, entries, self.size + other.size)

    def grams(self, used: Array, run: int) -> Array:
        """X^H X in each `run` of rows, over those whose numbers are `used`: (runs, size, size)."""
        grams = np.zeros((-(-len(self.columns) // run), self.size, self.size), complex)
        add_grams(self.columns, self.entries, used, run, grams)
        return grams

    def run_sums(self, rows: Array, used: Array, run: int) -> Array:
        """X^H rows in the same way, as planes of shape (runs, size, 2, columns)."""
        sums = scratch((-(-len(rows) // run), self.size, *rows.shape[1:]))
        correlate(rows, self.columns, self.entries, used, run, sums)
        return sums

    def gram(self, used: Array) -> Array:
        return self.grams(used, len(self.columns))[0]

    def sums(self, rows: Array, used: Array) -> Array:
        """X^H rows, complex64 of shape (size, columns)."""
        return as_complex(self.run_sums(rows, used, len(rows))[0])

    def fit(self, rows: Array, used: Array) -> Array:
        """The responses h of least squares, shape (size, columns)."""
        return solver(self.gram(used), len(used)) @ self.sums(rows, used)

    def synthesize(self, responses: Array) -> Array:
        """X h, complex of shape (rows, columns)."""
        matrix = np.zeros((len(self.columns), self.size), np.complex64)
        np.put_along_axis(matrix, self.columns, self.entries, axis=1)
        return matrix @ responses.astype(np.complex64)
