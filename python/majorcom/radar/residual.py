"""An interval's samples, less the clutter and the targets found so far."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import sgemm

from majorcom.arrays import Array
from majorcom.jit import kernel
from majorcom.profile import Profile
from majorcom.radar.clutter import StaticFilter, clutter_pulses
from majorcom.radar.intervals import Interval

_TILE = 16


class Run(NamedTuple):
    """Consecutive pulses whose echoes start at one sample, counted from each pulse's own start."""

    start: int
    first: int
    end: int


@kernel("Tuple((f4[::1], i8[::1]))(f4[:, :, :, ::1])")
def _survey(slots: Array) -> tuple[Array, Array]:
    """For each slot, the sum of magnitudes and the samples that are zero on every antenna."""
    sums, zeros = np.zeros(len(slots), np.float32), np.zeros(len(slots), np.int64)
    column = np.empty(slots.shape[3], np.float32)
    for n in range(len(slots)):
        column[:] = 0
        for r in range(slots.shape[2]):
            for t in range(len(column)):
                column[t] += abs(slots[n, 0, r, t]) + abs(slots[n, 1, r, t])
        total, count = np.float32(0), 0
        for t in range(len(column)):
            total += column[t]
            count += column[t] == 0
        sums[n], zeros[n] = total, count
    return sums, zeros


@kernel("void(f4[:, :, ::1], f4, f4[:, :, ::1])", writes=["out"])
def _transpose(rows: Array, scale: np.float32, out: Array) -> None:
    """out[column, part, n] = scale rows[n, part, column]."""
    for first in range(0, len(rows), _TILE):
        tile = rows[first : first + _TILE]
        for part in range(2):
            for column in range(rows.shape[2]):
                line = out[column, part, first:]
                for n in range(len(tile)):
                    line[n] = scale * tile[n, part, column]


def _heard(sums: Array, zeros: Array) -> Array:
    """The slots that no gap touches. A simulation without noise has zeros in every slot."""
    heard = np.isfinite(sums) & (sums > 0)
    if heard.any():
        usual = np.median(zeros[heard])
        heard &= zeros <= usual + 1 + np.sqrt(usual) * 3
    return heard


def _as_real(matrix: Array) -> Array:
    """The real matrices that act on alternating I and Q as these complex ones do."""
    *batch, rows, columns = matrix.shape
    real = np.empty((*batch, rows, 2, columns, 2), np.float32)
    real[..., 0, :, 0] = real[..., 1, :, 1] = matrix.real
    real[..., 1, :, 0], real[..., 0, :, 1] = matrix.imag, -matrix.imag
    return real.reshape(*batch, 2 * rows, 2 * columns)


class Residual:
    """Holds the samples with the pulses innermost, so that all work is on long rows.

    An echo is a *fast* part, shape (samples, M), times a *slow* part, shape (N, M), summed over the
    tones. Its samples may lie in the slot before or after that of its pulse.

    Attributes:
        samples: float32 of shape (L_R, interval_samples, 2, N), scaled so that the input's mean
            magnitude is about 1.
        weights: of the pulses, at unit power, and zero where the slot was not heard.
        filter: None when static echoes stay in.
        usable: false when gaps, or slots without a pulse, leave less than a quarter.
    """

    def __init__(self, profile: Profile, interval: Interval, keep_static: bool, out: Array) -> None:
        """`interval.slots` is overwritten, and `out`, of the same size, becomes `samples`."""
        words, weights, _ = interval.pulses
        count, _, antennas, length = interval.slots.shape
        sums, zeros = _survey(interval.slots)
        self.heard = _heard(sums, zeros)
        active = self.heard & weights.any(axis=1)
        self.usable = 4 * active.sum() >= count
        if not self.usable:
            return
        interval.slots[~self.heard] = 0
        power = np.mean(np.abs(weights[active]).astype(float) ** 2)
        weights = weights * np.float32(power**-0.5)
        self.weights = weights * self.heard[:, None]
        rows = interval.slots.reshape(count, 2, -1)
        self.filter = None
        if not keep_static and count >= clutter_pulses(profile):
            self.filter = StaticFilter(profile, words, weights, self.heard)
            self.filter.remove(rows)
            self.usable = self.filter.passed > 0.25
        self.samples = out.reshape(antennas, length, 2, count)
        scale = 2 * antennas * length / sums[self.heard].mean(dtype=float)
        _transpose(rows, scale, self.samples.reshape(-1, 2, count))

    def _pieces(
        self, run: Run, lead: int, length: int
    ) -> Iterator[tuple[slice, slice, int, Array]]:
        """Cuts `length` samples, from `lead` before the run's start, at the ends of slots.

        Yields which of those samples, for which pulses, how many slots later, and the rows of
        `samples` that hold them, shape (L_R, 2 x samples, N).
        """
        antennas, interval, _, count = self.samples.shape
        start = run.start - lead
        for shift in range(start // interval, (start + length - 1) // interval + 1):
            offset = start - shift * interval
            low, high = max(offset, 0), min(offset + length, interval)
            first, end = max(run.first, -shift), min(run.end, count - shift)
            if first < end:
                rows = self.samples[:, low:high].reshape(antennas, -1, count)
                yield slice(low - offset, high - offset), slice(first, end), shift, rows

    def correlate(self, runs: list[Run], fast: Array) -> Array:
        """Each pulse's echo against each column of `fast`; complex64 of shape (L_R, N, M)."""
        antennas, _, _, count = self.samples.shape
        result = np.zeros((antennas, count, 2 * fast.shape[1]), np.float32)
        for run in runs:
            for times, pulses, shift, rows in self._pieces(run, 0, len(fast)):
                slots = rows[..., pulses.start + shift : pulses.stop + shift]
                result[:, pulses] += slots.transpose(0, 2, 1) @ _as_real(fast[times])
        return result.view(np.complex64)

    def integrate(self, run: Run, lead: int, length: int, slow: Array) -> Array:
        """Each sample against the columns of `slow` (1 or L_R, N, M); shape (L_R, length, M)."""
        result = np.zeros((len(self.samples), length, slow.shape[2]), complex)
        for times, pulses, shift, rows in self._pieces(run, lead, length):
            slots = rows[..., pulses.start + shift : pulses.stop + shift]
            sums = (slots @ slow[:, pulses].view(np.float32)).view(np.complex64).conj()
            result[:, times] += sums[:, ::2] + 1j * sums[:, 1::2]
        return result

    def add(self, run: Run, lead: int, fast: Array, slow: Array) -> None:
        """Add an echo, as the clutter filter passes it. `fast` has shape (L_R, samples, M)."""
        for times, pulses, shift, rows in self._pieces(run, lead, fast.shape[1]):
            parts = np.zeros((len(slow), 2, slow.shape[1]), np.float32)
            slots = parts[pulses.start + shift : pulses.stop + shift]
            slots[:, 0], slots[:, 1] = slow[pulses].real, slow[pulses].imag
            parts[~self.heard] = 0
            if self.filter:
                self.filter.remove(parts)
            left = parts.transpose(0, 2, 1).reshape(len(slow), -1)
            for right, out in zip(_as_real(fast[:, times]), rows, strict=True):
                sgemm(1, left.T, right.T, 1, out.T, trans_a=True, overwrite_c=True)
