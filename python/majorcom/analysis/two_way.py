"""Two data links, joined by the whole simulated link in each direction, samples and all."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom.channel.settings import ChannelSettings
from majorcom.channel.simulator import Channel
from majorcom.datalink.endpoint import DataLink
from majorcom.link.format.packets import Packet, Payload
from majorcom.link.receiver import Receiver
from majorcom.link.transmitter import Transmitter
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile


class Direction:
    """From one end's frames to the packets that the other end's receiver gives.

    Attributes:
        blocked: the receiver hears only noise and interference.
        loss: the share of the received packets that is dropped.
        words: of the frame that is on the air, for a radar.
    """

    def __init__(
        self, sender: DataLink, settings: ChannelSettings, loss: float, rng: np.random.Generator
    ) -> None:
        profile = sender.profile
        self.loss, self.blocked = fields.within(loss, "loss", "", 0, 1), False
        self.channel, self.receiver = Channel(profile, settings, rng), Receiver(profile)
        self.transmitter, self._synthesizer = Transmitter(profile), Synthesizer(profile)
        self.words = np.empty((0, profile.tx_antennas), np.int16)
        self._sender, self._rng = sender, rng
        samples = self.transmitter.frame_pulses * profile.interval_samples
        self._halves = [
            np.empty((profile.tx_antennas, count), np.complex64)
            for count in (samples // 2, samples - samples // 2)
        ]

    def load(self) -> None:
        """Begin the next frame, if the last has been sent."""
        if not self._synthesizer.pending:
            self._sender.load(self.transmitter)
            self.words = self.transmitter.next_frame()
            self._synthesizer.push(self.words)

    def carry(self) -> list[Packet]:
        """Send half a frame."""
        self._halves.reverse()
        self._synthesizer.fill(samples := self._halves[0])
        if self.blocked:
            samples[:] = 0
        packets = self.receiver.process(self.channel.process(samples))
        return [packet for packet in packets if self._rng.random() >= self.loss]


class TwoWayLink:
    """Each direction draws a channel of its own, as on two frequencies.

    Args:
        loss: the share of the link's packets that is dropped each way, beneath the ARQ.
        mcs: a scheme to keep to; empty to follow the reports.

    Attributes:
        ends: the two `DataLink`s.
        directions: from each of those to the other.
        time_s: the air time so far.
    """

    def __init__(
        self,
        profile: Profile,
        settings: ChannelSettings,
        loss: float = 0.0,
        mcs: str = "",
        seed: int = 0,
    ) -> None:
        self.ends = [DataLink(profile, mcs, rng=np.random.default_rng([seed, n])) for n in (2, 3)]
        rngs = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        pairs = zip(self.ends, rngs, strict=True)
        self.directions = [Direction(end, settings, loss, rng) for end, rng in pairs]
        self.time_s = 0.0
        self._step_s = self.directions[0].transmitter.frame_pulses * profile.pulse_interval / 2

    def step(self, mapper: Callable[..., Iterable[Any]] = map) -> list[list[Payload]]:
        """Run for half a frame; returns what each end has received. `mapper` may use threads.

        The second end starts half a frame late. A frame is decoded soon after it ends, and is then
        answered in the next half frame.
        """
        active = self.directions[: 2 if self.time_s else 1]
        for direction in active:
            direction.load()
        heard: list[list[Packet]] = [*mapper(Direction.carry, active), []]
        self.time_s += self._step_s
        return [
            self.ends[end].receive(heard[way], self.directions[way].receiver.state.fastest_mcs)
            for end, way in ((0, 1), (1, 0))
        ]
