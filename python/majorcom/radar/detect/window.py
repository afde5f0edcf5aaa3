"""The search of a presummed interval, in either geometry: from its cube to detections and maps.

The Doppler spectra are weighed against the leakage's wander, and matched to a grid of ranges and
beams. The noise of each filter is its mean over Doppler. In each row where the map has a peak over
the threshold, point targets are fitted, and `objects` joins them into bodies.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter

from majorcom._kernels.arrays import Array
from majorcom.radar.detect import cfar
from majorcom.radar.detect.manifold import STEPS, ArrayManifold, Manifold
from majorcom.radar.detect.moving_leakage import MovingLeakage, energy
from majorcom.radar.detect.pair_manifold import PairManifold
from majorcom.radar.detect.points import Noise, PointFinder, Points
from majorcom.radar.integrate import doppler
from majorcom.radar.integrate.cube import Cube
from majorcom.radar.integrate.intervals import Interval
from majorcom.radar.integrate.pulses import LEAST_USABLE
from majorcom.radar.objects.grouping import find_lines, find_objects
from majorcom.radar.pictures.echo_series import range_series
from majorcom.radar.plan import Plan
from majorcom.radar.report import Detection, RadarObject, RangeDopplerMap, Report, SlowTime
from majorcom.radar.resolutions import Settings

_CANDIDATE = 0.5
"""A peak is examined from this share of the threshold, as a target may lie between beams."""
_MOST_ROWS = 256
"""The rows that are examined, strongest first. It bounds the time that a crowded interval takes."""
_LEVEL_VALUES, _LEVEL_ROWS = 1 << 20, 128
"""The noise is measured on so many values of the map, but on so many rows at least."""
_INDEPENDENT = 0.5
"""Of the Doppler cells: under the taper and the trimming, so many tell the noise."""
_DYNAMIC_RANGE = 1e-13
"""The least noise, against the static echo's energy, that is not single precision's rounding."""
_LEAST_NOISE = 1e-7
"""Of the strongest row's energy: what a simulation without noise is taken to have."""

Detector = Callable[[Cube, float, tuple[int, float]], list[Detection]]
"""What takes the place of the search for points: it gives an interval's detections."""


