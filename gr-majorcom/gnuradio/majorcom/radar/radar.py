"""The Radar block."""

import logging
import math
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from majorcom._config import fields
from majorcom._config.atomic import refuse_overwrite
from majorcom._config.growing import LineLog
from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.errors import InputError, MajorcomError
from majorcom.io.calibration import load_calibration
from majorcom.profile import Profile
from majorcom.radar.pictures.cube import CubeStream, RadarCube
from majorcom.radar.plugins import Choice
from majorcom.radar.processor import RadarProcessor
from majorcom.radar.report import Report
from majorcom.radar.resolutions import (
    BUILT_IN_DETECTOR,
    BUILT_IN_TRACKER,
    DEFAULT_FALSE_ALARMS,
    DEFAULT_PULSES,
    MODES,
)

from ..link.beam import BeamReader, message_calibration
from ..runtime.base import Block, checked_profile, port_bytes, vector
from ..runtime.messages import to_pmt
from ..usrp.base import receive_buffer
from .continuity import Continuity
from .report_ports import ReportPorts, cube_message

MAX_LEAD = 1 << 18
"""The most pulses that are taken ahead of their echoes."""
_MOST_LAG = 0.25
"""s that the block may fall behind a radio, if half of the radio's buffer holds so many."""
_LAG_KEPT = 0.95
"""By a call that finds few samples. It has caught up, or else the block before it was late too."""

_log = logging.getLogger(__name__)


