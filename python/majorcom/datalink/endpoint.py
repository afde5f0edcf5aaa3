"""One end of the two-way data link."""

import logging
import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from majorcom._config import fields
from majorcom.datalink import wire
from majorcom.datalink.pairing import Heard, Pairing
from majorcom.datalink.rate_control import RateControl
from majorcom.datalink.receive_window import ReceiveWindow
from majorcom.datalink.send_window import SendWindow
from majorcom.datalink.state import DataLinkState
from majorcom.errors import InputError
from majorcom.link.format.framing import Framer
from majorcom.link.format.layout import FrameLayout, Header
from majorcom.link.format.packets import Packet, PacketType, Payload, may_be, type_of
from majorcom.profile import Profile

DEFAULT_QUEUE_BYTES = 1 << 18

_STALL_FRAMES = 10
"""Without a new echo for so long, nothing gets through. Losing half the packets does that to one
frame in a thousand."""
_DOUBTFUL_FRAMES = 3
"""Without a new echo for longer, no scheme faster than the reported one is used."""
_LEAST_ROUND_TRIP = 4
"""Frames: one each way, and one to wait for the next frame at each end."""
_FEW_HOLES, _FULL_LIST_PACKETS = 4, 7
"""A long round trip leaves many holes. While data waits, only one packet in so many lists more than
the oldest few, and then in no more than half its length."""
_ROUND_TRIP_GAIN = 1 / 8
"""As in RFC 6298."""
_REMEMBERED_PACKETS = 1 << 12
"""Link packets whose time and scheme are kept: several seconds at the highest rates."""

_log = logging.getLogger(__name__)


class _Sent(NamedTuple):
    frame: int
    header: Header


