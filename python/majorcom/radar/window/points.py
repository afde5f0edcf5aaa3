"""The point targets in each Doppler cell that passes the threshold.

A cell's snapshot is a sum of a few responses in white noise. They are found one at a time, by the
matched filter on what is left, and after each all are refitted together off the grid, by
Gauss-Newton steps with the gains projected out. All cells are worked on at once.

G. H. Golub and V. Pereyra, "The differentiation of pseudo-inverses and nonlinear least squares
problems whose variables separate", SIAM J. Numer. Anal. 10(2), 1973.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.cfar import CANDIDATE
from majorcom.radar.slow_time.leakage import MovingLeakage
from majorcom.radar.window.manifold import EARLIEST, Manifold

MAX_POINTS = 4
"""In one Doppler cell."""
_STEPS = 3
_LONGEST_STEP = 0.3
"""In resolution cells; farther out, the main lobe is not a parabola."""
_RIDGE = 1e-5
"""Keeps the normal equations definite: one tone tells no delay, and one element no angle."""
_REMAINS = (1e-2, 3e-4)
"""The share of an echo's energy that its unknown edges may leave: where it lies, and elsewhere."""
_FAINT, _TWIN = 200.0, 3.0
"""A target under this SNR (23 dB), with a mirror image in Doppler within this ratio of its energy,
is what is left of the leakage's wander."""
_LEAKAGE_REMAINS = 3e-5
"""Of the power by which the leakage is whitened (-45 dB): how well its direction is known."""
_BLOCK_REMAINS = 1e-6
"""Of that power in all cells: what errors in the blocks' static echoes leave below their rate."""
_IMAGE = 1e-2
"""The share of a mover's energy that following the leakage's phase may mirror in Doppler."""
_BATCH_VALUES = 1 << 20
_SCAN_VALUES = 1 << 17
"""So many are scanned at a time, which stay in cache."""


class Points(NamedTuple):
    """Targets, as columns.

    Attributes:
        rows: each one's Doppler cell, as a row of the spectra.
        places: its delay and sine, shape (points, 2).
        snrs: its energy over the noise at that delay.
        offsets: from the cell to the Doppler of the nearest line, in cells.
    """

    rows: Array
    places: Array
    snrs: Array
    offsets: Array


class _Fits(NamedTuple):
    """K targets in each of F cells. `energies` are what each adds, `echoes` before whitening."""

    places: Array
    energies: Array
    echoes: Array
    offsets: Array
    left: Array


