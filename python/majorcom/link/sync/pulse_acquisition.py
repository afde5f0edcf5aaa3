"""Pulse acquisition: finds a train of pulses in noise from its energy alone.

Model: DC and white noise of unknown levels, plus a pulse of L_T samples in every interval. The DC
is the mean of the quietest part of the interval. |x - DC|^2 is folded at the pulse interval, and
the best pulse-long gate is compared with the rest of the interval. For noise alone that ratio is
near normal, with mean 1 and a variance that the sample counts give. This is the energy detector of
H. Urkowitz, "Energy detection of unknown deterministic signals", Proc. IEEE 55(4), 1967. A Hough
search through the gates' energies then gives the start and the sampling clock offset (SCO).

Air format 2 decodes pulses that are too faint for one window, so its search adds them in pairs too.

If the quietest part of the interval is not white noise, there is interference. Short runs of
intervals are then whitened across the antennas first, and the variance is measured, not assumed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, any_greater, load, splat
from majorcom.dsp.hough import hough_line
from majorcom.dsp.interference.bursts import RUN_VALUES, Survey, dc_offset, survey
from majorcom.dsp.interference.spatial import whiten_runs
from majorcom.link.sync.pulse_gate import Gate
from majorcom.link.sync.search_window import (
    DETECTION_THRESHOLD,
    HISTORY_BYTES,
    MAX_CLOCK_ERROR,
    block_pulses,
)
from majorcom.profile import Profile

HARMLESS = 0.01
"""Of the pulses' power. What is weaker between them does no harm, and may be their own tails."""
_FAINT = 3.0
"""A window that is added to another must pass this, or a short burst would pass for a train."""
_SLICES = 8
"""A window is folded in so many parts, between which the Hough search sees the pulses drift."""
_CHANGE, _SETTLING_WINDOWS = 1.1, 2
"""A carrier worth a notch adds more power than this, and fills a window within so many more."""
_SURVEY_EVERY = 8
"""Windows. An automatic gain control could hide interference behind a constant power."""
_ABSURD = 1e12
_MAX_SCO_STEPS = 64
"""To each side of zero; where more would be needed, the pulses are long and forgiving."""


@kernel("void(f4[:, :, :, ::1], c8[::1], f8[:, ::1])", writes=["totals"])
def _fold_energy(pairs: Array, dc: Array, totals: Array) -> None:
    """Sum |x - dc|^2 over the middle axes of complex samples, which are given as float pairs."""
    offsets = np.empty(pairs.shape[3], np.float32)
    for part in range(len(pairs)):
        sums = np.zeros(pairs.shape[3], np.float32)
        for i in range(pairs.shape[1]):
            for k in range(totals.shape[1]):
                offsets[2 * k], offsets[2 * k + 1] = dc[i].real, dc[i].imag
            for j in range(pairs.shape[2]):
                for k in range(len(sums)):
                    value = pairs[part, i, j, k]
                    rest = value - offsets[k] * np.float32(value != 0)
                    sums[k] += rest * rest
        for k in range(totals.shape[1]):
            totals[part, k] = np.float64(sums[2 * k]) + sums[2 * k + 1]


@kernel("i8(f4[::1])")
def _leading_zeros(pairs: Array) -> int:
    """How many complex samples, given as float pairs, are missing before the first that is not."""
    i = 0
    while i + WIDTH <= len(pairs) and not any_greater(load(pairs, i) * load(pairs, i), splat(0)):
        i += WIDTH
    while i < len(pairs) and not pairs[i] * pairs[i] > 0:
        i += 1
    return i // 2


def zero_absurd(samples: Array) -> None:
    """Mark as missing, in place, the contiguous samples that are NaN or that no radio gives."""
    parts = samples.view(np.float32)
    if not -_ABSURD < parts.min() <= parts.max() < _ABSURD:
        samples[~(np.abs(samples) < _ABSURD)] = 0


