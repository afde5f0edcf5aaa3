"""How a long interval is cut up, given the window that is searched.

In slow time, pulses are summed in runs, whole runs make a block, and whole blocks an interval. In
fast time only the gate is kept, which ends with the farthest echo, and it is summed in chips.
"""

import math
from dataclasses import dataclass

from majorcom._config import fields
from majorcom.errors import InputError
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.resolutions import (
    DEFAULT_MAX_VELOCITY,
    DEFAULT_PULSES,
    MAX_INTERVAL,
    DefaultCount,
)

Given = float | str | None
"""A number, text such as "250 ms", or nothing."""

MIN_RUNS = 32
"""With fewer Doppler cells, their median would not tell the noise."""
MAX_CUBE_VALUES = 10_000_000
"""Bounds the memory: a search holds about four copies of an interval's sums."""
_OVERSAMPLING = 1.5
"""Of the window's Doppler band. The fastest target then loses 1.7 dB to the sum over a run."""
_LONGEST_RUN = 5e-4
"""s. So a drone is seen, and left out, however narrow the window, and does not alias into it."""
_BLOCK_SECONDS = 0.02
"""Foliage hardly moves in this time, so that a block's static echo includes it."""
_BLOCK_PULSES = 4096
"""The most in a block, to bound its memory, unless the array's size needs more."""
_PULSES_PER_RESPONSE = (4, 48)
"""In a block: the fewest that tell its static responses, and enough to make that cheap."""
_GATE_MARGIN = 2
"""Samples after the farthest echo: for its edge, or since range zero may lie that late."""


@dataclass(frozen=True)
class Window:
    """A checked plan.

    Attributes:
        max_velocity: m/s, to each side of zero.
        max_range: m.
        run: the pulses that are summed.
        block: the pulses that share one estimate of the static echo.
        blocks: in an interval.
        step: the blocks from the start of one interval to that of the next.
        gate: the samples kept of each PRI.
        chip: the samples that are summed. The tones are orthogonal over so many.
    """

    max_velocity: float
    max_range: float
    run: int
    block: int
    blocks: int
    step: int
    gate: int
    chip: int

    @property
    def pulses(self) -> int:
        return self.block * self.blocks

    @property
    def chips(self) -> int:
        return -(-self.gate // self.chip)


def least_block(profile: Profile) -> int:
    """The fewest pulses from which a block's static echo is taken."""
    return _PULSES_PER_RESPONSE[0] * profile.tx_antennas * profile.tones


def cube_values(profile: Profile, window: Window) -> int:
    """The sums that an interval is reduced to."""
    runs = window.pulses // window.run
    return runs * profile.tones * (2 * profile.tx_antennas - 1) * window.chips


def choose_window(
    profile: Profile,
    pulses: int,
    per_pulse: bool,
    interval: Given,
    *limits: Given,
) -> Window | None:
    """What `RadarProcessor`'s arguments ask for; `limits` are the last three of `plan_window`.

    `per_pulse` says that a setting needs the search of single pulses, for which this gives None.
    """
    counted = not isinstance(pulses, DefaultCount)
    if interval is not None and fields.number(interval, "interval", "s") == 0:
        interval, counted = None, True
    if interval is None and all(limit is None for limit in limits):
        if counted or per_pulse or profile.radar_interval is None:
            return None
    elif per_pulse:
        raise InputError(
            "keep_static and the narrowband mode work on a count of pulses; leave out interval, "
            "max_velocity, max_range and step"
        )
    if interval is None:
        interval = None if counted else profile.radar_interval
        interval = interval or fields.integer(pulses, "pulses") * profile.pulse_interval
    elif counted and pulses != DEFAULT_PULSES:
        raise InputError("pulses and interval both set an interval's length; give only one")
    return plan_window(profile, interval, *limits)


def _positive(value: object, name: str, unit: str, default: float) -> float:
    if value is None:
        return default
    number = fields.number(value, name, unit)
    if number <= 0:
        raise InputError(f"{name} = {number:g} must be positive, and in {unit}")
    return number


def plan_window(
    profile: Profile,
    interval: Given,
    max_velocity: Given = None,
    max_range: Given = None,
    step: Given = None,
) -> Window:
    """The plan nearest to these, which are in SI units. A window ends where the profile's does.

    >>> from majorcom.profile import load_profile
    >>> window = plan_window(load_profile("lab2"), 0.25, 20, 120)
    >>> window.pulses, window.run, window.gate
    (62500, 125, 30)
    """
    period, responses = profile.pulse_interval, 2 * profile.tx_antennas * profile.tones
    interval = _positive(interval, "interval", "s", 0)
    least = max(_PULSES_PER_RESPONSE[0] * responses, MIN_RUNS)
    if not least * period <= interval * (1 + 1e-9) <= MAX_INTERVAL * (1 + 2e-9):
        raise InputError(
            f"interval = {interval:g} must lie between {least * period:g} and {MAX_INTERVAL:g}; "
            "it is in seconds"
        )
    step = _positive(step, "step", "s", interval)
    if step > interval * (1 + 1e-9):
        raise InputError(f"step = {step:g} must not exceed interval = {interval:g} s")
    wavelength = SPEED_OF_LIGHT / profile.center_frequency
    velocity = profile.radar_max_velocity or DEFAULT_MAX_VELOCITY
    velocity = min(
        _positive(max_velocity, "max_velocity", "m/s", velocity), wavelength / 4 / period
    )
    distance = _positive(max_range, "max_range", "m", profile.radar_max_range or math.inf)
    distance = min(distance, SPEED_OF_LIGHT / 2 * period)

    pulses, hop = round(interval / period), max(round(step / period), least)
    longest = min(wavelength / (4 * _OVERSAMPLING * velocity), _LONGEST_RUN) / period
    longest = max(min(int(longest + 1e-6), pulses // MIN_RUNS, _BLOCK_PULSES // 8), 1)
    block = max(_BLOCK_SECONDS / period, _PULSES_PER_RESPONSE[1] * responses)
    run, block = _divide(pulses, hop, longest, min(max(min(block, _BLOCK_PULSES), least), hop))

    lobe = round(profile.sample_rate / profile.tone_spacing)
    chip = max(min(lobe, profile.pulse_samples // 2), 1)
    end = 2 * distance / SPEED_OF_LIGHT * profile.sample_rate + profile.pulse_samples + _GATE_MARGIN
    end += 2 * profile.rise_samples
    gate = min(math.ceil(round(end) / chip) * chip, profile.interval_samples)
    window = Window(
        velocity, distance, run, block, pulses // block, max(hop // block, 1), gate, chip
    )
    if (values := cube_values(profile, window)) > MAX_CUBE_VALUES:
        raise InputError(
            f"{interval:g} s over +-{velocity:g} m/s and {distance:g} m is "
            f"{values / MAX_CUBE_VALUES:.2g} times what the radar can hold; lower interval, "
            "max_range or max_velocity"
        )
    return window


def _divide(pulses: int, hop: int, longest: int, block: float) -> tuple[int, int]:
    """A run and a block, each a half to all of its limit, that best divide the interval and hop."""

    def misfit(choice: tuple[int, int]) -> float:
        run, size = choice
        lost = pulses % size / pulses + hop % size / hop
        # Shorter runs and blocks cost time, and win only if they fit better by a thousandth.
        return lost - 1e-3 * (run / longest + size / block)

    return min(
        (
            (run, run * runs)
            for run in range(-(-longest // 2), longest + 1)
            for runs in range(math.ceil(block / 2 / run), max(int(block / run), 1) + 1)
        ),
        key=misfit,
    )
