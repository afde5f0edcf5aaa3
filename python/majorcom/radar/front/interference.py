"""Interference in the echoes: bursts are blanked, and steady sources nulled across the antennas.

A block is static echoes, targets, noise and interference. At a few instants of the PRI the clutter
filter takes the first out, so that leakage hides nothing even where it never ends. The power that
is left, with each instant weighted by the inverse square of its level, shows which PRIs hold a
burst (`dsp.interference.bursts`). The others give the covariance R across the antennas, and if
that has a direction, W = R^(-1/2) turns it down (`dsp.interference.spatial`).

Whole PRIs are blanked, since the clutter filter and the targets' model leave those out exactly.
"""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from majorcom._kernels.arrays import Array
from majorcom.dsp.interference.bursts import find_bursts
from majorcom.dsp.interference.spatial import covariance, whitener
from majorcom.dsp.tone_correlator import ToneCorrelator
from majorcom.profile import Profile
from majorcom.radar.cpi.sent_pulses import Pulses
from majorcom.radar.front.static_free import (
    StaticFit,
    fit_static,
    mean_power,
    powers_left,
    robust_weights,
    spread,
)

_VALUES = 32
"""Instants times antennas that are examined in each PRI: enough to tell a burst of 6 dB."""
_MOST_LOOKS = 12
"""Puts the threshold at least 6 dB over the floor; blanking weaker bursts gains under 0.5 dB."""
_QUIET = 2
"""Times the lowest level: an instant with no more is as good as any."""
_REFITS = 4
"""Bursts pull the static echoes' fit, and each new one gives them less weight."""
_ROUNDING = 1e-9
"""Of the echoes' power: what the clutter filter may leave in single precision."""
STEADY = 1.25
"""A floor that changes by less than this (1 dB) has cost nothing worth a new survey."""
_WATCH_PEAK = 4
_WATCH_MARGIN = 1.5
"""The watch lets a PRI have the first of these times the mean, or the second times the peak."""
_LEAST_RUN = 32
"""PRIs in a row whose mean power tells a slip of the streams from a burst."""
_SLIP_SHARE = 0.25
_SLIP_LEAST = 0.1
"""A slip adds under the first share of its misfit, which is over the second share of the power."""
_DIRECTED = 10
"""Of the antennas' correlation, the largest eigenvalue over the least: a source 4 to 7 dB up."""
_ECHO_TAILS = 0.01
"""Of the loudest instant's level. Less than this may be only the ringing of a target's echo."""
_HOPPING = 1.5
"""What has this many times more power on the tones that were sent than on others is an echo."""
_SOUND = 0.75
_DEAD = 1e-3
"""Of the strongest antenna's power."""


def mixed(matrix: Array | None, pris: Array) -> Array:
    """Samples (L_R, ...) with a matrix, if any, applied across the antennas."""
    return pris if matrix is None else (matrix @ pris.reshape(len(pris), -1)).reshape(pris.shape)


def _mean(power: Array, used: Array) -> Array:
    """Of powers (PRIs, instants), over the PRIs `used`; the others must be finite."""
    return used.astype(power.dtype) @ power / used.sum()


def _stands_out(power: Array, live: Array) -> Array:
    """Which of the `live` PRIs hold a burst, from powers of shape (PRIs, instants)."""
    bursts = np.zeros(len(power), bool)
    for _ in range(2):
        levels = _mean(power, live & ~bursts)
        sums = power @ (levels.min() / levels) ** 2 * live
        # Targets scatter the sums more than noise does. A gamma law's cube root is near normal,
        # and two low quantiles, which bursts do not reach, give its mean and deviation.
        low, high = np.cbrt(np.quantile(sums[live], (0.05, 0.3)))
        deviation = max(high - low, 1e-9 * high) / 1.12
        looks = (high / deviation + 0.52) ** 2 / 9
        bursts = find_bursts(sums, int(min(max(looks, 1), _MOST_LOOKS, power.shape[1] * 2)))
        if not bursts.any():
            break
    return bursts


