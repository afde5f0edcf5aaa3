"""Pulse synthesis: from words to the samples of a phased array.

`Synthesizer` states the transmit equation. Reference: the paper, section II-A.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from majorcom._config import fields
from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.jit import kernel
from majorcom.errors import InputError
from majorcom.modulation.phases import PHASORS, word_tones
from majorcom.modulation.waveform import shaped_waveforms, steering_weights
from majorcom.profile import MAX_TONES, Profile, steering_angle

_CHUNK_VALUES = 1 << 18
"""Samples over all antennas in a chunk of `stream`: 2 MB, however long the transmission."""


@kernel("void(i2[:, ::1], i8, c8[:, ::1], c8[:, :, ::1], i8, i8, c8[::1])", writes=["out"])
def _render(
    words: Array,
    antenna: int,
    waveforms: Array,
    weights: Array,
    interval: int,
    skip: int,
    out: Array,
) -> None:
    """One antenna's samples, starting `skip` samples into the interval of `words[0]`.

    `weights` has the shape (phase steps, M, L_R).
    """
    for pulse in range((skip + len(out) + interval - 1) // interval):
        start, word = pulse * interval - skip, np.uint64(words[pulse, antenna])
        step, tone = word // np.uint64(MAX_TONES), word % np.uint64(MAX_TONES)
        low, high = max(-start, 0), min(interval, len(out) - start)
        weight, end = weights[step, tone, antenna], max(min(waveforms.shape[1], high), low)
        for i in range(end - low):
            out[np.uint64(start + low + i)] = waveforms[tone, np.uint64(low + i)] * weight
        for i in range(high - end):
            out[np.uint64(start + end + i)] = 0


class Synthesizer:
    """x_l(t) = w_l(theta, f_l) rect(t / T_p) exp(j 2 pi f_l t + j phi_l), zero between pulses.

    The phase phi_l comes with the word, and is zero but for some schemes of air format 2. With
    a `rise_time`, the rectangle gets a raised-cosine edge on each side, and t = 0 ends the first.

    `process` turns words into whole pulse intervals. `push` and `fill` do the same into buffers of
    any length, without a copy. The first sample starts a pulse.
    """

    def __init__(self, profile: Profile, amplitude: float = 1.0) -> None:
        self.profile = profile
        self.amplitude = fields.number(amplitude, "amplitude")
        self.pushed = 0
        """The words taken so far."""
        self._waveforms = shaped_waveforms(profile).astype(np.complex64)
        self._queue: deque[tuple[Array, Array]] = deque()
        self._skip = 0
        self.steer(profile.steer_degrees)

    def steer(self, degrees: float, correction: Array | None = None) -> None:
        """Point the beam for the words pushed from now on.

        `correction`, shape (M, L_R), multiplies the weights: see `Calibration.beam_correction`.
        """
        self.steer_degrees = steering_angle(degrees)
        weights = self.amplitude * steering_weights(self.profile, self.steer_degrees, correction)
        weights = np.ascontiguousarray(weights[None], np.complex64)
        self._weights = weights * PHASORS[:, None, None] if self.profile.air_format > 1 else weights

    @property
    def pending(self) -> int:
        """The samples that `fill` can give."""
        pulses = sum(len(words) for words, _ in self._queue)
        return pulses * self.profile.interval_samples - self._skip

    def push(self, words: Array) -> None:
        """Queue words, shape (pulses, L_R)."""
        words = np.asarray(words)
        if words.ndim != 2 or words.shape[1] != self.profile.tx_antennas:
            raise InputError(
                f"words must have shape (pulses, {self.profile.tx_antennas}), not {words.shape}"
            )
        if not len(words):
            return
        phased = self.profile.air_format > 1 and words.max() < 1 << 15
        tones = word_tones(words.astype(np.int16, copy=False)) if phased else words
        if words.min() < 0 or tones.max() >= self.profile.tones:
            raise InputError(f"tone indices must lie between 0 and {self.profile.tones - 1}")
        self._queue.append((words.astype(np.int16, order="C"), self._weights))
        self.pushed += len(words)

    def discard(self) -> None:
        """Drop the pending samples, so that the next one starts a pulse."""
        self._queue.clear()
        self._skip = 0

    def fill(self, outputs: Samples) -> int:
        """Write the next samples into one complex64 buffer per antenna; returns how many."""
        interval = self.profile.interval_samples
        done, room = 0, len(outputs[0])
        while self._queue and done < room:
            words, weights = self._queue.popleft()
            count = min(room - done, len(words) * interval - self._skip)
            for antenna, out in zip(range(words.shape[1]), outputs, strict=True):
                part = out[done : done + count]
                _render(words, antenna, self._waveforms, weights, interval, self._skip, part)
            done += count
            finished, self._skip = divmod(self._skip + count, interval)
            if finished < len(words):
                self._queue.appendleft((words[finished:], weights))
        return done

    def stream(self, frames: Iterable[Array]) -> Iterator[Array]:
        """The samples of many words in bounded chunks; each chunk overwrites the one before."""
        antennas = self.profile.tx_antennas
        chunk = np.empty((antennas, _CHUNK_VALUES // antennas), np.complex64)
        for words in frames:
            self.push(words)
            while self.pending:
                yield chunk[:, : self.fill(chunk)]

    def process(self, words: Array) -> Array:
        """The samples of `words`, complex64 of shape (L_R, pulses x interval_samples)."""
        self.push(words)
        samples = np.empty((self.profile.tx_antennas, self.pending), np.complex64)
        self.fill(samples)
        return samples
