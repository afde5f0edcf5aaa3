"""The radios at the two ends of a link, which are of one kind."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.channel.hardware.chains import Chains
from majorcom.channel.hardware.description import HardwareLike, load_hardware
from majorcom.channel.hardware.levels import Level, shared_tone
from majorcom.channel.models.paths import Paths
from majorcom.channel.scene import load_scene
from majorcom.channel.scenes.phase_jitter import PhaseJitter
from majorcom.channel.scenes.targets import ReceiverSite
from majorcom.channel.settings import ChannelSettings
from majorcom.modulation.waveform import steering_weights
from majorcom.profile import Profile

_HARDWARE_STREAM = 3


def link_distance(settings: ChannelSettings) -> float:
    """Between the two ends, m: as given, or where the movers' scene puts the receiver."""
    site = load_scene(settings.movers).receiver if settings.movers else ReceiverSite()
    return settings.distance or site.range


def _level(profile: Profile, paths: Paths) -> Level:
    """Of the signal through `paths`. A channel that fades is taken at its mean."""
    elements = profile.tx_antennas
    if paths.doppler:
        return Level().with_noise(elements)
    tones = np.array(profile.tone_offsets) / profile.sample_rate
    gains = paths.response(tones) * steering_weights(profile)[:, None]
    shared = shared_tone(profile)
    powers = (1 - shared) * (np.abs(gains) ** 2).sum(axis=2) + shared * np.abs(
        gains.sum(axis=2)
    ) ** 2
    return Level(float(powers.mean()), float(np.abs(gains).max(axis=0).sum(axis=1).max()))


class LinkRadios:
    """One draw of `hardware`, with the receiver's gain set for the channel `paths`."""

    def __init__(self, profile: Profile, hardware: HardwareLike, paths: Paths, seed: int) -> None:
        figures, rng = (np.random.default_rng([seed, _HARDWARE_STREAM, k]) for k in range(2))
        self.hardware = radio = load_hardware(hardware).draw(figures)
        self.sending = Chains(profile, radio, profile.tx_antennas, rng, sending=True)
        self._receiving = Chains(profile, radio, profile.rx_antennas, rng, sending=False)
        corner = radio.phase_noise_bandwidth / profile.sample_rate
        self._jitter = PhaseJitter(radio.phase_noise, corner, rng) if radio.phase_noise else None
        self._level = _level(profile, paths)

    def jitter(self, samples: Array) -> None:
        """Applies the phase noise between the two ends, in place."""
        if self._jitter:
            self._jitter.apply(samples)

    def receive(self, samples: Array, noise: float, ended: bool) -> Array:
        """Through the receive chains; `noise` is the power of all in `samples` but the signal."""
        self._receiving.set_gain(self._level.with_noise(max(noise, 1e-20)))
        out = np.asarray(self._receiving.process(samples))
        return np.hstack((out, self._receiving.flush())) if ended else out
