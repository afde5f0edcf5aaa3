"""Calibrates the array from the first pulses of a run."""

import dataclasses
import logging
import threading

import numpy as np

from majorcom._config import fields
from majorcom._config.output_kinds import Kind, check_output
from majorcom._kernels.arrays import Array
from majorcom.io.calibration import save_calibration
from majorcom.profile import Profile
from majorcom.radar.calibration.capture import Capture
from majorcom.radar.calibration.fit import Measurement, Reference

from ..link.beam import BeamReader
from ..runtime.base import DONE, Block, checked_profile, vector
from ..runtime.messages import to_pmt

_log = logging.getLogger(__name__)


class Calibrator(Block):
    """Input 0 takes the Transmitter's indices and the others the L_R received channels.

    The result goes out on `calibration`, for the Radar and the Transmitter, and stays in
    `measurement`. A reference that cannot be measured ends the flowgraph with the reason.

    Args:
        pulses: to measure over; 0 turns the block off.
        range_m, angle_deg, loop_delay: the `Reference`.
        path: a file to save the result in; empty for none.
        stop: end the flowgraph once the pulses are in.
        device: the radio's address or name, for the record.
    """

    def __init__(
        self,
        profile: Profile,
        pulses: int = 1024,
        range_m: float = 0.0,
        angle_deg: float = 0.0,
        loop_delay: float = 0.0,
        path: str = "",
        stop: bool = False,
        device: str = "",
    ) -> None:
        antennas = checked_profile(profile).tx_antennas
        super().__init__("calibrator", [vector(np.int16, antennas), *[np.complex64] * antennas])
        self.profile = profile
        self.measurement: Measurement | None = None
        self._pulses = fields.integer(pulses, "pulses", 0)
        self._reference = Reference(range_m, angle_deg, loop_delay)
        self._path, self._stop = path, fields.flag(stop, "stop")
        self._device = device
        self.add_output_port("calibration")
        if self._pulses and path:
            # Better to learn of a bad path before transmitting.
            check_output(path, Kind.JSON)
        self.open()

    def open(self) -> None:
        self._capture = (
            Capture(self.profile, self._pulses, self._reference, self._device)
            if self._pulses
            else None
        )
        self._worker: threading.Thread | None = None
        self._beam = BeamReader(self, self.profile)

    def begin_stream(self) -> None:
        if self._capture:
            self.open()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] + [1] * (ninputs - 1)

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(map(len, inputs[1:]))
        # The indices run ahead. Taking them all would end this block, and so the radio's stream,
        # as soon as the transmitter has made its last pulse.
        due = (self.nitems_read(1) + count) // self.profile.interval_samples - self.nitems_read(0)
        words = inputs[0].reshape(-1, len(inputs) - 1)[:due]
        if capture := self._capture:
            for pulses in self._beam.read(words):
                capture.push_pulses(pulses)
            capture.push_echoes([row[:count] for row in inputs[1:]])
            if capture.full:
                # Fitting here would hold up the radio's stream.
                self._capture = None
                self._worker = threading.Thread(target=self._measure, args=(capture,))
                self._worker.start()
        self.consume(0, len(words))
        for port in range(1, len(inputs)):
            self.consume(port, count)
        if not self._stop or self._capture:
            return 0
        if self._run is not None:
            # The runtime would let the Transmitter go on until its indices' buffer is full.
            self._run.running_out = True
        return DONE

    def _measure(self, capture: Capture) -> None:
        with self.guard():
            self.measurement = capture.measure()
            if self._path:
                save_calibration(self._path, self.measurement.calibration)
            self.publish("calibration", to_pmt(dataclasses.asdict(self.measurement.calibration)))

    def halt(self) -> None:
        if self._worker:
            self._worker.join()

    def finish(self) -> None:
        if self._capture:
            _log.warning(
                "the flowgraph ended before the Calibrator had its %d pulses", self._pulses
            )
