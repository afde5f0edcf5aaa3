"""Puts time-stamped samples back on an unbroken timeline.

After an overflow a radio resumes on any tick of its master clock, so its samples may lie between
those of the old grid. Rounding that away would move every range by up to half a sample, so they are
interpolated back onto the grid with a windowed sinc.
"""

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.jit import kernel
from majorcom.dsp.fractional_delay import fractional_delays
from majorcom.errors import MajorcomError
from majorcom.io.clipping import copy_samples

MAX_GAP_SECONDS = 5.0
_ON_GRID = 1 / 32
"""Samples. An offset this small is left alone, which saves the filter's time."""
_START_SLACK = 1e-3
"""Seconds. A first stamp this near the start is the start; a restart takes far longer."""
_TAPS, _PHASES = 24, 256
_FILTERS = fractional_delays(_TAPS, _PHASES, 5.0)

Stamp = tuple[int, float]
"""Whole seconds and their fraction: one float cannot resolve a sample of GPS time."""


def seconds_between(first: Stamp, second: Stamp) -> float:
    return (second[0] - first[0]) + (second[1] - first[1])


@kernel("void(f4[::1], f4[::1], f4[::1])", writes=["out"])
def _filter(source: Array, taps: Array, out: Array) -> None:
    """`source` and `out` hold alternating I and Q."""
    for i in range(len(out)):
        total = np.float32(0)
        for k in range(_TAPS):
            total += taps[k] * source[np.uint64(i + 2 * k)]
        out[i] = total


class GapBridge:
    """Output sample i is the one taken at `start` + i / `sample_rate`; lost ones become zeros.

    Call `stamp` just before the sample that a time stamp belongs to, and `fill` for the samples.

    >>> bridge, out = GapBridge(10.0, start=(7, 0.0)), np.empty((1, 4), np.complex64)
    >>> bridge.stamp((7, 0.2))
    >>> bridge.fill(np.ones((1, 2), np.complex64), out), out.real.tolist()
    ((2, 4), [[0.0, 0.0, 1.0, 1.0]])
    """

    def __init__(self, sample_rate: float, start: Stamp, clip_level: float = np.inf) -> None:
        self.sample_rate = sample_rate
        self.gaps = 0
        self.lost_samples = 0
        self.clipped = 0
        """The I and Q values written that exceed `clip_level`."""
        self._clip_level = clip_level
        self.owed = 0
        """The zeros still to be written; negative for repeated samples still to be skipped."""
        self._anchor, self._anchor_index = start, 0
        self._next: float | None = None
        """Where on the timeline the next input sample lies."""
        self._written = 0
        self._taps: Array | None = None
        self._history: Array | None = None

    def stamp(self, time: Stamp, excused: float = 0.0) -> None:
        """Take the time of the next input sample. One that is on time changes nothing.

        `excused` is how many seconds the computer is known to have stood still, by which a gap may
        exceed `MAX_GAP_SECONDS`.
        """
        seconds = seconds_between(self._anchor, time)
        place = self._anchor_index + seconds * self.sample_rate
        jump = place - (self._next or 0)
        if not -MAX_GAP_SECONDS <= jump / self.sample_rate <= MAX_GAP_SECONDS + excused:
            raise MajorcomError(
                f"the radio's time stamps jumped by {jump / self.sample_rate:.3g} s, past the "
                f"{MAX_GAP_SECONDS:g} s that can be bridged: this computer cannot keep up with the "
                "sample rate, or something else set the device's time"
            )
        if self._next is None:
            if abs(seconds) < _START_SLACK:
                # A device may always start a fraction of a sample late. That is part of its delay.
                place = self._anchor_index = round(place)
                self._anchor = time
        elif abs(jump) < _ON_GRID:
            return
        elif round(jump) > 0:
            self.gaps += 1
            self.lost_samples += round(jump)
        self._next = place
        self._taps = self._history = None
        first = round(place)
        if abs(place - first) >= _ON_GRID:
            whole, phase = divmod(round(-place * _PHASES), _PHASES)
            # The filter looks ahead by half its length, so its output starts that much earlier.
            self._taps, first = _FILTERS[phase], -whole - _TAPS // 2
        self.owed = first - self._written

    def fill(self, inputs: Samples, outputs: Samples) -> tuple[int, int]:
        """Copy what fits, one complex64 row per antenna; returns the samples (read, written)."""
        room = len(outputs[0])
        zeros = min(max(self.owed, 0), room)
        skipped = min(max(-self.owed, 0), len(inputs[0]))
        count = min(len(inputs[0]) - skipped, room - zeros)
        rows = self._on_grid([row[: skipped + count] for row in inputs])
        for source, target in zip(rows, outputs, strict=True):
            target[:zeros] = 0
            self.clipped += copy_samples(source[skipped:], target[zeros:], self._clip_level)
        self.owed += skipped - zeros
        self._written += zeros + count
        if self._next is not None:
            self._next += skipped + count
        return skipped + count, zeros + count

    def _on_grid(self, rows: Samples) -> Samples:
        if self._taps is None:
            return rows
        joined = np.empty((len(rows), _TAPS - 1 + len(rows[0])), np.complex64)
        joined[:, : _TAPS - 1] = 0 if self._history is None else self._history
        filtered = np.empty((len(rows), len(rows[0])), np.complex64)
        for row, source, out in zip(rows, joined, filtered, strict=True):
            source[_TAPS - 1 :] = row
            _filter(source.view(np.float32), self._taps, out.view(np.float32))
        self._history = joined[:, 1 - _TAPS :].copy()
        return filtered