class Radar(Block):
    """The Transmitter's indices on input 0 and L_R echo streams in; messages out.

    Args:
        calibration: a file; one may also come as a message, and applies from the next interval.
        hardware: warn if intervals are processed without a calibration. With `live`, also drop
            intervals when the front end falls behind, before the radio overflows.
        jsonl: a file that gets a line of JSON per interval, as it happens. An earlier one is moved
            aside. If it cannot be written the radar goes on, and the flowgraph fails at its end.
        spectrogram_range, spectrogram_track: as for `set_spectrogram`.

    The other arguments are those of `RadarProcessor`.

    Attributes:
        report: the last one, or None.
        intervals: processed so far.
    """

    def __init__(
        self,
        profile: Profile,
        pulses: int = DEFAULT_PULSES,
        mode: str = MODES[0],
        false_alarms: float = DEFAULT_FALSE_ALARMS,
        keep_static: bool = False,
        calibration: StrPath = "",
        hardware: bool = False,
        live: bool = False,
        jsonl: StrPath = "",
        all_angles: bool = False,
        self_align: bool = False,
        *,
        interval: float | None = None,
        max_velocity: float | None = None,
        max_range: float | None = None,
        step: float | None = None,
        spectrogram_range: float | None = None,
        spectrogram_track: int | None = None,
        overlap: bool = False,
        cube: bool = False,
        detector: Choice = BUILT_IN_DETECTOR,
        tracker: Choice = BUILT_IN_TRACKER,
    ) -> None:
        antennas = checked_profile(profile).tx_antennas
        refuse_overwrite([calibration], [jsonl])
        loaded = load_calibration(calibration) if calibration else None
        self._calibration = loaded
        self._new_processor = lambda: RadarProcessor(
            profile,
            pulses,
            mode,
            false_alarms,
            keep_static,
            self._calibration,
            all_angles,
            overlap=overlap,
            live=live,
            self_align=self_align,
            interval=interval,
            max_velocity=max_velocity,
            max_range=max_range,
            step=step,
            cube=cube,
            detector=detector,
            tracker=tracker,
        )
        self._processor = self._new_processor()
        self._continuity = Continuity()
        self._dropped_before = 0
        super().__init__("radar", [vector(np.int16, antennas), *[np.complex64] * antennas])
        self.report: Report | None = None
        self.intervals = 0
        self._uncalibrated = fields.flag(hardware, "hardware") and loaded is None
        self._on_radio, self._due = live and hardware, math.inf
        room = receive_buffer(profile, antennas) / profile.sample_rate
        self._most_lag = min(_MOST_LAG, room / 2)
        self._backlog = port_bytes(self.sample_bytes, antennas) // 16
        """Samples that wait at an input: half of what a radio's block can hold there."""
        self._opened = ExitStack()
        self._path = jsonl
        self._lines: LineLog | None = None
        self._unwritten: Exception | None = None
        # The runtime ends a sink as soon as one input is finished and empty, so the last word
        # that was read is left in the buffer until the echoes have caught up.
        self._held = 0
        self._beam = BeamReader(self, profile)
        self.add_input_port("calibration", self._calibrate, newest=2)
        self.add_output_port("detections")
        self._ports = ReportPorts(self)
        self.add_output_port("cube")
        self._cubes = CubeStream()
        self.set_spectrogram(spectrogram_range, spectrogram_track)

    def set_false_alarms(self, false_alarms: float) -> None:
        """Move the threshold, from the next interval on."""
        self._processor.false_alarms = false_alarms

    def set_all_angles(self, all_angles: bool) -> None:
        self._processor.all_angles = fields.flag(all_angles, "all_angles")

    def set_spectrogram(self, range_m: float | None = None, track: int | None = None) -> None:
        """Start the spectrogram again, of this range or track; with neither, of the strongest."""
        self._ports.follow(range_m, track)
        self._shown = (range_m, track)

    @property
    def dropped(self) -> int:
        """Intervals that came while a live radar was busy."""
        return self._dropped_before + self._processor.dropped

    def _calibrate(self, message: Any) -> None:
        self._calibration = message_calibration(message, self._processor.profile)
        self._processor.intervals.calibrate(self._calibration)
        self._uncalibrated = False

    def open(self) -> None:
        # The matrices are small: more BLAS threads only take cores from the other blocks.
        self._opened.enter_context(threadpool_limits(1))
        if self._path:
            self._lines = self._lines or LineLog(self._path)
            self._opened.callback(self._lines.close)

    def begin_stream(self) -> None:
        """Pulses and echoes both begin anew, so those that wait for each other must go."""
        if self._held:
            self.flush()
            self._continuity.restart()
            self._dropped_before = self.dropped
            earlier, self._processor = self._processor, self._new_processor()
            self._processor.false_alarms = earlier.false_alarms
            self._processor.all_angles = earlier.all_angles
            self._processor.intervals.resume(earlier.intervals)
            self._ports.follow(*self._shown)
            self._cubes = CubeStream()
        self._processor.measured = self._ports.need_measured
        if self.has_listener("cube") and not self._processor.window:
            raise InputError("the Radar's cube port needs long intervals; give it an interval")
        self._held = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._processor.intervals.covered:
            return [0] + [1] * (ninputs - 1)
        return [self._held + 1] + [0] * (ninputs - 1)

    def _read_words(self, words: Array) -> None:
        processor = self._processor
        end = min(len(words), self._held + MAX_LEAD - processor.intervals.queued)
        if end <= self._held:
            return
        for pulses in self._beam.read(words[:end], self._held):
            processor.intervals.push(pulses)
        self.consume(0, end - 1)
        self._held = 1

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._read_words(inputs[0])
        processor, waiting = self._processor, min(map(len, inputs[1:]))
        count = min(processor.intervals.covered, waiting)
        if self._on_radio:
            count = min(count, self._backlog // 2)
            processor.behind = self._is_behind(waiting, count)
        for report in processor.process([items[:count] for items in inputs[1:]]):
            self._announce(report)
        for port in range(1, len(inputs)):
            self.consume(port, count)
        return 0

    def _is_behind(self, waiting: int, count: int) -> bool:
        """Whether samples wait, and it has lost too much against real time; `count` are taken."""
        now, backlog = time.monotonic(), waiting >= self._backlog
        lag = max(now - self._due, 0) * (1 if backlog else _LAG_KEPT)
        self._due = now - lag + count / self._processor.profile.sample_rate
        return backlog and lag > self._most_lag

    def _announce(self, report: Report) -> None:
        processor = self._processor
        wrong = ["ranges"] * (not processor.self_align)
        wrong += ["angles"] * (processor.profile.tx_antennas > 1)
        if self._uncalibrated and wrong:
            self._uncalibrated = False
            _log.warning(
                f"the radar has no calibration, so its {' and '.join(wrong)} are wrong on "
                "hardware; give it the file from `majorcom calibrate`, or connect a Calibrator"
            )
        self.report = report = self._continuity.follow(report)
        self.intervals += 1
        if self._lines and not self._unwritten:
            try:
                self._lines.write(report.to_json())
            except (OSError, MajorcomError) as error:
                self._unwritten = error
                _log.warning("%s; going on without it", error)
        if self.has_listener("detections"):
            values = report.to_dict() | {"dropped": self.dropped}
            del values["objects"], values["tracks"]
            self.publish("detections", to_pmt(values))
        self._ports.publish(report, self.dropped)
        if self.has_listener("cube"):
            self._publish_cubes(self._cubes.add(report))

    def _publish_cubes(self, pieces: list[RadarCube]) -> None:
        for piece in pieces:
            self.publish("cube", cube_message(piece, self._continuity.start_s))

    def flush(self) -> None:
        for report in self._processor.flush():
            self._announce(report)
        self._publish_cubes(self._cubes.flush())

    def close(self, failed: bool) -> None:
        self._opened.close()
        if self._unwritten and not failed:
            raise self._unwritten
