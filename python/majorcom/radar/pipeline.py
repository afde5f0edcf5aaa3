"""The radar as one pipeline, for either geometry.

    pulses, echoes -> front end (align, cancel) -> integrate -> search (detect, objects) -> track

Each stage is passed in, and knows nothing of its neighbours.
"""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from majorcom._kernels.arrays import Array, Samples
from majorcom.radar.front.block import Block, report_fields
from majorcom.radar.integrate.intervals import Interval, Intervals
from majorcom.radar.plan import Plan
from majorcom.radar.report import RadarObject, Report, Track
from majorcom.radar.resolutions import NEARLY_WHOLE, Settings
from majorcom.radar.scheduler import Scheduler

_log = logging.getLogger(__name__)


class Front(Protocol):
    """Pairs pulses with echoes, and cancels the disturbance. While `skipping` it only counts."""

    skipping: bool

    @property
    def unused(self) -> int:
        """The pulses of the next block that it holds already."""

    def process(self, rows: Samples) -> tuple[Block | None, int]:
        """Take samples until a block is ready; also returns how many."""

    def drain(self, least: int) -> Block | None:
        """At the end: the next block that is held, if it has `least` pulses."""


class Search(Protocol):
    """May be called for `lanes` consecutive intervals at once."""

    @property
    def lanes(self) -> float: ...

    def search(self, interval: Interval, settings: Settings) -> Report: ...


class TrackerLike(Protocol):
    def update(self, time_s: float, objects: Sequence[RadarObject]) -> list[Track]: ...


class Pipeline:
    """Takes echoes in chunks of any length, and gives a report for each interval.

    Args:
        integrate: makes of each block what the search needs.
        integrating, searching: run those two stages.
        live: never wait for a search; an interval for which there is no room is dropped.

    Attributes:
        dropped: intervals that were not searched.
        behind: while it is set, a live pipeline passes over the intervals that start.
    """

    def __init__(
        self,
        plan: Plan,
        front: Front,
        integrate: Callable[[Block], Any],
        search: Search,
        tracker: TrackerLike,
        integrating: Scheduler[Any],
        searching: Scheduler[Report],
        live: bool = False,
    ) -> None:
        self._plan, self._front, self._integrate = plan, front, integrate
        self._search, self._tracker, self._scheduler, self._live = search, tracker, searching, live
        self._intervals, self._integrating = Intervals(plan), integrating
        self.dropped = self._announced = 0
        self.behind = False

    @property
    def unused(self) -> int:
        """The pulses that the front end has handed on, and which are in no interval yet."""
        return self._intervals.unused

    def process(self, rows: list[Array], settings: Settings) -> list[Report]:
        """The reports of the intervals that these samples, a row for each antenna, complete."""
        reports = []
        while True:
            reports += self._scheduler.ready() if self._live else []
            block, used = self._front.process(rows)
            if block is None:
                return self._tracked(reports)
            rows = [row[used:] for row in rows]
            if interval := self._add(block):
                skips = self._live and self.behind and not self._front.unused
                skipped, self._front.skipping = self._front.skipping, skips
                if skipped or (self._live and self._scheduler.full):
                    self._drop()
                else:
                    reports += self._submit(interval, settings)

    def flush(self, settings: Settings) -> list[Report]:
        """At the end: the last interval if nine tenths of it came, or the first however short."""
        reports = []
        while block := self._front.drain(self._intervals.least_block):
            if interval := self._add(block):
                reports += self._submit(interval, settings)
        if interval := self._intervals.flush():
            if interval.pulses < NEARLY_WHOLE * self._plan.pulses and not interval.number:
                _log.warning(
                    f"only {interval.pulses} pulses came, so the interval is shorter than "
                    f"{self._plan.pulses}"
                )
            reports += self._submit(interval, settings)
        reports += self._scheduler.finish()
        self._announce_drops()
        return self._tracked(reports)

    def _add(self, block: Block) -> Interval | None:
        return self._intervals.add(block, self._integrating.later(lambda: self._integrate(block)))

    def _submit(self, interval: Interval, settings: Settings) -> list[Report]:
        interval = interval._replace(lane=interval.number - self.dropped)

        def search() -> Report:
            fields = report_fields(interval.receptions)
            if fields["foreign"]:  # Whatever a search found would be chance.
                return Report(interval.number, interval.time_s, [], [], None, **fields)
            return dataclasses.replace(self._search.search(interval, settings), **fields)

        return self._scheduler.submit(search)

    def _drop(self) -> None:
        self.dropped += 1
        # At 1, 2, 4 and so on, so that an overloaded radar does not flood the log.
        if self.dropped >= 2 * self._announced:
            self._announce_drops()

    def _announce_drops(self) -> None:
        if self.dropped > self._announced:
            self._announced = self.dropped
            advice = "an interval of 0.25 s with a max_range"
            advice = "a longer step or a smaller window" if self._plan.run else advice
            _log.warning(
                f"the radar could not keep up, and has skipped {self.dropped} interval(s); "
                f"{advice} would cost less"
            )

    def _tracked(self, reports: list[Report]) -> list[Report]:
        return [
            dataclasses.replace(report, tracks=self._tracker.update(report.time_s, report.objects))
            for report in reports
        ]
