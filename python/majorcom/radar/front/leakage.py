"""The leakage: the array's own pulses, heard straight from its transmitters.

After a delay that the radio adds, tone m of pulse n reaches receiver r with the amplitude

    a[n, r, m] = sum over the elements l that send it of w[n, l] g[m, l, r], plus DC and noise.

Least squares gives g, and its phase slope across the tones the fraction of a sample. A fit counts
only if that to the first half of the pulses predicts the second, as no moving echo does. The
prediction then tells, pulse by pulse, whether the two streams are still in step.

E. S. Page, "Continuous inspection schemes", Biometrika 41, 1954 (the CUSUM that dates a slip).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom.dsp.tone_correlator import ToneCorrelator
from majorcom.profile import Profile
from majorcom.radar.calibration.fit import fine_delay, pair_gains, pulse_interior
from majorcom.radar.cpi.sent_pulses import Pulses
from majorcom.radar.front.streams import PulseLog, Stretch

LEAST_PULSES = 64
"""Fewer do not tell the elements apart in both halves of a fit."""
_LEAST_MATCH = 0.7
"""Of the predicted amplitude. A slip of one sample leaves about a quarter."""
_SIGNIFICANT = 30
"""A prediction's energy over the misfit of one value; noise alone gives about 1."""
_USUAL_QUANTILE = 0.9
"""High, since the beam makes a target's echo differ much from one pattern to the next."""
_STRAY = 4
"""Times the usual misfit: noise and targets do not reach it."""
_LEAST_STRAY = 0.02
"""Of the leakage's energy: the misfit of a slip of a tenth of a sample."""
_SILENT = 0.05
"""Of that energy. A near mover may make pulses stray, but hardly leaves so little of several."""
_DRIFT = 0.005
"""Of the leakage's energy: 4 degrees of phase, or a twentieth of a sample."""
_NEIGHBOURS = 4
"""After a slip some pulses fit by chance, so this many on each side of a stray one go too."""


@dataclass(frozen=True)
class Leakage:
    """The earliest strong static return. Energies are means for one pulse, on `antenna`.

    Attributes:
        delay: the sample of the echo stream at which pulse 0 arrives.
        window: the whole sample that `gains` refer to.
        gains: g, shape (M, L_R, L_R).
        antenna: the receiver that hears it best, and on which it is followed.
        constant: what every pulse has there besides, shape (M,).
        misfit: a high quantile of the energy that the fit leaves.
    """

    delay: float
    window: int
    gains: Array
    antenna: int
    constant: Array
    energy: float
    misfit: float

    def response(self, profile: Profile) -> Array:
        """The gains without the delay, which does not depend on the sampling instants."""
        turns = np.array(profile.tone_offsets) * (self.delay - self.window) / profile.sample_rate
        return self.gains * np.exp(2j * np.pi * turns)[:, None, None]


class Comparison(NamedTuple):
    """Pulses from number `first` on, against what a `Leakage` predicts for them.

    Attributes:
        heard: whether each was sent and received, and so says anything.
        in_step: false for those that stray from the prediction, and their neighbours.
        audible: false only for those of them that hold little but noise.
        present: on the whole, it is there.
        drifted: on the whole, it has changed by more than noise explains.
        misfit: as in `Leakage`.
    """

    first: int
    heard: Array
    in_step: Array
    audible: Array
    present: bool
    drifted: bool
    misfit: float


def _power(values: Array) -> Array:
    parts = values.view(float)
    return np.einsum("...m,...m->...", parts, parts)


@kernel(
    "Tuple((f8[::1], f8[::1], c16[::1], f8[::1]))"
    "(c8[:, ::1], i2[:, ::1], c8[:, ::1], c16[:, ::1], c16[::1])"
)
def _match(
    amplitudes: Array, words: Array, weights: Array, gains: Array, constant: Array
) -> tuple[Array, Array, Array, Array]:
    """Amplitudes (pulses, M) less `constant`, against the prediction from gains (M, L_R).

    Returns each pulse's misfit, NaN unless it was sent and received, and the energy that the
    prediction takes out of it; and for each tone, the errors times its conjugate, and its energy.
    """
    count, tones = amplitudes.shape
    misfits, gained = np.full(count, np.nan), np.zeros(count)
    products, energies = np.zeros(tones, np.complex128), np.zeros(tones)
    expected = np.zeros(tones, np.complex128)
    for n in range(count):
        size = 0.0
        for m in range(tones):
            size += abs(amplitudes[n, m].real) + abs(amplitudes[n, m].imag)
            expected[m] = 0
        if not (0 < size < np.inf and weights[n, 0] != 0):
            continue
        for element in range(words.shape[1]):
            expected[words[n, element]] += weights[n, element] * gains[words[n, element], element]
        misfit = power = 0.0
        for m in range(tones):
            seen = amplitudes[n, m] - constant[m]
            error = seen - expected[m]
            misfit += error.real**2 + error.imag**2
            power += seen.real**2 + seen.imag**2
            products[m] += error * np.conj(expected[m])
            energies[m] += expected[m].real ** 2 + expected[m].imag ** 2
        misfits[n], gained[n] = misfit, power - misfit
    return misfits, gained, products, energies


def _predict(pulses: Pulses, gains: Array) -> Array:
    """Amplitudes (pulses, M), from one receiver's gains (M, L_R)."""
    on = pulses.words[:, None] == np.arange(len(gains))[:, None]
    return (on * pulses.weights[:, None] * gains).sum(axis=2)


