"""An interval's samples, less the clutter and the targets found so far."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import sgemm

from majorcom.arrays import Array
from majorcom.jit import kernel
from majorcom.lanes import WIDTH, add_up, load, splat, where_greater
from majorcom.profile import Profile
from majorcom.radar.clutter import StaticFilter
from majorcom.radar.intervals import Interval


class Run(NamedTuple):
    """Consecutive pulses whose echoes start at one sample, counted from each pulse's own start."""

    start: int
    first: int
    end: int


@kernel("Tuple((f4[::1], i8[::1]))(f4[:, :, ::1])")
def _survey(slots: Array) -> tuple[Array, Array]:
    """For each slot, the sum of magnitudes and the number of samples that are zero."""
    sums, zeros = np.zeros(len(slots), np.float32), np.zeros(len(slots), np.int64)
    zero, one = splat(np.float32(0)), splat(np.float32(1))
    for n in range(len(slots)):
        total = count = zero
        for t in range(0, slots.shape[2], WIDTH):
            x, y = load(slots, (n, 0, t)), load(slots, (n, 1, t))
            size = where_greater(x, zero, x, zero - x) + where_greater(y, zero, y, zero - y)
            total, count = total + size, count + where_greater(size, zero, zero, one)
        sums[n], zeros[n] = add_up(total), add_up(count)
    return sums, zeros


def row_length(pulses: int) -> int:
    """Whole vectors and a spare one, of zeros: rows a power of two apart would share cache sets."""
    return pulses + -pulses % WIDTH + WIDTH


def _heard(sums: Array, zeros: Array) -> Array:
    """The slots that no gap touches. A simulation without noise has zeros in every slot."""
    heard = np.isfinite(sums) & (sums > 0)
    if heard.any():
        usual = np.median(zeros[heard])
        heard &= zeros <= usual + WIDTH + 3 * np.sqrt(usual)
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
        samples: float32 of shape (L_R, interval_samples, 2, `row_length`), scaled so that the
            input's mean magnitude is about 1.
        weights: of the pulses, at unit power, and zero where the slot was not heard.
        usable: false when gaps, or slots without a pulse, leave too little.
    """

    def __init__(
        self, profile: Profile, interval: Interval, keep_static: bool, room: Array
    ) -> None:
        """`interval.slots` is overwritten; `samples` is kept in the flat array `room`."""
        words, weights, _ = interval.pulses
        self.count = count = len(words)
        sums, zeros = _survey(interval.slots)
        self.heard = _heard(sums, zeros)
        active = self.heard & weights.any(axis=1)
        self.usable = 4 * active.sum() >= count
        if not self.usable:
            return
        self._lost = np.flatnonzero(~self.heard)
        interval.slots[self._lost] = 0
        power = np.mean(np.abs(weights[active]).astype(float) ** 2)
        weights = weights * np.float32(power**-0.5)
        self.weights = weights * self.heard[:, None]
        self.filter = StaticFilter(profile, words, weights, self.heard, not keep_static)
        self.usable = self.filter.passed > 0.25
        shape = (profile.tx_antennas, profile.interval_samples, 2, row_length(count))
        self.samples = room[: math.prod(shape)].reshape(shape)
        self.samples[..., count:] = 0
        scale = 2 * shape[0] * shape[1] / sums[self.heard].mean(dtype=float)
        self.filter.apply(interval.slots, scale, self.samples.reshape(-1, *shape[2:]))
        self._rows = np.zeros((count, 2, profile.tones + -profile.tones % WIDTH), np.float32)

    def _pieces(
        self, run: Run, lead: int, length: int
    ) -> Iterator[tuple[slice, slice, int, Array]]:
        """Cuts `length` samples, from `lead` before the run's start, at the ends of slots.

        Yields which of those samples, for which pulses, how many slots later, and the rows of
        `samples` that hold them, shape (L_R, 2 x samples, `row_length`).
        """
        antennas, interval, _, width = self.samples.shape
        start = run.start - lead
        for shift in range(start // interval, (start + length - 1) // interval + 1):
            offset = start - shift * interval
            low, high = max(offset, 0), min(offset + length, interval)
            first, end = max(run.first, -shift), min(run.end, self.count - shift)
            if first < end:
                rows = self.samples[:, low:high].reshape(antennas, -1, width)
                yield slice(low - offset, high - offset), slice(first, end), shift, rows

    def correlate(self, runs: list[Run], fast: Array) -> Array:
        """Each pulse's echo against each column of `fast`; complex64 of shape (L_R, N, M)."""
        result = np.zeros((len(self.samples), self.count, 2 * fast.shape[1]), np.float32)
        for run in runs:
            for times, pulses, shift, rows in self._pieces(run, 0, len(fast)):
                slots = rows[..., pulses.start + shift : pulses.stop + shift].transpose(0, 2, 1)
                if times.start:
                    result[:, pulses] += slots @ _as_real(fast[times])
                else:
                    np.matmul(slots, _as_real(fast[times]), out=result[:, pulses])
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
        tones, parts = slow.shape[1], self._rows
        filtered = np.zeros((tones, 2, self.samples.shape[3]), np.float32)
        for times, pulses, shift, rows in self._pieces(run, lead, fast.shape[1]):
            parts[:] = 0
            slots = parts[pulses.start + shift : pulses.stop + shift, :, :tones]
            slots[:, 0], slots[:, 1] = slow[pulses].real, slow[pulses].imag
            parts[self._lost] = 0
            self.filter.apply(parts, 1.0, filtered)
            left = filtered.reshape(2 * tones, -1).T
            for right, out in zip(_as_real(fast[:, times]), rows, strict=True):
                sgemm(1, left, right.T, 1, out.T, overwrite_c=True)
