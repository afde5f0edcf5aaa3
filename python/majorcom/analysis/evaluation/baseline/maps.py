"""Presumming, matched filter, Doppler transform and beams: from echoes to a range-Doppler map.

Model: a mover at delay tau, Doppler shift f and sine u adds to antenna r, for each element l,

    a x[p, l, m] w[m, l] exp(j 2 pi f_m (t - tau)) exp(j 2 pi f p T_r) exp(-j k d (l + r) u)

so only l + r matters, and the pairs add up to a virtual array of 2 L_R - 1 elements. The tones have
a Taylor taper and the pulses a Hann taper. Each filter's power is divided by the energy that the
cancellation has left it, as a likelihood ratio is; otherwise the transmit beam would pull a mover's
angle, and the leakage would push its range away. The noise at each range and beam is the median
over Doppler, divided by ln 2: the mean of an exponential variable, which a few movers do not raise.

Reference: M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapters 4, 5 and 7.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import windows

from majorcom._kernels.arrays import Array
from majorcom.modulation.waveform import steering_weights
from majorcom.profile import SPEED_OF_LIGHT, Profile

DOPPLER_PADDING = 2
_RANGE_STEPS = (16, 8, 4, 2)
"""Points in a range cell. A map takes the most that `_MAX_CELLS` allows, and its beams follow."""
_MAX_CELLS = 1 << 23
_LONGEST_RUN = 5e-4
"""s. At 2.45 GHz the sum over a run then costs a target at 20 m/s 0.4 dB."""
_LEAST_RUNS = 128
_NOISE_SPAN = 1.5
"""The noise is judged over this many times the velocities that are searched."""
_LEAST_ENERGY = 1e-2
"""Of a filter, against the largest. In a deeper null, what is left is not the noise alone."""


class Map(NamedTuple):
    """The best beam at each velocity and range; each has the shape (velocities, ranges)."""

    power: Array
    snr: Array
    sine: Array


class MapMaker:
    """Makes the maps of intervals of `pulses` pulses.

    Attributes:
        run: the pulses that are summed before the Doppler transform.
        gate: the samples of each pulse interval that reach the map.
        ranges, velocities: the map's axes, rising, in m and m/s.
        range_cell, velocity_cell: the resolution, in m and m/s.
    """

    def __init__(
        self, profile: Profile, pulses: int, max_range: float, max_velocity: float, delay: float
    ) -> None:
        self._profile, period = profile, profile.pulse_interval
        wavelength = SPEED_OF_LIGHT / profile.center_frequency
        longest = min(_LONGEST_RUN, wavelength / (8 * _NOISE_SPAN * max_velocity)) / period
        self.run = max(min(int(longest + 1e-6), pulses // _LEAST_RUNS), 1)
        self._runs = pulses // self.run
        self.range_cell = SPEED_OF_LIGHT / (2 * profile.bandwidth)
        self.velocity_cell = wavelength / (2 * self._runs * self.run * period)

        self._size = fft.next_fast_len(DOPPLER_PADDING * self._runs)
        velocities = -fft.fftfreq(self._size, self.run * period) * wavelength / 2
        span = max(_NOISE_SPAN * max_velocity, _LEAST_RUNS / 2 * self.velocity_cell)
        order = np.argsort(velocities)
        self._rows = order[np.abs(velocities[order]) < span]
        self.velocities = velocities[self._rows]

        elements, cells = profile.tx_antennas, max_range / self.range_cell + 1.5
        for steps in _RANGE_STEPS:
            beams = max(steps // 2, 4) * elements if elements > 1 else 1
            if len(self._rows) * cells * steps * beams <= _MAX_CELLS:
                break
        self.ranges = (np.arange(cells * steps) / steps - 0.5) * self.range_cell
        self._phases = np.linspace(-np.pi, np.pi, beams, endpoint=False)
        self._sine_per_radian = wavelength / (2 * np.pi * profile.element_spacing)
        places = np.arange(2 * elements - 1)
        self._steering = np.exp(1j * np.outer(self._phases, places)).astype(np.complex64)

        self._delays = delay + 2 * self.ranges / SPEED_OF_LIGHT * profile.sample_rate
        self._delays += profile.rise_samples
        end = math.ceil(self._delays[-1]) + profile.pulse_samples
        self.gate = min(end, profile.interval_samples)

    def make(self, design: Array, echoes: Array, shown: Array, static: Array) -> Map:
        """From `cancel`'s arguments and results."""
        profile, count = self._profile, self._runs * self.run
        sent = design * steering_weights(profile).T.astype(np.complex64)
        np.conj(sent, out=sent)
        taper = windows.hann(self._runs, sym=False).astype(np.float32)[:, None, None]
        # Ranges within a pulse's length of each other share their samples.
        pieces = max(round((self._delays[-1] - self._delays[0]) / profile.pulse_samples), 1)
        parts = []
        for delays in np.array_split(self._delays, min(pieces, len(self._delays))):
            first = min(max(math.floor(delays[0]), 0), self.gate - 1)
            last = min(math.ceil(delays[-1]) + profile.pulse_samples, self.gate)
            matched = self._matched(np.arange(first, last)[:, None] - delays)
            series = _compress(sent[:count], echoes[:count, :, first:last], matched, self.run)
            spectra = fft.fft(series * taper, self._size, axis=0)[self._rows]
            energy = self._energy(sent[shown], static[..., first:last], matched)
            parts.append(self._best_beams(_power(self._steering @ spectra) / energy))
        return Map(*(np.hstack(each) for each in zip(*parts, strict=True)))

    def _matched(self, lags: Array) -> Array:
        """The filters, shape (tones, samples, ranges), from each sample's lag behind each echo."""
        profile = self._profile
        inside = np.clip(lags + 1, 0, 1) * np.clip(profile.pulse_samples - lags, 0, 1)
        cycles = np.array(profile.tone_offsets)[:, None, None] / profile.sample_rate
        taper = windows.taylor(profile.tones, 3, 24)[:, None, None]
        return (taper * inside * np.exp(-2j * np.pi * cycles * lags)).astype(np.complex64)

    def _energy(self, sent: Array, static: Array, matched: Array) -> Array:
        """Of each filter, less its part along the static echo; shape (beams, ranges)."""
        pulses, elements, _ = sent.shape
        tones = (self._steering[:, :elements] @ sent).transpose(1, 0, 2)
        covariance = tones.transpose(0, 2, 1) @ tones.conj() / pulses
        filters = matched.transpose(2, 0, 1)
        gram = filters @ filters.conj().transpose(0, 2, 1)
        whole = elements * np.tensordot(covariance, gram, ((1, 2), (1, 2))).real
        lost = _power(self._steering @ _compress(sent, static, matched, 1)).mean(axis=0)
        return np.maximum(whole - lost, _LEAST_ENERGY * whole.max()) + np.float32(1e-12)

    def _best_beams(self, power: Array) -> Map:
        power += np.float32(1e-30)
        snr = power / (np.median(power, axis=0) / np.float32(np.log(2)))
        best, count = power.argmax(axis=1)[:, None], len(self._phases)
        near = (np.take_along_axis(power, (best + step) % count, 1)[:, 0] for step in (-1, 0, 1))
        before, peak, after = near
        phase = self._phases[best[:, 0]] + vertex(before, peak, after) * 2 * np.pi / count
        sine = ((phase + np.pi) % (2 * np.pi) - np.pi) * self._sine_per_radian
        return Map(peak, snr.max(axis=1), sine)


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _compress(sent: Array, echoes: Array, matched: Array, run: int) -> Array:
    """Sums over each run of pulses, through the filters; shape (runs, virtual elements, ranges)."""
    _, elements, tones = sent.shape
    runs, samples = len(sent) // run, echoes.shape[-1]
    heard = echoes.reshape(runs, run, -1)
    sums = np.zeros((runs, 2 * elements - 1, tones, samples), np.complex64)
    for element in range(elements):
        own = sent[:, element].reshape(runs, run, tones).transpose(0, 2, 1)
        pairs = np.ascontiguousarray(own) @ heard if run > 1 else own * heard
        pairs = pairs.reshape(runs, tones, elements, samples)
        sums[:, element : element + elements] += pairs.transpose(0, 2, 1, 3)
    series = sums.reshape(-1, tones * samples) @ matched.reshape(tones * samples, -1)
    return series.reshape(runs, 2 * elements - 1, -1)


def vertex(before: Array, peak: Array, after: Array) -> Array:
    """Where a Gaussian through three powers peaks, in steps from the middle one."""
    left, right = np.log(peak / before), np.log(peak / after)
    return np.clip((left - right) / np.maximum(2 * (left + right), 1e-12), -0.5, 0.5)