class DataLink:
    """Delivers packets to another `DataLink` in order and once, by selective-repeat ARQ.

    Call `load` before each frame of a `Transmitter`, and `receive` with what the `Receiver` of the
    other direction gives. Its clock is the count of frames, so it runs at any speed.

    Args:
        mcs: a scheme to keep to; empty to follow the far end's reports.
        queue_bytes: how much may wait for its first transmission.
        rng: draws the identity. It must differ between the ends, and from one start to the next.

    >>> from majorcom.profile import load_profile
    >>> near, far = DataLink(load_profile("lab1")), DataLink(load_profile("lab1"))
    >>> near.send(b"hello")
    True
    >>> heard = []
    >>> for _ in range(2):
    ...     heard += far.receive(near.next_packets())
    ...     _ = near.receive(far.next_packets())
    >>> heard
    [b'hello']
    """

    def __init__(
        self,
        profile: Profile,
        mcs: str = "",
        queue_bytes: int = DEFAULT_QUEUE_BYTES,
        rng: np.random.Generator | None = None,
    ) -> None:
        if profile.air_format < 2:
            raise InputError(
                "the data link needs air format 2; use a profile such as lab1, or set air_format=2"
            )
        self.profile = profile
        self._limit = fields.integer(queue_bytes, "queue_bytes", 1, 1 << 30)
        self._layout = FrameLayout(profile)
        self.frame_seconds = self._layout.frame_pulses * profile.pulse_interval
        self._by_name = {header.name: header for header in self._layout.rules.headers.values()}
        self._pairing = Pairing(rng or np.random.default_rng())
        self._rate = RateControl(self._layout)
        self._sending, self._receiving = SendWindow(), ReceiveWindow()
        self._header = self._layout.header
        self._sent: dict[int, _Sent] = {}
        self._frames = self._number = self._heard = self._echoed = 0
        self._echo_frame = -_STALL_FRAMES
        self._report: Header | None = None
        self._outdated = 0
        """Packets up to this one met the channel before it failed, and say nothing of it now."""
        self._worsened = False
        """This end's own report has fallen since the last new echo."""
        self._round_trip = math.nan
        self._counts: Counter[str] = Counter()
        self._warned = False
        self.set_mcs(mcs)

    def set_mcs(self, mcs: str) -> None:
        """Keep to this scheme from the next frame on; empty to follow the reports again."""
        self._fixed = self._layout.rules.header_of(self.profile.replace(mcs=mcs)) if mcs else None

    @property
    def mcs(self) -> str:
        """The scheme for the packets that `next_packets` gave last."""
        return self._header.name

    @property
    def frame_bytes(self) -> int:
        """What a frame of that scheme holds."""
        return self._layout.frame_bytes(self._header)

    @property
    def queued_bytes(self) -> int:
        """Taken, and not yet sent for a first time."""
        return self._sending.queued_bytes

    @property
    def _bunching(self) -> float:
        """Frames. Buffers that lengthen the round trip also pass the echoes on in bunches."""
        extra = self._round_trip - _LEAST_ROUND_TRIP
        return extra if extra > 0 else 0

    @property
    def connected(self) -> bool:
        silence = self._frames - self._echo_frame
        return self._pairing.paired and silence < _STALL_FRAMES + self._bunching

    @property
    def idle(self) -> bool:
        """Whether all that was taken is acknowledged, and no packet has come in part."""
        return not (self._sending.pending or self._receiving.waiting)

    @property
    def state(self) -> DataLinkState:
        sending, counts = self._sending, self._counts
        return DataLinkState(
            connected=self.connected,
            partner_heard=bool(self._pairing.partner),
            mcs=self.mcs,
            round_trip_s=self._round_trip * self.frame_seconds,
            time_s=self._frames * self.frame_seconds,
            packets_sent=sending.acknowledged_packets,
            bytes_sent=sending.acknowledged_bytes,
            packets_delivered=counts["delivered"],
            bytes_delivered=counts["bytes"],
            packets_pending=sending.pending,
            packets_refused=counts["refused"],
            packets_abandoned=sending.abandoned,
            retransmissions=sending.retransmissions,
            restarts=counts["restarts"],
            own_packets=counts["own"],
            bad_packets=counts["bad"],
        )

    def send(self, payload: bytes) -> bool:
        """Queue 1 to 65535 bytes; a `Payload` keeps its type. False if the queue is full."""
        if not 1 <= len(payload) <= wire.MAX_PAYLOAD_BYTES:
            raise InputError(
                f"a packet holds 1 to {wire.MAX_PAYLOAD_BYTES} bytes, not {len(payload)}; split it"
            )
        if self.queued_bytes and self.queued_bytes + wire.RECORD_BYTES + len(payload) > self._limit:
            self._counts["refused"] += 1
            return False
        self._sending.add(payload)
        return True

    def load(self, framer: Framer) -> None:
        """Give a `Transmitter` the scheme and the packets of its next frame."""
        packets = self.next_packets()
        if framer.header != self._header:
            framer.set_mcs(self.mcs)
        for packet in packets:
            framer.send(packet)

    def next_packets(self) -> list[Payload]:
        """In place of `load`: the packets of one frame of the scheme `mcs`. None runs over."""
        self._frames += 1
        self._header = self._fixed or self._choose()
        overhead = self._layout.packet_overhead
        count = math.ceil(self.frame_bytes / (self.profile.max_packet_bytes + overhead))
        packets: list[Payload] = []
        for _ in range(count):
            packet = self._packet(self.frame_bytes // count - overhead)
            packets.append(wire.encode(packet))
            if not packet.segments:
                break
        return packets

    def _choose(self) -> Header:
        doubtful = self._frames - self._echo_frame > _DOUBTFUL_FRAMES + self._bunching
        # If both ways have faded at once, neither report can get through by the old scheme.
        if not self.connected or (doubtful and self._worsened):
            self._outdated = self._number
            return self._rate.fall_back()
        return self._rate.choose(busy=self.queued_bytes > self.frame_bytes and not doubtful)

    def _packet(self, size: int) -> wire.LinkPacket:
        self._number += 1
        self._sent[self._number] = _Sent(self._frames, self._header)
        self._sent.pop(self._number - _REMEMBERED_PACKETS, None)
        is_short = self.queued_bytes and self._number % _FULL_LIST_PACKETS
        holes = min(_FEW_HOLES if is_short else wire.MAX_HOLES, size // 2 // wire.HOLE_BYTES)
        held = self._receiving.acknowledgement(holes)
        room = size - wire.FIXED_BYTES - wire.HOLE_BYTES * len(held.holes)
        segments = []
        # What is sent into the dark would be given up if the far end has restarted.
        while self.connected and (room := room - wire.SEGMENT_BYTES) > 0:
            if not (segment := self._sending.take(room, self._number)):
                break
            segments.append(segment)
            room -= len(segment[1])
        identities = self._pairing.identity, self._pairing.partner
        numbers = self._number, self._heard
        report = self._report.byte if self._report else wire.NO_REPORT
        return wire.LinkPacket(*identities, *numbers, report, held, tuple(segments))

    def report(self, fastest_mcs: str | None) -> None:
        """Tell the far end this, the `fastest_mcs` of the receiver's state, if it is known."""
        if fastest_mcs is not None:
            name = fields.choice(fastest_mcs, "fastest_mcs", list(self._by_name))
            header, size = self._by_name[name], self._layout.frame_bytes
            self._worsened |= self._report is not None and size(header) < size(self._report)
            self._report = header

    def receive(
        self, packets: Iterable[Packet | bytes], fastest_mcs: str | None = None
    ) -> list[Payload]:
        """The far end's packets that these link packets complete; `fastest_mcs` is reported."""
        self.report(fastest_mcs)
        delivered: list[Payload] = []
        for each in packets:
            if packet := self._read(each.payload if isinstance(each, Packet) else each):
                delivered += self._hear(packet)
        self._counts["delivered"] += len(delivered)
        self._counts["bytes"] += sum(map(len, delivered))
        return delivered

    def _read(self, payload: bytes) -> wire.LinkPacket | None:
        if not may_be(payload, PacketType.DATA_LINK):
            return None
        ours, packet = type_of(payload) == PacketType.DATA_LINK, None
        try:
            packet = wire.decode(payload)
        except wire.UnknownVersion as version:
            if ours and not self._warned:
                self._warned = True
                _log.warning(
                    f"the far end's data link has version {version}, and this release knows only "
                    f"{wire.VERSION}; upgrade gr-majorcom"
                )
        self._counts["bad"] += ours and not packet
        return packet

    def _hear(self, packet: wire.LinkPacket) -> list[Payload]:
        heard = self._pairing.hear(packet.sender, packet.receiver)
        self._counts["own"] += heard is Heard.OWN
        if heard in (Heard.OWN, Heard.STRANGER):
            return []
        self._heard = packet.number
        if header := self._layout.rules.headers.get(packet.report):
            self._rate.report(header)
        if heard is Heard.SUCCESSOR:
            self._restart()
        if heard is not Heard.PARTNER:
            return []
        echo = wire.unwrap(packet.echo, self._number)
        impossible = echo > self._number or self._sending.contradicts(packet.acknowledgement, echo)
        if impossible or self._receiving.broken:
            self._pairing.renew()
            self._restart()
            return []
        self._acknowledge(packet.acknowledgement, echo)
        return [each for segment in packet.segments for each in self._receiving.add(*segment)]

    def _restart(self) -> None:
        self._counts["restarts"] += 1
        self._sending.restart()
        self._receiving = ReceiveWindow()

    def _acknowledge(self, held: wire.Acknowledgement, echo: int) -> None:
        if echo > self._echoed:
            # The first echo after a gap may be of a packet that was heard long ago.
            if (sent := self._sent.get(echo)) and (self.connected or math.isnan(self._round_trip)):
                frames = self._frames - sent.frame + 1
                last = frames if math.isnan(self._round_trip) else self._round_trip
                self._round_trip = last + _ROUND_TRIP_GAIN * (frames - last)
            self._echoed, self._echo_frame, self._worsened = echo, self._frames, False
        for fate in self._sending.acknowledge(held, echo, self._number):
            if fate.number > self._outdated and (sent := self._sent.get(fate.number)):
                weight = fate.sent / self._layout.frame_bytes(sent.header)
                self._rate.observe(sent.header, fate.arrived / fate.sent, weight)
