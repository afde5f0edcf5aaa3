"""Measures a radio's loop, from its TX ports to its RX ports.

RX port j hears y_j = sum_i h_ji * x_i(t - d) + n_j. The delay d is the peak of the correlation's
power, summed over all pairs of ports. A least-squares fit of a short filter h_ji at that delay then
gives each pair's coupling, and what it leaves is the noise.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from majorcom._kernels.arrays import Array, Samples
from majorcom.io.clipping import RX_CLIP_LEVEL
from majorcom.modulation.synthesizer import Synthesizer
from majorcom.profile import Profile

_SNIPPET_PULSES, _LEAST_SNIPPET = 128, 1 << 14
_SNIPPET_SECONDS = 0.1
"""Between the stretches of samples that are kept."""
_KEPT = 16
_TRIES = 3
_REACHES = (0.002, 0.1, 0.5)
"""Seconds either way that are searched in turn: a USRP's delay lies within the first."""
_MOST_LAGS = 1 << 22
_CLEAR_PEAK = 2.5
"""Times the correlation's power a pulse or more away. Other pulses share one tone in M."""
_HALF_TAPS = 4
_LEAST_LAGS, _FINE_STEPS = 64, 64


def decibels(power: Array | float) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-20)))


@dataclass
class Port:
    """One RX port.

    Attributes:
        mean_dbfs, peak_dbfs: of the power, and of the largest I or Q value.
        clipped: the share of I and Q values at full scale.
        snr_db: the pulses' power over that of all else.
        coupling_db: from each TX port: the level in dBFS of its pulses here.
    """

    mean_dbfs: float
    peak_dbfs: float
    clipped: float
    snr_db: float = math.nan
    coupling_db: list[float] = field(default_factory=list)


@dataclass
class Loop:
    """`delay` is in samples, NaN if the pulses were not heard.

    To draw: `heard` is a stretch of samples, and `response` the correlation's power at `lags`.
    """

    ports: list[Port]
    heard: Array
    delay: float = math.nan
    lags: Array | None = None
    response: Array | None = None

    @property
    def found(self) -> bool:
        return math.isfinite(self.delay)


