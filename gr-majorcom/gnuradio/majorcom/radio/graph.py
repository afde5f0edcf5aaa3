"""Wires a transmitter, a radio and whatever listens to it, for any number of antennas."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from majorcom._config.textfile import StrPath
from majorcom.profile import Profile

from ..link.file_transfer import FileSender
from ..link.transmitter import Transmitter
from ..runtime.base import Block
from ..usrp.base import RadioEdge
from ..usrp.device import UsrpDevice
from ..usrp.sink import UsrpArraySink
from ..usrp.source import UsrpArraySource
from .soapy import SoapyArraySink, SoapyArraySource, SoapyDevice, is_soapy

_POLL_SECONDS = 0.03
_BACKLOG_SECONDS = 1.0
"""The longest that the radio goes on, once it is told to end, for its listeners to catch up."""


class RadioGraph(gr.top_block):
    """Add the blocks that read words and samples, then `transmit`, `listen` and `run_watched`.

    Nothing opens the radio before `transmit` or `listen`, so bad input is refused without it.

    Attributes:
        timed: the radio starts both streams at one instant, and stamps their samples.
        edges: the blocks that count the radio's faults, by side: "TX" and "RX".
        rx_profile: the listeners', if they are to hear another frequency than `profile`'s.
        own_transmitter: one that is to send in place of a plain `Transmitter`.
        has_run: `run_watched` has started it, so that its blocks have counts.
    """

    def __init__(
        self,
        profile: Profile,
        address: str,
        clock_source: str = "internal",
        time_source: str = "internal",
        channels: tuple[str, ...] = (),
        subdev: str = "",
    ) -> None:
        super().__init__("majorcom radio")
        self.profile, self.timed = profile, not is_soapy(address)
        kinds: tuple[Any, Any, Any] = (SoapyDevice, SoapyArraySink, SoapyArraySource)
        if self.timed:
            kinds = (UsrpDevice, UsrpArraySink, UsrpArraySource)
        self._device = kinds[0](address, clock_source, time_source)
        self._sink_kind, self._source_kind = kinds[1:]
        self._channels, self._subdev = channels, subdev
        self.edges: dict[str, RadioEdge] = {}
        self.sender: FileSender | None = None
        self.rx_profile: Profile | None = None
        self.own_transmitter: Transmitter | None = None
        self._word_readers: list[Block] = []
        self._listeners: list[tuple[Block, int]] = []
        self._window: Any = None
        self.has_run = False

    def send_file(
        self, path: StrPath, packet_size: int, repeat: int, repair: float = 0.0
    ) -> FileSender:
        """Without a file, the transmitter sends idle frames until it is stopped."""
        self.sender = FileSender(path, packet_size, repeat, repair)
        return self.sender

    def read_words(self, block: Block) -> None:
        """`block` takes the Transmitter's indices on its input 0."""
        self._word_readers.append(block)

    def read_samples(self, block: Block, first_port: int = 0) -> None:
        self._listeners.append((block, first_port))

    def show(self, hops: bool, receiver: Block | None = None, radar: Block | None = None) -> None:
        """Open a window with a display for each. Closing it ends the run."""
        from .window import Window

        self._window = Window(self, hops, receiver, radar)

    def _ports(self, channels: Sequence[str], subdev: str) -> tuple[Sequence[str], str]:
        """A side's own choices, or else those for both sides."""
        return channels or self._channels, subdev or self._subdev

    def transmit(
        self,
        gain: float,
        backoff_db: float,
        antenna: str,
        calibration: StrPath,
        channels: Sequence[str] = (),
        subdev: str = "",
    ) -> None:
        profile, antennas = self.profile, self.profile.tx_antennas
        indices = bool(self._word_readers)
        self.transmitter = self.own_transmitter or Transmitter(
            profile, indices=indices, calibration=calibration
        )
        self._sink = self._sink_kind(
            profile, self._device, gain, backoff_db, antenna, *self._ports(channels, subdev)
        )
        self.edges["TX"] = self._sink.edge
        for port in range(antennas):
            self.connect((self.transmitter, port), (self._sink, port))
        for reader in self._word_readers:
            self.connect((self.transmitter, antennas), (reader, 0))
        if self.sender:
            self.msg_connect(self.transmitter, "ready", self.sender, "ready")
            self.msg_connect(self.sender, "packets", self.transmitter, "packets")

    def listen(
        self,
        gain: float,
        array: str,
        duration: float,
        antenna: str,
        channels: Sequence[str] = (),
        subdev: str = "",
    ) -> None:
        self._source = self._source_kind(
            self.rx_profile or self.profile,
            self._device,
            gain,
            array,
            duration,
            antenna,
            *self._ports(channels, subdev),
        )
        self.edges["RX"] = self._source.edge
        for block, first in self._listeners:
            for port in range(self._source.output_signature().max_streams()):
                self.connect((self._source, port), (block, first + port))

    def seconds(self, side: str) -> float:
        """Of samples that have been handed to the radio, or have come from it."""
        edge = self.edges[side]
        samples: int = edge.position if side == "TX" else edge.nitems_written(0)
        return samples / self.profile.sample_rate

    def _use_backlog(self) -> None:
        """Let the listeners take what the radio has delivered, which `stop` would throw away."""
        if not self._listeners:
            return
        edge, deadline = self.edges["RX"], time.monotonic() + _BACKLOG_SECONDS

        def await_read(block: Block, port: int, count: int) -> None:
            while block.nitems_read(port) < count and time.monotonic() < deadline:
                if block.halted.wait(_POLL_SECONDS / 10):
                    return

        await_read(edge, 0, edge.driver.nitems_written(0))
        passed = edge.nitems_written(0)
        for block, port in self._listeners:
            await_read(block, port, passed)

    def run_watched(self, enough: Callable[[], bool]) -> None:
        """Run until the listeners have ended, or without any the transmission, or until `enough`.

        Signals are the caller's to handle, through `enough`.
        """
        last = [block for block, _ in self._listeners] or [self.edges["TX"]]
        self.handle_sigint = False
        self.start()
        self.has_run = True
        try:
            while not all(block.halted.is_set() for block in last):
                if enough() or (self._window and not self._window.update()):
                    self._use_backlog()
                    self.stop()
                    break
                time.sleep(_POLL_SECONDS)
            if self._listeners:
                self.stop()
        except BaseException:
            self.stop()
            raise
        finally:
            self.wait()