def _energy_profiles(slices: Array, dc: Array) -> Array:
    """|x - dc|^2 summed over the middle axes. NaN or absurd samples are zeroed in place."""
    totals = np.empty((len(slices), slices.shape[3]))
    _fold_energy(slices.view(np.float32), dc, totals)
    if not totals.max() < 1e30:
        for part in np.flatnonzero(~(totals.max(axis=1) < 1e30)):
            zero_absurd(slices[part])
        _fold_energy(slices.view(np.float32), dc, totals)
    return totals


@dataclass(frozen=True)
class PulseTrain:
    """A detection.

    Attributes:
        start: where the first pulse begins in the search's history, in samples.
        sco: how many samples longer than nominal a pulse interval is.
        lead_pulses: how many pulses come before those known to hold the signal.
        pulses: some of them without DC, shape (L_C, n, L_T).
        interference: what lay between them.
        excess: the share by which their power exceeds that between them.
        dc: each antenna's.
        power: of a sample without that, in the quietest of its windows.
    """

    start: float
    sco: float
    lead_pulses: int
    pulses: Array
    interference: Survey
    excess: float
    dc: Array
    power: float


class _Window(NamedTuple):
    """Samples in slices, the same whitened if they need it, and those folded slice by slice."""

    samples: Array
    white: Array
    energy: Array
    interference: Survey
    score: float
    """Its best gate, in standard deviations."""


