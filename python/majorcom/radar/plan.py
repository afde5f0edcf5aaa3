"""The plan of a radar: its geometry, its intervals and the window that it searches.

In slow time, pulses are summed in runs, whole runs make a block, and whole blocks an interval. In
fast time only the gate is kept, which ends with the farthest echo, and it is summed in chips.
This module imports no NumPy, so that the commands can describe a plan at once.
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
    Cells,
    DefaultCount,
)

Given = float | str | None
"""A number, text such as "250 ms", or nothing."""

MIN_RUNS = 32
"""With fewer Doppler cells, the noise could not be measured."""
MAX_CPI_VALUES = 1 << 26
MAX_CUBE_VALUES = 10_000_000
"""Bounds the memory: a search holds about four copies of an interval's sums."""
BISTATIC_INTERVAL, BISTATIC_DOPPLER = 0.1, 500.0
"""s, for a profile without a `radar_interval`, and Hz: 60 m/s of path at 2.45 GHz."""
_USUAL_CUBE_VALUES = 1 << 19
"""Chips are as short as this allows. Shorter ones match an echo's edges better, and cost time."""
_OVERSAMPLING = 1.5
"""Of the window's Doppler band. The fastest target then loses 1.7 dB to the sum over a run."""
_LONGEST_RUN = 5e-4
"""s. So a drone is seen, and left out, however narrow the window, and does not alias into it."""
_BLOCK_PULSES, _BLOCK_VALUES = 4096, 1 << 21
"""A block ends at either limit, to bound its memory, unless the array's size needs more."""
_GATE_MARGIN = 2
"""Samples after the farthest echo: for its edge, or since range zero may lie that late."""
_LONE_PAIR = 4.0
"""Resolution cells that count as one in `Plan.accuracy`."""
_VECTOR = 16
"""The samples that the kernels take at a time. A gate costs as much as its whole vectors."""


