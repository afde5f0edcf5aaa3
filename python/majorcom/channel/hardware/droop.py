"""The droop of a radio's rate converters across the band. Imports no NumPy.

Model: half-band filters, which are flat, take the first factors of 2 between the sample rate and
the master clock. A fourth-order cascaded integrator-comb (CIC) filter takes the remaining factor R,
with the gain (sin(pi f) / (R sin(pi f / R)))^4 at f cycles per sample of its slower side.

Reference: E. B. Hogenauer, "An economical class of digital filters for decimation and
interpolation", IEEE Transactions on Acoustics, Speech, and Signal Processing 29, 1981.
"""

import math

from majorcom.channel.hardware.description import Hardware
from majorcom.errors import InputError
from majorcom.profile import Profile

_CIC_ORDER = 4
_LARGE_FACTOR = 1024
"""`droop_db` scales the shape of such a CIC filter; the shape hardly depends on the factor."""


def conversion_factor(profile: Profile, hardware: Hardware) -> int:
    """The whole number that is nearest to the master clock over the sample rate."""
    clock = hardware.middle().master_clock_rate or profile.sample_rate
    if clock < profile.sample_rate * (1 - 1e-9):
        raise InputError(
            f"master_clock_rate = {clock:g} Hz must be at least the profile's "
            f"sample_rate = {profile.sample_rate:g} Hz"
        )
    return round(clock / profile.sample_rate)


def _cic_db(frequency: float, factor: int) -> float:
    if not frequency:
        return 0.0
    angle = math.pi * frequency
    return 20 * _CIC_ORDER * math.log10(factor * math.sin(angle / factor) / math.sin(angle))


def converter_loss_db(profile: Profile, hardware: Hardware, frequency: float) -> float:
    """Of one converter, at `frequency` cycles per sample, against 0 Hz."""
    hardware = hardware.middle()
    if hardware.droop_db is not None:
        outer = _cic_db(profile.tone_offsets[-1] / profile.sample_rate, _LARGE_FACTOR)
        return hardware.droop_db / 2 * _cic_db(frequency, _LARGE_FACTOR) / outer if outer else 0.0
    factor = conversion_factor(profile, hardware)
    taken = math.gcd(factor, 1 << hardware.half_bands)
    return _cic_db(frequency / taken, factor // taken)


def tone_losses_db(profile: Profile, hardware: Hardware) -> list[float]:
    """Of one converter, on each tone."""
    hardware, rate = hardware.middle(), profile.sample_rate
    return [converter_loss_db(profile, hardware, tone / rate) for tone in profile.tone_offsets]
