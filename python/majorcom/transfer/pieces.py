"""The pieces that have come under one file's name and size.

Other traffic shares the link, and any packet can be read as a heading. So until its hash proves
it, a file is a candidate, and how far it is believed depends on how its packets fit together.
"""

import bisect
import hashlib
from pathlib import Path
from typing import IO

from majorcom.transfer.spool import Spool

BUFFER = 1 << 20

_LONE_PACKET_BYTES = 1 << 24
"""One packet alone is believed for a file up to this size, which 1 random heading in 256 claims."""
_PACKETS_IN_MEMORY = 64
"""A stray heading's offset would make a file of gigabytes where the disk cannot leave holes."""


def sha256(file: IO[bytes]) -> bytes:
    """Of all that a file holds."""
    file.seek(0)
    digest = hashlib.sha256()
    while data := file.read(BUFFER):
        digest.update(data)
    return digest.digest()


def on_grid(size: int, offset: int, length: int) -> bool:
    """Whether a sender cuts such a piece: all but the last are of one length."""
    end = offset + length
    return (
        offset % length == 0
        if length > 0 and end < size
        else end == size and (length > 0 or not size)
    )


class Pieces:
    """One candidate; `target` is that of its `Spool`.

    Attributes:
        edges: start, end, start, end, ... of the ranges held.
        packets: that brought new bytes.
        step: the length of a piece, if one other than the last has come.
        discredited: a packet with this name and size was no piece of any file.
    """

    def __init__(self, name: bytes, size: int, target: Path | None) -> None:
        self.name, self.size = name, size
        self.edges: list[int] = []
        self.packets = 0
        self.step: int | None = None
        self.discredited = all(32 <= byte < 127 for byte in name + size.to_bytes(4))
        self._target = target
        self._early: list[tuple[int, bytes]] = []
        self._spool: Spool | None = None
        self._unchecked = False
        self._mends = self._repeated = 0

    @property
    def credible(self) -> bool:
        return not self.discredited and (self.packets > 1 or self.size <= _LONE_PACKET_BYTES)

    @property
    def spool(self) -> Spool:
        """The data at its offsets."""
        if self._spool is None:
            spool = Spool(self.size, self._target)
            for offset, data in self._early:
                spool.write(offset, data)
            self._spool, self._early = spool, []
        return self._spool

    @property
    def on_disk(self) -> bool:
        return self._spool is not None and self._spool.path is not None

    def release(self) -> None:
        """Close its file, and remove that unless it was given a name."""
        if self._spool is not None:
            self._spool.close()

    def holds(self, offset: int, length: int) -> bool:
        index = bisect.bisect_right(self.edges, offset)
        return index % 2 == 1 and offset + length <= self.edges[index]

    def add(self, offset: int, data: bytes) -> bool:
        """Take a piece; returns whether the hash is due to be checked."""
        end = offset + len(data)
        if self.edges == [0, self.size]:
            return self._mend(offset, data)
        if self._spool is None and len(self._early) < _PACKETS_IN_MEMORY:
            self._early = [piece for piece in self._early if piece != (offset, data)]
            self._early.append((offset, data))
        else:
            self.spool.write(offset, data)
        if end < self.size:
            self.step = len(data)
        low, high = bisect.bisect_left(self.edges, offset), bisect.bisect_right(self.edges, end)
        edges = [offset][low % 2 :] + [end][high % 2 :]
        self.packets += edges != self.edges[low:high]
        self.edges[low:high] = edges
        self._unchecked = self.edges == [0, self.size]
        return self._unchecked

    def _mend(self, offset: int, data: bytes) -> bool:
        """The hash was wrong. It is tried after 1, 2, 4... changes, and once in each repeat."""
        repeats, self._repeated = divmod(self._repeated + len(data), self.size or 1)
        changed = self.spool.read(offset, len(data)) != data
        if changed:
            self.spool.write(offset, data)
            self._mends += 1
            self._unchecked = True
        return (changed and self._mends.bit_count() == 1) or repeats > 0

    def check(self) -> bytes | None:
        """The hash, if the file is whole, has changed since the last call and fits its name."""
        if not self._unchecked:
            return None
        self._unchecked = False
        digest = sha256(self.spool.file)
        return digest if digest[:8] == self.name else None
