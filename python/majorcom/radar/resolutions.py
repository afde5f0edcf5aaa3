"""What a profile can resolve, and where its measurements repeat."""

import math
from typing import NamedTuple

from majorcom._config import fields
from majorcom.errors import InputError
from majorcom.profile import SPEED_OF_LIGHT, Profile

MIN_PULSES = 32
MAX_PULSES = 8192
MAX_INTERVAL = 2.0
"""s."""
DEFAULT_MAX_VELOCITY = 30.0
"""m/s, for a long interval: people, drones and town traffic."""
NEARLY_WHOLE = 0.9
"""A last CPI with this share of its pulses loses under 0.5 dB, and is worth a report."""
DEFAULT_FALSE_ALARMS = 0.01
MODES = ("wideband", "narrowband")
BUILT_IN_DETECTOR, BUILT_IN_TRACKER = "cfar", "kalman"


class DefaultCount(int):
    """A count that no caller chose. Its type says so, also after it is copied or pickled."""


DEFAULT_PULSES: int = DefaultCount(1024)
"""Unlike a count that is given, it yields to a profile's `radar_interval`."""


class Settings(NamedTuple):
    """What a search is told: the arguments of `RadarProcessor` with these names, checked."""

    narrowband: bool
    false_alarms: float
    all_angles: bool
    measured: bool


class Cells(NamedTuple):
    """What a sensor resolves in one CPI, and where its measurements repeat.

    Attributes:
        sine: one cell of the sine of the angle.
        lobe_m: the range over which the tones repeat.
        sine_period: the same for the array.
    """

    range_m: float
    velocity_mps: float
    sine: float
    lobe_m: float
    sine_period: float

    @staticmethod
    def of(profile: Profile, seconds: float, antennas: int | None = None) -> "Cells":
        """For a CPI of this length, on the transmit array or on as many `antennas` like it."""
        half, wavelength = SPEED_OF_LIGHT / 2, SPEED_OF_LIGHT / profile.center_frequency
        period = wavelength / profile.element_spacing
        return Cells(
            half / profile.bandwidth,
            wavelength / (2 * seconds),
            min(period / (antennas or profile.tx_antennas), 1),
            half / profile.tone_spacing,
            period,
        )


def radar_pulses(profile: Profile, pulses: int = DEFAULT_PULSES) -> int:
    """In an interval: a count that is given, or else the profile's `radar_interval`, or 1024."""
    if isinstance(pulses, DefaultCount) and profile.radar_interval:
        if profile.radar_interval > MAX_INTERVAL:
            raise InputError(
                f"radar_interval = {profile.radar_interval:g} is past the limit of "
                f"{MAX_INTERVAL:g}; it is in seconds"
            )
        count = round(profile.radar_interval / profile.pulse_interval)
        if count < MIN_PULSES:
            raise InputError(
                f"radar_interval = {profile.radar_interval:g} s must hold {MIN_PULSES} pulses"
            )
        return count
    return fields.integer(pulses, "pulses", MIN_PULSES, MAX_PULSES)


def is_long(profile: Profile, pulses: int = DEFAULT_PULSES) -> bool:
    """Whether the interval is the profile's long one, which is searched within a window."""
    return isinstance(pulses, DefaultCount) and profile.radar_interval is not None


def radar_figures(profile: Profile, pulses: int = DEFAULT_PULSES) -> dict[str, float]:
    """The radar's figures for the CPI of `radar_pulses`; each key ends in its unit.

    - `interval_s`: the length of the CPI.
    - `range_resolution_m`, `velocity_resolution_mps`: one cell of the map.
    - `angle_resolution_deg`: from the beam's peak to its first null, at broadside.
    - `overlap_range_m`: nearer echoes overlap the pulse that is being sent, and so its leakage.
    - `blind_range_m`: the same, or 0 for a long interval, which is made to work under the leakage.
    - `max_range_m`, `max_velocity_mps`: the window that is searched.
    - `unambiguous_range_m`: farther echoes return after the next pulse has left.
    - `range_lobe_spacing_m`: the tones repeat over this; only the envelope tells the lobes apart.
    - `unambiguous_velocity_mps`, `unambiguous_angle_deg`: to either side of zero.

    >>> from majorcom.profile import load_profile
    >>> round(radar_figures(load_profile("usrp4"))["range_resolution_m"])
    15
    """
    long, pulses = is_long(profile, pulses), radar_pulses(profile, pulses)
    half, cells = SPEED_OF_LIGHT / 2, Cells.of(profile, pulses * profile.pulse_interval)
    overlap = half * (profile.pulse_samples + 2 * profile.rise_samples) / profile.sample_rate
    farthest, fastest = half * profile.pulse_interval, cells.velocity_mps * pulses / 2
    window = farthest, fastest
    if long:
        window = (
            profile.radar_max_range or farthest,
            profile.radar_max_velocity or DEFAULT_MAX_VELOCITY,
        )
    return {
        "interval_s": pulses * profile.pulse_interval,
        "range_resolution_m": cells.range_m,
        "velocity_resolution_mps": cells.velocity_mps,
        "angle_resolution_deg": math.degrees(math.asin(cells.sine)),
        "blind_range_m": 0.0 if long else overlap,
        "overlap_range_m": overlap,
        "max_range_m": min(window[0], farthest),
        "max_velocity_mps": min(window[1], fastest),
        "unambiguous_range_m": farthest,
        "range_lobe_spacing_m": cells.lobe_m,
        "unambiguous_velocity_mps": fastest,
        "unambiguous_angle_deg": math.degrees(math.asin(min(cells.sine_period / 2, 1))),
    }
