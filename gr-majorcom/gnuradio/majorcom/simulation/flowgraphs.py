"""The flowgraphs that the `loopback` and `demo` commands run."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from majorcom._config.textfile import StrPath
from majorcom._kernels.arrays import Array
from majorcom.channel.settings import ChannelSettings
from majorcom.detection.base import DecoderLike
from majorcom.link.format.layout import FrameLayout
from majorcom.profile import Profile

from ..link.file_transfer import FileReceiver, FileSender
from ..link.receiver import Receiver
from ..link.transmitter import Transmitter
from .channel import Channel


class Simulation(gr.top_block):
    """File Sender, Transmitter, Channel, Receiver and File Receiver."""

    indices = False

    def __init__(
        self,
        profile: Profile,
        source: StrPath,
        target: StrPath,
        channel: ChannelSettings,
        seed: int = 0,
        packet_size: int = 500,
        repeat: int = 1,
        decoder: DecoderLike = "auto",
    ) -> None:
        gr.top_block.__init__(self, "majorcom")
        self.sender = FileSender(source, packet_size, repeat)
        self.expected_pulses = FrameLayout(profile).pulses_for(len(self.sender.file), packet_size)
        self.transmitter = Transmitter(profile, indices=self.indices)
        self.channel = Channel(profile, seed, **vars(channel))
        self.receiver = self._receiver(profile, decoder)
        self.writer = FileReceiver(target, quiet=True, live=False)
        self.msg_connect(self.transmitter, "ready", self.sender, "ready")
        self.msg_connect(self.sender, "packets", self.transmitter, "packets")
        self.msg_connect(self.receiver, "packets", self.writer, "packets")
        for port in range(profile.tx_antennas):
            self.connect((self.transmitter, port), (self.channel, port))
        for port in range(profile.rx_antennas):
            self.connect((self.channel, port), (self.receiver, port))

    def _receiver(self, profile: Profile, decoder: DecoderLike) -> Any:
        return Receiver(profile, decoder, quiet=True)

    def run_watched(self, watch: Callable[[], None]) -> None:
        """Run to the end, calling `watch` ten times a second. Ctrl-C stops it and is passed on."""
        ended = threading.Event()

        def keep_watching() -> None:
            while not ended.wait(0.1):
                watch()

        watcher = threading.Thread(target=keep_watching, daemon=True)
        self.handle_sigint = False
        self.start()
        try:
            watcher.start()
            self.wait()
        except KeyboardInterrupt:
            self.stop()
            self.wait()
            raise
        finally:
            ended.set()
            watcher.join()


class JointSimulation(Simulation):
    """The same with a target scene and the radar, as in joint.grc; it keeps what the demo draws."""

    indices = True

    def __init__(
        self,
        profile: Profile,
        source: StrPath,
        target: StrPath,
        channel: ChannelSettings,
        seed: int = 0,
        scene: Any = "example",
    ) -> None:
        from gnuradio import blocks

        from ..radar.radar import Radar
        from .scene import Scene

        super().__init__(profile, source, target, channel, seed)
        self._antennas = antennas = profile.tx_antennas
        self.scene = Scene(profile, scene, seed + 1, hardware=channel.hardware)
        self.radar = Radar(profile)
        self._words = blocks.vector_sink_s(antennas)
        self._states = blocks.message_debug()
        self.connect((self.transmitter, antennas), (self.radar, 0))
        self.connect((self.transmitter, antennas), self._words)
        self.msg_connect(self.receiver, "state", self._states, "store")
        for port in range(antennas):
            self.connect((self.transmitter, port), (self.scene, port), (self.radar, port + 1))

    def words(self) -> Array:
        """Every pulse that was sent, shape (pulses, L_R)."""
        return np.reshape(self._words.data(), (-1, self._antennas))

    def states(self) -> list[dict[str, Any]]:
        """Every state message of the receiver."""
        count = self._states.num_messages()
        return [pmt.to_python(self._states.get_message(index)) for index in range(count)]
