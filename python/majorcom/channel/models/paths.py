"""Multipath: what every channel model gives, the built-in ones too.

Model: the time-varying impulse response h(t, tau) = sum over paths p of H_p(t) delta(tau - tau_p),
where each entry of H_p(t) is a sum of complex sinusoids (Tse and Viswanath, Fundamentals of
Wireless Communication, 2005, chapter 2).
"""

import numpy as np
from numpy.typing import ArrayLike

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError


def finite_array(values: ArrayLike, name: str, real: bool = False) -> Array:
    """A float64 or complex128 copy, or an error that names the values."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array; its rows differ in length") from None
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise InputError(f"{name} must hold {'real ' * real}numbers, not {array.dtype.name}")
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers, and at least one")
    return array.astype(float if real else complex, order="C")


class Paths:
    """One draw of a channel: a matrix, a delay and a Doppler shift for each path.

    Args:
        gains: complex, shape (paths, L_C, L_R), or (L_C, L_R) for one path. A fourth axis lists
            sinusoids that add up to a fading entry.
        delays: in samples, any fraction: one for all, shape (paths,), or (paths, L_R).
        shifts: Doppler in cycles per sample: one for all, shape (paths,), or that of `gains`.

    Attributes:
        delays: shape (paths, L_R).
        doppler: the largest shift, which sets how often the simulator asks for `matrices`. A
            subclass with its own `matrices` sets it too.

    >>> Paths([[[1]], [[0.5]]], delays=[0, 2]).response([0, 0.25]).real.ravel().tolist()
    [1.5, 0.5]
    """

    def __init__(self, gains: ArrayLike, delays: ArrayLike = 0.0, shifts: ArrayLike = 0.0) -> None:
        weights = finite_array(gains, "the paths' gains")
        if weights.ndim not in (2, 3, 4):
            raise InputError(f"the paths' gains must be (paths, rx, tx), not {weights.shape}")
        weights = weights[None] if weights.ndim == 2 else weights
        self.delays = _for_each_path(delays, "delays", (len(weights), weights.shape[2]))
        self._shifts = _for_each_path(shifts, "shifts", weights.shape)
        self._weights = weights
        # A subclass may have set it already, or in its class.
        if not hasattr(self, "doppler"):
            self.doppler = float(np.abs(self._shifts).max())

    def matrices(self, time: float = 0.0) -> Array:
        """Each path's matrix at the output sample `time`, shape (paths, L_C, L_R)."""
        terms = self._weights * np.exp(2j * np.pi * self._shifts * time)
        return terms.sum(axis=-1) if terms.ndim == 4 else terms

    def response(self, frequencies: ArrayLike, time: float = 0.0) -> Array:
        """H(f) at `frequencies` in cycles per sample, shape (frequencies, L_C, L_R)."""
        phasors = np.exp(-2j * np.pi * np.multiply.outer(frequencies, self.delays))
        return np.einsum("fpt,prt->frt", phasors, self.matrices(time))


def _for_each_path(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    array = finite_array(values, f"the paths' {name}", real=True)
    if array.shape not in ((), shape[:1], shape):
        raise InputError(
            f"the paths' {name} must be one number or have shape {shape[:1]} or {shape}, "
            f"not {array.shape}"
        )
    spread = np.empty(shape)
    spread.T[...] = array.T
    return spread
