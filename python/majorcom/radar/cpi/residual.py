"""The residual: a CPI's samples, less the clutter and the targets found so far.

It is r = P V (y - sum_i s_i), for the echoes s_i that `detect.clean` subtracts. V is the valid
mask, which zeroes each PRI that a gap touches, and P is the projection of `clutter_filter`.
"""

import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import (
    WIDTH,
    add_up,
    load,
    prefetch,
    scratch,
    splat,
    store,
    where_greater,
)
from majorcom.profile import Profile
from majorcom.radar.cpi.assembler import Cpi
from majorcom.radar.cpi.clutter_filter import ClutterFilter
from majorcom.radar.cpi.leakage_wander import remove_wander

_ZERO_SIGMAS = 3
"""A quantised signal has zeros by chance; a count this many deviations above the usual is a gap."""
_STRIP = 16 * WIDTH
"""The pulses to which an echo is added in one pass, so that their slow part stays in cache."""
_LEAST_USABLE = 0.25
"""The share of the PRIs that must be valid, and of their energy that must pass the filter."""


class Run(NamedTuple):
    """Consecutive pulses whose echoes start at one sample, counted from each pulse's own start."""

    start: int
    first: int
    end: int


@kernel("Tuple((f4[::1], i8[::1]))(f4[:, :, ::1])")
def _survey(pris: Array) -> tuple[Array, Array]:
    """For each PRI, the sum of magnitudes and the number of samples that are zero."""
    sums, zeros = np.zeros(len(pris), np.float32), np.zeros(len(pris), np.int64)
    zero, one = splat(np.float32(0)), splat(np.float32(1))
    for n in range(len(pris)):
        total = count = zero
        for t in range(0, pris.shape[2], WIDTH):
            x, y = load(pris, (n, 0, t)), load(pris, (n, 1, t))
            size = where_greater(x, zero, x, zero - x) + where_greater(y, zero, y, zero - y)
            total, count = total + size, count + where_greater(size, zero, zero, one)
        sums[n], zeros[n] = add_up(total), add_up(count)
    return sums, zeros


def row_length(pulses: int) -> int:
    """Whole vectors and a spare one, of zeros: rows a power of two apart would share cache sets."""
    return pulses + -pulses % WIDTH + WIDTH


def survey(pris: Array) -> tuple[Array, Array]:
    """The valid mask, of the PRIs that no gap touches, and each PRI's sum of magnitudes."""
    sums, zeros = _survey(pris)
    valid = np.isfinite(sums) & (sums > 0)
    if valid.any():
        # A simulation without noise has zeros in every PRI.
        usual = np.median(zeros[valid])
        valid &= zeros <= usual + WIDTH + _ZERO_SIGMAS * np.sqrt(usual)
    return valid, sums


@kernel("void(c8[:, ::1], i8, i8, i8, b1[::1], f4[:, :, ::1])", writes=["rows"])
def _place(slow: Array, first: int, end: int, later: int, valid: Array, rows: Array) -> None:
    """The I and Q of pulses `first` to `end`, `later` PRIs on, with zeros in all other PRIs."""
    rows[:] = 0
    for n in range(max(first + later, 0), min(end + later, len(rows))):
        for m in range(slow.shape[1] if valid[n] else 0):
            rows[n, 0, m], rows[n, 1, m] = slow[n - later, m].real, slow[n - later, m].imag


