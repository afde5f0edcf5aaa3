"""The static echo as a model that is carried from interval to interval.

A receiver gives y = dc + p + c p |p|^2 + noise, for the static echo p = X h of `design` and each
antenna's third-order coefficient c. The part of p |p|^2 that is proportional to p belongs to h, so
the term is c p (|p|^2 - mu), with mu = E|p|^4 / E|p|^2 in each column. Recursive least squares
corrects h and c from what they leave.
"""

from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.simd import scratch
from majorcom.radar.disturbance.design import Design, as_complex, as_planes, solver
from majorcom.radar.kernels.rows import subtract_static
from majorcom.radar.plan import Plan

_MEMORY = 0.5
"""The weight of all earlier updates against the latest."""
_MINOR_RIDGE = 1e-3
"""Per pulse. What the data cannot tell from the echo of a row's own pulse is taken to be that."""
_MINOR_LEVEL = 2.0
"""Times the energy that noise gives a group of responses: fitting less would gain nothing."""
_SAMPLED_VALUES = 1 << 15
"""Enough values to fit the few numbers that are not responses."""
_SIGNIFICANT = 20.0
"""In noise powers: the energy that a coefficient must explain. Noise does so once in 5e8."""


class Comparison(NamedTuple):
    """Rows against the static echo p that the model predicts. Each field has a row a pulse.

    Attributes:
        rest: d, the rows less p and the other terms.
        echo, along: as in `subtract_static`; of one row only unless they were asked for.
        products, energies: p^H d and p^H p.
        misfits, weighted: the power of d less its part along p, plain and with `emphasis`.
        errors: the power of d itself.
    """

    rest: Array
    echo: Array
    along: Array
    products: Array
    energies: Array
    misfits: Array
    weighted: Array
    errors: Array


def sampled(used: Array, columns: int) -> Array:
    """Enough of the rows `used`, evenly spread, to measure levels and coefficients."""
    return used[:: max(len(used) // max(_SAMPLED_VALUES // columns, 64), 1)]


class StaticModel:
    """h, dc and c.

    Attributes:
        responses: h, shape (size of the design, columns).
        gram: the mean of X^H X over a pulse.
        emphasis: each column's weight in `Comparison.weighted`.
    """

    def __init__(self, plan: Plan, design: Design) -> None:
        size, columns = design.size, plan.antennas * plan.width
        self._plan, self._count = plan, 0.0
        self._own = plan.profile.tx_antennas * plan.profile.tones
        self.responses = np.zeros((size, columns), complex)
        self.gram = np.zeros((size, size), complex)
        self._planes, self._terms = as_planes(self.responses), scratch((6, columns))
        self.emphasis = self._terms[5]
        self._cubic = np.zeros(plan.antennas, complex)
        self._new: tuple[Array, Array, int] | None = None

    def compare(
        self, rows: Array, design: Design, echo: Array | None = None, along: Array | None = None
    ) -> Comparison:
        """Overwrites `rows`, and fills in `echo` and `along` if there is room for them."""
        width, sums = self._plan.width, np.empty((5, len(rows)), np.float32)
        echo = scratch((1, *rows.shape[1:])) if echo is None else echo
        along = scratch((1, 3, width)) if along is None else along
        design = design.within(self._planes, self._plan.profile.tones)
        subtract_static(rows, *design[:2], self._planes, self._terms, width, echo, along, sums)
        errors = sums[3] + (sums[0] ** 2 + sums[1] ** 2) / np.maximum(sums[2], np.float32(1e-30))
        real, imag, energies, misfits, weighted = sums
        return Comparison(rows, echo, along, real + 1j * imag, energies, misfits, weighted, errors)

    def observe(self, design: Design, rest: Array, used: Array) -> None:
        """Add what the model left in the rows `used` to the next `update`."""
        gram, sums, count = self._new or (0, 0, 0)
        self._new = (gram + design.gram(used), sums + design.sums(rest, used), count + len(used))

    def forget_observations(self) -> None:
        self._new = None

    @property
    def observed(self) -> int:
        return self._new[2] if self._new else 0

    def update(self, levels: Array, gain: complex = 1, memory: float = _MEMORY) -> Array:
        """Multiply h by `gain`, and correct it; returns the correction.

        `levels` is the power in each column of all that is not static.
        """
        assert self._new is not None
        (gram, sums, count), self._new = self._new, None
        own, total = self._own, memory * self._count + count
        self.gram = (memory * self._count * self.gram + gram) / total
        prior = np.diag(_MINOR_RIDGE * (np.arange(len(gram)) >= own))
        old = gain * self.responses
        new = old + solver(self.gram + prior, 1) @ sums / total
        # An image, or an echo of the pulse before, that is lost in the noise would only add more.
        minor = new[own:-1].reshape(-1, own, new.shape[1])
        counts = total * self.gram.diagonal().real[own:-1].reshape(-1, 1, own)
        # With few pulses the responses are less sure, and what they left is less than the noise.
        counts = counts * max(1 - len(gram) / total, 0) ** 2
        lost = (minor * (counts @ np.abs(minor) ** 2 <= _MINOR_LEVEL * own * levels)).reshape(
            -1, new.shape[1]
        )
        # The others then take up what they can of it, as if it had never been fitted.
        major = np.r_[:own, -1]
        new[own:-1] -= lost
        new[major] += solver(self.gram[np.ix_(major, major)], 1) @ self.gram[major, own:-1] @ lost
        change, self._count, self.responses = new - old, total, new
        self._move_dc()
        self._planes = as_planes(self.responses)
        return change

    def _move_dc(self) -> None:
        """Take what is the same all along the gate out of p: no phase noise multiplies DC."""
        plan, mean = self._plan, self.gram[-1] @ self.responses
        gates = mean.reshape(plan.antennas, -1)[:, : plan.gate]
        dc = np.zeros((plan.antennas, plan.width), complex)
        dc[:, : plan.gate] = (np.median(gates.real, 1) + 1j * np.median(gates.imag, 1))[:, None]
        self.responses[-1] -= dc.ravel()
        self._terms[:2] += dc.real.ravel(), dc.imag.ravel()

    def update_cubic(self, design: Design, rest: Array) -> None:
        """One step towards each antenna's c, from what the model left in some rows."""
        plan = self._plan
        if plan.bistatic or plan.profile.tones_per_pulse == 1:
            return  # One tone has a constant modulus, so that the term is all in h.
        echo, rest = design.synthesize(self.responses), as_complex(rest)
        power = np.square(echo.real) + np.square(echo.imag)
        if not self._cubic.any():
            self._terms[4] = np.square(power).sum(axis=0) / (power.sum(axis=0) + 1e-30)
        term = echo * (power - self._terms[4])
        products, energies, noises = (
            np.einsum("nc,nc->c", left.conj(), right).reshape(plan.antennas, -1).sum(axis=1)
            for left, right in ((term, rest), (term, term), (term * rest, term * rest))
        )
        if self._cubic.any() or (np.abs(products) ** 2 > _SIGNIFICANT * noises.real).any():
            self._cubic += products / (energies.real + 1e-30)
            self._terms[2:4] = np.repeat((self._cubic.real, self._cubic.imag), plan.width, axis=1)

    def powers(self, levels: Array) -> Array:
        """The mean power of p in each sample of the gate; 0 where noise explains it."""
        plan = self._plan
        power = np.einsum("ic,ic->c", self.responses.conj(), self.gram @ self.responses).real
        power = power.reshape(plan.antennas, -1).mean(axis=0)[: plan.gate]
        return power * (power * self._count > _MINOR_LEVEL**2 * len(self.gram) * levels)
