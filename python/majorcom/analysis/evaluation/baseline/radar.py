"""The textbook radar as a streaming stage: cancellation, a map, CFAR and the strongest peaks.

Threshold: noise has about N T^(d/2) exp(-T) peaks over T times its mean, in a map of N resolution
cells in d dimensions (Rice's formula on each axis). A level that is estimated from n independent
cells turns exp(-T) into (1 + T / n)^-n.
"""

import math

import numpy as np
from scipy.optimize import brentq

from majorcom import RadarObject, Report
from majorcom._config import fields
from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.analysis.evaluation.baseline.cancellation import cancel, regressor_count
from majorcom.analysis.evaluation.baseline.maps import DOPPLER_PADDING, Map, MapMaker, vertex
from majorcom.errors import InputError
from majorcom.modulation.phases import word_phasors, word_tones
from majorcom.profile import SPEED_OF_LIGHT, Profile

MAX_VALUES = 1 << 27
"""Of an interval's echoes and regressors together, which then take 1 GB."""
_PEAKS_PER_CELL = {"range": 0.9, "velocity": 0.5, "angle": 0.8}
"""2 sqrt(pi) times the RMS width of the Taylor, the Hann and the triangular taper."""
_MEDIAN_EFFICIENCY = math.log(2) ** 2 / 1.5
"""A median of exponential variables against their mean, in cells that a Hann taper has widened."""
_SLOWEST = 1.2
"""Velocity cells. What is slower lies in the main lobe of the static echo."""
_BODY_SPEED = 6.0
"""m/s. A weaker peak within this and a range cell of a stronger one is a limb of the same body."""
_SKIRT = (1.0, 100.0)
"""Within so many m/s of a peak, one that is so many times weaker is its range sidelobe."""
_SIDELOBE_MARGIN = 4.0
"""Over the envelope of the Hann taper's sidelobes, for the noise on them."""


