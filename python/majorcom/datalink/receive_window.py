"""The receiving half of selective-repeat ARQ: segments in, the user's packets out, in order."""

import bisect

from majorcom.datalink.wire import (
    RECORD_BYTES,
    WINDOW_BYTES,
    Acknowledgement,
    record_heading,
    unwrap,
)
from majorcom.link.format.packets import Payload

_MAX_RUNS = 1 << 14
"""Held apart from each other. A full window of whole frames, every other one lost, has fewer."""


class ReceiveWindow:
    """Holds at most `WINDOW_BYTES` beyond the first missing byte, and one unfinished packet.

    Attributes:
        broken: the stream holds something that no sender makes, and cannot be read any further.
    """

    def __init__(self) -> None:
        self.broken = False
        self._first = 0
        """The offset of `_stream`, which begins with the next packet to deliver."""
        self._stream = bytearray()
        self._edges = [-1, 0]
        """start, end, start, end, ... of the ranges held; the first ends at the base."""

    @property
    def waiting(self) -> bool:
        """Whether part of a packet is held."""
        return bool(self._stream)

    def add(self, offset: int, data: bytes) -> list[Payload]:
        """The packets that a segment completes."""
        edges, base = self._edges, self._edges[1]
        start = unwrap(offset, base)
        end = start + len(data)
        data, start = data[max(base - start, 0) :], max(start, base)
        if not data or end > base + WINDOW_BYTES or (start > base and len(edges) > 2 * _MAX_RUNS):
            return []
        self._stream += bytes(max(start - self._first - len(self._stream), 0))
        self._stream[start - self._first : end - self._first] = data
        low, high = bisect.bisect_left(edges, start), bisect.bisect_right(edges, end)
        edges[low:high] = [start][low % 2 :] + [end][high % 2 :]
        return self._deliver()

    def _deliver(self) -> list[Payload]:
        stream, packets = self._stream, []
        while (held := self._edges[1] - self._first) >= RECORD_BYTES:
            length, packet_type = int.from_bytes(stream[:2]), stream[2]
            self.broken = not length or stream[:RECORD_BYTES] != record_heading(length, packet_type)
            if self.broken or held < (size := RECORD_BYTES + length):
                break
            packets.append(Payload(bytes(stream[RECORD_BYTES:size]), packet_type))
            del stream[:size]
            self._first += size
        return packets

    def acknowledgement(self, most_holes: int) -> Acknowledgement:
        """With the oldest holes."""
        edges = self._edges[1 : 2 * most_holes + 2]
        runs = zip(edges[::2], edges[1::2], edges[2::2], strict=False)
        holes = tuple((start - last, end - start) for last, start, end in runs)
        return Acknowledgement(edges[0], holes, edges[-1] == self._edges[-1])
