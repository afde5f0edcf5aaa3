"""Pictures that are measurements: maps, the micro-Doppler spectrogram, and trails in plan view.

The spectrogram is the short-time Fourier transform, under a Hann taper, of the echo from one range.

V. C. Chen, The Micro-Doppler Effect in Radar, 2011.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.radar.integrate.doppler import taper
from majorcom.radar.report import RangeDopplerMap, Report, SlowTime, Track, decibels

FRAME_SECONDS = 0.08
"""A limb's velocity changes by about a cell in this time, at 2.45 GHz."""
_FRAME_OVERLAP = 4
_LEAST_FRAME = 8
_MAX_COLUMNS = 4096
"""A spectrogram keeps its latest columns, so that its memory is bounded."""
_MAX_SIDE = 512
"""Rows to each side of zero velocity."""
_TRAIL_POINTS = 512


class Axis(NamedTuple):
    """How a quantity is shown: its name in a file, its label, and a factor for its values."""

    key: str
    label: str
    scale: float = 1.0


class Axes(NamedTuple):
    """What a sensor calls range and velocity."""

    range: Axis = Axis("range_m", "range, m")
    velocity: Axis = Axis("velocity_mps", "velocity, m/s (positive recedes)")


MONOSTATIC = Axes()
TIME = Axis("time_s", "time, s")


@dataclass(frozen=True)
class Picture:
    """Power in dB over the noise, float32 of shape (ys, xs), on evenly spaced axes."""

    power_db: Array
    x: Axis
    xs: Array
    y: Axis
    ys: Array

    def arrays(self) -> dict[str, Array]:
        """By the names that they have in an .npz file."""
        return {"power_db": self.power_db, self.x.key: self.xs, self.y.key: self.ys}


def picture(power_db: Array, x: Axis, xs: Array, y: Axis, ys: Array) -> Picture:
    """A picture in the units of its axes, both of them rising."""
    rows = slice(None, None, 1 if y.scale > 0 else -1)
    return Picture(power_db[rows], x, xs * x.scale, y, ys[rows] * y.scale)


def map_arrays(shown: RangeDopplerMap, axes: Axes = MONOSTATIC) -> dict[str, Any]:
    """A map's axes, and in dB its drawing, its residual and if it has it the measured map."""
    layers = {"residual_db": decibels(shown.residual), "measured_db": shown.measured_db}
    grid = (axes.range, shown.ranges, axes.velocity, shown.velocities)
    return picture(shown.power_db, *grid).arrays() | {
        key: picture(power, *grid).power_db for key, power in layers.items() if power is not None
    }


