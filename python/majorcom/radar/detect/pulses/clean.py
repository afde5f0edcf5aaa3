"""CLEAN: takes a target's echo out of the samples, with the pulse edges that it really has.

The echo is that of `estimate.echo_model` times an envelope in fast time. Inside the pulse the
envelope is the fitted gain. At the edges, which unknown filters shape, each sample's is fitted by
least squares over the pulses. Subtracting the echo removes its sidelobes too.

J. Tsao and B. D. Steinberg, "Speckle reduction in microwave imaging by the CLEAN technique",
Proc. SPIE 556, 1985.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.detect.pulses.echo_model import NOTCH_CELLS, EchoModel
from majorcom.radar.detect.pulses.gauss_newton import Estimator, Fit
from majorcom.radar.integrate.pulses import Residual, Run
from majorcom.radar.kernels.echo_terms import match_pulses
from majorcom.radar.kernels.tone_sums import sum_over_pulses

_EDGE = (3, 2)
"""The samples before and after an edge whose size is measured, not assumed; and any rise."""
_LEAST_ENERGY = 0.01
"""Of the mean: where the tones cancel, a sample's envelope must not be a ratio of noises."""


class Echo(NamedTuple):
    """A target, and its echo as `Residual.add` takes it: a fast part per run, and a slow part."""

    fit: Fit
    parts: list[tuple[Run, Array]]
    slow: Array


class Clean:
    """Measures an echo's envelope, which settles its range lobe and its edges, and subtracts it."""

    def __init__(self, model: EchoModel, residual: Residual, estimator: Estimator) -> None:
        self._model, self._residual, self._estimator = model, residual, estimator
        profile = model.profile
        self._length = profile.pulse_samples
        self._lobe = profile.sample_rate / profile.tone_spacing
        self._shift = round(self._lobe) if profile.tones > 1 and self._lobe < self._length else 0
        self._before, after = (side + profile.rise_samples for side in _EDGE)
        self._lead = max(self._shift, self._before)
        self._passed = residual.passed
        times = np.arange(-self._before, self._length + after)
        self._free = (times < _EDGE[1]) | (times >= self._length - _EDGE[0])

    def remove(self, fit: Fit) -> Echo:
        """Subtract a target, after moving it to the range lobe that its envelope fits best."""
        for tries_left in reversed(range(round(self._length / self._lobe) + 1)):
            runs = self._model.runs(fit.point)
            slow = self._model.slow(fit.point, runs, notched=False)[0]
            sums, norms = self._envelope(fit, runs, slow)
            move = self._best_lobe(sums.sum(axis=0), norms.sum(axis=0))
            if not move or not tries_left:
                break
            delay = fit.point.delay + move * self._lobe
            fit = self._estimator.refit(fit.point._replace(delay=delay))
        used = self._lead - self._before + np.arange(len(self._free))
        envelopes = np.where(self._free, (sums / norms)[:, used], fit.gain) / self._passed
        fast = self._model.fast(fit.point.doppler, self._before, len(self._free))
        fast = fast * self._model.array(fit.point.sine)[1].T[:, None]
        parts = [(run, fast * row[:, None]) for run, row in zip(runs, envelopes, strict=True)]
        echo = Echo(fit, parts, self._model.spread(slow))
        self._add(echo, -1)
        return echo

    def restore(self, echo: Echo) -> None:
        """Undo `remove`."""
        self._add(echo, 1)

    def _add(self, echo: Echo, sign: int) -> None:
        for run, fast in echo.parts:
            self._residual.add(run, self._before, sign * fast, echo.slow)

    def _envelope(self, fit: Fit, runs: list[Run], slow: Array) -> tuple[Array, Array]:
        """For each run and each sample around the echo, <model, samples> and <model, model>."""
        model, width = self._model, self._length + 2 * self._lead
        fast = model.fast(fit.point.doppler, self._lead, width)
        receive = model.array(fit.point.sine)[1]
        if model.notched and abs(fit.point.doppler) < NOTCH_CELLS:
            slow = model.slow(fit.point, runs, notched=True)[0]
        turn = cmath.exp(2j * math.pi * model.shift(fit.point.doppler))
        weights, opening = np.empty(model.listens.shape, np.complex64), fast[0].astype(np.complex64)
        sums, norms = np.empty((len(runs), width), complex), np.empty((len(runs), width))
        for row, (start, *pulses) in enumerate(runs):
            cross = match_pulses(
                slow, model.sets, model.listens, receive, opening, *pulses, weights
            )
            energy = (fast.conj() @ cross * fast).real.sum(axis=1)
            norms[row] = np.maximum(energy, max(_LEAST_ENERGY * energy.sum() / width, 1e-30))
            window = (width, start - self._lead, *pulses)
            sums[row] = sum_over_pulses(self._residual.samples, model.steps, turn, weights, *window)
        return sums, norms

    def _best_lobe(self, sums: Array, norms: Array) -> int:
        def energy(move: int) -> float:
            window = slice(self._lead + move * self._shift, None)
            return (
                abs(sums[window][: self._length].sum()) ** 2 / norms[window][: self._length].sum()
            )

        return max((0, -1, 1), key=energy)
