"""The message ports through which packets enter and leave the link."""

import logging
from collections import deque
from typing import Any, Protocol

import pmt

from majorcom.errors import InputError
from majorcom.link.format.framing import Framer, with_code_rate
from majorcom.link.format.layout import PACKET_OVERHEAD_BYTES
from majorcom.link.format.packets import Packet
from majorcom.profile import Profile

from ..runtime.base import Block, checked_profile
from ..runtime.messages import message_number, message_value, pdu_payload, to_pdu

_WINDOW_FRAMES = 4
"""Credit is renewed at half the window, so two frames are still queued while the sender answers."""
_LEAST_WINDOW = 8192
"""Bytes. Half of it holds the largest packet, so short frames cannot stall a sender."""
_FASTEST = pmt.intern("fastest_mcs")

_log = logging.getLogger(__name__)


class PacketQueue(Protocol):
    @property
    def queued_bytes(self) -> int: ...

    def send(self, payload: bytes) -> object: ...


class PacketInput:
    """Gives a block the inputs `packets` and `mcs` and the output `ready`, feeding a `Framer`.

    Message queues have no bound, so `ready` gives the sender a flow-control credit in bytes. The
    window is far below the inbox's limit, which leaves room for what is already on its way.
    With a `queue`, the packets go there and not straight to the framer.
    """

    def __init__(self, block: Block, framer: Framer, queue: PacketQueue | None = None) -> None:
        self._block = block
        self._framer = framer
        self._queue = queue or framer
        self._eof = False
        self._code_rates: deque[str] = deque(maxlen=1)
        self._schemes: deque[str] = deque(maxlen=1)
        self._defaults = self._first_profile = framer.profile
        self._chosen_rate = self._chosen_mcs = ""
        block.vital_port = "packets"
        self._inbox = block.add_input_port(
            "packets", self._take, wanted=lambda: self._queue.queued_bytes < self._window
        )
        block.add_input_port("mcs", self._take_mcs, newest=1)
        block.add_output_port("ready")

    @property
    def _window(self) -> int:
        return max(_LEAST_WINDOW, _WINDOW_FRAMES * self._framer.frame_bytes)

    def _take(self, message: Any) -> None:
        if pmt.is_eof_object(message):
            self._eof = True
        else:
            self._queue.send(pdu_payload(message))

    def _take_mcs(self, message: Any) -> None:
        """A scheme's name, or a Receiver's `state`, whose fastest scheme is then taken."""
        if pmt.is_dict(message) and pmt.dict_has_key(message, _FASTEST):
            message = pmt.dict_ref(message, _FASTEST, pmt.PMT_NIL)
            if not pmt.is_symbol(message):
                return
        self.set_mcs(str(message_value(message, "mcs")))

    @property
    def dropped(self) -> int:
        """Packets that could not be sent, or that came while the queue was full."""
        return self._inbox.dropped

    @property
    def ended(self) -> bool:
        """Whether EOF has come or every sender has ended, and the framer has all the packets."""
        return self._eof or (self._block.senders_ended and not self._inbox)

    def open(self) -> None:
        self._eof = False
        self._inbox.forget_eof()
        self.grant_credit()

    def set_code_rate(self, code_rate: str) -> None:
        """From any thread; empty for the profile's."""
        profile = self._defaults
        if code_rate or profile.air_format == 1:
            self._code_rates.append(
                with_code_rate(profile, code_rate or profile.code_rate).code_rate
            )
        self._chosen_rate = code_rate

    def set_mcs(self, mcs: str) -> None:
        """From any thread; empty for the profile's."""
        profile = self._defaults
        if name := mcs or profile.mcs:
            self._schemes.append(str(profile.replace(mcs=name).mcs))
        self._chosen_mcs = mcs

    def set_profile(self, profile: Profile) -> None:
        """Take this profile's code rate and scheme, where no other has been chosen."""
        first = vars(self._first_profile)
        changed = {key for key, value in vars(profile).items() if value != first[key]}
        if fixed := changed - {"code_rate", "mcs", "steer_degrees"}:
            raise InputError(
                f"the profile's {', '.join(sorted(fixed))} cannot change while running"
            )
        self._defaults = profile
        self.set_code_rate(self._chosen_rate)
        self.set_mcs(self._chosen_mcs)

    def prepare_frame(self) -> None:
        """Give the framer any new coding, and a frame's worth of even the smallest packets."""
        if self._schemes:
            self._framer.set_mcs(self._schemes.pop())
        if self._code_rates:
            self._framer.set_code_rate(self._code_rates.pop())
        self._inbox.handle(self._framer.frame_bytes // PACKET_OVERHEAD_BYTES + 1)

    def grant_credit(self) -> None:
        """Publish `ready` if the queue has room; called at the start and after each frame."""
        free = self._window - self._queue.queued_bytes - self._inbox.queued_bytes
        if 2 * free >= self._window and not self.ended:
            self._block.publish("ready", pmt.from_long(free))


class PacketSettings:
    """What a block with a `PacketInput` offers its user."""

    _input: PacketInput

    @property
    def dropped(self) -> int:
        """Packets that could not be sent, or that came while the queue was full."""
        return self._input.dropped

    def set_code_rate(self, code_rate: str) -> None:
        """From the next frame on, which tells the receiver; empty for the profile's."""
        self._input.set_code_rate(code_rate)

    def set_mcs(self, mcs: str) -> None:
        """The same for air format 2's scheme."""
        self._input.set_mcs(mcs)

    def set_profile(self, profile: Profile) -> None:
        """Follow a profile whose code rate or scheme has changed."""
        self._input.set_profile(checked_profile(profile))


def message_credit(message: Any) -> int:
    """The bytes that a `ready` message allows. A newer one replaces it."""
    return int(message_number(message, "ready"))


def warn_without_credit(sender: Block) -> None:
    """A sender that no credit reaches would otherwise be idle in silence."""
    if not sender.has_sender("ready"):
        _log.warning(
            "%s sends nothing until a Transmitter's or Framer's `ready` is connected to its own",
            sender.alias(),
        )


def publish_packets(block: Block, packets: list[Packet]) -> None:
    """Send packets from a block's `packets` port, as PDUs with their sequence number and type."""
    for packet in packets:
        block.publish("packets", to_pdu(packet.payload, sequence=packet.sequence))
