"""The radar as a streaming stage: pulses and echoes in, a report per CPI out."""

import dataclasses
import functools
import logging
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from majorcom._config import fields
from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom._kernels.simd import scratch
from majorcom.errors import InputError
from majorcom.profile import Profile, steering_angle
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.cpi.assembler import CpiAssembler
from majorcom.radar.cpi.clutter_filter import clutter_pulses
from majorcom.radar.cpi.sent_pulses import PulseReader, pulses_from_words
from majorcom.radar.detect.search import Searcher
from majorcom.radar.front.front_end import FrontEnd
from majorcom.radar.resolutions import (
    DEFAULT_FALSE_ALARMS,
    DEFAULT_PULSES,
    MAX_PULSES,
    MIN_PULSES,
    MODES,
    NEARLY_WHOLE,
    Cells,
    Settings,
)
from majorcom.radar.results import Report
from majorcom.radar.tracker import Tracker
from majorcom.radar.window.intervals import QUEUED_BLOCKS, Intervals
from majorcom.radar.window.plan import choose_window, cube_values
from majorcom.radar.window.presum import GateAssembler, Presummer
from majorcom.radar.window.search import WindowSearcher
from majorcom.radar.workers import Workers

_MAX_PAIRED_VALUES = 1 << 22
"""Larger CPIs are searched one at a time, to save memory."""
_MAX_BACKLOG_VALUES = 1 << 22
_MAX_BACKLOG = 8
"""The CPIs that a live radar may owe end at either limit. They ride out a pause of its threads."""
_LONG_INTERVALS = "an interval of 0.25 s with a max_range"

_log = logging.getLogger(__name__)


