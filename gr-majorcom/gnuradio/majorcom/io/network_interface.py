"""The Network Interface block."""

import select
import threading
import time
from typing import Any

import pmt

from majorcom.datalink.ip_queue import DEFAULT_QUEUE_BYTES, IpQueue
from majorcom.io.tun import TunDevice, checked_address, checked_name, warn_of_clear_text
from majorcom.link.format.packets import PacketType, may_be

from ..link.packet_ports import message_credit, warn_without_credit
from ..runtime.base import Block
from ..runtime.messages import pdu_payload, to_pdu

_POLL_MILLISECONDS = 50


class NetworkInterface(Block):
    """A TUN interface that exists while the flowgraph runs.

    What the system sends to it leaves `packets` as fast as `ready` allows, and PDUs on `delivered`
    go to the system. With an `address`, such as 10.0.0.1/24, it is also brought up.
    """

    vital_port = "ready"

    def __init__(
        self, name: str, address: str = "", queue_bytes: int = DEFAULT_QUEUE_BYTES
    ) -> None:
        super().__init__("network_interface")
        checked_address(address)
        self._settings = checked_name(name), address
        self._queue = IpQueue(queue_bytes)
        self._device: TunDevice | None = None
        self._listener: threading.Thread | None = None
        self._closing = threading.Event()
        self._forwarding = threading.Lock()
        self._credit = 0
        self.add_input_port("ready", self._on_ready, newest=1)
        self.add_input_port("delivered", self._on_packet)
        self.add_output_port("packets")

    @property
    def dropped(self) -> int:
        """The system's packets that came faster than the link could carry them."""
        return self._queue.dropped

    def create(self) -> None:
        """Make the interface now, and not as the flowgraph starts."""
        if self._device is None:
            self._device = TunDevice(*self._settings)
            warn_of_clear_text()

    def open(self) -> None:
        self._credit = 0
        self.create()

    def begin_stream(self) -> None:
        warn_without_credit(self)
        self._closing.clear()
        self._listener = threading.Thread(target=self._listen, args=[self._device], daemon=True)
        self._listener.start()

    def _listen(self, device: TunDevice) -> None:
        poller = select.poll()
        poller.register(device, select.POLLIN)
        with self.guard():
            while not self._closing.is_set():
                events = poller.poll(_POLL_MILLISECONDS)
                with self._forwarding:
                    for packet in device.read():
                        self._queue.put(packet, time.monotonic())
                self._forward()
                if events and not events[0][1] & select.POLLIN:
                    # Some kernels report an error all the while that an interface is down.
                    self._closing.wait(_POLL_MILLISECONDS / 1e3)

    def _on_ready(self, message: Any) -> None:
        self._forward(message_credit(message))

    def _forward(self, credit: int | None = None) -> None:
        with self._forwarding:
            self._credit = self._credit if credit is None else credit
            while self._credit > 0 and (packet := self._queue.get(time.monotonic())):
                self._credit -= len(packet)
                self.publish("packets", to_pdu(packet))

    def _on_packet(self, message: Any) -> None:
        if self._device is not None and not pmt.is_eof_object(message):
            payload = pdu_payload(message)
            if may_be(payload, PacketType.UNTYPED):
                self._device.write(payload)

    def halt(self) -> None:
        self._closing.set()
        if self._listener is not None:
            self._listener.join()

    def close(self, failed: bool) -> None:
        if self._device is not None:
            self._device.close()
            self._device = None
