"""Estimates one channel matrix per tone from sub-array sums."""

import math
from dataclasses import dataclass

import numpy as np

from majorcom.arrays import Array
from majorcom.jit import kernel

_MAX_JOINT_UNKNOWNS = 512


@dataclass(frozen=True)
class Soundings:
    """The normal equations of y = H_m p, tone by tone.

    Attributes:
        gram: sum of p p^T, shape (M, L_R, L_R).
        cross: sum of p y^T, shape (M, L_R, L_C).
        count: how many observations they hold.
    """

    gram: Array
    cross: Array
    count: float

    def plus(self, older: "Soundings", weight: float) -> "Soundings":
        return Soundings(
            self.gram + weight * older.gram,
            self.cross + weight * older.cross,
            self.count + weight * older.count,
        )


@kernel(
    "void(i8[::1], f8[:, ::1], c16[:, ::1], f8[:, :, ::1], c16[:, :, ::1])",
    writes=["gram", "cross"],
)
def _accumulate(tones: Array, masks: Array, values: Array, gram: Array, cross: Array) -> None:
    for o in range(len(tones)):
        for a in range(masks.shape[1]):
            if masks[o, a]:
                for b in range(masks.shape[1]):
                    gram[tones[o], a, b] += masks[o, b]
                for r in range(values.shape[1]):
                    cross[tones[o], a, r] += values[o, r]


def sound(tones: Array, masks: Array, values: Array, tone_count: int) -> Soundings:
    """Soundings from observations: each one's tone, sub-array (0 or 1 per antenna) and value."""
    gram = np.zeros((tone_count, masks.shape[1], masks.shape[1]))
    cross = np.zeros((tone_count, masks.shape[1], values.shape[1]), complex)
    _accumulate(tones, masks, values, gram, cross)
    return Soundings(gram, cross, len(tones))


@kernel("c16[:, ::1](i8[::1], f8[:, ::1], c16[:, :, ::1])")
def predict(tones: Array, masks: Array, channel: Array) -> Array:
    """What a channel of shape (M, L_R, L_C) makes of each observation's sub-array."""
    values = np.zeros((len(tones), channel.shape[2]), np.complex128)
    for o in range(len(tones)):
        for a in range(masks.shape[1]):
            if masks[o, a]:
                for r in range(channel.shape[2]):
                    values[o, r] += channel[tones[o], a, r]
    return values


def fit_channel(
    soundings: Soundings, tone_weights: Array, antenna_gains: Array, power: float
) -> tuple[Array, float]:
    """The channel, shape (M, L_R, L_C), and the unknowns per receive antenna that it took.

    Noise has unit variance after scaling by `antenna_gains` and the root of `tone_weights`;
    `power` is that of a channel entry in those units.

    A channel with few paths varies across the tones in only a few ways. Those that stand out of
    the noise in a tone-by-tone fit are kept, and the fit is repeated in them: a flat channel then
    has M times fewer unknowns, and a rich one loses nothing.
    """
    gram = soundings.gram * tone_weights[:, None, None]
    cross = soundings.cross * (tone_weights[:, None, None] * antenna_gains)
    tones, antennas, receivers = cross.shape
    ridge = max(1 / power, 1e-7)
    inverse = np.linalg.inv(gram + ridge * np.eye(antennas))
    channel = inverse @ cross
    trace = float(np.einsum("mii->", inverse))
    unknowns = tones * antennas - ridge * trace
    noise = (trace - ridge * float(np.vdot(inverse, inverse))) / (tones * antennas)

    flat = channel.reshape(tones, -1)
    strengths, shapes = np.linalg.eigh(flat @ flat.conj().T / flat.shape[1])
    # The largest eigenvalue of noise alone (Marchenko and Pastur), with a margin.
    edge = 1.2 * noise * (1 + math.sqrt(tones / flat.shape[1])) ** 2
    rank = max(int(np.count_nonzero(strengths > edge)), 1)
    if rank < tones and rank * antennas < min(unknowns, _MAX_JOINT_UNKNOWNS):
        shapes, size = shapes[:, -rank:], rank * antennas
        pairs = (shapes.conj()[:, :, None] * shapes[:, None, :]).reshape(tones, -1)
        joint = (pairs.T @ gram.reshape(tones, -1)).reshape(rank, rank, antennas, antennas)
        joint = joint.transpose(0, 2, 1, 3).reshape(size, size)
        priors = np.maximum(1 / np.maximum(strengths[-rank:], 1e-12), 1e-7)
        joint[np.diag_indices(size)] += np.repeat(priors, antennas)
        moments = (shapes.conj().T @ cross.reshape(tones, -1)).reshape(size, receivers)
        weights = np.linalg.solve(joint, moments).reshape(rank, -1)
        channel, unknowns = (shapes @ weights).reshape(cross.shape), size
    return channel / antenna_gains, unknowns
