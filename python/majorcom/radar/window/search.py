"""From a long interval's blocks to its detections, objects and maps."""

import functools
import math
from collections.abc import Callable

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.detect import cfar
from majorcom.radar.resolutions import Cells, Settings
from majorcom.radar.results import Detection, RadarObject, RangeDopplerMap, Report, SlowTime
from majorcom.radar.slow_time import doppler
from majorcom.radar.slow_time.echo_series import echo_series
from majorcom.radar.slow_time.leakage import MovingLeakage
from majorcom.radar.slow_time.objects import find_objects, find_peaks
from majorcom.radar.window.intervals import Interval
from majorcom.radar.window.manifold import Delays, Manifold
from majorcom.radar.window.plan import Window
from majorcom.radar.window.points import PointFinder, Points
from majorcom.radar.window.presum import Cube, Presummer

_LEAST_USABLE = 0.25
"""The share of the runs that must be valid."""
_DYNAMIC_RANGE = 1e-13
"""The least noise, against the static echo's energy, that is not single precision's rounding."""
_LEAKAGE_SHARE = 0.5
"""Of the strongest static echo's amplitude: so much at range zero is leakage."""
_AT_LEAKAGE, _MOSTLY_REMOVED = 0.5, 0.1
"""Within so many metres, where whitening keeps less than this, a fit is the leakage's own."""
_LEAST_NOISE = 1e-6
"""Of the mean power: what a simulation without noise is taken to have."""
_NOISE_SAMPLES = 1 << 16
"""Enough to tell the noise's level."""
_LEVEL_ROWS = 160
"""Enough Doppler cells to tell the level at each delay, as that is also averaged over delay."""
_MOST_OVERLAP = 0.9999
"""Of a response with the leakage. Any less of it across the leakage is an error of the model."""
_PEDESTAL_MARGIN = 0.5
"""What a strong mover's hops add to the level is less even than noise, so it counts more."""


