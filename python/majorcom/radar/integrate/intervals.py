"""Joins blocks into intervals, which may overlap."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from majorcom.radar.front.block import Block, Reception
from majorcom.radar.plan import MIN_RUNS, Plan
from majorcom.radar.resolutions import MIN_PULSES, NEARLY_WHOLE


class Interval(NamedTuple):
    """A coherent processing interval (CPI).

    Attributes:
        number: from 0.
        time_s: of its middle, from the first pulse of the stream.
        first, pulses: the number of its first pulse, and how many it has.
        parts, receptions: for each block, what gives the integrator's result, and how it came in.
        lane: counts the intervals that are searched; a live radar skips some.
    """

    number: int
    time_s: float
    first: int
    pulses: int
    parts: Sequence[Callable[[], Any]]
    receptions: Sequence[Reception]
    lane: int = 0


class Intervals:
    """Takes the blocks of a stream in their order."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._held: list[tuple[int, Any, Reception]] = []
        self.number = self._pulses = 0

    @property
    def unused(self) -> int:
        """The pulses taken that no interval has held yet."""
        plan = self._plan
        shared = (plan.blocks - plan.step) * plan.block if self.number else 0
        return max(self._pulses - shared, 0)

    @property
    def least_block(self) -> int:
        """The fewest pulses for which a last block is worth taking."""
        plan = self._plan
        if plan.run or not self.number:
            return max(plan.run, MIN_PULSES)
        return max(int(-(-NEARLY_WHOLE * plan.pulses // 1)), MIN_PULSES)

    def add(self, block: Block, part: Any) -> Interval | None:
        """Take the next block, as `part`; returns the interval that it completes."""
        if self._pulses % self._plan.block:
            # The stream has gone on after `flush`, and what that left cannot be joined to it.
            self._held, self._pulses = [], 0
        self._held.append((block.first, part, block.reception))
        self._pulses += block.reception.pulses
        return self._take() if self._pulses == self._plan.pulses else None

    def flush(self) -> Interval | None:
        """At the end: the last interval if nine tenths of its step came, or else the first."""
        plan = self._plan
        wanted = NEARLY_WHOLE * plan.step * plan.block if self.number else 0
        if self.unused < wanted or self._pulses < max(MIN_RUNS * plan.run, 1):
            return None
        interval = self._take()
        self._held, self._pulses = [], 0
        return interval

    def _take(self) -> Interval:
        plan, (firsts, parts, receptions) = self._plan, zip(*self._held, strict=True)
        count = self._pulses - self._pulses % (plan.run or 1)
        time = (firsts[0] + count / 2) * plan.profile.pulse_interval
        interval = Interval(self.number, time, firsts[0], count, parts, receptions)
        self._held, self._pulses = self._held[plan.step :], self._pulses - plan.step * plan.block
        self.number += 1
        return interval
