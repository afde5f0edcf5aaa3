"""From one CPI's samples to its detections and its map."""

import math
import threading

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import scratch
from majorcom.profile import SPEED_OF_LIGHT
from majorcom.radar.detect.pulses.detector import Detector, Memory
from majorcom.radar.detect.pulses.echo_model import EchoModel
from majorcom.radar.integrate.intervals import Interval
from majorcom.radar.integrate.pulses import Residual, row_length
from majorcom.radar.objects.grouping import find_objects
from majorcom.radar.plan import Plan
from majorcom.radar.report import Detection, RangeDopplerMap, Report
from majorcom.radar.resolutions import Cells, Settings

MAP_CELLS = 64
"""The velocity cells on each side of zero that a report's map holds at least."""
_MAP_MARGIN = 8
"""The cells shown beyond the fastest detection, so that its peak is whole."""


class PulseSearch:
    """Searches short intervals, trying first the targets of an earlier one, which saves a map."""

    lanes = 4
    """Each interval follows the one that is so many earlier, so that as many can be searched at
    once, and the reports do not depend on how many are."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._rooms = plan, threading.local()
        self._memories: dict[int, tuple[int, Memory]] = {}

    def _room(self) -> tuple[Array, Array]:
        """For the samples and the map: fresh pages would cost more than filling them does."""
        if not hasattr(self._rooms, "samples"):
            rows, pulses = 2 * self._plan.gate, self._plan.pulses
            self._rooms.samples = scratch((rows * self._plan.antennas * row_length(pulses),))
            self._rooms.power = scratch((rows * pulses,))
        return self._rooms.samples, self._rooms.power

    def search(self, interval: Interval, settings: Settings) -> Report:
        """The report, without tracks, of an interval whose samples it overwrites."""
        profile, (samples, power), block = self._plan.profile, self._room(), interval.parts[0]()
        residual, head = Residual(self._plan, block, samples), (interval.number, interval.time_s)
        if not residual.usable:
            return Report(*head, [], [], None)
        model, count = EchoModel(profile, block, residual, settings.narrowband), residual.count
        power = power[: 2 * count * profile.interval_samples].reshape(-1, 2 * count)
        detector = Detector(model, residual, power, settings.all_angles, settings.false_alarms)
        measured = None
        if settings.measured:
            detector.measure()
            measured = power[:, ::2].copy()
        cells = Cells.of(profile, count * profile.pulse_interval)
        cell = cells.velocity_mps
        origin, metres = model.origin, SPEED_OF_LIGHT / (2 * profile.sample_rate)
        last, earlier = self._memories.get(interval.lane % self.lanes, (0, None))
        found, memory = detector.run(earlier, interval.number - last)
        self._memories[interval.lane % self.lanes] = interval.number, memory
        found.sort()
        detections = [
            Detection(
                *head,
                float((model.middle_delay(point) - origin) * metres),
                float(point.doppler * cell),
                math.degrees(math.asin(point.sine)) if profile.tx_antennas > 1 else None,
                10 * math.log10(snr),
            )
            for point, snr in found
        ]
        objects = find_objects(detections, cells, keep_static=not model.notched)
        fastest = max((abs(point.doppler) for point, _ in found), default=0)
        side = min(max(MAP_CELLS, math.ceil(fastest) + _MAP_MARGIN), count // 2)
        bins, level = np.arange(-side, side), np.float32(np.median(detector.levels))
        picture = RangeDopplerMap(
            (np.arange(profile.interval_samples) - origin) * metres,
            bins * cell,
            power.T[2 * bins] / level,
            cells.range_m,
            detections,
            None if measured is None else measured.T[bins] / level,
        )
        return Report(*head, detections, [], picture, objects)
