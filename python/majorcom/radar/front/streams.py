"""The recent past of the radar's two inputs, addressed from the start of each stream."""

import bisect
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.simd import WIDTH, room
from majorcom.profile import Profile
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.kernels.rows import split_pris

_ZERO_SIGMAS = 3
"""A quantised signal has zeros by chance; a count this many deviations above the usual is a gap."""


class Stretch(NamedTuple):
    """Echoes of shape (L_R, PRIs, interval_samples), from sample `start` of their stream."""

    start: int
    pris: Array

    @property
    def rows(self) -> Array:
        """Shape (L_R, n)."""
        return self.pris.reshape(len(self.pris), -1)

    @property
    def end(self) -> int:
        return self.start + self.pris[0].size


class Gates(NamedTuple):
    """The first `gate` samples of each of some PRIs (L_R, pulses, samples), for the canceller.

    With `swapped`, I and Q are exchanged on the way.
    """

    pris: Array
    gate: int
    swapped: bool = False

    def magnitude(self) -> float:
        sizes = np.abs(self.pris[:, :: max(self.pris.shape[1] // 64, 1), : self.gate]).mean(
            axis=(0, 2)
        )
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return 0.64 * float(np.median(sizes)) if len(sizes) else 0.0

    def load(self, scale: float, rows: Array) -> Array:
        """Fill `rows`; a PRI that holds NaNs, or more zeros than the others, was not received."""
        survey, length = np.zeros((2, len(rows)), np.float32), self.pris.shape[2]
        for antenna, pris in enumerate(self.pris):
            source, first = (
                pris.reshape(-1).view(np.float32),
                antenna * rows.shape[2] // len(self.pris),
            )
            split_pris(source, length, self.gate, first, scale, self.swapped, rows, survey)
        sizes, zeros = survey
        valid = np.isfinite(sizes) & (sizes > 0)
        if valid.any() and np.ptp(zeros) > WIDTH:
            # A simulation without noise has zeros in every PRI.
            usual = np.median(zeros[valid])
            valid &= zeros <= usual + WIDTH + _ZERO_SIGMAS * np.sqrt(usual)
        return valid

    def rows(self) -> tuple[Array, Array]:
        """The rows at a size of about 1, with zeros for those not received; and which were."""
        antennas, count, _ = self.pris.shape
        rows = room((count, 2, antennas * (self.gate + -self.gate % WIDTH)))
        valid = self.load(1 / (self.magnitude() or 1), rows)
        rows[~valid] = 0
        return rows, valid


class EchoBuffer:
    """Samples `start` to `end` of the echoes. All others read as zeros, which mark a gap."""

    def __init__(self, antennas: int, interval: int, spare: int = 0) -> None:
        """With room for `spare` more samples, what is kept is moved less often."""
        self.start = self.end = 0
        self._spare = spare
        self._interval = interval
        self._room = np.empty((antennas, 0), np.complex64)
        self._first = 0

    def forget(self, before: int) -> None:
        self.start = min(max(self.start, before), self.end)

    def fill(self, rows: Samples, until: int) -> int:
        """Take samples until the stream has reached `until`; returns how many."""
        count = min(max(until - self.end, 0), len(rows[0]))
        capacity = self._room.shape[1]
        # If it can be, room is made as a block begins, when the least has to be moved.
        early = until - self._first > capacity >= until - self.start
        if early or self.end + count - self._first > capacity:
            kept = self._room[:, self.start - self._first : self.end - self._first]
            size = kept.shape[1] + count
            if size > capacity:
                longest = until - self.start + self._spare
                self._room = np.empty(
                    (len(kept), min(2 * size + self._spare, longest)), np.complex64
                )
            for target, row in zip(self._room, kept, strict=True):
                target[: len(row)] = row
            self._first = self.start
        for target, row in zip(self._room, rows, strict=True):
            target[self.end - self._first :][:count] = row[:count]
        self.end += count
        return count

    def skip(self, rows: Samples, until: int) -> int:
        """As `fill`, but these samples and all before them are forgotten."""
        count = min(max(until - self.end, 0), len(rows[0]))
        self.start = self.end = self._first = self.end + count
        return count

    def read(self, start: int, pris: int) -> Stretch:
        """A view, not to be written to, where all of it is held."""
        end = start + pris * self._interval
        low = min(max(start, self.start), end)
        high = max(min(end, self.end), low)
        held = self._room[:, low - self._first :][:, : high - low]
        if (low, high) != (start, end):
            held = np.pad(held, ((0, 0), (low - start, end - high)))
        return Stretch(start, held.reshape(len(held), pris, self._interval))


class PulseLog:
    """Pulses `start` to `end` of those that were sent. All others read as PRIs without a pulse."""

    def __init__(self, profile: Profile) -> None:
        self.start = self.end = 0
        word = np.repeat(np.arange(profile.tones_per_pulse, dtype=np.int16), profile.slot_sizes)
        self._none = Pulses(word[None], np.zeros((1, len(word)), np.complex64), np.zeros(1))
        self._parts: list[Pulses] = []
        self._ends: list[int] = []

    def push(self, pulses: Pulses) -> None:
        if len(pulses.words):
            self._parts.append(pulses)
            self.end += len(pulses.words)
            self._ends.append(self.end)

    def forget(self, before: int) -> None:
        if count := bisect.bisect_right(self._ends, before):
            self.start = self._ends[count - 1]
            del self._parts[:count], self._ends[:count]

    def read(self, first: int, end: int) -> Pulses:
        parts = [self._absent(min(end, self.start) - first)] if first < self.start else []
        low, high = bisect.bisect_right(self._ends, first), bisect.bisect_left(self._ends, end) + 1
        for part, stop in zip(self._parts[low:high], self._ends[low:high], strict=True):
            start = stop - len(part.words)
            parts.append(part.select(slice(max(first - start, 0), max(end - start, 0))))
        if end > self.end or not parts:
            parts.append(self._absent(end - max(first, self.end)))
        return parts[0] if len(parts) == 1 else Pulses.join(parts)

    def _absent(self, count: int) -> Pulses:
        return self._none.select(np.zeros(max(count, 0), int))
