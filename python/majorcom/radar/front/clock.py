"""Bistatic alignment: takes the two radios' carriers and clocks out of each decoded frame.

Model: in a run of pulses the channel on tone m, nu_m radians a sample from the centre, is

    g exp(-j nu_m delay) (S_m + movers)

where S is static, the gain g holds the carrier offset and the phase noise of both radios, and the
delay follows their clocks. S is the reference: at first a fit to one frame, and then the
canceller's model. The frame is divided by g in each run, and its delay is fitted as a straight
line by Gauss-Newton steps. A mover pulls g a little. Were only g's phase removed, half of that pull
would come back as a mirror image at the opposite Doppler shift; the complex g leaves none.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from majorcom._kernels.arrays import Array
from majorcom.modulation.phases import word_phasors, word_tones
from majorcom.radar.disturbance.canceller import Disturbance
from majorcom.radar.disturbance.design import Design, as_complex, own_tones
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.front.tone_gates import GatedFrame, ToneGates
from majorcom.radar.plan import Plan

_RUN_SECONDS, _RUN_PULSES = 2.5e-4, 32
"""Oscillators with a linewidth of tens of Hz hardly wander in the first, and the second sound
every tone several times. A run is as long as both."""
_LOST = 0.5
"""S is sought again when it explains less than this share of a frame's signal."""
_JUMP = 0.5
"""Samples. A larger step in the delay, within a frame or between two, means lost samples."""
_JUMP_EVIDENCE = 8.0
"""Times the median step from run to run: over five standard deviations."""
_PERIOD_GAIN = 0.5
_DELAY_STEPS = 8
"""Of the search for the delay, to a resolution cell."""
_SEARCH_VALUES = 1 << 18
"""Pulses times entries of S in the search for the carrier."""
_LOADING = 1e-4
"""Of normal equations, against their diagonal."""


class KnownFrame(NamedTuple):
    """A frame that was decoded.

    Attributes:
        words: that were sent, with their phases, shape (pulses, L_R).
        start: the sample at which its first pulse begins, within a few.
        period: samples from one pulse to the next, coarse.
        carrier_offset: Hz, coarse.
        iq_swapped: I and Q arrive exchanged.
    """

    words: Array
    start: float
    period: float
    carrier_offset: float
    iq_swapped: bool


class Steadied(NamedTuple):
    """A frame without gain and delay. Each array has a row for each pulse.

    Attributes:
        rows, valid: as the canceller takes them.
        clock: as in `Block`.
        epoch: rises when the static channel has become another.
    """

    pulses: Pulses
    rows: Array
    valid: Array
    clock: Array
    epoch: int


class _Runs(NamedTuple):
    """Weighted sums over runs of a frame's pulses.

    Attributes:
        sums, grams: X^H rows and X^H X on each tone: (runs, M, L_R, L_C) and (runs, M, L_R, L_R).
        pulses: the runs' middles in their frame.
        precisions, energy: as from `GatedFrame`, but the energy is that of all runs.
    """

    sums: Array
    grams: Array
    pulses: Array
    precisions: Array
    energy: float


class _Fit(NamedTuple):
    """Of S to a frame.

    Attributes:
        delay, slope: samples at the first pulse, and samples a pulse.
        gains: each run's g.
        explained: the fit's energy.
        broken: samples were lost within the frame, so no line holds.
    """

    delay: float
    slope: float
    gains: Array
    explained: float
    broken: bool


