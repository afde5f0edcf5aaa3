"""Acquisition: finds the leakage in the echoes, whatever their delay against the pulses.

The delay is k PRIs and t samples. The echoes' power, folded over the PRI, gives a rough t. The
tones' amplitudes there hop with the pulses, a code that does not repeat, so their correlation with
the hops gives k; this needs no phases. The static response of each pair of elements around that
place is then matched to the pulse at every delay, and the earliest strong peak is the leakage.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from majorcom._kernels.arrays import Array
from majorcom.dsp.tone_correlator import ToneCorrelator
from majorcom.profile import Profile
from majorcom.radar.disturbance.design import Design
from majorcom.radar.disturbance.leakage import Leakage, Responses
from majorcom.radar.front.streams import Gates, PulseLog, Stretch
from majorcom.radar.plan import clutter_pulses

_FOLD_SIGMAS = 4
"""A pulse must stand this many standard deviations out of the folded noise."""
_HOP_MARGIN = 1.5
"""Standard deviations by which a correlation must pass the highest that chance gives."""
_TIE = 0.95
"""A recording that is sent in a loop repeats its hops; of such equal peaks the nearest is taken."""
_NEAR_PULSES = 1 << 13
"""Most slips are within this, and the search costs little so far."""
_DECISIVE = 0.7
"""Of a perfect correlation. With less, a match nearby may be only pilots that repeat."""
_FARTHEST_SAMPLES = 1024
"""Bounds the cost where the PRI is long: the leakage comes within this of the strongest echo."""
_STEPS = 4
"""Delays tried in each sample, so that none between two is taken for one of its range lobes."""
_FAINTEST = 0.01
"""Of the strongest static return's power: an earlier one with less may be the hops' sidelobe."""
_SKIRT = 2
"""Times the strongest return's envelope, in power, which an earlier one must exceed."""
_DISAGREEMENT = 0.4
"""Of two fits' sum, the most that their difference may be: they then correlate by 0.7."""
_FOREIGN_PEAK, _FOREIGN_SHARE = 10.0, 0.15
"""Tones that were not sent, and stand out by the first of these, have that share of the power."""


class Hops(NamedTuple):
    """Pulse 0 is heard near sample `delay`; `mirrored` if each tone is at its mirror image."""

    delay: int
    mirrored: bool


def _sliding_sums(values: Array, length: int) -> Array:
    sums = np.cumsum(values, axis=-1)
    return sums[..., length:] - sums[..., :-length]


def find_pulse(profile: Profile, pris: Array) -> int | None:
    """Where in the PRI the strongest pulses start, if any stand out; `pris` are finite."""
    length, parts = profile.pulse_samples, pris.view(np.float32)
    parts = parts / max(parts.max(), -parts.min(), 1e-30)
    folded = np.einsum("rnt,rnt->t", parts, parts).astype(float).reshape(-1, 2).sum(axis=1)
    means = _sliding_sums(np.concatenate((folded[-1:], folded, folded[: length - 1])), length)
    looks = length * len(pris) * max(np.count_nonzero(pris[0].any(axis=1)), 1)
    stands_out = means.max() > means.mean() * (1 + _FOLD_SIGMAS / math.sqrt(looks))
    return int(means.argmax()) if stands_out else None


def find_hops(
    profile: Profile, log: PulseLog, stretch: Stretch, offset: int, guess: int, reach: int
) -> Hops | None:
    """Which pulses, within `reach` of those for the delay `guess`, start at `offset` in a PRI."""
    interval = profile.interval_samples
    pris = stretch.rows[:, offset:][:, : (stretch.pris.shape[1] - 1) * interval]
    amplitudes = ToneCorrelator(profile).amplitudes(pris.reshape(len(pris), -1, interval))
    levels = np.linalg.norm(amplitudes - amplitudes.mean(1, complex, keepdims=True), axis=0)
    levels -= levels.mean(axis=1, keepdims=True)
    levels -= levels.mean(axis=0)
    levels /= np.linalg.norm(levels) + 1e-30
    start, count = stretch.start + offset, len(levels)
    centre = round((start - guess) / interval)
    for side in sorted({min(_NEAR_PULSES, reach), reach}):
        first, end = max(centre - side, log.start - count), min(centre + side, log.end) + count
        if end - first <= count:
            continue
        scores = _hop_scores(profile, log, levels, first, end)
        least = math.sqrt(2 * math.log(scores.size)) + _HOP_MARGIN
        if scores.max() > max(least, _DECISIVE * math.sqrt(levels.size) * (side < reach)):
            mirrored = bool(scores[1].max() * _TIE > scores[0].max())
            peaks = first + np.flatnonzero(scores[int(mirrored)] >= _TIE * scores.max())
            return Hops(start - int(peaks[np.abs(peaks - centre).argmin()]) * interval, mirrored)
    return None


