"""Radar echoes: turns transmitted samples into those that a scene sends back.

Model: point scatterers in the far field of a monostatic uniform linear array, each with its own
delay, Doppler shift and angle; `EchoSimulator` gives the equation, and `scenes/` the method.
"""

import copy
import dataclasses

import numpy as np

from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.channel.amplifier import Amplifier
from majorcom.channel.hardware.chains import Chains
from majorcom.channel.hardware.description import HardwareLike, load_hardware
from majorcom.channel.hardware.levels import coupling
from majorcom.channel.hardware.scenes import radar_scene, received_level
from majorcom.channel.interference.band import Band
from majorcom.channel.scene import Scene
from majorcom.channel.scenes.phase_jitter import PhaseJitter
from majorcom.channel.scenes.propagation import ScenePropagation
from majorcom.dsp.gaussian_noise import NoiseSource
from majorcom.errors import InputError
from majorcom.profile import SPEED_OF_LIGHT, Profile


class EchoSimulator:
    """y_r(t) = sum over scatterers and l of a x_l(t - tau) exp(-j 2 pi f_c tau), plus noise,

    with tau = (2 range(t) + (l + r) d sin(angle)) / c. The delays are band-limited and
    applied to fixed blocks by FFT, so output sample i belongs to input sample i but may come up to
    `block` samples later; `flush` gives the rest.

    A target whose velocity takes it out of the unambiguous range (or the multiple of it that holds
    its start) comes back at the other end, so that a scene can run for ever.

    With `hardware`, the signal passes that radio's chains, and the radio's noise, leakage and phase
    noise replace the scene's. The input then has unit modulus, and the output is in units of the
    thermal noise.

    Attributes:
        hardware: the radio that was drawn from any ranges, or None.
        scene: on hardware, with the amplitudes that the radar equation gives.
    """

    def __init__(
        self,
        profile: Profile,
        scene: Scene,
        rng: np.random.Generator,
        hardware: HardwareLike | None = None,
    ) -> None:
        antennas, pairs = profile.tx_antennas, None
        self.hardware = self._chains = None
        if hardware is not None:
            # Its own stream: another radio meets the same scene and the same noise.
            own = np.random.default_rng(rng.integers(1 << 63))
            faults = np.random.default_rng(own.integers(1 << 63))
            self.hardware = radio = load_hardware(hardware).draw(own)
            scene, pairs = radar_scene(profile, radio, scene), np.array(coupling(antennas))
            self._level = received_level(profile, radio, scene)
            self._chains = [
                Chains(profile, radio, antennas, faults, sending=way) for way in (True, False)
            ]
        self.profile, self.scene = profile, scene
        self._paths = ScenePropagation(profile, scene, None, rng, pairs)
        self.block = self._paths.block
        corner = scene.phase_noise_bandwidth / profile.sample_rate
        walk = faults if self._chains else rng
        self._jitter = PhaseJitter(scene.phase_noise, corner, walk) if scene.phase_noise else None
        self._noise = NoiseSource(rng)
        # A copy leaves the caller's generator where it is.
        seed = int(copy.deepcopy(rng).integers(1 << 63))
        spacing = profile.element_spacing * profile.center_frequency / SPEED_OF_LIGHT
        self.settings = scene.receiver_settings()
        self._band = Band(profile, self.settings, antennas, spacing, seed)
        self._amplifier = Amplifier(self.settings, profile.sample_rate, seed)

    def set_snr_db(self, snr_db: float) -> None:
        if self.hardware:
            raise InputError("on hardware the noise follows from noise_figure_db, not from snr_db")
        self.scene = dataclasses.replace(self.scene, snr_db=snr_db)
        self.settings = self.scene.receiver_settings()

    def set_interference_db(self, interference_db: float | None) -> None:
        self.scene = dataclasses.replace(self.scene, interference_db=interference_db)
        self.settings = self.scene.receiver_settings()

    def _receive(self, echoes: Array) -> Array:
        if self._jitter:
            self._jitter.apply(echoes)
        settings = self.settings
        self._band.add(self._noise.add(echoes, settings.sigma), settings)
        if not self._chains:
            self._amplifier.apply(echoes, len(echoes) + settings.sigma**2)
            return echoes
        level = self._level.with_noise(settings.sigma**2 + sum(self._band.powers(settings)))
        self._amplifier.apply(echoes, level.power)
        self._chains[1].set_gain(level)
        return np.asarray(self._chains[1].process(echoes))

    def process(self, samples: Samples) -> Array:
        """The echoes that are ready, complex64 of shape (L_R, n)."""
        rows = sample_rows(samples, self.profile.tx_antennas, "the scene")
        sent = self._chains[0].process(rows) if self._chains else rows
        return self._receive(self._paths.process(sent))

    def flush(self) -> Array:
        """At the end of the stream: the echoes still owed, up to the length of the input."""
        if not self._chains:
            return self._receive(self._paths.flush())
        sending, receiving = self._chains
        last = np.hstack((self._paths.process(sending.flush()), self._paths.flush()))
        return np.hstack((self._receive(last), receiving.flush()))