def _fit(runs: _Runs, static: Array, frequencies: Array) -> _Fit:
    matched = (static @ runs.precisions).conj()
    energies = np.einsum("nmlk,mlk->nm", runs.grams, matched @ static.swapaxes(1, 2)).real
    products = np.einsum("nmlr,mlr->nm", runs.sums, matched)
    totals = energies.sum(axis=1) + 1e-30
    steps = _DELAY_STEPS * len(frequencies)
    scores = (np.abs(fft.ifft(products, steps)) ** 2).T @ (1 / totals)
    line = np.array([math.remainder(scores.argmax() / steps, 1), 0.0])
    line[0] *= math.tau / (frequencies[1] - frequencies[0])

    basis = np.column_stack((np.ones(len(totals)), runs.pulses))
    centred = frequencies - (energies @ frequencies / totals)[:, None]
    spreads = (energies * centred**2).sum(axis=1)
    for step in range(3):
        turned = products * np.exp(1j * np.outer(basis @ line, frequencies))
        gains = turned.sum(axis=1) / totals
        powers = np.abs(gains) ** 2
        errors = ((turned * centred).sum(axis=1) * gains.conj()).imag
        if step < 2:
            normal = (basis.T * (powers * spreads)) @ basis
            loading = _LOADING * (normal.diagonal() + powers @ totals) + 1e-300
            line -= np.linalg.solve(normal + np.diag(loading), errors @ basis)
    broken = _has_step(errors, powers * spreads)
    return _Fit(line[0], line[1], gains, float(powers @ totals), broken)