class RadarProcessor:
    """Push what was sent, as words or as samples, and then process its echoes.

    Both streams start at the first pulse, and may be cut anywhere. A report covers one
    coherent processing interval (CPI). The first echoes are screened for stray carriers and
    swapped I and Q, which are logged and mended.

    With any of `interval`, `max_velocity`, `max_range` and `step`, the CPIs are long: pulses are
    summed first, and only a window is searched. A profile's `radar_interval` does the same, unless
    `pulses`, `keep_static` or the narrowband mode is given.

    Args:
        pulses: N, per CPI.
        mode: "wideband" uses every tone on every element. "narrowband" is CAESAR's receiver, in
            which an element keeps only the tone that it sent.
        false_alarms: the mean number per CPI that noise alone gives.
        keep_static: report static echoes, and do not remove them as clutter.
        calibration: of the hardware, if there is any.
        all_angles: search every direction at full sensitivity, not just the transmit beam.
        overlap: search two CPIs at once, in threads, or in a long stream on Linux in two worker
            processes. The reports are the same, but each comes up to two CPIs later, or from
            `flush`.
        live: as `overlap`, but never wait: up to eight CPIs queue, any more are
            dropped, and the count is logged.
        self_align: find the delay between the two streams, and range zero, from the leakage.
        interval: the length of a long CPI, up to 2 s. 0 goes by `pulses` whatever the profile says.
        max_velocity: m/s, to each side of zero; the profile's, or 30.
        max_range: m; the profile's, or all that it can measure.
        step: s from one long CPI to the next, so that they overlap; `interval` if not given.
        measured: also make the measured map, at the cost of one more map. A long CPI always has it.

    Attributes:
        pulses: N, also of a long CPI.
        window: the plan of the long CPIs, or None.
        dropped: CPIs that were not searched.
        behind: set it while the echoes come faster than they are taken. A live radar then passes
            over the CPIs that start, front end and all, and drops them.
    """

    def __init__(
        self,
        profile: Profile,
        pulses: int = DEFAULT_PULSES,
        mode: str = MODES[0],
        false_alarms: float = DEFAULT_FALSE_ALARMS,
        keep_static: bool = False,
        calibration: Calibration | None = None,
        all_angles: bool = False,
        overlap: bool = False,
        live: bool = False,
        self_align: bool = False,
        *,
        interval: float | str | None = None,
        max_velocity: float | str | None = None,
        max_range: float | str | None = None,
        step: float | str | None = None,
        measured: bool = False,
    ) -> None:
        self.profile = profile
        self.pulses = fields.integer(pulses, "pulses", MIN_PULSES, MAX_PULSES)
        self.mode = fields.choice(mode, "mode", MODES)
        self.false_alarms = false_alarms
        self.keep_static = fields.flag(keep_static, "keep_static")
        self.all_angles = fields.flag(all_angles, "all_angles")
        self.self_align = fields.flag(self_align, "self_align")
        self.measured = fields.flag(measured, "measured")
        self._live = fields.flag(live, "live")
        self.dropped = self._announced = 0
        self.behind = False
        per_pulse = self.keep_static or self.mode != MODES[0]
        self.window = choose_window(
            profile, pulses, per_pulse, interval, max_velocity, max_range, step
        )
        threaded, calibration = overlap or self._live, calibration or Calibration.ideal(profile)
        self._long: Intervals | None = None
        self._workers: Workers | None = None
        # They take turns with or without threads, so that the reports do not depend on that.
        self._searches: deque[Callable[[Any, Settings], Report]]
        if self.window is None:
            values = self.pulses * profile.interval_samples * profile.tx_antennas
            count = 2 if values <= _MAX_PAIRED_VALUES else 1
            backlog = min(_MAX_BACKLOG_VALUES // values, _MAX_BACKLOG) * self._live
            self._most_running = max(count, backlog)
            kept = self._most_running * threaded
            workers = Workers(profile, self.pulses, count, self._live)
            allocate = workers.allocate if threaded else scratch
            assembler = CpiAssembler(profile, self.pulses, calibration, kept, allocate=allocate)
            self._workers = workers
            self._searches = deque(
                functools.partial(workers.search, number, Searcher(profile, self.pulses))
                for number in range(count)
            )
        else:
            self.pulses, presummer = self.window.pulses, Presummer(profile, self.window)
            count = 2 if cube_values(profile, self.window) <= _MAX_PAIRED_VALUES // 2 else 1
            self._most_running = count
            assembler = GateAssembler(profile, self.window, calibration, QUEUED_BLOCKS * threaded)
            self._searches = deque([WindowSearcher(profile, self.window, presummer).search] * count)
            self._long = Intervals(presummer, self.window, threaded)
        self._threads = deque(
            ThreadPoolExecutor(1, "majorcom_radar") for _ in range(count * threaded)
        )
        self._block = assembler.pulses
        self.intervals = FrontEnd(
            assembler, calibration, self.removes_static, self.self_align, self.pulses
        )
        """For callers that change the calibration, or feed it no further than the known pulses."""
        self._running: deque[Future[Report]] = deque()
        self._reader = PulseReader(profile)
        self._receptions: dict[int, dict[str, Any]] = {}
        cells = Cells.of(profile, self.pulses * profile.pulse_interval)
        self._tracker = Tracker(cells, slow=self.window is not None)
        self._steer_degrees = profile.steer_degrees

    @property
    def false_alarms(self) -> float:
        """It may be set at any time, and holds from the next CPI that is searched."""
        return self._false_alarms

    @false_alarms.setter
    def false_alarms(self, value: float) -> None:
        mean = fields.number(value, "false_alarms")
        if not 1e-12 <= mean <= 10:
            raise InputError(
                f"false_alarms = {mean:g} must lie between 1e-12 and 10; it is the mean number in "
                "an interval"
            )
        self._false_alarms = mean

    @property
    def removes_static(self) -> bool:
        """Whether clutter is removed: it is wanted, and the CPIs are long enough."""
        return not self.keep_static and self.pulses >= clutter_pulses(self.profile)

    @property
    def unused(self) -> int:
        """The pulses whose echoes have come, and which are in no CPI yet."""
        held = min(self.intervals.filled // self.profile.interval_samples, self.intervals.queued)
        return held + (self._long.unused if self._long else 0)

    def start_workers(self, wait: bool = True) -> None:
        """Start any worker processes now, which takes a second, and not in mid-stream."""
        if self._workers:
            self._workers.start(wait)

    def push_words(self, words: Array, steer_degrees: float | None = None) -> None:
        """Take words, shape (pulses, L_R). The beam stays where it was unless one is given."""
        if steer_degrees is not None:
            self._steer_degrees = steering_angle(steer_degrees)
        self.intervals.push(pulses_from_words(self.profile, words, self._steer_degrees))

    def push_transmitted(self, samples: Samples) -> None:
        """Take transmitted samples, shape (L_R, n), and read the words and steering off them."""
        self.intervals.push(self._reader.process(samples))

    def process(self, echoes: Samples) -> list[Report]:
        """The reports of the CPIs that these samples, shape (L_R, n), complete."""
        rows = sample_rows(echoes, self.profile.tx_antennas, "the radar")
        reports = []
        while True:
            while self._live and self._running and self._running[0].done():
                reports.append(self._track(self._running.popleft().result()))
            used = self.intervals.fill(rows)
            if not self.intervals.full:
                return reports
            reports += self._dispatch(self._block, may_drop=self._live)
            rows = [row[used:] for row in rows]

    def flush(self) -> list[Report]:
        """At the end: the last CPI if nine tenths of it came, or the first however short."""
        reports = []
        self.intervals.push(self._reader.flush())
        while self.intervals.drain():
            reports += self._dispatch(self._block, may_drop=False)
        received = -(-self.intervals.filled // self.profile.interval_samples)
        count = min(received, self.intervals.queued)
        if self._long:
            if count >= MIN_PULSES:
                reports += self._dispatch(count, may_drop=False)
            if last := self._long.flush():
                self._warn_if_short(last.runs * self._long.run, last.number)
                reports += self._search(last, self._make_room())
        elif count >= max(NEARLY_WHOLE * self.pulses * bool(self.intervals.cpi), MIN_PULSES):
            self._warn_if_short(count, self.intervals.cpi)
            reports += self._dispatch(count, may_drop=False)
        while self._running:
            reports.append(self._track(self._running.popleft().result()))
        self._announce_drops()
        return reports

    def _warn_if_short(self, count: int, number: int) -> None:
        if count < NEARLY_WHOLE * self.pulses and not number:
            _log.warning(f"only {count} pulses came, so the interval is shorter than {self.pulses}")

    def _dispatch(self, count: int, may_drop: bool) -> list[Report]:
        """Take what the assembler holds, and have any CPI that it completes searched."""
        interval = None
        if self._long:
            self._long.wait()
            block = self.intervals.take(count)
            if (interval := self._long.add(block)) is None:
                return []
        skipped, self.intervals.skipping = self.intervals.skipping, may_drop and self.behind
        if skipped or (may_drop and len(self._running) == self._most_running):
            if interval is None:
                self.intervals.take(count, keep=False)
            self.dropped += 1
            # At 1, 2, 4 and so on, so that an overloaded radar does not flood the log.
            if self.dropped >= 2 * self._announced:
                self._announce_drops()
            return []
        done = self._make_room()
        return self._search(interval or self.intervals.take(count), done)

    def _make_room(self) -> list[Report]:
        """Wait until another CPI may be queued; returns the report that this waited for."""
        busy = len(self._running) == self._most_running
        return [self._running.popleft().result()] if busy else []

    def _search(self, cpi: Any, done: list[Report]) -> list[Report]:
        self._searches.rotate()
        self._threads.rotate()
        self._receptions[cpi.number] = self.intervals.reception
        narrowband, search = self.mode == "narrowband", self._searches[0]
        settings = Settings(
            narrowband, self.false_alarms, self.keep_static, self.all_angles, self.measured
        )
        if not self._threads:
            done = [search(cpi, settings)]
        else:
            self._running.append(self._threads[0].submit(search, cpi, settings))
        return [self._track(report) for report in done]

    def _announce_drops(self) -> None:
        if self.dropped > self._announced:
            self._announced = self.dropped
            advice = "a longer step or a smaller window" if self._long else _LONG_INTERVALS
            _log.warning(
                f"the radar could not keep up, and has skipped {self.dropped} interval(s); "
                f"{advice} would cost less"
            )

    def _track(self, report: Report) -> Report:
        tracks = self._tracker.update(report.time_s, report.objects)
        return dataclasses.replace(report, tracks=tracks, **self._receptions.pop(report.cpi))
