"""From the samples of a decoded frame to sums over short runs of its pulses.

Model: on a tone m that the elements in the mask p send with the phase c, the antennas receive

    y = c H_m^T p + interference + noise

Estimator: the gate holds the whole pulse of every path, so its Fourier transform at a tone does not
depend on where the pulse lies in it, as in zero-padded OFDM. A gate as long as the pulse would cut
more or less off as the clocks drift, and so make a ghost of every static path at the rate at which
samples slip. The tones that a pulse leaves empty show the interference alone: their power weights
the pulse, their covariance the tones and antennas, and their mean over a run, which is a steady
carrier's, is subtracted.
"""

import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import WIDTH, scratch
from majorcom.dsp.interference.bursts import noise_floor
from majorcom.modulation.phases import word_phasors, word_tones
from majorcom.modulation.waveform import tone_gram
from majorcom.profile import Profile
from majorcom.radar.bistatic.gate_sums import filter_gates, sum_moments, sum_runs

_GUARD = 10
"""Samples for the error of the receiver's timing and for the ringing of a pulse's edges."""
_TAPER = np.sin(np.pi * np.array([1, 2, 3]) / 8) ** 2
"""Of the gate's ends, so that the ringing that they cut off leaves no step."""
_BURST = 2.0
"""A pulse counts fully until its empty tones hold this many times the noise floor."""
_BURST_PULSES = np.ones(5) / 5
"""A narrow burst can hide behind a pulse's own tone, but not behind its neighbours' too."""
_LEAST_NOISE = 1e-5
"""Of the signal, for input without noise."""
_HARMLESS = 0.01
"""Of the signal. Weaker interference is not worth nulling for the sake of gain and delay."""
_LOOKS = 150
"""Pulses for each antenna from which a frame's covariances are taken, if it has as many."""
_ABSURD_POWER = 1e30


class Runs(NamedTuple):
    """Weighted sums over runs of pulses. The weights are about 1 / (2 noise).

    Attributes:
        numbers: of each run on the receiver's clock.
        sums: of conj(c) p y^T, shape (runs, M, L_R, L_C).
        grams: of p p^T, shape (runs, M, L_R, L_R).
        weights: of 1.
        pulses: the weighted mean of the pulses' places in their frame.
        precisions: each tone's inverse covariance of noise and interference, (M, L_C, L_C).
        energy: of the signal under those, over all runs.
    """

    numbers: Array
    sums: Array
    grams: Array
    weights: Array
    pulses: Array
    precisions: Array
    energy: float


def _precisions(moments: Array, counts: Array) -> tuple[Array, float]:
    """Those of the empty tones, and under them the mean power of the signal on a used one."""
    noise = moments[0] / np.maximum(counts[0], 1e-300)[:, None, None]
    signal = (moments[1] - counts[1, :, None, None] * noise) / max(counts[1].sum(), 1e-300)
    loading = _HARMLESS * abs(np.einsum("mrr->", signal).real) / noise.shape[1] or 1.0
    precisions = np.linalg.inv(noise + loading * np.eye(noise.shape[1]))
    return precisions.astype(np.complex64), float(np.vdot(precisions, signal).real)


