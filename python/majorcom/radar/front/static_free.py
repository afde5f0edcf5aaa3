"""Echoes without their static part, in which interference is measured however strong the leakage.

The clutter filter acts on each instant of the PRI alone, so a few instants cost little. A carrier
c exp(j 2 pi f t) is fitted to them with c a straight line over each run of PRIs, which allows for
an error in f. The filter takes a little of the carrier too, so the fit is repeated on what is left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, aligned, load, padded, store
from majorcom.profile import Profile
from majorcom.radar.cpi.clutter_filter import clutter_pulses, combine, gram_matrix, regressors
from majorcom.radar.cpi.sent_pulses import Pulses
from majorcom.radar.cpi.static_echo import as_complex, as_planes, matched_sums

_INSTANTS = 8
_RUN_PULSES = 128
"""A carrier's fit then has 1024 samples, and adds 0.2% to the noise."""
_SETTLED = 0.1
"""Of the power that is left: a pass that takes less leaves nothing that matters."""
_PASSES = 8
"""Each leaves about a hundredth of a carrier's power, or less."""
_LEAST_CONSTANT = 1e-6
"""Of a constant's power: if the lines leave less, they stand in for it."""
_ALIKE = 0.9
"""Of the weights' mean size, that of their mean."""
_QUIET_SHARE = 0.2
_USUAL = 3
"""A PRI counts in full up to this many times the power that the quietest fifth do not pass."""
_LEAST_WEIGHT = 1e-8
_RIDGE = 3e-7
"""Diagonal loading per pulse, just above the rounding of single precision."""


def mean_power(samples: Array) -> Array:
    """The mean of |x|^2 over the first axis, that of the antennas."""
    parts = samples.view(np.float32)
    squares = np.einsum("r...,r...->...", parts, parts)
    return (squares[..., ::2] + squares[..., 1::2]) / np.float32(len(samples))


def spread(places: Array, count: int) -> Array:
    """Up to `count` of the places, evenly from the first to the last."""
    return places[np.linspace(0, len(places) - 1, min(count, len(places))).round().astype(int)]


class StaticFit(NamedTuple):
    """The clutter filter's fit to samples of shape (L_R, PRIs, n).

    Attributes:
        left: the samples less the fit, and zero in PRIs of no weight.
        responses: shape (regressors, L_R n); by lag, element and tone, and then the constant.
    """

    left: Array
    responses: Array


@kernel("f4[:, :, ::1](c8[:, :, ::1], b1[::1])")
def _planes(samples: Array, valid: Array) -> Array:
    """Samples (L_R, PRIs, n) as `static_echo` takes them, with zeros where they are not valid."""
    antennas, count, width = samples.shape
    rows = aligned((count, 2, padded(antennas * width)))
    for n in range(count):
        for r in range(antennas if valid[n] else 0):
            for i in range(width):
                at, value = np.uint64(r * width + i), samples[r, n, i]
                rows[n, 0, at], rows[n, 1, at] = value.real, value.imag
    return rows


@kernel(
    "void(f4[:, :, ::1], i8[:, ::1], c8[:, ::1], f4[:, :, ::1], c8[:, :, ::1])", writes=["left"]
)
def _less_fit(rows: Array, columns: Array, entries: Array, responses: Array, left: Array) -> None:
    """The inverse of `_planes`, less the static echo."""
    row, width = aligned(rows.shape[1:]), left.shape[2]
    for n in range(len(rows)):
        for at in range(0, rows.shape[2], WIDTH):
            x, y = combine(entries, columns, n, 0, columns.shape[1], responses, at)
            store(row, (0, at), load(rows, (n, 0, at)) - x)
            store(row, (1, at), load(rows, (n, 1, at)) - y)
        for r in range(len(left)):
            for i in range(width):
                place = np.uint64(r * width + i)
                left[r, n, i] = complex(row[0, place], row[1, place])


