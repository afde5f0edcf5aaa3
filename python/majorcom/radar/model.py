"""The echo of a point target in one interval.

Delays are in samples and frequencies in cycles per sample. With tone m at the offset f_m from the
carrier f_c, a path of delay tau multiplies it by exp(-j 2 pi (f_c + f_m) tau), and

    tau = delay + doppler (n - middle) / (N f_c) + (l + r) sine d / c

in pulse n from element l to element r. So `doppler` counts cells, and is positive when receding.
"""

import math
from typing import NamedTuple

import numpy as np

from majorcom.arrays import Array
from majorcom.jit import kernel
from majorcom.modulation.codebook import Codebook
from majorcom.profile import SPEED_OF_LIGHT, Profile
from majorcom.radar.intervals import Interval
from majorcom.radar.residual import Residual, Run


class Point(NamedTuple):
    """A target's delay in the middle of the interval, its Doppler, and the sine of its angle."""

    delay: float
    doppler: float
    sine: float


@kernel("c8[:, :, ::1](i2[:, ::1], i2[:, ::1], c8[:, ::1], c8[:, ::1], f8[::1], c8[::1], i8, i8)")
def _slow_terms(
    sets: Array,
    slots: Array,
    weights: Array,
    transmit: Array,
    rates: Array,
    means: Array,
    first: int,
    end: int,
) -> Array:
    """[0, n, k]: what tone k of pulse n brings back, from all its elements, less its static part.

    [1] and [2] have the factors that differentiating by Doppler and by angle brings down: the time
    from the middle in intervals, and the element's number. `rates` is in radians per pulse.
    """
    count, tones = len(sets), len(rates)
    terms = np.empty((3, end - first, sets.shape[1]), np.complex64)
    steps = np.exp(-1j * rates)
    turns = np.exp(-1j * rates * (first - (count - 1) / 2))
    for n in range(first, end):
        time = np.float32((n - (count - 1) / 2) / count)
        for k in range(sets.shape[1]):
            m = sets[n, k]
            beam = slope = np.complex64(0)
            for element in range(slots.shape[1]):
                part = weights[n, element] * transmit[m, element]
                share = np.float32(slots[n, element] == k)
                beam += np.complex64(complex(part.real * share, part.imag * share))
                share *= np.float32(element)
                slope += np.complex64(complex(part.real * share, part.imag * share))
            turn = np.complex64(turns[m])
            terms[0, n - first, k] = beam * (turn - means[m])
            terms[1, n - first, k] = beam * (turn * time - means[tones + m])
            terms[2, n - first, k] = slope * (turn - means[m])
        for m in range(tones):
            turns[m] *= steps[m]
    return terms


@kernel("c8[::1](b1[::1], f8[::1])")
def _static_parts(active: Array, rates: Array) -> Array:
    """For each tone the mean of its Doppler phasor, then of that times the time."""
    count, tones = len(active), len(rates)
    sums = np.zeros(2 * tones, np.complex128)
    steps, turns = np.exp(-1j * rates), np.exp(0.5j * rates * (count - 1))
    for n in range(count):
        share, time = np.float64(active[n]), (n - (count - 1) / 2) / count
        for m in range(tones):
            sums[m] += share * turns[m]
            sums[tones + m] += share * time * turns[m]
            turns[m] *= steps[m]
    return (sums / active.sum()).astype(np.complex64)


