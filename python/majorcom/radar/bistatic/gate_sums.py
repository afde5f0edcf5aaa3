"""The kernels of `gates`. Amplitudes have the shape (L_C, pulses, tones in whole vectors)."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, add_up, any_greater, load, splat, store
from majorcom.dsp.phasor import phasor

_U = np.uint64
_DC_STRIDE = 8
"""The DC offset is the mean of one gate in so many."""
_ABSURD = 1e15


@kernel(
    "void(f4[::1], i8[::1], f4[:, :, ::1], i2[:, ::1], f4[:, ::1], f8[:, ::1])",
    writes=["out", "powers"],
)
def filter_gates(
    row: Array, firsts: Array, taps: Array, tones: Array, out: Array, powers: Array
) -> None:
    """One antenna's amplitudes without DC; adds each pulse's power on all tones, and on its own.

    `row` holds I and Q in turn, and taps[i] what the I and the Q of a gate's sample i add.
    """
    real = imag = count = 0.0
    for first in firsts[::_DC_STRIDE]:
        for i in range(_U(first), _U(first + len(taps))):
            if abs(row[i + i]) + abs(row[i + i + _U(1)]) < _ABSURD:
                real, imag, count = real + row[i + i], imag + row[i + i + _U(1)], count + 1
    for lane in range(0, out.shape[1], WIDTH):
        dc = splat(0)
        for i in range(len(taps)):
            dc -= splat(real / max(count, 1)) * load(taps, (i, 0, lane))
            dc -= splat(imag / max(count, 1)) * load(taps, (i, 1, lane))
        # Two pulses at a time share the taps, and their sums do not wait for each other.
        for n in range(0, len(firsts), 2):
            other = min(n + 1, len(firsts) - 1)
            x, y = _U(2 * firsts[n]), _U(2 * firsts[other])
            a = b = c = d = splat(0)
            for i in range(len(taps)):
                by_real, by_imag = load(taps, (i, 0, lane)), load(taps, (i, 1, lane))
                a, b = a + splat(row[x]) * by_real, b + splat(row[x + _U(1)]) * by_imag
                c, d = c + splat(row[y]) * by_real, d + splat(row[y + _U(1)]) * by_imag
                x, y = x + _U(2), y + _U(2)
            for pulse in range(n, other + 1):
                values = a + b if pulse == n else c + d
                # Zeros mark samples that were not received, and stay zeros.
                values = values + dc if any_greater(values * values, splat(0)) else values
                store(out, (pulse, lane), values)
                powers[0, pulse] += add_up(values * values)
    for n in range(len(firsts)):
        for element in range(tones.shape[1]):
            m, fresh = tones[n, element], True
            for earlier in range(element):
                fresh &= tones[n, earlier] != m
            powers[1, n] += fresh * (out[n, _U(2 * m)] ** 2 + out[n, _U(2 * m + 1)] ** 2)


@inline
def _back(turns: float) -> complex:
    cos, sin = phasor(np.int32(np.int64((np.rint(turns) - turns) * 2.0**32)))
    return complex(cos, sin)


@kernel(
    "void(c8[:, :, ::1], i2[:, ::1], c8[:, ::1], f8[::1], f8[:, ::1], i8[::1], "
    "c8[:, :, :, ::1], f4[:, :, :, ::1])",
    writes=["sums", "grams"],
)
def sum_runs(
    amplitudes: Array,
    tones: Array,
    symbols: Array,
    weights: Array,
    turns: Array,
    runs: Array,
    sums: Array,
    grams: Array,
) -> None:
    """The sums of `Runs`. Tone m of pulse n is turned back by turns[0, n] + m turns[1, n]."""
    _, count, elements, antennas = sums.shape
    idle = np.zeros((len(sums), antennas, count), np.complex64)
    idle_weights = np.zeros((len(sums), count), np.float32)
    factors, empty = np.empty(count, np.complex64), np.empty(count, np.float32)
    for n in range(len(tones)):
        run, weight = _U(runs[n]), np.float32(weights[n])
        if not weight:
            continue
        factor, step = _back(turns[0, n]), _back(turns[1, n])
        for m in range(count):
            factors[m], empty[m] = factor, weight
            factor *= step
        for element in range(elements):
            tone = _U(tones[n, element])
            empty[tone], factor = 0, factors[tone] * np.conj(symbols[n, element]) * weight
            for r in range(antennas):
                sums[run, tone, element, r] += amplitudes[r, n, tone] * factor
            for other in range(elements):
                grams[run, tone, element, other] += weight * (tones[n, other] == tones[n, element])
        for m in range(count):
            idle_weights[run, m] += empty[m]
            factor = complex(factors[m].real * empty[m], factors[m].imag * empty[m])
            for r in range(antennas):
                idle[run, r, m] += amplitudes[r, n, m] * factor
    for n in range(len(tones)):
        run, weight = _U(runs[n]), np.float32(weights[n])
        for element in range(elements if weight else 0):
            tone = _U(tones[n, element])
            # Idle pulses that a burst has hit must not be scaled up to the weight of a clean one.
            factor = np.conj(symbols[n, element]) * (weight / max(idle_weights[run, tone], weight))
            for r in range(antennas):
                sums[run, tone, element, r] -= factor * idle[run, r, tone]


@kernel(
    "void(c8[:, :, ::1], i2[:, ::1], f8[::1], i8, c16[:, :, :, ::1], f8[:, ::1])",
    writes=["moments", "counts"],
)
def sum_moments(
    amplitudes: Array, tones: Array, weights: Array, stride: int, moments: Array, counts: Array
) -> None:
    """Of y^* y^T and of 1 on each tone, while it is empty [0] and while it is used [1]."""
    used = np.zeros(counts.shape[1], np.uint8)
    for n in range(0, len(tones), stride):
        for element in range(tones.shape[1] if weights[n] else 0):
            used[tones[n, element]] = 1
        for m in range(len(used) if weights[n] else 0):
            counts[used[m], m] += weights[n]
            for r in range(len(amplitudes)):
                value = weights[n] * np.conj(amplitudes[r, n, m])
                for other in range(len(amplitudes)):
                    moments[used[m], m, r, other] += value * amplitudes[other, n, m]
            used[m] = 0
