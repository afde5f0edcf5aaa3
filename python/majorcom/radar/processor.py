"""The radar as a streaming stage: pulses and echoes in, a report per interval out."""

import logging
import math
from concurrent.futures import Future

import numpy as np

from majorcom import fields
from majorcom.arrays import Array, Samples, sample_rows
from majorcom.errors import InputError
from majorcom.profile import SPEED_OF_LIGHT, Profile, steering_angle
from majorcom.radar.calibration import Calibration
from majorcom.radar.detector import Detector, Memory
from majorcom.radar.figures import (
    DEFAULT_FALSE_ALARMS,
    DEFAULT_PULSES,
    MAX_PULSES,
    MIN_PULSES,
    MODES,
    radar_figures,
)
from majorcom.radar.halves import beside
from majorcom.radar.intervals import Interval, IntervalAssembler, scratch
from majorcom.radar.model import EchoModel
from majorcom.radar.pulses import PulseReader, pulses_from_words
from majorcom.radar.residual import Residual, row_length
from majorcom.radar.results import Detection, RangeDopplerMap, Report
from majorcom.radar.tracker import Tracker

MAP_CELLS = 64
"""The velocity cells on each side of zero that a report's map holds at least."""

_Prepared = tuple[Residual, EchoModel | None]

_log = logging.getLogger(__name__)


