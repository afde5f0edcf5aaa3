"""Spatial whitening: turns down each direction across the antennas by the interference in it.

Model: a snapshot of the L antennas is x = s + i + n, where interference and noise have the
covariance R. W = R^(-1/2) makes them white again, which nulls a source as deeply as it is strong
and needs no calibration. R is the sample covariance of snapshots near x; 2 L of them lose 3 dB.

I. S. Reed, J. D. Mallett and L. E. Brennan, "Rapid convergence rate in adaptive arrays", IEEE
Trans. Aerosp. Electron. Syst. 10(6), 1974.
"""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel

LOADING = 1e-8
"""Of each antenna's power: bounds a null's depth, and keeps a noiseless covariance invertible."""
LEAST_POWER, _LEAST_ENERGY = 1e-60, 1e-36
"""Stand for a silent antenna, in double and in single precision."""
_RUN_SNAPSHOTS = 64
"""For each antenna. A covariance from so many costs under 0.1 dB."""


def covariance(snapshots: Array) -> Array:
    """The mean of x x^H, shape (..., L, L), of snapshots (..., L, n); always positive definite."""
    snapshots = np.asarray(snapshots, np.complex128)
    matrices = snapshots @ snapshots.conj().swapaxes(-1, -2) / max(snapshots.shape[-1], 1)
    identity = np.eye(matrices.shape[-1])
    return matrices * (1 + LOADING * identity) + LEAST_POWER * identity


def whitener(covariances: Array, noise: float) -> Array:
    """The Hermitian W, shape (..., L, L), that brings each direction down to the power `noise`.

    A direction with no more than that passes unchanged, so without interference W = I.

    >>> whitener(np.diag([100.0, 1.0, 0.5]), noise=1.0).diagonal().round(3).tolist()
    [0.1, 1.0, 1.0]
    """
    powers, directions = np.linalg.eigh(covariances)
    gains = np.sqrt(noise / np.maximum(powers, noise))
    return (directions * gains[..., None, :]) @ directions.conj().swapaxes(-1, -2)


@kernel("i8(i8, i8, i8)")
def run_length(count: int, width: int, least: int) -> int:
    """How many of `count` windows of `width` samples make equal runs of `least` samples or more."""
    length = min(-(-least // width), count)
    while count % length:
        length += 1
    return length


@kernel("f8[::1](c8[:, :, ::1], c8[::1], c8[:, :, ::1])", writes=["out"])
def whiten_runs(windows: Array, dc: Array, out: Array) -> Array:
    """Whitens each short run of windows (L, n, width), less each antenna's `dc`, into `out`.

    Every direction of every run then has unit power, so no source outweighs the others however
    strong or brief it is. A pulse within the window still stands out from the rest of it, in the
    result: the energy at each place of the window. Zeros mark missing samples, and stay.

    Gram-Schmidt on the antennas' rows is whitening by the covariance's Cholesky factor.
    """
    antennas, count, width = windows.shape
    length = run_length(count, width, _RUN_SNAPSHOTS * antennas)
    size = length * width
    real, imaginary = np.empty((antennas, size), np.float32), np.empty((antennas, size), np.float32)
    energy = np.zeros(width)
    for first in range(0, count, length):
        for r in range(antennas):
            x, y = real[r], imaginary[r]
            before = np.float32(0)
            for n in range(length):
                row, at = windows[r, first + n], np.uint64(n * width)
                for i in range(width):
                    live = np.float32((row[i].real != 0) | (row[i].imag != 0))
                    x[at + np.uint64(i)] = row[i].real - live * dc[r].real
                    y[at + np.uint64(i)] = row[i].imag - live * dc[r].imag
            for i in range(size):
                before += x[i] * x[i] + y[i] * y[i]
            for other in range(r):
                u, v = real[other], imaginary[other]
                a = b = np.float32(0)
                for i in range(size):
                    a += x[i] * u[i] + y[i] * v[i]
                    b += y[i] * u[i] - x[i] * v[i]
                a, b = a / np.float32(size), b / np.float32(size)
                for i in range(size):
                    x[i] -= a * u[i] - b * v[i]
                    y[i] -= a * v[i] + b * u[i]
            after = np.float32(0)
            for i in range(size):
                after += x[i] * x[i] + y[i] * y[i]
            scale = np.float32((size / (after + LOADING * before + _LEAST_ENERGY)) ** 0.5)
            for i in range(size):
                x[i] *= scale
                y[i] *= scale
            for n in range(length):
                row, at = out[r, first + n], np.uint64(n * width)
                for i in range(width):
                    a, b = x[at + np.uint64(i)], y[at + np.uint64(i)]
                    row[i] = complex(a, b)
                    energy[i] += a * a + b * b
    return energy
