"""Sends an array's samples through gr-uhd, each at its own time on one grid."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import gr

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError, MajorcomError
from majorcom.io.gap_bridge import MAX_GAP_SECONDS, Stamp, seconds_between
from majorcom.profile import Profile

from ..link.transmitter import Transmitter
from ..runtime.base import checked_profile
from .base import TX_CLIP_LEVEL, RadioEdge, backoff_scale, buffer_samples
from .device import UsrpDevice, checked_device, set_port_gain

QUEUE_SECONDS = 0.15
"""Of samples before the driver: the radio goes on for this long while Python is busy. After a
stall they are stale, and an RFNoC device takes as long again to throw them away."""
_CHUNK_SECONDS = 0.01
"""What the driver takes at a time, and so how well its progress is known."""
_LEAST_LEAD, _MOST_LEAD = 0.04, 0.16
"""Seconds by which a new burst lies ahead. It doubles while bursts break at once."""
_SHORT_BURST = 0.25
_POLL_SECONDS = 0.002

_FAULTS = {
    "underflows": "USRP underflow: this computer did not supply samples in time",
    "late_packets": "USRP: samples arrived after their time and were not sent",
    "sequence_errors": "USRP: packets were lost on the way to the device; check the link to it",
    "clipped": "USRP: the TX samples exceed full scale; raise the back-off",
    "restarts": "",
    "skipped_samples": "",
}
_EVENTS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late_packets",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}


@dataclass
class _Burst:
    """`first` is its first sample's number on the grid, and `offset` that in the output."""

    first: int
    offset: int
    broken: bool = False


class _Feeder(RadioEdge):
    """Scales the samples, and sends input sample i at the start time plus i sample periods.

    A device heeds a time only at the start of a burst, and one that has fallen behind may never
    catch up. So after any fault the burst is ended, the samples whose time has passed are skipped,
    and a new burst starts on the same grid. Upstream tags stop here, since gr-uhd would obey some.
    """

    def __init__(
        self, device: UsrpDevice, usrp: Any, ports: int, rate: float, scale: float
    ) -> None:
        silence = f"USRP {device.address!r} takes no samples: check its cable and network settings"
        super().__init__("usrp_sink", usrp, ports, _FAULTS, silence)
        self._device, self._rate, self.scale = device, rate, scale
        self.add_input_port("events", self._event)
        self.begin_stream()

    def begin_stream(self) -> None:
        self._start: Stamp | None = None
        self._burst: _Burst | None = None
        self._lead, self._broke = _LEAST_LEAD, False
        self._transmitter: Transmitter | None = None
        self._left_out = 0

    @property
    def position(self) -> int:
        return super().position + self._left_out

    def _own_transmitter(self) -> Transmitter | None:
        """The one that all the samples come from, if they go nowhere else."""
        edges = [edge for edge in self._streams if edge.target is self.gateway]
        source, ports = edges[0].source, {edge.source_port for edge in edges}
        its = [e for e in self._streams if e.source is source and e.source_port in ports]
        alone = len(its) == len(edges) and all(edge.source is source for edge in edges)
        for block in self._run.members if self._run and alone else ():
            if block.gateway is source and isinstance(block, Transmitter):
                return block if len(ports) == block.antennas else None
        return None

    def transfer(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._start = self._start or self._device.start_time(self._run)
        if self._start is None:
            return 0
        self.watch()
        now = self._device.seconds_since(self._start)
        if (burst := self._burst) is None:
            return self._resume(self._start, now, inputs, outputs)
        # The device's own report of a fault can be 0.1 s on its way.
        taken = burst.first + self.driver.nitems_read(0) - burst.offset
        if burst.broken or taken / self._rate + 2 * _CHUNK_SECONDS < now:
            short = now - burst.first / self._rate < _SHORT_BURST
            self._lead = min(2 * self._lead, _MOST_LEAD) if short else _LEAST_LEAD
            self._burst, self._broke = None, True
            self.count(restarts=1)
            self._tag("tx_eob", pmt.PMT_T)
            inputs = [row[:1] for row in inputs]
        return self.pass_on(inputs, outputs, TX_CLIP_LEVEL, self.scale)

    def _resume(self, start: Stamp, now: float, inputs: list[Array], outputs: list[Array]) -> int:
        """Skip what is too late, and start a burst once the driver is rid of the last one."""
        first = math.ceil((now + self._lead) * self._rate)
        # Only once, so that a computer which is too slow is not taken for one that stalls.
        if self._broke and (transmitter := self._own_transmitter()):
            transmitter.skip_to(first)
            self._transmitter = transmitter
        self._broke = False
        if self._transmitter:
            self.count(skipped_samples=(more := self._transmitter.skipped - self._left_out))
            self._left_out += more
        late = first - self.position
        if late > (MAX_GAP_SECONDS + self.longest_pause) * self._rate:
            raise MajorcomError(
                f"the samples for the USRP are {late / self._rate:.3g} s late: this computer "
                "cannot make them as fast as they are sent; lower the sample rate"
            )
        available = min(map(len, inputs))
        skipped = min(max(late, 0), available)
        self.count(skipped_samples=skipped)
        self.consume_each(skipped)
        if skipped == available:
            return 0
        if self.driver.nitems_read(0) < self.nitems_written(0):
            time.sleep(_POLL_SECONDS)
            return 0
        self._burst = _Burst(self.position, self.nitems_written(0))
        seconds, fraction = divmod(start[1] + self._burst.first / self._rate, 1)
        when = pmt.from_uint64(start[0] + int(seconds)), pmt.from_double(fraction)
        self._tag("tx_sob", pmt.PMT_T)
        self._tag("tx_time", pmt.make_tuple(*when))
        return self.pass_on([row[skipped:] for row in inputs], outputs, TX_CLIP_LEVEL, self.scale)

    def _tag(self, key: str, value: Any) -> None:
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)

    def _event(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.eq(pmt.car(message), pmt.intern("uhd_async_msg"))):
            raise InputError("events takes the async messages of gr-uhd's sink")
        event = pmt.cdr(message)
        codes = pmt.dict_ref(event, pmt.intern("event_code"), pmt.PMT_NIL)
        names = (pmt.symbol_to_string(pmt.nth(i, codes)) for i in range(pmt.length(codes)))
        faults = {_EVENTS[name]: 1 for name in names if name in _EVENTS}
        self.count(**faults)
        if not (faults and self._start and self._burst):
            return
        when = pmt.dict_ref(event, pmt.intern("time_spec"), pmt.PMT_NIL)
        # Reports of the last burst keep coming after the next has begun.
        self._burst.broken |= (
            "sequence_errors" in faults
            or pmt.is_null(when)
            or seconds_between(self._start, pmt.to_python(when)) * self._rate >= self._burst.first
        )

    def finish(self) -> None:
        """The device still holds the last samples; closing it now would cut them off."""
        if self._start and self._burst and not self.cut_short:
            left = self.position / self._rate - self._device.seconds_since(self._start)
            time.sleep(max(left, 0))


