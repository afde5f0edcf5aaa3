"""Makes the radars that are evaluated, and gives them all one face."""

import inspect
from collections.abc import Mapping
from typing import Any

from majorcom import RadarProcessor, Report, SensingReceiver
from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.analysis.evaluation.baseline.radar import BaselineRadar
from majorcom.analysis.evaluation.truth import Truth
from majorcom.profile import SPEED_OF_LIGHT, Profile

_TIMING = ("profile", "overlap", "live")
"""Arguments that an evaluation does not take: with them, results could depend on the machine."""
_USUAL_MAX_VELOCITY = 30.0
"""m/s: that of a long interval, on a profile that names none."""


def option_names(bistatic: bool) -> list[str]:
    """The keyword arguments that pass through to the radar."""
    kind = SensingReceiver if bistatic else RadarProcessor
    return [name for name in inspect.signature(kind).parameters if name not in _TIMING]


class Sensor:
    """The product's radar, or its sensing receiver, with `options` as its keyword arguments.

    Attributes:
        pulses: in an interval.
        range_cell, velocity_cell: its resolution, in m and m/s.
    """

    def __init__(self, profile: Profile, options: Mapping[str, Any], bistatic: bool) -> None:
        self._profile, self._options, self._bistatic = profile, options, bistatic
        kind: Any = SensingReceiver if bistatic else RadarProcessor
        self._radar = kind(profile, **options)
        period = profile.pulse_interval
        self.pulses: int = round(self._radar.interval / period) if bistatic else self._radar.pulses
        self.seconds = self.pulses * period
        self.range_cell = SPEED_OF_LIGHT / (2 * profile.bandwidth)
        self.velocity_cell = SPEED_OF_LIGHT / (2 * profile.center_frequency * self.seconds)

    @property
    def long(self) -> bool:
        """Whether it searches only a window of range and velocity."""
        return self._bistatic or self._radar.window is not None

    def _limits(self) -> tuple[float, float]:
        """The range and the speed up to which the monostatic radar searches."""
        profile, period = self._profile, self._profile.pulse_interval
        farthest = SPEED_OF_LIGHT / 2 * period
        fastest = SPEED_OF_LIGHT / (4 * profile.center_frequency * period)
        if not self.long:
            return farthest, fastest
        distance = self._options.get("max_range") or profile.radar_max_range or farthest
        speed = self._options.get("max_velocity") or profile.radar_max_velocity
        return (
            min(fields.number(distance, "max_range", "m"), farthest),
            min(fields.number(speed or _USUAL_MAX_VELOCITY, "max_velocity", "m/s"), fastest),
        )

    def searches(self, target: Truth) -> bool:
        """False for a target that lies outside the monostatic radar's window."""
        if self._bistatic:
            return True
        distance, speed = self._limits()
        return target.range_m <= distance and abs(target.velocity_mps) <= speed

    def baseline(self) -> BaselineRadar:
        """The textbook radar, with this one's interval, window and false alarms."""
        (distance, speed), alarms = self._limits(), self._radar.false_alarms
        return BaselineRadar(
            self._profile, self.pulses, max_range=distance, max_velocity=speed, false_alarms=alarms
        )

    def push_words(self, words: Array) -> None:
        """The link's receiver is told nothing."""
        if not self._bistatic:
            self._radar.push_words(words)

    def process(self, samples: Array) -> list[Report]:
        return self._reports(self._radar.process(samples))

    def flush(self) -> list[Report]:
        return self._reports(self._radar.flush())

    def _reports(self, results: Any) -> list[Report]:
        return [report.view for report in results[1]] if self._bistatic else results
