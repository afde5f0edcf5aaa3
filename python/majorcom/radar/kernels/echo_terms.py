"""The loops of `detect.pulses.echo_model` and `detect.pulses.clean`: the terms of one echo."""

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel


@inline
def scaled(value: np.complex64, factor: np.float32) -> np.complex64:
    """Numba would make the factor complex first."""
    return np.complex64(complex(value.real * factor, value.imag * factor))


@kernel(
    "void(i2[:, ::1], i2[:, ::1], c8[:, ::1], c8[:, ::1], f8[::1], f8[::1], c8[::1], f8, i8, i8, "
    "c8[:, :, ::1])",
    writes=["terms"],
)
def slow_terms(
    sets: Array,
    slots: Array,
    weights: Array,
    transmit: Array,
    offsets: Array,
    rates: Array,
    means: Array,
    late: float,
    first: int,
    end: int,
    terms: Array,
) -> None:
    """[0, n, k]: what tone k of pulse n brings back, `late` samples in, less its static part.

    [1] and [2] have the factors that differentiating by Doppler and by angle brings down: the time
    from the middle in CPIs, and the element's number. `rates` is in radians per pulse.
    """
    count, tones = len(sets), len(rates)
    phases = np.exp(2j * np.pi * offsets * late)
    steps = np.exp(-1j * rates)
    turns = phases * np.exp(-1j * rates * (first - (count - 1) / 2))
    static = (means * np.concatenate((phases, phases))).astype(np.complex64)
    for n in range(first, end):
        time = np.float32((n - (count - 1) / 2) / count)
        for k in range(sets.shape[1]):
            m = np.uint64(sets[n, k])
            beam = slope = np.complex64(0)
            for element in range(slots.shape[1]):
                # A product, since a branch on random slots would be mispredicted.
                part = scaled(
                    weights[n, element] * transmit[m, element], np.float32(slots[n, element] == k)
                )
                beam, slope = beam + part, slope + scaled(part, np.float32(element))
            turn = np.complex64(turns[m])
            terms[0, n, k] = beam * (turn - static[m])
            terms[1, n, k] = beam * (scaled(turn, time) - static[tones + sets[n, k]])
            terms[2, n, k] = slope * (turn - static[m])
        for tone in range(tones):
            turns[tone] *= steps[tone]


@kernel("c8[::1](b1[::1], f8[::1])")
def static_parts(active: Array, rates: Array) -> Array:
    """For each tone the mean of its Doppler phasor, then of that times the time."""
    count, tones = len(active), len(rates)
    sums = np.zeros(2 * tones, np.complex128)
    steps, turns = np.exp(-1j * rates), np.exp(0.5j * rates * (count - 1))
    for n in range(count):
        share, time = np.float64(active[n]), (n - (count - 1) / 2) / count
        for m in range(tones):
            sums[m] += share * turns[m]
            sums[tones + m] += share * time * turns[m]
            turns[m] *= steps[m]
    return (sums / active.sum()).astype(np.complex64)


@kernel("c8[:, :, ::1](c16[:, :, ::1], f8[::1], f8)")
def array_gains(chains: Array, wavenumbers: Array, sine: float) -> Array:
    gains = np.empty(chains.shape, np.complex64)
    for m in range(len(wavenumbers)):
        step, path = np.exp(-1j * wavenumbers[m] * sine), 1 + 0j
        for element in range(chains.shape[2]):
            for way in range(2):
                gains[way, m, element] = chains[way, m, element] * path
            path *= step
    return gains


@kernel("c16[:, ::1](f8[::1], f8, f8, i8, i8)")
def shifted_tones(offsets: Array, shift: float, middle: float, lead: int, length: int) -> Array:
    tones = np.empty((length, len(offsets)), np.complex128)
    for m in range(len(offsets)):
        step = np.exp(2j * np.pi * (offsets[m] - shift))
        value = np.exp(2j * np.pi * (shift * (lead + middle) - offsets[m] * lead))
        for t in range(length):
            tones[t, m] = value
            value *= step
    return tones


@kernel("c8[:, ::1](c8[:, ::1], i2[:, ::1], i8)")
def spread_tones(values: Array, sets: Array, tones: int) -> Array:
    result = np.zeros((len(sets), tones), np.complex64)
    for n in range(len(sets)):
        for k in range(sets.shape[1]):
            result[n, sets[n, k]] = values[n, k]
    return result


@kernel(
    "c16[:, ::1](c8[:, ::1], i2[:, ::1], b1[:, :, ::1], c8[:, ::1], c8[::1], i8, i8, "
    "c8[:, :, ::1])",
    writes=["weights"],
)
def match_pulses(
    slow: Array,
    sets: Array,
    listens: Array,
    receive: Array,
    opening: Array,
    first: int,
    end: int,
    weights: Array,
) -> Array:
    """Fills in the conjugate of an echo's first sample; returns its tones' products there."""
    cross = np.zeros((len(receive), len(receive)), np.complex128)
    for n in range(first, end):
        for k in range(sets.shape[1]):
            m = sets[n, k]
            value = np.conj(slow[n, k] * opening[m])
            for r in range(receive.shape[1]):
                weights[n, k, r] = value * np.conj(receive[m, r]) if listens[n, k, r] else 0
            for other in range(sets.shape[1]):
                total = np.complex64(0)
                for r in range(receive.shape[1]):
                    total += weights[n, k, r] * receive[sets[n, other], r]
                cross[m, sets[n, other]] += total * opening[m] * slow[n, other]
    return cross