class Gates:
    """The gates of one profile.

    Attributes:
        lead, width: samples before a pulse, and in all.
        frequencies: of the tones, radians a sample.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        gap = profile.interval_samples - profile.pulse_samples
        self.lead = min(_GUARD, 2 * gap // 5)
        farthest = math.ceil(profile.sample_rate / profile.tone_spacing)
        self.width = self.lead + profile.pulse_samples + min(farthest + _GUARD, gap - self.lead)
        self.frequencies = math.tau * np.array(profile.tone_offsets) / profile.sample_rate
        self._padded = -(-2 * profile.tones // WIDTH) * WIDTH // 2
        self._times = np.arange(self.width) - self.lead
        window = np.concatenate((_TAPER, np.ones(self.width - 2 * len(_TAPER)), _TAPER[::-1]))
        matched = np.exp(-1j * np.outer(self.frequencies, self._times)) * window
        self._filters = np.linalg.solve(tone_gram(profile), matched).T / profile.pulse_samples

    def taps(self, carrier: float) -> Array:
        """The filters under a `carrier` offset, as `filter_gates` takes them."""
        taps = scratch((self.width, 2, 2 * self._padded)).view(np.complex64)
        shifted = self._filters * np.exp(-1j * carrier * self._times)[:, None]
        taps[:, 0, : shifted.shape[1]], taps[:, 1, : shifted.shape[1]] = shifted, 1j * shifted
        return taps.view(np.float32)


class GatedFrame:
    """The tone amplitudes and the weights of a frame's pulses."""

    def __init__(
        self, gates: Gates, samples: Array, starts: Array, words: Array, carrier: float
    ) -> None:
        """The pulses begin at the fractional `starts` of `samples`, shape (L_C, n).

        `carrier` is the carrier offset in radians a sample; within a gate a coarse one will do.
        """
        self._gates, profile = gates, gates.profile
        self._tones, self._symbols = word_tones(words).astype(np.int16), word_phasors(words)
        self._places = np.rint(starts)
        self._lateness = self._places - starts
        firsts, taps = self._places.astype(np.int64) - gates.lead, gates.taps(carrier)
        # The kernel checks no index.
        firsts = np.clip(firsts, 0, samples.shape[1] - gates.width)
        amplitudes = np.empty((len(samples), len(words), taps.shape[2]), np.float32)
        powers = np.zeros((2, len(words)))
        for row, out in zip(samples, amplitudes, strict=True):
            filter_gates(row.view(np.float32), firsts, taps, self._tones, out, powers)
        self._amplitudes = amplitudes.view(np.complex64)

        heard = (powers[0] > 0) & (powers[0] < _ABSURD_POWER)
        total, used = np.where(heard, powers, 0)
        looks = (profile.tones - profile.tones_per_pulse) * len(samples)
        noise, signals = (total - used) / looks, profile.tones_per_pulse * len(samples)
        least = max(_BURST * noise_floor(noise, looks), _LEAST_NOISE * used.mean() / signals)
        around = np.convolve(noise, _BURST_PULSES, "same")
        self.weights = heard / np.maximum(np.maximum(noise, around), max(least, 1e-300))

    def runs(self, numbers: Array, carrier: float) -> Runs:
        """The sums of the first pulses, by their rising run `numbers`, less the `carrier`."""
        count, profile = len(numbers), self._gates.profile
        index, weights = numbers - numbers[0], self.weights[:count]
        shape = (index[-1] + 1, profile.tones, profile.tx_antennas)
        sums = np.zeros((*shape, profile.rx_antennas), np.complex64)
        grams = np.zeros((*shape, profile.tx_antennas), np.float32)
        moments = np.zeros((2, profile.tones, profile.rx_antennas, profile.rx_antennas), complex)
        counts = np.zeros((2, profile.tones))
        lowest, second = self._gates.frequencies[:2] / math.tau
        phases = carrier / math.tau * self._places + lowest * self._lateness
        turns = np.stack((phases, (second - lowest) * self._lateness))
        words = (self._tones[:count], self._symbols)
        sum_runs(self._amplitudes, *words, weights, turns, index, sums, grams)
        stride = max(count // (_LOOKS * profile.rx_antennas), 1)
        sum_moments(self._amplitudes, words[0], weights, stride, moments, counts)
        precisions, power = _precisions(moments, counts)
        totals = np.bincount(index, weights)
        pulses = np.bincount(index, weights * np.arange(count)) / np.maximum(totals, 1e-300)
        energy = power * profile.tones_per_pulse * float(totals.sum())
        numbers = numbers[0] + np.arange(len(sums))
        return Runs(numbers, sums, grams, totals, pulses, precisions, energy)
