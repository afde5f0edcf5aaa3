"""The delay of the direct path, from which a mover's excess path is counted.

Model: the static channel is a few paths, each a complex exponential across the tones with its own
gain for each pair of antennas. Reflections that lie within a resolution cell pull the peak of the
delay profile late, so the paths are resolved, and the earliest strong one is the direct path.

Estimator: ESPRIT, with forward-backward smoothing over the tones. R. Roy and T. Kailath, "ESPRIT -
estimation of signal parameters via rotational invariance techniques", IEEE Trans. Acoust. Speech
Signal Process. 37(7), 1989.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from majorcom._kernels.arrays import Array

_MODEL_ERROR = 1e-4
"""Of the channel's power. What is weaker may be the ripple of the radios' filters."""
_NOISE_MARGIN = 10.0
_LOADING = 5e-4
"""Of the channel's power. Weaker noise may be phase noise, which lies along the direct path."""
_LEADS, _SHARES = (0.1, 1 / 3), (0.1, 0.7)
"""A path that leads the strongest by this much of the delay over which the tones repeat needs this
share of its power to be the direct one. The more it leads, the likelier it is a late echo."""
_MAX_SUBBAND = 32


def direct_turn(static: Array, noise: Array) -> float:
    """The radians by which the direct path lags from one tone to the next.

    `static` has shape (M, elements, L_C), and `noise` is its errors' covariance across antennas.

    >>> tones = np.arange(8)[:, None, None]
    >>> round(direct_turn(np.exp(-0.3j * tones) + 0.8 * np.exp(-0.7j * tones), np.zeros((1, 1))), 3)
    0.3
    """
    tones, static = len(static), static.astype(complex)
    length = min(2 * tones // 3 + 1, _MAX_SUBBAND)
    # One whitener for all tones leaves each path an exponential across them.
    levels, directions = np.linalg.eigh(noise)
    loaded = levels + _LOADING * np.mean(np.abs(static) ** 2)
    bands = sliding_window_view(static @ directions / np.sqrt(loaded), length, axis=0)
    bands = bands.reshape(-1, length)
    covariance = bands.T @ bands.conj() / len(bands)
    values, vectors = np.linalg.eigh((covariance + covariance[::-1, ::-1].conj()) / 2)
    least = max(_MODEL_ERROR * values.sum(), _NOISE_MARGIN * (levels / loaded).mean())
    paths = vectors[:, -min(max(np.count_nonzero(values > least), 1), length - 1) :]
    shift = np.linalg.lstsq(paths[:-1], paths[1:], rcond=None)[0]
    turns = -np.angle(np.linalg.eigvals(shift))
    steering = np.exp(-1j * np.outer(np.arange(tones), turns))
    gram = steering.conj().T @ steering + _MODEL_ERROR * tones * np.eye(len(turns))
    gains = np.linalg.solve(gram, steering.conj().T @ static.reshape(tones, -1))
    powers = (np.abs(gains) ** 2).sum(axis=1)
    leads = (turns[powers.argmax()] - turns) / math.tau % 1
    candidates = powers >= np.interp(leads, _LEADS, _SHARES, right=np.inf) * powers.max()
    return float(turns[np.where(candidates, leads, -1).argmax()])
