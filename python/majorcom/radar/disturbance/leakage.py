"""The leakage, as it stands in the static responses: the array's own pulses, heard directly.

Tone m from element l reaches receiver r with the gain g[m, l, r], after a delay that the radio
adds. So its response is g times the tone's own waveform. The phase slope of g across the tones
gives the fraction of a sample.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.modulation.waveform import tone_waveforms
from majorcom.profile import Profile
from majorcom.radar.calibration.fit import fine_delay, pulse_interior
from majorcom.radar.pulse_shapes import PulseShapes

_TAPS = np.linspace(-1, 1, 5)
"""In range cells: the delays whose sum stands for the leakage behind the radio's filters."""
_MOST_DROOP = 1.7
"""In nepers (15 dB), on the outer tones: more than any setting of a rate converter gives."""


class Leakage(NamedTuple):
    """`delay` in samples, and the `gains` without it, of shape (M, L_R, L_R)."""

    delay: float
    gains: Array


class Responses(NamedTuple):
    """The responses to each element's own tones.

    Attributes:
        values: shape (L_R, M, receivers, samples).
        means: each regressor's mean over the pulses, shape (L_R, M).
    """

    values: Array
    means: Array

    @staticmethod
    def of(profile: Profile, responses: Array, gram: Array) -> "Responses":
        """From the responses and the X^H X of a `Design` with a constant."""
        shape = (profile.tx_antennas, profile.tones)
        own = shape[0] * shape[1]
        values = responses[:own].reshape(*shape, shape[0], -1)
        return Responses(values, (gram[-1, :own] / gram[-1, -1]).reshape(shape))

    def fit(self, basis: Array, samples: Array | slice) -> Array:
        """The gains (K, L_R, receivers) of waveforms (K, M, samples) at these samples.

        Every element sends in every pulse, so if its tones keep their phases, what all of its
        responses share cannot be told from a constant. That part is left out of the fit.
        """
        gains = []
        for values, means in zip(self.values[..., samples], self.means, strict=True):
            shared = means.conj() / (np.linalg.norm(means) + 1e-30)
            centring = np.eye(len(means)) - np.outer(shared, shared.conj())
            if len(means) == 1:
                centring += 1
            known = (centring @ basis).reshape(len(basis), -1)
            seen = (centring @ values.swapaxes(0, 1)).reshape(values.shape[1], -1)
            gains.append(np.linalg.lstsq(known.T, seen.T, rcond=1e-4)[0])
        return np.stack(gains, axis=1)

    def tone_gains(self, profile: Profile, start: int) -> Array:
        """g, if the pulse arrives within a sample or so of sample `start`."""
        inside = pulse_interior(profile)
        inside = inside[(start + inside >= 0) & (start + inside < self.values.shape[3])]
        basis = np.eye(profile.tones)[:, :, None] * tone_waveforms(profile)[:, inside]
        return self.fit(basis, start + inside)

    def leakage(self, profile: Profile, start: int) -> Leakage:
        """The static return within a sample of sample `start`."""
        gains = self.tone_gains(profile, start)
        late = fine_delay(profile, gains, 1.0)
        turns = np.exp(2j * np.pi * late * np.array(profile.tone_offsets))
        return Leakage(start + late * profile.sample_rate, gains * turns[:, None, None])

    def droop(self, profile: Profile, origin: float) -> float:
        """The loss of the leakage's outer tones in nepers, as far as a parabola explains it."""
        sizes = np.linalg.norm(self.tone_gains(profile, round(origin)), axis=(1, 2))
        if profile.tones < 4 or not sizes.all():
            return 0.0
        slope = np.polyfit(np.linspace(-1, 1, profile.tones) ** 2, np.log(sizes), 1)[0]
        return float(np.clip(-slope, 0, _MOST_DROOP))

    def at_range_zero(self, profile: Profile, origin: float) -> Array:
        """The part of `values` that comes from within a range cell of the sample `origin`."""
        gate, delays = profile.interval_samples, _TAPS * profile.sample_rate / profile.bandwidth
        basis = PulseShapes(profile, self.droop(profile, origin)).samples(origin + delays, gate)
        part = np.zeros_like(self.values)
        part[..., :gate] = np.einsum("klr,kmt->lmrt", self.fit(basis, slice(gate)), basis)
        return part
