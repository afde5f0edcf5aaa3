"""Estimates each frame's channel, offsets and noise from its known pulses.

Model: y[n, m] = exp(j phi[n, m]) H_m p + noise, with H fixed over a frame and phi as in
`derotation`. Offsets and channel are estimated in turn, each given the other
(`carrier_clock_offset`, `lmmse`). Earlier frames' normal equations are kept with a forgetting
factor that follows how well they still predict, as in recursive least squares with variable
forgetting: T. R. Fortescue, L. S. Kershenbaum and B. E. Ydstie, Automatica 17(6), 1981.

A frame whose pilots fit no fixed H goes to `fading.tracker`, so only motion pays for tracking.

The channel is never inverted: the decoders take it as it is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.link.estimation.carrier_clock_offset import acquire_offsets, refine_offsets
from majorcom.link.estimation.derotation import Offsets, derotate
from majorcom.link.estimation.fading.tracker import Fading, FadingTracker, Tracked, can_track
from majorcom.link.estimation.lmmse import Basis, NormalEquations, fit_channel
from majorcom.link.estimation.pilots import Pilots
from majorcom.link.format.schedule import Schedule, slot_masks

_SUBSPACE_UPDATE_FRAMES = 4
"""A steady channel has its basis and its patterns' visibility renewed once in so many frames."""
_FORGETTING = 0.8
"""The weight of the frames before this one, while the channel holds still."""
_SETTLED_FRAMES = 3
"""A basis learnt from fewer frames' pilots is too noisy to keep."""
_MISFIT_SIGMAS = 3
"""A misfit this many standard deviations above its mean shows that the channel has moved."""
_MOVED_SHARE = 0.02
"""Of the signal. A prediction that errs by more has biased the offsets, which are fitted again."""
_LOST_NOISE, _LOST_SHARE = 1.5, 0.1
"""Tracking may have slipped if it leaves this much noise, plus this share of the signal."""
_ACQUIRE_PASSES, _REFIT_PASSES = 5, 2
"""Turns of offsets and channel: from the search's grid, and from a prediction."""
_MAX_LEVERAGE = 0.8
"""Bounds the correction of the residual where the unknowns nearly use up the pilots."""
_SCO_SEARCH_PULSES = 256
"""The timing recovery errs by at most 4 samples, or a 16th of a pulse, over so many pulses."""
_STILL_NOISE, _STILL_SHARE = 1.3, 0.03
"""A fixed channel serves if it leaves no more than this much noise, which chance explains, plus
this share of the signal, which no pattern feels. With PSK the share is that many times less."""
_BETTER, _HOPELESS_SHARE = 0.9, 0.3
"""Tracking must leave under this share of the fixed channel's error, unless that is so large a
share of the signal that its patterns would mislead."""
_FAST = 6.0
"""Radians of Doppler spread in a frame. After such a frame no fixed channel is tried."""
_HIDDEN_SHARE, _HIDDEN_DISTANCE = 0.15, 8
"""Patterns are hidden if the antennas differ by under this share of their power, and swapping two
moves the pulse by under this squared distance, in units of the noise."""
_UNSOUNDED = 1e-12
"""Of a tone's strongest eigenvalue of sum p p^T: what rounding leaves of zero."""
_SILENT_SHARE = 0.01
"""Of the strongest transmit antenna's power. Fading seldom leaves one with less on every tone and
receive antenna, and a loose cable does."""
_WEAK_SHARE, _UNSEEN = 0.1, 3.0
"""Under that share, an antenna is silent too if it is within so many times the estimate's error."""


def _mean_power(values: Array) -> float:
    return float(np.vdot(values, values).real) / values.size


def _between_pilots(phase_noise: Array) -> float:
    """The mean squared phase error of the data pulses, which the pilots' residual does not show.

    A random walk whose steps have the variance q strays from the line between two points by q / 6
    on average, and its second differences have the variance 2 q.
    """
    bends = phase_noise[2:] - 2 * phase_noise[1:-1] + phase_noise[:-2]
    return float(bends @ bends) / max(len(bends), 1) / 12


@dataclass(frozen=True)
class _Fit:
    offsets: Offsets
    phase_noise: Array
    equations: NormalEquations
    channel: Array
    unknowns: float
    basis: Basis | None
    noise: float
    """What a data pulse will differ from its prediction by, in units of the empty tones' noise."""

    def next_offsets(self, span: int) -> Offsets:
        return self.offsets.after(span, self.phase_noise[-1])


