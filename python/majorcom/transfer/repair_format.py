"""Repair packets, and how a file's pieces are dealt into source blocks: see docs/air-format.md.

Each row of pieces gives one to every block, so an outage costs all blocks alike although the file
is sent in order. Each row starts at another block, so that loss with a period does too.
"""

import math
import struct
import zlib
from typing import NamedTuple

from majorcom.link.format.packets import PacketType, Payload

VERSION = 1
MAX_BLOCK_PIECES = 4096
"""Enough to even out random loss, and few enough to decode in 0.1 s and some tens of MB."""
MAX_REPAIR_ROWS = 1 << 16

_HEAD = struct.Struct(">B8sII")
_CHECK_BYTES = 4
OVERHEAD_BYTES = _HEAD.size + _CHECK_BYTES


class RepairPacket(NamedTuple):
    """`name` and `size` are the file's. `symbol` is as long as its pieces, and `version` may be
    that of a later release, in which case the other fields mean nothing."""

    name: bytes
    size: int
    number: int
    symbol: bytes
    version: int = VERSION

    def payload(self) -> Payload:
        body = _HEAD.pack(self.version, self.name, self.size, self.number) + self.symbol
        return Payload(body + zlib.crc32(body).to_bytes(_CHECK_BYTES), PacketType.REPAIR)


def read_repair(payload: bytes) -> RepairPacket | None:
    """None unless its check holds. One bad symbol would spoil a whole block."""
    body, check = payload[:-_CHECK_BYTES], int.from_bytes(payload[-_CHECK_BYTES:])
    if len(body) <= _HEAD.size or zlib.crc32(body) != check:
        return None
    version, name, size, number = _HEAD.unpack_from(body)
    return RepairPacket(name, size, number, body[_HEAD.size :], version)


class BlockLayout:
    """Of a file of `size` bytes, cut into pieces of `step`.

    Attributes:
        pieces: of the file.
        blocks: source blocks.
        rows: the source symbols of each. Zeros stand for whatever lies past the file's end.

    >>> layout = BlockLayout(10_000_000, 479)
    >>> layout.blocks, layout.rows, layout.place(layout.piece(block=2, row=70))
    (6, 3480, (2, 70))
    """

    def __init__(self, size: int, step: int) -> None:
        self.size, self.step = size, step
        self.pieces = max(1, math.ceil(size / step))
        self.blocks = math.ceil(self.pieces / MAX_BLOCK_PIECES)
        self.rows = math.ceil(self.pieces / self.blocks)

    def place(self, number: int) -> tuple[int, int]:
        """The block and the row of a piece, or of a repair packet, by its number."""
        row, column = divmod(number, self.blocks)
        return (column + zlib.crc32(row.to_bytes(4))) % self.blocks, row

    def piece(self, block: int, row: int) -> int:
        """The inverse of `place`."""
        return row * self.blocks + (block - zlib.crc32(row.to_bytes(4))) % self.blocks

    def span(self, piece: int) -> tuple[int, int]:
        """A piece's offset and length; the length is 0 past the file's end."""
        offset = piece * self.step
        return offset, min(max(self.size - offset, 0), self.step)
