"""Who is at the far end, and whether it has restarted.

Each end has a random identity, and every packet names its sender and the end that the sender last
heard. Streams belong to a pair of identities. An end that gives up a stream takes a new identity,
so no packet of an old stream can be taken for one of a new stream.
"""

import enum
from collections import deque

import numpy as np

from majorcom.datalink.wire import MODULUS

_STRANGER_PACKETS = 3
"""So many in a row from another identity show a restart, and not a stray packet."""
_FORMER_IDENTITIES = 8
"""This end's own may still be in a radio's buffers, and come back as an echo."""


class Heard(enum.Enum):
    """Whose a packet is."""

    OWN = enum.auto()
    STRANGER = enum.auto()
    CALLER = enum.auto()
    """From an end that has not heard this identity yet."""
    PARTNER = enum.auto()
    SUCCESSOR = enum.auto()
    """From an end that has replaced the partner. The streams must begin again."""


class Pairing:
    """Attributes: `identity`; `partner`, or 0; and `paired`, once that has named this end."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._own: deque[int] = deque(maxlen=_FORMER_IDENTITIES)
        self.renew()

    def renew(self) -> None:
        self.identity = int(self._rng.integers(1, MODULUS))
        self._own.append(self.identity)
        self.partner = self._strangers = 0
        self.paired = False

    def hear(self, sender: int, receiver: int) -> Heard:
        if sender in self._own:
            return Heard.OWN
        if self.paired and sender != self.partner:
            self._strangers += 1
            if self._strangers < _STRANGER_PACKETS:
                return Heard.STRANGER
            self.renew()
            self.partner = sender
            return Heard.SUCCESSOR
        self.partner, self._strangers = sender, 0
        if receiver != self.identity:
            return Heard.CALLER
        self.paired = True
        return Heard.PARTNER
