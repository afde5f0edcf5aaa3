"""The matched filter bank: from a pulse's samples to one amplitude per tone and antenna.

Model: Y = sum over slots k of H diag(w) p_k psi[c_k]^T + N, with N white of variance sigma^2.
Estimator: a = Psi^H Y^T / L_T, a sufficient statistic for the word. For orthogonal tones, row c_k
is H diag(w) p_k and the other rows are empty, each plus noise of variance sigma^2 / L_T.
Reference: the paper, sections III-A and IV-B, which leaves out the factor 1 / L_T.
"""

import functools

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, aligned, load, padded, prefetch, splat, store
from majorcom.errors import InputError
from majorcom.modulation.waveform import steering_weights, tone_waveforms
from majorcom.profile import Profile

_MAX_DIRECT_TONES = 32
"""Direct sums cost M L_T and an FFT L_T log L_T, so more tones than this take the FFT."""
_AHEAD = 1024
"""Floats. Fetching so far ahead lets the sums run while memory is read."""
_PERIOD_TOLERANCE = 1e-9
"""A tone this near to 1 has made whole cycles, but for float64 rounding."""


@kernel("void(f4[:, ::1], f4[:, ::1], i8[:, :, ::1])", writes=["out"])
def _fold_and_transform(rows: Array, weights: Array, out: Array) -> None:
    """Sum the periods of each row, then multiply by `weights`; `out` holds complex values.

    It takes a row from each quarter at a time. They share the weights, their sums do not wait for
    each other, and memory delivers four streams faster than one.
    """
    (count, length), period, (pulses, _, antennas) = rows.shape, len(weights), out.shape
    folded, spectra = aligned((4, padded(period))), aligned((4, weights.shape[1]))
    tones, quarter = spectra.view(np.int64), -(-pulses // 4)
    for step in range(quarter * antennas):
        for k in range(4):
            row = np.uint64(min(step + k * quarter * antennas, count - 1))
            if (count - 1 - np.int64(row)) * length >= WIDTH:
                for i in range(0, period, WIDTH):
                    total, at = splat(0), np.uint64(i)
                    while at < length:
                        prefetch(rows, (row, at + np.uint64(_AHEAD)))
                        total += load(rows, (row, at))
                        at += np.uint64(period)
                    store(folded, (k, i), total)
            else:  # A whole vector would reach past the end of the samples.
                for i in range(period):
                    folded[k, i] = 0
                    for j in range(i, length, period):
                        folded[k, i] += rows[row, j]
        for i in range(0, weights.shape[1], WIDTH):
            a = b = c = d = splat(0)
            for j in range(period):
                weight = load(weights, (j, i))
                a += splat(folded[0, j]) * weight
                b += splat(folded[1, j]) * weight
                c += splat(folded[2, j]) * weight
                d += splat(folded[3, j]) * weight
            store(spectra, (0, i), a)
            store(spectra, (1, i), b)
            store(spectra, (2, i), c)
            store(spectra, (3, i), d)
        first, antenna = divmod(np.uint32(step), np.uint32(antennas))
        for k in range(4):
            pulse = np.uint64(first + k * quarter)
            for tone in range(out.shape[1] if pulse < pulses else 0):
                out[pulse, tone, antenna] = tones[k, tone]


@functools.lru_cache(maxsize=4)
def _weights(profile: Profile) -> Array:
    """Psi^H / L_T over the shortest period that the tones share, acting on interleaved floats."""
    waveforms, length = tone_waveforms(profile), profile.pulse_samples
    period = next(
        p
        for p in range(1, length + 1)
        if p == length
        or (length % p == 0 and np.abs(waveforms[:, p] - 1).max() < _PERIOD_TOLERANCE)
    )
    weights = np.zeros((period, 2, -(-2 * profile.tones // WIDTH) * WIDTH // 2), np.complex64)
    weights[:, 0, : profile.tones] = waveforms[:, :period].T.conj() / length
    weights[:, 1] = 1j * weights[:, 0]
    return weights.view(np.float32).reshape(2 * period, -1)


def correlate(profile: Profile, pulses: Array) -> Array:
    """Psi^H Y^T / L_T, complex64 of shape (N, M, L_C), from pulses of shape (N, L_C, L_T).

    These are M bins of each pulse's DFT: by FFT for many orthogonal tones, and otherwise directly,
    after folding the pulse onto one period of the tones.
    """
    pulses = np.ascontiguousarray(pulses, np.complex64)
    length = profile.pulse_samples
    if pulses.shape[1:] != (profile.rx_antennas, length):
        raise InputError(
            f"pulses must have shape (pulses, {profile.rx_antennas}, {length}), not {pulses.shape}"
        )
    out = np.empty((len(pulses), profile.tones, profile.rx_antennas), np.complex64)
    if profile.tones > _MAX_DIRECT_TONES and profile.orthogonal:
        lowest = profile.tone_offsets[0] / profile.sample_rate
        spectrum = np.fft.fft(pulses * np.exp(-2j * np.pi * lowest * np.arange(length)) / length)
        out[:] = spectrum[..., np.arange(profile.tones) * round(profile.tone_cycles)].swapaxes(1, 2)
    else:
        rows = pulses.reshape(-1, length).view(np.float32)
        _fold_and_transform(rows, _weights(profile), out.view(np.int64))
    return out


def steered(profile: Profile, matrices: Array) -> Array:
    """The decoders' channel H_m diag(w_m), complex64 of shape (N or 1, M or 1, L_C, L_R).

    `matrices` is one flat H (L_C, L_R), one for each pulse (N, L_C, L_R), or one for each tone too
    (N or 1, M, L_C, L_R). A flat channel stays flat when the beam is at broadside.
    """
    matrices = np.asarray(matrices, np.complex64)
    if matrices.ndim in (2, 3):
        matrices = matrices.reshape(-1, 1, *matrices.shape[-2:])
    size = (profile.rx_antennas, profile.tx_antennas)
    if matrices.shape[2:] != size or matrices.shape[1] not in (1, profile.tones):
        raise InputError(
            f"a channel must have shape {size}, after optional axes of pulses and of "
            f"{profile.tones} tones; it has {matrices.shape}"
        )
    if profile.steer_degrees == 0:
        return matrices
    return matrices * steering_weights(profile).astype(np.complex64)[:, None, :]
