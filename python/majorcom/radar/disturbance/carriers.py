"""The carrier canceller: subtracts stray continuous waves from rows of samples.

Antenna r receives c_r exp(j 2 pi f t) besides the echoes. The size c_r is fitted as a straight
line over each run of pulses, which allows for an error in f. The fit is made to what the static
model leaves, and mostly where the gate is quiet, so that neither leakage nor targets pull it.

D. C. Rife and R. R. Boorstyn, "Single tone parameter estimation from discrete-time observations",
IEEE Trans. Inf. Theory 20(5), 1974.
"""

from collections.abc import Sequence

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.radar.disturbance.design import as_complex
from majorcom.radar.disturbance.static import sampled

_RUN_PULSES = 128
"""Over this many PRIs a stray carrier's size is taken to change along a straight line."""
_VALUES = 8192
"""Of each antenna, that a line is fitted to. It then adds 0.03% to the noise."""
_PASSES = 3
"""Each has better weights than the last, and leaves less of one carrier in the fit of another."""
_RIDGE = 1e-2
"""On the static part, so that a carrier which cannot be told from it is still removed."""
_QUIET_SHARE, _USUAL = 0.2, 3.0
"""A pulse counts in full up to the second times the power that the quietest share do not pass."""


def _fit_lines(values: Array, weights: Array) -> Array:
    """Weighted least squares: a straight line through each run of `values`, shape (L, pulses)."""
    count = len(weights)
    starts = np.linspace(0, count, max(count // _RUN_PULSES, 1), endpoint=False).astype(int)
    lengths = np.diff(starts, append=count)

    def mean(terms: Array) -> Array:
        sums = np.add.reduceat(terms * weights, starts, axis=-1)
        return np.repeat(sums / (np.add.reduceat(weights, starts) + 1e-30), lengths, axis=-1)

    times = np.arange(count) - mean(np.arange(count))
    return mean(values) + times * mean(values * times) / (mean(times**2) + 1)


def fit_carriers(
    rest: Array, valid: Array, frequencies: Sequence[float], gate: int, width: int, interval: int
) -> Array:
    """The carriers in rows, as rows. Frequencies are in cycles a sample, and PRIs `interval` long.

    Each antenna has `width` columns, of which `gate` hold samples.
    """
    count, turns = len(rest), 2 * np.pi * np.array(frequencies)
    times = np.unique(
        np.linspace(0, gate - 1, _VALUES // min(count, _RUN_PULSES)).round().astype(int)
    )
    left = as_complex(rest.reshape(count, 2, -1, width)[..., times].transpose(2, 0, 1, 3))
    left[:, ~valid] = 0
    fast = (np.exp(1j * np.outer(turns, range(width))) * (np.arange(width) < gate)).astype("c8")
    rates, weights = turns * interval, valid * 1.0
    # An error of the static model would pull the lines of a carrier that is nearly static too.
    basis = np.exp(1j * np.outer([0, *rates], np.arange(count))) * valid
    gram = basis.conj() @ basis.T + _RIDGE * count * np.diag([1] + [_RIDGE**3] * len(rates))
    left -= (np.linalg.solve(gram, basis.conj())[0].astype(np.complex64) @ left)[:, None]
    sizes = np.zeros((len(left), count, len(turns)), np.complex64)
    for _ in range(_PASSES):
        rows = sampled(np.flatnonzero(valid), len(times))
        levels = weights[rows] @ (np.abs(left[:, rows]) ** 2).mean(axis=0) + 1e-60
        shares = (levels.min() / levels / np.sum(levels.min() / levels)).astype(np.float32)
        for index, along in enumerate(fast[:, times]):
            wave = np.exp(1j * rates[index] * np.arange(count))
            whole = left @ (shares * along.conj()) + sizes[..., index]
            lines = _fit_lines(whole * wave.conj(), weights)
            pairs = lines[:, 1:] * lines[:, :-1].conj() * np.minimum(weights[1:], weights[:-1])
            rates[index] += np.angle(pairs.sum())
            step = (lines * wave * valid - sizes[..., index]).astype(np.complex64)
            sizes[..., index] += step
            left -= step[..., None] * along
        power = (np.abs(left) ** 2).mean(axis=0) @ shares
        usual = _USUAL * float(np.quantile(power[valid], _QUIET_SHARE)) + 1e-60
        weights = valid * usual / np.maximum(power.astype(float), usual)
    planes = np.concatenate((sizes.real, sizes.imag), axis=2).swapaxes(0, 1)
    waves = np.stack((np.vstack((fast.real, -fast.imag)), np.vstack((fast.imag, fast.real))))
    return (planes[:, None] @ waves).reshape(rest.shape)
