"""The kernels of `tone_whitening`, which has the model.

Their loops run along the pulses, so a frame comes as `planes`: float32 (M, L_C, 2, pulses), with
the real and the imaginary parts apart. Powers and shares have the shape (M, pulses).
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, load, splat, store
from majorcom.dsp.hermitian_eigen import diagonalise
from majorcom.dsp.interference.bursts import burst_threshold
from majorcom.dsp.interference.spatial import LEAST_POWER, LOADING
from majorcom.dsp.order_statistic import ranked

_LEVEL_PULSES = 256
"""Enough to tell each tone's usual level."""
_HALF_INFORMATION = 6.0
"""The SNR of a tone, summed over the antennas, at which a pulse gives about half of its bits."""
_CLEAR = 4.0
"""A pulse whose empty tones are all this far under the signal is read rightly, burst or not."""
_LOUD = 8.0
"""A tone this far over the usual signal is a narrow burst, which may spare the empty tones."""
_STUCK_BY_CHANCE = 1e-3
"""How often our own pulses repeat a tone for long enough to be taken for a narrow burst."""
_LEAST_PILOTS, _AS_PLAIN = 5, 0.8
"""No burst falls on the tones of so many pilots, and hops, this nearly as our pulses do."""

_PLANES = "f4[:, :, :, ::1]"


@kernel(f"void(c8[:, :, ::1], {_PLANES}, {_PLANES}, f4[:, ::1])", writes=["out", "powers"])
def weigh(weights: Array, planes: Array, out: Array, powers: Array) -> None:
    """W y, and its power over the antennas, for `WIDTH` pulses or more. `out` may be empty."""
    tones, antennas, _, pulses = planes.shape
    for m in range(tones):
        for first in range(0, pulses, WIDTH):
            n, power = min(first, pulses - WIDTH), splat(0)
            for r in range(antennas):
                x = y = splat(0)
                for s in range(antennas):
                    a, b = splat(weights[m, r, s].real), splat(weights[m, r, s].imag)
                    real, imag = load(planes, (m, s, 0, n)), load(planes, (m, s, 1, n))
                    x, y = x + (a * real - b * imag), y + (a * imag + b * real)
                if len(out):
                    store(out, (m, r, 0, n), x)
                    store(out, (m, r, 1, n), y)
                power += x * x + y * y
            store(powers, (m, n), power)


