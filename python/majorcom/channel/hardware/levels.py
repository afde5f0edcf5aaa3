"""The powers that a radio's figures give. Imports no NumPy.

Model: the radar equation P G^2 lambda^2 sigma / ((4 pi)^3 R^4), Friis's P G^2 (lambda / 4 pi R)^2,
and thermal noise k T0 F f_s. Each is for one sending and one receiving element, and one sample.
A radio that has ranges counts as their middle.

Reference: M. A. Richards, Fundamentals of Radar Signal Processing, 2005, sections 2.2 and 2.4.
"""

import math
from typing import NamedTuple

from majorcom.channel.hardware.description import Hardware
from majorcom.profile import SPEED_OF_LIGHT, Profile

THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)
"""k T0."""
HEADROOM_DB = 3.0
"""The ADC's full scale over the highest peak that is expected."""
_NOISE_PEAK = 3.0
"""A rail's peak over the RMS of complex Gaussian noise: it is passed by 2 samples in 100,000."""


def decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


def wavelength(profile: Profile) -> float:
    return SPEED_OF_LIGHT / profile.center_frequency


def noise_dbm(profile: Profile, hardware: Hardware) -> float:
    """At a receiver's input, over the sample rate."""
    return THERMAL_DBM_PER_HZ + decibels(profile.sample_rate) + hardware.middle().noise_figure_db


def _lossless_snr_db(profile: Profile, hardware: Hardware) -> float:
    hardware = hardware.middle()
    return hardware.tx_power_dbm + 2 * hardware.antenna_gain_dbi - noise_dbm(profile, hardware)


def path_loss_db(profile: Profile, distance: float) -> float:
    """Of free space, between isotropic antennas `distance` m apart."""
    return 20 * math.log10(4 * math.pi * distance / wavelength(profile))


def echo_loss_db(profile: Profile, distance: float) -> float:
    """The same by way of 1 m^2 that is `distance` m away."""
    return decibels((4 * math.pi) ** 3 * distance**4 / wavelength(profile) ** 2)


def link_snr_db(profile: Profile, hardware: Hardware, distance: float) -> float:
    """The link's 1 / sigma^2, at `distance` m in free space."""
    return _lossless_snr_db(profile, hardware) - path_loss_db(profile, distance)


def link_distance_m(profile: Profile, hardware: Hardware, snr_db: float) -> float:
    """The distance in free space at which the link has this SNR."""
    return 10 ** ((link_snr_db(profile, hardware, 1.0) - snr_db) / 20)


def echo_snr_db(profile: Profile, hardware: Hardware, distance: float, rcs: float = 1.0) -> float:
    """Of `rcs` m^2 at `distance` m, per sample and pair of elements, before any droop."""
    return _lossless_snr_db(profile, hardware) + decibels(rcs) - echo_loss_db(profile, distance)


def leakage_to_noise_db(profile: Profile, hardware: Hardware) -> float:
    """From one element into the receiver beside it, per sample; -inf without leakage."""
    hardware = hardware.middle()
    if hardware.isolation_db is None:
        return -math.inf
    return hardware.tx_power_dbm - hardware.isolation_db - noise_dbm(profile, hardware)


def coupling(elements: int) -> list[list[float]]:
    """The leakage's amplitude from each element to each receiver, against the nearest pair's.

    It falls as in free space, for a receiver that is one spacing from the element beside it.
    """
    return [[1 / (1 + abs(r - element)) for element in range(elements)] for r in range(elements)]


def beam_gain(profile: Profile) -> float:
    """The power on the beam over one element's: the elements of each tone add in phase."""
    return float(sum(size**2 for size in profile.slot_sizes))


def shared_tone(profile: Profile) -> float:
    """The share of the pulses in which two given elements send the same tone."""
    pairs = sum(math.comb(size, 2) for size in profile.slot_sizes)
    return pairs / max(math.comb(profile.tx_antennas, 2), 1)


class Level(NamedTuple):
    """What a receiver's gain is set for.

    Attributes:
        power: the mean on one antenna during a pulse.
        peak: the greatest amplitude, when all paths add in phase.
    """

    power: float = 0.0
    peak: float = 0.0

    def plus(self, other: "Level") -> "Level":
        return Level(self.power + other.power, self.peak + other.peak)

    def with_noise(self, variance: float) -> "Level":
        return self.plus(Level(variance, _NOISE_PEAK * math.sqrt(variance)))

    @property
    def full_scale(self) -> float:
        """Of the ADC's I or Q."""
        return self.peak * 10 ** (HEADROOM_DB / 20)

    def quantisation_noise(self, bits: int | None) -> float:
        """Of I and Q together: a twelfth of the step squared for each."""
        return (self.full_scale / (1 << (bits - 1))) ** 2 / 6 if bits else 0.0


def leakage_level(profile: Profile, hardware: Hardware) -> Level:
    """Of all elements together, in units of the thermal noise."""
    amplitude = 10 ** (leakage_to_noise_db(profile, hardware) / 20)
    rows = coupling(profile.tx_antennas)
    power = sum(share**2 for row in rows for share in row) / len(rows)
    return Level(amplitude**2 * power, amplitude * max(map(sum, rows)))
