"""The sending half of selective-repeat ARQ.

The user's packets form one stream of bytes, which is cut to fit each frame. What is lost is cut
anew, so a change of scheme strands nothing.

There is no retransmission timer. The air keeps packets in order, and both ends send in every frame.
So once the far end echoes a packet's number, whatever it lacks of that packet or an earlier one is
lost. Reference: RFC 8985 (RACK), for a path without reordering.
"""

import bisect
import heapq
from collections import deque
from typing import NamedTuple

from majorcom.datalink.wire import (
    RECORD_BYTES,
    WINDOW_BYTES,
    Acknowledgement,
    record_heading,
    unwrap,
)
from majorcom.link.format.packets import type_of


class _Flight(NamedTuple):
    number: int
    start: int
    end: int


class Fate(NamedTuple):
    """The bytes of a segment of link packet `number`, and those of them that arrived."""

    number: int
    sent: int
    arrived: int


class SendWindow:
    """Holds packets from `add` until the far end has them.

    Attributes:
        queued_bytes: of the stream, not yet sent for a first time.
        retransmissions: segments sent again.
        acknowledged_packets, acknowledged_bytes: of the user's, delivered at the far end.
        abandoned: packets that were on their way at a `restart`.
    """

    def __init__(self) -> None:
        self.queued_bytes = self.retransmissions = self.abandoned = 0
        self.acknowledged_packets = self.acknowledged_bytes = 0
        self._queue: deque[bytes] = deque()
        self._stream = bytearray()
        """From `_base` on, to the end of the last packet that has begun to be sent."""
        self._records: deque[tuple[int, int]] = deque()
        """The end and the payload's length of each packet in `_stream`."""
        self._base = self._next = 0
        self._base_since = 0
        """The last link packet that had been sent when `_base` moved."""
        self._flights: list[_Flight] = []
        self._lost: list[tuple[int, int]] = []

    @property
    def pending(self) -> int:
        """Packets that are not yet acknowledged."""
        return len(self._queue) + len(self._records)

    def add(self, payload: bytes) -> None:
        self._queue.append(record_heading(len(payload), type_of(payload)) + payload)
        self.queued_bytes += len(self._queue[-1])

    def restart(self) -> None:
        """Begin a new stream. A packet that was on its way may have arrived, so it is given up."""
        self.abandoned += len(self._records)
        self.queued_bytes -= self._base + len(self._stream) - self._next
        self._base = self._next = 0
        for part in (self._stream, self._records, self._flights, self._lost):
            part.clear()

    def take(self, most: int, number: int) -> tuple[int, bytes] | None:
        """A segment for link packet `number`: the oldest lost bytes, or else new ones."""
        start, end = self._take_lost(most) or self._take_new(most)
        if start == end:
            return None
        self._flights.append(_Flight(number, start, end))
        return start, bytes(self._stream[start - self._base : end - self._base])

    def _take_lost(self, most: int) -> tuple[int, int] | None:
        while self._lost:
            start, end = heapq.heappop(self._lost)
            while self._lost and self._lost[0][0] <= end:
                end = max(end, heapq.heappop(self._lost)[1])
            start = max(start, self._base)
            if start + most < end:
                heapq.heappush(self._lost, (start + most, end))
            if start < end:
                self.retransmissions += 1
                return start, min(end, start + most)
        return None

    def _take_new(self, most: int) -> tuple[int, int]:
        start, wanted = self._next, min(self._next + most, self._base + WINDOW_BYTES)
        while self._queue and self._base + len(self._stream) < wanted:
            self._stream += (record := self._queue.popleft())
            self._records.append((self._base + len(self._stream), len(record) - RECORD_BYTES))
        self._next = min(wanted, self._base + len(self._stream))
        self.queued_bytes -= self._next - start
        return start, self._next

    def contradicts(self, held: Acknowledgement, echo: int) -> bool:
        """Whether the far end claims bytes never sent, or now lacks some that it acknowledged."""
        base = unwrap(held.base, self._base)
        top = base + sum(map(sum, held.holes))
        return top > self._next or (base < self._base and echo > self._base_since)

    def acknowledge(self, held: Acknowledgement, echo: int, latest: int) -> list[Fate]:
        """Take what the far end held after link packet `echo` of `latest`; returns the news."""
        edges = [unwrap(held.base, self._base)]
        for run in (run for hole in held.holes for run in hole):
            edges.append(edges[-1] + run)
        if edges[0] < self._base:
            return []
        self._advance(edges[0], latest)
        told = self._next if held.complete else edges[-1]
        edges.append(told)
        fates, undecided = [], []
        heard = bisect.bisect_right(self._flights, echo, key=lambda flight: flight.number)
        for flight in self._flights[:heard]:
            number, start, end = flight
            if start >= told:
                undecided.append(flight)
                continue
            if end > told:
                undecided.append(_Flight(number, told, end))
                end = told
            fates.append(Fate(number, end - start, end - start - self._lose(edges, start, end)))
        self._flights[:heard] = undecided
        if self._base < self._next and not (self._flights or self._lost):
            # The far end has dropped bytes that it once held.
            self._lose(edges, self._base, self._next)
        return fates

    def _advance(self, base: int, latest: int) -> None:
        if base > self._base:
            del self._stream[: base - self._base]
            self._base, self._base_since = base, latest
        while self._records and self._records[0][0] <= base:
            self.acknowledged_packets += 1
            self.acknowledged_bytes += self._records.popleft()[1]

    def _lose(self, edges: list[int], start: int, end: int) -> int:
        """Queue the bytes of a range that lie in holes, from each even edge to the next."""
        count = 0
        for index in range(bisect.bisect_right(edges, start) & ~1, len(edges), 2):
            if edges[index] >= end:
                break
            low, high = max(start, edges[index]), min(end, edges[index + 1])
            if low < high:
                heapq.heappush(self._lost, (low, high))
                count += high - low
        return count
