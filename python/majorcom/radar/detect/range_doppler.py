"""The range-Doppler map: the matched filter for every delay and Doppler.

For the echo s of `estimate.echo_model` in white noise, a cell is |s^H y|^2 / s^H s. Sliding sums
against each pulse's own tones compress the pulses, a sum over elements forms each beam, and an FFT
over the pulses gives the Doppler.

M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapters 4 and 5.
"""

import math

import numpy as np
from scipy import fft

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import (
    WIDTH,
    aligned,
    interleave,
    load,
    padded,
    prefetch,
    scratch,
    splat,
    store,
)
from majorcom.radar.cpi.residual import Run
from majorcom.radar.detect.doppler_fft import is_fast, tables, transform
from majorcom.radar.estimate.echo_model import EchoModel, Point

_GROUP = 4
"""The delays for which a vector of pulses' weights is loaded once."""
_AHEAD = 3 * WIDTH
"""The pulses by which prefetching runs ahead."""
_BLOCK_BYTES = 1 << 18
"""The delays that are compressed at once fill this much, so that they stay in cache."""
_SPARSE_SAMPLING = 1.2
"""Under this ratio of sample rate to bandwidth, delays midway between samples are matched too."""


@kernel(
    "void(f4[:, :, :, ::1], f4[:, :, :, ::1], f4[:, :, :, :, ::1], i8, i8, b1, "
    "f4[:, :, :, ::1], f4[:, :, ::1])",
    writes=["state", "out"],
)
def _compress(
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
    held = aligned((_GROUP, state.shape[1], 2, WIDTH))
    for low in range(first or 1 - length, end, _GROUP):
        size = min(_GROUP, end - low)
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
def _detect(spectra: Array, power: Array, means: Array) -> None:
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
def _whole_map(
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
        _compress(samples, tones, beams, length, first, True, state, out)
        transform(out.reshape(-1, out.shape[2]), roots, twiddles, order)
        _detect(out, power[first:], means[first:])


@kernel("f4[:, :, :, ::1](c8[:, ::1])")
def _tiles(values: Array) -> Array:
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
def _form_beam(
    slow: Array, sets: Array, listens: Array, receive: Array, length: int, beam: int, beams: Array
) -> None:
    """One of `_compress`'s beams: an echo's first sample, for unit energy over `length` of them."""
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


def beam_sines(model: EchoModel, all_angles: bool) -> list[float]:
    """Directions close enough to lose about 2 dB at most between them, the beam's own first."""
    count = 2 * model.profile.tx_antennas - 1
    side = count // 2 if all_angles else min(count // 2, 1)
    steps = sorted(range(-side, side + 1), key=abs)
    return [model.sine + step * model.sine_period / count for step in steps]


def range_doppler(model: EchoModel, samples: Array, sines: list[float], power: Array) -> Array:
    """Fill `power`, float32 (interval_samples, 2 N): delays by half Doppler cells in FFT order.

    A cell holds the energy of a target there, in the best of the beams; noise gives its power per
    sample. Returns the mean over Doppler, shape (interval_samples, beams).
    """
    profile, count = model.profile, model.count
    length, interval = profile.pulse_samples, profile.interval_samples
    # Sampled this sparsely, a target midway between two delays would lose up to 4 dB.
    delays = (0.0, -0.5) if profile.sample_rate < _SPARSE_SAMPLING * profile.bandwidth else (0.0,)
    beams = [Point(delay, 0.0, sine) for sine in sines for delay in delays]
    steps = np.exp(2j * np.pi * np.outer(model.offsets, (1, 1 - length))).astype(np.complex64)
    tones = _tiles(steps.take(model.sets, axis=0).reshape(count, -1))
    weights = scratch((len(tones), len(beams), model.listens[0].size, 2, WIDTH))
    for beam, point in enumerate(beams):
        slow = model.slow(point, [Run(0, 0, count)], notched=False)[0]
        receive = model.array(point.sine)[1]
        _form_beam(slow, model.sets, model.listens, receive, length, beam, weights)
    rows = max(_BLOCK_BYTES // (8 * count * len(beams) * _GROUP), 1) * _GROUP
    means = np.empty((interval, len(beams)), np.float32)
    state = scratch(weights[:, 0].shape)
    block = scratch((rows, len(beams), 2 * samples.shape[3]))
    if is_fast(count):
        _whole_map(samples, tones, weights, length, state, block, power, means, *tables(count))
        return means
    for first in range(0, interval, rows):
        out = block[: interval - first]
        _compress(samples, tones, weights, length, first, False, state, out)
        pulses = out.view(np.complex64)[..., :count]
        spectra = fft.fft(pulses, overwrite_x=True)
        if not np.may_share_memory(spectra, pulses):
            pulses[:] = spectra
        _detect(out, power[first:], means[first:])
    return means