class Spectrogram:
    """Collects the micro-Doppler spectrogram of a range, or of a track, from reports.

    After long intervals, a column covers 80 ms. Otherwise it covers an interval, and the radar
    must make its measured map.

    Args:
        range_m: the range to show.
        track: the id of the track to follow. With neither, it follows the strongest track for as
            long as that lasts, and until there is one the strongest object.
        seconds: how much of the past to keep; at most 4096 columns.

    Attributes:
        range_m: that of the latest columns; None until there has been something to follow.
    """

    def __init__(
        self, range_m: float | None = None, track: int | None = None, seconds: float = math.inf
    ) -> None:
        if range_m is not None and track is not None:
            raise InputError("a spectrogram shows a range or a track; give only one of them")
        self.range_m = None if range_m is None else fields.number(range_m, "range_m", "m")
        self._track = None if track is None else fields.integer(track, "track", 0)
        self._fixed, self._free = range_m is not None, track is None
        self._seconds = seconds
        self._columns: deque[tuple[float, Array]] = deque(maxlen=_MAX_COLUMNS)
        self._velocities, self._step = np.zeros(0), math.inf
        self._earlier, self._next = None, 0

    def add(self, report: Report) -> None:
        """Take the next report."""
        if report.map is None:
            return
        self._follow(report)
        ranges = report.map.ranges
        if self.range_m is None:
            return
        if self._fixed and not ranges[0] <= self.range_m <= 2 * ranges[-1] - ranges[-2]:
            raise InputError(
                f"the spectrogram's range of {self.range_m:g} m is outside the "
                f"{ranges[-1]:.0f} m that the radar searches"
            )
        if report.map.slow_time is not None:
            self._transform(report.map.slow_time, self.range_m)
        elif report.map.measured is not None:
            self._take_column(report, int(np.abs(ranges - self.range_m).argmin()))
        else:
            raise InputError("a spectrogram needs the measured map; give the radar measured=True")
        while self._columns and self._columns[0][0] < report.time_s - self._seconds:
            self._columns.popleft()

    def _follow(self, report: Report) -> None:
        if self._fixed:
            return
        tracks = [track for track in report.tracks if track.id == self._track]
        if self._free and not tracks and report.tracks:
            tracks = [max(report.tracks, key=lambda track: track.snr_db)]
            self._track = tracks[0].id
        if tracks:
            self.range_m = tracks[0].range_m
        elif self._free and report.objects:
            self.range_m = max(report.objects, key=lambda body: body.snr_db).range_m

    def _take_column(self, report: Report, column: int) -> None:
        assert report.map is not None and report.map.measured is not None
        velocities = report.map.velocities
        if not len(self._velocities):
            self._velocities = velocities
        if self._columns:
            self._step = min(self._step, report.time_s - self._columns[-1][0])
        power = np.interp(self._velocities, velocities, report.map.measured[:, column], 0, 0)
        self._columns.append((report.time_s, decibels(power)))

    def _transform(self, slow: SlowTime, range_m: float) -> None:
        # With the interval before, so that no frame has to be pieced together from two series.
        series, self._earlier = slow.series(range_m, self._earlier), slow.cube
        first = slow.cube.first + slow.cube.count - len(series)
        length = max(round(FRAME_SECONDS / slow.step_s), _LEAST_FRAME)
        hop, size = length // _FRAME_OVERLAP, 2 * length
        cell = slow.wavelength_m / (2 * size * slow.step_s)
        side = min(math.ceil(slow.max_velocity_mps / cell), length - 1, _MAX_SIDE)
        rows, weights = np.arange(-side, side + 1), taper(np.ones(length))
        self._velocities, self._step = rows * cell, hop * slow.step_s
        self._next += max(-(-(first - self._next) // hop), 0) * hop
        while self._next + length <= first + len(series):
            frame = series[self._next - first :][:length]
            power = np.abs(fft.fft(frame * weights, size)[-rows]) ** 2
            self._columns.append(((self._next + length / 2) * slow.step_s, decibels(power)))
            self._next += hop

    def picture(self, axes: Axes = MONOSTATIC) -> Picture | None:
        """Velocity against time, with NaN where intervals are missing; None while it is empty."""
        if not self._columns:
            return None
        times = np.array([time for time, _ in self._columns])
        step = self._step if math.isfinite(self._step) else 2 * times[0]
        places = np.round((times - times[-1]) / step).astype(int)
        count = min(1 - places[0], _MAX_COLUMNS)
        power = np.full((len(self._velocities), count), np.nan, np.float32)
        for place, (_, column) in zip(places + count - 1, self._columns, strict=True):
            if place >= 0:
                power[:, place] = column
        times = times[-1] + step * np.arange(1 - count, 1)
        return picture(power, TIME, times, axes.velocity, self._velocities)


class Trails:
    """Collects where each track has been, for a plan view.

    Args:
        seconds: how long a point is kept; a track keeps at most its latest 512.

    Attributes:
        points: for each track's id, its (time_s, range_m, angle_deg) in order. With one antenna
            the angle is 0.
    """

    def __init__(self, seconds: float = 60.0) -> None:
        self._seconds = fields.number(seconds, "seconds", "s")
        self.points: dict[int, deque[tuple[float, float, float]]] = {}

    def add(self, time_s: float, tracks: Sequence[Track]) -> None:
        """Take the tracks of the next report."""
        for track in tracks:
            trail = self.points.setdefault(track.id, deque(maxlen=_TRAIL_POINTS))
            if not track.misses:
                trail.append((time_s, track.range_m, track.angle_deg or 0.0))
        for number, trail in list(self.points.items()):
            while trail and trail[0][0] < time_s - self._seconds:
                trail.popleft()
            if not trail:
                del self.points[number]

    def places(self, axes: Axes = MONOSTATIC) -> dict[int, Array]:
        """For each track, shape (2, points): metres along the array, and ahead of it."""
        result = {}
        for number, trail in self.points.items():
            _, ranges, angles = np.array(trail).T
            turn = np.radians(angles)
            result[number] = ranges * axes.range.scale * np.array([np.sin(turn), np.cos(turn)])
        return result

    def arrays(self, axes: Axes = MONOSTATIC) -> dict[str, Array]:
        """A row for each point, in columns named as in an .npz file."""
        rows = [(number, *point) for number, trail in self.points.items() for point in trail]
        numbers, times, ranges, angles = np.array(rows).reshape(-1, 4).T
        columns = {"track": numbers.astype(int), "time_s": times, "angle_deg": angles}
        return columns | {axes.range.key: ranges * axes.range.scale}
