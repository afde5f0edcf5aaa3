"""The message ports of our blocks, and how the end of a sender travels along them."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import pmt
from gnuradio import gr

from .inbox import Inbox
from .internals import SENDER_DONE, SYSTEM, has_ended
from .wiring import Edge, Wiring

_TURN = 64
"""The messages that a block handles before it turns to its stream again."""
_DEAF_SECONDS = 2.0
"""A listener that has taken no message for so long is not waited for."""


class MessagePorts(gr.basic_block):
    """The half of `Block` that takes and publishes messages.

    The runtime ends a message-only block as soon as any of its senders ends, before that sender
    can flush. So our blocks take their listeners over from it, and tell them of the end themselves.

    Attributes:
        senders_ended: every sender on `vital_port` has ended.
    """

    vital_port = ""
    """The message input whose senders' end is this block's end; empty for all of them."""

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        gr.basic_block.__init__(self, name, list(inputs), list(outputs))
        self.senders_ended = False
        self._streaming = bool(inputs or outputs)
        self._inboxes: list[Inbox] = []
        self._turn = _TURN
        self._out_ports: dict[str, Any] = {}
        self._listeners: dict[str, list[tuple[Any, Any]]] = {}
        self._senders: list[Edge] = []
        self.set_msg_handler(SYSTEM, self._handle_system)

    def guard(self) -> AbstractContextManager[None]:
        raise NotImplementedError

    def add_input_port(self, port: str, handler: Callable[[Any], None], **options: Any) -> Inbox:
        """Register a message input whose `handler` takes each pmt; `options` are `Inbox`'s.

        An `InputError` from the handler drops that message with a warning. Any other exception
        ends the flowgraph.
        """
        inbox = Inbox(self.gateway, port, handler, **options)

        def take(message: Any) -> None:
            inbox.collect(message)
            while inbox and self._turn and (handled := self._handle(inbox, self._turn)):
                self._turn -= handled * self._streaming
                inbox.collect()

        # The runtime looks a handler up on the block by its name.
        take.__name__ = f"_handle_{port}"
        setattr(self, take.__name__, take)
        self._inboxes.append(inbox)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), take)
        return inbox

    def _handle(self, inbox: Inbox, most: int) -> int:
        with self.guard():
            return inbox.handle(most)
        return 1

    def take_turn(self) -> None:
        """Before each piece of stream work: handle some of the messages that had to wait."""
        self._turn = _TURN
        for inbox in self._inboxes:
            if inbox:
                self._handle(inbox, _TURN)

    def drain(self) -> bool:
        """Handle the messages left in the queues; returns whether there were any."""
        handled = 0
        for inbox in self._inboxes:
            inbox.collect()
            handled += self._handle(inbox, len(inbox))
        return bool(handled)

    @property
    def dropped_messages(self) -> int:
        """On all inputs: those that could not be used, and those that found a full queue."""
        return sum(inbox.dropped for inbox in self._inboxes)

    def has_sender(self, port: str) -> bool:
        """Whether a message input is connected, in a flowgraph that has started."""
        return any(edge.target_port == port for edge in self._senders)

    def add_output_port(self, port: str) -> None:
        self._out_ports[port] = pmt.intern(port)
        self.message_port_register_out(self._out_ports[port])

    def has_listener(self, port: str) -> bool:
        """Whether a message output is connected; building a pmt for nobody is slow."""
        subscribers = self.gateway.message_subscribers(self._out_ports[port])
        return port in self._listeners or not pmt.is_null(subscribers)

    def publish(self, port: str, message: Any) -> None:
        for listener, key in self._listeners.get(port, ()):
            listener._post(key, message)
        self.gateway.message_port_pub(self._out_ports[port], message)

    def message_port_pub(self, port: Any, message: Any) -> None:
        """GNU Radio's name for `publish`."""
        self._out_ports.setdefault(str(port), port)
        self.publish(str(port), message)

    def wire_messages(self, wiring: Wiring | None) -> None:
        """Take over the listeners that the runtime has just subscribed; None lets go of them."""
        edges = wiring.messages if wiring else []
        listeners: dict[str, list[tuple[Any, Any]]] = {}
        for source, port, target, target_port in edges:
            if source is self.gateway:
                key = pmt.intern(target_port)
                self.message_port_unsub(pmt.intern(port), pmt.cons(target.alias_pmt(), key))
                listeners.setdefault(port, []).append((target, key))
        self._listeners = listeners
        self._senders = [edge for edge in edges if edge.target is self.gateway]
        for inbox in self._inboxes:
            inbox.origins = wiring.origins(self.gateway, inbox.port) if wiring else []

    def _handle_system(self, message: Any) -> None:
        """The runtime does not say which sender has ended, so look at them all."""
        vital = [e.source for e in self._senders if self.vital_port in ("", e.target_port)]
        from_a_sender = any(has_ended(edge.source) for edge in self._senders)
        if from_a_sender and not (vital and all(map(has_ended, vital))):
            return
        self.drain()
        self.senders_ended = True
        if not self._streaming:
            self.system_handler(message)

    def await_listeners(self, cancelled: Callable[[], bool]) -> None:
        """Let the listeners take what was published: word of the end could overtake it."""
        for listener, key in (pair for pairs in self._listeners.values() for pair in pairs):
            left, since = None, time.monotonic()
            while (count := listener.nmsgs(key)) and not (cancelled() or has_ended(listener)):
                if left is None or count < left:
                    left, since = count, time.monotonic()
                elif time.monotonic() - since > _DEAF_SECONDS:
                    break
                time.sleep(0.002)

    @property
    def listeners(self) -> set[Any]:
        return {listener for pairs in self._listeners.values() for listener, _ in pairs}

    def tell_of_end(self, listeners: set[Any]) -> None:
        for listener in listeners:
            listener._post(SYSTEM, SENDER_DONE)
