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

STEPS = 2
"""Rows of a spectrum to a Doppler cell. A line between two of them loses 0.35 dB."""
PEAKS_PER_CELL = 0.49
"""Of the noise, against a spectrum without the taper: the ratio of their RMS durations."""
_DRIFT_ORDER = 1
"""A straight line follows thermal drift. Each further order would hide half a cell more."""
_REACH, _KAISER = 8, 12.6
"""The interpolator's half cells to each side, and its window's shape: errors are under -110 dB."""
_BAND_ROWS = 32
"""The rows that are interpolated by one matrix. More would multiply mostly by zeros."""
_FILL_RANK, _FILL_LEVELS, _FILL_FLOOR = 4, np.geomspace(0.2, 1e-5, 20), 4.0
"""Gaps are filled in so many principal components. Each pass takes for a line what has its share
of the strongest one's power, and that many times the median."""


def taper(valid: Array) -> Array:
    """Hann weights, zero where not `valid`, that leave white noise its power."""
    weights = np.sin(np.pi * (np.arange(len(valid)) + 0.5) / len(valid)) ** 2 * valid
    return (weights / np.linalg.norm(weights)).astype(np.float32)


def straddle(rows: Array) -> Array:
    """The share of a line's power that shows so many rows from it."""
    cells = rows / STEPS
    return (np.sinc(cells) / (1 - cells**2)) ** 2


def _envelope(values: Array) -> Array:
    """The most of the transform's size at each distance in rows, or beyond it."""
    response = np.abs(fft.rfft(values, 2 * STEPS * len(values)))
    return np.maximum.accumulate(response[::-1])[::-1][::2]


class Skirts:
    """What a line leaves in other rows: the taper's sidelobes, and its share in the drift."""

    def __init__(self, weights: Array) -> None:
        """Without gaps in the `weights` both fall off fast."""
        times = np.arange(len(weights)) - np.average(np.arange(len(weights)), weights=weights)
        self._taper = _envelope(weights) / weights.sum()
        self._drift = _envelope(weights * times) / np.sqrt(weights @ times**2 * weights.sum())

    def __call__(self, lines: Array, cell: float) -> Array:
        """The share of their amplitudes at a Doppler cell, for lines at these cells."""

        def at(envelope: Array, cells: Array | float) -> Array:
            return envelope[np.minimum(STEPS * np.abs(cells), len(envelope) - 1).astype(int)]

        return at(self._taper, lines - cell) + at(self._drift, lines) * at(self._drift, cell)


def remove_drift(series: Array, trust: Array) -> Array:
    """Subtract from each column, in place, its mean and drift; returns the mean.

    Each row holds its `trust`, from 0 to 1, times the true value.
    """
    weights = taper(np.ones(len(trust))).astype(float)
    basis = np.vander(np.linspace(-1, 1, len(trust)), _DRIFT_ORDER + 1, increasing=True)
    solver = np.linalg.pinv((basis.T * weights * trust) @ basis) @ (basis.T * weights)
    values = series.view(np.float32)
    parts = solver.astype(np.float32) @ values
    values -= (basis * trust[:, None]).astype(np.float32) @ parts
    return parts[0].view(np.complex64)


def fill_gaps(series: Array, trust: Array) -> bool:
    """Add, in place, what the strong lines of the spectrum would have put where `trust` is under 1.

    Gaps would otherwise spread a mover over all Doppler shifts. This is iterative thresholding.
    Returns whether there were any gaps.
    """
    gaps = np.flatnonzero(trust < 0.99)
    if not len(gaps) or not series.any():
        return False
    energies = np.einsum("ij,ij->i", *[series.view(np.float32)] * 2)
    basis = series[np.argsort(energies)[:: -max(len(series) // (2 * _FILL_RANK), 1)][:_FILL_RANK]].T
    for _ in range(2):
        basis = np.linalg.qr(series.T @ (series @ basis.conj()).conj())[0]
    # Twice the length, so that the two ends do not wrap round, and no taper is needed.
    known, size = series @ basis.conj(), fft.next_fast_len(2 * len(series))
    missing = np.append(1 - trust, np.ones(size - len(trust))).astype(np.float32)[:, None]
    filled = known = np.pad(known, ((0, size - len(known)), (0, 0)))
    for level in _FILL_LEVELS:
        spectra = fft.fft(filled, axis=0)
        powers = np.square(spectra.view(np.float32)).sum(axis=1)
        spectra[powers < max(level * powers.max(), _FILL_FLOOR * np.median(powers))] = 0
        filled = known + missing * fft.ifft(spectra, axis=0, overwrite_x=True)
    series[gaps] += (filled - known)[gaps] @ basis.T
    return True


def doppler_cells(count: int) -> Array:
    """Where the rows of `spectra` lie, in cells: symmetric about zero, and positive receding."""
    side = (STEPS * count - 1) // 2
    return np.arange(-side, side + 1) / STEPS


def spectra(series: Array, weights: Array) -> Array:
    """Of (times, values), with phases as in the middle. One more row follows `doppler_cells`."""
    count, first = len(series), doppler_cells(len(series))[0]
    shift = (weights * np.exp(2j * np.pi * first / count * np.arange(count))).astype(np.complex64)
    padded = np.zeros((STEPS * count, series.shape[1]), np.complex64)
    np.multiply(series, shift[:, None], out=padded[:count])
    result = fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)
    cells = first + np.arange(len(result)) / STEPS
    result *= np.exp(-1j * np.pi * cells * (count - 1) / count).astype(np.complex64)[:, None]
    return result


@functools.lru_cache(maxsize=64)
def _interpolator(count: int, scale: float) -> tuple[Array, Array]:
    """For each band of rows, the rows that it needs, and the matrix that combines them."""
    rows = STEPS * doppler_cells(count)
    wanted = scale * (rows[0] + np.arange(len(rows) + -len(rows) % _BAND_ROWS))
    wanted = wanted.reshape(-1, _BAND_ROWS, 1)
    width = int(scale * (_BAND_ROWS - 1)) + 2 * _REACH + 1
    known = np.floor(wanted[:, :1]).astype(int) + 1 - _REACH + np.arange(width)
    apart = wanted - known
    inside = np.maximum(1 - (apart / _REACH) ** 2, 0)
    taps = np.sinc(apart) * special.i0(_KAISER * np.sqrt(inside)) / special.i0(_KAISER)
    # With its phases as in the middle, a spectrum of an even count changes sign as it repeats.
    turns, known = np.divmod(known - round(rows[0]), STEPS * count)
    signs = np.where(turns * (count - 1) % 2, -1, 1)
    return known[:, 0], (taps * (inside > 0) * signs).astype(np.float32)


def keystone(rows: Array, scales: Array) -> Array:
    """Overwrite `spectra`, whose values go tone by tone, so that a row is one velocity on all.

    `scales` holds each tone's frequency over the carrier's. It returns the `doppler_cells`.
    """
    count = len(rows) // STEPS
    size, tones = (
        len(doppler_cells(count)),
        rows.view(np.float32).reshape(len(rows), len(scales), -1),
    )
    for tone, scale in enumerate(scales.tolist()):
        known, matrices = _interpolator(count, scale)
        tones[:size, tone] = (matrices @ tones[known, tone]).reshape(-1, tones.shape[2])[:size]
    return rows[:size]
