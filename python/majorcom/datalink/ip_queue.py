"""Where IP packets wait for a slow link: a queue for each flow, served in turn.

A download then delays no ping. TCP fills any queue, so a TCP flow whose packets have long been
waiting loses one now and then, which is its signal to slow down. Other packets are dropped only
when the queue is full, and then from the longest flow.

Reference: RFC 8290 (FQ-CoDel) and RFC 8289 (CoDel), with times for a round trip of up to a second.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from majorcom._config import fields

DEFAULT_QUEUE_BYTES = 1 << 19

_TARGET_SECONDS = 0.5
"""Enough to keep the link busy while a retransmission holds up TCP's acknowledgements."""
_INTERVAL_SECONDS = 2.0
_QUANTUM = 1500
_LEAST_COST = 64
"""What a packet counts for at least, which bounds their number."""
_TCP, _UDP = 6, 17


def _flow_of(packet: bytes) -> tuple[int, bytes]:
    """The protocol, and the addresses with any ports."""
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        is_fragment = int.from_bytes(packet[6:8]) & 0x3FFF
        protocol, addresses = 0 if is_fragment else packet[9], packet[12:20]
        start = 4 * (packet[0] & 15)
    elif len(packet) >= 40 and packet[0] >> 4 == 6:
        protocol, addresses, start = packet[6], packet[8:40], 40
    else:
        return 0, b""
    return protocol, addresses + packet[start : start + 4] * (protocol in (_TCP, _UDP))


@dataclass
class _Flow:
    packets: deque[tuple[float, bytes]] = field(default_factory=deque)
    size: int = 0
    deficit: int = _QUANTUM
    drop_at: float = math.inf
    drops: int = 0


class IpQueue:
    """Times are in seconds, by any one clock.

    Attributes:
        size: about the bytes that wait.
        dropped: packets.
    """

    def __init__(self, queue_bytes: int = DEFAULT_QUEUE_BYTES) -> None:
        self._limit = fields.integer(queue_bytes, "queue_bytes", 1 << 16, 1 << 26)
        self.size = self.dropped = 0
        self._flows: dict[tuple[int, bytes], _Flow] = {}
        """In the order of their turns."""

    def put(self, packet: bytes, now: float) -> None:
        flow = self._flows.setdefault(_flow_of(packet), _Flow())
        flow.packets.append((now, packet))
        flow.size += max(len(packet), _LEAST_COST)
        self.size += max(len(packet), _LEAST_COST)
        while self.size > self._limit:
            self._pop(max(self._flows, key=lambda key: self._flows[key].size))
            self.dropped += 1

    def get(self, now: float) -> bytes | None:
        """The packet whose turn it is."""
        while self._flows:
            key, flow = next(iter(self._flows.items()))
            if flow.deficit <= 0:
                flow.deficit += _QUANTUM
                self._flows[key] = self._flows.pop(key)
                continue
            since, packet = self._pop(key)
            if key[0] == _TCP and self._is_due(flow, now - since, now):
                self.dropped += 1
                continue
            flow.deficit -= len(packet)
            return packet
        return None

    def _pop(self, key: tuple[int, bytes]) -> tuple[float, bytes]:
        flow = self._flows[key]
        since, packet = flow.packets.popleft()
        flow.size -= max(len(packet), _LEAST_COST)
        self.size -= max(len(packet), _LEAST_COST)
        if not flow.packets:
            del self._flows[key]
        return since, packet

    @staticmethod
    def _is_due(flow: _Flow, waited: float, now: float) -> bool:
        """CoDel's law. Three packets must follow a dropped one, for TCP to miss it at once."""
        if waited < _TARGET_SECONDS or len(flow.packets) < 3:
            flow.drop_at, flow.drops = math.inf, 0
            return False
        if flow.drop_at == math.inf:
            flow.drop_at = now + _INTERVAL_SECONDS
        if now < flow.drop_at:
            return False
        flow.drops += 1
        flow.drop_at = now + _INTERVAL_SECONDS / math.sqrt(flow.drops)
        return True
