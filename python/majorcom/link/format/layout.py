"""The sizes of a frame, by the rules of the profile's air format."""

import functools
import math
from fractions import Fraction

from majorcom._config import fields
from majorcom.errors import InputError
from majorcom.link.format import version1, version2
from majorcom.link.format.rules import CODEWORD_BITS, Header, search_pilots
from majorcom.profile import Profile

RULES = {1: version1.RULES, 2: version2.RULES}
HEADERS = {byte: header for rules in RULES.values() for byte, header in rules.headers.items()}
"""Every header of every air format, by its byte."""

CYCLE_FRAMES = 256
"""Pilots and relabelling repeat after this many frames."""

FRAME_PREFIX_BYTES = 4
PACKET_OVERHEAD_BYTES = 10
"""Without a type."""
SCCC_TAIL_BITS = 2

MIN_GAP_SAMPLES = 16
MAX_INTERVAL_VALUES = 1 << 22
MAX_FRAME_VALUES = 1 << 24


def sccc_checks(air_bits: int) -> int:
    """The parity checks that follow the data of the iterative code: about 1 in 30 of its input."""
    return 64 * math.ceil(air_bits / 4096)


@functools.cache
def _codeword_data_bits(code_rate: str) -> int:
    return int(CODEWORD_BITS * Fraction(code_rate))


class FrameLayout:
    """How many pilot, header and data pulses a frame has. No size depends on the header.

    >>> from majorcom.profile import load_profile
    >>> layout = FrameLayout(load_profile("paper"))
    >>> layout.pilot_pulses, layout.header_pulses, layout.data_pulses
    (42, 12, 486)
    """

    def __init__(self, profile: Profile) -> None:
        _check_link_rules(profile)
        self.profile = profile
        self._tone_bits, self._word_bits = profile.tone_bits, profile.bits_per_pulse
        self.rules = RULES[profile.air_format]
        self.header = self.rules.header_of(profile)
        """The one that the profile transmits."""
        self.search_pilots = search_pilots(profile)
        self.pilot_pulses, self.header_pulses, self.data_pulses = self.rules.frame_sizes(profile)
        self.known_pulses = self.pilot_pulses + self.header_pulses
        self.packet_overhead = PACKET_OVERHEAD_BYTES + self.rules.typed_packets
        self.frame_pulses = self.known_pulses + self.data_pulses
        values = self.frame_pulses * profile.tones * profile.rx_antennas
        if values > MAX_FRAME_VALUES:
            raise InputError(
                f"a frame of {self.frame_pulses} pulses x tones x rx_antennas = {values} values "
                f"is past the link's limit of {MAX_FRAME_VALUES}; use fewer tones or antennas"
            )

    def index_bits(self, header: Header) -> int:
        """The coded bits in a data pulse's tone set and pattern."""
        return self._tone_bits if header.tone_only else self._word_bits

    def air_bits(self, header: Header) -> int:
        """The coded bits that a frame's data pulses carry."""
        phase_bits = self.profile.tones_per_pulse * header.phase_bits
        return self.data_pulses * (self.index_bits(header) + phase_bits)

    def data_bits(self, header: Header) -> int:
        """The bits that the code takes for one frame."""
        air_bits = self.air_bits(header)
        if header.iterative:
            return air_bits // 2 - sccc_checks(air_bits) - SCCC_TAIL_BITS
        return air_bits // CODEWORD_BITS * _codeword_data_bits(header.code_rate)

    def frame_bytes(self, header: Header) -> int:
        """The bytes of the packet stream in one frame."""
        return self.data_bits(header) // 8 - FRAME_PREFIX_BYTES

    def payload_bits(self, header: Header, packet_size: int = 500) -> float:
        """In a pulse, with packets back to back, after pilots, headers, code and CRC."""
        stream_bits = 8 * self.frame_bytes(header) / self.frame_pulses
        return stream_bits * packet_size / (packet_size + self.packet_overhead)

    @property
    def payload_bits_per_pulse(self) -> float:
        """`payload_bits` of the profile's own header, with 500-byte packets."""
        return self.payload_bits(self.header)

    def pulses_for(self, packets: int, packet_size: int) -> int:
        """About how many pulses it takes to send packets back to back, if they fit."""
        fields.integer(packet_size, "packet_size", 1, self.profile.max_packet_bytes)
        stream = packets * (packet_size + self.packet_overhead)
        return math.ceil(stream / self.frame_bytes(self.header)) * self.frame_pulses

    @property
    def goodput(self) -> float:
        """`payload_bits_per_pulse` in bit/s."""
        return self.payload_bits_per_pulse / self.profile.pulse_interval


def _check_link_rules(profile: Profile) -> None:
    if profile.tones == profile.tones_per_pulse:
        raise InputError(
            "the link finds frames by their tones, so it needs tones > tones_per_pulse"
        )
    if profile.tone_cycles < 1 - 1e-6:
        raise InputError(
            f"the link needs pulse_duration x tone_spacing >= 1, not {profile.tone_cycles:.3g}, "
            "to tell the tones apart"
        )
    gap = profile.interval_samples - profile.pulse_samples
    if gap < MIN_GAP_SAMPLES:
        raise InputError(
            f"the link times pulses by their edges, so it needs {MIN_GAP_SAMPLES} samples between "
            f"them, not {gap}; lengthen pulse_interval"
        )
    most = (gap - MIN_GAP_SAMPLES // 2) // 2
    if profile.rise_samples > most:
        raise InputError(
            f"the link measures the noise between the pulses, so rise_time must not exceed "
            f"{most / profile.sample_rate:g} s; shorten it, or lengthen pulse_interval"
        )
    values = profile.interval_samples * max(profile.rx_antennas, profile.tx_antennas)
    if values > MAX_INTERVAL_VALUES:
        raise InputError(
            f"samples per pulse interval x antennas = {values} is past the link's limit of "
            f"{MAX_INTERVAL_VALUES}; shorten pulse_interval"
        )