@kernel(f"c8[:, :, ::1]({_PLANES}, f4[:, ::1], f8)")
def fit_weights(planes: Array, shares: Array, noise: float) -> Array:
    """The W that whiten the covariances in which each amplitude counts by its share.

    They bring each direction down to the power `noise`, or if that is 0 to the quietest one's.
    """
    tones, antennas, _, pulses = planes.shape
    matrix = np.empty((antennas, antennas), np.complex128)
    vectors = np.empty((tones, antennas, antennas), np.complex128)
    values, least = np.empty((tones, antennas)), np.empty(tones)
    for m in range(tones):
        share, count = shares[m], 0
        for n in range(pulses):
            count += share[n] > 0
        for r in range(antennas):
            x, y = planes[m, r, 0], planes[m, r, 1]
            for s in range(r + 1):
                u, v, real, imag = planes[m, s, 0], planes[m, s, 1], 0.0, 0.0
                for n in range(pulses):
                    a, b = np.float64(x[n]), np.float64(y[n])
                    real += share[n] * (a * u[n] + b * v[n])
                    imag += share[n] * (b * u[n] - a * v[n])
                real, imag = real / max(count, 1), imag / max(count, 1)
                matrix[r, s], matrix[s, r] = complex(real, imag), complex(real, -imag)
            matrix[r, r] = matrix[r, r].real * (1 + LOADING) + LEAST_POWER
        least[m], found = math.inf, diagonalise(matrix, vectors[m])
        for r in range(antennas):
            values[m, r], least[m] = found[r], min(least[m], found[r])
    floor = noise if noise else max(ranked(least, tones // 2), LEAST_POWER)
    weights = np.empty((tones, antennas, antennas), np.complex64)
    for m in range(tones):
        for r in range(antennas):
            for s in range(antennas):
                total = 0j
                for k in range(antennas):
                    gain = math.sqrt(floor / max(values[m, k], floor))
                    total += gain * vectors[m, k, r] * vectors[m, k, s].conjugate()
                weights[m, r, s] = total
    return weights


@kernel("f8(f8[::1], b1[::1], b1)")
def _middle(values: Array, marks: Array, mark: bool) -> float:
    """The upper median of the values that have that mark; 0 if none has."""
    chosen, count = np.empty(len(values)), 0
    for n in range(len(values)):
        chosen[np.uint64(count)] = values[n]
        count += marks[n] == mark
    return float(ranked(chosen[:count], count // 2)) if count else 0.0


@kernel("f8(f4[:, ::1], i8)", writes=["powers"])
def _level_tones(powers: Array, sent: int) -> float:
    """Scale to the usual power of an empty tone, which is returned; 0 if there is no pulse.

    A tone that is always loud is turned down, as in the estimator, and not taken for the signal.
    """
    tones, pulses = powers.shape
    live, count = np.empty(pulses, np.int64), 0
    for n in range(pulses):
        live[np.uint64(count)] = n
        count += (powers[0, n] > 0) | (powers[1, n] > 0)
    if not count:
        return 0.0
    step = count // _LEVEL_PULSES + 1
    some, usual = np.empty(-(-count // step)), np.empty(tones)
    for m in range(tones):
        for i in range(len(some)):
            some[i] = powers[m, live[i * step]]
        usual[m] = ranked(some, int(len(some) * (1 - sent / tones) / 2))
    typical = ranked(usual, tones // 2) + 1e-37
    for m in range(tones):
        row, scale = powers[m], np.float32(1 / max(usual[m], typical))
        for n in range(pulses):
            row[n] = min(row[n] * scale, np.float32(1e30))
    return float(typical)


@kernel("Tuple((f8[:, ::1], i4[::1]))(f4[:, ::1], i8)")
def rank_tones(powers: Array, sent: int) -> tuple[Array, Array]:
    """Each pulse's greatest power; then the greatest and the mean without its `sent` strongest.

    The second result is the strongest tone.
    """
    tones, pulses = powers.shape
    best, strongest = np.zeros((sent + 1, pulses), np.float32), np.zeros(pulses, np.int32)
    rest, value = np.zeros(pulses, np.float32), np.empty(pulses, np.float32)
    for m in range(tones):
        row, top = powers[m], best[0]
        for n in range(pulses):
            value[n] = row[n]
            strongest[n] += np.int32(row[n] > top[n]) * (np.int32(m) - strongest[n])
        for k in range(sent + 1):
            top = best[k]
            for n in range(pulses):
                a, b = top[n], value[n]
                top[n], value[n] = (a if a > b else b), (b if a > b else a)
        for n in range(pulses):
            rest[n] += value[n]
    out = np.empty((3, pulses))
    for n in range(pulses):
        out[0, n], out[1, n] = best[0, n], best[sent, n]
        out[2, n] = (rest[n] + best[sent, n]) / (tones - sent)
    return out, strongest


@kernel("b1(i4[::1], b1[::1], i8, f8[::1], b1[::1])")
def _are_ours(strongest: Array, loud: Array, tones: int, shares: Array, loud_pilots: Array) -> bool:
    """Whether the `loud` pulses hop and show the pilots as the rest do, as after a step in gain."""
    pilots = count = hops = 0
    for mark in loud_pilots:
        pilots += mark
    if pilots < _LEAST_PILOTS or pilots == len(loud_pilots):
        return False
    last = -1
    for n in range(len(loud)):
        if loud[n]:
            count, hops, last = count + 1, hops + (strongest[n] != last), strongest[n]
    if not (hops - 1) / (count - 1) * tones / (tones - 1) > _AS_PLAIN:
        return False
    chosen, count = np.empty(len(shares)), 0
    for i in range(len(shares)):
        chosen[np.uint64(count)] = shares[i]
        count += loud_pilots[i]
    usual = _middle(shares, loud_pilots, False)
    return bool(ranked(chosen[:count], (count - 1) // 2) > _AS_PLAIN * usual)


@kernel(
    "f8(f4[:, ::1], i8[::1], i2[:, ::1], i8, f8, UniTuple(f8, 2), b1[::1], f4[:, ::1])",
    writes=["powers", "swamped", "shares"],
)
def assess(
    powers: Array,
    times: Array,
    sets: Array,
    antennas: int,
    noise: float,
    law: tuple[float, float],
    swamped: Array,
    shares: Array,
) -> float:
    """Marks the `swamped` pulses, and returns the share of the bits that the others give.

    `shares` gets 1 / t[n] on each pulse's empty tones, and 0 on the rest. `times` and `sets` are
    the pilots', and `law` is the `quantiles` of a pulse's empty tones.
    """
    (tones, pulses), sent = powers.shape, sets.shape[1]
    typical = _level_tones(powers, sent)
    if not typical:
        return 0.0
    figures, strongest = rank_tones(powers, sent)
    tops, worst, levels = figures[0], figures[1], figures[2]
    threshold, calm = burst_threshold(levels, law), np.empty(pulses, np.bool_)
    for n in range(pulses):
        calm[n] = (tops[n] > 0) & (levels[n] <= threshold)
    loud, least = _LOUD * _middle(tops, calm, True), math.log(_STUCK_BY_CHANCE)
    least, run = least / math.log(sent / tones), 0
    for n in range(pulses):
        swamped[n] = tops[n] > loud
        # One tone that stays the strongest for too long is not hopping.
        run = run * (strongest[n] == strongest[max(n - 1, 0)]) + 1
        if run >= least:
            for i in range(n if run >= least + 1 else n + 1 - run, n + 1):
                swamped[i] = tops[i] > 0
    # The strongest tones of interference would pass for signal, so the pilots measure that.
    plainness, heard, count, signal, clear = np.empty(len(times)), times.copy(), 0, 0.0, 0
    for i in range(len(times)):
        n, mean, own = times[i], 0.0, 0.0
        for m in range(tones):
            mean += powers[m, n] / tones
        for k in range(sent):
            own += powers[sets[i, k], n] / sent
        if calm[n] and not swamped[n]:
            signal, clear = signal + own - mean, clear + 1
        if mean > 0:
            plainness[count], heard[count], count = own / mean - 1, n, count + 1
    signal = max(signal, 0.0) / max(clear, 1) / (1 - sent / tones)
    for n in range(pulses):
        swamped[n] |= (levels[n] > threshold) & (_CLEAR * worst[n] > signal)
    before, loud_pilots, snr = swamped[0], np.empty(count, np.bool_), np.empty(pulses)
    for n in range(1, pulses - 1):
        before, swamped[n] = swamped[n], swamped[n] | (before & swamped[n + 1])
    for i in range(count):
        loud_pilots[i] = swamped[heard[i]]
    for n in range(pulses):
        levels[n] += 1e-9 * signal + 1e-30
        # Between bursts a nulled direction is empty, which does not make the others less noisy.
        snr[n] = signal * antennas / max(levels[n], antennas * noise / typical)
    if _are_ours(strongest, swamped, tones, plainness[:count], loud_pilots):
        usual = _middle(snr, calm, True)
        for n in range(pulses):
            snr[n], swamped[n] = usual if swamped[n] else snr[n], False
    information = 0.0
    bounds, weights = np.empty(pulses, np.float32), np.empty(pulses, np.float32)
    for n in range(pulses):
        information += snr[n] / (snr[n] + _HALF_INFORMATION) * ((tops[n] > 0) & (not swamped[n]))
        bounds[n], weights[n] = worst[n], (tops[n] > 0) / levels[n]
    for m in range(tones):
        row, share = powers[m], shares[m]
        for n in range(pulses):
            share[n] = weights[n] * np.float32(row[n] <= bounds[n])
    return information / pulses
