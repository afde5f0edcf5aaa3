"""What a receiver knows about its link."""

import math
from dataclasses import dataclass


@dataclass
class LinkState:
    """Estimates are from the latest frame, and NaN before the first.

    Attributes:
        locked: frames are being followed.
        pulses_seen: a pulse train has been found, whether or not it held our frames.
        acquisitions: how often lock has been gained.
        snr_db: mean |H|^2 over the noise variance of a sample.
        carrier_offset_hz: received carrier less ours.
        clock_offset_ppm: how much faster the transmitter's sample clock runs than ours.
        code_rate, tone_only: as read from the air.
        patterns_hidden: the channel makes all antenna patterns look alike.
        iq_swapped: I and Q arrive exchanged, which the receiver undoes.
        stray_carrier_hz: the last strong steady carrier that was notched out; 0 is DC.
        unknown_header: the last header byte that this release could not decode.
        frames: found.
        frames_failed: found, but beyond the code's repair.
        packets_ok: delivered.
        packets_lost: sequence numbers skipped since the first packet.
        mcs: the scheme of air format 2, as read from the air.
        fastest_mcs: the fastest scheme that the channel would carry.
        interference_db: what others send between our pulses, over the noise, while it is on; NaN
            if there is none. Averaged over the last second or so, as is the next.
        interference_share: of the time that it is on.
        other_link: a stronger link with another key has been cancelled.
        doppler_spread_hz: of the fading, as the largest shift of a Clarke spectrum that is as wide.
        noncoherent: the channel could not be followed, so the tones were read without it.
        apparent_sample_rate: Hz, by the period of the pulses; None unless it is not the profile's.
        silent_tx_antennas: those, from 0, of which next to nothing arrives.
    """

    locked: bool = False
    pulses_seen: bool = False
    acquisitions: int = 0
    snr_db: float = math.nan
    carrier_offset_hz: float = math.nan
    clock_offset_ppm: float = math.nan
    code_rate: str | None = None
    tone_only: bool = False
    patterns_hidden: bool = False
    iq_swapped: bool = False
    stray_carrier_hz: float | None = None
    unknown_header: int | None = None
    frames: int = 0
    frames_failed: int = 0
    packets_ok: int = 0
    packets_lost: int = 0
    mcs: str | None = None
    fastest_mcs: str | None = None
    interference_db: float = math.nan
    interference_share: float = 0.0
    other_link: bool = False
    doppler_spread_hz: float = math.nan
    noncoherent: bool = False
    apparent_sample_rate: float | None = None
    silent_tx_antennas: tuple[int, ...] = ()

    @property
    def failing(self) -> bool:
        """Whether nothing shows that any frame has been of use."""
        doubtful = self.unknown_header is not None or self.apparent_sample_rate is not None
        return not self.packets_ok and (doubtful or self.frames == self.frames_failed)

    def describe_interference(self) -> str:
        """What else the band holds, in words; empty if nothing."""
        found = ["another link"] * self.other_link
        if self.interference_share:
            found.append(
                f"interference {self.interference_db:.0f} dB above the noise for "
                f"{100 * self.interference_share:.3g}% of the time"
            )
        return f"the band holds {', and '.join(found)}" if found else ""

    def advice(self) -> list[str]:
        """The causes of loss that the receiver can name, each with its remedy."""
        others = self.describe_interference()
        if self.failing and self.apparent_sample_rate is not None:
            # Pulses out of their places pass for interference, and regular bursts for such pulses.
            return [
                "pulses arrive at the wrong interval, as if the sample rate were "
                f"{self.apparent_sample_rate / 1e6:.4g} MS/s; give both radios, or the recording, "
                "the profile's sample_rate, and both ends the same profile"
                + f"; if those pulses are not yours, {others}"
                * bool(others)
            ]
        causes = self._own_causes()
        if not others or not (causes or self.packets_lost):
            return causes
        return [*causes, f"{others}; move center_frequency, or receive on more antennas"]

    def _own_causes(self) -> list[str]:
        if not self.pulses_seen:
            return ["no signal was found; check the profile, the frequency and the gain"]
        if not self.frames:
            return [
                "pulses were found but no frame; check that both ends share profile and key, and "
                "the air_format, and that the carrier offset between them is under 4 tone spacings"
            ]
        causes = []
        if self.unknown_header is not None:
            version, code = divmod(self.unknown_header, 16)
            causes.append(
                f"frames came in air format {version} with code id {code}, which this release "
                "cannot decode; upgrade gr-majorcom"
            )
        if self.frames_failed and self.silent_tx_antennas:
            names = " or ".join(map(str, self.silent_tx_antennas))
            # The rating gives `far` even if the channel carries nothing.
            helps = self.fastest_mcs not in (None, self.mcs, "far")
            causes.append(
                f"next to nothing arrives from transmit antenna {names}, counting from 0; check "
                "its cable, port and gain" + f", or transmit with mcs={self.fastest_mcs}" * helps
            )
        elif self.patterns_hidden and not self.tone_only:
            remedy = f"mcs={self.fastest_mcs}" if self.fastest_mcs else "tone_only=true"
            causes.append(
                "the channel hides the antenna patterns, as a pure line of sight in the main beam "
                f"or a matched combiner does; transmit with {remedy}"
            )
        elif self.frames_failed and self.noncoherent and not self.tone_only:
            causes.append(
                "the channel changes too fast, or the signal is too weak, to follow the antenna "
                "patterns; transmit with tone_only=true, or with shorter pulse intervals"
            )
        elif self.frames_failed:
            slower = "lower code_rate" if self.mcs is None else "choose a slower mcs"
            if self.fastest_mcs not in (None, self.mcs):
                slower = f"transmit with mcs={self.fastest_mcs}"
            causes.append(
                f"{self.frames_failed} of {self.frames} frames were beyond repair at an SNR of "
                f"{self.snr_db:.1f} dB; raise the SNR, {slower} or repeat the file"
            )
        return causes
