"""A message input that no sender can use to starve its block or to fill the memory.

GNU Radio's message queues have no bound, and it calls a block's work only once they are empty. A
sender that is faster than the handler would thus stop the stream for good. An inbox empties the
runtime's queue, at a few microseconds a message, into a bounded one that its block works off. A
sender that makes messages from a stream can be as fast as that, and is held back meanwhile.
"""

import contextlib
import logging
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import pmt

from majorcom.errors import InputError

from .messages import message_bytes

MAX_QUEUE_BYTES = 4 << 20
MAX_QUEUE_MESSAGES = 1 << 16
"""A message takes some hundred bytes, however little it carries."""
_BATCH, _WEIGHED = 1024, 8
"""Of a batch of messages only some are weighed, for that takes longer than sending one."""
_MAX_WARNINGS = 32
_PARTICULARS = re.compile(r"'.*'|\".*\"|[-+.\d]")
"""What an error quotes of a message; the rest is its kind."""
_HELD_RATE = 1e-12

_holding = threading.Lock()
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def _held_back(sinks: list[Any]) -> Iterator[None]:
    """The runtime offers a stream sink its input times its relative rate: here, nothing."""
    with _holding:
        rates = {sink: rate for sink in sinks if (rate := sink.relative_rate()) > _HELD_RATE}
        for sink in rates:
            sink.set_relative_rate(_HELD_RATE)
    try:
        yield
    finally:
        for sink, rate in rates.items():
            sink.set_relative_rate(rate)


class Inbox:
    """Holds a port's messages for `handler`, which refuses one by raising `InputError`.

    Args:
        newest: keep only so many of the latest messages, as suits a setting; with 0 all are kept
            in order until the queue is full.
        wanted: whether the handler can take another message now.

    Attributes:
        dropped: messages that were refused, or that came while the queue was full.
        queued_bytes: in the messages that wait; an estimate for those that came in a burst.
        origins: the stream sinks whose messages come here.
    """

    def __init__(
        self,
        gateway: Any,
        port: str,
        handler: Callable[[Any], None],
        newest: int = 0,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self.dropped = self.queued_bytes = 0
        self.port = port
        self.origins: list[Any] = []
        self._gateway, self._port = gateway, pmt.intern(port)
        self._handler, self._wanted = handler, wanted
        self._waiting: deque[Any] = deque(maxlen=newest or None)
        self._sizes: deque[int] = deque()
        self._warned: set[str] = set()

    def collect(self, message: Any = None) -> None:
        """Take over `message`, and all that waits behind it in the runtime's queue."""
        if message is not None:
            self._store([message])
        if not self._move(_BATCH):
            with _held_back(self.origins):
                while not self._move(_BATCH):
                    pass

    def _move(self, most: int) -> bool:
        """Returns whether that emptied the runtime's queue."""
        while most and (count := min(self._gateway.nmsgs(self._port), most)):
            taken = map(self._gateway.delete_head_nowait, repeat(self._port, count))
            # The runtime counts without its lock, so under a flood the count can be too high.
            if batch := [message for message in taken if message is not None]:
                self._store(batch)
            most -= count
        return most > 0

    def _store(self, batch: list[Any]) -> None:
        if self._waiting.maxlen:
            self._waiting.extend(batch)
            return
        room = MAX_QUEUE_BYTES - self.queued_bytes
        kept = batch[: max(MAX_QUEUE_MESSAGES - len(self._waiting), 0)] if room > 0 else []
        if kept:
            weighed = kept[:: -(-len(kept) // _WEIGHED)]
            size = sum(map(message_bytes, weighed)) // len(weighed)
            kept = kept[: room // max(size, 1) + 1]
            self._waiting.extend(kept)
            self._sizes.extend(repeat(size, len(kept)))
            self.queued_bytes += size * len(kept)
        if not (excess := len(batch) - len(kept)):
            return
        if pmt.is_eof_object(batch[-1]) and not pmt.is_eof_object(self._waiting[-1]):
            self._waiting.append(batch[-1])
            self._sizes.append(0)
            excess -= 1
        if excess:
            self._drop("full", "they come faster than they can be used", excess)

    def handle(self, most: int) -> int:
        """Pass up to `most` messages to the handler; returns how many."""
        for done in range(most):
            if not (self._waiting and self._wanted()):
                return done
            message = self._waiting.popleft()
            if self._sizes:
                self.queued_bytes -= self._sizes.popleft()
            try:
                self._handler(message)
            except InputError as error:
                self._drop(_PARTICULARS.sub("", str(error)), str(error))
        return most

    def __len__(self) -> int:
        return len(self._waiting)

    def forget_eof(self) -> None:
        """An EOF that was never reached belongs to the run that has ended."""
        for index in reversed([i for i, m in enumerate(self._waiting) if pmt.is_eof_object(m)]):
            self.queued_bytes -= self._sizes[index]
            del self._waiting[index], self._sizes[index]

    def _drop(self, kind: str, reason: str, count: int = 1) -> None:
        self.dropped += count
        if kind not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(kind)
            _log.warning(
                "%s dropped a message on `%s`: %s (more of this kind are only counted)",
                *(self._gateway.alias(), self.port, reason),
            )
