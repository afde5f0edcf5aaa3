"""Receives an array's samples through gr-uhd, on an unbroken timeline from a timed start."""

import math
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from majorcom._config import fields
from majorcom._kernels.arrays import Array
from majorcom.io.clipping import RX_CLIP_LEVEL
from majorcom.io.gap_bridge import GapBridge, Stamp
from majorcom.profile import Profile

from ..runtime.base import DONE, checked_profile
from ..runtime.buffers import prefault
from .base import (
    BUSY_RATE,
    RadioEdge,
    buffer_samples,
    duration_samples,
    receive_buffer,
)
from .device import START_LEAD, UsrpDevice, checked_device, load_uhd, set_port_gain

_IDLE_TIMEOUT, _STREAM_TIMEOUT = 0.05, 2 * START_LEAD
"""Seconds that the driver waits for samples, deaf to `stop()`. GNU Radio rests a source for 0.25 s
after it returns nothing, so the longer wait must be under way when the stream begins."""
_CHUNK_SECONDS = 0.01
"""What the driver waits for at a time."""
_COMMAND_LEAD = 0.1
"""Seconds. A stream command that arrives after its time gives only silence."""

_FAULTS = {
    "overflows": "USRP overflow: this computer fell behind; zeros stand in for the lost samples",
    "lost_samples": "",
    "clipped": "USRP: the RX samples reach full scale; lower the gain or add attenuation",
}


class _Timeline(RadioEdge):
    """Starts the stream and bridges its gaps."""

    def __init__(self, device: UsrpDevice, usrp: Any, ports: int, rate: float, limit: int) -> None:
        silence = (
            f"USRP {device.address!r} sent no samples: check its cable and network settings, and "
            "that every board has the PPS"
        )
        super().__init__("usrp_source", usrp, ports, _FAULTS, silence)
        self._device, self._rate, self._limit = device, rate, limit

    def open(self) -> None:
        self._left = self._limit

    def begin_stream(self) -> None:
        self._bridge: GapBridge | None = None
        self._stamped = -1
        self.driver.set_recv_timeout(_IDLE_TIMEOUT, False)

    def _command(self, start: Stamp) -> None:
        """Stream from `start`, or from a later sample of its grid if that is too near."""
        uhd = load_uhd()
        self.driver.set_recv_timeout(_STREAM_TIMEOUT, False)
        late = math.ceil((self._device.seconds_since(start) + _COMMAND_LEAD) * self._rate)
        command = uhd.stream_cmd(uhd.stream_mode.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = False
        command.time_spec = uhd.time_spec(*start) + uhd.time_spec(max(late, 0) / self._rate)
        self.driver.issue_stream_cmd(command)
        self.watch()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._bridge is None or self._bridge.owed > 0 else 1] * ninputs

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._left:
            return DONE
        if (bridge := self._bridge) is None:
            if len(inputs) * self._rate > BUSY_RATE:
                prefault(self.driver, inputs)
                prefault(self, outputs)
            if start := self._device.start_time(self._run):
                self._bridge = GapBridge(self._rate, start, RX_CLIP_LEVEL)
                self._command(start)
            return 0
        count = min(map(len, inputs))
        for index, tag in self.tags(count, "rx_time"):
            if index:
                count = index
                break
            if tag.offset > self._stamped:
                self._stamped = tag.offset
                seconds, fraction = (pmt.tuple_ref(tag.value, i) for i in (0, 1))
                before = bridge.gaps, bridge.lost_samples
                bridge.stamp((pmt.to_uint64(seconds), pmt.to_double(fraction)), self.longest_pause)
                self.count(
                    overflows=bridge.gaps - before[0], lost_samples=bridge.lost_samples - before[1]
                )
        room, clipped = min(self._left, *map(len, outputs)), bridge.clipped
        read, written = bridge.fill([row[:count] for row in inputs], [o[:room] for o in outputs])
        self.count(clipped=bridge.clipped - clipped)
        self.consume_each(read)
        self._left -= written
        return written


class UsrpArraySource(gr.hier_block2):
    """A USRP array's complex outputs; the message output `status` repeats `counts`.

    Output sample i was taken as a sink on the same device sent its sample i, overflows or not.

    Args:
        gain: dB.
        array: "link" for L_C outputs, "radar" for L_R.
        duration: seconds after which the stream ends; 0 for no end.
        antenna: the connector's name; empty for the device's choice.
        channels: the device's channel for each element; empty for 0, 1, ...
        subdev: UHD's subdevice specification, for each board.
    """

    def __init__(
        self,
        profile: Profile,
        device: UsrpDevice,
        gain: float | str = 0.0,
        array: str = "link",
        duration: float = 0.0,
        antenna: str = "",
        channels: Sequence[int] = (),
        subdev: str = "",
    ) -> None:
        rate = checked_profile(profile).sample_rate
        is_radar = fields.choice(array, "array", ("link", "radar")) == "radar"
        ports = profile.tx_antennas if is_radar else profile.rx_antennas
        limit = duration_samples(duration, rate)
        signature = gr.io_signature(ports, ports, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "majorcom_usrp_source", gr.io_signature(0, 0, 0), signature)
        self.usrp = checked_device(device).open(
            "RX", profile, ports, gain, antenna, channels, subdev
        )
        self.usrp.set_max_noutput_items(buffer_samples(_CHUNK_SECONDS, rate))
        self.edge = _Timeline(device, self.usrp, ports, rate, limit)
        self.counts, self._ports = self.edge.counts, ports
        for port in range(ports):
            self.usrp.set_min_output_buffer(port, receive_buffer(profile, ports))
            self.connect((self.usrp, port), (self.edge, port), (self, port))
        self.message_port_register_hier_out("status")
        self.msg_connect(self.edge, "status", self, "status")

    def set_gain(self, gain: float | str) -> None:
        """On every channel. A radio's phases move with its gain, which outdates a calibration."""
        for port in range(self._ports):
            set_port_gain(self.usrp, "RX", port, gain)