class WindowSearcher:
    """Searches long intervals. It keeps nothing from one to the next."""

    def __init__(self, profile: Profile, window: Window, presummer: Presummer) -> None:
        self._profile, self._window, self._presummer = profile, window, presummer
        self._delays = Delays(profile, window)
        self._metres = SPEED_OF_LIGHT / (2 * profile.sample_rate)
        self._run_seconds = window.run * profile.pulse_interval

    def search(self, interval: Interval, settings: Settings) -> Report:
        """The report, without tracks."""
        profile, window, count = self._profile, self._window, interval.runs
        head = (interval.number, (interval.first + count / 2) * self._run_seconds)
        cube = self._presummer.cube([block() for block in interval.blocks], count)
        if cube is None or cube.valid.mean() < _LEAST_USABLE:
            return Report(*head, [], [], None)
        manifold = Manifold(profile, self._delays, cube, settings.all_angles)
        weights, cells = doppler.taper(cube.valid), Cells.of(profile, count * self._run_seconds)
        origin = cube.calibration.delay * profile.sample_rate
        ranges = (self._delays.grid - origin) * self._metres
        series, static = _normalised(cube, manifold, weights)
        # Where something else is the strongest static echo, its changes are its own.
        amplitudes = np.sqrt(manifold.scan(static[None], manifold.sines)[0].max(axis=0))
        leaks = amplitudes[ranges < cells.range_m / 2].max() > _LEAKAGE_SHARE * amplitudes.max()
        spectra, leakage = _spectra(series, static, weights, manifold.scales, leaks)
        threshold = self._threshold(cells, len(manifold.beams), settings.false_alarms)
        points, measured, residual = self._find(manifold, spectra, leakage, static, threshold)
        itself = (points.places[:, 0] - origin) * self._metres < _AT_LEAKAGE
        itself &= leakage.kept[points.rows] < _MOSTLY_REMOVED
        points = Points(*(column[~itself] for column in points))

        velocities = doppler.doppler_cells(count) * cells.velocity_mps
        returns = self._detections(head, points, ranges, velocities[points.rows])
        exact = velocities[points.rows] + points.offsets * cells.velocity_mps
        lines = self._detections(head, points, ranges, exact)
        peaks = [lines[i] for i in find_peaks(returns, cells, doppler.sidelobes(weights))]
        objects = find_objects(returns, cells, doppler.TAPER_VARIANCE)
        detections = sorted(filter(self._inside, peaks), key=lambda found: found.range_m)

        shown = np.ix_(
            np.abs(velocities) < window.max_velocity + 1.5 * cells.velocity_mps,
            (ranges > -cells.range_m) & (ranges < window.max_range + cells.range_m),
        )
        delay = functools.partial(np.interp, xp=ranges, fp=self._delays.grid)
        slow = SlowTime(
            functools.partial(_series, series, cube.valid, manifold, leakage, delay),
            interval.first,
            self._run_seconds,
            SPEED_OF_LIGHT / profile.center_frequency,
            window.max_velocity,
        )
        picture = RangeDopplerMap(
            ranges[shown[1][0]],
            velocities[shown[0][:, 0]],
            residual[shown],
            cells.range_m,
            detections,
            measured[shown],
            slow,
        )
        return Report(*head, detections, [], picture, list(filter(self._inside, objects)))

    def _find(
        self,
        manifold: Manifold,
        spectra: Array,
        leakage: MovingLeakage,
        static: Array,
        threshold: float,
    ) -> tuple[Points, Array, Array]:
        """The points, and over the usual level the measured map and what they leave of it."""
        finder = PointFinder(manifold, leakage, self._profile.pulse_samples, self._window.blocks)
        power = finder.power(spectra, np.arange(len(spectra)), manifold.beams)
        floor = max(_DYNAMIC_RANGE * float(np.vdot(static, static).real), _LEAST_NOISE)
        sample = power[:: max(len(power) // _LEVEL_ROWS, 1)]
        levels = np.maximum(cfar.window_levels(sample, 2 * self._profile.tones + 1), floor)
        levels += _PEDESTAL_MARGIN * np.maximum(levels - 1, 0)
        measured = power.max(axis=1)
        del power, sample
        rows = np.flatnonzero((measured > cfar.CANDIDATE * threshold * levels).any(axis=1))
        points, left = finder.find(spectra, rows, levels, threshold)
        residual, level = measured.copy(), np.float32(np.median(levels))
        residual[rows] = finder.power(left, rows, manifold.beams).max(axis=1)
        return points, measured / level, residual / level

    def _threshold(self, cells: Cells, beams: int, false_alarms: float) -> float:
        """For the window alone, as nothing outside it is reported."""
        window = self._window
        spans = (window.max_range / cells.range_m, 2 * window.max_velocity / cells.velocity_mps)
        axes = [max(span, 1) for span in spans] + [cfar.CELLS_PER_BEAM * beams] * (beams > 1)
        return cfar.peak_threshold(axes, false_alarms)

    def _detections(
        self, head: tuple[int, float], points: Points, ranges: Array, velocities: Array
    ) -> list[Detection]:
        distances = ranges[0] + (points.places[:, 0] - self._delays.grid[0]) * self._metres
        angles = np.degrees(np.arcsin(points.places[:, 1])).tolist()
        if self._profile.tx_antennas == 1:
            angles = [None] * len(angles)
        snrs = 10 * np.log10(points.snrs)
        columns = (np.maximum(distances, 0).tolist(), velocities.tolist(), angles, snrs.tolist())
        return [Detection(*head, *values) for values in zip(*columns, strict=True)]

    def _inside(self, found: Detection | RadarObject) -> bool:
        window = self._window
        return found.range_m <= window.max_range and abs(found.velocity_mps) <= window.max_velocity


def _normalised(cube: Cube, manifold: Manifold, weights: Array) -> tuple[Array, Array]:
    """The snapshots without their mean and drift, at a level near 1; and the static echo.

    That is as a Doppler cell would hold it. The cube's runs are overwritten.
    """
    size = max(np.abs(cube.static).max(), np.abs(cube.runs[::8]).max(), 1e-30)
    scale = 1 / np.abs(manifold.whiten(np.full_like(cube.static, size))).max()
    series = cube.runs.reshape(len(weights), -1)
    for first in range(0, len(series), 256):
        series[first : first + 256] = manifold.whiten(cube.runs[first : first + 256], scale)
    static = manifold.whiten(cube.static, scale) + doppler.remove_drift(series, weights)
    return series, static * weights.sum()


def _spectra(
    series: Array, static: Array, weights: Array, scales: Array, leaks: bool
) -> tuple[Array, MovingLeakage]:
    """The spectra with the leakage whitened. The arguments too are scaled to a noise of 1."""
    count, tones = len(series), len(scales)
    plain = doppler.plain_spectra(series, weights)
    cells = plain[: len(doppler.doppler_cells(count))]
    scale = np.float32(_noise(cells, static) ** -0.5)
    for values in (series, plain, static):
        values.view(np.float32)[:] *= scale
    # The leakage's wander is no Doppler shift, so it has the same frequencies on every tone.
    leakage = MovingLeakage.measure(cells, static * leaks)
    wander = doppler.plain_series(cells @ leakage.direction.conj() * (1 - leakage.kept), count)
    spectra = doppler.doppler_spectra(series.reshape(count, tones, -1), weights, scales, plain)
    wander = doppler.doppler_spectra(np.tile(wander[:, None], tones), np.ones_like(weights), scales)
    for tone, direction in enumerate(leakage.direction.reshape(tones, -1)):
        spectra[:, tone] -= wander[:, tone, None] * direction
    return spectra.reshape(len(spectra), -1), leakage


def _noise(spectra: Array, static: Array) -> float:
    """The power of a value that holds nothing.

    The leakage's wander may fill every Doppler cell of most chips, so it is projected out first.
    """
    cells = spectra[:: -(-spectra.size // _NOISE_SAMPLES)]
    energy = float(np.vdot(static, static).real)
    direction = static / np.float32(math.sqrt(energy) or 1)
    power = np.abs(cells - np.outer(cells @ direction.conj(), direction)) ** 2
    level = float(np.median(power)) / math.log(2) / (1 - 1 / len(static))
    mean = float(np.vdot(cells, cells).real) / cells.size
    return max(level, _DYNAMIC_RANGE * energy, _LEAST_NOISE * mean, 1e-20)


def _series(
    series: Array,
    valid: Array,
    manifold: Manifold,
    leakage: MovingLeakage,
    delay: Callable[[float], Array],
    range_m: float,
) -> Array:
    """The echo from a range in the beam that holds most of it, less the leakage's wander."""
    count, direction = len(series), leakage.direction
    places = np.stack(np.broadcast_arrays(delay(range_m), manifold.sines), axis=1)
    responses = manifold.responses(places)[:, 0]
    responses /= np.linalg.norm(responses, axis=1, keepdims=True)
    along, *beams = (series @ np.vstack((direction, responses)).conj().T).T * valid
    wander = np.interp(np.arange(count) / 2, doppler.doppler_cells(count), leakage.kept**-2 - 1)
    echoes = []
    for beam, overlap in zip(beams, responses @ direction.conj(), strict=True):
        rho, turn = min(abs(overlap), _MOST_OVERLAP), np.exp(1j * np.angle(overlap))
        across = (beam * turn - abs(overlap) * along) / math.sqrt(1 - rho**2)
        echoes.append(echo_series(along, across, rho, wander) * valid / turn)
    return max(echoes, key=np.linalg.norm).astype(np.complex64)
