"""Cramer-Rao bounds on the range, velocity and angle of a lone point target in white noise.

Model: at frequency f of pulse p, sent at time t_p from the interval's middle, antenna r receives

    s = a sum over l of X[p, l, f] exp(-j 2 pi (f_c + f) (2 (R + v t_p) + d (l u_T + r u_R)) / c)

where X is the spectrum of the samples that element l sent, edges and phases included, and u is the
sine of an angle. The radar has u_T = u_R; at the link's receiver u_T is a further unknown, as the
complex amplitude a is for both. The Fisher matrix is 2 / sigma^2 Re(ds^H ds), and the bounds are
the diagonal of its inverse. Clutter, limbs and a radio's faults can only add to them.

Reference: S. M. Kay, Fundamentals of Statistical Signal Processing: Estimation Theory, 1993,
section 15.7.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from majorcom._kernels.arrays import Array
from majorcom.analysis.evaluation.truth import Truth
from majorcom.modulation.phases import word_phasors, word_tones
from majorcom.modulation.waveform import shaped_waveforms, steering_weights
from majorcom.profile import SPEED_OF_LIGHT, Profile

_SAMPLED_VALUES = 1 << 17
"""Of the spectra from which the mean over pulses is taken: it errs by about 1%."""
_LEAST_PULSES = 64


class Bound(NamedTuple):
    """The least variances, in m^2, (m/s)^2 and degrees^2; infinite for what cannot be measured.

    Attributes:
        snr: of the matched filter: the echo's energy over the noise's power.
    """

    range_m: float
    velocity_mps: float
    angle_deg: float
    snr: float


class Bounds:
    """For intervals of `pulses` pulses like `words`, shape (any, L_R), on `antennas` antennas."""

    def __init__(
        self, profile: Profile, words: Array, pulses: int, antennas: int, bistatic: bool = False
    ) -> None:
        self._profile, self._pulses, self._bistatic = profile, pulses, bistatic
        self._places = np.arange(antennas)
        waveforms = shaped_waveforms(profile)
        size = fft.next_fast_len(2 * waveforms.shape[1])
        count = max(_SAMPLED_VALUES // (size * profile.tx_antennas), _LEAST_PULSES)
        words = words[np.linspace(0, len(words) - 1, min(count, len(words))).astype(int)]
        tones = word_tones(words)
        weights = steering_weights(profile)[tones, np.arange(profile.tx_antennas)]
        spectra = fft.fft(waveforms, size, norm="ortho")[tones]
        spectra *= (weights * word_phasors(words))[..., None]
        # The mean of X_l^* X_k over the pulses is all that the Fisher matrix needs of them.
        # Contiguous, since OpenBLAS's complex dot product reads past the end of a strided vector.
        by_frequency = np.ascontiguousarray(spectra.transpose(2, 1, 0))
        self._covariance = by_frequency.conj() @ by_frequency.transpose(0, 2, 1) / len(words)
        self._offsets = fft.fftfreq(size, 1 / profile.sample_rate)[:, None, None]

    def of(self, target: Truth, noise: float) -> Bound:
        """`noise` is sigma^2, of one sample."""
        profile, count = self._profile, self._pulses
        waves = 2 * np.pi * (profile.center_frequency + self._offsets) / SPEED_OF_LIGHT
        sending = waves * profile.element_spacing * np.arange(profile.tx_antennas)
        receiving = waves * profile.element_spacing * self._places[:, None]
        paths = np.exp(-1j * sending * math.sin(math.radians(target.departure_deg)))
        # The derivatives of the phase, each of shape (frequencies, antennas, elements).
        turns = np.broadcast_arrays(
            2 * waves,
            4 * np.pi * self._offsets / SPEED_OF_LIGHT,
            receiving + sending * (not self._bistatic),
            sending * self._bistatic,
            1,
            1j,
        )
        slopes = np.array(turns) * paths
        rows = np.einsum("flk,jfrk->jfrl", self._covariance, slopes).reshape(len(slopes), -1)
        products = count * (slopes.reshape(len(slopes), -1).conj() @ rows.T).real
        scale = target.amplitude**2 / noise
        # The times are symmetric about the middle, so the velocity is coupled to nothing else.
        velocity = 2 * scale * products[0, 0] * (count**2 - 1) / 12 * profile.pulse_interval**2
        if not velocity > 0:
            return Bound(math.inf, math.inf, math.inf, 0.0)
        fisher = 2 * scale * products[1:, 1:]
        sizes = np.sqrt(np.diag(fisher))
        known = np.where(sizes > 0, sizes, np.inf)
        unit = np.linalg.pinv(fisher / np.outer(known, known), 1e-12, hermitian=True)
        distance, sine = np.where(sizes > 0, np.diag(unit) / known**2, np.inf)[:2]
        per_sine = math.degrees(1 / math.cos(math.radians(target.angle_deg)))
        return Bound(distance, 1 / velocity, sine * per_sine**2, scale * products[-1, -1])
