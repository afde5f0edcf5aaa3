"""Maximum-likelihood estimate of one target's delay, Doppler and angle, off the grid.

The residual is y = g s(theta) + white noise, with s from `echo_model`. The gain is
g = s^H y / s^H s, and Gauss-Newton steps in theta raise the energy |s^H y|^2 / s^H s.

S. M. Kay, Fundamentals of Statistical Signal Processing: Estimation Theory, 1993, section 8.9.
"""

import cmath
import math
import operator
from dataclasses import dataclass

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.pulses.echo_model import EchoModel, Point
from majorcom.radar.integrate.pulses import Residual, Run
from majorcom.radar.kernels.fit_sums import expected_sums, model_products, newton_step, pair_sums
from majorcom.radar.kernels.tone_sums import sum_over_samples

MAX_STEPS = 10
MIN_DOPPLER = 0.01
"""In cells. Any slower, what the clutter filter leaves of a target is lost in rounding."""
_RISE_MARGIN = 1.5
"""A fit is given up if this many times the predicted rise would still leave it too weak."""
_NOTCH_STEP = 0.03
"""Behind the clutter filter, the last step in Doppler is at most this share of the Doppler."""
_CONVERGED = 2e-3
"""A step that gains less than this share of the energy is taken without being checked."""
_LEAST_TAPERED = 16
"""A pulse of fewer samples would lose too much to a taper."""
_SOFT_RAMP = 0.15
"""The share of the pulse at each end over which the soft taper keeps out ringing."""


@dataclass(frozen=True)
class Fit:
    """A target: where it is, its complex gain, and its energy after the clutter filter."""

    point: Point
    gain: complex
    energy: float


def _taper(length: int, soft: bool) -> Array:
    """Pulse edges depend on filters that the radar does not know, so they get little weight.

    For 40 samples this costs 0.2 dB, or if `soft` 0.8 dB, which also keeps out their ringing.
    """
    times = np.arange(length)
    if length < _LEAST_TAPERED:
        return np.ones(length)
    if soft:
        ramp = np.clip(np.minimum(times, length - 2 - times) / (_SOFT_RAMP * length), 0, 1)
        return np.sin(np.pi / 2 * ramp) ** 2
    return np.minimum(np.minimum(times + 1, length - 1 - times) / 3, 1)


