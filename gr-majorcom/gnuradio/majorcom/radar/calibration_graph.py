"""The flowgraph behind a live `majorcom calibrate`."""

import dataclasses
from collections.abc import Sequence

from gnuradio import gr

from majorcom.profile import Profile
from majorcom.radar.calibration.fit import Reference

from ..link.transmitter import Transmitter
from ..usrp.device import UsrpDevice
from ..usrp.sink import UsrpArraySink
from ..usrp.source import UsrpArraySource
from .calibrator import Calibrator


class CalibrationGraph(gr.top_block):
    """Sends idle frames until `calibrator` has its pulses, then ends.

    `channels` and `subdev` are the transmitter's.
    """

    def __init__(
        self,
        profile: Profile,
        device: UsrpDevice,
        tx_gain: float,
        rx_gain: float,
        pulses: int,
        reference: Reference,
        channels: Sequence[int] = (),
        subdev: str = "",
        rx_antenna: str = "",
        rx_channels: Sequence[int] = (),
        rx_subdev: str = "",
    ) -> None:
        super().__init__("majorcom calibrate")
        self.calibrator = Calibrator(
            profile, pulses, **dataclasses.asdict(reference), stop=True, device=device.address
        )
        self.transmitter = Transmitter(profile, indices=True)
        self.sink = UsrpArraySink(profile, device, tx_gain, channels=channels, subdev=subdev)
        self.source = UsrpArraySource(
            profile,
            device,
            rx_gain,
            "radar",
            antenna=rx_antenna,
            channels=rx_channels,
            subdev=rx_subdev,
        )
        self.connect((self.transmitter, profile.tx_antennas), (self.calibrator, 0))
        for port in range(profile.tx_antennas):
            self.connect((self.transmitter, port), (self.sink, port))
            self.connect((self.source, port), (self.calibrator, port + 1))
