"""Presumming: from a block's rows to a few sums for each run of pulses.

The pulse rate is far above the Doppler of a person or a drone, so the matched filter's sum over
pulses can be taken before any transform. A run's rows are correlated with each element's tone,
S = X^H rows. In the monostatic geometry, paths of equal length (from element l to element r, with
the same l + r) are then added, and the samples are summed in chips.

A mover with the responses h gives S = X^H X h, and X^H X differs from run to run with the hops.
That would raise a pedestal under the mover at every Doppler shift. So where something strong moves,
h is estimated from the runs around, and each run is given the mean hops in place of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.disturbance.canceller import Disturbance
from majorcom.radar.disturbance.design import Design, as_complex, as_planes, own_tones
from majorcom.radar.disturbance.leakage import Responses
from majorcom.radar.front.block import Block
from majorcom.radar.kernels.rows import sum_chips
from majorcom.radar.plan import Plan

_CACHED_VALUES = 1 << 16
"""Runs are summed a few at a time, so that their sums stay in cache."""
_MOST_EVENED = 32
"""Elements times tones. The cost of evening out the hops grows as the square of this."""
_SMOOTHED_RUNS, _SMOOTHED_PULSES = 5, 12
"""A mover's responses are a mean over so many runs, or so many pulses for each response if that is
longer. People and trees change little in that time."""
_PEDESTAL = 0.1
"""Of the noise: a pedestal that is worth removing. Each pass takes it down by about 15 dB."""
_PASS_GAIN, _MOST_PASSES = 30.0, 3
_RANK_FLOOR = 1e-3


class Paths(NamedTuple):
    """What the sums of some blocks share: the canceller's model, in the form of those sums.

    Attributes:
        static: what the static echo gives a run at a gain of 1.
        drift: what the corrections of the model in this epoch have taken from each run.
        gram: the covariance of the elements' sums on each tone, (M, elements, elements), for
            noise of power 1. It is also their response to the echoes on those elements.
        mean, inverse: the mean of X^H X over a run, and its pseudo-inverse, as real matrices.
        mixer: as in `sum_chips`.
        droop: the outer tones' loss, as the leakage shows it; 0 if a calibration has it.
    """

    model: Disturbance
    calibration: Calibration
    static: Array
    drift: Array
    gram: Array
    mean: Array
    inverse: Array
    mixer: Array
    droop: float


class Presummed(NamedTuple):
    """A block's sums. Each array has a row for each run.

    Attributes:
        first: the number of the first run in the stream.
        runs: shape (runs, M, elements, chips). The elements are those of the virtual array, or if
            bistatic those that send, and then the receiver's antennas stand for the chips.
        trust: the share of the run's pulses that were good.
        gains: the static echo's gain, as it was followed, times that share.
        sine: of the beam's direction.
        clock: as in `Block`, for a good pulse near the middle of the run.
    """

    first: int
    runs: Array
    trust: Array
    gains: Array
    paths: Paths
    origin: float
    sine: float
    clock: Array | None


def _as_real(matrices: Array) -> Array:
    """The float32 matrices that do to planes what these do to complex rows."""
    *others, rows, columns = matrices.shape
    real = np.empty((*others, rows, 2, columns, 2), np.float32)
    real[..., 0, :, 0] = real[..., 1, :, 1] = matrices.real
    real[..., 1, :, 0], real[..., 0, :, 1] = matrices.imag, -matrices.imag
    return real.reshape(*others, 2 * rows, 2 * columns)


class Presummer:
    """Sums the blocks of one stream."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._paths = plan, None
        profile = self._profile = plan.profile
        times = np.arange(plan.width) / profile.sample_rate
        tones = np.exp(-2j * np.pi * np.outer(profile.tone_offsets, times))
        self._tones = as_planes(tones * (np.arange(plan.width) < plan.gate))

    _paths: Paths | None

    def __call__(self, block: Block) -> Presummed | None:
        """None if the block has no good pulse."""
        plan, cancelled = self._plan, block.cancelled
        count = block.reception.pulses // plan.run
        if cancelled is None or not (good := cancelled.good[: count * plan.run]).any():
            return None
        paths = self._paths_of(cancelled.model, block.calibration, block.origin)
        trust = good.reshape(count, -1).mean(axis=1)
        gains = np.where(good, 1 + cancelled.gains[: len(good)].astype(complex), 0)
        gains = cancelled.model.gain * gains.reshape(count, -1).mean(axis=1)
        design, parts = cancelled.design.own(self._profile), []
        evens = design.size <= _MOST_EVENED
        group = (
            count if evens else max(_CACHED_VALUES // (design.size * cancelled.rows.shape[2]), 1)
        )
        for first in range(0, len(good), group * plan.run):
            rows = slice(first, min(first + group * plan.run, len(good)))
            part, used = design.select(rows), np.flatnonzero(good[rows])
            sums = part.run_sums(cancelled.rows[rows], used, plan.run)
            if evens:
                self._even_out(sums, part, used, trust, paths)
            parts.append(self._reduce(sums, paths.mixer))
        sine = float(np.median(cancelled.pulses.sines[1 : len(good) + 1 : plan.run]))
        runs = np.concatenate(parts)
        clock = block.clock
        if clock is not None:
            nearness = good.reshape(count, -1) * (
                plan.run - abs(np.arange(plan.run) - plan.run / 2)
            )
            clock = clock[nearness.argmax(axis=1) + plan.run * np.arange(count)]
        first = block.first // plan.run
        return Presummed(first, runs, trust, gains, paths, block.origin, sine, clock)

    def _even_out(
        self, sums: Array, design: Design, used: Array, trust: Array, paths: Paths
    ) -> None:
        """Take the pedestal of strong, slow movers out of `sums`."""
        count = len(sums)
        values = sums.reshape(count, 2 * design.size, -1)
        span = max(_SMOOTHED_RUNS, _SMOOTHED_PULSES * design.size / self._plan.run) + 1
        lags = np.subtract.outer(range(count), range(count)) / span
        smoother = np.cos(np.pi * lags) ** 2 * (np.abs(lags) < 0.5) * 2 / span
        smoother = (smoother / np.maximum(smoother @ trust, 0.5)[:, None]).astype(np.float32)
        # Neighbouring runs share a slow mover's sums, and not the noise.
        shared = float(np.vdot(values[1:], values[:-1])) / max(float(trust[1:] @ trust[:-1]), 1)
        own = paths.mean.trace() / len(paths.mean)
        pedestal = shared / (own**2 * paths.model.noise * self._profile.tones * len(paths.mean) / 2)
        if pedestal * self._profile.tx_antennas < _PEDESTAL:
            return
        errors = _as_real(design.grams(used, self._plan.run))
        errors -= trust.astype(np.float32)[:, None, None] * paths.mean
        errors, first = errors @ paths.inverse, values.copy()
        passes = math.ceil(math.log(pedestal * self._profile.tx_antennas / _PEDESTAL, _PASS_GAIN))
        for _ in range(min(passes, _MOST_PASSES)):
            slow = (smoother @ values.reshape(count, -1)).reshape(values.shape)
            np.subtract(first, errors @ slow, out=values)

    def _reduce(self, sums: Array, mixer: Array) -> Array:
        """From `Design.run_sums` to `Presummed.runs`."""
        plan = self._plan
        if plan.bistatic:
            return own_tones(plan, as_complex(sums))
        runs = np.empty((len(sums), *mixer.shape[:2], plan.chips), np.complex64)
        sum_chips(sums, self._tones, mixer, plan.chip, runs)
        return runs

    def _paths_of(self, model: Disturbance, calibration: Calibration, origin: float) -> Paths:
        if self._paths and self._paths.model is model and self._paths.calibration is calibration:
            return self._paths
        plan, elements, tones = self._plan, self._profile.tx_antennas, self._profile.tones
        own = elements * tones
        mean = plan.run * model.gram[:own, :own]
        gram = np.einsum("lmkm->mlk", mean.reshape(elements, tones, elements, tones))
        mixer = np.zeros(0, np.complex64)
        if not plan.bistatic:
            tx, rx = (gains.T / np.abs(gains).max() for gains in (calibration.tx, calibration.rx))
            places = np.add.outer(range(elements), range(elements))
            chains = (places == np.arange(2 * elements - 1)[:, None, None]) * (
                tx[:, None, :, None] * rx[:, None, None, :]
            )
            chains = chains if model.nulls is None else chains @ model.nulls.T
            gram = plan.chip * np.einsum(
                "mvlr,mlk,mwkr->mvw", chains.conj(), gram, chains, optimize=True
            )
            mixer = np.ascontiguousarray(chains.conj(), np.complex64)
        static = model.gram[:own] @ model.responses / model.gain
        both = plan.run * np.stack(np.broadcast_arrays(static, model.drift))
        static, drift = self._reduce(as_planes(both), mixer)
        inverse = np.linalg.pinv(mean, _RANK_FLOOR, hermitian=True)
        droop = 0.0
        if (
            model.leaks
            and model.wander.present
            and not plan.bistatic
            and np.ptp(np.abs(calibration.rx), axis=1).max() == 0
        ):
            droop = Responses.of(self._profile, model.responses, model.gram).droop(
                self._profile, origin
            )
        matrices = (gram, _as_real(mean), _as_real(inverse), mixer)
        self._paths = Paths(model, calibration, static, drift, *matrices, droop)
        return self._paths