class WindowSearch:
    """Searches presummed intervals. It keeps nothing from one to the next.

    Args:
        detector: a user's own, if any.
    """

    lanes = math.inf

    def __init__(self, plan: Plan, detector: Detector | None = None) -> None:
        self._plan, self._detector = plan, detector
        self._scales = 1 + np.array(plan.profile.tone_offsets) / plan.profile.center_frequency

    def search(self, interval: Interval, settings: Settings) -> Report:
        """The report, without tracks."""
        plan, head = self._plan, (interval.number, interval.time_s)
        if not (blocks := [block for part in interval.parts if (block := part())]):
            return Report(*head, [], [], None)
        cube = Cube(plan, blocks, interval.first // plan.run, interval.pulses // plan.run)
        if cube.trust.mean() < LEAST_USABLE:
            return Report(*head, [], [], None)
        runs, static = cube.sums()
        manifold: Manifold = (
            PairManifold(cube, runs, static)
            if plan.bistatic
            else ArrayManifold(cube, settings.all_angles)
        )
        cells = plan.accuracy(interval.pulses)
        weights = doppler.taper(np.ones(cube.count))
        static = manifold.whiten(static) * weights.sum()
        spectra = doppler.spectra(manifold.whiten(runs), weights)
        del runs
        spectra, removed, leakage = self._steady(cube, manifold, spectra, static)
        floor = max(_DYNAMIC_RANGE * float(energy(static)), _LEAST_NOISE * energy(spectra).max())
        beams = manifold.sines[manifold.beams]
        power = manifold.scan(spectra, beams)
        noise, looks = self._noise(cube, manifold, leakage, spectra, floor + 1e-20)
        snrs = noise.best(power, leakage.kept, manifold.beams)
        averaged = looks, cfar.effective_looks(snrs, manifold.looks)
        threshold = self._threshold(interval, manifold, settings.false_alarms, *averaged)
        limits = (
            threshold
            + np.zeros(len(spectra))
            + manifold.traces * energy(static) / noise.levels.min()
        )
        rows = _peak_rows(snrs / limits[:, None], _CANDIDATE)
        finder = PointFinder(manifold, leakage, noise, spectra, removed)
        points, left = finder.find(rows, limits)

        velocities = doppler.doppler_cells(cube.count) * cells.velocity_mps
        if self._detector:
            detections = self._detector(cube, settings.false_alarms, head)
            objects = find_objects(detections, cells)
        else:
            returns = self._detections(head, points, velocities)
            lines = find_lines(
                returns, cells, points.doubts, doppler.Skirts(doppler.taper(cube.trust))
            )
            detections = [returns[index] for index in lines]
            places = np.stack((points.ranges[lines], points.sines[lines]), axis=-1)
            statics = energy(manifold.responses(places[None])[0].conj() @ static) if lines else None
            known = points.energies[lines], points.doubts[lines], statics
            objects = find_objects(detections, cells, *known, indoors=plan.bistatic)
        detections = sorted(filter(self._inside, detections), key=lambda found: found.range_m)

        # The map shows the power over the usual noise, which the canceller may have weakened.
        usual = np.median(
            (noise.levels / noise.thermal.levels)[:, manifold.ranges < plan.max_range]
        )
        measured = noise.thermal.best(power, leakage.kept, manifold.beams) / np.float32(usual)
        residual = measured.copy()
        left = manifold.scan(left, beams)
        residual[rows] = noise.thermal.best(left, leakage.kept[rows], manifold.beams) / usual
        # A row beside one that was examined holds the same targets.
        for side in (-2, -1, 1, 2):
            beside = np.setdiff1d(np.clip(rows + side, 0, len(residual) - 1), rows)
            residual[beside] = np.minimum(
                residual[beside], residual[np.clip(beside - side, 0, len(residual) - 1)]
            )
        resolution = plan.cells(interval.pulses).range_m
        whole = np.arange(len(velocities)) % doppler.STEPS == len(velocities) // 2 % doppler.STEPS
        shown = np.ix_(
            whole & (np.abs(velocities) < plan.max_velocity + 1.5 * cells.velocity_mps),
            (manifold.ranges > -resolution) & (manifold.ranges < plan.max_range + resolution),
        )
        series = functools.partial(range_series, cube, manifold, leakage, noise)
        slow = SlowTime(series, cube.first, cube.step_s, cube.wavelength_m, plan.max_velocity, cube)
        axes = manifold.ranges[shown[1][0]], velocities[shown[0][:, 0]]
        picture = RangeDopplerMap(
            *axes, residual[shown], resolution, detections, measured[shown], slow
        )
        return Report(*head, detections, [], picture, list(filter(self._inside, objects)))

    def _steady(
        self, cube: Cube, manifold: Manifold, spectra: Array, static: Array
    ) -> tuple[Array, Array, MovingLeakage]:
        """The keystoned spectra less the leakage's wander; that wander; and its measure."""
        rows, leaks = len(spectra) - 1, cube.last.paths.model.leaks and not manifold.follows_gain
        alike = manifold.overlaps(static / np.float32(np.linalg.norm(static) or 1)).max()
        leakage = MovingLeakage.measure(spectra[:rows], static, leaks, min(float(alike), 1))
        if manifold.follows_gain:
            leakage = leakage._replace(kept=0 * leakage.kept, fitted=0 * leakage.kept)
        # The wander is no Doppler shift, so it has the same frequencies on every tone.
        removed = (
            spectra @ leakage.direction.conj() * (1 - np.append(leakage.kept, leakage.kept[0]))
        )
        for row in range(0, len(spectra), 64):
            if removed[row : row + 64].any():
                spectra[row : row + 64] -= removed[row : row + 64, None] * leakage.direction
        return doppler.keystone(spectra, self._scales), removed[:rows].astype(np.complex64), leakage

    def _noise(
        self, cube: Cube, manifold: Manifold, leakage: MovingLeakage, spectra: Array, floor: float
    ) -> tuple[Noise, float]:
        """The noise, and the number of independent cells from which each level comes."""
        model, overlaps = cube.last.paths.model, manifold.overlaps(leakage.direction)
        # Only following the wander makes the noise change from one filter to the next.
        weakened = model.wander.present and not manifold.follows_gain
        sines = np.arange(len(manifold.sines)) if weakened else manifold.beams
        count = max(_LEVEL_VALUES // overlaps.size, _LEVEL_ROWS) if weakened else 2 * _LEVEL_ROWS
        stride = doppler.STEPS * -(-cube.count // count)
        across = leakage.weigh(spectra[::stride], np.zeros(1, np.float32))
        means = cfar.trimmed_means(manifold.scan(across, manifold.sines[sines]), manifold.looks)
        levels = means / np.maximum(1 - overlaps[sines], 1e-4)
        cells = min(len(across), _INDEPENDENT * cube.count)
        if not weakened:
            width = STEPS + 1 if manifold.follows_gain else STEPS * cube.plan.profile.tones + 1
            levels = np.broadcast_to(cfar.pooled_levels(levels, width, cells), overlaps.shape)
            cells *= max(width / STEPS / 2, 1)
        return Noise(np.maximum(levels, floor, dtype=np.float32), overlaps, weakened, across), cells

    def _threshold(
        self, interval: Interval, manifold: Manifold, alarms: float, count: float, looks: float
    ) -> float:
        """For the window alone, as nothing outside it is reported; a level is of `count` cells."""
        plan, cells, beams = self._plan, self._plan.cells(interval.pulses), len(manifold.beams)
        spans = (
            plan.max_range / cells.range_m + 1,
            2 * plan.max_velocity / cells.velocity_mps * doppler.PEAKS_PER_CELL,
        )
        axes = [max(span, 1) for span in spans] + [cfar.CELLS_PER_BEAM * beams] * (beams > 1)
        return cfar.estimated_threshold(cfar.peak_threshold(axes, alarms), count, looks)

    def _detections(
        self, head: tuple[int, float], points: Points, velocities: Array
    ) -> list[Detection]:
        angles = np.degrees(np.arcsin(np.clip(points.sines, -1, 1))).tolist()
        columns = (
            np.maximum(points.ranges, 0).tolist(),
            np.interp(points.rows, np.arange(len(velocities)), velocities).tolist(),
            angles if self._plan.antennas > 1 else [None] * len(angles),
            (10 * np.log10(points.snrs)).tolist(),
        )
        return [Detection(head[0], head[1], *values) for values in zip(*columns, strict=True)]

    def _inside(self, found: Detection | RadarObject) -> bool:
        plan = self._plan
        return found.range_m <= plan.max_range and abs(found.velocity_mps) <= plan.max_velocity


def _peak_rows(snrs: Array, least: float) -> Array:
    """The rows in which a map (rows, ranges) has a peak along Doppler over `least`."""
    rows = np.flatnonzero(snrs.max(axis=1) > least)
    before, after = (snrs[np.clip(rows + side, 0, len(snrs) - 1)] for side in (-1, 1))
    tops = snrs[rows] >= maximum_filter(np.maximum(np.maximum(before, after), snrs[rows]), (1, 3))
    heights = np.where(tops, snrs[rows], 0).max(axis=1, initial=0)
    order = np.argsort(-heights)[:_MOST_ROWS]
    return np.sort(rows[order[heights[order] > least]])