def _hop_scores(profile: Profile, log: PulseLog, levels: Array, first: int, end: int) -> Array:
    """In standard deviations, for the tones and their mirror images: shape (2, first pulses)."""
    words, weights, _ = log.read(first, end)
    size = scipy.fft.next_fast_len(len(words), real=True)
    hops = np.zeros((profile.tones, size), np.float32)
    for column in words.T:
        hops[column, np.arange(len(words))] = weights[:, 0] != 0
    sent, seen = scipy.fft.rfft(hops), scipy.fft.rfft(levels.T.astype(np.float32), size).conj()
    products = [(sent * side).sum(axis=0) for side in (seen, seen[::-1])]
    share = profile.tones_per_pulse / profile.tones
    scores = scipy.fft.irfft(products, size)[:, : len(words) - len(levels) + 1]
    return scores / math.sqrt(max(share * (1 - share), 1e-9))


def least_pulses(profile: Profile) -> int:
    """The fewest pulses in which the leakage can be found: both halves must tell it."""
    return max(clutter_pulses(profile), 64)


def find_leakage(profile: Profile, log: PulseLog, stretch: Stretch, near: int) -> Leakage | None:
    """The earliest strong static return of pulse 0 around sample `near`, in finite echoes.

    It counts only if the two halves of the pulses agree on it, as they do not for what moves.
    """
    interval, length = profile.interval_samples, profile.pulse_samples
    side = min(interval, _FARTHEST_SAMPLES + length)
    width = 2 * side + length
    before, offset = divmod(near - side - stretch.start, interval)
    if stretch.rows.shape[1] < offset + width:
        return None
    windows = np.lib.stride_tricks.sliding_window_view(stretch.rows, width, 1)[:, offset::interval]
    pulses = log.read(-before - 1, windows.shape[1] - before)
    sizes = np.abs(pulses.weights).max(axis=1)
    pulses = pulses._replace(weights=pulses.weights / np.float32(sizes.max() or 1))
    rows, valid = Gates(np.ascontiguousarray(windows), width).rows()
    used = np.flatnonzero(valid & (sizes[1:] > 0))
    if len(used) < least_pulses(profile):
        return None
    design = Design.of(profile, pulses, lags=1, images=False)
    early, late, whole = (
        Responses.of(profile, design.fit(rows, part), design.gram(part))
        for part in (*np.array_split(used, 2), used)
    )
    for start in _static_peaks(profile, whole, 2 * side):
        one, other = (half.tone_gains(profile, start) for half in (early, late))
        if np.linalg.norm(one - other) < _DISAGREEMENT * np.linalg.norm(one + other):
            found = whole.leakage(profile, start)
            return found._replace(delay=found.delay + near - side)
    return None


def _static_peaks(profile: Profile, responses: Responses, count: int) -> list[int]:
    """Where the strongest static return starts, and before it any distinct earlier one."""
    length = profile.pulse_samples
    times, fractions = np.arange(count + length), (np.arange(_STEPS) - _STEPS // 2) / _STEPS
    turns = 2j * np.pi * np.array(profile.tone_offsets)[:, None] / profile.sample_rate
    mixed = responses.values[..., : len(times)] * np.exp(-turns * times)[:, None]
    phases = np.exp(turns[..., None] * (times[1 : count + 1, None] + fractions))
    matched = np.einsum("lmrt,mts->lrts", _sliding_sums(mixed, length), phases)
    power = (np.abs(matched) ** 2).sum(axis=(0, 1)).max(axis=1)
    peak, extent = int(power.argmax()), length + profile.rise_samples
    skirt = _SKIRT * np.maximum(1 - (peak - np.arange(peak)) / extent, 0) ** 2 + _FAINTEST
    earlier = np.where(power[:peak] > skirt * power[peak], power[:peak], 0)
    return [int(earlier.argmax()) + 1] * bool(earlier.any()) + [peak + 1]


def is_foreign(profile: Profile, log: PulseLog, stretch: Stretch, offset: int, delay: int) -> bool:
    """Whether the pulses at `offset` in each PRI are not those sent `delay` samples earlier.

    An echo, moving or not, has its power on the tones of its own pulse and the one before.
    """
    interval = profile.interval_samples
    pris = stretch.rows[:, offset:][:, : (stretch.pris.shape[1] - 1) * interval]
    pris = pris.reshape(len(pris), -1, interval) / np.abs(pris).max(initial=1e-30)
    power = (np.abs(ToneCorrelator(profile).amplitudes(pris)) ** 2).sum(axis=0, dtype=float)
    first = (stretch.start + offset - delay + profile.pulse_samples // 2) // interval
    words, weights, _ = log.read(first - 1, first + len(power))
    hops = (words[:, :, None] == np.arange(profile.tones)).any(axis=1) & (weights[:, :1] != 0)
    # Noise and wide-band interference do not stand out from a pulse's median tone.
    peaks = np.where(power > _FOREIGN_PEAK * np.median(power, axis=1, keepdims=True), power, 0)
    unsent = peaks[~(hops[1:] | hops[:-1])].sum()
    return bool(hops.any() and unsent > _FOREIGN_SHARE * power.sum())
