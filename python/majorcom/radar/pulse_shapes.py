"""A pulse as a radio returns it: band-limited, drooped and late by a fraction of a sample.

Close to the leakage an echo differs from it in little more than its edges, so their shape counts.
"""

import numpy as np
from scipy import fft

from majorcom._kernels.arrays import Array
from majorcom.modulation.waveform import shaped_waveforms
from majorcom.profile import Profile

RINGING = 12
"""The samples to each side of a pulse that are kept."""
_FRACTIONS = 16
"""Of a sample, at which the pulse is tabled."""


class PulseShapes:
    """`droop` is the loss of the outer tones in nepers, which grows as the frequency squared."""

    def __init__(self, profile: Profile, droop: float = 0.0) -> None:
        self._offsets = np.array(profile.tone_offsets) / profile.sample_rate
        waves, self._lead = shaped_waveforms(profile), RINGING + profile.rise_samples
        self._length = waves.shape[1] + 2 * RINGING
        frequencies = fft.fftfreq(fft.next_fast_len(self._length + 8 * RINGING))
        self.gains = np.exp(-droop * (self._offsets / (self._offsets[-1] or 1)) ** 2)
        """Of each tone."""
        fractions = np.arange(_FRACTIONS + 1)[:, None, None] / _FRACTIONS
        filters = np.exp(
            -droop * (frequencies / (self._offsets[-1] or 1)) ** 2
            - 2j * np.pi * frequencies * (RINGING + fractions)
        )
        pulses = fft.ifft(fft.fft(waves, len(frequencies)) * filters)[..., : self._length]
        # The running sums of each envelope, so that a chip of any length is one difference.
        times = np.arange(self._length) - self._lead - fractions
        envelopes = pulses * np.exp(-2j * np.pi * self._offsets[:, None] * times)
        sums = np.cumsum(np.pad(envelopes, ((0, 0), (0, 0), (1, 0))), axis=2)
        self._sums = np.ascontiguousarray(sums.swapaxes(1, 2), np.complex64)

    def chips(self, delays: Array, edges: Array) -> Array:
        """Each tone's echo, mixed down and summed between the samples `edges`: (..., chips, M).

        `delays` are in samples, to the end of the pulse's rise.
        """
        whole = np.floor(delays).astype(int)
        row, part = np.divmod((delays - whole) * _FRACTIONS, 1)
        row = np.minimum(row.astype(int), _FRACTIONS - 1)[..., None]
        places = np.clip(edges - whole[..., None] + self._lead, 0, self._length)
        early, late = self._sums[row, places], self._sums[row + 1, places]
        sums = early + part.astype(np.float32)[..., None, None] * (late - early)
        turns = np.exp(-2j * np.pi * delays[..., None, None] * self._offsets).astype(np.complex64)
        return np.diff(sums, axis=-2) * turns

    def samples(self, delays: Array, count: int) -> Array:
        """The first `count` samples of each tone's echo, not mixed down: (..., M, count)."""
        tones = np.exp(2j * np.pi * np.outer(self._offsets, range(count)))
        return self.chips(delays, np.arange(count + 1)).swapaxes(-1, -2) * tones
