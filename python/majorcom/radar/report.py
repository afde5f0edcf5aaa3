"""What the radar reports."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array


def decibels(power: Array) -> Array:
    """Power over the noise in dB, as float32, and no lower than -30."""
    return (10 * np.log10(np.maximum(power, 1e-3))).astype(np.float32)


def angle_text(angle_deg: float | None, form: str = "{:+.1f}", missing: str = "-") -> str:
    """An angle for a table or a label."""
    return missing if angle_deg is None else form.format(angle_deg)


@dataclass(frozen=True)
class Detection:
    """A target in one CPI.

    Attributes:
        cpi: the CPI's number, from 0.
        time_s: of the CPI's middle, from the first pulse; the range is that at this time.
        range_m: from element 0.
        velocity_mps: positive recedes.
        angle_deg: from broadside, positive where the higher elements are farther away; None
            with one antenna, which tells no angle.
        snr_db: after integration, over the noise and whatever else is left at that range.
    """

    cpi: int
    time_s: float
    range_m: float
    velocity_mps: float
    angle_deg: float | None
    snr_db: float


@dataclass(frozen=True)
class RadarObject:
    """A body in one CPI, with its limbs or blades. What is not named here is as in `Detection`.

    Attributes:
        velocity_mps: of the body itself.
        velocity_spread_mps: the RMS of its parts' velocities about that, weighted by their energy;
            0 for a point target.
        snr_db: of the body's strongest return.
    """

    cpi: int
    time_s: float
    range_m: float
    velocity_mps: float
    angle_deg: float | None
    velocity_spread_mps: float
    snr_db: float


@dataclass(frozen=True)
class Track:
    """An object followed over CPIs, smoothed; `misses` counts those since its last hit."""

    id: int
    time_s: float
    range_m: float
    velocity_mps: float
    angle_deg: float | None
    snr_db: float
    hits: int
    misses: int


@dataclass(frozen=True)
class SlowTime:
    """The echoes of a long CPI against time, after clutter removal.

    Attributes:
        series: gives the complex echo from a range in m, on a scale where the noise has power 1.
            Its phase falls as the range grows. With the `cube` of the interval before as a second
            argument, it starts with that interval, and has no step between the two.
        first: the number of its first value, counted from the start of the stream.
        step_s: from one value to the next.
        max_velocity_mps: the fastest that is of interest.
        cube: the interval's sums, for `series` and `CubeStream`.
    """

    series: Callable[..., Array]
    first: int
    step_s: float
    wavelength_m: float
    max_velocity_mps: float
    cube: Any = None


@dataclass(frozen=True)
class RangeDopplerMap:
    """A CPI's power against velocity and range, in the best of the beams.

    Attributes:
        ranges: m, evenly spaced over the pulse interval, or over a long CPI's window.
        velocities: m/s, evenly spaced: that window, or else the central cells and as many more as
            the detections need.
        residual: power over the noise once the detections are out, shape (velocities, ranges).
        range_resolution: m.
        measured: the same with only the clutter out; None if the radar was not asked for it.
        slow_time: what a spectrogram is made of; None unless the CPI is long.
    """

    ranges: Array
    velocities: Array
    residual: Array
    range_resolution: float
    detections: Sequence[Detection]
    measured: Array | None = None
    slow_time: SlowTime | None = None

    @property
    def measured_db(self) -> Array | None:
        """`measured` in dB, as float32."""
        return None if self.measured is None else decibels(self.measured)

    @property
    def power_db(self) -> Array:
        """A drawing, not a measurement: `residual` in dB, with the detections painted on."""
        power = self.residual
        cell = self.velocities[1] - self.velocities[0]
        for found in self.detections:
            across = ((self.velocities - found.velocity_mps) / cell) ** 2
            along = ((self.ranges - found.range_m) / self.range_resolution) ** 2
            # A Gaussian as wide at half power as the true main lobe.
            peak = np.outer(np.exp(-3.5 * across), np.exp(-3.5 * along))
            power = np.maximum(power, peak * 10 ** (found.snr_db / 10))
        return decibels(power)


@dataclass(frozen=True)
class Report:
    """The result of one CPI. `map` is None if gaps left too little of it to process.

    Attributes:
        delay_s: of the echoes from range zero against the pulses; None if they were not in step.
        blanked: the share of the PRIs that was left out for bursts of interference.
        nulling: a steady source was nulled across the antennas.
        calibration_error_deg: how far the leakage shows a channel's phase to be from the
            calibration's; None if it cannot tell.
        missing: the share of the PRIs that was left out because their echoes were lost, or were
            out of step with the pulses.
        foreign: the echoes hold pulses that are not those that were sent.
    """

    cpi: int
    time_s: float
    detections: list[Detection]
    tracks: list[Track]
    map: RangeDopplerMap | None
    objects: list[RadarObject] = field(default_factory=list)
    delay_s: float | None = None
    blanked: float = 0.0
    nulling: bool = False
    calibration_error_deg: float | None = None
    missing: float = 0.0
    foreign: bool = False

    @property
    def reception(self) -> dict[str, Any]:
        """The fields that tell how the echoes came in."""
        names = ("delay_s", "blanked", "nulling", "calibration_error_deg", "missing", "foreign")
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        """All but the map, as plain values."""
        return {
            "cpi": self.cpi,
            "time_s": self.time_s,
            "detections": [asdict(found) for found in self.detections],
            "objects": [asdict(body) for body in self.objects],
            "tracks": [asdict(track) for track in self.tracks],
            **self.reception,
        }

    def to_json(self) -> str:
        """`to_dict` on one line."""
        return json.dumps(self.to_dict())
