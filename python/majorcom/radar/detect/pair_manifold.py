"""What a path puts in one Doppler cell of a bistatic cube, for any delay.

Model: a cell holds z_m = A exp(-j m turn) + g S_m + noise on tone m. The matrix A, from elements to
antennas, is free, so neither array needs calibration to detect a mover. S is the static channel,
and g what is left of the radios' gain and phase.

Estimator: the generalised likelihood ratio test (GLRT) with S as a nuisance. Let c and s be the
projections of z, less its part along S, and of S / |S| on the matrices at one delay:

    |c|^2 + |s^H c|^2 / (1 - |s|^2)

On noise this is gamma distributed, the same at every delay. The second term gives back what was
taken with S, so that a mover near a static path is not pushed away from it.
"""

import math

import numpy as np
from scipy import fft

from majorcom._kernels.arrays import Array
from majorcom.profile import SPEED_OF_LIGHT
from majorcom.radar.detect import cfar
from majorcom.radar.detect.direct_path import direct_turn
from majorcom.radar.detect.manifold import STEPS
from majorcom.radar.detect.moving_leakage import energy
from majorcom.radar.integrate import doppler
from majorcom.radar.integrate.cube import Cube

_EARLIEST = -1.0
"""Resolution cells. The tones repeat, so the last cell is taken to lie before the direct path."""
_LEAST_APART = 1e-4
"""Added to 1 - |s|^2, which vanishes on a static channel of one path."""
_REMAINS = 3e-3
"""The share of a path's energy that an error in its fit may leave at any other delay."""
_SINES = 241
_TRACES = 1e-7
"""Of the static channel: what the ringing of neighbouring pulses and rounding may leave."""
_SLIP_TRACES, _SLIP_CELLS = 1e-5, 2.5
"""The same within so many cells of the rate at which samples slip, and falling over its harmonics.
Filters let a little of the pulses alias, and that part changes with their fraction of a sample."""


def _score(matched: Array, static: Array) -> Array:
    along = np.abs(np.einsum("...i,...i->...", matched, static.conj())) ** 2
    return energy(matched) + along / (np.maximum(1 - energy(static), 0) + _LEAST_APART)


def _antenna_whitener(runs: Array) -> Array:
    """What, from the right, makes the noise of runs (..., L_C) white, of power 1.

    Phase noise within a run leaves noise from the direction of the static paths. No Doppler cell
    counts for more than the median one, so that movers do not.
    """
    spectra = fft.fft(runs * doppler.taper(np.ones(len(runs)))[:, None, None, None], axis=0)
    powers = energy(spectra.reshape(len(runs), -1)) + 1e-30
    weights = np.sqrt(np.minimum(np.median(powers) / powers, 1)).astype(np.float32)
    rows = (spectra * weights[:, None, None, None]).reshape(-1, runs.shape[3])
    values, vectors = np.linalg.eigh((rows.conj().T @ rows).astype(complex) / len(rows))
    return (vectors / np.sqrt(values + _LEAST_APART * values[-1] + 1e-30)).astype(np.complex64)


class PairManifold:
    """The bistatic `Manifold`. A snapshot is flat, from the shape (M, elements, L_C).

    Range is half the excess path.
    """

    sines, beams, follows_gain = np.zeros(1), np.zeros(1, int), True

    def __init__(self, cube: Cube, runs: Array, static: Array) -> None:
        profile, paths = cube.plan.profile, cube.last.paths
        # One root for all tones leaves each path an exponential across them.
        values, vectors = np.linalg.eigh(paths.gram.mean(axis=0))
        seen = values > 1e-3 * values[-1]
        root = (vectors[:, seen] * np.sqrt(values[seen] / paths.model.noise)).conj().T
        self._whitener = (root @ np.linalg.pinv(paths.gram, 1e-3, hermitian=True)).astype("c8")
        self.looks, self._tones = int(seen.sum()) * profile.rx_antennas, np.arange(profile.tones)

        self._across = _antenna_whitener(self._whitener @ runs)
        static, noise = self._whitener @ static, np.linalg.inv(self._across @ self._across.conj().T)
        self._direct = direct_turn(static, noise / cube.count)
        static = static @ self._across
        self._static = static.reshape(profile.tones, -1) / np.linalg.norm(static)
        self._cell = SPEED_OF_LIGHT / (2 * profile.bandwidth)
        # No delay lies on the direct path itself, where a lone pair of antennas sees nothing.
        self.ranges = ((np.arange(profile.tones * STEPS) + 0.5) / STEPS + _EARLIEST) * self._cell

        spacing = profile.element_spacing / cube.wavelength_m
        self._arrivals = np.linspace(-1, 1, _SINES) * min(0.5 / spacing, 1)
        waves = np.exp(-2j * np.pi * spacing * np.outer(self._arrivals, range(profile.rx_antennas)))
        waves = waves if paths.model.nulls is None else waves @ paths.model.nulls.T
        waves = waves @ self._across
        self._waves = (waves / np.linalg.norm(waves, axis=1, keepdims=True)).conj().astype("c8")

        cells, slip = (
            np.abs(doppler.doppler_cells(cube.count)),
            cube.slip_rate * cube.count * cube.step_s,
        )
        harmonics = np.maximum(np.rint(cells / max(slip, 1e-3)), 1)
        near = np.abs(cells - harmonics * slip) < _SLIP_CELLS
        self.traces = (_TRACES + _SLIP_TRACES * near / harmonics**2) / self.looks

    def _steering(self, ranges: Array) -> Array:
        """The matched filters across the tones, shape (..., M)."""
        turns = self._direct + math.tau * ranges / (self._cell * len(self._tones))
        return (np.exp(1j * turns[..., None] * self._tones) / math.sqrt(len(self._tones))).astype(
            "c8"
        )

    def whiten(self, sums: Array) -> Array:
        return ((self._whitener @ sums).reshape(-1, len(self._across)) @ self._across).reshape(
            *sums.shape[:-3], -1
        )

    def scan(self, snapshots: Array, sines: Array) -> Array:
        steering = self._steering(self.ranges)
        matched = steering @ snapshots.reshape(len(snapshots), len(self._tones), self.looks)
        return (_score(matched, steering @ self._static) / self.looks).astype(np.float32)[:, None]

    def overlaps(self, direction: Array) -> Array:
        return np.zeros((1, len(self.ranges)), np.float32)

    def responses(self, places: Array) -> Array:
        steering, pairs = self._steering(places[..., 0]).conj(), np.eye(self.looks, dtype="f4")
        values = steering[..., None, :, None] * pairs[:, None]
        return values.reshape(*places.shape[:-1], self.looks, -1)

    def remains(self, ranges: Array) -> Array:
        apart, count = (ranges[..., None] - self.ranges) / self._cell, len(self._tones)
        return _REMAINS + cfar.ripple(np.abs((apart + count / 2) % count - count / 2))

    def angles(self, places: Array, gains: Array) -> Array:
        """The same test, with A held to a plane wave at the receiver."""
        static = self._steering(places[..., 0]) @ self._static
        matched = gains - static * (static.conj() * gains).sum(axis=-1, keepdims=True)
        shape = (*gains.shape[:-1], -1, self._waves.shape[1])
        beams = (
            self._waves @ values.reshape(shape).swapaxes(-1, -2) for values in (matched, static)
        )
        return self._arrivals[_score(*beams).argmax(axis=-1)]
