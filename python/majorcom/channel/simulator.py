"""The whole channel, from the array's samples to the receiver's.

Model: y[n] = frontend(exp(j phi[n]) sum_p H_p[n] x(n (1 + SCO) - tau_p) + w[n] + i[n]), where SCO
is the sampling clock offset, phi the carrier frequency offset (CFO) plus Wiener phase noise, w
additive white Gaussian noise (AWGN), and i the interference.

Reference: Jeruchim, Balaban and Shanmugan, Simulation of Communication Systems, 2nd ed., 2000.
"""

import math
from typing import Any

import numpy as np

from majorcom._config import fields
from majorcom._config.plugins import label
from majorcom._kernels.arrays import Array, Samples, sample_rows
from majorcom.channel.amplifier import Amplifier
from majorcom.channel.hardware.description import Hardware, HardwareLike
from majorcom.channel.hardware.levels import link_snr_db
from majorcom.channel.hardware.link import LinkRadios, link_distance
from majorcom.channel.interference.band import Band
from majorcom.channel.iq_imbalance_dc_adc import apply_frontend
from majorcom.channel.models.factory import draw_paths
from majorcom.channel.models.fading import BuiltInPaths
from majorcom.channel.models.paths import Paths
from majorcom.channel.settings import ChannelLike, ChannelSettings, as_settings
from majorcom.channel.tapped_delay_line import Propagation
from majorcom.dsp.gaussian_noise import NoiseSource
from majorcom.dsp.oscillator import Oscillator
from majorcom.errors import InputError
from majorcom.profile import Profile

MAX_DELAYED_SAMPLES = 1 << 24
"""Over all antennas: the delay line then holds 128 MB."""
MAX_RATE_SHARE = 1e-3
"""Of the sample rate, for Doppler and linewidth: both must be slow against a sample."""
_RX_SPACING = 0.5
"""Wavelengths between the receiver's antennas."""
_AMPLIFIER = ("gain_step_db", "gain_step_interval", "compression_db")
LIVE = (
    *("snr_db", "carrier_ppm", "interference_db", "gain", "linewidth", "dc_offset"),
    *("iq_gain_db", "iq_phase_degrees", "adc_bits", "adc_headroom_db", "distance", *_AMPLIFIER),
)
"""The settings that `Channel.change` takes."""


