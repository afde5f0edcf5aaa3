"""The link's receiver as a bistatic radar."""

import functools
from collections.abc import Iterator

from majorcom._config.cores import local_cores
from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.detection.base import DecoderLike
from majorcom.link.format.layout import FrameLayout
from majorcom.link.format.packets import Packet
from majorcom.link.frame_reader import DecodedFrame
from majorcom.link.receiver import Receiver
from majorcom.link.state import LinkState
from majorcom.profile import Profile
from majorcom.radar.detect.window import WindowSearch
from majorcom.radar.disturbance.canceller import Canceller
from majorcom.radar.front.clock import KnownFrame
from majorcom.radar.front.frames import FrameFront
from majorcom.radar.integrate.presum import Presummer
from majorcom.radar.pipeline import Pipeline
from majorcom.radar.plan import checked_false_alarms, plan_bistatic
from majorcom.radar.plugins import Choice, make_tracker
from majorcom.radar.report import Report
from majorcom.radar.resolutions import BUILT_IN_TRACKER, DEFAULT_FALSE_ALARMS, Settings
from majorcom.radar.scheduler import Scheduler
from majorcom.sensing.report import SensingReport, bistatic_axes

_PIECE_VALUES = 1 << 20
"""Over all antennas. With several frames in a piece, each stage's code stays in the cache."""
_QUEUED = 8
"""Pieces that may wait for the thread, which pauses to search each interval."""
_LATENCY = (3, 2048)
"""Frames and further pulses: more than the receiver holds while it looks for pulses and pilots."""


def _known(frames: list[DecodedFrame]) -> Iterator[KnownFrame]:
    for decoded in frames:
        if decoded.words is not None and decoded.frame.arrival is not None:
            yield KnownFrame(decoded.words, **vars(decoded.frame.arrival))


class SensingReceiver:
    """A `Receiver` that also finds what moves between the transmitter and itself.

    Both must stand still. They need no common clock: the static paths are the reference. A frame
    that fails to decode is left out.

    Args:
        interval: up to 2 s; the profile's `radar_interval`, or 0.1.
        max_doppler: Hz, to each side of zero; 500 if not given.
        max_path: the longest excess path to report, m; all that the tones tell apart if not given.
        step: s from one interval to the next, so that they overlap; `interval` if not given.
        false_alarms: the mean number in an interval that noise alone gives.
        tracker: as for `RadarProcessor`.
        overlap: sense in a thread, while the link decodes the next samples. The reports are the
            same, but may come a call later.

    Attributes:
        axes: convert and label the radar's pictures of a report's `view`.
        interval: s, as it was rounded.
    """

    def __init__(
        self,
        profile: Profile,
        decoder: DecoderLike = "auto",
        *,
        interval: float | str | None = None,
        max_doppler: float | str | None = None,
        max_path: float | str | None = None,
        step: float | str | None = None,
        false_alarms: float = DEFAULT_FALSE_ALARMS,
        tracker: Choice = BUILT_IN_TRACKER,
        overlap: bool = False,
    ) -> None:
        self.profile = profile
        plan = plan_bistatic(profile, interval, max_doppler, max_path, step)
        self.set_false_alarms(false_alarms)
        self._link = Receiver(profile, decoder)
        latency = _LATENCY[0] * FrameLayout(profile).frame_pulses + _LATENCY[1]
        self._front = FrameFront(plan, Canceller(plan), latency)
        stages = Presummer(plan), WindowSearch(plan), make_tracker(tracker, plan)
        self._pipeline = Pipeline(plan, self._front, *stages, Scheduler(), Scheduler())
        self._thread: Scheduler[list[Report]] = Scheduler(
            int(overlap and local_cores() > 1), _QUEUED
        )
        self.axes = bistatic_axes(profile)
        self.interval = plan.pulses * profile.pulse_interval

    def set_false_alarms(self, false_alarms: float) -> None:
        """Move the threshold, from the next interval on."""
        self._settings = Settings(False, checked_false_alarms(false_alarms), False, True)

    def process(self, samples: Samples) -> tuple[list[Packet], list[SensingReport]]:
        """The packets and the intervals that a chunk of shape (L_C, n) completes."""
        rows = sample_rows(samples, self.profile.rx_antennas, "the receiver")
        packets, done, size = [], [], _PIECE_VALUES // len(rows)
        for start in range(0, len(rows[0]), size):
            piece = [row[start : start + size] for row in rows]
            frames = self._link.frames(piece)
            packets += [packet for frame in frames for packet in frame.packets]
            # The caller may reuse its samples once this returns.
            piece = [row.copy() for row in piece] if self._thread.threaded else piece
            done += self._thread.submit(functools.partial(self._sense, piece, frames))
        return packets, self._reports([*done, *self._thread.ready()])

    def flush(self) -> tuple[list[Packet], list[SensingReport]]:
        """Those still held at the end of a stream."""
        frames, done = self._link.last_frames(), self._thread.finish()
        self._front.push(_known(frames))
        done.append(self._pipeline.flush(self._settings))
        return [packet for frame in frames for packet in frame.packets], self._reports(done)

    def _sense(self, rows: list[Array], frames: list[DecodedFrame]) -> list[Report]:
        self._front.push(_known(frames))
        return self._pipeline.process(rows, self._settings)

    def _reports(self, done: list[list[Report]]) -> list[SensingReport]:
        return [SensingReport(report, self.axes) for reports in done for report in reports]

    @property
    def state(self) -> LinkState:
        """A copy of the link's state now."""
        return self._link.state
