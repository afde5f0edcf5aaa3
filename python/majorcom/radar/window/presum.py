"""Presumming: from a block's samples to a few sums for each run of pulses.

The pulse rate is far above the Doppler of a person or a drone, so the matched filter's sum over
pulses can be taken before any transform. A run's echoes are correlated with each element's tone,
chip by chip, and paths of equal length (sender l to receiver r, with the same l + r) are added.

The hops are random, so the static echo would give these sums a noise of its own. Each block's is
therefore fitted and subtracted first (`static_fit`). `cube` puts back what mean hops would have
made of it, less the static echo of the whole interval. The result has the same response to every
slow mover.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.simd import WIDTH, scratch
from majorcom.modulation.codebook import Codebook
from majorcom.profile import Profile
from majorcom.radar.calibration.responses import Calibration
from majorcom.radar.cpi.assembler import Cpi, CpiAssembler
from majorcom.radar.cpi.clutter_filter import regressors
from majorcom.radar.window import gates
from majorcom.radar.window.plan import Window, least_block
from majorcom.radar.window.run_sums import merge, sum_runs
from majorcom.radar.window.static_fit import fit_static, pseudo_inverse

_ZERO_SIGMAS = 3
"""A quantised signal has zeros by chance; a count this many deviations above the usual is a gap."""
_EVEN_PULSES = 10
"""From this many of each element and tone in a run, evening them out costs under 0.5 dB."""


class GateAssembler(CpiAssembler):
    """Collects blocks, of which it stores only the gate: `Cpi.pris` holds the rows of `gates`."""

    def __init__(
        self, profile: Profile, window: Window, calibration: Calibration, kept: int
    ) -> None:
        self._gate, self._stride = window.gate, window.chips * window.chip
        # A whole vector is read from the start of the last chip.
        columns = profile.tx_antennas * self._stride + max(WIDTH // 2 - window.chip, 0)
        columns += -columns % (gates.STRIP // 2)
        super().__init__(profile, window.block, calibration, kept, columns)

    def _write(self, rows: Samples) -> None:
        interval, done = self.profile.interval_samples, 0
        stored = self._pris.reshape(len(self._pris), -1).view(np.complex64)
        while left := len(rows[0]) - done:
            # Whole PRIs, or else a part of one.
            pri, first = divmod(self.filled, interval)
            length = min(interval - first, left)
            count = 1 if length < interval else left // interval
            for antenna, row in enumerate(rows):
                pris = row[done : done + count * length].reshape(count, length)
                part = pris[:, : max(self._gate - first, 0)]
                stored[pri : pri + count, antenna * self._stride + first :][:, : part.shape[1]] = (
                    part
                )
            done, self.filled = done + count * length, self.filled + count * length


@dataclass(frozen=True)
class Block:
    """A block's sums.

    Attributes:
        runs: those of the samples less the static echo, shape (runs, M, 2 L_R - 1, chips).
        gains: of the static echo in each run, less 1.
        counts: of the valid pulses in each run.
        gram, sums: the normal equations of the static echo, and `inverse` what solves them. The
            sums are in chips against each tone, of shape (M, responses, lanes).
        sine: of the beam's direction.
    """

    runs: Array
    gains: Array
    counts: Array
    gram: Array
    sums: Array
    inverse: Array
    sine: float
    calibration: Calibration


class Cube(NamedTuple):
    """An interval's sums.

    Attributes:
        runs: as in `Block`, less the interval's static echo.
        static: what that echo would give each run.
        valid: which runs held pulses and echoes.
        gram: the mean over a run of X^H X, shape (L_R, M, L_R, M).
    """

    runs: Array
    static: Array
    valid: Array
    gram: Array
    sine: float
    calibration: Calibration


def path_gains(calibration: Calibration) -> Array:
    """[m, l, r]: the chains' gain for tone m from element l to element r."""
    tx, rx = (gains.T / np.abs(gains).max() for gains in (calibration.tx, calibration.rx))
    return np.ascontiguousarray(tx[:, :, None] * rx[:, None], np.complex64)


def _without_gaps(sizes: Array, zeros: Array) -> Array:
    """The valid mask, from each PRI's sum of magnitudes and number of zeros."""
    valid = np.isfinite(sizes) & (sizes > 0)
    if valid.any() and np.ptp(zeros) > WIDTH:
        # A simulation without noise has zeros in every PRI.
        usual = np.median(zeros[valid])
        valid &= zeros <= usual + WIDTH + _ZERO_SIGMAS * np.sqrt(usual)
    return valid


