"""Follows a pulse train's timing by its energy, and turns its pulses into tone amplitudes."""

import math
from dataclasses import dataclass

import numpy as np

from majorcom.arrays import Array
from majorcom.jit import kernel
from majorcom.link.pulse_search import PulseTrain, block_pulses, boxcar, energy_profile
from majorcom.link.tone_bank import ToneBank
from majorcom.profile import Profile

_LOSS_EVIDENCE = 12.0
_MAX_SILENT_PULSES = 4096


@kernel("void(c8[::1], i8[::1], i8, i8, i8, c8[:, ::1])", writes=["windows"])
def _gather(row: Array, starts: Array, origin: int, column: int, size: int, windows: Array) -> None:
    """Copy what `row` holds of `size` samples from each start; row[0] is sample `origin`."""
    for n in range(len(starts)):
        begin = starts[n] - origin
        low, high = max(0, -begin), min(size, len(row) - begin)
        if low < high:
            source, target = row[begin + low : begin + high], windows[n, column + low :]
            for i in range(high - low):
                target[i] = source[i]


@dataclass(frozen=True)
class PulseBlock:
    """Consecutive pulses.

    Attributes:
        amplitudes: shape (pulses, M, L_C); exactly zero where no samples were received.
        noise: the variance of a sample between pulses.
        carrier_offset: coarse, Hz.
        drift: coarse; how many samples longer than nominal a pulse interval is.
    """

    amplitudes: Array
    noise: float
    carrier_offset: float
    drift: float


