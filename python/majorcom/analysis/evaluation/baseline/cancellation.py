"""Extensive cancellation: takes all that does not move out of one interval's echoes.

Model, for pulse p, antenna r and sample t:

    y[p, r, t] = (1 + g[p]) (s + beta[r] s |s|^2) + movers + noise,    s = x[p] . h[r, t]

x[p] holds the phasor that each element sent on each tone, in this pulse and the one before, their
conjugates (the IQ images) and a one (DC). g is the gain and phase of each pulse, and beta the
receiver's third-order term.

Estimator: alternating least squares. h and beta are first fitted on a sample of the pulses, which
leaves them well under the noise. Then g, h and g again are fitted to all the pulses.
Phasors and their conjugates span what their real and imaginary parts span, so the regressors are
real, and a product costs half as much.

Reference: Colone, O'Hagan, Lombardo and Baker, "A multistage processing algorithm for disturbance
removal and target detection in passive bistatic radar", IEEE Trans. AES 45, 2009.
"""

import numpy as np

from majorcom._kernels.arrays import Array

_PASSES = 3
"""Each pass shrinks the error of the third-order term by that term's own level, 40 dB or more."""
_SAMPLED_PULSES = 32
"""For each regressor. The sample's fit then errs by 15 dB less than the noise."""
_SHOWN_PULSES = 256
_BLOCK_VALUES = 1 << 16
"""Samples that are worked on at once, so that they stay in the cache."""
_RANK = 1e-6
"""Of the largest eigenvalue of the normal equations; smaller ones are float32's rounding."""
_TINY = np.float32(1e-30)


def regressor_count(elements: int, tones: int) -> int:
    return 4 * elements * tones + 1


def _regressors(design: Array) -> Array:
    """float32 (pulses, regressors), without the columns that are always zero."""
    parts = design.reshape(len(design), -1).view(np.float32)
    parts = parts if (used := parts.any(axis=0)).all() else parts[:, used]
    width = parts.shape[1]
    regressors = np.empty((len(parts), 2 * width + 1), np.float32)
    regressors[:, :width], regressors[:, -1] = parts, 1
    regressors[1:, width:-1], regressors[0, width:-1] = parts[:-1], 0
    return regressors


def _real(values: Array) -> Array:
    return values.reshape(len(values), -1).view(np.float32)


def _inverse_gram(regressors: Array) -> Array:
    return np.linalg.pinv((regressors.T @ regressors).astype(float), _RANK, hermitian=True)


def _predict(regressors: Array, responses: Array, like: Array) -> Array:
    return (regressors @ responses).view(np.complex64).reshape(like.shape)


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _gains(static: Array, rest: Array) -> Array:
    """The multiple of each pulse's static echo that best explains `rest`; shape (pulses, 1, 1)."""
    rows = static.reshape(len(static), 1, -1)
    along = rows.conj() @ rest.reshape(len(rest), -1, 1)
    energy = np.einsum("pi,pi->p", _real(static), _real(static))
    return along / (energy[:, None, None] + _TINY)


def _fit_sample(regressors: Array, echoes: Array) -> tuple[Array, Array]:
    """h, as float32 (regressors, 2 x antennas x samples), and beta, shape (antennas, 1)."""
    solver = (_inverse_gram(regressors) @ regressors.T).astype(np.float32)
    responses = solver @ _real(echoes)
    static = _predict(regressors, responses, echoes)
    beta, gain = np.zeros((echoes.shape[1], 1), np.complex64), np.ones(1, np.complex64)
    for _ in range(_PASSES):
        cubic = gain * static * _power(static)
        # Only the part of the cubic that h and g cannot explain says how large it is.
        own = cubic - _predict(regressors, solver @ _real(cubic), echoes)
        own -= static * _gains(static, own)
        rest = echoes - gain * static - beta * cubic
        along = (own.conj() * rest).sum(axis=(0, 2), dtype=complex)
        step = (along / (_power(own).sum(axis=(0, 2), dtype=float) + _TINY))[:, None]
        beta = (beta + step).astype(np.complex64)
        rest -= step.astype(np.complex64) * cubic
        responses += solver @ _real(rest - static * _gains(static, rest))
        static = _predict(regressors, responses, echoes)
        gain = np.complex64(1) + _gains(static, echoes - static - beta * cubic)
    return responses, beta


def cancel(design: Array, echoes: Array) -> tuple[Array, Array]:
    """Subtract the static echo, in place.

    Returns the numbers of some pulses, and their static echoes at unit energy. The gains have taken
    that shape out of the noise and the movers too.

    Args:
        design: complex64 (pulses, elements, tones): the phasor of the tone that was sent, else 0.
        echoes: complex64 (pulses, antennas, samples). The first pulse comes out as zeros, since
            the one before it is not known.
    """
    regressors, rest = _regressors(design)[1:], echoes[1:]
    echoes[0] = 0
    # At unit power, the sixth powers in the cubic's fit stay within float32.
    every = max(len(rest) // (_SAMPLED_PULSES * regressors.shape[1]), 1) | 1
    scale = np.float32(np.sqrt(_power(rest[::every]).mean(dtype=float))) + _TINY
    responses, beta = _fit_sample(np.ascontiguousarray(regressors[::every]), rest[::every] / scale)

    size = max(_BLOCK_VALUES // rest[0].size, 1)
    blocks = [
        (regressors[at : at + size], rest[at : at + size]) for at in range(0, len(rest), size)
    ]
    sums, statics = np.zeros(responses.shape), []
    for known, block in blocks:
        static = _predict(known, responses, block)
        static *= scale + (scale * beta) * _power(static)
        block -= static
        block -= static * _gains(static, block)
        statics.append(static)
        sums += known.T @ _real(block)
    left = (_inverse_gram(regressors) @ sums).astype(np.float32)
    for (known, block), static in zip(blocks, statics, strict=True):
        block -= _predict(known, left, block)
        static *= _gains(static, block)
        block -= static
    shown = np.linspace(0, len(rest) - 1, min(_SHOWN_PULSES, len(rest))).astype(int)
    static = _predict(regressors[shown], responses, rest[shown])
    return shown + 1, static / np.sqrt(_power(static).sum(axis=(1, 2), keepdims=True) + _TINY)
