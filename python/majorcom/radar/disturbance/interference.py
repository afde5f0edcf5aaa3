"""Interference, as it shows in what the static model leaves: bursts, and steady sources.

A burst covers every sample of a gate, while echoes and the leakage's phase noise cover some. So
each column is weighted by the inverse square of its level, and a pulse whose weighted power stands
out is blanked. The quiet columns of the others give the covariance R across the antennas. If that
has a direction, W = R^(-1/2) turns it down (`dsp.interference.spatial`).
"""

import numpy as np
import scipy.ndimage

from majorcom._kernels.arrays import Array
from majorcom.dsp.interference.spatial import covariance, whitener
from majorcom.dsp.tone_correlator import ToneCorrelator
from majorcom.radar.disturbance.design import Design, as_complex
from majorcom.radar.front.pulses import Pulses
from majorcom.radar.plan import Plan

QUIET = 2.0
"""Times the lowest level: a column with no more is as good as any."""
LEAST_BURST = 4.0
"""Times the floor (6 dB). Blanking weaker bursts gains under 0.5 dB."""
_FLOOR_PULSES, _FLOOR_SHARE = 8, 0.15
"""The floor is this quantile of the means over so many pulses. The beam makes an echo's power
differ from one pattern to the next, and a burst does not."""
_TAIL_SIGMAS = 5.0
_ECHO_ROWS = 8
"""For each regressor. A fit to interference then explains a quarter of it at most."""
_DIRECTED = 10.0
"""Of the antennas' correlation, the largest eigenvalue over the least: a source 4 to 7 dB up."""
_ECHO_TAILS = 0.01
"""Of the loudest column's level. Less than this may be only the ringing of an echo."""
_HOPPING = 1.5
"""What has this many times more power on the tones that were sent than on others is an echo."""
_DEAD = 1e-3
"""Of the strongest antenna's power."""


def find_bursts(powers: Array, valid: Array) -> tuple[Array, float]:
    """Which of the `valid` pulses hold a burst, from their weighted powers; and the floor."""
    values = powers[valid]
    size = max(min(_FLOOR_PULSES, len(values) // _FLOOR_PULSES), 1)
    means = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    floor = ranked(means, _FLOOR_SHARE)[0]
    # A gamma law's cube root is near normal, and two low quantiles, which bursts do not reach,
    # give its mean and deviation. They lie 1.64 and 0.52 deviations under the mean.
    low, high = np.cbrt(ranked(values, 0.05, 0.3))
    tail = (high + (_TAIL_SIGMAS + 0.52) * (high - low) / 1.12) ** 3
    limit = max(LEAST_BURST * floor, min(tail, LEAST_BURST**2 * floor))
    bursts = valid & (powers > limit)
    if bursts.any():
        # A burst may begin or end in the columns that count for little.
        bursts = scipy.ndimage.maximum_filter1d(bursts, 3) & valid
    return bursts, float(floor)


def are_echoes(design: Design, rest: Array, rows: Array, weights: Array, powers: Array) -> bool:
    """Whether loud `rows` follow the pulses that were sent, as a strong mover does when it swells.

    `powers` are all rows' own, under these `weights` of the columns.
    """
    rows = np.ascontiguousarray(rows[: _ECHO_ROWS * design.size])
    if len(rows) < _ECHO_ROWS * design.size / 2:
        return False
    design, rest = design.select(rows), rest[rows]
    left = as_complex(rest) - design.synthesize(design.fit(rest, np.arange(len(rows))))
    return bool((np.abs(left) ** 2 @ weights).mean() < powers[rows].mean() / 2)


def ranked(values: Array, *shares: float) -> Array:
    """The quantiles at these shares."""
    ranks = [int(share * len(values)) for share in shares]
    return np.partition(values, ranks)[ranks]


def gate_levels(plan: Plan, rows: Array) -> Array:
    """The mean power of each sample of the gate, over these rows and the antennas."""
    power = np.einsum("npc,npc->c", rows, rows).astype(float) / len(rows)
    return power.reshape(plan.antennas, -1).mean(axis=0)[: plan.gate]


def emphasis(plan: Plan, levels: Array) -> Array:
    """Weights of the columns, with a sum of 1, under which the quietest ones count most."""
    weights = np.minimum(QUIET * levels.min() / levels, 1) ** 2
    weights = np.tile(np.pad(weights, (0, plan.width - plan.gate)), plan.antennas)
    return weights / weights.sum()


def find_nulls(
    plan: Plan, rest: Array, pulses: Pulses, used: Array, least: float, old: Array | None
) -> Array | None:
    """The matrix that nulls the sources in the rows `used`: `old` while that does, or None.

    `rest` is behind `old`, `pulses` begin with the one before its rows, and `least` is the power
    that rounding may leave.
    """
    samples = as_complex(rest[used]).reshape(len(used), plan.antennas, -1)[..., : plan.gate]
    samples = samples.swapaxes(0, 1)
    if old is not None:
        samples = np.tensordot(np.linalg.inv(old).astype(np.complex64), samples, 1)
    levels = (np.abs(samples) ** 2).mean(axis=(0, 1), dtype=float)
    # A bistatic column is a tone, and a source may lie on only some.
    quiet = (levels <= QUIET * levels.min()) | plan.bistatic
    matrix = covariance(samples[..., quiet].reshape(len(samples), -1))
    matrix += least * np.eye(len(matrix))
    powers = matrix.diagonal().real
    alive = np.ix_(*[powers > _DEAD * powers.max()] * 2)
    values = np.linalg.eigvalsh((matrix / np.sqrt(np.outer(powers, powers)))[alive])
    if values[-1] < _DIRECTED * values[0]:
        return None
    noise = QUIET * np.linalg.eigvalsh(matrix[alive])[0]
    if old is not None:
        behind = np.linalg.eigvalsh((old @ matrix @ old)[alive])
        # A null that is deeper than the noise has lost its source. What is left is the fit's error.
        if behind[0] < noise / QUIET**2:
            return None
        if behind[-1] < QUIET * noise:
            return old
    if levels[quiet].mean() < _ECHO_TAILS * levels.max() or _hops(
        plan, samples, levels, pulses, used
    ):
        return None
    return whitener(matrix, noise).astype(np.complex64)


def _hops(plan: Plan, samples: Array, levels: Array, pulses: Pulses, used: Array) -> bool:
    """Whether what fills the quietest part of the gate is the echo of strong targets."""
    profile = plan.profile
    if not plan.bistatic:
        start = int(np.convolve(levels, np.ones(profile.pulse_samples), "valid").argmin())
        samples = ToneCorrelator(profile).amplitudes(samples, start)
    power = (np.abs(samples).astype(float) ** 2).sum(axis=0)
    hops = (pulses.words[:, :, None] == np.arange(profile.tones)).any(axis=1)
    sent = hops[used + 1] | hops[used]
    return bool(sent.all() or power[sent].mean() > _HOPPING * power[~sent].mean())