class ChannelEstimator:
    """Makes each frame's data pulses fit z = G p + unit noise, with one G per tone.

    Attributes:
        offsets: as predicted for the next frame.
        entry_power: the mean |H|^2, in the units of the samples.
        patterns_hidden: the antennas look so alike that their patterns cannot be told apart.
        silent_antennas: the transmit antennas that are not heard.
        fading: G at each data pulse, if it moved within the last frame.
        doppler_spread: RMS, in radians a pulse; NaN until it shows.
    """

    def __init__(self, schedule: Schedule) -> None:
        profile = schedule.profile
        self._schedule = schedule
        self._span = schedule.layout.frame_pulses
        self._nu = math.tau * np.array(profile.tone_offsets) / profile.sample_rate
        self._tones = np.arange(profile.tones, dtype=np.int16)[None]
        self._order = np.argsort(schedule.known_times)
        self._last: _Fit | None = None
        self._known_offsets: Offsets | None = None
        self.offsets = Offsets()
        self.entry_power = 0.0
        self.patterns_hidden = False
        self.silent_antennas: tuple[int, ...] = ()
        self._tracker = FadingTracker(schedule, self._nu) if can_track(schedule) else None
        self._fast = False
        self.fading: Fading | None = None
        self.doppler_spread = math.nan

    def forget_channel(self) -> None:
        """The next frame has passed other weights, which change the channel but not the offsets."""
        self._known_offsets = self.offsets if self._last or self.fading else self._known_offsets
        self._last, self._fast, self.fading, self.doppler_spread = None, False, None, math.nan
        if self._tracker:
            self._tracker = FadingTracker(self._schedule, self._nu)

    def process(
        self, amplitudes: Array, number: int, header_byte: int, sco: float
    ) -> tuple[Array, Array]:
        """The data pulses (data_pulses, M, L_C) and channel (M, L_C, L_R) of a whole frame.

        If `fading` is set, the channel is that of the frame's middle.

        `sco` is a coarse value, in samples a pulse, to search around if tracking fails.
        """
        schedule = self._schedule
        order = self._order[amplitudes[schedule.known_times[self._order], 0].any(axis=1)]
        pilots = Pilots(
            amplitudes,
            schedule.known_times[order],
            schedule.known_tones(number, header_byte)[order],
            schedule.known_patterns(number)[order],
            self._nu,
        )
        reach = max(4, schedule.profile.pulse_samples / 16) / _SCO_SEARCH_PULSES
        before = self._last
        fit = self._last = None if self._fast else self._hold(pilots, number, sco, reach)
        if fit and len(order) < len(self._order):
            fit = self._allow_for_gaps(fit, pilots.signal)
        header = schedule.layout.rules.headers.get(header_byte)
        tolerated = _STILL_SHARE / (1 << header.phase_bits if header else 1) * pilots.signal
        error = fit.noise + _between_pilots(fit.phase_noise) * pilots.signal if fit else math.inf
        if self._tracker and error > _STILL_NOISE + tolerated:
            moved = self._tracker.process(amplitudes, pilots.gains, number, header_byte, sco, reach)
            hopeless = _LOST_NOISE + _HOPELESS_SHARE * pilots.signal
            if error > min(moved.noise / _BETTER, hopeless):
                return self._take_moving(moved, pilots)
        assert fit is not None
        steady = before and not self.fading and fit.basis and fit.basis is before.basis
        self.offsets, self.fading = fit.next_offsets(self._span), None

        gains = pilots.gains / math.sqrt(max(fit.noise, 1.0))
        self._still = fit, pilots.times, gains
        channel = fit.channel * gains[:, :, None]
        if not steady:
            self._assess(fit.channel, channel, fit.unknowns / fit.equations.count)
        data = self.derotated(amplitudes, schedule.data_times)
        return data, np.ascontiguousarray(channel, np.complex64)

    def derotated(self, amplitudes: Array, times: Array) -> Array:
        """Any pulses of the last frame, as `process` gives its data, if there is no `fading`."""
        fit, pilot_times, gains = self._still
        phase_noise = np.interp(times, pilot_times, fit.phase_noise)
        return derotate(
            amplitudes, times, self._tones, tuple(fit.offsets), phase_noise, self._nu, gains
        )

    def _hold(self, pilots: Pilots, number: int, sco: float, reach: float) -> _Fit:
        """The best channel that is fixed over the frame."""
        new_basis = number % _SUBSPACE_UPDATE_FRAMES == 0
        fit = self._track(pilots, self._last, new_basis) if self._last else None
        known, self._known_offsets = self._known_offsets, None
        if known is not None:
            fit = self._settle(pilots, known, _REFIT_PASSES)
        if fit is None or fit.noise > _LOST_NOISE + _LOST_SHARE * pilots.signal:
            fresh = self._acquire(pilots, sco, reach)
            fit = fresh if fit is None or fresh.noise < fit.noise else fit
        return fit

    def _allow_for_gaps(self, fit: _Fit, signal: float) -> _Fit:
        """What blanked pilots leave unsounded is an error too, which no residual shows."""
        if fit.basis and len(fit.basis.eigenvalues) == 1:
            return fit
        strengths = np.linalg.eigvalsh(fit.equations.gram)
        ranks = np.count_nonzero(strengths > _UNSOUNDED * strengths[:, -1:])
        sounded = ranks / len(strengths) / self._schedule.full_rank
        return replace(fit, noise=fit.noise + max(1 - sounded, 0) * signal)

    def _take_moving(self, moved: Tracked, pilots: Pilots) -> tuple[Array, Array]:
        self.offsets, self.fading, self.doppler_spread = moved.offsets, moved.fading, moved.spread
        self._fast = moved.spread * self._span > _FAST
        channel = moved.fading.channels[len(moved.data) // 2]
        self._assess(channel, channel, 0.0)
        # A channel that was not followed keeps only what all its antennas share.
        self.patterns_hidden &= moved.noise < _LOST_NOISE + _LOST_SHARE * pilots.signal
        self.entry_power = pilots.entry_power * float(np.mean(pilots.gains**-2))
        return moved.data, channel

    def _assess(self, raw: Array, scaled: Array, error: float) -> None:
        """`scaled` is in units of the noise, as is `error`, the variance of an entry."""
        self.entry_power = _mean_power(raw)
        each = [_mean_power(column) for column in scaled.T.copy()]
        limit = min(max(_SILENT_SHARE * max(each), _UNSEEN * error), _WEAK_SHARE * max(each))
        self.silent_antennas = tuple(i for i, power in enumerate(each) if power < limit)
        power = _mean_power(scaled)
        spread = power - _mean_power(scaled.sum(axis=2)) / scaled.shape[2] ** 2
        # Swapping two antennas moves two tones, each by 2 x spread on each receive antenna.
        swap_distance = 4 * scaled.shape[1] * spread
        has_patterns = self._schedule.profile.pattern_bits > 0
        self.patterns_hidden = (
            has_patterns and spread < _HIDDEN_SHARE * power and swap_distance < _HIDDEN_DISTANCE
        )

    def _acquire(self, pilots: Pilots, sco: float, reach: float) -> _Fit:
        """From this frame alone."""
        slots = pilots.sets.shape[1]
        offsets = acquire_offsets(
            np.repeat(pilots.times, slots).astype(int),
            pilots.sets.ravel(),
            slot_masks(pilots.patterns, slots),
            (pilots.values * pilots.gains[pilots.sets]).reshape(pilots.sets.size, -1),
            self._nu,
            sco,
            reach,
        )
        return self._settle(pilots, offsets, _ACQUIRE_PASSES)

    def _settle(self, pilots: Pilots, offsets: Offsets, passes: int) -> _Fit:
        """From this frame and a guess at its offsets."""
        fit = self._fit(pilots, offsets, np.zeros(len(pilots.times)))
        for _ in range(passes):
            fit = self._fit(pilots, *self._align(pilots, fit.offsets, fit.channel))
        return fit

    def _track(self, pilots: Pilots, last: _Fit, new_basis: bool) -> _Fit:
        """From this frame and as much of the past as still predicts it."""
        offsets, phase_noise = self._align(pilots, last.next_offsets(self._span), last.channel)
        misfit = pilots.compare(pilots.derotated(offsets, phase_noise), last.channel)[2]
        expected = (
            1
            + last.unknowns / last.equations.count
            + _MISFIT_SIGMAS / math.sqrt(pilots.values.size)
        )
        # A past that mispredicts by `stale` is worth unknowns / stale observations.
        stale = max(misfit - expected, 1e-9)
        weight = min(_FORGETTING, last.unknowns / stale / last.equations.count)
        settled = last.equations.count > _SETTLED_FRAMES * pilots.sets.size
        steady = misfit < expected and settled and not new_basis
        basis = last.basis if steady else None
        fit = self._fit(pilots, offsets, phase_noise, last.equations, weight, basis)
        for _ in range(_REFIT_PASSES if stale > _MOVED_SHARE * pilots.signal else 0):
            offsets, phase_noise = self._align(pilots, fit.offsets, fit.channel)
            fit = self._fit(pilots, offsets, phase_noise, last.equations, weight)
        # Paths that turn by an RMS angle x between frames change by x^2 of their power.
        change = max(misfit - expected * max(fit.noise, 1), 0) / pilots.signal
        self.doppler_spread = math.sqrt(min(change, 1)) / self._span
        return fit

    def _align(self, pilots: Pilots, offsets: Offsets, channel: Array) -> tuple[Offsets, Array]:
        products, energies, _ = pilots.compare(pilots.derotated(offsets), channel)
        return refine_offsets(
            offsets, pilots.times, pilots.frequencies, products, energies, self._span
        )

    def _fit(
        self,
        pilots: Pilots,
        offsets: Offsets,
        phase_noise: Array,
        past: NormalEquations | None = None,
        weight: float = 0.0,
        basis: Basis | None = None,
    ) -> _Fit:
        values = pilots.derotated(offsets, phase_noise)
        equations = pilots.normal_equations(values)
        if past is not None:
            equations = equations.plus(past, weight)
        channel, unknowns, basis = fit_channel(
            equations, pilots.tone_weights, pilots.antenna_gains, pilots.entry_power, basis
        )
        # Akaike's final prediction error: with p unknowns in N observations, the residual is
        # 1 - p / N times the noise, and the error on new data 1 + p / N times.
        share = min(unknowns / equations.count, _MAX_LEVERAGE)
        noise = pilots.compare(values, channel)[2] * (1 + share) / (1 - share)
        return _Fit(offsets, phase_noise, equations, channel, unknowns, basis, noise)