class BaselineRadar:
    """A plain radar for comparison. Push the words, and then process their echoes.

    It reports objects only: no detections, tracks or map. It finds one target in a Doppler cell,
    and does nothing about interference.

    Args:
        pulses: in an interval; by default the profile's `radar_interval`, or else 1024.
        max_range, max_velocity: m and m/s. By default the profile's if `pulses` is not given, and
            otherwise all that is unambiguous.
        false_alarms: the mean number in an interval that noise alone gives.
        delay: of an echo from range zero, in samples.

    Attributes:
        threshold_db: the least `snr_db` that it reports.
    """

    def __init__(
        self,
        profile: Profile,
        pulses: int | None = None,
        *,
        max_range: float | str | None = None,
        max_velocity: float | str | None = None,
        false_alarms: float = 0.01,
        delay: float = 0.0,
    ) -> None:
        self.profile, period = profile, profile.pulse_interval
        if pulses is None and profile.radar_interval:
            pulses = round(profile.radar_interval / period)
            max_range = profile.radar_max_range if max_range is None else max_range
            max_velocity = profile.radar_max_velocity if max_velocity is None else max_velocity
        self.pulses = fields.integer(1024 if pulses is None else pulses, "pulses", 1)
        regressors = regressor_count(profile.tx_antennas, profile.tones)
        if self.pulses < 2 * regressors:
            raise InputError(
                f"the baseline needs {2 * regressors} pulses in an interval to fit the static "
                f"echo of this profile, not {self.pulses}"
            )
        self._max_range = _limit(max_range, "max_range", "m", SPEED_OF_LIGHT / 2 * period)
        fastest = SPEED_OF_LIGHT / profile.center_frequency / (4 * period)
        self._max_velocity = _limit(max_velocity, "max_velocity", "m/s", fastest)
        delay = fields.within(delay, "delay", "samples", 0, profile.interval_samples - 1)
        self._maps = MapMaker(profile, self.pulses, self._max_range, self._max_velocity, delay)
        shape = (self.pulses, profile.tx_antennas, self._maps.gate)
        if math.prod(shape) + self.pulses * regressors > MAX_VALUES:
            raise InputError("the baseline cannot hold so long an interval; shorten it")
        self.threshold_db = self.threshold_for(false_alarms)
        self._echoes = np.empty(shape, np.complex64)
        self._part = np.empty((profile.tx_antennas, 0), np.complex64)
        self._words: list[Array] = []
        self._others: list[tuple[float, list[Report]]] = []
        self._filled = self._number = 0

    def reports_at(self, false_alarms: float) -> list[Report]:
        """A list that from now on gets each interval's report at another threshold too."""
        self._others.append((self.threshold_for(false_alarms), []))
        return self._others[-1][1]

    def threshold_for(self, false_alarms: float) -> float:
        """The `snr_db` that noise alone exceeds so many times in an interval, on average."""
        wanted, maps = fields.within(false_alarms, "false_alarms", "", 1e-12, 10), self._maps
        cells = {
            "range": self._max_range / maps.range_cell + 1.5,
            "velocity": 2 * self._max_velocity / maps.velocity_cell,
            "angle": (2 * self.profile.tx_antennas - 1) * (self.profile.tx_antennas > 1),
        }
        size = len(maps.velocities) / DOPPLER_PADDING * _MEDIAN_EFFICIENCY

        def excess(level: float) -> float:
            peaks = [max(_PEAKS_PER_CELL[k] * n * math.sqrt(level), 1) for k, n in cells.items()]
            return math.log(math.prod(peaks) / wanted) - size * math.log1p(level / size)

        return 10 * math.log10(brentq(excess, 2, 1e4) if excess(2) > 0 else 2)

    def push_words(self, words: Array) -> None:
        """Take words, shape (pulses, L_R), before their echoes."""
        words = np.array(words, np.int16)
        if words.shape[1:] != (self.profile.tx_antennas,):
            raise InputError(
                f"words must have shape (pulses, {self.profile.tx_antennas}), not {words.shape}"
            )
        self._words.append(words)

    def process(self, echoes: Samples) -> list[Report]:
        """The reports of the intervals that these samples, shape (L_R, n), complete."""
        rows, length = sample_rows(echoes, len(self._part), "the baseline"), self._interval
        samples = np.concatenate((self._part, np.asarray(rows)), axis=1)
        count = samples.shape[1] // length
        self._part = samples[:, count * length :].copy()
        gates = samples[:, : count * length].reshape(len(rows), count, length)
        gates = gates[..., : self._maps.gate].transpose(1, 0, 2)
        reports = []
        while len(gates):
            taken = gates[: self.pulses - self._filled]
            self._echoes[self._filled : self._filled + len(taken)] = taken
            self._filled, gates = self._filled + len(taken), gates[len(taken) :]
            if self._filled == self.pulses:
                reports.append(self._search())
        return reports

    def flush(self) -> list[Report]:
        """Nothing: a part of an interval is not searched."""
        return []

    @property
    def _interval(self) -> int:
        return self.profile.interval_samples

    def _search(self) -> Report:
        if sum(map(len, self._words)) < self.pulses:
            raise InputError("the baseline needs an interval's words before its echoes")
        words, later = np.split(np.concatenate(self._words), [self.pulses])
        design = np.zeros((*words.shape, self.profile.tones), np.complex64)
        np.put_along_axis(design, word_tones(words)[..., None], word_phasors(words)[..., None], 2)
        static = cancel(design, self._echoes)
        time_s = (self._number + 0.5) * self.pulses * self.profile.pulse_interval
        found = self._maps.make(design, self._echoes, *static)
        for threshold_db, reports in self._others:
            reports.append(self._report(found, time_s, threshold_db))
        report = self._report(found, time_s, self.threshold_db)
        self._words, self._filled, self._number = [later], 0, self._number + 1
        return report

    def _report(self, found: Map, time_s: float, threshold_db: float) -> Report:
        """In a Doppler cell only the strongest range counts: the others may be its sidelobes."""
        maps, power = self._maps, found.power
        rows = np.arange(1, len(power) - 1)
        best = power[rows].argmax(axis=1)
        before, peak, after = (power[rows + step, best] for step in (-1, 0, 1))
        velocities = maps.velocities[rows] + vertex(before, peak, after) * np.ptp(
            maps.velocities[:2]
        )
        sides = (np.clip(best + step, 0, len(maps.ranges) - 1) for step in (-1, 1))
        nearer, farther = (power[rows, side] for side in sides)
        ranges = maps.ranges[best] + vertex(nearer, peak, farther) * np.ptp(maps.ranges[:2])
        snr_db, speeds = 10 * np.log10(found.snr[rows, best]), np.abs(velocities)
        wanted = (peak >= before) & (peak > after) & (snr_db > threshold_db)
        wanted &= (speeds > _SLOWEST * maps.velocity_cell) & (speeds < self._max_velocity)

        kept: list[int] = []
        for n in sorted(np.flatnonzero(wanted), key=lambda n: -peak[n]):
            apart = np.abs(velocities[kept] - velocities[n])
            limb = (np.abs(ranges[kept] - ranges[n]) < maps.range_cell) & (apart < _BODY_SPEED)
            skirt = (apart < _SKIRT[0]) & (peak[kept] > _SKIRT[1] * peak[n])
            cells = np.maximum(apart / maps.velocity_cell, 1.5)
            sidelobe = (
                peak[n] * (np.pi * cells * (cells**2 - 1)) ** 2 < _SIDELOBE_MARGIN * peak[kept]
            )
            if not (limb | skirt | sidelobe & (apart > 2 * maps.velocity_cell)).any():
                kept.append(n)
        angles = np.degrees(np.arcsin(np.clip(found.sine[rows, best], -1, 1)))
        objects = [
            RadarObject(
                self._number,
                time_s,
                max(float(ranges[n]), 0.0),
                float(velocities[n]),
                float(angles[n]) if self.profile.tx_antennas > 1 else None,
                0.0,
                float(snr_db[n]),
            )
            for n in kept
        ]
        return Report(self._number, time_s, [], [], None, objects)


def _limit(value: float | str | None, name: str, unit: str, most: float) -> float:
    return most if value is None else min(fields.within(value, name, unit, 1e-3, 1e12), most)
