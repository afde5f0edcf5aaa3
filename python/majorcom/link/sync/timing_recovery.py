"""Timing recovery: follows a pulse train by its energy, and turns pulses into tone amplitudes.

Model: Gaussian samples whose variance is higher within the pulse. The log-likelihood of a shift is
then the energy in the shifted gate times 1 / floor - 1 / peak, and `timing_kalman` filters it.

That the pulses have gone is decided by a cumulative-sum (CUSUM) test on the gate's contrast c, in
standard deviations, against that of the recent pulses, c0:

    S <- max(0, S + c0 (c0 / 2 - c))

E. S. Page, "Continuous inspection schemes", Biometrika 41, 1954.

A block whose power leaps is not trusted, and makes the tracker wary: it then keeps every pulse's
window and takes the energy after whitening across the antennas, until the gaps stay white.
"""

import math
from dataclasses import dataclass

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom.dsp.interference.bursts import Survey, dc_offset, survey
from majorcom.dsp.interference.spatial import whiten_runs
from majorcom.dsp.tone_filter_bank import ToneBank
from majorcom.link.sync import timing_loop as loop
from majorcom.link.sync.pulse_acquisition import HARMLESS, PulseTrain
from majorcom.link.sync.pulse_gate import Gate, summarise
from majorcom.link.sync.search_window import block_pulses
from majorcom.link.sync.timing_kalman import SCO, START, advance, timing_state
from majorcom.link.sync.timing_loop import BLOCK, CUSUM, FLOOR, LOOKS, NOISE, PEAK, POSITION, STRIDE
from majorcom.profile import Profile

_MAX_SILENT_PULSES = 4096
"""Missing samples are coasted through for this long, after which the timing has drifted off."""
_SPECTRUM_EVERY, _SPECTRUM_PULSES = 24, 32
"""The coarse carrier offset changes slowly: one block in so many gives it this many pulses."""
_WARY_BLOCKS = 24
"""Outlasts the pauses of a busy channel. Each return of interference costs a block's timing."""


@dataclass(frozen=True)
class PulseBlock:
    """Consecutive pulses: a block, or a run of them whose last gives the figures.

    Attributes:
        amplitudes: shape (pulses, M, L_C); exactly zero where no samples were received.
        noise: the variance of a sample between pulses.
        carrier_offset: coarse, Hz.
        sco: coarse; how many samples longer than nominal a pulse interval is.
        end: the sample of the stream at which the pulse after these begins.
        disturbed: there was more than white noise between the pulses.
    """

    amplitudes: Array
    noise: float
    carrier_offset: float
    sco: float
    end: float = 0.0
    disturbed: bool = False


