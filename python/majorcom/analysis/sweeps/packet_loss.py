"""Packet error rate (PER) of the whole blind link, by Monte Carlo.

Transmitter, `channel.simulator` and receiver run on samples. A missed frame counts as a loss.
"""

import copy
import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._config.plugins import label
from majorcom._kernels.arrays import Array
from majorcom.analysis.sweeps.counts import Counts
from majorcom.channel.hardware.description import load_hardware
from majorcom.channel.hardware.levels import link_distance_m, link_snr_db
from majorcom.channel.settings import ChannelSettings, as_settings
from majorcom.channel.simulator import Channel
from majorcom.detection.base import DecoderLike
from majorcom.detection.factory import DECODER_PLUGINS
from majorcom.errors import InputError
from majorcom.link.format.layout import FrameLayout
from majorcom.link.receiver import Receiver
from majorcom.link.transmitter import Transmitter, transmit
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile

MAX_PACKETS = 10_000
_CHUNK_SAMPLES = 1 << 16
_LATEST_START = 1 << 16
"""Samples of noise before the signal, at most, so that acquisition starts from noise alone."""


@dataclass(frozen=True)
class PacketLossExperiment:
    """A trial is one transmission of `packets` random packets to a receiver that starts cold.

    Each trial draws a new channel from `channel`, a fractional start, and carrier and clock errors
    separately within +-`ppm`. Any packet that does not arrive intact is lost, the first included.
    `swept` names a setting of the channel that each row is to hold.

    If the channel has `hardware`, the SNR stands for a distance: that at which the middle of its
    ranges has this SNR. Each trial draws a radio, which is stronger or weaker there.
    """

    profile: Profile
    decoder: DecoderLike = "auto"
    channel: ChannelSettings = dataclasses.field(default_factory=ChannelSettings)
    ppm: float = 20.0
    packets: int = 4
    packet_size: int = 500
    swept: str | None = None

    batch = 1

    def __post_init__(self) -> None:
        if isinstance(self.decoder, str):
            object.__setattr__(self, "decoder", DECODER_PLUGINS.name(self.decoder))
        object.__setattr__(self, "channel", as_settings(self.channel))
        if self.channel.distance:
            raise InputError("a sweep's SNR stands for the distance; give the channel none")
        fields.integer(self.packets, "packets", 1, MAX_PACKETS)
        fields.integer(self.packet_size, "packet_size", 1, 1 << 16)
        # Each stage refuses what it cannot do here, not later in a worker.
        Transmitter(self.profile).send(bytes(self.packet_size))
        Channel(self.profile, self.channel.replace(carrier_ppm=self.ppm), np.random.default_rng(0))
        Receiver(self.profile, self.decoder)
        self.settings()  # Fixed now, before a run changes the state of a user's object.

    def run(self, snr_db: float, trials: int, rng: np.random.Generator) -> Counts:
        return sum((self._trial(snr_db, rng) for _ in range(trials)), Counts())

    def _trial(self, snr_db: float, rng: np.random.Generator) -> Counts:
        carrier, clock = self.ppm * rng.uniform(-1, 1, 2)
        start = rng.uniform(0, max(_LATEST_START, self.profile.interval_samples))
        settings = self.channel.replace(
            snr_db=snr_db, delay=start, carrier_ppm=carrier, clock_ppm=clock
        )
        if settings.hardware:
            usual = load_hardware(settings.hardware)
            drawn, distance = usual.draw(rng), link_distance_m(self.profile, usual, snr_db)
            settings = settings.replace(
                hardware=drawn, snr_db=link_snr_db(self.profile, drawn, distance)
            )
        channel = Channel(self.profile, settings, rng)
        payloads = [rng.bytes(self.packet_size) for _ in range(self.packets)]
        receiver = Receiver(self.profile, self.decoder)
        packets = []
        for samples in self._received(payloads, channel):
            packets += receiver.process(samples)
        sent = Counter(payloads)
        delivered = Counter(bytes(packet.payload) for packet in packets + receiver.flush())
        lost, undetected = (sent - delivered).total(), (delivered - sent).total()
        return Counts.of(np.array([lost]), self.packets, undetected)

    def _received(self, payloads: list[bytes], channel: Channel) -> Iterator[Array]:
        synthesizer = Synthesizer(self.profile)
        step = max(1, _CHUNK_SAMPLES // self.profile.interval_samples)
        for words in transmit(self.profile, payloads):
            for start in range(0, len(words), step):
                yield channel.process(synthesizer.process(words[start : start + step]))
        yield channel.flush()

    def settings(self) -> dict[str, Any]:
        return copy.deepcopy(self._settings)

    @functools.cached_property
    def _settings(self) -> dict[str, Any]:
        channel = self.channel.describe()
        for drawn in ("snr_db", "delay", "carrier_ppm", "clock_ppm"):
            del channel[drawn]
        return {
            **DECODER_PLUGINS.settings("decoder", self.decoder),
            "packets": self.packets,
            "packet_size": self.packet_size,
            "ppm": self.ppm,
            "channel": channel,
            "profile": self.profile.to_dict(),
        }

    def row(self, counts: Counts) -> dict[str, Any]:
        low, high = counts.interval()
        layout = FrameLayout(self.profile)
        bits = layout.payload_bits(layout.header, self.packet_size) * (1 - counts.rate)
        return {
            **({self.swept: getattr(self.channel, self.swept)} if self.swept else {}),
            "decoder": label(self.decoder),
            "packet_loss": counts.rate,
            "ci_low": low,
            "ci_high": high,
            "packets_lost": counts.errors,
            "packets": counts.units,
            "packets_wrong": counts.undetected,
            "failed_trials": counts.failed_trials,
            "trials": counts.trials,
            "scheme": layout.header.name,
            "goodput_bps": bits / self.profile.pulse_interval,
        }