class Presummer:
    """Sums blocks, one at a time, and joins them into cubes."""

    def __init__(self, profile: Profile, window: Window) -> None:
        self._profile, self._window, self._codebook = profile, window, Codebook(profile)
        self._used = profile.tx_antennas * window.chips
        self._lanes = self._used + -self._used % WIDTH
        offsets = np.array(profile.tone_offsets) / profile.sample_rate
        self._tones, self._turns = (
            np.exp(-2j * np.pi * np.outer(offsets, times)).astype(np.complex64)
            for times in (np.arange(window.chip), np.arange(window.chips) * window.chip)
        )
        self._shape = (profile.tones, 2 * profile.tx_antennas - 1, window.chips)
        self._chips = scratch((window.block, profile.tones_per_pulse, 2, self._lanes))

    def sum_block(self, cpi: Cpi) -> Block | None:
        """The sums of a block; None if gaps leave too little of it."""
        profile, run = self._profile, self._window.run
        count = len(cpi.pris) // run
        words, weights, sines = cpi.pulses.select(slice(count * run))
        rows, chips = cpi.pris.reshape(len(cpi.pris), -1)[: len(words)], self._chips[: len(words)]
        sent = self._codebook.split(words)[0]
        sizes, zeros = survey = np.empty((2, len(rows)), np.float32)
        gates.sum_chips(rows, sent, self._tones, self._used, chips, survey)
        valid = _without_gaps(sizes, zeros) & weights.any(axis=1)
        # The first PRI may hold echoes of a pulse that this block does not know.
        valid[:1] = False
        if valid.sum() < least_block(profile):
            return None
        chips[~valid] = 0
        model = (chips, sent, *regressors(profile, words, weights, valid, lags=2))
        kept, scale = valid.reshape(count, run), 1 / sizes[valid].mean(dtype=float)
        fit = fit_static(model, self._matched_sums(rows, *model[2:]), kept, scale)
        runs = np.empty((count, *self._shape), np.complex64)
        weighting = (self._evening(words, kept), path_gains(cpi.calibration).conj(), self._turns)
        sum_runs(*model, fit.responses, 1 + fit.pulse_gains, words, *weighting, runs)
        equations, sine = (fit.gram, fit.sums, fit.inverse), float(np.median(sines[valid]))
        return Block(runs, fit.run_gains, kept.sum(axis=1), *equations, sine, cpi.calibration)

    def _matched_sums(self, rows: Array, columns: Array, weights: Array) -> Array:
        """`Block.sums`, before any correction for the leakage's wander."""
        tones, chip = self._tones.shape
        size = 2 * self._profile.tx_antennas * tones
        planes = scratch((size, 2, rows.shape[1] // 2))
        gates.add_matched(rows, columns, weights, planes)
        samples = np.empty((size, self._used * chip), np.complex64)
        samples.real, samples.imag = planes[:, :, : self._used * chip].swapaxes(0, 1)
        return (self._tones @ samples.reshape(-1, chip).T).reshape(tones, size, self._used)

    def _evening(self, words: Array, valid: Array) -> Array:
        """[run, m, l]: the mean number of times that l sends m in a run, over that in this one.

        Evening these out takes most of the hops' pedestal from under a strong mover. It is all
        ones where the numbers are small, or where elements share tones and so mix in each sum.
        """
        profile, (count, run) = self._profile, valid.shape
        shape, mean = (count, profile.tones, profile.tx_antennas), run / profile.tones
        if mean < _EVEN_PULSES or profile.slot_sizes[0] > 1 or profile.patterns is not None:
            return np.ones(shape, np.float32)
        places = (
            words[: valid.size].reshape(count, run, -1) + shape[1] * np.arange(count)[:, None, None]
        )
        places = (places * shape[2] + np.arange(shape[2]))[valid]
        numbers = np.bincount(places.ravel(), minlength=math.prod(shape)).reshape(shape)
        return (mean / np.maximum(numbers, mean / 4)).astype(np.float32)

    def cube(self, blocks: Sequence[Block | None], count: int) -> Cube | None:
        """The first `count` runs of consecutive blocks; None if all are missing."""
        last = next((block for block in reversed(blocks) if block is not None), None)
        if last is None:
            return None
        profile, calibration, half = (
            self._profile,
            last.calibration,
            0.5 / self._profile.sample_rate,
        )
        # Blocks that were cut a sample earlier or later have another static echo.
        blocks = [
            block if block and abs(block.calibration.delay - calibration.delay) < half else None
            for block in blocks
        ]
        present = [block for block in blocks if block is not None]
        shape = (profile.tx_antennas, profile.tones)
        size = shape[0] * shape[1]
        total = sum((block.gram for block in present[1:]), present[0].gram)
        static = pseudo_inverse(total) @ sum(block.sums for block in present)
        pulses = sum(int(block.counts.sum()) for block in present)
        mean = (total[:size] * self._window.run / pulses).astype(np.complex64)
        paths = path_gains(calibration).conj()
        planes = scratch((shape[1] + 1, shape[0], 2, self._lanes))[:-1]

        def summed(mixer: Array, responses: Array) -> Array:
            """A run's place in the cube, if X^H of its samples is `mixer` times `responses`."""
            chips = mixer.reshape(*shape, -1).swapaxes(0, 1) @ responses
            planes[:, :, 0, : self._used], planes[:, :, 1, : self._used] = chips.real, chips.imag
            merged = np.empty(self._shape, np.complex64)
            merge(planes, paths, self._turns, merged)
            return merged

        whole, length = summed(mean, static), self._window.block // self._window.run
        runs, valid = np.zeros((count, *whole.shape), np.complex64), np.zeros(count, bool)
        for first, block in zip(range(0, count, length), blocks, strict=False):
            if block is not None:
                solver = mean @ block.inverse
                same = (solver @ block.gram).astype(np.complex64)
                change = summed(solver, block.sums) - summed(same, static)
                part = runs[first : first + len(block.runs)]
                np.multiply(block.gains[:, None, None, None], whole + change, out=part)
                part += block.runs
                part += change
                valid[first : first + len(part)] = block.counts > 0
        sine = float(np.median([block.sine for block in present]))
        return Cube(runs, whole, valid, mean[:, :size].reshape(*shape, *shape), sine, calibration)
