"""A short interval, kept pulse by pulse: its samples less the clutter and the targets found so far.

It is r = P V (y - sum_i s_i), for the echoes s_i that `detect.pulses.clean` subtracts. V zeroes
each PRI that the canceller left out. P projects away from the canceller's regressors, so that it
takes out the static model's errors, and says exactly what that model takes from a target.
"""

import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import WIDTH, scratch
from majorcom.radar.disturbance.canceller import Cancelled
from majorcom.radar.disturbance.design import Design, as_planes, solver
from majorcom.radar.disturbance.leakage import Responses
from majorcom.radar.front.block import Block
from majorcom.radar.kernels.residual import add_products, place_pulses, subtract_transposed
from majorcom.radar.plan import Plan, clutter_pulses

LEAST_USABLE = 0.25
"""The share of an interval's pulses that must be good, and of their energy that must pass P."""


class Run(NamedTuple):
    """Consecutive pulses whose echoes start at one sample, counted from each pulse's own start."""

    start: int
    first: int
    end: int


def row_length(pulses: int) -> int:
    """Whole vectors and a spare one, of zeros: rows a power of two apart would share cache sets."""
    return pulses + -pulses % WIDTH + WIDTH


class Residual:
    """Holds the samples with the pulses innermost, so that all work is on long rows.

    Attributes:
        samples: float32 of shape (L_R, interval_samples, 2, `row_length`), times `scale`,
            which brings the input's mean magnitude to about 1.
        weights: of the pulses, at unit power, and zero where the PRI is not valid.
        usable: false when gaps, or PRIs without a pulse, leave too little.
        notched: static echoes are out. In too short an interval they cannot be.
        passed: the share of a fast target's energy, and of the noise, that P leaves.
        leaks, wanders: there is leakage, and its wander was followed.
        leakage: the energy of the leakage, where that alone of the static echoes was taken out.
    """

    def __init__(self, plan: Plan, block: Block, room: Array) -> None:
        """`samples` is kept in the flat array `room`."""
        cancelled, self.count = block.cancelled, block.reception.pulses
        self.usable = cancelled is not None and cancelled.good.mean() >= LEAST_USABLE
        if cancelled is None or not self.usable:
            return
        profile, self.valid, model = plan.profile, cancelled.good, cancelled.model
        self._used, self.scale, self.leakage = np.flatnonzero(self.valid), model.scale, 0.0
        weights = cancelled.pulses.weights[1:] * self.valid[:, None]
        self.weights = weights / np.sqrt(np.mean(np.abs(weights[self.valid]) ** 2))
        self.notched = plan.removes_static and self.count >= clutter_pulses(profile)
        self.leaks, self.wanders = model.leaks, model.wander.present
        shape = (profile.tx_antennas, profile.interval_samples, 2, row_length(self.count))
        self.samples = room[: math.prod(shape)].reshape(shape)
        self.samples[..., self.count :] = 0
        self._rows = scratch((self.count, 2, profile.tones + -profile.tones % WIDTH))
        self._design, self._solver, self.passed = self._projection(plan, cancelled)
        self.usable = self.passed > LEAST_USABLE

        cancelled.rows[~self.valid] = 0
        out = self.samples.reshape(-1, *shape[2:])
        if self.notched:
            self._project(cancelled.rows, plan.gate, plan.width, out)
            return
        # The static echo goes back in, without the leakage that would hide it.
        static = model.responses.copy()
        if model.leaks:
            own = Responses.of(profile, model.responses, model.gram)
            leakage = own.at_range_zero(profile, block.origin).reshape(-1, static.shape[1])
            static[: len(leakage)] -= leakage
            self.leakage = len(self._used) * float(np.sum(np.abs(leakage) ** 2)) / profile.tones
        columns, entries = cancelled.design.columns, cancelled.design.entries * self.valid[:, None]
        planes = as_planes(-static)
        subtract_transposed(cancelled.rows, columns, entries, planes, plan.gate, plan.width, out)

    def _projection(self, plan: Plan, cancelled: Cancelled) -> tuple[Design, Array, float]:
        """P's regressors, what solves for their responses, and the share that P passes."""
        # No target's model holds an echo of the pulse before the interval.
        weights = cancelled.pulses.weights * (np.arange(self.count + 1) > 0)[:, None]
        # Only what the canceller has found needs a correction; often that is each pulse's own echo.
        own = weights.shape[1] * plan.profile.tones
        minor = cancelled.model.responses[own:-1]
        lags, images = 1 + bool(minor.any()), bool(minor[own:].any())
        design = Design.of(plan.profile, cancelled.pulses._replace(weights=weights), lags, images)
        if not self.notched:
            return Design(design.columns[:, :0].copy(), design.entries[:, :0].copy(), 0), weights, 1
        if self.wanders and self.count >= 4 * clutter_pulses(plan.profile):
            # Clutter need not share the leakage's wander, so that has responses of its own.
            own_design, gains = design.own(plan.profile), cancelled.gains - cancelled.gains.mean()
            gains = (gains / (np.std(gains[self.valid]) + 1e-30)).astype(np.complex64)
            design = design.beside(own_design._replace(entries=own_design.entries * gains[:, None]))
        design = design._replace(entries=design.entries * self.valid[:, None])
        gram = design.gram(self._used)
        inverse = solver(gram, self.count)
        return design, inverse, 1 - float(np.vdot(gram, inverse).real) / len(self._used)

    def _project(self, rows: Array, gate: int, width: int, out: Array) -> None:
        """P rows, transposed."""
        design = self._design
        responses: Array = np.zeros((0, rows.shape[2]))
        if design.size:
            responses = self._solver @ design.sums(rows, self._used)
        subtract_transposed(rows, *design[:2], as_planes(responses), gate, width, out)

    def add(self, run: Run, lead: int, fast: Array, slow: Array) -> None:
        """Add an echo that begins `lead` samples before its run's start, as P passes it.

        The echo is the sum over tones of a part `fast` (L_R, samples, M) times a part `slow`
        (N, M). Its samples may lie in the PRIs before or after that of its pulse.
        """
        _, interval, _, width = self.samples.shape
        start, length, tones = run.start - lead, fast.shape[1], slow.shape[1]
        filtered = scratch((tones, 2, width))
        for later in range(start // interval, (start + length - 1) // interval + 1):
            offset = start - later * interval
            low, high = max(offset, 0), min(offset + length, interval)
            place_pulses(slow, run.first, run.end, later, self.valid, self._rows)
            self._project(self._rows, tones, self._rows.shape[2], filtered)
            part = np.ascontiguousarray(fast[:, low - offset : high - offset], np.complex64)
            add_products(part, filtered, low, self.samples)