class PulseTracker:
    """Gates a block of pulses where the blocks before it predict, then corrects the prediction.

    Only a window around each pulse and a quiet stretch from the middle of each gap are read.

    Attributes:
        lost: the pulses have gone, and this tracker is of no more use.
    """

    def __init__(self, profile: Profile, train: PulseTrain) -> None:
        self._profile = profile
        self._pulses = block_pulses(profile)
        length = profile.pulse_samples
        gap = profile.interval_samples - length
        self._guard = min(max(length // 3, 8), gap // 4)
        self._quiet = min(32, gap // 4)
        self._quiet_lead = (gap + self._quiet) // 2
        self._width = length + 2 * self._guard
        shape = (profile.rx_antennas, self._pulses, self._width + self._quiet)
        self._windows = np.zeros(shape, np.complex64)
        self._shifts = np.arange(-self._guard, self._guard + 1.0)
        self._bank = ToneBank(profile)
        self._timing = _TimingFilter(train.start, train.drift, self._pulses, length)
        self._lead_blocks = train.lead_pulses // self._pulses
        self._count = 0
        self._position = 0
        self._dc = np.zeros(profile.rx_antennas, np.complex64)
        self._noise = 0.0
        self._contrast = 8.0
        self._doubt = 0.0
        self._silent = 0
        self.lost = False
        self._plan()

    def _plan(self) -> None:
        index = np.arange(self._pulses)
        self._lateness = np.rint(self._timing.start + self._timing.drift * index).astype(np.int64)
        starts = (self._count + index) * self._profile.interval_samples + self._lateness
        self._segments = (
            (starts - self._guard, 0, self._width),
            (starts - self._quiet_lead, self._width, self._quiet),
        )
        self._end = int(starts[-1]) - self._guard + self._width
        # After a jump, the first window may begin in samples that have been read already.
        self._windows[:, 0] = 0

    @property
    def wanted(self) -> int:
        """The most samples that `process` takes now."""
        return self._end - self._position

    def process(self, rows: list[Array]) -> PulseBlock | None:
        """Take samples; returns the block that they complete, if they do."""
        for row, windows in zip(rows, self._windows, strict=True):
            for starts, column, size in self._segments:
                _gather(row, starts, self._position, column, size, windows)
        self._position += len(rows[0])
        return None if self.wanted else self._close()

    def flush(self) -> PulseBlock:
        """The block that the end of the stream cut short."""
        for starts, column, size in self._segments:
            unread = starts[:, None] + np.arange(size) >= self._position
            self._windows[:, :, column : column + size][:, unread] = 0
        return self._close()

    def _close(self) -> PulseBlock:
        energy = energy_profile(self._windows)
        looks = int(np.count_nonzero(self._windows[:, :, self._width // 2]))
        self._silent = 0 if looks else self._silent + self._pulses
        leading = self._count < self._lead_blocks * self._pulses
        if looks:
            self._observe(energy / looks, looks, leading)
        block = PulseBlock(
            self._bank.measure(self._windows, self._guard, self._dc, self._lateness),
            self._noise,
            self._bank.carrier_offset,
            self._timing.drift,
        )
        self.lost = self._doubt > _LOSS_EVIDENCE or self._silent > _MAX_SILENT_PULSES
        self._timing.advance(self._pulses, certain=leading)
        self._count += self._pulses
        self._plan()
        return block

    def _observe(self, power: Array, looks: int, leading: bool) -> None:
        length, guard = self._profile.pulse_samples, self._guard
        weight = max(self._pulses / (self._count + self._pulses), 0.1)
        quiet = self._windows[:, :, self._width :].sum(axis=(1, 2))
        self._dc += weight * (quiet * (len(quiet) / (looks * self._quiet)) - self._dc)
        floor = float(power[self._width :].sum()) / self._quiet
        self._noise = max(floor - float(np.vdot(self._dc, self._dc).real) / len(quiet), 0.0)
        gates = boxcar(power[: self._width], length)
        inside = float(gates[guard]) / length
        floor = max(floor, 1e-9 * inside, 1e-37)
        contrast = (inside / floor - 1) / math.sqrt((1 / length + 1 / self._quiet) / looks)
        # Noise ahead of the signal would only drag the carrier estimate about.
        if contrast > 3:
            self._bank.observe(self._windows[:, :, guard : guard + length], self._dc)
        if leading:
            return
        # A cumulative-sum test of "no pulse" against "a pulse like the recent ones".
        self._doubt = max(0.0, self._doubt + self._contrast * (self._contrast / 2 - contrast))
        self._contrast += 0.25 * (min(max(contrast, 3.0), 8.0) - self._contrast)
        peak = max(float(gates.max()) / length, 1.001 * floor)
        # The log-likelihood of each shift; capped, since strong pulses have soft edges too.
        scale = min(looks * (1 / floor - 1 / peak), 6 / (peak - floor))
        self._timing.correct(self._shifts, (gates - gates.max()) * scale)


class _TimingFilter:
    """A Kalman filter on the drift, and on how late a block's first pulse is on a steady grid."""

    def __init__(self, start: float, drift: float, pulses: int, length: int) -> None:
        self.start, self.drift = start, drift
        self._middle = pulses / 2
        unit = max(1.0, length / 64) ** 2
        # The covariance is of the start at the middle of the block, and the drift.
        self._start_var, self._cross, self._drift_var = 4 * unit, 0.0, unit / pulses**2
        self._wander = 1e-5 * unit / pulses**2

    def correct(self, shifts: Array, log_likelihood: Array) -> None:
        likelihood = np.exp(log_likelihood)
        prior_var = self._start_var + 0.25
        near = likelihood * np.exp(-0.5 * shifts**2 / prior_var)
        if near.sum() < math.exp(-_LOSS_EVIDENCE):
            # Samples were lost or inserted: the pulses have jumped but their rate has not changed.
            self.start += float(shifts[likelihood.argmax()])
            self._start_var, self._cross = self._start_var + 1, 0.0
            return
        near /= near.sum()
        error = float(near @ shifts)
        kept = min(float(near @ (shifts - error) ** 2 + 0.1) / prior_var, 1.0)
        drift_step = error * self._cross / prior_var
        self.start += error * self._start_var / prior_var - drift_step * self._middle
        self.drift += drift_step
        gain = (1 - kept) / prior_var
        self._drift_var -= gain * self._cross**2
        self._cross -= gain * self._cross * self._start_var
        self._start_var -= gain * self._start_var**2

    def advance(self, pulses: int, certain: bool) -> None:
        self.start += self.drift * pulses
        if not certain:
            self._start_var += pulses * (2 * self._cross + pulses * self._drift_var) + 1e-3
            self._cross += pulses * self._drift_var
            self._drift_var += self._wander
