"""Reads the phases of the pulses that lie under a burst, by whitening each burst on its own.

Model: under one burst, tone m holds z = G_m p + v. The channel G is the frame's, known from the
pilots outside the bursts, and v is Gaussian with a covariance R_m of that burst's own. With
V_m = R_m^(-1/2), the pair V z and V G has unit noise again, so the demapper takes it as it is. This
is interference rejection combining: J. H. Winters, "Optimum combining in digital mobile radio with
cochannel interference", IEEE J. Sel. Areas Commun. 2(4), 1984.

R_m is the covariance of the empty tones, and those are a pulse's M - K weakest after whitening, so
the two are estimated in turn. The known pulses under the bursts then show what the model misses,
such as phase noise or a receiver in compression, and that counts as noise.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import WIDTH
from majorcom.dsp.lanes import transpose
from majorcom.link.format.schedule import Schedule
from majorcom.link.sync import whitening_loops as loops

_STEPS = 3
"""The first takes the signal for interference too, and the third has few tones wrong."""
_LEAST_PULSES = 4
"""For each antenna. A shorter burst shares its covariance with the next."""


class BurstPulses(NamedTuple):
    """The data pulses of a frame that lay under bursts, with noise of unit variance.

    Attributes:
        places: which of the data pulses they are.
        amplitudes: shape (pulses, M, L_C).
        channels: shape (pulses, M, L_C, L_R).
        misfit: the error of the known pulses there, in units of the noise; both are scaled by it.
    """

    places: Array
    amplitudes: Array
    channels: Array
    misfit: float


def _edges(times: Array, least: int) -> list[int]:
    """Where to cut rising `times` into bursts, or groups of them, of `least` pulses or more."""
    edges = [0]
    for edge in (np.flatnonzero(np.diff(times) > 1) + 1).tolist():
        if edges[-1] + least <= edge <= len(times) - least:
            edges.append(edge)
    return [*edges, len(times)]


def _whiten(values: Array, sent: int) -> Array:
    """Whiten one burst's amplitudes (pulses, M, L_C) in place; returns V."""
    count, tones, antennas = values.shape
    rows = values.reshape(count, -1).view(np.float32)
    raw, white = np.empty((2, tones, antennas, 2, count), np.float32)
    powers, empty = np.ones((2, tones, count), np.float32)
    transpose(rows, raw.reshape(-1, count))
    for step in range(_STEPS):
        if step:
            np.less_equal(powers, loops.rank_tones(powers, sent)[0][1], out=empty)
        weights = loops.fit_weights(raw, empty, 1.0)
        loops.weigh(weights, raw, white, powers)
    transpose(white.reshape(-1, count), rows)
    return weights


def whiten_bursts(
    schedule: Schedule, known_tones: Array, number: int, times: Array, values: Array, channel: Array
) -> BurstPulses | None:
    """From the derotated `values` (pulses, M, L_C) at rising `times` of frame `number`.

    They and the `channel` are in units of the noise between the bursts. None if they are too few.
    """
    least = max(_LEAST_PULSES * channel.shape[1], WIDTH)
    if len(times) < least:
        return None
    edges, sent = _edges(times, least), schedule.profile.tones_per_pulse
    channels = np.array([_whiten(values[a:b], sent) for a, b in pairwise(edges)]) @ channel
    # For each pulse of the frame: its row of `values`, or -1.
    rows = np.full(schedule.layout.frame_pulses, -1)
    rows[times] = np.arange(len(times))
    bursts = np.repeat(np.arange(len(channels)), np.diff(edges))
    known = np.flatnonzero(rows[schedule.known_times] >= 0)
    misfit = 1.0
    if len(known):
        at, tones = rows[schedule.known_times[known], None], known_tones[known]
        masks = schedule.known_patterns(number)[known, None] == np.arange(sent)[:, None]
        errors = values[at, tones] - (channels[bursts[at], tones] * masks[:, :, None]).sum(axis=3)
        misfit = max(float(np.vdot(errors, errors).real) / errors.size, 1)
    places = np.flatnonzero(rows[schedule.data_times] >= 0)
    if not len(places):
        return None
    at, scale = rows[schedule.data_times[places]], np.float32(misfit**-0.5)
    return BurstPulses(places, values[at] * scale, (channels * scale)[bursts[at]], misfit)
