"""The loops of `detect.pulses.range_doppler`: pulse compression, beams and the map's power."""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import (
    WIDTH,
    aligned,
    interleave,
    load,
    padded,
    prefetch,
    splat,
    store,
)
from majorcom.radar.kernels.doppler_fft import transform

GROUP = 4
"""The delays for which a vector of pulses' weights is loaded once."""
_AHEAD = 3 * WIDTH
"""The pulses by which prefetching runs ahead."""


@kernel(
    "void(f4[:, :, :, ::1], f4[:, :, :, ::1], f4[:, :, :, :, ::1], i8, i8, b1, "
    "f4[:, :, :, ::1], f4[:, :, ::1])",
    writes=["state", "out"],
)
def compress(
    samples: Array,
    tones: Array,
    beams: Array,
    length: int,
    first: int,
    planar: bool,
    state: Array,
    out: Array,
) -> None:
    """out[i, b] = the conjugate of beam b's output for each pulse, at the delay `first` + i.

    The other arrays have a first axis of vectors of pulses, and last axes (2, WIDTH). `state`
    (K L_R) holds each element's correlation with each tone of a pulse at the delay before `first`;
    it starts as zeros, and is advanced. `tones` (2 K) has a step of each tone and
    its conjugate at the pulse's last sample. `beams` is (B, K L_R). I and Q alternate in `out`,
    by whole vectors if `planar`.
    """
    antennas, interval = samples.shape[:2]
    zero, end = splat(np.float32(0)), first + len(out)
    held = aligned((GROUP, state.shape[1], 2, WIDTH))
    for low in range(first or 1 - length, end, GROUP):
        size = min(GROUP, end - low)
        for tile in range(len(state)):
            n = tile * WIDTH
            for r in range(antennas):
                for k in range(tones.shape[1] // 2):
                    a, b = load(tones, (tile, 2 * k, 0)), load(tones, (tile, 2 * k, 1))
                    c, d = load(tones, (tile, 2 * k + 1, 0)), load(tones, (tile, 2 * k + 1, 1))
                    i = k * antennas + r
                    u, v = load(state, (tile, i, 0)), load(state, (tile, i, 1))
                    for delay in range(low, low + size):
                        row, pulse = delay + length - 1, n
                        if row >= interval:
                            row, pulse = row - interval, n + 1
                        # Too many rows are read at once for the processor to guess them.
                        prefetch(samples, (r, row, k & 1, n + _AHEAD))
                        if delay > 0:
                            prefetch(samples, (r, delay - 1, k & 1, n + _AHEAD))
                            u -= load(samples, (r, delay - 1, 0, n))
                            v -= load(samples, (r, delay - 1, 1, n))
                        x, y = load(samples, (r, row, 0, pulse)), load(samples, (r, row, 1, pulse))
                        u, v = x * c - y * d + u * a - v * b, x * d + y * c + u * b + v * a
                        store(held, (delay - low, i, 0), u)
                        store(held, (delay - low, i, 1), v)
                    store(state, (tile, i, 0), u)
                    store(state, (tile, i, 1), v)
            for beam in range(beams.shape[1]):
                for one in range(max(first - low, 0), size, 2):
                    two = min(one + 1, size - 1)
                    p = q = u = v = zero
                    for i in range(state.shape[1]):
                        a, b = load(beams, (tile, beam, i, 0)), load(beams, (tile, beam, i, 1))
                        x, y = load(held, (one, i, 0)), load(held, (one, i, 1))
                        p, q = p + a * x + b * y, q + b * x - a * y
                        x, y = load(held, (two, i, 0)), load(held, (two, i, 1))
                        u, v = u + a * x + b * y, v + b * x - a * y
                    if not planar:
                        p, q = interleave(p, q)
                        u, v = interleave(u, v)
                    store(out, (low + one - first, beam, 2 * n), p)
                    store(out, (low + one - first, beam, 2 * n + WIDTH), q)
                    store(out, (low + two - first, beam, 2 * n), u)
                    store(out, (low + two - first, beam, 2 * n + WIDTH), v)


@kernel("void(f4[:, :, ::1], f4[:, ::1], f4[:, ::1])", writes=["power", "means"])
def cell_powers(spectra: Array, power: Array, means: Array) -> None:
    """The greatest power over the beams at every half Doppler cell, and each beam's mean.

    Midway between two bins, their difference holds 81% of a target's power and the usual noise.
    """
    count = power.shape[1] // 2
    half = np.float32(0.5)
    for i in range(len(spectra)):
        out = power[i]
        out[:] = 0
        for b in range(spectra.shape[1]):
            row = spectra[i, b]
            following = row[2:]
            total = np.float32(0)
            for n in range(count - 1):
                x, y = row[2 * n], row[2 * n + 1]
                u, v = x - following[2 * n], y - following[2 * n + 1]
                total += x * x + y * y
                out[2 * n] = max(out[2 * n], x * x + y * y)
                out[2 * n + 1] = max(out[2 * n + 1], half * (u * u + v * v))
            x, y = row[2 * count - 2], row[2 * count - 1]
            out[-2] = max(out[-2], x * x + y * y)
            out[-1] = max(out[-1], half * ((x - row[0]) ** 2 + (y - row[1]) ** 2))
            means[i, b] = (total + x * x + y * y) / count


@kernel(
    "void(f4[:, :, :, ::1], f4[:, :, :, ::1], f4[:, :, :, :, ::1], i8, f4[:, :, :, ::1], "
    "f4[:, :, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, :, ::1], i8[::1])",
    writes=["state", "block", "power", "means"],
)
def whole_map(
    samples: Array,
    tones: Array,
    beams: Array,
    length: int,
    state: Array,
    block: Array,
    power: Array,
    means: Array,
    roots: Array,
    twiddles: Array,
    order: Array,
) -> None:
    """All blocks of delays in one call, since a thread waits for the interpreter after each."""
    for first in range(0, len(power), len(block)):
        out = block[: len(power) - first]
        compress(samples, tones, beams, length, first, True, state, out)
        transform(out.reshape(-1, out.shape[2]), roots, twiddles, order)
        cell_powers(out, power[first:], means[first:])


@kernel("f4[:, :, :, ::1](c8[:, ::1])")
def as_tiles(values: Array) -> Array:
    """Complex (N, columns) as float32 (vectors of pulses, columns, 2, WIDTH)."""
    result = aligned((padded(len(values)) // WIDTH, values.shape[1], 2, WIDTH))
    for n in range(len(values)):
        for i in range(values.shape[1]):
            result[n // WIDTH, i, 0, n % WIDTH] = values[n, i].real
            result[n // WIDTH, i, 1, n % WIDTH] = values[n, i].imag
    return result


@kernel(
    "void(c8[:, ::1], i2[:, ::1], b1[:, :, ::1], c8[:, ::1], i8, i8, f4[:, :, :, :, ::1])",
    writes=["beams"],
)
def form_beam(
    slow: Array, sets: Array, listens: Array, receive: Array, length: int, beam: int, beams: Array
) -> None:
    """One of `compress`'s beams: an echo's first sample, for unit energy over `length` of them."""
    antennas, energy = receive.shape[1], 1e-30
    for n in range(len(sets)):
        tile, lane = n // WIDTH, n % WIDTH
        for k in range(sets.shape[1]):
            m, total = sets[n, k], np.float32(0)
            for r in range(antennas):
                if listens[n, k, r]:
                    value = slow[n, k] * receive[m, r]
                    beams[tile, beam, k * antennas + r, 0, lane] = value.real
                    beams[tile, beam, k * antennas + r, 1, lane] = value.imag
                    total += value.real * value.real + value.imag * value.imag
            energy += float(total)
    scale = splat(1 / math.sqrt(energy * length))
    for tile in range(len(beams)):
        for i in range(beams.shape[2]):
            for part in range(2):
                store(beams, (tile, beam, i, part), load(beams, (tile, beam, i, part)) * scale)


@kernel("i8[:, ::1](f4[:, ::1], f4[::1])")
def local_peaks(power: Array, limits: Array) -> Array:
    """The (row, column) of each cell above its row's limit and its four neighbours."""
    rows, columns = power.shape
    found = []
    for i in range(rows):
        row, limit, above = power[i], limits[i], 0
        for j in range(columns):
            above += row[j] > limit
        for j in range(columns if above else 0):
            if (
                row[j] > limit
                and row[j] >= max(row[j - 1], power[max(i - 1, 0), j])
                and row[j] > row[(j + 1) % columns]
                and (i == rows - 1 or row[j] > power[i + 1, j])
            ):
                found.append((i, j))
    result = np.empty((len(found), 2), np.int64)
    for index, (i, j) in enumerate(found):
        result[index, 0], result[index, 1] = i, j
    return result
