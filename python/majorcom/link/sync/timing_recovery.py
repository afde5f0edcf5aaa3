"""Timing recovery: follows a pulse train by its energy, and turns pulses into tone amplitudes.

Model: Gaussian samples whose variance is higher within the pulse. The log-likelihood of a shift is
then the energy in the shifted gate times 1 / floor - 1 / peak, and `timing_kalman` filters it.

That the pulses have gone is decided by a cumulative-sum (CUSUM) test on the gate's contrast c, in
standard deviations, against that of the recent pulses, c0:

    S <- max(0, S + c0 (c0 / 2 - c))

E. S. Page, "Continuous inspection schemes", Biometrika 41, 1954.

The energies are taken about each antenna's DC, which is a running mean of the gaps, so DC costs no
pass over the samples.

A block whose power leaps is not trusted, and makes the tracker wary until the gaps stay white. It
then surveys the gaps of every block, and times those that hold interference by their energy after
whitening across the antennas. So a burst costs only the blocks that it touches.
"""

import math
from dataclasses import dataclass

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom.dsp.interference.bursts import Survey, survey, survey_law, without_dc
from majorcom.dsp.interference.spatial import whiten_runs
from majorcom.dsp.tone_filter_bank import ToneBank
from majorcom.link.sync import timing_loop as loop
from majorcom.link.sync.pulse_acquisition import HARMLESS, PulseTrain
from majorcom.link.sync.pulse_gate import Gate
from majorcom.link.sync.search_window import block_pulses
from majorcom.link.sync.timing_kalman import SCO, START, advance, timing_state
from majorcom.link.sync.timing_loop import BLOCK, CUSUM, LOOKS, PEAK, POSITION, STRIDE, WARY
from majorcom.profile import Profile

_MAX_SILENT_PULSES = 4096
"""Missing samples are coasted through for this long, after which the timing has drifted off."""
_SPECTRUM_EVERY, _SPECTRUM_PULSES = 24, 32
"""The coarse carrier offset changes slowly: one block in so many gives it this many pulses."""


@dataclass(frozen=True)
class PulseBlock:
    """Consecutive pulses: a block, or a run of them.

    Attributes:
        amplitudes: shape (pulses, M, L_C); exactly zero where no samples were received.
        noise: the variance of a sample between pulses.
        carrier_offset: coarse, Hz.
        sco: coarse; how many samples longer than nominal a pulse interval is.
        end: the sample of the stream at which the pulse after these begins.
        disturbed: there was more than white noise between the pulses.
        calm: if so, how many of them came after that.
    """

    amplitudes: Array
    noise: float
    carrier_offset: float
    sco: float
    end: float = 0.0
    disturbed: bool = False
    calm: int = 0


