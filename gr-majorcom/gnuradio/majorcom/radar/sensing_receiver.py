"""The Sensing Receiver block."""

from contextlib import ExitStack

import numpy as np
from threadpoolctl import threadpool_limits

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.detection.base import DecoderLike
from majorcom.link.format.packets import Packet
from majorcom.link.state import LinkState
from majorcom.profile import Profile
from majorcom.radar.plugins import Choice
from majorcom.radar.resolutions import BUILT_IN_TRACKER, DEFAULT_FALSE_ALARMS
from majorcom.sensing import receiver
from majorcom.sensing.report import SensingReport

from ..link.packet_ports import publish_packets
from ..link.state_port import StatePort
from ..runtime.base import StageBlock, checked_profile
from .report_ports import ReportPorts


class SensingReceiver(StageBlock):
    """A Receiver that also publishes what the Radar does, of the movers in its channel.

    Args:
        quiet: do not warn of the cause if no frame can be found or decoded.
        spectrogram_path, spectrogram_track: as for `set_spectrogram`.

    The other arguments are those of the library's `SensingReceiver`.

    Attributes:
        report: the last one, or None.
        intervals: processed so far.
    """

    def __init__(
        self,
        profile: Profile,
        decoder: DecoderLike = "auto",
        quiet: bool = False,
        *,
        interval: float | None = None,
        max_doppler: float | None = None,
        max_path: float | None = None,
        step: float | None = None,
        false_alarms: float = DEFAULT_FALSE_ALARMS,
        spectrogram_path: float | None = None,
        spectrogram_track: int | None = None,
        tracker: Choice = BUILT_IN_TRACKER,
    ) -> None:
        self._stage = receiver.SensingReceiver(
            checked_profile(profile),
            decoder,
            interval=interval,
            max_doppler=max_doppler,
            max_path=max_path,
            step=step,
            false_alarms=false_alarms,
            tracker=tracker,
            overlap=True,
        )
        super().__init__("sensing_receiver", [np.complex64] * profile.rx_antennas)
        self.report: SensingReport | None = None
        self.intervals = 0
        self._opened = ExitStack()
        self._state_port = StatePort(self, profile, fields.flag(quiet, "quiet"))
        self.add_output_port("packets")
        self._ports = ReportPorts(self, self._stage.axes)
        self.set_spectrogram(spectrogram_path, spectrogram_track)

    @property
    def state(self) -> LinkState:
        return self._stage.state

    def set_false_alarms(self, false_alarms: float) -> None:
        """Move the threshold, from the next interval on."""
        self._stage.set_false_alarms(false_alarms)

    def set_spectrogram(self, path_m: float | None = None, track: int | None = None) -> None:
        """Start the spectrogram again, of this excess path or track, or else of the strongest."""
        self._ports.follow(None if path_m is None else path_m / self._stage.axes.range.scale, track)

    def open(self) -> None:
        # The matrices are small: more BLAS threads only take cores from the other blocks.
        self._opened.enter_context(threadpool_limits(1))

    def process(self, inputs: list[Array]) -> None:
        self._pass_on(len(inputs[0]), *self._stage.process(inputs))

    def flush(self) -> None:
        self._pass_on(0, *self._stage.flush())
        self._state_port.explain(self.state)

    def close(self, failed: bool) -> None:
        self._opened.close()

    def _pass_on(self, samples: int, packets: list[Packet], reports: list[SensingReport]) -> None:
        publish_packets(self, packets)
        self._state_port.update(samples, self.state)
        for report in reports:
            self._announce(report)

    def _announce(self, report: SensingReport) -> None:
        self.report = report
        self.intervals += 1
        self._ports.publish(report.view, 0, report.to_dict()["objects"])