class PulseSearch:
    """Folds windows of samples at the pulse interval until two in a row show a pulse.

    A third, older window is kept, so that the very first pulses can be decoded too.

    Zeros mark missing samples. After a whole window of them the search skips the rest, and begins
    its next window where the samples do.

    Attributes:
        idle: it is skipping missing samples.
        changed: the power has changed within the last windows, as it does when a carrier comes.
        dc: each antenna's.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._pulses = 2 * block_pulses(profile)
        # Slices come first in memory so that each can be folded on its own.
        self._shape = (
            _SLICES,
            profile.rx_antennas,
            self._pulses // _SLICES * profile.interval_samples,
        )
        window_bytes = 8 * math.prod(self._shape)
        self._in_pairs = profile.air_format > 1 and 6 * window_bytes <= HISTORY_BYTES
        self._windows: list[_Window] = []
        self._current = np.empty(self._shape, np.complex64)
        self._filled = 0
        self._quiet = Gate.of(profile).quiet
        self._power, self._steady_windows, self.changed = 0.0, 0, True
        self._surveyed_power, self._unsurveyed = 0.0, 0
        self.idle = False
        self.dc = np.zeros(profile.rx_antennas, np.complex64)

    @property
    def wanted(self) -> int:
        """The most samples that `add` takes now."""
        return self._shape[2] - self._filled % self._shape[2]

    @property
    def history(self) -> list[Array]:
        """The samples of the whole windows, as consecutive pieces of shape (L_C, n)."""
        return [part for window in self._windows for part in window.samples]

    @property
    def latest(self) -> Array:
        """The pieces of the latest whole window."""
        return self._windows[-1].samples

    @property
    def interference(self) -> Survey:
        """In the latest whole window."""
        return self._windows[-1].interference

    def skip(self, rows: Samples) -> int:
        """In place of `add` while `idle`; returns how many of the samples it has passed over."""
        count = min(_leading_zeros(row.view(np.float32)) for row in rows)
        self.idle = count == len(rows[0])
        return count

    def add(self, rows: list[Array]) -> bool:
        """Take samples; returns whether they complete a window that holds anything."""
        piece, offset = divmod(self._filled, self._shape[2])
        for kept, row in zip(self._current[piece], rows, strict=True):
            kept[offset : offset + len(row)] = row
        self._filled += len(rows[0])
        if self._filled < _SLICES * self._shape[2]:
            return False
        self._close_window()
        self.idle = not self._windows[-1].energy.any()
        if self.idle:
            self._windows.clear()
        return not self.idle

    def detect(self) -> PulseTrain | None:
        if self._in_pairs and self._pairs_show_pulse():
            return self._measure(4)
        seen = [window.score > DETECTION_THRESHOLD for window in self._windows[-2:]]
        return self._measure(2) if seen == [True, True] else None

    def _pairs_show_pulse(self) -> bool:
        last = self._windows[-4:]
        if len(last) < 4 or not all(w.score > _FAINT and w.interference.white for w in last[1:]):
            return False
        pairs = (early.energy + late.energy for early, late in (last[:2], last[2:]))
        return all(math.sqrt(2) * self._score(energy) > DETECTION_THRESHOLD for energy in pairs)

    def flush(self) -> PulseTrain | None:
        """At the end of the stream, one window with a pulse is enough."""
        piece, offset = divmod(self._filled, self._shape[2])
        self._current[piece, :, offset:] = 0
        self._current[piece + 1 :] = 0
        self._close_window()
        found = any(window.score > DETECTION_THRESHOLD for window in self._windows[-2:])
        return self._measure(2) if found else None

    def _close_window(self) -> None:
        intervals = self._current.reshape(*self._shape[:2], -1, self._profile.interval_samples)
        white, energy, inflation = intervals, _energy_profiles(intervals, self.dc), 1.0
        if self._as_before(float(energy.sum())):
            interference = self.interference
        else:
            energy, interference = self._survey_anew(intervals, energy)
        # A carrier fills every slice, and a burst seldom does.
        self._compare_power(float(energy.sum(axis=1).min()))
        if not interference.white:
            white = np.empty_like(intervals)
            for part, raw in enumerate(intervals):
                energy[part] = whiten_runs(raw, self.dc, white[part])
            inflation = self._inflation(energy)
            # Only now does it show which stretch is free of pulses.
            interference = self._survey(intervals, energy)._replace(white=False)
            # At the noise's level, so that windows with and without interference add up.
            white *= np.float32(math.sqrt(interference.noise))
            energy *= interference.noise
        # The last window of a stream may be short, and its energies then scatter more.
        filled = self._filled / (_SLICES * self._shape[2])
        score = self._score(energy) * math.sqrt(filled) / inflation
        self._windows.append(_Window(self._current, white, energy, interference, score))
        spare = len(self._windows) > (6 if self._in_pairs else 3)
        self._current = self._windows.pop(0)[0] if spare else np.empty(self._shape, np.complex64)
        self._filled = 0

    def _compare_power(self, power: float) -> None:
        self._steady_windows += 1
        if not self._power / _CHANGE < power < self._power * _CHANGE:
            self._power, self._steady_windows = power, 0
        self.changed = self._steady_windows <= _SETTLING_WINDOWS

    def _as_before(self, power: float) -> bool:
        """Whether the last survey still holds: its noise was white, and the power is the same."""
        self._unsurveyed += 1
        same = abs(power - self._surveyed_power) < HARMLESS * power
        recent = bool(self._windows) and self._unsurveyed < _SURVEY_EVERY
        return same and recent and self.interference.white

    def _survey_anew(self, intervals: Array, energy: Array) -> tuple[Array, Survey]:
        """The energy about the DC that the window has, and its survey."""
        # A wrong DC can hide which stretch is the quietest, so a new one is checked once more.
        for _ in range(2):
            gaps, floor, _ = self._gaps(intervals, energy)
            dc = dc_offset(gaps, self.dc)
            if np.vdot(dc - self.dc, dc - self.dc).real <= HARMLESS * floor * len(dc):
                break
            self.dc, energy = dc, _energy_profiles(intervals, dc)
        self._surveyed_power, self._unsurveyed = float(energy.sum()), 0
        return energy, self._survey(intervals, energy)

    def _gaps(self, intervals: Array, energy: Array) -> tuple[Array, float, float]:
        """The interval's quietest stretch, (L_C, n, width), its power, and the loudest one's."""
        antennas, quiet = self._shape[1], self._quiet
        taps = np.full(quiet, 1 / (quiet * antennas * self._pulses))
        sums = np.convolve(energy.sum(axis=0), taps, "valid")
        width, at = min(quiet, -(-RUN_VALUES // antennas)), sums.argmin()
        stretch = intervals[..., at + (quiet - width) // 2 :][..., :width]
        return stretch.swapaxes(0, 1).reshape(antennas, -1, width), sums[at], sums.max()

    def _survey(self, intervals: Array, energy: Array) -> Survey:
        """Of the stretch of the interval where no train has its pulses."""
        gaps, floor, peak = self._gaps(intervals, energy)
        return Survey(float(floor)) if floor <= HARMLESS * peak else survey(gaps, self.dc)

    def _inflation(self, energy: Array) -> float:
        """How many times more a gate's energy scatters than in white noise, as at bursts' edges."""
        gates = self._gate_sums(energy)
        gates -= gates.mean(axis=1, keepdims=True)
        length, interval = self._profile.pulse_samples, self._profile.interval_samples
        expected = self._shape[1] * self._pulses / _SLICES * length * (1 - length / interval)
        return math.sqrt(max(gates.var(axis=0, ddof=1).mean() / expected, 1))

    def _gate_sums(self, energy: Array) -> Array:
        """The energy in a pulse-long gate at each offset, around the circle of an interval."""
        length = self._profile.pulse_samples
        sums = np.concatenate((energy[..., -1:], energy, energy[..., : length - 1]), -1).cumsum(-1)
        return sums[..., length:] - sums[..., :-length]

    def _excess(self, energy: Array) -> float:
        """The share by which the best gate's power exceeds that of the rest of the interval."""
        length, folded = self._profile.pulse_samples, energy.sum(axis=0)
        inside = float(self._gate_sums(folded).max())
        outside = (float(folded.sum()) - inside) / (len(folded) - length)
        return inside / length / max(outside, 1e-12 * inside, 1e-300) - 1

    def _score(self, energy: Array) -> float:
        """That in standard deviations, for a window of white noise."""
        length = self._profile.pulse_samples
        gap = self._profile.interval_samples - length
        spread = math.sqrt((1 / length + 1 / gap) / (self._pulses * self._profile.rx_antennas))
        return self._excess(energy) / spread

    def _measure(self, count: int) -> PulseTrain:
        """The straight line through the last windows along which the gates hold most energy."""
        interval = self._profile.interval_samples
        del self._windows[: -3 * count // 2]
        energy = np.concatenate([window.energy for window in self._windows[-count:]])
        gates = self._gate_sums(energy)
        slice_pulses = self._pulses // _SLICES
        span = len(gates) * slice_pulses
        times = (np.arange(len(gates)) + 0.5) * slice_pulses - span / 2
        reach = MAX_CLOCK_ERROR * interval
        steps = min(math.ceil(reach * span), _MAX_SCO_STEPS)
        slopes = np.linspace(-reach, reach, 2 * steps + 1)
        sco, middle = hough_line(gates - gates.min(), times, slopes[np.argsort(abs(slopes))])
        pulses = len(self._windows) * self._pulses
        # One pulse early, in case the stream begins a sample or two inside its first pulse.
        start = middle - sco * (pulses - span / 2 + 1) - interval
        worst = max((window.interference for window in self._windows), key=lambda s: not s.white)
        gated = self._gated(middle, sco * times)
        excess = self._excess(energy)
        power = min(w.energy.sum() for w in self._windows[-count:]) / math.prod(self._shape)
        return PulseTrain(start, sco, pulses - self._pulses, gated, worst, excess, self.dc, power)

    def _gated(self, middle: int, shifts: Array) -> Array:
        """The last slices' pulses, a slice for each of `shifts`; its last gate may wrap around."""
        interval = self._profile.interval_samples
        slices = [part for window in self._windows for part in window.white][-len(shifts) :]
        starts = np.arange(0, self._shape[2], interval)
        gates = starts[:, None] + np.arange(self._profile.pulse_samples)
        pulses = []
        for intervals, shift in zip(slices, shifts, strict=True):
            piece, columns = intervals.reshape(self._shape[1:]), gates + middle + round(shift)
            gap = piece.take(columns + interval // 2, axis=1, mode="wrap")
            pulses.append(
                piece.take(columns, axis=1, mode="wrap") - gap.mean((1, 2), keepdims=True)
            )
        return np.concatenate(pulses, axis=1)
