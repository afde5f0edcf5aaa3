"""The loops of `detect.pulses.gauss_newton`: the normal equations of one target's fit."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom.dsp.gauss_jordan import solve
from majorcom.radar.kernels.echo_terms import scaled

_RIDGE = 1e-7
"""Keeps the normal equations definite, and is too small to bias a step."""
_LONGEST_STEP = 0.3
"""In resolution cells; farther out, the main lobe is not a parabola."""


@kernel("c8[:, :, ::1](c8[:, ::1], i2[:, ::1], c8[:, ::1], c8[:, ::1])")
def expected_sums(slow: Array, sets: Array, receive: Array, gram: Array) -> Array:
    """The correlations (N, K, L_R) of a target of gain 1, with what each tone leaks into others."""
    result = np.zeros((len(sets), sets.shape[1], receive.shape[1]), np.complex64)
    for n in range(len(sets)):
        for k in range(sets.shape[1]):
            for other in range(sets.shape[1]):
                m = sets[n, other]
                part = gram[sets[n, k], m] * slow[n, other]
                for r in range(receive.shape[1]):
                    result[n, k, r] += part * receive[m, r]
    return result


@kernel(
    "c16[:, ::1](c8[:, :, ::1], i2[:, ::1], b1[:, :, ::1], c8[:, :, ::1], f8[:, ::1], "
    "c8[:, :, ::1], c8[:, :, ::1])"
)
def model_products(
    slow: Array,
    sets: Array,
    listens: Array,
    receive: Array,
    factors: Array,
    seen: Array,
    expected: Array,
) -> Array:
    """The model and its three derivatives, against themselves, `seen` and `expected`: (4, 6).

    A derivative is -j times a row of `factors` (3, M) times a term of `slow`; that by angle has a
    second part, from the receiving element's number. `receive` is `EchoModel.receive`.
    """
    sums = np.zeros((receive.shape[1], 17), np.complex128)
    for n in range(len(sets)):
        for k in range(sets.shape[1]):
            m = sets[n, k]
            c0 = c1 = e0 = e1 = n1 = np.complex64(0)
            n0 = n2 = np.float32(0)
            for r in range(receive.shape[2]):
                if listens[n, k, r]:
                    gain, slope = np.conj(receive[0, m, r]), np.conj(receive[1, m, r])
                    c, e = seen[n, k, r], expected[n, k, r]
                    c0, c1, e0, e1 = c0 + gain * c, c1 + slope * c, e0 + gain * e, e1 + slope * e
                    n0, n1 = n0 + gain.real**2 + gain.imag**2, n1 + gain * receive[1, m, r]
                    n2 += slope.real**2 + slope.imag**2
            g, t, a = slow[0, n, k], slow[1, n, k], slow[2, n, k]
            gc, tc, ac = np.conj(g), np.conj(t), np.conj(a)
            whole = scaled(a, n0) + g * n1
            out = sums[m]
            out[0] += gc * c0
            out[1] += tc * c0
            out[2] += ac * c0 + gc * c1
            out[3] += gc * e0
            out[4] += tc * e0
            out[5] += ac * e0 + gc * e1
            out[6] += (gc * g).real * n0
            out[7] += scaled(gc * t, n0)
            out[8] += gc * whole
            out[9] += (tc * t).real * n0
            out[10] += tc * whole
            out[11] += (ac * whole + gc * (a * np.conj(n1) + scaled(g, n2))).real
    result = np.zeros((4, 6), np.complex128)
    terms = (0, 0, 1, 2)
    pairs = ((6, 7, 8), (7, 9, 10), (8, 10, 11))
    for m in range(len(sums)):
        scales = (1 + 0j, -1j * factors[0, m], -1j * factors[1, m], -1j * factors[2, m])
        for i in range(4):
            left = np.conj(scales[i])
            result[i, 4] += left * sums[m, terms[i]]
            result[i, 5] += left * sums[m, 3 + terms[i]]
            for j in range(4):
                pair = sums[m, pairs[terms[i]][terms[j]]]
                result[i, j] += left * scales[j] * (pair if i <= j else np.conj(pair))
    return result


@kernel("c8[:, :, ::1](c8[:, :, ::1], i2[:, ::1], i2[:, ::1], b1[:, :, ::1], c8[:, ::1], f8[::1])")
def pair_sums(
    seen: Array, sets: Array, slots: Array, listens: Array, weights: Array, rates: Array
) -> Array:
    """[m, l, r]: the sum, Doppler undone, over the pulses in which element l sent tone m."""
    antennas = slots.shape[1]
    sums = np.zeros((len(rates), antennas, antennas), np.complex64)
    steps, turns = np.exp(1j * rates), np.exp(-0.5j * rates * (len(sets) - 1))
    for n in range(len(sets)):
        for element in range(antennas):
            k = slots[n, element]
            m = sets[n, k]
            weight = np.conj(weights[n, element]) * np.complex64(turns[m])
            for r in range(antennas):
                if listens[n, k, r]:
                    sums[m, element, r] += weight * seen[n, k, r]
        for m in range(len(rates)):
            turns[m] *= steps[m]
    return sums


@kernel("Tuple((c16, f8, f8, c16[::1]))(c16[:, ::1], f8[::1], f8)")
def newton_step(sums: Array, cells: Array, width: float) -> tuple[complex, float, float, Array]:
    """From `model_products`: the gain, the energy, its rise by the step, and the step.

    The step, limited in `cells`, is in delay, Doppler, sine and log(gain). `width` is the sum
    of the taper.
    """
    norm, step = sums[0, 5].real, np.zeros(4, np.complex128)
    if norm <= 0 or sums[0, 4] == 0:
        return 0j, 0.0, 0.0, step
    gain = sums[0, 4] / sums[0, 5]
    system, right, slope = np.empty((3, 3)), np.empty((3, 1)), np.empty(3)
    for i in range(3):
        for j in range(3):
            system[i, j] = (
                sums[i + 1, j + 1] - sums[i + 1, 0] * sums[0, j + 1] / sums[0, 0]
            ).real * width
        # One tone tells no delay, and one element no angle.
        system[i, i] += _RIDGE * norm / cells[i] ** 2
        right[i, 0] = slope[i] = (sums[i + 1, 4] / gain - sums[i + 1, 5]).real
    solve(system, right)
    rise, longest = 0.0, _LONGEST_STEP
    for i in range(3):
        step[i] = right[i, 0]
        step[3] -= step[i] * sums[0, i + 1] / sums[0, 0]
        rise, longest = rise + slope[i] * step[i].real, max(longest, abs(step[i]) / cells[i])
    return gain, norm * abs(gain) ** 2, rise * abs(gain) ** 2, step * (_LONGEST_STEP / longest)
