"""The loops of `front.tone_gates`, on amplitudes (L_C, pulses, tones in whole vectors)."""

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


@kernel("void(c8[:, :, ::1], f8[:, ::1], c8[::1], i8, f4[:, :, ::1])", writes=["rows"])
def turn_tones(amplitudes: Array, turns: Array, factors: Array, tones: int, rows: Array) -> None:
    """Rows of the amplitudes: tone m of pulse n times factors[n], and turned back by
    turns[0, n] + m turns[1, n]. A pulse whose factor is 0 gets zeros, whatever it holds."""
    width = rows.shape[2] // len(amplitudes)
    for n in range(len(rows)):
        for at in range(0, rows.shape[2], WIDTH):
            store(rows, (n, 0, at), splat(0))
            store(rows, (n, 1, at), splat(0))
        factor, step = (
            np.complex64(_back(turns[0, n])) * factors[n],
            np.complex64(_back(turns[1, n])),
        )
        for m in range(tones if factors[n] != 0 else 0):
            for r in range(len(amplitudes)):
                value = amplitudes[r, n, m] * factor
                rows[n, 0, _U(r * width + m)], rows[n, 1, _U(r * width + m)] = (
                    value.real,
                    value.imag,
                )
            factor *= step
