"""The point targets in the Doppler cells that pass the threshold.

A cell's snapshot is a sum of a few responses in noise. They are found one at a time, where the
matched filter on what is left is highest over its own noise, which is the most likely place. After
each, all are placed again with the others taken out (RELAX). All cells are worked on at once.

J. Li and P. Stoica, "Efficient mixed-spectrum estimation with applications to target feature
extraction", IEEE Trans. Signal Process. 44(2), 1996.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.cfar import trimmed_means
from majorcom.radar.detect.manifold import STEPS, Manifold
from majorcom.radar.detect.moving_leakage import MovingLeakage, energy
from majorcom.radar.integrate import doppler

MAX_POINTS = 4
"""In one Doppler cell."""
_SWEEPS = 3
_LEAST_APART = 1e-4
"""Of a response with the leakage: the share that is taken to lie across it at least."""
_THERMAL = 0.85
"""Of the thermal noise. A lower level shows that the canceller has weakened echoes there too."""
_SHAPE_ERROR = 0.05
"""The share of a wholly weakened echo's energy by which its score errs from place to place."""
_ON_GRID = 0.7
"""The share of a target's energy that the nearest place of the grid holds at least."""
_BATCH_VALUES = 1 << 20


class Points(NamedTuple):
    """Targets, as columns.

    Attributes:
        rows: each one's place in the spectra, between two rows.
        ranges, sines: where it is.
        snrs: its energy over the noise there.
        energies: its echo's own, before the leakage is weighed down.
        doubts: the deviation of its range, where the canceller has blurred that; else 0.
    """

    rows: Array
    ranges: Array
    sines: Array
    snrs: Array
    energies: Array
    doubts: Array


class Noise(NamedTuple):
    """The noise of each matched filter on the grid.

    Attributes:
        levels: across the leakage, over what white noise of power 1 gives.
        overlaps: the share of the filter that lies along the leakage.
        weakened: the canceller has weighed the samples, so a level under 1 is a loss of echo too.
        samples: the snapshots that the levels are from, with nothing along the leakage.
    """

    levels: Array
    overlaps: Array
    weakened: bool
    samples: Array

    def variances(self, kept: Array, sines: Array | slice = slice(None)) -> Array:
        """Shape (rows, sines, ranges), if the share `kept` of each row's leakage is."""
        overlaps = self.overlaps[sines]
        across = self.levels[sines] * np.maximum(1 - overlaps, _LEAST_APART)
        if (kept == 1).all():
            return (across + overlaps)[None]
        return across + kept[:, None, None] * overlaps

    def best(self, power: Array, kept: Array, sines: Array) -> Array:
        """A `scan`'s highest power over its noise, among the sines. Few rows have lost leakage."""
        scales, rows = 1 / self.variances(np.ones(1), sines)[0], np.flatnonzero(kept < 1)
        best = power[:, 0] * scales[0]
        for beam in range(1, len(scales)):
            np.maximum(best, power[:, beam] * scales[beam], out=best)
        best[rows] = (power[rows] / self.variances(kept[rows], sines)).max(axis=1)
        return best

    @property
    def thermal(self) -> "Noise":
        """Without what targets add, so that it is the energy with which a filter sees an echo."""
        levels = (
            np.minimum(self.levels / _THERMAL, 1) if self.weakened else np.ones_like(self.levels)
        )
        return self._replace(levels=levels)


def _vertex(before: Array, peak: Array, after: Array) -> Array:
    """From the middle one of three powers to the top of a Gaussian through them."""
    before, peak, after = (np.log(values + 1e-30) for values in (before, peak, after))
    return np.clip((after - before) / np.maximum(4 * peak - 2 * (before + after), 1e-9), -1, 1)


