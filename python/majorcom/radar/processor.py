"""The monostatic radar as a streaming stage: pulses and echoes in, a report per CPI out."""

from typing import Any

from majorcom._config import fields
from majorcom._config.cores import local_cores
from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.profile import Profile, steering_angle
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.detect.pulses.search import PulseSearch
from majorcom.radar.detect.window import WindowSearch
from majorcom.radar.disturbance.canceller import Canceller
from majorcom.radar.front.front_end import FrontEnd
from majorcom.radar.front.pulses import PulseReader, pulses_from_words
from majorcom.radar.integrate.presum import Presummer
from majorcom.radar.pipeline import Pipeline, Search
from majorcom.radar.plan import checked_false_alarms, choose_window, plan_pulses
from majorcom.radar.plugins import Choice, make_detector, make_tracker
from majorcom.radar.report import Report
from majorcom.radar.resolutions import (
    BUILT_IN_DETECTOR,
    BUILT_IN_TRACKER,
    DEFAULT_FALSE_ALARMS,
    DEFAULT_PULSES,
    MAX_PULSES,
    MIN_PULSES,
    MODES,
    Settings,
)
from majorcom.radar.scheduler import Scheduler, one_blas_thread

_RUNNING_VALUES = 1 << 23
"""The samples or sums of all the CPIs that are searched at once, to bound the memory."""
_SUMMING = 3
"""The blocks that may wait to be presummed."""
_BACKLOG_VALUES, _BACKLOG = 1 << 22, 8
"""The short CPIs that a live radar may owe end at either limit. They ride out a pause."""


class RadarProcessor:
    """Push what was sent, as words or as samples, and then process its echoes.

    Both streams start at the same instant, and may be cut anywhere. A report covers one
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
        overlap: search a CPI on each core, in threads, while the next one comes in. The reports
            are the same, but each comes up to as many CPIs later, or from `flush`.
        live: as `overlap`, but never wait: up to eight CPIs queue, any more are
            dropped, and the count is logged.
        self_align: find the delay between the two streams, and range zero, from the leakage.
        interval: the length of a long CPI, up to 2 s. 0 goes by `pulses` whatever the profile says.
        max_velocity: m/s, to each side of zero; the profile's, or 30.
        max_range: m; the profile's, or all that it can measure.
        step: s from one long CPI to the next, so that they overlap; `interval` if not given.
        measured: also make the measured map, at the cost of one more map. A long CPI always has it.
        cube: have long CPIs in any case, so that a `CubeStream` can take the reports.
        detector: your own, by name or as a function, in place of the search. It has long CPIs too.
        tracker: your own, by name or as a class, in place of the Kalman filters.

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
        cube: bool = False,
        detector: Choice = BUILT_IN_DETECTOR,
        tracker: Choice = BUILT_IN_TRACKER,
    ) -> None:
        self.profile = profile
        self.pulses = fields.integer(pulses, "pulses", MIN_PULSES, MAX_PULSES)
        self.mode = fields.choice(mode, "mode", MODES)
        self.false_alarms = false_alarms
        self.keep_static = fields.flag(keep_static, "keep_static")
        self.all_angles = fields.flag(all_angles, "all_angles")
        self.self_align = fields.flag(self_align, "self_align")
        self.measured = fields.flag(measured, "measured")
        live, own = fields.flag(live, "live"), make_detector(detector)
        needs = self.keep_static or self.mode != MODES[0], fields.flag(cube, "cube") or bool(own)
        self.window = choose_window(
            profile, pulses, *needs, interval, max_velocity, max_range, step
        )
        plan = self._plan = self.window or plan_pulses(profile, self.pulses, self.keep_static)
        self.pulses = plan.pulses
        calibration = calibration or Calibration.ideal(profile)
        self.intervals = FrontEnd(plan, Canceller(plan), calibration, self.self_align)
        """For callers that change the calibration, or feed it no further than the known pulses."""

        search: Search = WindowSearch(plan, own) if plan.run else PulseSearch(plan)
        values = 2 * plan.cube_values if plan.run else plan.pulses * plan.gate * plan.antennas
        # A user's detector need not be safe in several threads at once.
        workers = max(
            int(min(1 if own else local_cores(), search.lanes, _RUNNING_VALUES // values)), 1
        )
        backlog = min(_BACKLOG_VALUES // values, _BACKLOG) if live and not plan.run else 0
        scheduler: Scheduler[Report] = Scheduler(workers * (overlap or live), backlog, live)
        summing: Scheduler[Any] = Scheduler(int(scheduler.threaded and bool(plan.run)), _SUMMING)
        integrate = Presummer(plan) if plan.run else lambda block: block
        stages = (self.intervals, integrate, search, make_tracker(tracker, plan))
        self._pipeline = Pipeline(plan, *stages, summing, scheduler, live)
        self._reader = PulseReader(profile, synchronise=True)
        self._steer_degrees = profile.steer_degrees

    @property
    def false_alarms(self) -> float:
        """It may be set at any time, and holds from the next CPI that is searched."""
        return self._false_alarms

    @false_alarms.setter
    def false_alarms(self, value: float) -> None:
        self._false_alarms = checked_false_alarms(value)

    @property
    def dropped(self) -> int:
        return self._pipeline.dropped

    @property
    def behind(self) -> bool:
        return self._pipeline.behind

    @behind.setter
    def behind(self, value: bool) -> None:
        self._pipeline.behind = value

    @property
    def removes_static(self) -> bool:
        """Whether clutter is removed: it is wanted, and the CPIs are long enough."""
        return self._plan.removes_static

    @property
    def unused(self) -> int:
        """The pulses whose echoes have come, and which are in no CPI yet."""
        return self.intervals.unused + self._pipeline.unused

    def start_workers(self, wait: bool = True) -> None:
        """Does nothing: the workers are threads, which start when they are needed."""

    def push_words(self, words: Array, steer_degrees: float | None = None) -> None:
        """Take words, shape (pulses, L_R). The beam stays where it was unless one is given."""
        if steer_degrees is not None:
            self._steer_degrees = steering_angle(steer_degrees)
        self.intervals.push(pulses_from_words(self.profile, words, self._steer_degrees))

    def push_transmitted(self, samples: Samples) -> None:
        """Take transmitted samples, shape (L_R, n), and read the words and steering off them.

        They may start at any instant, as those of a reference channel do.
        """
        self.intervals.push(self._reader.process(samples), self._reader.lead)

    def process(self, echoes: Samples) -> list[Report]:
        """The reports of the CPIs that these samples, shape (L_R, n), complete."""
        rows = sample_rows(echoes, self.profile.tx_antennas, "the radar")
        with one_blas_thread():
            return self._pipeline.process(rows, self._settings)

    def flush(self) -> list[Report]:
        """At the end: the last CPI if nine tenths of it came, or the first however short."""
        self.intervals.push(self._reader.flush(), self._reader.lead)
        with one_blas_thread():
            return self._pipeline.flush(self._settings)

    @property
    def _settings(self) -> Settings:
        narrowband = self.mode == "narrowband"
        return Settings(narrowband, self.false_alarms, self.all_angles, self.measured)
