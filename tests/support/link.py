"""Signals for the link's tests."""

import numpy as np

from majorcom.channel.settings import ChannelSettings
from majorcom.channel.simulator import Channel
from majorcom.link.receiver import Receiver
from majorcom.link.transmitter import transmit
from majorcom.modulation.synthesizer import Synthesizer


def payloads(count, size=500, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for _ in range(count)]


def sent_samples(profile, packets):
    return Synthesizer(profile).process(np.concatenate(list(transmit(profile, packets))))


def impair(profile, samples, seed=0, **settings):
    """Through a channel with an unknown start and offsets within 20 ppm, unless they are given."""
    rng = np.random.default_rng(seed)
    drawn = {
        "delay": rng.uniform(0, 30 * profile.interval_samples),
        "carrier_ppm": rng.uniform(-20, 20),
        "clock_ppm": rng.uniform(-20, 20),
    }
    channel = Channel(profile, ChannelSettings(**(drawn | settings)), rng)
    return np.concatenate((channel.process(samples), channel.flush()), axis=1)


def received_samples(profile, packets, seed=0, **settings):
    return impair(profile, sent_samples(profile, packets), seed, **settings)


def receive(profile, samples, decoder="auto"):
    """The packets in a whole stream, and the receiver's state at its end."""
    receiver = Receiver(profile, decoder)
    packets = receiver.process(samples)
    state = receiver.state
    packets += receiver.flush()
    return packets, state


def noise(shape, seed=0):
    """Complex, of unit variance."""
    pairs = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return pairs.view(np.complex64)[..., 0] * np.float32(0.5**0.5)