class Channel:
    """Paths, clock drift, carrier offset, phase noise, noise, interference, then the front end.

    The SNR is 1/sigma^2, for input elements of unit modulus. Each effect has its own random
    stream, so changing one setting leaves the others' draws as they were. A channel model in
    place of `settings` has no noise or other impairment. Any thread may call the setters, which
    act from the next output on.

    `hardware` and `distance` are short for the settings of those names. The signal then passes
    that radio's chains at both ends, and Friis's equation gives the SNR at `distance` m. With
    neither a distance nor an SNR, the receiver stands where the movers' scene puts it, or at 10 m.

    Attributes:
        hardware: the radio that was drawn from any ranges, or None.
        paths: the channel that was drawn, for checking results; no receiver may see it.
    """

    def __init__(
        self,
        profile: Profile,
        settings: ChannelSettings | ChannelLike,
        rng: np.random.Generator,
        hardware: HardwareLike | None = None,
        distance: float | None = None,
    ) -> None:
        settings = as_settings(settings).at_carrier(profile)
        given = {"hardware": hardware, "distance": distance}
        if given := {name: value for name, value in given.items() if value is not None}:
            settings = settings.replace(**given)
        _check(profile, settings)
        self.profile = profile
        self.settings = settings
        seeds = rng.integers(1 << 63, size=4).tolist()
        paths, walk, noise, dc = map(np.random.default_rng, seeds)
        self.paths = draw_paths(profile, settings, paths)
        _check_paths(profile, self.paths)
        self._propagation = Propagation(self.paths, settings.clock_ppm * 1e-6)
        self._oscillator = Oscillator(0.0, settings.linewidth / profile.sample_rate, walk)
        self._noise = NoiseSource(noise)
        turns = dc.random((profile.rx_antennas, 1))
        self._dc_phasors = np.exp(2j * np.pi * turns)
        self._band = Band(profile, settings, profile.rx_antennas, _RX_SPACING, seeds[-1])
        self._amplifier = Amplifier(settings, profile.sample_rate, seeds[-1])
        self._amplifier_seed, self._walk_rng = seeds[-1], walk
        self._doppler, self._fading_rng = settings.doppler, paths
        self.hardware: Hardware | None = None
        self._radios = self._movers = baseline = None
        if settings.hardware:
            self._radios = LinkRadios(profile, settings.hardware, self.paths, seeds[-1])
            self.hardware, baseline = self._radios.hardware, link_distance(settings)
            if settings.distance or settings.snr_db == math.inf:
                self.set_distance(baseline)
        if settings.movers:
            from majorcom.channel.scenes.bistatic import BistaticPaths

            self._movers = BistaticPaths(profile, settings, np.random.default_rng(seeds), baseline)

    def set_snr_db(self, snr_db: float) -> None:
        """Change the noise level. Interferers keep their levels over it; a distance is dropped."""
        self._set(snr_db=snr_db)

    def set_distance(self, distance: float) -> None:
        """Change the SNR to that of the hardware at `distance` m. No path or mover moves."""
        self._set(distance=distance)

    def set_carrier_ppm(self, carrier_ppm: float) -> None:
        """Change the carrier offset, with no jump in phase."""
        self._set(carrier_ppm=carrier_ppm)

    def set_interference_db(self, interference_db: float | None) -> None:
        """Move the highest interferer's level here, and the others with it; None moves back."""
        self._set(interference_db=interference_db)

    def set_gain(self, gain: float) -> None:
        """Change the factor on the output."""
        self._set(gain=gain)

    def set_doppler(self, doppler: float) -> None:
        """Change the largest Doppler shift of a built-in model, Hz, with no jump in the channel."""
        self._set(doppler=doppler, speed=0)

    def set_speed(self, speed: float) -> None:
        """`set_doppler` by the speed, m/s."""
        self._set(doppler=0, speed=speed)

    def change(self, **changes: Any) -> None:
        """Change any of the `LIVE` settings, with no break in the stream."""
        changes = fields.table(changes, LIVE, "a running channel")
        self._set(**changes)
        settings, rate = self.settings, self.profile.sample_rate
        if "linewidth" in changes:
            self._oscillator.set_linewidth(settings.linewidth / rate, self._walk_rng)
        if not changes.keys().isdisjoint(_AMPLIFIER):
            self._amplifier = Amplifier(settings, rate, self._amplifier_seed)

    def _set(self, **changes: Any) -> None:
        if "snr_db" in changes:
            changes.setdefault("distance", None)
        settings = self.settings.replace(**changes).at_carrier(self.profile)
        if self.hardware and settings.distance:
            snr_db = link_snr_db(self.profile, self.hardware, settings.distance)
            settings = settings.replace(snr_db=snr_db)
        _check(self.profile, settings)
        if settings.doppler != self.settings.doppler and not isinstance(self.paths, BuiltInPaths):
            raise InputError(
                f"the model {label(settings.model)} draws its own paths, so its Doppler shift "
                "cannot change while it runs"
            )
        self.settings = settings

    def process(self, samples: Samples) -> Array:
        """From (L_R, n) to what is ready, complex64 (L_C, m).

        Under 100 samples are held back, or with `movers` a few thousand.
        """
        rows = sample_rows(samples, self.profile.tx_antennas, "the channel")
        if self._doppler != self.settings.doppler and isinstance(self.paths, BuiltInPaths):
            self._doppler = self.settings.doppler
            shift, now = self._doppler / self.profile.sample_rate, self._propagation.time
            self.paths = self.paths.at_doppler(shift, now, self._fading_rng)
            self._propagation.follow(self.paths)
        return self._receive(
            self._travel(self._radios.sending.process(rows) if self._radios else rows)
        )

    def _travel(self, sent: Samples) -> Array:
        rows = list(sent)
        out = self._propagation.process(rows)
        return self._movers.process(rows, out) if self._movers else out

    def flush(self) -> Array:
        """The end of the output, once the input has ended."""
        last = [self._travel(self._radios.sending.flush())] if self._radios else []
        out = self._propagation.flush()
        out = self._movers.flush(out) if self._movers else out
        return self._receive(np.hstack((*last, out)), ended=True)

    def _receive(self, samples: Array, ended: bool = False) -> Array:
        profile, settings = self.profile, self.settings
        offset = settings.carrier_ppm * 1e-6 * profile.center_frequency
        self._oscillator.frequency = offset / profile.sample_rate
        samples = self._oscillator.rotate(samples)
        if self._radios:
            self._radios.jitter(samples)
        self._noise.add(samples, settings.sigma)
        power = profile.tx_antennas + settings.sigma**2 + settings.dc_offset**2
        self._band.add(samples, settings)
        self._amplifier.apply(samples, power)
        if self._radios:
            noise = settings.sigma**2 + sum(self._band.powers(settings))
            samples = self._radios.receive(samples, noise, ended)
        dc = (settings.dc_offset * self._dc_phasors).astype(np.complex64)
        return apply_frontend(samples, settings, dc, power)


def _check(profile: Profile, settings: ChannelSettings) -> None:
    if settings.interference_db is not None and not settings.interferers:
        raise InputError("interference_db sets the interferers' level; add one, such as ofdm")
    for name in ("doppler", "linewidth"):
        if getattr(settings, name) > profile.sample_rate * MAX_RATE_SHARE:
            raise InputError(
                f"{name} = {getattr(settings, name):g} Hz is past the limit of a thousandth of "
                f"the sample rate, {profile.sample_rate * MAX_RATE_SHARE:g} Hz"
            )
    longest = MAX_DELAYED_SAMPLES // max(profile.tx_antennas, profile.rx_antennas)
    if settings.delay + settings.delay_spread > longest:
        raise InputError(
            f"delay + delay_spread is past the limit of {longest} samples for these arrays"
        )


def _check_paths(profile: Profile, paths: Paths) -> None:
    """Only a user's own model can fail here; the margins leave the settings' limits to `_check`."""
    if not 0 <= paths.doppler <= 2 * MAX_RATE_SHARE:
        raise InputError(
            f"the paths' Doppler shift of {paths.doppler:g} cycles per sample is past the limit; "
            "divide a shift in Hz by profile.sample_rate"
        )
    longest = 2 * MAX_DELAYED_SAMPLES // max(profile.tx_antennas, profile.rx_antennas)
    if not np.abs(paths.delays).max() <= longest:
        raise InputError(f"a path's delay is past the limit of {longest} samples for these arrays")
