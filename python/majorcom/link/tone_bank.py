"""Measures each tone's amplitude in gated pulses, free of DC and of carrier offset."""

import numpy as np
import scipy.fft

from majorcom.arrays import Array
from majorcom.jit import kernel
from majorcom.lanes import WIDTH, add_up, load, splat
from majorcom.modulation.waveform import tone_gram, tone_waveforms
from majorcom.profile import Profile

_SPECTRUM_PULSES = 16
_SPECTRUM_MEMORY = 0.95


@kernel(
    "void(f4[:, :, ::1], i8, f4[:, :, ::1], c8[:, ::1], c8[:, ::1], c8[:, :, ::1])", writes=["out"]
)
def _project(pairs: Array, first: int, taps: Array, bias: Array, turns: Array, out: Array) -> None:
    """out[n, m, r] = (gate[r, n] . taps[m] - bias[m, r]) turns[n, m], on float pairs.

    The taps are padded with zeros to whole vectors, which reach into the samples after the gate.
    """
    for r in range(pairs.shape[0]):
        for n in range(len(out)):
            for m in range(taps.shape[0]):
                reals, imags = splat(0), splat(0)
                for i in range(0, taps.shape[2], WIDTH):
                    gate = load(pairs, (r, n, 2 * first + i))
                    reals += gate * load(taps, (m, 0, i))
                    imags += gate * load(taps, (m, 1, i))
                real, imag = add_up(reals), add_up(imags)
                value = np.complex64(complex(real, imag))
                # An exact zero marks a pulse that was not received, and must stay one.
                out[n, m, r] = (value - bias[m, r]) * turns[n, m] if value != 0 else value


class ToneBank:
    """Least-squares tone amplitudes, so tones that are not orthogonal do not leak either.

    The carrier offset within a pulse is read from the pulses' mean spectrum. It is coarse, but
    unlike the phase step between pulses it is unambiguous up to half the tone spacing.

    Attributes:
        carrier_offset: Hz.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        length = profile.pulse_samples
        waveforms = tone_waveforms(profile)
        self._filters = np.linalg.solve(tone_gram(profile), waveforms.conj()) / length
        self._tone_turns = np.array(profile.tone_offsets) / profile.sample_rate
        self._comb = waveforms.conj().sum(axis=0)
        self._fft_size = scipy.fft.next_fast_len(2 * length)
        self._spectrum = np.zeros(self._fft_size)
        self._grid_size = scipy.fft.next_fast_len(64 * length)
        grid = scipy.fft.fftfreq(self._grid_size, 1 / profile.sample_rate)
        # With one cycle a pulse the tones span every spectrum, and no offset can be seen.
        reach = profile.tone_spacing / 2 if profile.tone_cycles > 1.5 else 1e-9
        self._bins = np.flatnonzero(np.abs(grid) < reach)
        self._grid = grid[self._bins]
        self._blocks = 0
        self._tune(0.0)

    def _tune(self, offset: float) -> None:
        self.carrier_offset = offset
        length = self._profile.pulse_samples
        # Turning about the pulse's middle leaves its phase alone when the estimate moves.
        times = (np.arange(length) - (length - 1) / 2) / self._profile.sample_rate
        filters = self._filters * np.exp(-2j * np.pi * offset * times)
        self._dc_gain = filters.sum(axis=1)
        taps = np.stack((filters.conj(), 1j * filters.conj()), axis=1).astype(np.complex64)
        padding = ((0, 0), (0, 0), (0, -length % (WIDTH // 2)))
        self._taps = np.pad(taps, padding).copy().view(np.float32)

    def observe(self, gates: Array, dc: Array) -> None:
        """Update the carrier offset from pulses of shape (L_C, pulses, L_T)."""
        self._blocks += 1
        settled = self._blocks > 4
        if settled and self._blocks % 2:
            return
        gates = gates[:, : _SPECTRUM_PULSES if settled else None] - dc[:, None, None]
        spectra = scipy.fft.fft(gates, self._fft_size).reshape(-1, self._fft_size)
        self._spectrum *= _SPECTRUM_MEMORY
        self._spectrum += (spectra.real**2 + spectra.imag**2).sum(axis=0)
        if settled and self._blocks % 8:
            return
        lags = scipy.fft.ifft(self._spectrum)[: len(self._comb)]
        on_tones = scipy.fft.fft(lags * self._comb, self._grid_size).real[self._bins]
        self._tune(float(self._grid[on_tones.argmax()]))

    def measure(self, windows: Array, first: int, dc: Array, lateness: Array) -> Array:
        """Amplitudes, shape (pulses, M, L_C), of the gates at `first` in (L_C, pulses, n) windows.

        A window must run on for 8 samples after its gate.

        `lateness` is how many whole samples each gate lies behind a steady grid. Phases refer to
        that grid, so a drifting clock shows as a smooth turn and not as steps.
        """
        steps = np.arange(lateness.min(), lateness.max() + 1)
        turns = np.exp(-2j * np.pi * np.outer(steps, self._tone_turns)).astype(np.complex64)
        bias = np.outer(self._dc_gain, dc).astype(np.complex64)
        out = np.empty((len(lateness), *bias.shape), np.complex64)
        _project(windows.view(np.float32), first, self._taps, bias, turns[lateness - steps[0]], out)
        return out
