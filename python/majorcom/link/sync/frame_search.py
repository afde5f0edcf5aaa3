"""Finds frames and reads their headers by noncoherent correlation, without the channel.

Model: a tone that was sent holds more energy than one that was not. With e[n, m] the magnitude of
tone m in pulse n, centred and scaled to unit variance, an alignment's score is the sum of e over
the pilots' tones. It is normal for a wrong alignment, so thresholds are in standard deviations.
This is the serial search of a hopping code: M. K. Simon, J. K. Omura, R. A. Scholtz and
B. K. Levitt, "Spread Spectrum Communications Handbook", 1994.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, load, store
from majorcom.dsp.order_statistic import ranked
from majorcom.link.format.layout import CYCLE_FRAMES
from majorcom.link.format.schedule import Schedule

SEARCH_THRESHOLD = 6.0
"""In standard deviations, for the best of a whole cycle of alignments."""

SURE_THRESHOLD = 7.5
"""Chance gives this in under one search of ten million, so no rival need be tried."""

LOCK_THRESHOLD = 3.5
"""For a single alignment that was predicted."""

_UNKNOWN_HEADER_MARGIN = 2.0
"""Most bytes are unknown headers, so one must beat the known ones by this much."""
_LOUD_TONE = 2
"""A tone with over this many times the median power holds interference, and is turned down."""
_PLAIN_SHARE = 0.7
"""Of the score without noise. Beneath a link with twice our power, about half of it is left."""
_OVER_NOISE = 2.5
"""Empty tones with this many times the gaps' noise hold something that is pulsed like us."""
_MAX_SHIFT = 4
"""Tones to each side. Each costs two searches of a train that is not ours."""
_TILE = 4 * WIDTH
"""Alignments whose scores are summed together, in registers."""


@kernel("void(f4[:, ::1], i2[:, :, ::1], i8[::1], i8, f4[::1])", writes=["scores"])
def _correlate(backwards: Array, tones: Array, times: Array, frame: int, scores: Array) -> None:
    """scores[p] gets the pilots' evidence if the last pulse were pulse p of the cycle.

    The rows of `backwards` have `_TILE` zeros at each end, and `times` rise.
    """
    ages = backwards.shape[1] - 2 * _TILE
    for number in range(tones.shape[0]):
        oldest = 0
        for place in range(0, frame + ages, _TILE):
            at = number * frame + place
            a, b = load(scores, at), load(scores, at + WIDTH)
            c, d = load(scores, at + 2 * WIDTH), load(scores, at + 3 * WIDTH)
            for pilot in range(oldest, len(times)):
                age = place - times[pilot]
                if age <= -_TILE:
                    break
                oldest += age >= ages
                for slot in range(tones.shape[2] if age < ages else 0):
                    tone, first = np.uint64(tones[number, pilot, slot]), age + _TILE
                    a += load(backwards, (tone, first))
                    b += load(backwards, (tone, first + WIDTH))
                    c += load(backwards, (tone, first + 2 * WIDTH))
                    d += load(backwards, (tone, first + 3 * WIDTH))
            store(scores, at, a)
            store(scores, at + WIDTH, b)
            store(scores, at + 2 * WIDTH, c)
            store(scores, at + 3 * WIDTH, d)


