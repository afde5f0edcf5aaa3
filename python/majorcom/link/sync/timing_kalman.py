"""A Kalman filter on the pulses' timing and the sampling clock offset (SCO).

Model: start <- start + sco x pulses, and both take small random steps. The measurement is not
Gaussian but a likelihood for each whole shift, so the posterior of the shift is computed on that
grid and its mean and variance update the state. This is assumed-density filtering: P. S. Maybeck,
"Stochastic Models, Estimation, and Control", vol. 2, 1982.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel

_JUMP_EVIDENCE = 12.0
"""A likeliest shift that the prior makes e^12 times less likely is a jump, and not noise."""
_GRID_PRIOR, _GRID_POSTERIOR = 0.25, 0.1
"""Variances, in samples squared, that stand for the rounding of shifts to whole samples."""
_START_NOISE, _SCO_NOISE = 1e-3, 1e-5
"""The process noise of a block: in samples squared, and in (samples a block) squared."""
_FIRST_VARIANCE = 4
"""Of the acquisition's start, in samples squared."""
_SHORT_PULSE = 64
"""Samples. The first variances and the SCO's noise are for this, and grow with a longer pulse."""

START, SCO, _START_VAR, _CROSS, _SCO_VAR, _SCO_STEP = range(6)
"""The places in a filter's state. `START` is how late a block's first pulse is on a steady grid, in
samples. The covariance is of the start at the middle of the block, and the SCO."""


def timing_state(start: float, sco: float, pulses: int, length: int) -> Array:
    """For blocks of so many pulses, each `length` samples long."""
    unit = max(1.0, length / _SHORT_PULSE) ** 2
    sco_var = unit / pulses**2
    return np.array([start, sco, _FIRST_VARIANCE * unit, 0, sco_var, _SCO_NOISE * sco_var])


@kernel("void(f8[::1], f8[::1], i8)", writes=["state"])
def correct(state: Array, log_likelihood: Array, pulses: int) -> None:
    """Take the evidence for each whole shift of the block, with no shift in the middle."""
    start_var, cross = state[_START_VAR], state[_CROSS]
    prior_var, middle, best = start_var + _GRID_PRIOR, len(log_likelihood) // 2, 0
    for i in range(len(log_likelihood)):
        best = i if log_likelihood[i] > log_likelihood[best] else best
    evidence, error, square = 1e-300, 0.0, 0.0
    for i in range(len(log_likelihood)):
        shift = i - middle
        weight = math.exp(log_likelihood[i] - log_likelihood[best] - 0.5 * shift**2 / prior_var)
        evidence += weight
        error += weight * shift
        square += weight * shift**2
    if evidence < math.exp(-_JUMP_EVIDENCE):
        # Samples were lost or inserted: the pulses have jumped but their rate has not changed.
        state[START] += best - middle
        state[_START_VAR], state[_CROSS] = start_var + 1, 0.0
        return
    error /= evidence
    kept = min((square / evidence - error**2 + _GRID_POSTERIOR) / prior_var, 1.0)
    sco_step, gain = error * cross / prior_var, (1 - kept) / prior_var
    state[START] += error * start_var / prior_var - sco_step * pulses / 2
    state[SCO] += sco_step
    state[_SCO_VAR] -= gain * cross**2
    state[_CROSS] -= gain * cross * start_var
    state[_START_VAR] -= gain * start_var**2


@kernel("void(f8[::1], i8, b1)", writes=["state"])
def advance(state: Array, pulses: int, certain: bool) -> None:
    """Predict the next block."""
    state[START] += state[SCO] * pulses
    if not certain:
        state[_START_VAR] += pulses * (2 * state[_CROSS] + pulses * state[_SCO_VAR]) + _START_NOISE
        state[_CROSS] += pulses * state[_SCO_VAR]
        state[_SCO_VAR] += state[_SCO_STEP]
