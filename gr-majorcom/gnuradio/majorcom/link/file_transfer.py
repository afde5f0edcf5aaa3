"""Blocks that send a file as packets and put it together again."""

import logging
import sys
import threading
from collections.abc import Iterator
from typing import Any

import pmt

from majorcom._config.textfile import StrPath
from majorcom.transfer.files import FileAssembler, FilePackets

from ..runtime.base import Block
from ..runtime.messages import pdu_payload, to_pdu
from .packet_ports import message_credit, warn_without_credit

_log = logging.getLogger(__name__)


class FileSender(Block):
    """Sends a file as fast as `ready` messages allow, then EOF; each run sends all of it.

    `repair` adds that many repair packets for each packet of the file.

    Attributes:
        file: its `size`, `sha256` and number of packets.
        sent: packets so far in this run.
    """

    def __init__(
        self, path: StrPath, packet_size: int = 500, repeat: int = 1, repair: float = 0.0
    ) -> None:
        super().__init__("file_sender")
        self.file = FilePackets(path, packet_size, repeat, repair)
        self.add_input_port("ready", self._on_ready, newest=1)
        self.add_output_port("packets")
        self.open()

    def open(self) -> None:
        self.sent = 0
        self._packets: Iterator[bytes] = iter(self.file)
        self._next = next(self._packets, None)

    def begin_stream(self) -> None:
        warn_without_credit(self)

    def _on_ready(self, message: Any) -> None:
        credit = message_credit(message)
        if self._next is not None:
            # A file that cannot be read is no fault of the message.
            with self.guard():
                self._send(credit)

    def _send(self, credit: int) -> None:
        while self._next is not None and len(self._next) <= credit and not self.cut_short:
            self.publish("packets", to_pdu(self._next))
            credit -= len(self._next)
            self.sent += 1
            self._next = next(self._packets, None)
        if self._next is None:
            self.publish("packets", pmt.PMT_EOF)


class FileReceiver(Block):
    """Gathers a file in PATH.partial, which becomes PATH once it is whole.

    An earlier file of either name gets a numbered name. A later run goes on with an incomplete
    file, or else waits for a new one.

    Args:
        live: off where the packets can be had again, as in a simulation. Earlier files are then
            replaced, and PATH.partial appears only if the flowgraph ends too early.

    Attributes:
        file: the `FileAssembler`, with what is missing.
    """

    def __init__(self, path: StrPath, quiet: bool = False, live: bool = True) -> None:
        super().__init__("file_receiver")
        self.file = FileAssembler(path, live)
        self._quiet = quiet
        self._adding = threading.Lock()
        self.add_input_port("packets", self._take)

    @property
    def complete(self) -> bool:
        return self.file.complete

    @property
    def packets_needed(self) -> int | None:
        """That of `file`, for any thread."""
        with self._adding:
            return self.file.packets_needed

    def open(self) -> None:
        if self.complete:
            self.file = FileAssembler(self.file.path, self.file.live)

    def _take(self, message: Any) -> None:
        if pmt.is_eof_object(message):
            return
        payload = pdu_payload(message)
        if self.complete:
            return
        with self.guard(), self._adding:
            self.file.add(payload)
        if self.complete and not self._quiet:
            print(self.file.summary(), file=sys.stderr, flush=True)

    def close(self, failed: bool) -> None:
        self.file.close()
        if not (self.complete or self._quiet):
            _log.warning("%s", self.file.summary())
