"""The cube: an interval's sums against slow time, tone, element and fast time.

The canceller has taken the leakage's wander out of each pulse, and with it the part of a near
mover that looks like the leakage. Here its mean over each run is put back, so that the search can
weigh that part in each Doppler cell by how much the leakage really moves there.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.profile import SPEED_OF_LIGHT
from majorcom.radar.integrate import doppler
from majorcom.radar.integrate.presum import Presummed
from majorcom.radar.plan import Plan


class Cube:
    """`count` runs from number `first` on, of those blocks that share the longest epoch.

    Attributes:
        last: the latest of those blocks.
        trust: as in `Presummed`.
    """

    def __init__(self, plan: Plan, blocks: Sequence[Presummed], first: int, count: int) -> None:
        self.plan, self.first, self.count = plan, first, count
        epochs: Counter[int] = Counter()
        for block in blocks[::-1]:
            epochs[block.paths.model.epoch] += int(100 * block.trust.sum())
        ((epoch, _),) = epochs.most_common(1)
        self.blocks = [block for block in blocks if block.paths.model.epoch == epoch]
        self.last, self.trust = self.blocks[-1], np.zeros(count)
        for block in self.blocks:
            self.trust[self._rows(block)] = block.trust

    def _rows(self, block: Presummed) -> slice:
        return slice(block.first - self.first, block.first - self.first + len(block.runs))

    @property
    def step_s(self) -> float:
        """From one run to the next."""
        return self.plan.run * self.plan.profile.pulse_interval

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT / self.plan.profile.center_frequency

    @cached_property
    def sine(self) -> float:
        return float(np.median([block.sine for block in self.blocks]))

    @cached_property
    def _clock(self) -> tuple[Array, float]:
        """The samples by which each run was taken to be late, against a steady clock; its period.

        Each frame's delay was measured on its own, and a mover pulls that measurement. The clocks
        are steadier than that, so the delays are replaced by a straight line.
        """
        clock, heard = np.zeros((self.count, 3)), self.trust > 0
        for block in self.blocks:
            clock[self._rows(block)] = block.clock
        for stretch in np.unique(clock[heard, 2]):
            rows = heard & (clock[:, 2] == stretch)
            clock[rows, :2] -= clock[rows, :2].mean(axis=0)
        pulses, arrivals, _ = clock.T * heard
        period = float(pulses @ arrivals / (pulses @ pulses or 1))
        return arrivals - period * pulses, period

    @property
    def slip_rate(self) -> float:
        """If bistatic: the samples a second by which the two clocks drift apart."""
        profile = self.plan.profile
        return abs(self._clock[1] - profile.interval_samples) / profile.pulse_interval

    def after(self, earlier: "Cube") -> "Cube":
        """From the start of an earlier cube, if that reaches this one and has its static echo."""
        epochs = {cube.last.paths.model.epoch for cube in (self, earlier)}
        if len(epochs) > 1 or not earlier.first < self.first <= earlier.first + earlier.count:
            return self
        blocks = [block for block in earlier.blocks if block.first < self.first] + self.blocks
        return Cube(self.plan, blocks, earlier.first, self.first + self.count - earlier.first)

    def sums(self) -> tuple[Array, Array]:
        """The runs without their mean and drift, and the static echo that a run would hold.

        Their shapes are those of `Presummed.runs` and of one of its rows.
        """
        paths = self.last.paths
        runs = np.zeros((self.count, *paths.static.shape), np.complex64)
        gain = sum(block.gains.sum() for block in self.blocks) / self.trust.sum()
        for block in self.blocks:
            rows = runs[self._rows(block)]
            rows[:] = block.runs
            if (wander := (block.gains - gain * block.trust).astype(np.complex64)).any():
                rows += wander[:, None, None, None] * paths.static
            if block.paths is not paths:
                trust = block.trust.astype(np.float32)[:, None, None, None]
                rows += trust * (block.paths.drift - paths.drift)
        if self.plan.bistatic:
            profile, static = self.plan.profile, np.complex64(gain) * paths.static
            turns = np.outer(self._clock[0], profile.tone_offsets) / profile.sample_rate
            changes = np.expm1(-2j * np.pi * turns).astype(np.complex64)[..., None, None]
            runs += changes * (runs + self.trust.astype(np.float32)[:, None, None, None] * static)
        series = runs.reshape(self.count, -1)
        mean = doppler.remove_drift(series, self.trust)
        if doppler.fill_gaps(series, self.trust):
            # With gaps, the movers had a share in that mean.
            mean += doppler.remove_drift(series, np.ones(self.count))
        return runs, mean.reshape(paths.static.shape) + np.complex64(gain) * paths.static