class PointFinder:
    """Maps and searches one interval's spectra, which have been through `leakage.whiten`."""

    def __init__(
        self, manifold: Manifold, leakage: MovingLeakage, pulse_samples: int, blocks: int
    ) -> None:
        self._manifold, self._leakage, self._overlap = manifold, leakage, pulse_samples + 2
        self._blocks = blocks

    def power(self, snapshots: Array, rows: Array, sines: Array) -> Array:
        """The adaptive matched filter's output, float32 (snapshots, sines, delays)."""
        leakage, scan = self._leakage, self._manifold.scan
        shared = scan(leakage.direction[None], sines)
        power = np.empty((len(rows), *shared.shape[1:]), np.float32)
        size = max(_SCAN_VALUES // max(shared.size, snapshots.shape[1]), 1)
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            outputs = scan(leakage.whiten(snapshots[part], rows[part]), sines)
            norms = 1 - (1 - leakage.kept[rows[part], None, None] ** 2) * shared
            np.divide(outputs, np.maximum(norms, _RIDGE, out=norms), out=power[part])
        return power

    def find(
        self, spectra: Array, rows: Array, levels: Array, threshold: float
    ) -> tuple[Points, Array]:
        """The targets in these rows, and what is left of those; `levels` is the noise by delay."""
        size = max(_BATCH_VALUES // (MAX_POINTS * spectra.shape[1]), 1)
        found = [Points(np.zeros(0, int), np.zeros((0, 2)), np.zeros(0), np.zeros(0))]
        left = spectra[rows]
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            found += self._find(spectra, rows[part], left[part], levels, threshold)
        return Points(*map(np.concatenate, zip(*found, strict=True))), left

    def _find(
        self, spectra: Array, rows: Array, left: Array, levels: Array, threshold: float
    ) -> list[Points]:
        grid, sines = self._manifold.delays.grid, self._manifold.sines
        active, found = np.arange(len(rows)), []
        guards = self._guards(spectra, rows)
        none = np.zeros((len(rows), 0))
        fits = _Fits(np.zeros((len(rows), 0, 2)), none, none, none, left)
        while len(active):
            power = self.power(left[active], rows[active], sines)
            least = np.maximum(threshold * levels, self._remains(fits, grid) + guards[active, None])
            # The strongest, and not the highest over its level, which may be another range lobe.
            power = (power * (power > CANDIDATE * least[:, None])).reshape(len(active), -1)
            beam, column = np.divmod(power.argmax(axis=1), len(grid))
            more = power.any(axis=1) & (fits.places.shape[1] < MAX_POINTS)
            tried = fits
            if more.any():
                new = np.stack((grid[column], sines[beam]), axis=1)[:, None]
                places = np.concatenate((fits.places, new), axis=1)[more]
                tried = self._fit(spectra, rows[active[more]], places)
                gained = _energy(left[active[more]]) - _energy(tried.left)
                better = gained > least[more, column[more]]
                tried, more[more] = _Fits(*(values[better] for values in tried)), better
            places = fits.places[~more].reshape(-1, 2)
            snrs = fits.energies[~more].ravel() / np.interp(places[:, 0], grid, levels)
            cells = np.repeat(rows[active[~more]], fits.places.shape[1])
            points = Points(cells, places, snrs, fits.offsets[~more].ravel())
            found.append(Points(*(values[snrs > threshold] for values in points)))
            active, fits = active[more], tried
            left[active] = fits.left[: len(active)]
        return found

    def _guards(self, spectra: Array, rows: Array) -> Array:
        """For each of these cells, the energy that following the leakage's wander may leave."""
        wander = self._leakage.kept.astype(float) ** -2 - 1
        slow = np.abs(rows - len(spectra) // 2) < self._blocks
        around = [_energy(spectra[(side - rows) % len(spectra)]) for side in (-2, -1, 0)]
        mirrored = np.maximum(np.max(around, axis=0) - spectra.shape[1], 0)
        images = _IMAGE * np.minimum(mirrored, wander.sum())
        return _LEAKAGE_REMAINS * wander[rows] + _BLOCK_REMAINS * wander.sum() * slow + images

    def _remains(self, fits: _Fits, delays: Array) -> Array:
        """For each cell and delay, the energy that subtracting these targets may leave."""
        near = np.abs(fits.places[..., :1] - delays) < self._overlap
        remains = (fits.echoes[..., None] * np.where(near, *_REMAINS)).sum(axis=1)
        # The filter for an echo that the gate cuts short matches an edge all the better.
        return remains / self._manifold.delays.shares

    def _fit(self, spectra: Array, rows: Array, places: Array) -> _Fits:
        manifold, (cells, count, _) = self._manifold, places.shape
        data, eye = spectra[rows][..., None], np.eye(count)
        for steps_left in reversed(range(_STEPS + 1)):
            plain = manifold.responses(places.reshape(-1, 2), slopes=steps_left > 0)
            terms = self._leakage.whiten(plain.reshape(cells, -1, plain.shape[2]), rows)
            sums = (terms.conj() @ np.concatenate((terms.transpose(0, 2, 1), data), 2)).astype(
                complex
            )
            own = np.arange(count) * plain.shape[1]
            gram = sums[:, own[:, None], own]
            inverse = np.linalg.inv(gram * (1 + _RIDGE * eye) + 1e-20 * eye)
            gains = (inverse @ sums[:, own, -1:])[..., 0]
            if steps_left:
                places = places + self._step(sums, own, inverse, gains)
                places = np.clip(places, (EARLIEST, -1), (manifold.delays.grid[-1], 1))
        # With centred phases, Hann's neighbouring cells give a line's offset exactly.
        before, after, mirror = (
            (inverse @ (terms.conj() @ spectra[other % len(spectra), :, None]))[..., 0]
            for other in (rows - 1, rows + 1, -1 - rows)
        )
        offsets = np.clip((2 * (after - before) / (before + 2 * gains + after + 1e-30)).real, -1, 1)
        power = np.abs(gains) ** 2
        energies = power / np.diagonal(inverse, axis1=1, axis2=2).real
        twins = (np.abs(mirror) ** 2 * _TWIN > power) & (np.abs(mirror) ** 2 < _TWIN * power)
        left = data[..., 0] - (gains.astype(np.complex64)[:, None] @ terms)[:, 0]
        return _Fits(
            places,
            np.where(twins & (energies < _FAINT), 0, energies),
            power * _energy(plain[:, 0]).reshape(cells, count),
            offsets,
            self._without_edges(left, rows, places, gains),
        )

    def _without_edges(self, left: Array, rows: Array, places: Array, gains: Array) -> Array:
        """Also take out of `left` what the echoes' edges give if they lie up to a sample off."""
        edges = self._manifold.responses(places.reshape(-1, 2), edges=True)
        edges = self._leakage.whiten(edges.reshape(*gains.shape, -1), rows)
        for edge, most in zip(edges.swapaxes(0, 1), np.abs(gains.T), strict=True):
            size = (edge.conj() * left).sum(axis=1) / (_energy(edge) + 1e-20)
            size *= np.minimum(most / (np.abs(size) + 1e-20), 1)
            left -= size.astype(np.complex64)[:, None] * edge
        return left

    def _step(self, sums: Array, own: Array, inverse: Array, gains: Array) -> Array:
        """A Gauss-Newton step (F, K, 2), from the products of responses, slopes and data."""
        slopes = (own[:, None] + (1, 2)).ravel()
        cross = sums[:, slopes[:, None], own]
        factors = np.repeat(gains, 2, axis=1) * np.tile(self._manifold.cells, len(own))
        across = sums[:, slopes[:, None], slopes] - cross @ inverse @ cross.conj().swapaxes(1, 2)
        system = (factors.conj()[..., None] * across * factors[:, None]).real
        right = (factors.conj() * (sums[:, slopes, -1] - (cross @ gains[..., None])[..., 0])).real
        energies = np.repeat(np.abs(gains) ** 2 * sums[:, own, own].real, 2, axis=1)
        system += (_RIDGE * energies[..., None] + 1e-20) * np.eye(len(slopes))
        steps = np.linalg.solve(system, right[..., None]).reshape(len(sums), -1, 2)
        longest = np.maximum(np.abs(steps).max(axis=2, keepdims=True), _LONGEST_STEP)
        return steps * _LONGEST_STEP / longest * self._manifold.cells


def _energy(snapshots: Array) -> Array:
    parts = np.ascontiguousarray(snapshots).view(np.float32)
    return np.einsum("...i,...i->...", parts, parts, dtype=float)