class Watch(NamedTuple):
    """How to tell cheaply that a block is like the last one surveyed.

    Attributes:
        instants: of the PRI, to look at.
        responses: as in `StaticFit`; only the constant if no static echo reaches them.
        mean, peak: the PRIs' mean power there without it, and the most that one may have.
    """

    instants: Array
    responses: Array
    mean: float
    peak: float


class Survey(NamedTuple):
    """A block's interference. Powers are those of one sample on one antenna.

    Attributes:
        bursts: the PRIs to blank.
        floor: the level of the others, after nulling, at the quietest instants.
        watch: None unless the block was free of bursts.
        sound: most PRIs were received. The fit to fewer takes up noise, or leaves static echoes,
            so that their floor cannot be compared with another.
    """

    bursts: Array
    floor: float
    watch: Watch | None = None
    sound: bool = True


class Surveyor:
    """Examines one block of echoes (L_R, PRIs, interval_samples).

    Args:
        pulses: those of the PRIs, and the one before them.
    """

    def __init__(self, profile: Profile, pulses: Pulses, pris: Array) -> None:
        self._profile, self.pulses, self.pris = profile, pulses, pris
        self._count = -(-_VALUES // len(pris))
        self._live, self._instants, self._least = np.zeros(pris.shape[1], bool), np.arange(0), 0.0

    def _fit(self, samples: Array, weights: Array) -> StaticFit:
        return fit_static(self._profile, self.pulses, samples, weights)

    def _powers(self, instants: Array, responses: Array, nulls: Array | None) -> Array:
        matrix = np.zeros((0, 0), np.complex64) if nulls is None else nulls
        words, weights, _ = self.pulses
        return powers_left(
            self.pris, instants, matrix, words, weights, responses, self._profile.tones
        )

    def is_like(self, watch: Watch, nulls: Array | None) -> bool:
        """Whether the block has no burst, and the floor that `watch` knows."""
        powers = self._powers(watch.instants, watch.responses, nulls)
        steady = watch.mean / STEADY <= powers.mean() <= watch.mean * STEADY
        return bool(steady and powers.max() <= watch.peak)

    def survey(self, nulls: Array | None) -> Survey:
        """The bursts and the floor, behind the matrix `nulls`."""
        pris = mixed(nulls, self.pris)
        raw = mean_power(pris).astype(float)
        totals = raw.mean(axis=1)
        live = self._live = np.isfinite(totals) & (totals > 0)
        bursts = np.zeros(len(live), bool)
        if live.sum() < _LEAST_RUN // 2:
            return Survey(bursts, 0.0, sound=False)
        raw[~live] = 0
        least = self._least = _ROUNDING * totals[live].mean()
        instants = self._instants = self._quietest(_mean(raw, live))
        samples, weights = pris.take(instants, axis=2), live * 1.0
        for _ in range(_REFITS):
            power = mean_power(self._fit(samples, weights).left).astype(float) + least
            earlier, bursts, misfits = bursts, _stands_out(power, live), power.mean(axis=1)
            if (bursts == earlier).all():
                break
            weights = robust_weights(misfits, live)
        levels, heard = _mean(power, live & ~bursts), _mean(raw, live & ~bursts)
        floor = float(levels[levels <= _QUIET * levels.min()].mean())
        if (quiet := heard <= _QUIET * floor).sum() >= self._count:
            bursts |= _stands_out(raw[:, quiet] + least, live)
        else:
            # A burst may begin or end between the few instants that were seen.
            bursts = scipy.ndimage.binary_dilation(bursts) & live
        if bursts.any() or not live.all():
            bursts = _without_slips(bursts, live, totals, misfits)
            return Survey(bursts, floor, sound=bool(live.mean() > _SOUND))
        return Survey(bursts, floor, self._watch(pris, heard, floor, nulls))

    def _watch(self, pris: Array, levels: Array, floor: float, nulls: Array | None) -> Watch:
        """Looks at both ends of the PRI's quietest part; neighbours share a cache line."""
        quiet = np.sort(np.argsort(levels)[: max((levels < _QUIET * floor).sum(), self._count)])
        half = -(-self._count // 2)
        instants = np.union1d(quiet[:half], quiet[-half:])
        samples, count = pris.take(instants, axis=2), pris.shape[1]
        responses = samples.mean(axis=1).reshape(1, -1)
        if (powers := self._powers(instants, responses, nulls)).mean() > _QUIET * floor:
            responses = self._fit(samples, np.ones(count)).responses
            powers = self._powers(instants, responses, nulls)
        # A fit takes noise out of its own block, and adds as much to any other.
        powers *= (count + len(responses)) / (count - len(responses))
        peak = max(_WATCH_PEAK * powers.mean(), _WATCH_MARGIN * powers.max())
        return Watch(instants, responses, powers.mean(), peak)

    def _quietest(self, levels: Array) -> Array:
        """A few instants spread over the quietest ones, or over all if those are too few."""
        quiet = np.flatnonzero(levels <= _QUIET * levels.min())
        return spread(quiet if len(quiet) >= self._count else np.arange(len(levels)), self._count)

    def nulls(self, used: Array, old: Array | None) -> Array | None:
        """The matrix that nulls the sources in the PRIs `used`: `old` while that does, or None.

        It follows a `survey`.
        """
        if len(self.pris) == 1:
            return None
        used = used & self._live
        if used.sum() < _LEAST_RUN // 2:
            return old
        samples = self._fit(self.pris.take(self._instants, axis=2), used).left[:, used]
        left = mean_power(samples).mean(axis=0, dtype=float)
        matrix = covariance(samples[..., left <= _QUIET * left.min()].reshape(len(samples), -1))
        matrix += self._least * np.eye(len(matrix))
        powers = matrix.diagonal().real
        alive = np.ix_(*[powers > _DEAD * powers.max()] * 2)
        values = np.linalg.eigvalsh((matrix / np.sqrt(np.outer(powers, powers)))[alive])
        if values[-1] < _DIRECTED * values[0]:
            return None
        noise = _QUIET * np.linalg.eigvalsh(matrix[alive])[0]
        if old is not None and np.linalg.eigvalsh(old @ matrix @ old)[-1] < _QUIET * noise:
            return old
        return None if self._is_echo(used) else whitener(matrix, noise).astype(np.complex64)

    def _is_echo(self, used: Array) -> bool:
        """Whether what fills the quietest part of the PRI is the echo of strong targets."""
        profile, moving = self._profile, self._fit(self.pris, used).left[:, used]
        levels = mean_power(moving).mean(axis=0, dtype=float)
        if levels.min() < _ECHO_TAILS * levels.max():
            return True
        start = int(np.convolve(levels, np.ones(profile.pulse_samples), "valid").argmin())
        power = (np.abs(ToneCorrelator(profile).amplitudes(moving, start)).astype(float) ** 2).sum(
            0
        )
        hops = (self.pulses.words[:, :, None] == np.arange(profile.tones)).any(axis=1)
        sent = (hops[1:] | hops[:-1])[used]
        return bool(sent.all() or power[sent].mean() > _HOPPING * power[~sent].mean())


def _without_slips(bursts: Array, live: Array, totals: Array, misfits: Array) -> Array:
    """Less long runs in which power has only moved or gone: those are the aligner's to judge."""
    clean, (labels, _) = live & ~bursts, scipy.ndimage.label(bursts)
    if not clean.any():
        return bursts
    usual, bursts = totals[clean].mean(), bursts.copy()
    for label in np.flatnonzero(np.bincount(labels)[1:] >= _LEAST_RUN) + 1:
        run = labels == label
        misfit = misfits[run].mean() - misfits[clean].mean()
        if misfit > _SLIP_LEAST * usual and totals[run].mean() - usual < _SLIP_SHARE * misfit:
            bursts[run] = False
    return bursts
