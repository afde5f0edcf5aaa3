"""The paper's radar: targets on a grid of range and Doppler, within one coarse range cell.

Element l sends and receives only f = f_c + m delta_f in pulse n, with f_c the lowest tone:

    y[n, l] = sum over targets of beta exp(-j 2 pi (p m + q n f / f_c + f l d sin(a) / c)) rho
    rho = sum over the elements l' that share f of exp(-j 2 pi f l' d (sin(a) - sin(theta)) / c)

with p on the grid i / M and q on the grid i / N. This is derived from the transmit equation. It
is a reconstruction of CAESAR's processing, which the paper cites without giving it.

S. Mallat and Z. Zhang, "Matching pursuits with time-frequency dictionaries", IEEE Trans. Signal
Process. 41(12), 1993. A. Beck and M. Teboulle, "A fast iterative shrinkage-thresholding algorithm
for linear inverse problems", SIAM J. Imaging Sci. 2(1), 2009.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.waveform import steering_weights, tone_frequencies
from majorcom.profile import SPEED_OF_LIGHT, Profile

_ANGLES = 97
"""Across the beam; odd, so that its centre is one of them."""
_COARSE = 8
"""Every so many angles are enough to choose a cell."""
_SWEEPS = 3
"""The times that each target is fitted to what the others leave (RELAX)."""
_LASSO_STEPS = 60
_LASSO_WEIGHT = 0.2
"""Of the weight that would leave no cell: above most sidelobes, and below the targets."""


class GridModel:
    """The model for one set of words, shape (N, L_R), and two ways to invert it.

    A *cell* is p's index times N plus q's. Echoes have shape (batch, N, L_R). Angles are in radians
    and are looked for in the beam, theta +- pi / (2 L_R).
    """

    def __init__(self, profile: Profile, words: Array) -> None:
        self._profile, self._words = profile, words
        count = len(words)
        sets, slots = Codebook(profile).split(words)
        self._members = (slots[:, None] == np.arange(sets.shape[1])[:, None]).astype(np.float32)
        scales = tone_frequencies(profile) / tone_frequencies(profile)[0]
        ranges = np.exp(-2j * np.pi * sets[..., None] * np.arange(profile.tones) / profile.tones)
        times = np.arange(count)[:, None] * scales[sets]
        dopplers = np.exp(-2j * np.pi * times[..., None] * np.arange(count) / count)
        cells = (ranges[..., None] * dopplers[..., None, :]).astype(np.complex64)
        self._dictionary = cells.reshape(sets.size, -1)
        self._rows = np.arange(count)[:, None] * sets.shape[1] + slots
        self.cell_count = self._dictionary.shape[1]
        half = np.pi / (2 * profile.tx_antennas)
        self.beam = np.radians(profile.steer_degrees) + np.array([-half, half])
        self._angles = np.linspace(self.beam[0], self.beam[1], _ANGLES)
        responses = self._responses(self._angles)
        sizes = np.linalg.norm(responses, axis=(1, 2), keepdims=True)
        self._atoms = responses / sizes
        # Where the beam is strong, a target of unknown size is less likely to give a faint peak.
        self._penalty = 2 * np.log(sizes[::_COARSE, 0])

    def _responses(self, angles: Array) -> Array:
        """The factors that depend on the angle, shape (angles, N, L_R)."""
        profile, elements = self._profile, np.arange(self._profile.tx_antennas)
        turns = (
            np.outer(tone_frequencies(profile), elements) * profile.element_spacing / SPEED_OF_LIGHT
        )
        paths = np.exp(-2j * np.pi * turns * np.sin(angles)[:, None, None]).astype(np.complex64)
        sent = (paths * steering_weights(profile).astype(np.complex64))[:, self._words, elements]
        together = self._members.transpose(0, 2, 1) @ self._members
        rho = (sent.transpose(1, 0, 2) @ together).transpose(1, 0, 2)
        return rho * paths[:, self._words, elements]

    def _phases(self, cells: Array) -> Array:
        return self._dictionary.T[cells][:, self._rows]

    def echoes(self, cells: Array, angles: Array, gains: Array) -> Array:
        """The sum of these targets, shape (N, L_R)."""
        return np.tensordot(gains, self._phases(cells) * self._responses(angles), 1)

    def _beamform(self, echoes: Array, atoms: Array) -> Array:
        """Each sub-array's sum for each atom, shape (batch, atoms, N K)."""
        weights = atoms.conj().transpose(1, 2, 0)[:, None] * self._members[..., None]
        sums = echoes.transpose(1, 0, 2)[:, None] @ weights
        return sums.transpose(2, 3, 0, 1).reshape(len(echoes), len(atoms), -1)

    def _fit(self, echoes: Array, count: int, cells: Array | None) -> tuple[Array, Array]:
        """Fit one target at a time to what the others leave; `cells` may be given."""
        left = echoes.astype(np.complex64)
        found = np.zeros((len(left), count), int) if cells is None else cells
        angles = np.zeros(found.shape)
        parts = np.zeros((count, *left.shape), np.complex64)
        adjoint, flat = self._dictionary.conj(), self._atoms.conj().reshape(_ANGLES, -1).T
        for turn in range(count * _SWEEPS):
            target = turn % count
            left += parts[target]
            if cells is None:
                beams = self._beamform(left, self._atoms[::_COARSE])
                energy = np.abs(beams.reshape(-1, len(adjoint)) @ adjoint) ** 2
                noise = np.mean(np.abs(left) ** 2, axis=(1, 2), keepdims=True) + 1e-20
                odds = energy.reshape(*beams.shape[:2], -1) / noise - self._penalty
                # The likelihood of a cell, whatever the angle.
                scores = np.exp(odds - odds.max(axis=(1, 2), keepdims=True)).sum(axis=1)
                others = np.delete(found[:, : turn + 1], target, axis=1)
                np.put_along_axis(scores, others, -1, axis=1)
                found[:, target] = scores.argmax(axis=1)
            phases = self._phases(found[:, target])
            gains = (left * phases.conj()).reshape(len(left), -1) @ flat
            best = np.abs(gains).argmax(axis=1)
            angles[:, target] = self._angles[best]
            gain = gains[np.arange(len(left)), best]
            parts[target] = gain[:, None, None] * phases * self._atoms[best]
            left -= parts[target]
        return found, angles

    def joint(self, echoes: Array, count: int) -> tuple[Array, Array]:
        """Cells and angles (batch, count), by a greedy fit of range, Doppler and angle at once."""
        return self._fit(echoes, count, None)

    def lasso(self, echoes: Array, count: int) -> tuple[Array, Array]:
        """As `joint`, in the paper's order: beamform, recover the cells by Lasso, then the angles.

        The Lasso is complex, so it is solved here (by FISTA). Its weight is a fifth of the one that
        would leave no cell.
        """
        beams = self._beamform(echoes.astype(np.complex64), self._atoms[None, _ANGLES // 2])[:, 0]
        forward, adjoint = self._dictionary.T, self._dictionary.conj()
        step = 1 / float(np.linalg.eigvalsh(self._dictionary @ adjoint.T)[-1])
        shrink = _LASSO_WEIGHT * step * np.abs(beams @ adjoint).max(axis=1, keepdims=True)
        gains = ahead = np.zeros((len(beams), self.cell_count), np.complex64)
        for index in range(_LASSO_STEPS):
            moved = ahead + step * (beams - ahead @ forward) @ adjoint
            moved *= np.maximum(1 - shrink / np.maximum(np.abs(moved), 1e-30), 0)
            gains, ahead = moved, moved + index / (index + 3) * (moved - gains)
        return self._fit(echoes, count, np.argsort(-np.abs(gains), axis=1)[:, :count])