class PulseTracker:
    """Gates a block of pulses where the blocks before it predict, then corrects the prediction.

    It takes a run of blocks at a time: `plan`, then `read` until `ready`, then `close`. Only the
    last block of a run can be disturbed, silent or lost.

    Attributes:
        lost: the pulses have gone, and this tracker is of no more use.
        interference: what lay between the latest block's pulses.
        silent: for how many pulses there have been no samples.
    """

    def __init__(self, profile: Profile, train: PulseTrain, origin: int = 0) -> None:
        """`origin` is the sample of the stream at which the train's history begins."""
        self._profile, self._origin = profile, origin
        self._pulses, self._interval = block_pulses(profile), profile.interval_samples
        self._gate = gate = Gate.of(profile)
        self._sums = gate.sums(profile.rx_antennas)
        self._bank = ToneBank(profile, train.pulses)
        self._timing = timing_state(train.start, train.sco, self._pulses, gate.length)
        self._lead_blocks = train.lead_pulses // self._pulses
        self._dc = np.zeros(profile.rx_antennas, np.complex64)
        looks = self._pulses * profile.rx_antennas
        contrast = train.excess / math.sqrt((1 / gate.length + 1 / gate.quiet) / looks)
        contrast = min(max(contrast, loop.LEAST_CONTRAST), loop.MOST_CONTRAST)
        self._levels = np.array([train.interference.noise, math.inf, 0, contrast, 0])
        self._counts = np.array([0, -1, 0, 1, 1], np.int64)
        self._wary_blocks = 0 if train.interference.white else _WARY_BLOCKS
        self.interference = train.interference
        self.silent, self.lost = 0, False

    def plan(self, most_blocks: int) -> None:
        """Begin a run."""
        profile, gate, first = self._profile, self._gate, int(self._counts[BLOCK]) + 1
        to_spectrum = _SPECTRUM_EVERY - first % _SPECTRUM_EVERY
        blocks = 1 if self.wary or self.silent else min(most_blocks, to_spectrum)
        keep = min(_SPECTRUM_PULSES, self._pulses) if blocks == to_spectrum else 0
        if self.wary:
            keep, self._counts[loop.NEXT_STRIDE] = self._pulses, 1
        self._starts = np.empty((blocks, self._pulses), np.int64)
        shape = (blocks, self._pulses, profile.tones, profile.rx_antennas)
        self._amplitudes = np.zeros(shape, np.complex64)
        self._kept = np.zeros((profile.rx_antennas, keep, gate.width + gate.quiet), np.complex64)
        self._first, self._outcome = first, loop.MORE
        loop.begin_block(self._timing, self._interval, self._counts, self._starts[0], self._sums)

    @property
    def gating(self) -> tuple[Array, Array]:
        """In how many samples the first block's pulses begin, and the tones' filters (M, L_T)."""
        return self._starts[0] - self._counts[POSITION], self._bank.filters

    @property
    def wary(self) -> bool:
        """Whether there has been interference lately."""
        return self._wary_blocks > 0

    @property
    def wanted(self) -> int:
        """The samples that the present block lacks."""
        last = self._starts[self._counts[BLOCK] - self._first, -1]
        return int(last - self._counts[POSITION]) + self._gate.length + self._gate.guard

    @property
    def ready(self) -> bool:
        """Whether the run is over."""
        return self._outcome != loop.MORE

    def read(self, rows: Samples) -> int:
        """Take contiguous complex64 rows, up to the end of the run; returns how many samples."""
        before = self._counts[POSITION]
        self._follow([row.__array_interface__["data"][0] for row in rows], len(rows[0]))
        return int(self._counts[POSITION] - before)

    def _follow(self, addresses: list[int], count: int) -> None:
        self._outcome = loop.follow(
            np.array(addresses, np.int64),
            count,
            self._gate.sizes,
            (self._interval, self._first, self._lead_blocks, int(self.wary)),
            self._bank.taps,
            self._timing,
            self._levels,
            self._counts,
            self._dc,
            self._sums,
            self._starts,
            self._amplitudes.view(np.int64),
            self._kept.view(np.float32),
        )

    def close(self) -> PulseBlock:
        """End the run; at the end of the stream, its last pulses are missing."""
        if not self.ready:
            self._follow([], -1)
        gate, levels, after = self._gate, self._levels, int(self._counts[BLOCK]) + 1
        blocks, leading = after - self._first, after <= self._lead_blocks
        self.silent = 0 if self._counts[LOOKS] else self.silent + self._pulses
        self.interference, windows = self._observe(blocks == len(self._starts), leading)
        if disturbed := not self.interference.white:
            self._wary_blocks = _WARY_BLOCKS
        amplitudes = self._amplitudes[:blocks].reshape(-1, *self._amplitudes.shape[2:])
        steady = self._interval * np.arange(self._first * self._pulses, after * self._pulses)
        self._bank.correct(amplitudes, self._dc, self._starts[:blocks].ravel() - steady)
        if windows is not None and after % _SPECTRUM_EVERY == 0 and not levels[CUSUM]:
            self._bank.observe(windows[:, :, gate.guard : gate.guard + gate.length])
        self.lost = bool(levels[CUSUM] > loop.CUSUM_LIMIT) or self.silent > _MAX_SILENT_PULSES
        advance(self._timing, self._pulses, leading)
        end = self._origin + float(self._timing[START]) + after * self._pulses * self._interval
        noise, sco = float(levels[NOISE]), float(self._timing[SCO])
        return PulseBlock(amplitudes, noise, self._bank.carrier_offset, sco, end, disturbed)

    def _observe(self, as_planned: bool, leading: bool) -> tuple[Survey, Array | None]:
        """The interference in the last block, and any of its windows that are fit."""
        noise = float(self._levels[NOISE])
        if self.silent:
            return Survey(noise), None
        if self.wary:
            return self._observe_warily(leading)
        if self._outcome == loop.UNTIMED or not (as_planned and self._kept.size):
            return Survey(noise, white=self._outcome == loop.TIMED), None
        # Interference that creeps up makes no leap.
        interference = self._survey(self._kept[:, :: self._counts[STRIDE]], self._powers()[1])
        return interference, self._kept - self._dc[:, None, None] if interference.white else None

    def _observe_warily(self, leading: bool) -> tuple[Survey, Array]:
        """Time the block by its energy after whitening."""
        gate, levels, counts = self._gate, self._levels, self._counts
        self._wary_blocks -= 1
        floor, peak = self._powers()
        levels[FLOOR], levels[PEAK] = floor, math.inf if leading else peak
        loop.average_dc(self._dc, dc_offset(self._kept[:, :, gate.width :]), counts[BLOCK])
        interference = self._survey(self._kept, peak)
        levels[NOISE] = interference.noise
        white, energy = whiten_runs(self._kept, self._dc)
        if not leading:
            gates, floor = gate.powers(energy / counts[LOOKS])
            powers = (gates, floor, gates.max())
            loop.time_block(*powers, gate.sizes, self._pulses, self._timing, levels, counts)
        return interference, white * np.float32(math.sqrt(interference.noise))

    def _powers(self) -> tuple[float, float]:
        """Of the floor and of the best gate."""
        gates, means = np.empty(2 * self._gate.guard + 1), np.empty_like(self._dc)
        floor, peak = summarise(self._sums, self._gate.sizes, self._counts[LOOKS], gates, means)
        return floor, peak

    def _survey(self, windows: Array, peak: float) -> Survey:
        found = survey(windows[:, :, self._gate.width :])
        power = found.noise + found.power
        return Survey(power) if power < HARMLESS * peak else found
