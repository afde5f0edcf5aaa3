"""How far the link reaches: Friis's equation against each scheme's sensitivity.

Model: free space on the beam, where the elements of a tone add in phase and the patterns cannot be
told apart. Or flat Rayleigh fading of the same mean loss, where the elements add in power, and a
margin covers the 1% of channels that are weakest. Their power has a gamma distribution.

Reference: Tse and Viswanath, Fundamentals of Wireless Communication, 2005, sections 3.3 and 5.4.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from majorcom._config import fields
from majorcom.analysis.budget.lines import Line, distance_text, with_totals
from majorcom.analysis.budget.sensitivity import Sensitivity
from majorcom.channel.hardware import levels
from majorcom.channel.hardware.description import Hardware, HardwareLike, load_hardware
from majorcom.channel.hardware.droop import tone_losses_db
from majorcom.channel.hardware.levels import Level, decibels
from majorcom.link.format.rules import Header
from majorcom.profile import Profile

PACKET_LOSS = 0.01


@dataclass(frozen=True)
class SchemeBudget:
    """One scheme, at 1% loss of 500-byte packets. None says that no distance is near enough.

    Attributes:
        snr_db, range_m: in free space on the beam; the SNR is per sample and pair of elements.
        fading_snr_db, fading_range_m: in flat Rayleigh fading, with its margin.
        twin: the scheme to use on a line of sight, if that hides this one's patterns.
        twin_snr_db, twin_range_m: of the twin, in free space.
    """

    scheme: str
    goodput_bps: float
    snr_db: float | None
    range_m: float | None
    fading_snr_db: float | None
    fading_range_m: float | None
    twin: str | None = None
    twin_snr_db: float | None = None
    twin_range_m: float | None = None


@dataclass(frozen=True)
class LinkBudget:
    """The link's reach.

    Attributes:
        own: the profile's scheme, which `lines` are for, at its range; empty if it has none.
        schemes: those of the profile's air format, from the slowest.
    """

    own: SchemeBudget
    schemes: list[SchemeBudget]
    fading_margin_db: float
    lines: list[Line]


def fading_margin_db(profile: Profile) -> float:
    """By which the weakest 1% of flat Rayleigh channels lie under the mean, or more.

    The code spans the sub-arrays, but a weak one is not made up for in full by a strong one, so
    half of the sending elements count as branches.
    """
    senders = max(profile.tx_antennas // 2, 1) if profile.tones_per_pulse > 1 else 1
    branches = senders * profile.rx_antennas
    return -decibels(float(gammaincinv(branches, PACKET_LOSS)) / branches)


class _Link:
    def __init__(self, profile: Profile, hardware: Hardware) -> None:
        self.profile, self.hardware = profile, hardware
        gains = 10 ** (-np.array(tone_losses_db(profile, hardware)) / 10)
        self.droop_db = decibels(gains.mean())
        self.sensitivity = Sensitivity(profile, gains / gains.mean())
        self.layout = layout = self.sensitivity.layout
        # The receiver follows the phase noise that is slower than its pilots.
        pilot_rate = layout.pilot_pulses / (layout.frame_pulses * profile.pulse_interval)
        fast = math.atan(2 * hardware.phase_noise_bandwidth / pilot_rate) * 2 / math.pi
        self._distortion = fast * math.radians(hardware.phase_noise) ** 2
        """Against a tone's own power, whatever the distance."""
        for level_db in (hardware.image_db, hardware.image_db, hardware.im3_db):
            self._distortion += 0.0 if level_db is None else 10 ** (level_db / 10)

    def array_db(self, on_beam: bool) -> float:
        """From the elements of one tone."""
        profile = self.profile
        power = levels.beam_gain(profile) if on_beam else profile.tx_antennas
        return decibels(power / profile.tones_per_pulse)

    def needs(self, header: Header, on_beam: bool) -> tuple[float, float, float] | None:
        """A tone's SNR, what the radio's faults add to it, and the SNR per sample, in dB."""
        profile, tone_db = self.profile, self.sensitivity.tone_snr_db(header, on_beam)
        if tone_db is None:
            return None
        tone_db = max(tone_db, self.sensitivity.acquisition_snr_db())
        room = 1 - self._distortion * 10 ** (tone_db / 10)
        if room <= 0:
            return None
        summed = decibels(profile.pulse_samples * profile.rx_antennas)
        snr_db = tone_db - summed - self.array_db(on_beam) - self.droop_db
        level = Level(0.0, profile.tx_antennas * 10 ** (snr_db / 20)).with_noise(1)
        faults_db = decibels((1 + level.quantisation_noise(self.hardware.adc_bits)) / room)
        return tone_db, faults_db, snr_db + faults_db

    def reach(self, header: Header, on_beam: bool) -> tuple[float | None, float | None]:
        if not (needs := self.needs(header, on_beam)):
            return None, None
        snr_db = needs[-1] + (0.0 if on_beam else fading_margin_db(self.profile))
        return snr_db, levels.link_distance_m(self.profile, self.hardware, snr_db)

    def scheme(self, header: Header) -> SchemeBudget:
        goodput = self.layout.payload_bits(header) / self.profile.pulse_interval
        own = (header.name, goodput, *self.reach(header, True), *self.reach(header, False))
        if header.tone_only or not self.profile.pattern_bits:
            return SchemeBudget(*own)
        headers = self.layout.rules.headers.values()
        twin = next(each for each in headers if each.tone_only and each.code == header.code)
        return SchemeBudget(*own, twin.name, *self.reach(twin, True))

    def lines(self, header: Header, distance: float | None) -> list[Line]:
        profile, hardware, needs = self.profile, self.hardware, self.needs(header, True)
        if not needs:
            return []
        distance = distance or levels.link_distance_m(profile, hardware, needs[-1])
        return with_totals(
            Line("transmitted power", hardware.tx_power_dbm, "dBm", "of one element"),
            Line("antenna gains", 2 * hardware.antenna_gain_dbi, note="at both ends"),
            Line(
                "path loss",
                -levels.path_loss_db(profile, distance),
                note=f"{distance_text(distance)} of free space",
            ),
            ("received", "dBm"),
            Line("thermal noise", -levels.noise_dbm(profile, hardware)),
            ("SNR per sample", "dB"),
            Line("droop", self.droop_db),
            Line("pulse", decibels(profile.pulse_samples)),
            Line("sending array", self.array_db(True), note="for one tone"),
            Line("receiving array", decibels(profile.rx_antennas)),
            Line("ADC noise and distortion", -needs[1]),
            ("SNR of a tone", "dB"),
            Line("sensitivity", -needs[0], note=f"{header.name}, at 1% loss"),
            ("margin", "dB"),
        )


def link_budget(
    profile: Profile, hardware: HardwareLike, distance: float | None = None
) -> LinkBudget:
    """With this radio at both ends. The lines are for `distance` m, or for the greatest range."""
    link = _Link(profile, load_hardware(hardware).middle())
    if distance is not None:
        distance = fields.within(distance, "distance", "m", 0.1, 1e9)
    own = link.layout.header
    headers = [
        each for each in link.layout.rules.headers.values() if each.tone_only == own.tone_only
    ]
    schemes = [link.scheme(header) for header in headers]
    margin = fading_margin_db(profile)
    return LinkBudget(schemes[headers.index(own)], schemes, margin, link.lines(own, distance))