def _has_step(errors: Array, informations: Array) -> bool:
    """Whether the runs' delays, each errors / informations off the line, jump somewhere."""
    informations = informations + 1e-30
    delays = errors / informations
    steps = np.abs(delays[2:] - delays[:-2])
    scores = steps / np.sqrt(1 / informations[2:] + 1 / informations[:-2])
    typical = np.sort(scores)[len(scores) // 2 :][:1]
    return bool(((steps > _JUMP) & (scores > _JUMP_EVIDENCE * typical)).any())


class _Frame:
    """One frame's pulses, gated with a carrier offset and a period that are about right."""

    def __init__(self, gated: GatedFrame, plan: Plan, design: Design, run: int) -> None:
        self.gated, self._plan, self._design = gated, plan, design
        self._scale, self._count = 1 / math.sqrt(gated.signal or 1), len(gated.weights)
        self._run = -(-self._count // max(self._count // run, 1))
        self._used, self._roots = np.flatnonzero(gated.weights), np.sqrt(gated.weights)
        self._weighted = design._replace(entries=design.entries * self._roots[:, None])

    def runs(self) -> _Runs:
        profile, design, used, run = self._plan.profile, self._weighted, self._used, self._run
        sums = design.run_sums(self.gated.rows(self._roots * self._scale), used, run)
        shape = (len(sums), *[profile.tx_antennas, profile.tones] * 2)
        grams = np.einsum("nlmkm->nmlk", design.grams(used, run).reshape(shape))
        middles = np.minimum((np.arange(len(sums)) + 0.5) * run, self._count)
        precisions, energy = self.gated.precisions()
        own = own_tones(self._plan, as_complex(sums))
        return _Runs(own, grams, middles, precisions, energy * float(self.gated.weights.sum()))

    def steadied(self, fit: _Fit | None, weights: Array) -> Array:
        """The rows without this gain and delay, times `weights`."""
        if fit is None:
            return self.gated.rows(weights * self._scale)
        factors = np.repeat(self._scale / (fit.gains + 1e-30), self._run)[: self._count]
        return self.gated.rows(weights * factors, fit.delay + fit.slope * np.arange(self._count))

    def static(self, fit: _Fit | None) -> Array:
        """S as this frame alone tells it, shape (M, L_R, L_C)."""
        responses = self._weighted.fit(self.steadied(fit, self._roots), self._used)
        return own_tones(self._plan, responses)


class ClockFollower:
    """Steadies frames, in their order."""

    def __init__(self, plan: Plan) -> None:
        self.gates, self._plan = ToneGates(plan), plan
        self._run = max(round(_RUN_SECONDS / plan.profile.pulse_interval), _RUN_PULSES)
        self._static: Array | None = None
        self._carrier = self._period = self._start = 0.0
        self._pulse = self._stretch = self._epoch = 0

    def refine(self, model: Disturbance) -> None:
        """Take the canceller's static channel for the reference."""
        profile = self._plan.profile
        static = own_tones(self._plan, model.responses[: profile.tx_antennas * profile.tones])
        self._static = static if model.nulls is None else static @ np.linalg.inv(model.nulls).T

    def process(self, known: KnownFrame, samples: Array, first: int) -> Steadied | None:
        """`samples`, shape (L_C, n), begin at the stream's sample `first` and hold every gate."""
        profile, numbers = self._plan.profile, np.arange(len(known.words))
        tones = word_tones(known.words).astype(np.int16)
        pulses = Pulses(tones, word_phasors(known.words), np.zeros(len(tones)))
        places = tones + profile.tones * np.arange(profile.tx_antennas, dtype=np.int32)
        design = Design(places, pulses.weights, profile.tx_antennas * profile.tones)

        def gate(run: int = self._run) -> _Frame:
            starts = known.start - first + self._period * numbers
            gated = GatedFrame(self.gates, samples, starts, tones, self._carrier)
            return _Frame(gated, self._plan, design, run)

        fit = None
        if self._static is not None:
            runs = (frame := gate()).runs()
            fit = _fit(runs, self._static, self.gates.frequencies)
        if fit is None or fit.explained < _LOST * runs.energy:
            self._period = known.period
            self._carrier = math.tau * known.carrier_offset / profile.sample_rate
            self._carrier += self._carrier_error(gate(), design, known.period)
            runs = (frame := gate()).runs()
            fit = self._acquire(frame, runs) if frame.gated.signal else None
        if fit is None or fit.broken or not fit.explained > 0:
            return None

        start, period = known.start + fit.delay, self._period + fit.slope
        self._follow(runs, fit, start)
        clock = np.column_stack(
            (self._pulse + numbers, start + period * numbers, 0 * numbers + self._stretch)
        )
        valid = frame.gated.weights > 0
        return Steadied(pulses, frame.steadied(fit, valid), valid, clock, self._epoch)

    def _carrier_error(self, frame: _Frame, design: Design, period: float) -> float:
        """Every entry of the channel has a spectral line there, or a pulse rate from there."""
        plan, tones = self._plan, self._plan.profile.tones
        count = min(len(design.columns), max(_SEARCH_VALUES // (design.size * plan.antennas), 64))
        rows = as_complex(frame.steadied(None, frame.gated.weights)[:count])
        rows = rows.reshape(count, plan.antennas, -1)[..., :tones].transpose(2, 0, 1)
        rows = rows @ np.linalg.cholesky(frame.gated.precisions()[0])
        sent = design.select(slice(count)).synthesize(np.eye(design.size)).T.conj()
        lines = sent.reshape(-1, tones, 1, count) * rows.swapaxes(1, 2)
        size = fft.next_fast_len(4 * count)
        peak = (np.abs(fft.fft(lines.reshape(-1, count), size)) ** 2).sum(axis=0).argmax()
        return math.remainder(math.tau * peak / size, math.tau) / period

    def _acquire(self, frame: _Frame, runs: _Runs) -> _Fit:
        """Finds S in this frame alone, but keeps the old one if that fits nearly as well."""
        fit = None
        for _ in range(3):
            static = frame.static(fit)
            fit = _fit(runs, static, self.gates.frequencies)
        assert fit is not None
        if self._static is not None:
            old = _fit(runs, self._static, self.gates.frequencies)
            if old.explained >= (1 + _LOST) / 2 * fit.explained:
                return old
        self._static, self._epoch = static, self._epoch + 1
        return fit

    def _follow(self, runs: _Runs, fit: _Fit, start: float) -> None:
        """Carries the carrier and the clock on to the next frame."""
        gains = fit.gains * np.einsum("nmll->n", runs.grams).real
        if len(gains) > 1:
            samples = (runs.pulses[1] - runs.pulses[0]) * self._period
            self._carrier += np.angle(np.vdot(gains[:-1], gains[1:])) / samples
        self._period += _PERIOD_GAIN * fit.slope
        pulses = round((start - self._start) / self._period)
        self._stretch += abs(start - self._start - pulses * self._period) > _JUMP
        self._pulse, self._start = self._pulse + pulses, start