def fit_static(
    profile: Profile, pulses: Pulses, samples: Array, weights: Array, constant: bool = True
) -> StaticFit:
    """Weighted least squares, as in `cpi.clutter_filter`.

    Args:
        pulses: those of the PRIs, and the one before them. Too few tell only the `constant`.
        weights: of each PRI in the fit.
        constant: also fit what repeats in every PRI, as DC does.
    """
    (antennas, count, width), valid = samples.shape, weights > 0
    rows = _planes(np.ascontiguousarray(samples), valid)
    lags = 2 * int(valid.sum() >= clutter_pulses(profile))
    size = lags * antennas * profile.tones
    columns, entries = regressors(profile, *pulses[:2], np.append(False, valid), lags)
    columns = np.column_stack((columns[1:], np.full(count, size)))
    scale = np.abs(entries).max(initial=1e-30)
    entries = np.column_stack((entries[1:] / scale, valid * np.complex64(constant)))
    roots = np.sqrt(weights, dtype=np.float32)[:, None]
    gram = gram_matrix(columns, entries * roots, size + 1)
    gram += _RIDGE * weights.sum() * np.eye(size + 1)
    starts = np.arange(0, rows.shape[2], WIDTH)
    sums = matched_sums(rows, starts, columns, entries * roots**2, size + 1)
    responses = np.linalg.solve(gram, as_complex(sums)).astype(np.complex64)
    left = np.empty(samples.shape, np.complex64)
    _less_fit(rows, columns, entries, np.ascontiguousarray(as_planes(responses)), left)
    responses[:-1] /= scale
    return StaticFit(left, np.ascontiguousarray(responses[:, : antennas * width]))