@dataclass(frozen=True)
class Plan:
    """A checked plan.

    Attributes:
        max_velocity: m/s, to each side of zero.
        max_range: m. In the bistatic geometry, range is half the excess path.
        run: the pulses that are summed; 0 if the interval is searched pulse by pulse.
        block: the pulses that pass through the canceller at a time.
        blocks: in an interval.
        step: the blocks from the start of one interval to that of the next.
        gate: the values kept of each pulse on each antenna: samples, or if bistatic the tones.
        chip: the samples that are summed.
        bistatic: the echoes are those at the link's receiver, and the leakage is the direct path.
        removes_static: static echoes are taken out as clutter.
    """

    profile: Profile
    max_velocity: float
    max_range: float
    run: int
    block: int
    blocks: int
    step: int
    gate: int
    chip: int = 1
    bistatic: bool = False
    removes_static: bool = True

    @property
    def pulses(self) -> int:
        return self.block * self.blocks

    @property
    def antennas(self) -> int:
        """Those that receive."""
        return self.profile.rx_antennas if self.bistatic else self.profile.tx_antennas

    @property
    def width(self) -> int:
        """The columns of each antenna in a row: the gate, in whole vectors."""
        return self.gate + -self.gate % _VECTOR

    @property
    def chips(self) -> int:
        return -(-self.gate // self.chip)

    @property
    def cube_values(self) -> int:
        """The sums that a presummed interval is reduced to."""
        elements = self.profile.tx_antennas
        each = elements * self.antennas if self.bistatic else (2 * elements - 1) * self.chips
        return self.pulses // self.run * self.profile.tones * each

    def cells(self, pulses: int) -> Cells:
        """What an interval of so many pulses resolves."""
        return Cells.of(self.profile, pulses * self.profile.pulse_interval, self.antennas)

    def accuracy(self, pulses: int) -> Cells:
        """The cells by which the errors of an interval's returns are judged.

        With one pair of antennas, a bistatic mover near the direct path differs from it only across
        the tones, and its delay shows far less than the resolution suggests.
        """
        cells, lone = (
            self.cells(pulses),
            self.bistatic and self.profile.tx_antennas * self.antennas == 1,
        )
        return cells._replace(range_m=cells.range_m * _LONE_PAIR) if lone else cells


def clutter_pulses(profile: Profile) -> int:
    """The fewest pulses from which static echoes can be fitted: two for each response."""
    return 4 * profile.tx_antennas * profile.tones


def checked_false_alarms(value: object) -> float:
    mean = fields.number(value, "false_alarms")
    if not 1e-12 <= mean <= 10:
        raise InputError(
            f"false_alarms = {mean:g} must lie between 1e-12 and 10; it is the mean number in "
            "an interval"
        )
    return mean


def plan_pulses(profile: Profile, pulses: int, keep_static: bool = False) -> Plan:
    """Intervals of a count of pulses, searched at every range and velocity."""
    antennas, length, period = profile.tx_antennas, profile.interval_samples, profile.pulse_interval
    if pulses * antennas * length > MAX_CPI_VALUES:
        raise InputError(
            f"{pulses} pulses of {length} samples on {antennas} antennas are past the limit "
            f"of {MAX_CPI_VALUES} samples an interval; use fewer pulses"
        )
    limits = SPEED_OF_LIGHT / profile.center_frequency / 4 / period, SPEED_OF_LIGHT / 2 * period
    filtered = not keep_static and pulses >= clutter_pulses(profile)
    return Plan(profile, *limits, 0, pulses, 1, 1, length, removes_static=filtered)


def choose_window(
    profile: Profile, pulses: int, per_pulse: bool, cube: bool, interval: Given, *limits: Given
) -> Plan | None:
    """What `RadarProcessor`'s arguments ask for; `limits` are the last three of `plan_window`.

    `per_pulse` says that a setting needs the search of single pulses, for which this gives None,
    and `cube` that one needs presumming.
    """
    counted = not isinstance(pulses, DefaultCount)
    if interval is not None and fields.number(interval, "interval", "s") == 0:
        interval, counted = None, True
    if interval is None and not cube and all(limit is None for limit in limits):
        if counted or per_pulse or profile.radar_interval is None:
            return None
    elif per_pulse:
        others = "the cube and a detector of your own" if cube else None
        raise InputError(
            "keep_static and the narrowband mode work on a count of pulses; leave out "
            + (others or "interval, max_velocity, max_range and step")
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
) -> Plan:
    """The plan nearest to these, which are in SI units. A window ends where the profile's does.

    >>> from majorcom.profile import load_profile
    >>> plan = plan_window(load_profile("lab2"), 0.25, 20, 120)
    >>> plan.pulses, plan.run, plan.gate
    (62500, 125, 32)
    """
    period, least = profile.pulse_interval, max(2 * clutter_pulses(profile), MIN_RUNS)
    interval = _positive(interval, "interval", "s", 0)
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
    end = 2 * distance / SPEED_OF_LIGHT * profile.sample_rate + profile.pulse_samples + _GATE_MARGIN
    gate = round(end) + 2 * profile.rise_samples
    gate = min(gate + -gate % _VECTOR, profile.interval_samples)

    block = min(_BLOCK_PULSES, _BLOCK_VALUES // (gate * profile.tx_antennas))
    run, block, blocks, hop = _divide(profile, interval, step, velocity, block, least)
    longest = max(
        min(round(profile.sample_rate / profile.tone_spacing), profile.pulse_samples // 2), 1
    )
    values = Plan(profile, velocity, distance, run, block, blocks, hop, gate).cube_values
    chip = min(-(-values // _USUAL_CUBE_VALUES), longest)
    plan = Plan(profile, velocity, distance, run, block, blocks, hop, gate, chip)
    if plan.cube_values > MAX_CUBE_VALUES:
        raise InputError(
            f"{interval:g} s over +-{velocity:g} m/s and {distance:g} m is "
            f"{plan.cube_values / MAX_CUBE_VALUES:.2g} times what the radar can hold; lower "
            "interval, max_range or max_velocity"
        )
    return plan


def plan_bistatic(
    profile: Profile,
    interval: Given = None,
    max_doppler: Given = None,
    max_path: Given = None,
    step: Given = None,
) -> Plan:
    """The plan nearest to `SensingReceiver`'s arguments.

    >>> from majorcom.profile import load_profile
    >>> plan = plan_bistatic(load_profile("usrp4"), 0.1)
    >>> plan.pulses, plan.run
    (6250, 25)
    """
    period, fewest = profile.pulse_interval, 4
    if interval is None:
        interval = profile.radar_interval or BISTATIC_INTERVAL
    interval = fields.within(interval, "interval", "s", MIN_RUNS * fewest * period, MAX_INTERVAL)
    step = interval if step is None else fields.within(step, "step", "s", interval / 64, interval)
    fastest = 1 / (2 * _OVERSAMPLING * fewest * period)
    if max_doppler is None:
        max_doppler = min(BISTATIC_DOPPLER, fastest)
    max_doppler = fields.within(max_doppler, "max_doppler", "Hz", 1 / interval, fastest)
    farthest = SPEED_OF_LIGHT / profile.tone_spacing
    if max_path is not None:
        farthest = min(fields.within(max_path, "max_path", "m", 1, 1e9), farthest)
    velocity = max_doppler * SPEED_OF_LIGHT / (2 * profile.center_frequency)
    cuts = _divide(profile, interval, step, velocity, _BLOCK_PULSES, fewest)
    plan = Plan(profile, velocity, farthest / 2, *cuts, profile.tones, bistatic=True)
    if 2 * plan.cube_values > MAX_CUBE_VALUES:
        raise InputError(
            f"{interval:g} s over +-{max_doppler:g} Hz is "
            f"{2 * plan.cube_values / MAX_CUBE_VALUES:.2g} times what sensing can hold for these "
            "arrays; lower interval or max_doppler"
        )
    return plan


def _divide(
    profile: Profile, interval: float, step: float, velocity: float, block: int, least: int
) -> tuple[int, int, int, int]:
    """The `run`, `block`, `blocks` and `step` that come nearest to an interval and a step in s.

    A run and a block are each a half to all of their limit, and a block has `least` pulses or so.
    """
    period, wavelength = profile.pulse_interval, SPEED_OF_LIGHT / profile.center_frequency
    pulses, hop = round(interval / period), max(round(step / period), least)
    longest = min(wavelength / (4 * _OVERSAMPLING * velocity), _LONGEST_RUN) / period
    longest = max(min(int(longest + 1e-6), pulses // MIN_RUNS, _BLOCK_PULSES // 8, hop), 1)
    block = min(max(block, least, longest), hop)

    def misfit(choice: tuple[int, int]) -> float:
        run, size = choice
        lost = pulses % size / pulses + hop % size / hop
        # Shorter runs and blocks cost time, and win only if they fit better by a thousandth.
        return lost - 1e-3 * (run / longest + size / block)

    run, size = min(
        (
            (run, run * runs)
            for run in range(-(-longest // 2), longest + 1)
            for runs in range(math.ceil(block / 2 / run), max(block // run, 1) + 1)
        ),
        key=misfit,
    )
    return run, size, pulses // size, max(hop // size, 1)
