"""The one owner of a link's state: the stages tell it what happened, and it keeps the figures."""

import copy
import math
from typing import NamedTuple

from majorcom.dsp.interference.bursts import Survey
from majorcom.link.estimation.derotation import Offsets
from majorcom.link.format.layout import RULES
from majorcom.link.state import LinkState
from majorcom.profile import Profile

_SNR_GAIN = 0.2
"""Signal and noise are averaged over about five frames."""
_DOPPLER_GAIN = 0.3
"""The Doppler spread is averaged over about three frames."""
_CLARKE_PEAK = math.sqrt(2)
"""The largest shift of Clarke's spectrum, over its RMS width."""
_LEAST_NOISE = 1e-10
"""Of the signal, so that a noiseless loopback reads 100 dB and not infinity."""
_INTERFERENCE_SECONDS = 1.0
"""The memory of the interference's figures, long enough to span the pauses between bursts."""
_LEAST_SHARE = 1e-3
"""Interference that fills less of the time is not reported."""


class FrameMeasurement(NamedTuple):
    """What the synchroniser and the estimators found in one frame.

    Attributes:
        signal: the mean |H|^2.
        noise: the variance of a sample.
        coarse_cfo: Hz, which is unambiguous; `offsets.cfo` is exact but wraps at the pulse rate.
        doppler_spread: RMS, in radians a pulse; NaN if it is not known.
        noncoherent: most pulses were read from their tones alone.
        silent_antennas: the transmit antennas that were not heard.
    """

    header_byte: int
    signal: float
    noise: float
    coarse_cfo: float
    offsets: Offsets
    patterns_hidden: bool
    doppler_spread: float = math.nan
    noncoherent: bool = False
    silent_antennas: tuple[int, ...] = ()


class LinkMonitor:
    """No other class writes to a `LinkState`."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._state = LinkState()
        self._signal = self._noise = 0.0
        self._surveyed = self._share = self._excess = self._floor = 0.0

    @property
    def state(self) -> LinkState:
        """A copy of the state now."""
        return copy.copy(self._state)

    def carrier_notched(self, frequency: float) -> None:
        """`frequency` is in radians a sample."""
        self._state.stray_carrier_hz = frequency / math.tau * self._profile.sample_rate

    def dc_removed(self) -> None:
        """Strong DC is named unless there is another carrier to name."""
        self._state.stray_carrier_hz = self._state.stray_carrier_hz or 0.0

    def interference_surveyed(self, survey: Survey, pulses: int) -> None:
        """What lay between so many pulses."""
        seconds = pulses * self._profile.pulse_interval
        self._surveyed = min(self._surveyed + seconds, max(_INTERFERENCE_SECONDS, seconds))
        if not (survey.share or self._share):
            return
        gain = seconds / self._surveyed
        self._share += gain * (survey.share - self._share)
        self._excess += gain * (survey.power - self._excess)
        self._floor += gain * (survey.share * survey.noise - self._floor)
        state = self._state
        state.interference_share, state.interference_db = 0.0, math.nan
        if self._share > _LEAST_SHARE and self._excess > 0:
            state.interference_share = self._share
            state.interference_db = -10 * math.log10(max(self._floor / self._excess, _LEAST_NOISE))

    def other_link_cancelled(self) -> None:
        self._state.other_link = True

    def period_measured(self, apparent_rate: float | None) -> None:
        """The sample rate that the pulses' period points to, if it is not the profile's."""
        self._state.apparent_sample_rate = apparent_rate

    def pulses_found(self) -> None:
        self._state.pulses_seen = True
        self._signal = self._noise = 0.0

    def pilots_found(self, iq_swapped: bool) -> None:
        self._state.iq_swapped = iq_swapped

    def lock_lost(self) -> None:
        self._state.locked = False

    def frame_found(self, frame: FrameMeasurement) -> None:
        state, profile = self._state, self._profile
        state.acquisitions += not state.locked
        state.locked = True
        state.frames += 1
        self._signal += _SNR_GAIN * (frame.signal - self._signal)
        self._noise += _SNR_GAIN * (frame.noise - self._noise)
        state.snr_db = -10 * math.log10(max(self._noise / (self._signal + 1e-300), _LEAST_NOISE))
        pulse_rate = profile.sample_rate / (profile.interval_samples + frame.offsets.sco)
        fine, coarse = frame.offsets.cfo / math.tau * pulse_rate, frame.coarse_cfo
        state.carrier_offset_hz = coarse + math.remainder(fine - coarse, pulse_rate)
        state.clock_offset_ppm = -1e6 * frame.offsets.sco / profile.interval_samples
        state.patterns_hidden, state.noncoherent = frame.patterns_hidden, frame.noncoherent
        state.silent_tx_antennas = frame.silent_antennas
        if not math.isnan(doppler := _CLARKE_PEAK * frame.doppler_spread / math.tau * pulse_rate):
            last = doppler if math.isnan(state.doppler_spread_hz) else state.doppler_spread_hz
            state.doppler_spread_hz = last + _DOPPLER_GAIN * (doppler - last)
        if header := RULES[profile.air_format].headers.get(frame.header_byte):
            state.code_rate, state.tone_only = header.code_rate, header.tone_only
            state.mcs = header.mcs
        else:
            state.unknown_header = frame.header_byte

    def channel_rated(self, fastest_mcs: str) -> None:
        self._state.fastest_mcs = fastest_mcs

    def frame_decoded(self, whole: bool, delivered: int, lost: int) -> None:
        """`delivered` and `lost` are the packets' totals."""
        self._state.frames_failed += not whole
        self._state.packets_ok, self._state.packets_lost = delivered, lost