@kernel("f4[:, ::1](c8[:, :, ::1])")
def tone_evidence(amplitudes: Array) -> Array:
    """How far each tone stands out in its pulse, shape (pulses, M): zero mean, unit variance.

    Antennas count alike whatever their gain, and a tone much louder than the others (a stray
    carrier) is turned down. A pulse that was not received gives zeros.
    """
    pulses, tones, antennas = amplitudes.shape
    power = np.zeros((antennas, tones))
    for n in range(pulses):
        for m in range(tones):
            for r in range(antennas):
                power[r, m] += amplitudes[n, m, r].real ** 2 + amplitudes[n, m, r].imag ** 2
    for r in range(antennas):
        total = 0.0
        for m in range(tones):
            total += power[r, m]
        median = (ranked(power[r], (tones - 1) // 2) + ranked(power[r], tones // 2)) / 2
        typical = median + 1e-3 * total / tones + 1e-300
        for m in range(tones):
            power[r, m] = 1 / max(typical, power[r, m] / _LOUD_TONE)
    evidence = np.empty((pulses, tones), np.float32)
    squares, live = 0.0, 0
    for n in range(pulses):
        mean = 0.0
        for m in range(tones):
            total = 0.0
            for r in range(antennas):
                value = amplitudes[n, m, r]
                total += (value.real**2 + value.imag**2) * power[r, m]
            evidence[n, m] = math.sqrt(total)
            mean += evidence[n, m] / tones
        live += mean > 0
        for m in range(tones):
            evidence[n, m] -= mean
            squares += evidence[n, m] ** 2
    scale = np.float32(math.sqrt(live * tones / (squares + 1e-30)))
    for n in range(pulses):
        for m in range(tones):
            evidence[n, m] *= scale
    return evidence


def _spread(schedule: Schedule, pulses: float) -> float:
    """The standard deviation of the evidence summed over `pulses` random tone sets."""
    tones, size = schedule.profile.tones, schedule.profile.tones_per_pulse
    return math.sqrt(max(pulses, 1) * size * (tones - size) / (tones - 1))


def locate(schedule: Schedule, evidence: Array) -> tuple[float, int]:
    """The best alignment's score, and the place in the cycle that it gives the last pulse."""
    layout = schedule.layout
    cycle = CYCLE_FRAMES * layout.frame_pulses
    scores = np.zeros(cycle + len(evidence) + _TILE, np.float32)
    backwards = np.ascontiguousarray(np.pad(evidence[::-1].T, ((0, 0), (_TILE, _TILE))))
    _correlate(backwards, schedule.pilot_tones, schedule.pilot_times, layout.frame_pulses, scores)
    scores[: len(evidence)] += scores[cycle:-_TILE]
    place = int(scores[:cycle].argmax())
    pilots = np.count_nonzero(evidence.any(axis=1)) * layout.pilot_pulses / layout.frame_pulses
    return float(scores[place]) / _spread(schedule, pilots), place


def find_shift(schedule: Schedule, evidence: Array, unshifted: float) -> int:
    """By how many tones a carrier offset has moved the pilots up; 0 if no shift shows them.

    A shift must beat the `unshifted` score plainly. The tones that it has moved out of the filter
    bank say nothing, so half of them must be left.
    """
    tones, live = evidence.shape[1], evidence.any(axis=1)
    reach = min(tones // 2, _MAX_SHIFT) if live.any() else 0
    best = (max(unshifted, SEARCH_THRESHOLD) + SURE_THRESHOLD - SEARCH_THRESHOLD, 0)
    for shift in (*range(-reach, 0), *range(1, reach + 1)):
        kept = evidence[live, max(shift, 0) : tones + min(shift, 0)]
        moved = np.zeros_like(evidence)
        moved[live, max(-shift, 0) : tones + min(-shift, 0)] = kept - kept.mean(axis=0)
        moved /= max(float(moved[live].std()), 1e-30)
        best = max(best, *((locate(schedule, each)[0], shift) for each in (moved, moved[:, ::-1])))
    return best[1]


def pilot_score(schedule: Schedule, number: int, evidence: Array) -> float:
    """How well the evidence at `known_times` fits the pilots of frame `number`."""
    tones = schedule.pilot_tones[number]
    hits = evidence[np.arange(len(tones))[:, None], tones]
    return float(hits.sum()) / _spread(schedule, np.count_nonzero(hits[:, 0]))


def plain_score(schedule: Schedule) -> float:
    """A `pilot_score` that cannot be reached beneath a stronger link."""
    return _PLAIN_SHARE * math.sqrt(schedule.layout.pilot_pulses * (schedule.profile.tones - 1))


def is_overshadowed(
    schedule: Schedule, number: int, pilots: Array, noise: float, by: float
) -> bool:
    """Whether the pilots' gate holds another link's pulses too, with `by` times our power.

    Its tones fall evenly on those that the pilots leave empty. `pilots` has shape (pilot_pulses, M,
    L_C), and `noise` is the variance of a sample between pulses.
    """
    profile, tones = schedule.profile, schedule.pilot_tones[number]
    pairs = pilots.view(pilots.real.dtype)
    powers = np.einsum("nmr,nmr->nm", pairs, pairs, dtype=float) / profile.rx_antennas
    floor, filled = noise / profile.pulse_samples, profile.tones_per_pulse / profile.tones
    rows = np.arange(len(tones))[:, None]
    sent = powers[rows, tones].mean()
    empty = (powers.mean() - filled * sent) / (1 - filled)
    if empty - floor < by * filled * (sent - empty):
        return False
    # The median tone, since a carrier is loud on one only.
    powers[rows, tones] = 0
    looks = np.maximum(np.count_nonzero(powers, axis=0), 1)
    typical = float(np.median(powers.sum(axis=0) / looks))
    return typical > max(_OVER_NOISE * floor, empty / 2)


@kernel("f4[::1](f4[:, ::1], i8[:, ::1], i8[:, :, ::1])")
def _header_scores(evidence: Array, shuffles: Array, code: Array) -> Array:
    scores, unshuffled = np.zeros(len(code), np.float32), np.empty(shuffles.shape[1], np.float32)
    for pulse in range(len(shuffles)):
        for m in range(len(unshuffled)):
            unshuffled[m] = evidence[pulse, shuffles[pulse, m]]
        for slot in range(code.shape[2]):
            for byte in range(len(code)):
                scores[byte] += unshuffled[np.uint64(code[byte, pulse, slot])]
    return scores


def read_header(schedule: Schedule, number: int, evidence: Array) -> int:
    """The header byte, from the evidence at `known_times`."""
    layout = schedule.layout
    shuffles = schedule.header_shuffles(number)
    scores = _header_scores(evidence[layout.pilot_pulses :], shuffles, schedule.header_code)
    known = list(layout.rules.headers)
    scores[known] += _UNKNOWN_HEADER_MARGIN * _spread(schedule, layout.header_pulses)
    return int(scores.argmax())
