"""From the samples of a decoded frame to each pulse's amplitude on each tone.

The gate holds the whole pulse of every path, so its Fourier transform at a tone does not depend on
where the pulse lies in it, as in zero-padded OFDM. A gate as long as the pulse would cut more or
less off as the clocks drift, and so make a ghost of every static path at the rate at which samples
slip. The tones that a pulse leaves empty show interference before any model does.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import WIDTH, room, scratch
from majorcom.dsp.interference.bursts import noise_floor
from majorcom.modulation.waveform import tone_gram
from majorcom.radar.disturbance.interference import QUIET
from majorcom.radar.kernels.gates import filter_gates, turn_tones
from majorcom.radar.plan import Plan

_GUARD = 10
"""Samples for the error of the receiver's timing and for the ringing of a pulse's edges."""
_TAPER = np.sin(np.pi * np.array([1, 2, 3]) / 8) ** 2
"""Of the gate's ends, so that the ringing that they cut off leaves no step."""
_HARMLESS = 0.01
"""Of the signal. Weaker interference is not worth weighing for the sake of gain and delay."""
_LOOKS = 128
"""Pulses from which a frame's covariances are taken."""
_ABSURD_POWER = 1e30


class ToneGates:
    """The gates of one profile.

    Attributes:
        lead, width: samples before a pulse, and in all.
        frequencies: of the tones, radians a sample.
    """

    def __init__(self, plan: Plan) -> None:
        profile, self.plan = plan.profile, plan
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
    """The tone amplitudes of a frame's pulses.

    Attributes:
        weights: of the pulses, 1 unless their empty tones hold a burst, and 0 if they were lost.
        signal: the mean power of the signal on an antenna, in a tone that is sent.
    """

    def __init__(
        self, gates: ToneGates, samples: Array, starts: Array, tones: Array, carrier: float
    ) -> None:
        """Pulses with these `tones` begin at the fractional `starts` of `samples`, shape (L_C, n).

        `carrier` is the carrier offset in radians a sample.
        """
        self._gates, self._tones, profile = gates, tones, gates.plan.profile
        places, taps = np.rint(starts), gates.taps(carrier)
        self._phases, self._lateness = carrier * places, places - starts
        # The kernel checks no index.
        firsts = np.clip(places.astype(np.int64) - gates.lead, 0, samples.shape[1] - gates.width)
        amplitudes = np.empty((len(samples), len(tones), taps.shape[2]), np.float32)
        powers = np.zeros((2, len(tones)))
        for row, out in zip(samples, amplitudes, strict=True):
            filter_gates(row.view(np.float32), firsts, taps, tones, out, powers)
        self._amplitudes = amplitudes.view(np.complex64)

        heard = (powers[0] > 0) & (powers[0] < _ABSURD_POWER)
        total, used = np.where(heard, powers, 0)
        looks = max(profile.tones - profile.tones_per_pulse, 1) * len(samples)
        noise, used = (total - used) / looks, used / (profile.tones_per_pulse * len(samples))
        floor = noise_floor(noise, looks)
        least = max(QUIET * floor, _HARMLESS * noise_floor(used, len(samples)), 1e-300)
        # A narrow burst can hide behind a pulse's own tone, but not behind its neighbours' too.
        around = np.convolve(noise, np.ones(5) / 5, "same")
        self.weights = (heard * least / np.maximum(np.maximum(noise, around), least)).astype("f4")
        self.signal = abs(float(self.weights @ (used - noise))) / max(float(self.weights.sum()), 1)

    def precisions(self) -> tuple[Array, float]:
        """Each tone's inverse covariance across the antennas, (M, L_C, L_C), from the pulses that
        leave it empty; and under those, the signal's mean energy in a pulse."""
        profile, rows = (
            self._gates.plan.profile,
            slice(None, None, max(len(self._tones) // _LOOKS, 1)),
        )
        weights = self.weights[rows]
        values = np.nan_to_num(
            self._amplitudes[:, rows, : profile.tones].T * (weights > 0)[:, None]
        )
        values = values.astype(complex) / math.sqrt(self.signal or 1)
        sent = (self._tones[rows].T[:, None] == np.arange(profile.tones)[:, None]).any(axis=0)
        shares = np.stack((~sent, sent)) * weights
        moments = (values.conj().swapaxes(1, 2) * shares[:, :, None]) @ values
        counts = shares.sum(axis=2)[..., None, None]
        noise = moments[0] / np.maximum(counts[0], 1e-30)
        precisions = np.linalg.inv(noise + _HARMLESS * np.eye(values.shape[2]))
        energy = np.vdot(precisions, moments[1] - counts[1] * noise).real / max(weights.sum(), 1)
        return precisions.astype(np.complex64), float(energy)

    def rows(self, factors: Array, delays: Array | float = 0.0) -> Array:
        """For the canceller: without carrier offset and these `delays`, times `factors`."""
        plan, late = self._gates.plan, self._lateness - delays
        lowest, second = self._gates.frequencies[:2]
        turns = np.stack((self._phases + lowest * late, (second - lowest) * late)) / math.tau
        rows = room((len(late), 2, plan.antennas * plan.width))
        turn_tones(self._amplitudes, turns, factors.astype(np.complex64), plan.gate, rows)
        return rows
