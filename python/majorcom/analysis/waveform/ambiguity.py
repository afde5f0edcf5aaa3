"""The ambiguity function of a train of pulses, for a target on the beam.

Model: on the beam, pulse n is s_n(t) = w(t) sum over its tones of c exp(j 2 pi f t), where w is the
envelope and c the tone's phasor times its number of elements. Then

    chi(tau, nu) = sum over n of exp(j 2 pi nu n T_r) integral of s_n(t) conj(s_n(t - tau)) dt

The Doppler shift within a pulse is left out. Each delay's integrals come from one table, of the
envelope's overlap at each difference of two tones.

Reference: N. Levanon and E. Mozeson, Radar Signals, 2004, chapters 3 and 7.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import CZT

from majorcom._kernels.arrays import Array
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.phases import word_phasors, word_tones
from majorcom.profile import SPEED_OF_LIGHT, Profile

_STEPS_PER_CYCLE = 32
"""Of the widest difference of two tones, in the sum that stands for the integral."""
_STEPS = (2048, 1 << 16)
"""The fewest and the most in a pulse."""


def _envelope(profile: Profile, samples: Array) -> Array:
    """At any time, in samples from the start of the rising edge."""
    rise = profile.rise_samples
    inside = np.minimum(samples, profile.pulse_samples + 2 * rise - samples)
    return (inside > 0) * np.sin(np.pi / 2 * np.minimum((inside + 0.5) / (rise + 1), 1)) ** (
        2 * bool(rise)
    )


class Ambiguity(NamedTuple):
    """|chi|^2 against its peak.

    Attributes:
        power: shape (ranges, velocities).
        sidelobes: at each range, the mean over all whole cells of velocity but zero. Pulses that
            were all alike would leave nothing there.
    """

    power: Array
    sidelobes: Array


def ambiguity(profile: Profile, words: Array, ranges: Array, velocities: Array) -> Ambiguity:
    """For words of shape (pulses, L_R).

    `ranges` are offsets in m. `velocities`, in m/s, are evenly spaced.
    """
    tones, _ = Codebook(profile).split(words)
    first = (word_tones(words)[:, None, :] == tones[..., None]).argmax(axis=2)
    weights = np.take_along_axis(word_phasors(words), first, axis=1) * profile.slot_sizes
    products = weights[:, :, None] * weights[:, None, :].conj()
    differences = tones[:, :, None] - tones[:, None, :] + (profile.tones - 1)

    length, step = (
        profile.pulse_samples + 2 * profile.rise_samples,
        profile.tone_spacing / profile.sample_rate,
    )
    count = int(np.clip(_STEPS_PER_CYCLE * length * step * profile.tones, *_STEPS))
    times = (np.arange(count) + 0.5) * length / count
    # A tone's phase is zero where the rising edge ends, which is half a sample before that sample.
    start = times[0] - profile.rise_samples - 0.5
    turns = step * np.arange(1 - profile.tones, profile.tones)
    overlaps = _transform(count, turns * length / count)
    offsets = np.array(profile.tone_offsets) / profile.sample_rate
    per_metre = 2 * profile.sample_rate / SPEED_OF_LIGHT
    doppler = 2 * np.asarray(velocities) * profile.center_frequency / SPEED_OF_LIGHT
    over_pulses = _transform(len(words), doppler * profile.pulse_interval)

    def pulses(delay: float) -> Array:
        table = overlaps(_envelope(profile, times) * _envelope(profile, times - delay))
        table *= np.exp(2j * np.pi * turns * start)
        later = np.exp(2j * np.pi * offsets * delay)[tones]
        return np.einsum("nab,nab,nb->n", products, table[differences], later)

    peak = abs(pulses(0.0).sum())
    result = Ambiguity(np.empty((len(ranges), len(velocities))), np.empty(len(ranges)))
    for index, offset in enumerate(ranges):
        each = pulses(offset * per_metre) / peak
        result.power[index] = np.abs(over_pulses(each)) ** 2
        # By Parseval's theorem.
        result.sidelobes[index] = len(words) * each.var(ddof=1)
    return result


def _transform(count: int, turns: Array) -> CZT:
    """Sums `count` values x[i] exp(j 2 pi turns i), for each of the evenly spaced `turns`."""
    step = turns[1] - turns[0] if len(turns) > 1 else 0.0
    return CZT(count, len(turns), np.exp(1j * math.tau * step), np.exp(-1j * math.tau * turns[0]))
