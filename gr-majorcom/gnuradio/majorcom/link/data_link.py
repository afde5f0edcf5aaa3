"""The Data Link block: a transmitter that also takes the other direction's packets."""

import math
from typing import Any

import pmt

from majorcom._config.textfile import StrPath
from majorcom.datalink import endpoint
from majorcom.datalink.state import DataLinkState
from majorcom.link.format.framing import Framer
from majorcom.profile import Profile

from ..runtime.base import Block, checked_profile
from ..runtime.messages import message_value, pdu_payload, require_keys, to_pdu, to_pmt
from .packet_ports import PacketInput
from .transmitter import Transmitter

_UNLIMITED = 1 << 30
"""The inbox and the credit bound what waits."""
_STATUS_SECONDS = 0.25
_LINGER_FRAMES, _LINGER_ROUND_TRIPS = 16, 4
"""After EOF: time enough for the far end to get the last acknowledgement, or to send more."""
_FASTEST = pmt.intern("fastest_mcs")


class _LinkInput(PacketInput):
    """The user's packets go to the data link, which fills each frame."""

    def __init__(self, block: Block, framer: Framer, link: endpoint.DataLink) -> None:
        super().__init__(block, framer, link)
        self._link = link
        self._quiet_frames = 0
        self._status_due = 0.0
        block.vital_port = "heard"
        block.add_input_port("heard", self._hear)
        block.add_input_port("state", self._take_state, newest=1)
        block.add_output_port("delivered")
        block.add_output_port("status")

    def _hear(self, message: Any) -> None:
        if not pmt.is_eof_object(message):
            for payload in self._link.receive([pdu_payload(message)]):
                self._block.publish("delivered", to_pdu(payload))
                self._quiet_frames = 0

    def _take_state(self, message: Any) -> None:
        require_keys(message, "state", "fastest_mcs")
        if pmt.is_symbol(name := pmt.dict_ref(message, _FASTEST, pmt.PMT_NIL)):
            self._link.report(message_value(name, "fastest_mcs"))

    def set_mcs(self, mcs: str) -> None:
        """From any thread; empty to follow the far end's reports."""
        self._link.set_mcs(mcs)
        self._chosen_mcs = mcs

    def open(self) -> None:
        self._quiet_frames = 0
        super().open()

    @property
    def ended(self) -> bool:
        """Whether the receiver has ended, or EOF has come and both ways have fallen silent."""
        if self._block.senders_ended:
            return True
        if not self._eof or math.isnan(round_trip := self._link.state.round_trip_s):
            return False
        linger = _LINGER_FRAMES + _LINGER_ROUND_TRIPS * round_trip / self._link.frame_seconds
        return self._quiet_frames > linger

    def prepare_frame(self) -> None:
        super().prepare_frame()
        self._quiet_frames = self._quiet_frames + 1 if self._link.idle else 0
        if not self.ended:
            self._link.load(self._framer)
        if self._block.has_listener("status"):
            state = self._link.state
            if state.time_s >= self._status_due:
                self._status_due = state.time_s + _STATUS_SECONDS
                self._block.publish("status", to_pmt(vars(state)))


class DataLink(Transmitter):
    """A `Transmitter` whose packets reach the far end's `DataLink` in order and once.

    Connect the `packets` and `state` of the other direction's Receiver to `heard` and `state`. The
    far end's packets come out of `delivered`. With an empty `mcs`, the scheme follows the channel.
    """

    kind = "data_link"

    def __init__(
        self,
        profile: Profile,
        amplitude: float = 1.0,
        indices: bool = False,
        calibration: StrPath = "",
        mcs: str = "",
    ) -> None:
        self._end = endpoint.DataLink(checked_profile(profile), queue_bytes=_UNLIMITED)
        super().__init__(profile, amplitude, indices, calibration)
        self.set_mcs(mcs)

    def _make_input(self) -> PacketInput:
        return _LinkInput(self, self._link, self._end)

    @property
    def state(self) -> DataLinkState:
        return self._end.state
