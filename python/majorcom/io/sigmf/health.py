"""Finds what is wrong with recorded samples, mends what it can, and names it."""

import logging

import numpy as np

from majorcom._kernels.arrays import Array

_ABSURD = 1e15
"""Beyond this, sums of squares overflow single precision."""
_INSPECT_EVERY = 8
_CLIPPED_SHARE = 1e-3
_DEAD_POWER = 1e-4

_log = logging.getLogger(__name__)


class Health:
    """Watches the chunks of one pass over a recording; `report` logs the findings."""

    def __init__(self, name: str, channels: int) -> None:
        self._name = name
        self._samples = self._invalid = self._loud_chunks = 0
        self._inspected = self._clipped = 0
        self._power = np.zeros((channels, 2))

    def check(self, samples: Array, first_channel: int) -> Array:
        """Zero the samples of complex64 (rows, n) that are not finite, in place; returns them."""
        rails = samples.view(np.float32)
        self._samples += samples.size
        # A signalling NaN makes even a comparison warn.
        with np.errstate(invalid="ignore"):
            low, high = float(rails.min(initial=0)), float(rails.max(initial=0))
            if not -_ABSURD < low <= high < _ABSURD:
                valid = (np.abs(samples.real) < _ABSURD) & (np.abs(samples.imag) < _ABSURD)
                samples[~valid] = 0
                self._invalid += samples.size - np.count_nonzero(valid)
        if low or high:
            power = self._power[first_channel : first_channel + len(samples)]
            # An odd period, so that streams which take turns are all inspected.
            if self._loud_chunks % (len(self._power) * _INSPECT_EVERY + 1) == 0 or not power.all():
                self._inspect(samples, power)
            self._loud_chunks += 1
        return samples

    def _inspect(self, samples: Array, power: Array) -> None:
        self._inspected += samples.size
        for row, total in zip(samples, power, strict=True):
            variance = [row.real.var(dtype=np.float64), row.imag.var(dtype=np.float64)]
            np.maximum(total, variance, out=total)
            rails = row.view(np.float32)
            low, high = rails.min(), rails.max()
            if high > 0 and abs(high + low) < 0.15 * high:
                real, imag = ((rails == low) | (rails == high)).reshape(-1, 2).T
                # A constant modulus also sits at its extremes, but never in I and Q at once.
                if (real & imag).any():
                    self._clipped += np.count_nonzero(real | imag)

    def report(self) -> None:
        name, power = self._name, self._power.sum(axis=1)
        if self._invalid:
            _log.warning(
                f"{name}: {self._invalid} of {self._samples} samples are NaN, infinite or absurdly "
                "large, and were read as zeros; if they are many, check the sample type"
            )
        if not power.any():
            if self._samples:
                _log.warning(f"{name} holds no signal: its samples are all zero or constant")
            return
        if self._clipped > _CLIPPED_SHARE * self._inspected:
            _log.warning(
                f"{name}: about {self._clipped / self._inspected:.1%} of the samples are clipped; "
                "record with less gain"
            )
        for channel in np.flatnonzero(power < _DEAD_POWER * power.max()):
            _log.warning(
                f"{name}: channel {channel} is dead, 40 dB or more below the strongest; "
                "check its antenna and cable"
            )
        if not self._power.any(axis=0).all():
            _log.warning(
                f"{name}: the samples are real-valued (I or Q is empty), so tones above and below "
                "the centre look alike; record complex I/Q samples"
            )
