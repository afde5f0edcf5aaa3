"""What a profile can resolve, and where its measurements repeat."""

import math
from typing import NamedTuple

from majorcom._config import fields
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


class DefaultCount(int):
    """A count that no caller chose. Its type says so, also after it is copied or pickled."""


DEFAULT_PULSES: int = DefaultCount(1024)
"""Unlike a count that is given, it yields to a profile's `radar_interval`."""


class Settings(NamedTuple):
    """What a search is told: the arguments of `RadarProcessor` with these names, checked."""

    narrowband: bool
    false_alarms: float
    keep_static: bool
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


def radar_figures(profile: Profile, pulses: int = DEFAULT_PULSES) -> dict[str, float]:
    """The radar's figures for a CPI of `pulses` pulses; each key ends in its unit.

    - `interval_s`: the length of the CPI.
    - `range_resolution_m`, `velocity_resolution_mps`: one cell of the map.
    - `angle_resolution_deg`: from the beam's peak to its first null, at broadside.
    - `blind_range_m`: nearer echoes overlap the pulse that is being sent, and so its leakage.
    - `unambiguous_range_m`: farther echoes return after the next pulse has left.
    - `range_lobe_spacing_m`: the tones repeat over this; only the envelope tells the lobes apart.
    - `unambiguous_velocity_mps`, `unambiguous_angle_deg`: to either side of zero.

    >>> from majorcom.profile import load_profile
    >>> round(radar_figures(load_profile("usrp4"))["range_resolution_m"])
    15
    """
    pulses = fields.integer(pulses, "pulses", MIN_PULSES, MAX_PULSES)
    half, cells = SPEED_OF_LIGHT / 2, Cells.of(profile, pulses * profile.pulse_interval)
    return {
        "interval_s": pulses * profile.pulse_interval,
        "range_resolution_m": cells.range_m,
        "velocity_resolution_mps": cells.velocity_mps,
        "angle_resolution_deg": math.degrees(math.asin(cells.sine)),
        "blind_range_m": half
        * (profile.pulse_samples + 2 * profile.rise_samples)
        / profile.sample_rate,
        "unambiguous_range_m": half * profile.pulse_interval,
        "range_lobe_spacing_m": cells.lobe_m,
        "unambiguous_velocity_mps": cells.velocity_mps * pulses / 2,
        "unambiguous_angle_deg": math.degrees(math.asin(min(cells.sine_period / 2, 1))),
    }
