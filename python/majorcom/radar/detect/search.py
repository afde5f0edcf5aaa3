"""From one CPI's samples to its detections and its map."""

import functools
import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import scratch
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.cpi.assembler import Cpi
from majorcom.radar.cpi.residual import Residual, row_length
from majorcom.radar.detect.detector import Detector, Memory
from majorcom.radar.estimate.echo_model import EchoModel
from majorcom.radar.resolutions import Cells, Settings
from majorcom.radar.results import Detection, RangeDopplerMap, Report
from majorcom.radar.slow_time.objects import find_objects

MAP_CELLS = 64
"""The velocity cells on each side of zero that a report's map holds at least."""
_MAP_MARGIN = 8
"""The cells shown beyond the fastest detection, so that its peak is whole."""


class Searcher:
    """Searches CPIs one at a time, trying first the targets of the last that it saw.

    Attributes:
        memory: all that it keeps from one to the next: that CPI's number, and what it held.
    """

    def __init__(self, profile: Profile, pulses: int) -> None:
        self._profile, self._pulses = profile, pulses
        self.memory: tuple[int, Memory | None] = (0, None)

    @functools.cached_property
    def _room(self) -> tuple[Array, Array]:
        """For the samples and the map: fresh pages would cost more than filling them does."""
        profile, rows = self._profile, 2 * self._profile.interval_samples
        samples = scratch((rows * profile.tx_antennas * row_length(self._pulses),))
        return samples, scratch((rows * self._pulses,))

    def search(self, cpi: Cpi, settings: Settings) -> Report:
        """The report, without tracks, of a CPI whose samples it overwrites."""
        profile, (samples, power) = self._profile, self._room
        residual = Residual(profile, cpi, settings.keep_static, samples)
        if not residual.usable:
            return Report(cpi.number, cpi.time, [], [], None)
        model, count = EchoModel(profile, cpi, residual, settings.narrowband), residual.count
        power = power[: 2 * count * profile.interval_samples].reshape(-1, 2 * count)
        detector = Detector(model, residual, power, settings.all_angles, settings.false_alarms)
        measured = None
        if settings.measured:
            detector.measure()
            measured = power[:, ::2].copy()
        cells = Cells.of(profile, count * profile.pulse_interval)
        cell = cells.velocity_mps
        origin, metres = model.origin, SPEED_OF_LIGHT / (2 * profile.sample_rate)
        last, earlier = self.memory
        found, memory = detector.run(earlier, cpi.number - last)
        self.memory = cpi.number, memory
        found.sort()
        detections = [
            Detection(
                cpi.number,
                cpi.time,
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
        return Report(cpi.number, cpi.time, detections, [], picture, objects)