class PulseTracker:
    """Gates a block of pulses where the blocks before it predict, then corrects the prediction.

    It takes a run of blocks at a time: `plan`, then `read` until `ready`, then `close`. Only the
    last block of a run can be silent or lost.

    Attributes:
        lost: the pulses have gone, and this tracker is of no more use.
        interference: what lay between the latest run's pulses.
        dc: each antenna's.
        silent: for how many pulses there have been no samples.
    """

    def __init__(self, profile: Profile, train: PulseTrain, origin: int, cfo: float) -> None:
        """The train's history begins at the sample `origin`, and `cfo` is a guess, in Hz."""
        self._profile, self._origin = profile, origin
        self._pulses, self._interval = block_pulses(profile), profile.interval_samples
        self._gate = gate = Gate.of(profile)
        self._sums = gate.sums(profile.rx_antennas)
        self._bank = ToneBank(profile, train.pulses, cfo)
        self._timing = timing_state(train.start, train.sco, self._pulses, gate.length)
        self._lead_blocks = train.lead_pulses // self._pulses
        self.dc = train.dc
        window = self._sums.shape[2] // 2
        self._room = np.empty((2, profile.rx_antennas * self._pulses * window), np.complex64)
        counts = (self._pulses, self._pulses // loop.SPARSE)
        self._laws = np.array([survey_law(profile.rx_antennas, n, gate.quiet) for n in counts])
        looks = self._pulses * profile.rx_antennas
        contrast = train.excess / math.sqrt((1 / gate.length + 1 / gate.quiet) / looks)
        contrast = min(max(contrast, loop.LEAST_CONTRAST), loop.MOST_CONTRAST)
        self._noise = noise = train.interference.noise
        self._levels = np.array([noise, math.inf, noise, contrast, 0])
        wary = 0 if train.interference.white else loop.WARY_BLOCKS
        self._counts = np.array([0, -1, 0, 1, 1, wary, 0, 0], np.int64)
        self.interference = train.interference
        self.silent, self.lost = 0, False

    def confirm(self) -> None:
        """The pilots have shown that the carrier offset is right to within a tone."""
        self._bank.centre(self._bank.carrier_offset)

    def plan(self, most_blocks: int) -> None:
        """Begin a run."""
        profile, first = self._profile, int(self._counts[BLOCK]) + 1
        to_spectrum = _SPECTRUM_EVERY - first % _SPECTRUM_EVERY
        blocks = 1 if self.silent else min(most_blocks, to_spectrum)
        # The looks of a sparse block are the fewest that a block can have.
        looks = self._pulses // (loop.SPARSE if blocks > 1 else int(self._counts[loop.NEXT_STRIDE]))
        self._keep = min(_SPECTRUM_PULSES, looks) if blocks == to_spectrum else 0
        self._was_wary = self.wary
        self._starts = np.empty((blocks, self._pulses), np.int64)
        shape = (blocks, self._pulses, profile.tones, profile.rx_antennas)
        self._amplitudes = np.zeros(shape, np.complex64)
        self._dcs = np.empty((blocks, profile.rx_antennas), np.complex64)
        self._dcs[0] = self.dc
        self._surveys = np.empty((blocks, 4))
        self._first, self._outcome = first, loop.MORE
        loop.begin_block(self._timing, self._interval, self._counts, self._starts[0], self._sums)

    @property
    def gating(self) -> tuple[Array, Array]:
        """In how many samples the first block's pulses begin, and the tones' filters (M, L_T)."""
        return self._starts[0] - self._counts[POSITION], self._bank.filters

    @property
    def wary(self) -> bool:
        """Whether there has been interference lately."""
        return bool(self._counts[WARY])

    @property
    def suspicious(self) -> bool:
        """Whether the interference may be a carrier, or the pulses may have gone beneath it."""
        steady = self._counts[loop.RAISED] >= loop.STEADY_BLOCKS
        return self.wary and bool(steady or self._levels[CUSUM])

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
            (self._interval, self._first, self._lead_blocks, self._keep),
            self._laws,
            self._bank.taps,
            self._timing,
            self._levels,
            self._counts,
            self._sums,
            self._starts,
            self._amplitudes.view(np.int64),
            self._dcs,
            self._surveys,
            self._room,
        )

    def close(self) -> PulseBlock:
        """End the run; at the end of the stream, its last pulses are missing."""
        if not self.ready:
            self._follow([], -1)
        levels, after = self._levels, int(self._counts[BLOCK]) + 1
        blocks, leading = after - self._first, after <= self._lead_blocks
        self.silent = 0 if self._counts[LOOKS] else self.silent + self._pulses
        self.dc, surveys = self._dcs[blocks - 1], self._surveys[:blocks]
        amplitudes = self._amplitudes[:blocks].reshape(-1, *self._amplitudes.shape[2:])
        steady = self._interval * np.arange(self._first * self._pulses, after * self._pulses)
        self._bank.correct(amplitudes, self._dcs[:blocks], self._starts[:blocks].ravel() - steady)
        if self._outcome == loop.UNTIMED:
            before = surveys[-2, loop.NOISE] if blocks > 1 else self._noise
            surveys[-1] = before, 0, 0, self.silent > 0
        elif after % _SPECTRUM_EVERY == 0:
            self._look_closely(surveys[-1], leading)
        self.interference, calm = self._summary(surveys.tolist())
        if not (calm or self._was_wary):
            self._counts[WARY], self._counts[loop.NEXT_STRIDE] = loop.WARY_BLOCKS, 1
        self.lost = bool(levels[CUSUM] > loop.CUSUM_LIMIT) or self.silent > _MAX_SILENT_PULSES
        advance(self._timing, self._pulses, leading)
        end = self._origin + float(self._timing[START]) + after * self._pulses * self._interval
        figures = (self._noise, self._bank.carrier_offset, float(self._timing[SCO]), end)
        return PulseBlock(amplitudes, *figures, calm < blocks, calm * self._pulses)

    def _summary(self, surveys: list[list[float]]) -> tuple[Survey, int]:
        """The blocks' surveys as one, and how many blocks at their end are white."""
        noises, powers, shares, whites = zip(*surveys, strict=True)
        count = len(surveys)
        calm = whites[::-1].index(0) if 0 in whites else count
        # A burst that fills a block passes for its noise, where no direction is free of it.
        self._noise = sorted(noises)[count // 2] if self._was_wary else noises[-1]
        return Survey(self._noise, sum(powers) / count, sum(shares) / count, calm == count), calm

    def _look_closely(self, found: Array, leading: bool) -> None:
        """Renew the coarse carrier offset from the last block, and the survey `found` of it."""
        gate, antennas, window = self._gate, self._profile.rx_antennas, self._sums.shape[2] // 2
        looks = self._pulses // self._counts[STRIDE] if self._was_wary else self._keep
        raw, white = self._room[:, : antennas * looks * window].reshape(2, antennas, looks, window)
        inside = np.s_[:, :, gate.lead + gate.guard : gate.lead + gate.guard + gate.length]
        if self._was_wary:
            # A burst that the gaps have missed would outweigh many blocks in the spectrum.
            whiten_runs(raw, self.dc, white)
            pulses = white[inside] * np.float32(math.sqrt(min(found[loop.NOISE], self._noise)))
        else:
            # Interference that creeps up makes no leap.
            seen = survey(raw[:, :, gate.lead + gate.width :][:, :, : gate.quiet], self.dc)
            peak = 0 if leading else self._levels[PEAK]
            if not seen.white and seen.noise + seen.power >= HARMLESS * peak:
                found[:] = seen
                return
            pulses = without_dc(raw[inside], self.dc)
        if not self._levels[CUSUM]:
            self._bank.observe(pulses)