class PointFinder:
    """Searches one interval's `spectra`, from which the leakage's wander, `removed`, is out."""

    def __init__(
        self,
        manifold: Manifold,
        leakage: MovingLeakage,
        noise: Noise,
        spectra: Array,
        removed: Array,
    ) -> None:
        self._manifold, self._leakage, self._noise = manifold, leakage, noise
        self._spectra, self._removed = spectra, removed

    def _snapshots(self, rows: Array) -> Array:
        rows = np.clip(rows, 0, len(self._spectra) - 1)
        return self._spectra[rows] + self._removed[rows, None] * self._leakage.direction

    def _scores(self, snapshots: Array, kept: Array, noise: Noise) -> Array:
        manifold = self._manifold
        power = manifold.scan(self._leakage.weigh(snapshots, kept), manifold.sines)
        return power / noise.variances(kept)

    def find(self, rows: Array, limits: Array) -> tuple[Points, Array]:
        """The targets over their limits in these rows of `spectra`, and what is left there."""
        widest = max(self._spectra.shape[1] * self._manifold.looks, self._noise.levels.size)
        size = max(_BATCH_VALUES // (MAX_POINTS * widest), 1)
        found, left = [Points(*np.zeros((6, 0)))], self._snapshots(rows)
        for first in range(0, len(rows), size):
            found += self._find(rows[first : first + size], left[first : first + size], limits)
        points = Points(*map(np.concatenate, zip(*found, strict=True)))
        plain = points.snrs > limits[points.rows.round().astype(int).clip(0, len(limits) - 1)]
        points = Points(*(column[plain] for column in points))
        return points, self._leakage.weigh(left, self._leakage.kept[rows])

    def _find(self, rows: Array, left: Array, limits: Array) -> list[Points]:
        leakage, thermal = self._leakage, self._noise.thermal
        active, found = np.arange(len(rows)), []
        places, remains = np.zeros((len(rows), 0, 2)), np.zeros((len(rows), 1, 1))
        for count in range(MAX_POINTS + 1):
            kept, fitted = leakage.kept[rows[active]], leakage.fitted[rows[active]]
            snrs = self._scores(left[active], kept, self._noise)
            energies = snrs * self._noise.variances(kept) / thermal.variances(kept)
            plain = (snrs > _ON_GRID * limits[rows[active], None, None]) & (energies > remains)
            more = plain.any(axis=(1, 2)) & (count < MAX_POINTS)
            if count and not more.all():
                found.append(self._describe(rows[active[~more]], places[~more]))
            if not more.any():
                break
            active, places, fitted = active[more], places[more], fitted[more]
            if (fitted > 1.01 * kept[more]).any():
                energies = self._scores(left[active], fitted, thermal)
            else:
                energies = energies[more]
            new = self._peaks(energies, plain[more])
            places, data = (
                np.concatenate((places, new[:, None]), axis=1),
                self._snapshots(rows[active]),
            )
            gains, responses = self._fit(data, places, fitted)
            for index in [*range(count + 1)] * (_SWEEPS if count else 0):
                others = np.where(np.arange(count + 1)[:, None] == index, 0, gains)
                scores = self._scores(data - _sum(others, responses), fitted, thermal)
                apart = np.abs(self._manifold.ranges - places[:, index, :1, None])
                places[:, index] = self._peaks(
                    scores, apart < np.ptp(self._manifold.ranges[:STEPS])
                )
                gains, responses = self._fit(data, places, fitted)
            left[active] = data - _sum(gains, responses)
            remains = self._remains(places, gains, responses, fitted)
        return found

    def _peaks(self, scores: Array, allowed: Array) -> Array:
        """The highest of each row's `allowed` scores, between the places of the grid."""
        manifold, rows = self._manifold, np.arange(len(scores))
        best = (scores * allowed).reshape(len(scores), -1).argmax(axis=1)
        indices = np.unravel_index(best, scores.shape[1:])
        places = []
        for axis, grid in enumerate((manifold.sines, manifold.ranges)):
            middle = np.clip(indices[axis], min(1, len(grid) - 1), max(len(grid) - 2, 0))
            around = (np.clip(middle + step, 0, len(grid) - 1) for step in (-1, 0, 1))
            three = (
                scores[rows, i, indices[1]] if axis == 0 else scores[rows, indices[0], i]
                for i in around
            )
            places.append(np.interp(middle + _vertex(*three), np.arange(len(grid)), grid))
        return np.stack(places[::-1], axis=1)

    def _fit(self, data: Array, places: Array, kept: Array) -> tuple[Array, Array]:
        """The gains (rows, points, looks) at these places, and the responses as they were passed.

        The canceller passes what lies along the leakage whole, as the cube has it back.
        """
        responses = self._manifold.responses(places)
        filters = self._leakage.weigh(responses, kept).reshape(len(data), -1, data.shape[1]).conj()
        if self._noise.weakened:
            across = self._leakage.weigh(responses, 0 * kept)
            responses -= (1 - self._levels(self._noise.thermal, places))[..., None, None] * across
        flat = responses.reshape(filters.shape)
        gram = filters @ flat.swapaxes(1, 2) + _LEAST_APART**2 * np.eye(flat.shape[1])
        gains = np.linalg.solve(gram, filters @ data[..., None]).astype(np.complex64)
        return gains.reshape(responses.shape[:3]), responses

    def _levels(self, noise: Noise, places: Array) -> Array:
        """Those of the nearest place of the grid."""
        grids = (self._manifold.sines, self._manifold.ranges)
        sine, column = (np.abs(places[..., 1 - i, None] - grids[i]).argmin(axis=-1) for i in (0, 1))
        return noise.levels[sine, column]

    def _remains(self, places: Array, gains: Array, responses: Array, kept: Array) -> Array:
        """For each row and range, the energy that subtracting these targets may leave."""
        passed, energies = self._levels(self._noise.thermal, places), energy(gains) / gains.shape[2]
        overlaps = energy(responses @ self._leakage.direction.conj())
        # Where the canceller has weakened an echo, it has changed its shape by as much.
        changed = (1 - passed) * (passed + kept[:, None] * overlaps)
        shares = passed[..., None] * self._manifold.remains(places[..., 0]) + changed[..., None]
        return (energies[..., None] * shares).sum(axis=1)[:, None]

    def _blurred(self, alone: Array, places: Array, kept: Array) -> tuple[Array, Array]:
        """The ranges and their deviations, for snapshots (rows, points, values) of one target each.

        A weakened echo is little more than its edges, so its score may be as high over most of a
        cell, and errs by more than noise. The range is then the mean of its likelihood.
        """
        ranges, thermal = self._manifold.ranges, self._noise.thermal
        if not thermal.weakened:
            return places[..., 0], np.zeros(places.shape[:2])
        scores = self._scores(
            alone.reshape(-1, alone.shape[2]), np.repeat(kept, places.shape[1]), thermal
        )
        scores, step = scores.max(axis=1).reshape(*places.shape[:2], -1), ranges[1] - ranges[0]
        scores = scores * (
            (np.abs(ranges - places[..., :1]) < (STEPS + 1) * step) & (ranges > -step)
        )
        top = scores.max(axis=2, keepdims=True)
        lost = 1 - self._levels(thermal, places)
        noise = 1 + _SHAPE_ERROR * top * lost[..., None]
        odds = np.exp((scores - top) / noise) * (scores > 0) + 1e-30
        odds /= odds.sum(axis=2, keepdims=True)
        mean = odds @ ranges
        doubts = np.sqrt(np.maximum(odds @ ranges**2 - mean**2, 0))
        share = np.clip(2 * doubts / step - 1, 0, 1)
        return places[..., 0] + share * (mean - places[..., 0]), np.hypot(
            share * doubts, lost * step / 2
        )

    def _describe(self, rows: Array, places: Array) -> Points:
        """Measure the targets at these places (rows, points, 2), and find their lines' tops."""
        leakage, looks, data = self._leakage, self._manifold.looks, self._snapshots(rows)
        kept, fitted = leakage.kept[rows], leakage.fitted[rows]
        gains, responses = self._fit(data, places, fitted)
        around = (self._fit(self._snapshots(rows + side), places, fitted)[0] for side in (-1, 1))
        before, after = (energy(values) for values in around)
        offsets = _vertex(before, energy(gains), after)
        rise = 1 / doppler.straddle(np.clip(offsets, -0.5, 0.5))

        # Each target with the others out, against the noise of its own filter.
        alone = (data - _sum(gains, responses))[:, None] + (gains[..., None, :] @ responses)[
            ..., 0, :
        ]
        ranges, doubts = self._blurred(alone, places, fitted)
        responses = self._manifold.responses(places)
        outputs = (responses.conj() @ leakage.weigh(alone, kept)[..., None])[..., 0]
        along = responses.conj() @ leakage.direction
        overlaps, levels = energy(along), self._levels(self._noise, places)
        parallel = np.abs((along.conj() * outputs).sum(axis=-1)) ** 2 / (overlaps + 1e-30)
        variances = levels * np.maximum(1 - overlaps, _LEAST_APART) + kept[:, None] * overlaps
        if self._noise.weakened:
            # Beside the leakage the level changes too fast to be taken from the grid.
            noise = np.abs(self._noise.samples @ responses.reshape(-1, data.shape[1]).conj().T) ** 2
            variances = trimmed_means(noise).reshape(levels.shape) + kept[:, None] * overlaps
        snrs = (parallel / variances + (energy(outputs) - parallel) * (looks > 1) / levels) / looks
        if self._noise.weakened:
            # A weakened echo's shape is not known well enough for its removal to reveal another.
            plain = (responses.conj() @ leakage.weigh(data, kept)[:, None, :, None])[..., 0]
            snrs = np.minimum(snrs, energy(plain) / variances)
        columns = (rows[:, None] + offsets, ranges, self._manifold.angles(places, gains))
        sizes = (snrs * rise, energy(gains) * rise, doubts)
        return Points(*(values.ravel() for values in (*columns, *sizes)))


def _sum(gains: Array, responses: Array) -> Array:
    """The echoes of all of each row's targets."""
    count, values = len(gains), responses.shape[-1]
    return (gains.reshape(count, 1, -1) @ responses.reshape(count, -1, values))[:, 0]
