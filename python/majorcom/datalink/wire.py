"""The data link's packets as bytes, in version 1 of the format in docs/air-format.md."""

import struct
import zlib
from dataclasses import dataclass

from majorcom.link.format.packets import PacketType, Payload

VERSION = 1
WINDOW_BYTES = 1 << 22
"""No byte of the stream is sent this far beyond the first that is not acknowledged."""
NO_REPORT = 0
MAX_HOLES = 127
MODULUS = 1 << 32

_HEAD = struct.Struct(">BIIIIBIB")
_SEGMENT = struct.Struct(">IH")
_CHECK_BYTES, _RUN_BYTES = 4, 3
_MORE_HOLES = 0x80

FIXED_BYTES = _HEAD.size + _CHECK_BYTES
HOLE_BYTES = 2 * _RUN_BYTES
SEGMENT_BYTES = _SEGMENT.size
RECORD_BYTES = 4
"""Before each of the user's packets in the stream."""
MAX_PAYLOAD_BYTES = 0xFFFF


class UnknownVersion(Exception):
    """A sound packet of a later release; the argument is its version."""


@dataclass(frozen=True)
class Acknowledgement:
    """What an end holds of the other's stream.

    Attributes:
        base: the first byte that it lacks.
        holes: from `base` on, the lengths of each run that it lacks and of the run held after it.
        complete: it holds nothing beyond those; otherwise the rest is untold.
    """

    base: int
    holes: tuple[tuple[int, int], ...] = ()
    complete: bool = True


@dataclass(frozen=True)
class LinkPacket:
    """Numbers and offsets are sent modulo 2^32, and `unwrap` restores them.

    Attributes:
        sender, receiver: the two ends' identities; `receiver` is 0 until one has been heard.
        number: counts the sender's packets.
        echo: the number of the last packet that the sender has heard.
        report: the header byte of the fastest scheme that the sender could hear, or `NO_REPORT`.
        segments: offsets in the sender's stream, each with its bytes.
    """

    sender: int
    receiver: int
    number: int
    echo: int
    report: int
    acknowledgement: Acknowledgement
    segments: tuple[tuple[int, bytes], ...] = ()


def unwrap(value: int, near: int) -> int:
    """The number closest to `near` that equals `value` modulo 2^32.

    >>> unwrap(1, near=2**32 - 1) - 2**32
    1
    """
    return near + (value - near + MODULUS // 2) % MODULUS - MODULUS // 2


def record_heading(length: int, packet_type: int) -> bytes:
    """Its last byte is a check, which shows a reader that has lost its place in the stream."""
    head = length.to_bytes(2) + bytes([packet_type])
    return head + bytes([zlib.crc32(head) & 0xFF])


def encode(packet: LinkPacket) -> Payload:
    held = packet.acknowledgement
    body = _HEAD.pack(
        *(VERSION, packet.sender, packet.receiver, packet.number % MODULUS, packet.echo % MODULUS),
        *(packet.report, held.base % MODULUS, len(held.holes) | _MORE_HOLES * (not held.complete)),
    )
    body += b"".join(run.to_bytes(_RUN_BYTES) for hole in held.holes for run in hole)
    for offset, data in packet.segments:
        body += _SEGMENT.pack(offset % MODULUS, len(data)) + data
    return Payload(body + zlib.crc32(body).to_bytes(_CHECK_BYTES), PacketType.DATA_LINK)


def decode(payload: bytes) -> LinkPacket | None:
    """None for anything that is not a whole packet."""
    body, check = payload[:-_CHECK_BYTES], int.from_bytes(payload[-_CHECK_BYTES:])
    if not body or zlib.crc32(body) != check:
        return None
    if body[0] != VERSION:
        raise UnknownVersion(body[0])
    if len(body) < _HEAD.size:
        return None
    _, sender, receiver, number, echo, report, base, count = _HEAD.unpack_from(body)
    position = _HEAD.size + HOLE_BYTES * (count & MAX_HOLES)
    starts = range(_HEAD.size, position, _RUN_BYTES)
    runs = [int.from_bytes(body[start : start + _RUN_BYTES]) for start in starts]
    segments = []
    while position + _SEGMENT.size <= len(body):
        offset, length = _SEGMENT.unpack_from(body, position)
        position += _SEGMENT.size + length
        segments.append((offset, body[position - length : position]))
    if position != len(body) or not sender:
        return None
    holes = tuple(zip(runs[::2], runs[1::2], strict=True))
    held = Acknowledgement(base, holes, not count & _MORE_HOLES)
    return LinkPacket(sender, receiver, number, echo, report, held, tuple(segments))