class EchoModel:
    """What the pulses of one interval bring back from any `Point`.

    Attributes:
        sets: the tones of each pulse, shape (N, K).
        slots: which of them each element sends, shape (N, L_R).
        listens: whether element r keeps tone k of pulse n, shape (N, K, L_R).
        offsets: f_m, shape (M,).
        wavenumbers: the phase from one element to the next for a sine of 1, shape (M,).
        sine: of the beam's direction.
        sine_period: over which the array's response repeats.
    """

    def __init__(
        self, profile: Profile, interval: Interval, residual: Residual, narrowband: bool
    ) -> None:
        self.profile, self.narrowband = profile, narrowband
        sets, slots = Codebook(profile).split(interval.pulses.words)
        self.sets, self.slots = np.ascontiguousarray(sets), np.ascontiguousarray(slots)
        self.count = len(sets)
        self.listens = np.ones((*sets.shape, profile.tx_antennas), bool)
        if narrowband:
            self.listens &= slots[:, None] == np.arange(sets.shape[1])[:, None]
        self.weights = residual.weights
        self.notched = residual.filter.active
        self._active = self.weights.any(axis=1)
        self.sine = float(np.median(interval.pulses.sines[self._active]))
        self.offsets = np.array(profile.tone_offsets) / profile.sample_rate
        self.carrier = profile.center_frequency / profile.sample_rate
        self.doppler_scales = 1 + self.offsets / self.carrier
        self.sine_period = SPEED_OF_LIGHT / profile.center_frequency / profile.element_spacing
        self.wavenumbers = 2 * np.pi * self.doppler_scales / self.sine_period
        self._phases = -1j * np.outer(self.wavenumbers, np.arange(profile.tx_antennas))
        calibration = interval.calibration
        self._chains = [gains.T / np.abs(gains).max() for gains in (calibration.tx, calibration.rx)]

    def migration(self, doppler: float) -> float:
        """The samples by which a delay grows over the interval."""
        return doppler / self.carrier

    def runs(self, point: Point) -> list[Run]:
        """Where the echo starts, as the target moves."""
        middle, step = (self.count - 1) / 2, self.migration(point.doppler) / self.count
        start = math.ceil(point.delay - step * middle)
        if start == math.ceil(point.delay + step * middle):
            return [Run(start, 0, self.count)]
        starts = np.ceil(point.delay + step * (np.arange(self.count) - middle)).astype(int)
        cuts = [0, *(np.flatnonzero(np.diff(starts)) + 1).tolist(), self.count]
        return [Run(int(starts[a]), a, b) for a, b in zip(cuts, cuts[1:], strict=False)]

    def array(self, sine: float) -> tuple[Array, Array]:
        """The gains of the way out and of the way back, each complex64 of shape (M, L_R)."""
        paths = np.exp(self._phases * sine)
        transmit, receive = (np.ascontiguousarray(paths * c, np.complex64) for c in self._chains)
        return transmit, receive

    def fast(self, doppler: float, lead: int, length: int) -> Array:
        """The shifted tones, from `lead` samples before an echo's start; shape (length, M)."""
        times = np.arange(length)[:, None] - lead
        shift = doppler / (self.count * self.profile.interval_samples)
        middle = (self.profile.pulse_samples - 1) / 2
        return np.exp(2j * np.pi * (self.offsets * times - shift * (times - middle)))

    def slow(self, point: Point, runs: list[Run], notched: bool) -> Array:
        """`_slow_terms` at the starts of `runs`, shape (3, N, K).

        Taking out the static part stands in, cheaply, for what the clutter filter does.
        """
        rates = 2 * np.pi * point.doppler / self.count * self.doppler_scales
        means = np.zeros(2 * len(rates), np.complex64)
        if notched:
            means = _static_parts(self._active, rates)
        transmit, _ = self.array(point.sine)
        terms = []
        for run in runs:
            phases = np.exp(2j * np.pi * self.offsets * (run.start - point.delay))
            gains = (transmit * phases[:, None]).astype(np.complex64)
            arguments = (self.sets, self.slots, self.weights, gains, rates, means)
            terms.append(_slow_terms(*arguments, run.first, run.end))
        return terms[0] if len(terms) == 1 else np.concatenate(terms, axis=1)

    def spread(self, values: Array) -> Array:
        """From shape (N, K) to (N, M), with zeros on the tones that a pulse does not use."""
        result = np.zeros((self.count, self.profile.tones), np.complex64)
        result[np.arange(self.count)[:, None], self.sets] = values
        return result
