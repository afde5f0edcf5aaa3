"""Opens a radio, runs its flowgraph under a status line, and ends it on a signal."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from majorcom._config import fields
from majorcom.cli.radio.options import Payload, Radio, Rx, Tx
from majorcom.cli.support import signals
from majorcom.cli.support.common import load_blocks
from majorcom.cli.support.device_ports import channel_list
from majorcom.cli.support.outputs import Failures
from majorcom.cli.support.status_line import StatusLine
from majorcom.cli.support.transfer import repair_share
from majorcom.errors import InputError

if TYPE_CHECKING:
    from majorcom.link.state import LinkState


class Session:
    """One run of a `RadioGraph`. Add blocks to `graph`, then `open` and `run`.

    Attributes:
        blocks: `gnuradio.majorcom`.
        failures: of the run and of its outputs, which `run` raises at its end.
    """

    def __init__(self, radio: Radio, tx: Tx | None, rx: Rx | None, duration: str = "0") -> None:
        if tx and (tx.tx_gain is None or not radio.device.strip()):
            raise InputError(
                "transmitting needs an explicit device and gain; start with --tx-gain 0"
            )
        self.duration = fields.number(duration, "--duration", "s")
        if self.duration < 0:
            raise InputError(f"--duration = {self.duration:g} must be positive, or 0 for no limit")
        self.profile = radio.profile()
        self.blocks = load_blocks()
        self.graph = load_blocks("radio.graph").RadioGraph(
            *(self.profile, radio.device, radio.clock_source, radio.time_source),
            *(channel_list(radio.channels), radio.subdev),
        )
        self.failures = Failures()
        self._request = signals.StopRequest()
        self._show, self._tx, self._rx = radio.show, tx, rx

    def carry(self, payload: Payload) -> None:
        if payload.send:
            share = repair_share(payload.repair, self.profile)
            self.graph.send_file(payload.send, payload.packet_size, payload.repeat, share)

    def open(self, array: str = "link", calibration: Path | None = None, **shown: Any) -> None:
        """Open the radio. `shown` are the `receiver` and the `radar`, for their displays."""
        if self._show:
            self.graph.show(self._tx is not None, **shown)
        # Python hears no signal while a driver opens, which can take long. Nothing is written yet.
        with signals.handled_by(signal.SIG_DFL):
            if tx := self._tx:
                ports = channel_list(tx.tx_channels), tx.tx_subdev
                self.graph.transmit(
                    tx.tx_gain, tx.backoff, tx.tx_antenna, calibration or "", *ports
                )
            if rx := self._rx:
                ports = channel_list(rx.rx_channels), rx.rx_subdev
                self.graph.listen(rx.rx_gain, array, self.duration, rx.rx_antenna, *ports)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or another signal ended the run."""
        return self._request.made

    @contextlib.contextmanager
    def run(
        self, status: Callable[[], str], enough: Callable[[], bool] = lambda: False
    ) -> Iterator[None]:
        """Run to the end, or until `enough` or a signal. Save the results within the block.

        No signal cuts that block short. It runs even after a fault, if samples had come by then,
        and the fault is raised after it.
        """

        def text() -> str:
            faults = [f"{name} {count}" for name, count in self.faults.items() if count]
            seconds = self.graph.seconds("RX" if self._rx else "TX")
            return " | ".join([f"{seconds:.1f} s", status(), *faults])

        def watch() -> bool:
            line.update(text)
            return self.interrupted or enough()

        with signals.handled_by(self._request):
            try:
                with StatusLine() as line:
                    self.graph.run_watched(watch)
            except Exception as error:
                if not (self._rx and self.graph.has_run and self.graph.seconds("RX")):
                    raise
                self.failures.add(error)
            try:
                with self.failures.held():
                    yield
            finally:
                self.failures.check()

    def count(self, side: str, name: str) -> int:
        edge = self.graph.edges.get(side)
        return int(edge.counts.get(name, 0)) if edge else 0

    @property
    def faults(self) -> dict[str, int]:
        """The radio's counts, as every command reports them."""
        return {
            # A late start breaks a burst as an underflow does, with no report of one.
            "underflows": max(self.count("TX", "underflows"), self.count("TX", "restarts")),
            "overflows": self.count("RX", "overflows"),
            "clipped": self.count("TX", "clipped") + self.count("RX", "clipped"),
        }

    def seconds_lost(self, side: str) -> float:
        """At least; a Soapy device does not tell."""
        name = "skipped_samples" if side == "TX" else "lost_samples"
        return self.count(side, name) / self.profile.sample_rate


def link_status(state: "LinkState") -> str:
    lock = f"locked at {state.snr_db:.1f} dB" if state.locked else "searching"
    return f"{lock} | packets {state.packets_ok}, lost {state.packets_lost}"
