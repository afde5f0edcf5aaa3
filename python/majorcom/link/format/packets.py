"""Packets as a byte stream that frames carry in fixed pieces."""

import enum
import zlib
from collections import deque
from typing import NamedTuple

from majorcom._config import fields
from majorcom.errors import InputError
from majorcom.link.format.layout import PACKET_OVERHEAD_BYTES, RULES
from majorcom.profile import MAX_PACKET_BYTES

NO_START = 0xFFFF
"""The start pointer of a piece in which no packet begins."""

_SEQUENCES = 1 << 32


class PacketType(enum.IntEnum):
    """What a payload is. Types up to 127 are kept for later releases; 128 to 255 are the user's."""

    UNTYPED = 0
    FILE = 1
    DATAGRAM = 2
    REPAIR = 3
    DATA_LINK = 4


class Payload(bytes):
    """Bytes that know their type, and keep it across a link of air format 2.

    >>> Payload(b"ping", PacketType.DATAGRAM) == b"ping"
    True
    """

    packet_type: int

    def __new__(cls, data: bytes, packet_type: int = PacketType.UNTYPED) -> "Payload":
        payload = super().__new__(cls, data)
        payload.packet_type = fields.integer(packet_type, "packet_type", 0, 255)
        return payload


def type_of(payload: bytes) -> int:
    """The type of a `Payload`; plain bytes are untyped."""
    return payload.packet_type if isinstance(payload, Payload) else PacketType.UNTYPED.value


def may_be(payload: bytes, packet_type: PacketType) -> bool:
    """Whether a payload has this type or none, as all of air format 1 have."""
    return type_of(payload) in (packet_type, PacketType.UNTYPED)


class Packet(NamedTuple):
    sequence: int
    payload: bytes

    @property
    def packet_type(self) -> int:
        """A `PacketType`, or a number that this release does not name."""
        return type_of(self.payload)


class PacketWriter:
    """Queues packets and cuts them into pieces; zeros fill a piece when the queue runs out."""

    def __init__(self, air_format: int = 1) -> None:
        self._typed, self._limit = RULES[air_format].typed_packets, MAX_PACKET_BYTES[air_format]
        self.queued_bytes = 0
        self._queue: deque[bytes] = deque()
        self._rest = b""
        self._sequence = 0

    def add(self, payload: bytes) -> None:
        if not 1 <= len(payload) <= self._limit:
            raise InputError(
                f"a packet holds 1 to {self._limit} bytes, not {len(payload)}; split the data"
            )
        head = len(payload).to_bytes(2) + self._sequence.to_bytes(4)
        body = head + bytes([type_of(payload)] * self._typed) + bytes(payload)
        self._queue.append(body + zlib.crc32(body).to_bytes(4))
        self._sequence = (self._sequence + 1) % _SEQUENCES
        self.queued_bytes += len(self._queue[-1])

    def take(self, size: int) -> tuple[int, bytes]:
        """Where the first packet begins in the next piece, and that piece."""
        data = bytearray(self._rest)
        start = len(data) if len(data) < size else NO_START
        while self._queue and len(data) < size:
            data += self._queue.popleft()
        self._rest = bytes(data[size:])
        self.queued_bytes -= min(size, len(data))
        return start, bytes(data[:size]).ljust(size, b"\0")


class PacketReader:
    """Finds the packets in pieces, any of which may be missing or wrong.

    Attributes:
        delivered: packets that passed their CRC.
        lost: sequence numbers skipped since the first of them.
    """

    def __init__(self, air_format: int = 1) -> None:
        self._typed, self._limit = RULES[air_format].typed_packets, MAX_PACKET_BYTES[air_format]
        self.delivered = 0
        self.lost = 0
        self._unfinished = b""
        self._expected: int | None = None

    def add(self, start: int, piece: bytes) -> list[Packet]:
        """The packets that this piece completes. Only the CRC is trusted to join two pieces."""
        packets = self._parse(self._unfinished + piece[:start]) if self._unfinished else []
        if start < len(piece):
            packets += self._parse(piece[start:])
        return packets

    def _parse(self, data: bytes) -> list[Packet]:
        packets = []
        position = 0
        self._unfinished = b""
        while position < len(data):
            length = int.from_bytes(data[position : position + 2])
            end = position + length + PACKET_OVERHEAD_BYTES + self._typed
            if position + 2 <= len(data) and not 1 <= length <= self._limit:
                break
            if end > len(data):
                self._unfinished = data[position:]
                break
            body = data[position : end - 4]
            if zlib.crc32(body) != int.from_bytes(data[end - 4 : end]):
                break
            payload = Payload(body[-length:], body[-length - 1]) if self._typed else body[-length:]
            packets.append(self._count(Packet(int.from_bytes(body[2:6]), payload)))
            position = end
        return packets

    def _count(self, packet: Packet) -> Packet:
        if self._expected is not None:
            skipped = (packet.sequence - self._expected) % _SEQUENCES
            # A step back is a transmitter that has restarted.
            self.lost += skipped if skipped < _SEQUENCES // 2 else 0
        self._expected = (packet.sequence + 1) % _SEQUENCES
        self.delivered += 1
        return packet