@kernel("f8[::1](c8[:, :, :], i8[::1], c8[:, ::1], i2[:, ::1], c8[:, ::1], c8[:, ::1], i8)")
def powers_left(
    pris: Array,
    instants: Array,
    nulls: Array,
    words: Array,
    weights: Array,
    responses: Array,
    tones: int,
) -> Array:
    """Each PRI's mean power at some instants, behind `nulls` (or none) and less an earlier fit."""
    antennas, count, _ = pris.shape
    width, powers = len(instants), np.zeros(count)
    values = np.empty(antennas * width, np.complex64)
    for n in range(count):
        for r in range(antennas):
            for i in range(width):
                value = np.complex64(0) if len(nulls) else pris[r, n, instants[i]]
                for other in range(len(nulls)):
                    value += nulls[r, other] * pris[other, n, instants[i]]
                values[r * width + i] = value - responses[-1, r * width + i]
        for row in range((len(responses) - 1) // tones):
            pulse, element = n + 1 - row // antennas, row % antennas
            weight, response = weights[pulse, element], row * tones + words[pulse, element]
            for i in range(len(values)):
                values[i] -= weight * responses[response, i]
        for value in values:
            powers[n] += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
    return powers / len(values)


@kernel("c8[:, :, ::1](c8[:, :, :], c8[:, :, ::1], c8[:, ::1])")
def _less_waves(pris: Array, sizes: Array, waves: Array) -> Array:
    """pris[r, n, t] - the sum over i of sizes[r, n, i] waves[i, t], where the first is not zero."""
    out = np.empty(pris.shape, np.complex64)
    for r in range(pris.shape[0]):
        for n in range(pris.shape[1]):
            row, source = out[r, n], pris[r, n]
            for t in range(len(row)):
                value = source[t]
                for i in range(len(waves) if value != 0 else 0):
                    value -= sizes[r, n, i] * waves[i, t]
                row[t] = value
    return out


def starts_alike(pulses: Pulses) -> bool:
    """Whether a tone starts each pulse alike. With phases in the data, DC is not like clutter."""
    weights = pulses.weights[pulses.words[:, 0] == pulses.words[-1, 0], 0]
    return bool(abs(weights.sum()) >= _ALIKE * np.abs(weights).sum())


def robust_weights(powers: Array, valid: Array) -> Array:
    """Weights that keep the PRIs with bursts from pulling a fit."""
    usual = _USUAL * np.quantile(powers[valid], _QUIET_SHARE) + 1e-60
    return np.where(valid, np.maximum(usual / np.maximum(powers, usual), _LEAST_WEIGHT), 0)


def _fit_lines(values: Array, weights: Array) -> Array:
    """Weighted least squares: a straight line through each run of `values`, shape (L_R, PRIs)."""
    count = len(weights)
    starts = np.linspace(0, count, max(count // _RUN_PULSES, 1), endpoint=False).astype(int)
    lengths = np.diff(starts, append=count)

    def mean(terms: Array) -> Array:
        sums = np.add.reduceat(terms * weights, starts, axis=-1)
        return np.repeat(sums / (np.add.reduceat(weights, starts) + 1e-30), lengths, axis=-1)

    times = np.arange(count) - mean(np.arange(count))
    return mean(values) + times * mean(values * times) / (mean(times**2) + 1)


def _fit_carrier(values: Array, rate: float, weights: Array, constant: bool) -> tuple[Array, float]:
    """A carrier in slow time, shape (L_R, PRIs), and a better `rate` for it in radians a PRI.

    A `constant` may be fitted beside it, for the share of a slow carrier that passed for static.
    """
    wave = np.exp(1j * rate * np.arange(len(weights)))
    mixed = np.vstack((values, np.full(len(weights), constant))) * wave.conj()
    lines = _fit_lines(mixed, weights)
    rest = mixed - lines
    products = rest @ (rest[-1].conj() * weights)
    constants = products[:-1] / (products[-1].real + _LEAST_CONSTANT * weights.sum())
    sizes = lines[:-1] - constants[:, None] * lines[-1]
    turn = np.sum(sizes[:, 1:] * sizes[:, :-1].conj() * np.minimum(weights[1:], weights[:-1]))
    return sizes * wave, rate + float(np.angle(turn))


def less_carriers(
    profile: Profile, pulses: Pulses, pris: Array, frequencies: Sequence[float]
) -> Array:
    """Echoes (L_R, PRIs, interval_samples) less carriers, in cycles a sample. Gaps stay zero."""
    _, count, interval = pris.shape
    instants = spread(np.arange(interval), _INSTANTS)
    samples = pris.take(instants, axis=2)
    power = mean_power(samples).mean(axis=1, dtype=float)
    valid = np.isfinite(power) & (power > 0)
    if not valid.any():
        return pris
    turns = 2 * np.pi * np.array(frequencies)
    rates, fast = (
        turns * interval,
        np.exp(1j * np.outer(turns, range(interval))).astype(np.complex64),
    )
    sizes = np.zeros((len(pris), count, len(fast)), np.complex64)
    weights, alike = valid * 1.0, starts_alike(pulses)
    for _ in range(_PASSES):
        rest = _less_waves(samples, sizes, np.ascontiguousarray(fast[:, instants]))
        left, change = fit_static(profile, pulses, rest, weights, constant=False).left, 0.0
        # Strong targets would pull the fit, so the instants without them count most.
        levels = weights @ mean_power(left) + 1e-60
        shares = levels.min() / levels
        shares = (shares / shares.sum()).astype(np.float32)
        for index, along in enumerate(fast[:, instants]):
            whole = left @ (shares * along.conj()) + sizes[..., index]
            fit, rates[index] = _fit_carrier(whole, rates[index], weights, alike)
            step = (fit - sizes[..., index]).astype(np.complex64)
            sizes[..., index] = fit
            left -= step[..., None] * along * valid[:, None]
            moving = step - alike * step.mean(axis=1, keepdims=True)
            change += float(np.mean(np.abs(moving) ** 2 * weights))
        power = mean_power(left).astype(float) @ shares
        weights = robust_weights(power, valid)
        if change < _SETTLED * np.quantile(power[valid], _QUIET_SHARE):
            break
    return _less_waves(pris, sizes, fast)
