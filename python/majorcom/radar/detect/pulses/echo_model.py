"""The echo of a point target in one CPI.

Delays are in samples and frequencies in cycles per sample. With tone m at the offset f_m from the
carrier f_c, a path of delay tau multiplies it by exp(-j 2 pi (f_c + f_m) tau), and

    tau = delay + doppler (n - middle) / (N f_c) + (l + r) sine d / c

in pulse n from element l to element r. So `doppler` counts cells, and is positive when receding.

T. Huang, N. Shlezinger, X. Xu, Y. Liu and Y. C. Eldar, "MAJoRCom: a dual-function radar
communication system using index modulation", IEEE Trans. Signal Process. 68, 2020.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import scratch
from majorcom.modulation.codebook import Codebook
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.front.block import Block
from majorcom.radar.integrate.pulses import Residual, Run
from majorcom.radar.kernels.echo_terms import (
    array_gains,
    shifted_tones,
    slow_terms,
    spread_tones,
    static_parts,
)

NOTCH_CELLS = 8
"""Past this Doppler, the static part of an echo holds under 0.2% of its energy."""


class Point(NamedTuple):
    """A target's delay in the middle of the CPI, its Doppler, and the sine of its angle."""

    delay: float
    doppler: float
    sine: float


class EchoModel:
    """What the pulses of one CPI bring back from any `Point`.

    Attributes:
        sets: the tones of each pulse, shape (N, K).
        slots: which of them each element sends, shape (N, L_R).
        listens: whether element r keeps tone k of pulse n, shape (N, K, L_R).
        steps: the factors that undo one sample of each tone, as `tone_sums` takes them.
        offsets: f_m, shape (M,).
        wavenumbers: the phase from one element to the next for a sine of 1, shape (M,).
        origin: the delay of an echo from range zero.
        sine: of the beam's direction.
        sine_period: over which the array's response repeats.
    """

    def __init__(
        self, profile: Profile, block: Block, residual: Residual, narrowband: bool
    ) -> None:
        self.profile = profile
        assert block.cancelled is not None
        pulses = block.cancelled.pulses.select(slice(1, None))
        sets, slots = Codebook(profile).split(pulses.words)
        self.sets, self.slots = np.ascontiguousarray(sets), np.ascontiguousarray(slots)
        self.count = len(sets)
        self.listens = np.ones((*sets.shape, profile.tx_antennas), bool)
        if narrowband:
            self.listens &= slots[:, None] == np.arange(sets.shape[1])[:, None]
        self.weights = residual.weights
        self.notched = residual.notched
        self._active = self.weights.any(axis=1)
        self.sine = float(np.median(pulses.sines[self._active]))
        self.offsets = np.array(profile.tone_offsets) / profile.sample_rate
        self.carrier = profile.center_frequency / profile.sample_rate
        self.doppler_scales = 1 + self.offsets / self.carrier
        self.sine_period = SPEED_OF_LIGHT / profile.center_frequency / profile.element_spacing
        self.wavenumbers = 2 * np.pi * self.doppler_scales / self.sine_period
        back = np.exp(-2j * np.pi * self.offsets).astype(np.complex64).take(self.sets.T)
        self.steps = scratch((len(back), *residual.samples.shape[2:]))
        self.steps[:, 0, : self.count], self.steps[:, 1, : self.count] = back.real, back.imag
        calibration, self.origin = block.calibration, block.origin
        self._nulls = block.cancelled.model.nulls
        self._chains = np.ascontiguousarray(
            [gains.T / np.abs(gains).max() for gains in (calibration.tx, calibration.rx)]
        )

    def migration(self, doppler: float) -> float:
        """The samples by which a delay grows over the CPI."""
        return doppler / self.carrier

    def middle_delay(self, point: Point) -> float:
        """The delay at the CPI's middle; a `Point` has it when the middle echo is half in."""
        interval = self.profile.interval_samples
        later = point.delay + (self.profile.pulse_samples - 1 - interval) / 2
        return point.delay - self.migration(point.doppler) * later / (self.count * interval)

    def runs(self, point: Point) -> list[Run]:
        """Where the echo starts, as the target moves."""
        middle, step = (self.count - 1) / 2, self.migration(point.doppler) / self.count
        start = math.ceil(point.delay - step * middle)
        if start == math.ceil(point.delay + step * middle):
            return [Run(start, 0, self.count)]
        starts = np.ceil(point.delay + step * (np.arange(self.count) - middle)).astype(int)
        cuts = [0, *(np.flatnonzero(np.diff(starts)) + 1).tolist(), self.count]
        return [Run(int(starts[a]), a, b) for a, b in itertools.pairwise(cuts)]

    def array(self, sine: float, nulled: bool = True) -> Array:
        """The gains of the way out and of the way back, complex64 of shape (2, M, L_R)."""
        gains = array_gains(self._chains, self.wavenumbers, sine)
        if nulled and self._nulls is not None:
            gains[1] = gains[1] @ self._nulls.T
        return gains

    def receive(self, sine: float) -> Array:
        """The way back, and the same with each element's number as a factor: (2, M, L_R)."""
        gains = self.array(sine, nulled=False)
        gains[0] = gains[1]
        gains[1] *= np.arange(gains.shape[2], dtype=np.float32)
        return gains if self._nulls is None else gains @ self._nulls.T

    def shift(self, doppler: float) -> float:
        """By how much the tones fall, in cycles per sample; it is zero in phase at mid-pulse."""
        return doppler / (self.count * self.profile.interval_samples)

    def fast(self, doppler: float, lead: int, length: int) -> Array:
        """The shifted tones, from `lead` samples before an echo's start; shape (length, M)."""
        middle = (self.profile.pulse_samples - 1) / 2
        return shifted_tones(self.offsets, self.shift(doppler), middle, lead, length)

    def slow(self, point: Point, runs: list[Run], notched: bool) -> Array:
        """`slow_terms` at the starts of `runs`, shape (3, N, K).

        Taking out the static part stands in, cheaply, for what the clutter filter does.
        """
        rates = 2 * np.pi * point.doppler / self.count * self.doppler_scales
        means = np.zeros(2 * len(rates), np.complex64)
        if notched and abs(point.doppler) < NOTCH_CELLS:
            means = static_parts(self._active, rates)
        terms = np.empty((3, *self.sets.shape), np.complex64)
        pulses = (self.sets, self.slots, self.weights, self.array(point.sine)[0], self.offsets)
        for start, first, end in runs:
            slow_terms(*pulses, rates, means, start - point.delay, first, end, terms)
        return terms

    def spread(self, values: Array) -> Array:
        """From shape (N, K) to (N, M), with zeros on the tones that a pulse does not use."""
        return spread_tones(values, self.sets, self.profile.tones)