class RadarProcessor:
    """Push what was sent, as words or as samples, and then process its echoes.

    Both streams start at the first pulse, and may be cut anywhere.

    Args:
        pulses: N, per interval.
        mode: "wideband" uses every tone on every element. "narrowband" is CAESAR's receiver, in
            which an element keeps only the tone that it sent.
        false_alarms: the mean number per interval that noise alone gives.
        keep_static: report static echoes, and do not remove them as clutter.
        calibration: of the hardware, if there is any.
        all_angles: search every direction at full sensitivity, not just the transmit beam.
        overlap: remove the clutter of one interval on a second core while the one before is
            searched. The reports are the same, but each comes an interval later, or from `flush`.
    """

    def __init__(
        self,
        profile: Profile,
        pulses: int = DEFAULT_PULSES,
        mode: str = MODES[0],
        false_alarms: float = DEFAULT_FALSE_ALARMS,
        keep_static: bool = False,
        calibration: Calibration | None = None,
        all_angles: bool = False,
        overlap: bool = False,
    ) -> None:
        self.profile = profile
        self.pulses = fields.integer(pulses, "pulses", MIN_PULSES, MAX_PULSES)
        self.mode = fields.choice(mode, "mode", MODES)
        self.false_alarms = fields.number(false_alarms, "false_alarms")
        if not 1e-12 <= self.false_alarms <= 10:
            raise InputError(
                f"false_alarms = {self.false_alarms:g} must lie between 1e-12 and 10; it is the "
                "mean number in an interval"
            )
        self.keep_static = fields.flag(keep_static, "keep_static")
        self.all_angles = fields.flag(all_angles, "all_angles")
        calibration = calibration or Calibration.ideal(profile)
        self.intervals = IntervalAssembler(profile, self.pulses, calibration)
        """For callers that run `analyse` in another thread, or change the calibration."""
        self._reader = PulseReader(profile)
        self._tracker = Tracker(profile, self.pulses)
        self._memory: Memory | None = None
        self._last_cpi = 0
        self._steer_degrees = profile.steer_degrees
        # Reused, since fresh pages would cost more than the transposition that fills them.
        rows = 2 * profile.interval_samples
        self._samples = scratch((rows * profile.tx_antennas * row_length(self.pulses),))
        self._spare = scratch(self._samples.shape) if overlap else None
        self._waiting: tuple[Interval, Future[_Prepared]] | None = None
        self._power = scratch((rows * self.pulses,))

    def push_words(self, words: Array, steer_degrees: float | None = None) -> None:
        """Take words, shape (pulses, L_R). The beam stays where it was unless one is given."""
        if steer_degrees is not None:
            self._steer_degrees = steering_angle(steer_degrees)
        self.intervals.push(pulses_from_words(self.profile, words, self._steer_degrees))

    def push_transmitted(self, samples: Samples) -> None:
        """Take transmitted samples, shape (L_R, n), and read the words and steering off them."""
        self.intervals.push(self._reader.process(samples))

    def process(self, echoes: Samples) -> list[Report]:
        """The reports of the intervals that these samples, shape (L_R, n), complete."""
        rows = sample_rows(echoes, self.profile.tx_antennas, "the radar")
        reports = []
        while len(rows[0]):
            used = self.intervals.fill(rows)
            rows = [row[used:] for row in rows]
            if not self.intervals.full:
                break
            if self._spare is None:
                reports.append(self.analyse(self.intervals.take(self.pulses)))
                continue
            earlier = self._waiting
            if earlier:
                # Its slots are about to be filled again.
                earlier[1].result()
            interval = self.intervals.take(self.pulses, detach=True)
            self._samples, self._spare = self._spare, self._samples
            self._waiting = interval, beside(self._prepare, interval, self._samples)
            if earlier:
                reports.append(self._search(earlier[0], *earlier[1].result()))
        return reports

    def flush(self) -> list[Report]:
        """At the end: the last interval if nine tenths of it came, or the first however short."""
        earlier, self._waiting = self._waiting, None
        reports = [self._search(earlier[0], *earlier[1].result())] if earlier else []
        self.intervals.push(self._reader.flush())
        heard = -(-self.intervals.filled // self.profile.interval_samples)
        count = min(heard, self.intervals.queued)
        if count < MIN_PULSES or (self.intervals.cpi and count < 0.9 * self.pulses):
            return reports
        if count < 0.9 * self.pulses:
            _log.warning(f"only {count} pulses came, so the interval is shorter than {self.pulses}")
        return [*reports, self.analyse(self.intervals.take(count))]

    def analyse(self, interval: Interval) -> Report:
        """The report of one interval, whose samples it overwrites."""
        return self._search(interval, *self._prepare(interval, self._samples))

    def _prepare(self, interval: Interval, room: Array) -> _Prepared:
        residual = Residual(self.profile, interval, self.keep_static, room)
        if not residual.usable:
            return residual, None
        return residual, EchoModel(self.profile, interval, residual, self.mode == "narrowband")

    def _search(self, interval: Interval, residual: Residual, model: EchoModel | None) -> Report:
        profile, count = self.profile, residual.count
        if model is None:
            return Report(
                interval.cpi, interval.time, [], self._tracker.update(interval.time, []), None
            )
        power = self._power[: 2 * count * profile.interval_samples].reshape(-1, 2 * count)
        detector = Detector(model, residual, power, self.all_angles, self.false_alarms)
        figures = radar_figures(profile, count)
        cell = figures["velocity_resolution_mps"]
        delay = interval.calibration.delay * profile.sample_rate
        fraction, metres = delay - round(delay), SPEED_OF_LIGHT / (2 * profile.sample_rate)
        found, self._memory = detector.run(self._memory, interval.cpi - self._last_cpi)
        found.sort()
        self._last_cpi = interval.cpi
        detections = [
            Detection(
                interval.cpi,
                interval.time,
                float((model.middle_delay(point) - fraction) * metres),
                float(point.doppler * cell),
                math.degrees(math.asin(point.sine)),
                10 * math.log10(snr),
            )
            for point, snr in found
        ]
        fastest = max((abs(point.doppler) for point, _ in found), default=0)
        side = min(max(MAP_CELLS, math.ceil(fastest) + 8), count // 2)
        bins = np.arange(-side, side)
        picture = RangeDopplerMap(
            (np.arange(profile.interval_samples) - fraction) * metres,
            bins * cell,
            power.T[2 * bins] / np.float32(np.median(detector.levels)),
            figures["range_resolution_m"],
            detections,
        )
        tracks = self._tracker.update(interval.time, detections)
        return Report(interval.cpi, interval.time, detections, tracks, picture)
