"""The filters that measure each tone's amplitude, free of DC and of carrier offset.

Model: a pulse is x = D(f) Psi a + dc + white noise, where Psi holds the tones and D(f) shifts them
by the carrier frequency offset (CFO). The least-squares amplitudes are

    a = (Psi^H Psi)^-1 Psi^H D(-f) (x - dc)

which for orthogonal tones are matched filters. The coarse CFO is the f that puts most of the
mean periodogram on the tones: D. C. Rife and R. R. Boorstyn, "Single-tone parameter estimation from
discrete-time observations", IEEE Trans. Inf. Theory 20(5), 1974, summed over the comb.
"""

import math

import numpy as np
import scipy.fft

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, scratch
from majorcom.modulation.waveform import tone_gram, tone_waveforms
from majorcom.profile import Profile

_SPECTRUM_MEMORY = 0.85
"""The weight of the earlier looks in the periodogram."""
_GRID_STEPS = 64
"""Of the CFO search, in 1 / T_p: the nearest leaks under -40 dB into the other tones."""
_LEAST_CYCLES = 1.5
"""With one cycle a pulse the tones span every spectrum, and no offset can be seen."""


def tone_taps(filters: Array) -> Array:
    """Complex filters (M, L_T) as what the I and the Q of each sample add to a vector of tones."""
    vectors = -(-2 * len(filters) // WIDTH)
    pairs = np.zeros((filters.shape[1], 2, vectors * WIDTH // 2), np.complex64)
    pairs[:, 0, : len(filters)] = filters.T
    pairs[:, 1] = 1j * pairs[:, 0]
    taps = scratch((vectors, filters.shape[1], 2, WIDTH))
    taps[:] = pairs.view(np.float32).reshape(-1, 2, vectors, WIDTH).transpose(2, 0, 1, 3)
    return taps


@kernel("void(c8[:, :, ::1], c16[::1], c8[:, ::1], i8[::1], f8[::1])", writes=["amplitudes"])
def _correct(amplitudes: Array, dc_gain: Array, dc: Array, lateness: Array, nu: Array) -> None:
    pulses, tones, antennas = amplitudes.shape
    rows = amplitudes.reshape(pulses, tones * antennas)
    turns, offsets = np.empty(rows.shape[1], np.complex64), np.empty(rows.shape[1], np.complex64)
    block_pulses = pulses // len(dc)
    for n in range(pulses):
        if n == 0 or lateness[n] != lateness[n - 1]:
            for m in range(tones):
                turn = complex(math.cos(nu[m] * lateness[n]), -math.sin(nu[m] * lateness[n]))
                for r in range(antennas):
                    turns[m * antennas + r] = turn
        if n % block_pulses == 0:
            for m in range(tones):
                for r in range(antennas):
                    offsets[m * antennas + r] = dc_gain[m] * dc[n // block_pulses, r]
        # Zeros mark a pulse that was not received, and must stay zeros.
        heard = 0
        for r in range(antennas):
            heard += amplitudes[n, 0, r] != 0 or amplitudes[n, 1, r] != 0
        if heard == antennas:
            for i in range(len(turns)):
                rows[n, i] = (rows[n, i] - offsets[i]) * turns[i]
            continue
        for r in range(antennas):
            if amplitudes[n, 0, r] != 0 or amplitudes[n, 1, r] != 0:
                for i in range(r, len(turns), antennas):
                    rows[n, i] = (rows[n, i] - offsets[i]) * turns[i]


class ToneBank:
    """Least-squares filters, so tones that are not orthogonal do not leak either.

    The carrier offset within a pulse is read from the pulses' mean spectrum. It is coarse, but
    unlike the phase step between pulses it is unambiguous up to half the tone spacing from a
    guess. Past that, the frame search must tell which tone is which.

    Attributes:
        carrier_offset: Hz.
        filters: shape (M, L_T).
        taps: the same, as `tone_taps`.
    """

    def __init__(self, profile: Profile, pulses: Array, guess: float = 0.0) -> None:
        """`pulses`, shape (L_C, n, L_T), give the first estimate, near the `guess` in Hz."""
        self._profile = profile
        length = profile.pulse_samples
        waveforms = tone_waveforms(profile)
        self._centred = np.linalg.solve(tone_gram(profile), waveforms.conj()) / length
        self._nu = math.tau * np.array(profile.tone_offsets) / profile.sample_rate
        self._comb = waveforms.conj().sum(axis=0)
        self._fft_size = scipy.fft.next_fast_len(2 * length)
        self._spectrum = np.zeros(self._fft_size)
        self._grid_size = scipy.fft.next_fast_len(_GRID_STEPS * length)
        self.centre(guess)
        self.carrier_offset = math.nan
        self.observe(pulses)

    def centre(self, guess: float) -> None:
        """Look for the carrier offset around this one from now on."""
        profile, step = self._profile, self._profile.sample_rate / self._grid_size
        reach = profile.tone_spacing / 2 if profile.tone_cycles > _LEAST_CYCLES else step / 2
        steps = np.arange(math.ceil((guess - reach) / step), math.ceil((guess + reach) / step))
        self._bins = steps

    def observe(self, pulses: Array) -> None:
        """Update the carrier offset from pulses without DC, shape (L_C, n, L_T)."""
        spectra = scipy.fft.fft(pulses, self._fft_size).reshape(-1, self._fft_size)
        pairs = spectra.view(spectra.real.dtype)
        squares = np.einsum("ij,ij->j", pairs, pairs)
        self._spectrum = _SPECTRUM_MEMORY * self._spectrum + squares[::2] + squares[1::2]
        length = len(self._comb)
        lags = scipy.fft.ifft(self._spectrum)[:length]
        on_tones = scipy.fft.fft(lags * self._comb, size := self._grid_size).real
        best = int(self._bins[on_tones[self._bins % size].argmax()])
        # The best may lie at an end, on the slope of a peak just beyond.
        for step in (-1, 1) if len(self._bins) > 1 else ():
            while on_tones[(best + step) % size] > on_tones[best % size]:
                best += step
        if (offset := best * self._profile.sample_rate / size) == self.carrier_offset:
            return
        self.carrier_offset = offset
        # Turning about the pulse's middle leaves its phase alone when the estimate moves.
        times = (np.arange(length) - (length - 1) / 2) / self._profile.sample_rate
        self.filters = self._centred * np.exp(-2j * np.pi * self.carrier_offset * times)
        self._dc_gain = self.filters.sum(axis=1)
        self.taps = tone_taps(self.filters)

    def correct(self, amplitudes: Array, dc: Array, lateness: Array) -> None:
        """Take each antenna's DC out of amplitudes, shape (pulses, M, L_C), in place.

        `dc` has a row for each of the equal blocks of the pulses.
        `lateness` is how many whole samples each gate lay behind a steady grid. Phases are referred
        to that grid, so a drifting clock shows as a smooth turn and not as steps.
        """
        _correct(amplitudes, self._dc_gain, dc, lateness, self._nu)