def _is_present(product: float, energy: float, noise: float) -> bool:
    """From a prediction's real product with its errors, its energy, and one value's misfit."""
    return bool(energy + product > _LEAST_MATCH * energy and energy > _SIGNIFICANT * noise)


def _widened(stray: Array) -> Array:
    return scipy.ndimage.maximum_filter1d(stray, 2 * _NEIGHBOURS + 1) if stray.any() else stray


def _likely(evidence: Array, margin: float) -> Array:
    """The run of pulses with the most evidence, and whatever is not against it by `margin`.

    It finds where a leakage begins or ends that is too faint to be seen in one pulse.
    """
    sums = np.concatenate(([0], np.cumsum(evidence)))
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    first, likely = int(sums[: end + 1].argmin()), np.ones(len(evidence), bool)
    likely[:first] = sums[first] > -margin
    likely[end:] = sums[-1] - sums[end] > -margin
    likely[first:end] = likely.all() or sums[end] - sums[first] > margin
    return likely


class LeakageMeter:
    """Measures the leakage in stretches of echoes, given the pulses in a log."""

    def __init__(self, profile: Profile, log: PulseLog) -> None:
        self._profile, self._log = profile, log
        self._inside = pulse_interior(profile)
        self._correlator = ToneCorrelator(profile, self._inside)

    def _amplitudes(self, rows: Array, start: int, window: int) -> tuple[int, Pulses, Array]:
        """The first pulse within `rows`, all of them, and their amplitudes (rows, pulses, M)."""
        interval, width = self._profile.interval_samples, len(self._inside)
        before, offset = divmod(window + int(self._inside[0]) - start, interval)
        windows = np.lib.stride_tricks.sliding_window_view(rows, width, 1)[:, offset::interval]
        pulses = self._log.read(-before, windows.shape[1] - before)
        return -before, pulses, self._correlator.amplitudes(windows)

    def measure(self, stretch: Stretch, window: int) -> Leakage | None:
        """The static return within a sample of `window`, if any; the echoes must be finite."""
        profile = self._profile
        _, pulses, amplitudes = self._amplitudes(stretch.rows, stretch.start, window)
        heard = amplitudes.any(axis=(0, 2)) & (pulses.weights[:, 0] != 0)
        if heard.sum() < LEAST_PULSES:
            return None
        pulses, seen = pulses.select(heard), amplitudes[:, heard].swapaxes(0, 1).astype(complex)
        gains = pair_gains(profile, pulses.words, pulses.weights, seen)
        antenna = int((np.abs(gains) ** 2).sum(axis=(0, 1)).argmax())
        seen, half = np.ascontiguousarray(seen[:, antenna]), len(seen) // 2
        early = pair_gains(profile, pulses.words[:half], pulses.weights[:half], seen[:half, None])
        later = _predict(pulses.select(slice(half, None)), early[..., 0])
        later -= later.mean(axis=0)
        errors = seen[half:] - seen[half:].mean(axis=0) - later
        noise = _power(errors).mean() / profile.tones
        if not _is_present(np.vdot(later, errors).real, _power(later).sum(), noise):
            return None
        expected = _predict(pulses, gains[..., antenna])
        constant = (seen - expected).mean(axis=0)
        misfit = float(np.quantile(_power(seen - expected - constant), _USUAL_QUANTILE))
        delay = window + fine_delay(profile, gains, 1.0) * profile.sample_rate
        energy = float(_power(expected).mean())
        return Leakage(delay, window, gains, antenna, constant, energy, misfit)

    def earliest(self, stretch: Stretch, windows: list[int]) -> Leakage | None:
        """The first of several to be measured."""
        return next(filter(None, (self.measure(stretch, window) for window in windows)), None)

    def compare(self, leakage: Leakage, stretch: Stretch) -> Comparison | None:
        """None if the stretch holds no pulse that was both sent and received."""
        antenna = leakage.antenna
        row = stretch.pris[antenna].reshape(1, -1)
        first, (words, weights, _), amplitudes = self._amplitudes(
            row, stretch.start, leakage.window
        )
        gains = np.ascontiguousarray(leakage.gains[..., antenna])
        misfits, gained, products, energies = _match(
            np.ascontiguousarray(amplitudes[0]), words, weights, gains, leakage.constant
        )
        if not (heard := np.isfinite(misfits)).any():
            return None
        stray = misfits > max(_STRAY * leakage.misfit, _LEAST_STRAY * leakage.energy)
        audible = in_step = ~_widened(stray) & _likely(gained, _STRAY * leakage.misfit)
        if not in_step.all():
            powers = np.nan_to_num(gained + misfits)
            powers = scipy.ndimage.uniform_filter1d(powers, 2 * _NEIGHBOURS + 1)
            silent = powers < leakage.misfit + _SILENT * leakage.energy
            audible = in_step | ~_widened(_widened(silent))
        # Each tone's gain, fitted again, takes this much of the misfit; noise gives one pulse's.
        change = np.sum(np.abs(products[energies > 0]) ** 2 / energies[energies > 0])
        misfits, rank = misfits[heard], math.floor(_USUAL_QUANTILE * heard.sum())
        return Comparison(
            first,
            heard,
            in_step,
            audible,
            _is_present(products.sum().real, energies.sum(), misfits.mean() / len(gains)),
            bool(change > _DRIFT * energies.sum() + _STRAY * leakage.misfit),
            float(np.partition(misfits, rank)[rank]),
        )
