"""Takes a target's echo out of the samples, with the pulse edges that it really has."""

from typing import NamedTuple

import numpy as np

from majorcom.arrays import Array
from majorcom.radar.estimator import Estimator, Fit
from majorcom.radar.model import NOTCH_CELLS, EchoModel
from majorcom.radar.residual import Residual, Run

_EDGE = (3, 2)
"""The samples before and after an edge whose size is measured, not assumed."""


class Echo(NamedTuple):
    """A target, and its echo as `Residual.add` takes it: (run, fast part) pairs and the slow part."""

    fit: Fit
    parts: list[tuple[Run, Array]]
    slow: Array


class Remover:
    """Measures an echo's envelope, which settles its range lobe and its edges, and subtracts it."""

    def __init__(self, model: EchoModel, residual: Residual, estimator: Estimator) -> None:
        self._model, self._residual, self._estimator = model, residual, estimator
        profile = model.profile
        self._length = profile.pulse_samples
        self._lobe = profile.sample_rate / profile.tone_spacing
        self._shift = round(self._lobe) if profile.tones > 1 and self._lobe < self._length else 0
        self._lead = max(self._shift, _EDGE[0])
        self._passed = residual.filter.passed
        times = np.arange(-_EDGE[0], self._length + _EDGE[1])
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
        used = slice(self._lead - _EDGE[0], self._lead + self._length + _EDGE[1])
        envelopes = np.where(self._free, (sums / norms)[:, used], fit.gain) / self._passed
        fast = self._model.fast(fit.point.doppler, _EDGE[0], len(self._free))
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
            self._residual.add(run, _EDGE[0], sign * fast, echo.slow)

    def _envelope(self, fit: Fit, runs: list[Run], slow: Array) -> tuple[Array, Array]:
        """For each run and each sample around the echo, <model, samples> and <model, model>."""
        model, width = self._model, self._length + 2 * self._lead
        fast = model.fast(fit.point.doppler, self._lead, width)
        receive = model.array(fit.point.sine)[1].T
        if model.notched and abs(fit.point.doppler) < NOTCH_CELLS:
            slow = model.slow(fit.point, runs, notched=True)[0]
        whole = model.spread(slow)
        kept = whole[None]
        if model.narrowband:
            kept = np.array(
                [model.spread(slow * mask) for mask in model.listens.transpose(2, 0, 1)]
            )
        sums, norms = [], []
        for run in runs:
            pulses = slice(run.first, run.end)
            seen = self._residual.integrate(run, self._lead, width, kept)
            sums.append(((seen * receive.conj()[:, None]).sum(axis=0) * fast.conj()).sum(axis=1))
            cross = kept[:, pulses].conj().transpose(0, 2, 1) @ whole[pulses]
            cross = (cross * receive.conj()[:, :, None] * receive[:, None]).sum(axis=0)
            norm = (fast.conj() @ cross * fast).sum(axis=1).real
            norms.append(np.maximum(norm, max(0.01 * norm.mean(), 1e-30)))
        return np.array(sums), np.array(norms)

    def _best_lobe(self, sums: Array, norms: Array) -> int:
        def energy(move: int) -> float:
            window = slice(self._lead + move * self._shift, None)
            return (
                abs(sums[window][: self._length].sum()) ** 2 / norms[window][: self._length].sum()
            )

        return max((0, -1, 1), key=energy)