class UsrpArraySink(gr.hier_block2):
    """L_R complex inputs to a USRP array; the message output `status` repeats `counts`.

    Input sample i leaves i sample periods after the start, or not at all if it comes too late.

    Args:
        gain: dB; neither it nor the device's address has a default.
        backoff_db: how far below full scale a sample of magnitude 1 is sent.
        antenna: the connector's name; empty for the device's choice.
        channels: the device's channel for each element; empty for 0, 1, ...
        subdev: UHD's subdevice specification, for each board.
    """

    def __init__(
        self,
        profile: Profile,
        device: UsrpDevice,
        gain: float | str | None,
        backoff_db: float = 6.0,
        antenna: str = "",
        channels: Sequence[int] = (),
        subdev: str = "",
    ) -> None:
        ports = checked_profile(profile).tx_antennas
        rate, scale = profile.sample_rate, backoff_scale(backoff_db)
        signature = gr.io_signature(ports, ports, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "majorcom_usrp_sink", signature, gr.io_signature(0, 0, 0))
        self.usrp = checked_device(device).open(
            "TX", profile, ports, gain, antenna, channels, subdev
        )
        self.usrp.set_max_noutput_items(buffer_samples(_CHUNK_SECONDS, rate))
        self.edge = _Feeder(device, self.usrp, ports, rate, scale)
        self.counts, self._ports = self.edge.counts, ports
        for port in range(ports):
            self.edge.set_min_output_buffer(port, buffer_samples(QUEUE_SECONDS, rate))
            self.connect((self, port), (self.edge, port), (self.usrp, port))
        self.message_port_register_hier_out("status")
        self.msg_connect(self.usrp, "async_msgs", self.edge, "events")
        self.msg_connect(self.edge, "status", self, "status")

    def set_gain(self, gain: float | str) -> None:
        """On every channel. A radio's phases move with its gain, which outdates a calibration."""
        for port in range(self._ports):
            set_port_gain(self.usrp, "TX", port, gain)

    def set_backoff_db(self, backoff_db: float) -> None:
        self.edge.scale = backoff_scale(backoff_db)