class LoopProbe:
    """Takes the words that were sent and the samples that were heard, both from their start."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._length = max(_SNIPPET_PULSES * profile.interval_samples, _LEAST_SNIPPET)
        self._period = max(round(_SNIPPET_SECONDS * profile.sample_rate), self._length)
        self._words = [np.zeros((0, profile.tx_antennas), np.int16)]
        self._snippets: dict[int, Array] = {}
        self._position = 0

    def push_words(self, words: Array) -> None:
        self._words.append(np.array(words))

    def push_samples(self, rows: Samples) -> None:
        """Keeps the first samples of each period, for the last few periods."""
        first, end = self._position, self._position + len(rows[0])
        for start in range(first - first % self._period, end, self._period):
            low, high = max(start, first), min(start + self._length, end)
            if low == start:
                self._snippets[start] = np.zeros((len(rows), self._length), np.complex64)
            if low < high:
                for kept, row in zip(self._snippets[start], rows, strict=True):
                    kept[low - start : high - start] = row[low - first : high - first]
            if high == start + self._length and not self._snippets[start].any():
                # Zeros that stand in for lost samples.
                self._snippets[start] = self._snippets[start][:, :0]
            while len(self._snippets) > _KEPT:
                del self._snippets[min(self._snippets)]
        self._position = end

    def measure(self) -> Loop:
        """From the latest stretches, of which the first in which the pulses are found decides."""
        whole = {
            start: heard
            for start, heard in self._snippets.items()
            if heard.size and start + self._length <= self._position
        }
        silence = np.zeros((self._profile.rx_antennas, self._length), np.complex64)
        stretches = list(whole.values()) or [silence]
        loop = Loop([_levels(row) for row in np.hstack(stretches)], stretches[-1])
        self._words = [np.concatenate(self._words)]
        starts = sorted(whole, reverse=True)[:: max(len(whole) // _TRIES, 1)][:_TRIES]
        for seconds in _REACHES:
            reach = round(seconds * self._profile.sample_rate)
            reach = min(max(reach, 4 * self._profile.interval_samples), _MOST_LAGS // 2)
            for start in starts:
                if self._search(loop, start, whole[start], reach):
                    return loop
        return loop

    def _sent(self, first: int, end: int) -> Array:
        """Samples `first` to `end` of the transmitter; zero where it sent none."""
        interval = self._profile.interval_samples
        low = max(first, 0) // interval
        made = Synthesizer(self._profile).process(self._words[0][low : max(-(-end // interval), 0)])
        made = made[:, max(first, 0) - low * interval :][:, : max(end - max(first, 0), 0)]
        out = np.zeros((len(made), end - first), np.complex64)
        out[:, max(-first, 0) :][:, : made.shape[1]] = made
        return out

    def _search(self, loop: Loop, start: int, heard: Array, reach: int) -> bool:
        """Look for the delay within `reach` samples, and fill `loop` in if it is there."""
        sent = self._sent(start - reach, start + self._length + reach)
        heard = heard - heard.mean(axis=1, keepdims=True)
        power = sum(np.abs(_correlation(x, y)) ** 2 for x in sent for y in heard)
        assert isinstance(power, np.ndarray)
        peak, pulse = int(power.argmax()), self._profile.pulse_samples
        others = np.delete(power, slice(max(peak - pulse, 0), peak + pulse))
        if not power[peak] > _CLEAR_PEAK * others.max():
            return False
        delay, span = peak - reach, max(2 * pulse, _LEAST_LAGS)
        sent = self._sent(start - delay - span, start - delay + self._length + span)
        near = np.array([_correlation(x, y)[:-1] for x in sent for y in heard])
        # Between whole samples, a range lobe of the tones may have outdone the true peak.
        fine = signal.resample(near, 2 * span * _FINE_STEPS, axis=1)
        loop.delay = delay - span + (np.abs(fine) ** 2).sum(axis=0).argmax() / _FINE_STEPS
        loop.lags, loop.response = delay + np.arange(-span, span), (np.abs(near) ** 2).sum(axis=0)
        loop.heard, first = heard, start - round(loop.delay)
        self._fit(loop, self._sent(first - _HALF_TAPS, first + self._length + _HALF_TAPS), heard)
        return True

    def _fit(self, loop: Loop, sent: Array, heard: Array) -> None:
        shifted = np.lib.stride_tricks.sliding_window_view(sent, self._length, axis=1)
        basis = shifted.reshape(-1, self._length).astype(complex)
        gram, projections = basis.conj() @ basis.T, basis.conj() @ heard.T
        taps = np.linalg.lstsq(gram, projections, rcond=1e-9)[0].T.reshape(
            len(heard), len(sent), -1
        )
        duty = self._profile.pulse_samples / self._profile.interval_samples
        for port, filters, row in zip(loop.ports, taps, heard, strict=True):
            parts = np.einsum("ik,ikn->in", filters, shifted)
            fitted = parts.sum(axis=0)
            noise = np.mean(np.abs(row - fitted) ** 2)
            port.snr_db = float(decibels(np.mean(np.abs(fitted) ** 2) / duty) - decibels(noise))
            port.coupling_db = decibels(np.mean(np.abs(parts) ** 2, axis=1) / duty).tolist()


def _correlation(sent: Array, heard: Array) -> Array:
    """For each delay, from the least to the greatest that the longer `sent` allows."""
    return np.asarray(signal.oaconvolve(sent, heard[::-1].conj(), "valid")[::-1])


def _levels(row: Array) -> Port:
    values = np.abs(row.view(np.float32))
    return Port(
        float(decibels(2 * np.mean(values**2))),
        float(decibels(values.max() ** 2)),
        float(np.mean(values > RX_CLIP_LEVEL)),
    )
