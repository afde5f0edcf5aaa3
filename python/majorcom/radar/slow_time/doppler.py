"""Doppler spectra of a radar cube, whose first axis is slow time.

A polynomial in time, fitted by weighted least squares, takes out what is static or drifts. A Hann
taper keeps a strong echo within a few cells. Each tone is transformed on its own frequency scale
(the keystone transform), so that a cell is one velocity on all tones, and a target that moves
through range cells is focused at its range in the middle. Those frequencies are interpolated, by a
Kaiser-windowed sinc, from a spectrum at every half cell.

R. P. Perry, R. C. DiPietro and R. L. Fante, "SAR imaging of moving targets", IEEE Trans. Aerosp.
Electron. Syst. 35(1), 1999.
"""

import functools

import numpy as np
from scipy import fft, special

from majorcom._kernels.arrays import Array

TAPER_VARIANCE = 1 / 3
"""Of the power that the taper spreads a line over, in squared cells."""
_DRIFT_ORDER = 1
"""A straight line follows thermal drift. Each further order would hide half a cell more."""
_REACH, _KAISER = 8, 12.6
"""The interpolator's half cells to each side, and its window's shape: errors are under -110 dB."""
_BAND_ROWS = 16
"""The cells that are interpolated by one matrix. More would multiply mostly by zeros."""


def taper(valid: Array) -> Array:
    """Hann weights, zero where not `valid`, that leave white noise its power."""
    weights = np.sin(np.pi * (np.arange(len(valid)) + 0.5) / len(valid)) ** 2 * valid
    return (weights / np.linalg.norm(weights)).astype(np.float32)


def sidelobes(weights: Array) -> Array:
    """The most of a line's energy, over that in its own cell, at each distance in cells.

    Without gaps in the weights it falls off fast.
    """
    response = np.abs(fft.rfft(weights, 4 * len(weights))) ** 2
    falling = np.maximum.accumulate(response[::-1])[::-1]
    # A line may be half a cell nearer than its own cell is.
    return np.concatenate(([1], falling[2::4] / response[2]))


def remove_drift(cube: Array, weights: Array) -> Array:
    """Subtract from each series, in place, its mean and drift; returns the mean."""
    basis = np.vander(np.linspace(-1, 1, len(cube)), _DRIFT_ORDER + 1, increasing=True)
    solver = np.linalg.pinv(basis * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    series = cube.reshape(len(cube), -1).view(np.float32)
    parts = solver.astype(np.float32) @ series
    for first in range(0, len(cube), 256):
        series[first : first + 256] -= basis[first : first + 256].astype(np.float32) @ parts
    return parts[0].view(np.complex64).reshape(cube.shape[1:])


def doppler_cells(count: int) -> Array:
    """The rows of `doppler_spectra`, in cells: symmetric about zero, and positive receding."""
    return np.arange(-((count - 1) // 2), (count + 1) // 2)


def _shift(count: int, cells: float) -> Array:
    """What moves the spectrum of `count` values so that it starts this far past the first cell."""
    first = doppler_cells(count)[0] + cells
    return np.exp(2j * np.pi * first / count * np.arange(count)).astype(np.complex64)


def plain_spectra(series: Array, weights: Array, offset: float = 0.0) -> Array:
    """Of (times, values), with one scale for all and phases as at the start.

    The rows are `doppler_cells` plus `offset`, and for an even count one more after them.
    """
    shifted = series * (weights * _shift(len(series), offset))[:, None]
    return fft.ifft(shifted, axis=0, norm="forward", overwrite_x=True)


def plain_series(spectrum: Array, count: int) -> Array:
    """The `count` values whose `plain_spectra`, under weights of 1, begin with this column."""
    return fft.fft(spectrum, count, norm="forward") * _shift(count, 0).conj()


@functools.lru_cache(maxsize=64)
def _interpolator(count: int, scale: float) -> tuple[Array, Array]:
    """For each band of cells, the half cells that it needs, and the matrix that combines them."""
    cells = doppler_cells(count)
    wanted = 2 * scale * (cells[0] + np.arange(len(cells) + -len(cells) % _BAND_ROWS))
    wanted = wanted.reshape(-1, _BAND_ROWS, 1)
    width = int(2 * scale * (_BAND_ROWS - 1)) + 2 * _REACH + 1
    known = np.floor(wanted[:, :1]).astype(int) + 1 - _REACH + np.arange(width)
    apart = wanted - known
    inside = np.maximum(1 - (apart / _REACH) ** 2, 0)
    taps = np.sinc(apart) * special.i0(_KAISER * np.sqrt(inside)) / special.i0(_KAISER)
    centring = np.exp(-0.5j * np.pi * known * (count - 1) / count)
    matrices = (taps * (inside > 0) * centring).astype(np.complex64)
    return (known[:, 0] - 2 * cells[0]) % (2 * count), matrices


def doppler_spectra(
    cube: Array, weights: Array, scales: Array, plain: Array | None = None
) -> Array:
    """From (times, M, ...) to (`doppler_cells`, M, ...), with phases as in the middle.

    `scales` holds each tone's frequency over the carrier's. If the cube's `plain_spectra` are
    given, the result takes their place.
    """
    count, cells = len(cube), len(doppler_cells(len(cube)))
    if plain is None:
        plain = plain_spectra(cube.reshape(count, -1), weights)
    spectra = plain.reshape(count, len(scales), -1)
    halves = np.empty((2 * count, spectra.shape[2]), np.complex64)
    for tone, scale in enumerate(scales.tolist()):
        halves[::2] = spectra[:, tone]
        halves[1::2] = plain_spectra(cube[:, tone].reshape(count, -1), weights, 0.5)
        rows, matrices = _interpolator(count, scale)
        spectra[:cells, tone] = (matrices @ halves[rows]).reshape(-1, halves.shape[1])[:cells]
    return spectra[:cells].reshape(cells, *cube.shape[1:])