@kernel("void(c8[:, :, ::1], f4[:, :, ::1], i8, f4[:, :, :, ::1])", writes=["samples"])
def _add_products(fast: Array, slow: Array, first: int, samples: Array) -> None:
    """samples[r, first + t, :, n] += the sum over tones m of fast[r, t, m] slow[m, :, n]."""
    width, length = samples.shape[3], fast.shape[1]
    for low in range(0, width - WIDTH, _STRIP):
        for r in range(len(fast)):
            # Two rows at a time share each load of `slow`; an odd last one is made twice.
            for t in range(0, length, 2):
                upper, lower = fast[r, t], fast[r, min(t + 1, length - 1)]
                one, two = first + t, first + min(t + 1, length - 1)
                for n in range(low, min(low + _STRIP, width - WIDTH), WIDTH):
                    a, b = load(samples, (r, one, 0, n)), load(samples, (r, one, 1, n))
                    c, d = load(samples, (r, two, 0, n)), load(samples, (r, two, 1, n))
                    for part in range(2):
                        prefetch(samples, (r, one + 2, part, n))
                        prefetch(samples, (r, one + 3, part, n))
                    for m in range(len(slow)):
                        x, y = load(slow, (m, 0, n)), load(slow, (m, 1, n))
                        real, imag = splat(upper[m].real), splat(upper[m].imag)
                        a, b = a + real * x - imag * y, b + real * y + imag * x
                        real, imag = splat(lower[m].real), splat(lower[m].imag)
                        c, d = c + real * x - imag * y, d + real * y + imag * x
                    store(samples, (r, one, 0, n), a)
                    store(samples, (r, one, 1, n), b)
                    store(samples, (r, two, 0, n), c)
                    store(samples, (r, two, 1, n), d)


class Residual:
    """Holds the samples with the pulses innermost, so that all work is on long rows.

    Attributes:
        samples: float32 of shape (L_R, interval_samples, 2, `row_length`), times `scale`,
            which brings the input's mean magnitude to about 1.
        weights: of the pulses, at unit power, and zero where the PRI is not valid.
        usable: false when gaps, or PRIs without a pulse, leave too little.
        wanders: whether the leakage moves; that is then taken out of y first.
    """

    def __init__(self, profile: Profile, cpi: Cpi, keep_static: bool, room: Array) -> None:
        """`cpi.pris` is overwritten; `samples` is kept in the flat array `room`."""
        words, weights, _ = cpi.pulses
        self.count = count = len(words)
        self.valid, sums = survey(cpi.pris)
        active = self.valid & weights.any(axis=1)
        self.usable = active.sum() >= _LEAST_USABLE * count
        if not self.usable:
            return
        cpi.pris[~self.valid] = 0
        power = np.mean(np.abs(weights[active]).astype(float) ** 2)
        weights = weights * np.float32(power**-0.5)
        self.weights = weights * self.valid[:, None]
        self.filter = ClutterFilter(profile, words, weights, self.valid, not keep_static)
        self.usable = self.filter.passed > _LEAST_USABLE
        shape = (profile.tx_antennas, profile.interval_samples, 2, row_length(count))
        self.samples = room[: math.prod(shape)].reshape(shape)
        self.samples[..., count:] = 0
        self.scale = 2 * shape[0] * shape[1] / sums[self.valid].mean(dtype=float)
        sent = (weights, self.valid, self.scale)
        self.wanders = self.filter.active and remove_wander(profile, cpi, *sent)
        self.filter.apply(cpi.pris, self.scale, self.samples.reshape(-1, *shape[2:]))
        self._rows = np.zeros((count, 2, profile.tones + -profile.tones % WIDTH), np.float32)

    def add(self, run: Run, lead: int, fast: Array, slow: Array) -> None:
        """Add an echo that begins `lead` samples before its run's start, as the filter passes it.

        The echo is the sum over tones of a part `fast` (L_R, samples, M) times a part `slow`
        (N, M). Its samples may lie in the PRIs before or after that of its pulse.
        """
        _, interval, _, width = self.samples.shape
        start, length, tones = run.start - lead, fast.shape[1], slow.shape[1]
        filtered = scratch((tones, 2, width))
        for later in range(start // interval, (start + length - 1) // interval + 1):
            offset = start - later * interval
            low, high = max(offset, 0), min(offset + length, interval)
            _place(slow, run.first, run.end, later, self.valid, self._rows)
            self.filter.apply(self._rows, 1.0, filtered)
            part = np.ascontiguousarray(fast[:, low - offset : high - offset], np.complex64)
            _add_products(part, filtered, low, self.samples)