class Estimator:
    """Maximum likelihood for one target in a `Residual`.

    The steps are approximate: they know of the clutter filter only the share that it passes and
    its notch. But `refine` stops only where what is left after exact removal has no part along
    the target's derivatives, so the approximations do not bias it.
    """

    def __init__(self, model: EchoModel, residual: Residual, soft: bool = False) -> None:
        self._model, self._residual = model, residual
        profile = model.profile
        self._taper = _taper(profile.pulse_samples, soft).astype(np.float32)
        self._width, self._noise_gain = float(self._taper.sum()), float(np.sum(self._taper**2))
        tones = model.fast(0.0, 0, profile.pulse_samples)
        self._gram = ((self._taper * tones.conj().T) @ tones).astype(np.complex64)
        self._factors = np.array(
            [2 * np.pi * model.offsets, 2 * np.pi * model.doppler_scales, model.wavenumbers]
        )
        self._cells = np.array(
            [
                profile.sample_rate / profile.bandwidth,
                1,
                min(model.sine_period, 2) / profile.tx_antennas,
            ]
        )
        half = min(model.sine_period / 2, 1)
        centre = min(max(model.sine, half - 1), 1 - half)
        turns = np.linspace(-half, half, 12 * profile.tx_antennas + 1)
        self._sines = centre + turns if profile.tx_antennas > 1 else np.array([model.sine])
        elements = np.arange(profile.tx_antennas)
        self._across = np.exp(
            2j * np.pi / model.sine_period * np.outer(elements, self._sines - centre)
        )
        transmit, receive = model.array(centre, nulled=False)
        self._chains = (transmit[:, :, None] * receive[:, None, :]).conj()
        self._delays = np.linspace(-0.75, 0.75, 13) if profile.tones > 1 else np.zeros(1)
        self._along = np.exp(2j * np.pi * np.outer(self._delays - 1, model.offsets))

    def _correlate(self, doppler: float, runs: list[Run]) -> Array:
        """Each pulse's echo against its tones, shape (N, K, L_R)."""
        model, shift = self._model, 2j * math.pi * self._model.shift(doppler)
        turns = cmath.exp(shift), cmath.exp(-shift * (len(self._taper) - 1) / 2)
        seen = np.empty(model.listens.shape, np.complex64)
        for run in runs:
            sum_over_samples(self._residual.samples, model.steps, *turns, self._taper, *run, seen)
        return seen

    def acquire(
        self, delay: int, doppler: float, least: float, noise: float
    ) -> tuple[Fit, float] | None:
        """The target near a cell of the map, unless it is plainly weaker than the energy `least`.

        Also returns the energy, over the `noise`, of all that has this Doppler and this window.
        """
        model = self._model
        # Starting late keeps the window inside the pulse, whichever way the delay was rounded.
        runs = [Run(delay + 1, 0, model.count)]
        seen = self._correlate(doppler, runs)
        rates = 2 * np.pi * doppler / model.count * model.doppler_scales
        pairs = pair_sums(seen, model.sets, model.slots, model.listens, model.weights, rates)
        beams = ((pairs * self._chains) @ self._across * self._across).sum(axis=1)
        scores = np.abs(self._along @ beams)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        point = Point(delay + float(self._delays[row]), doppler, float(self._sines[column]))
        fit = self._descend(point, runs, seen, least)
        if fit.energy < least:
            return None
        if abs(model.migration(fit.point.doppler)) > 1 or abs(fit.point.delay - delay) > 1:
            fit = self.refit(fit.point)
        channels = pairs.size * np.count_nonzero(model.listens) / model.listens.size
        total = np.vdot(pairs, pairs).real * len(pairs) / (model.count * self._noise_gain)
        return fit, (total - channels * noise) / model.profile.slot_sizes[0]

    def refit(self, point: Point) -> Fit:
        """The target near `point`, which has not been removed."""
        runs = self._model.runs(point)
        return self._descend(point, runs, self._correlate(point.doppler, runs), 0.0)

    def refine(self, removed: Fit) -> tuple[Fit, float]:
        """A better fit of a target that has been removed, and the energy of the difference."""
        runs = self._model.runs(removed.point)
        seen = self._correlate(removed.point.doppler, runs)
        terms = self._terms(removed.point, runs)
        seen += np.complex64(removed.gain) * terms[2]
        first, step, rise = self._step(removed.point, terms, seen)
        change = rise + first.energy * abs(1 - removed.gain / (first.gain or 1)) ** 2
        return self._descend(removed.point, runs, seen, 0.0, (first, step, rise)), change

    def _terms(self, point: Point, runs: list[Run]) -> tuple[Array, Array, Array]:
        model = self._model
        slow = model.slow(point, runs, model.notched)
        receive = model.receive(point.sine)
        return slow, receive, expected_sums(slow[0], model.sets, receive[0], self._gram)

    def _step(
        self, point: Point, terms: tuple[Array, Array, Array], seen: Array
    ) -> tuple[Fit, Array, float]:
        """The fit at `point`; the step in it and in log(gain); and the energy that this gains."""
        model, (slow, receive, expected) = self._model, terms
        sums = model_products(
            slow, model.sets, model.listens, receive, self._factors, seen, expected
        )
        gain, energy, rise, step = newton_step(sums, self._cells, self._width)
        scale = self._width / self._noise_gain
        return Fit(point, gain, energy * scale), step, rise * scale

    def _descend(
        self,
        point: Point,
        runs: list[Run],
        seen: Array,
        least: float,
        known: tuple[Fit, Array, float] | None = None,
    ) -> Fit:
        for _ in range(MAX_STEPS):
            point = self._allowed(point)
            fit, step, rise = known or self._step(point, self._terms(point, runs), seen)
            if fit.energy + _RISE_MARGIN * rise < least:
                break
            known, point = None, Point(*map(operator.add, point, step.real.tolist()))
            # Inside the notch, gain and Doppler trade off so steeply that the step must be short.
            short = not self._model.notched or abs(step[1]) < _NOTCH_STEP * abs(point.doppler)
            if rise <= _CONVERGED * fit.energy and short and point == self._allowed(point):
                return Fit(point, fit.gain * np.exp(step[3]), fit.energy + rise)
        return fit

    def _allowed(self, point: Point) -> Point:
        delay, doppler, sine = point
        if self._model.notched and abs(doppler) < MIN_DOPPLER:
            doppler = math.copysign(MIN_DOPPLER, doppler)
        return Point(delay, doppler, min(max(sine, -1.0), 1.0))
