"""The matched filter for every delay and Doppler: sliding sums over samples, FFTs over pulses."""

import math

import numpy as np
from scipy import fft

from majorcom.arrays import Array
from majorcom.jit import inline, kernel
from majorcom.radar.model import EchoModel, Point
from majorcom.radar.residual import Run

_BLOCK_BYTES = 1 << 18


@inline
def _slide(state: Array, old: Array, new: Array, step: Array, tail: Array) -> None:
    """state = (state - old) step + new tail; each holds a row of I and a row of Q."""
    for n in range(state.shape[1]):
        real, imag = state[0, n] - old[0, n], state[1, n] - old[1, n]
        a, b, c, d, x, y = step[0, n], step[1, n], tail[0, n], tail[1, n], new[0, n], new[1, n]
        state[0, n] = real * a - imag * b + x * c - y * d
        state[1, n] = real * b + imag * a + x * d + y * c


@kernel(
    "void(f4[:, :, :, ::1], f4[:, :, :, ::1], f4[:, :, :, :, ::1], i8, i8, i8, "
    "f4[:, :, :, ::1], f4[:, :, ::1])",
    writes=["state", "out"],
)
def _compress(
    samples: Array,
    tones: Array,
    beams: Array,
    length: int,
    done: int,
    first: int,
    state: Array,
    out: Array,
) -> None:
    """out[i, b] = the conjugate of beam b's output for each pulse, at the delay `first` + i.

    `state` (K, L_R, 2, N) holds each element's correlation with each tone of a pulse at the delay
    `done`, and is advanced. `tones` (2, K, 2, N) has one step of the tone and its conjugate at the
    pulse's last sample; `beams` is (B, K, L_R, 2, N).
    """
    antennas, interval, _, count = samples.shape
    nothing, spilled = np.zeros((2, count), np.float32), np.zeros((2, count), np.float32)
    total = np.empty((2, count), np.float32)
    for delay in range(done + 1, first + len(out)):
        last = delay + length - 1
        for r in range(antennas):
            new = samples[r, last % interval]
            if last >= interval:
                for n in range(count - 1):
                    spilled[0, n], spilled[1, n] = new[0, n + 1], new[1, n + 1]
                new = spilled
            old = samples[r, delay - 1] if delay > 0 else nothing
            for k in range(len(state)):
                _slide(state[k, r], old, new, tones[0, k], tones[1, k])
        for b in range(len(beams) if delay >= first else 0):
            total[:] = 0
            for k in range(len(state)):
                for r in range(antennas):
                    weight, value = beams[b, k, r], state[k, r]
                    for n in range(count):
                        a, c, x, y = weight[0, n], weight[1, n], value[0, n], value[1, n]
                        total[0, n] += a * x + c * y
                        total[1, n] += c * x - a * y
            row = out[delay - first, b]
            for n in range(count):
                row[2 * n], row[2 * n + 1] = total[0, n], total[1, n]


@kernel("void(f4[:, :, ::1], f4[:, ::1], f4[:, ::1])", writes=["power", "means"])
def _detect(spectra: Array, power: Array, means: Array) -> None:
    """The greatest power over the beams at every half Doppler cell, and each beam's mean.

    Midway between two bins, their difference holds 81% of a target's power and the usual noise.
    """
    count = spectra.shape[2] // 2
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
            x, y = row[-2], row[-1]
            out[-2] = max(out[-2], x * x + y * y)
            out[-1] = max(out[-1], half * ((x - row[0]) ** 2 + (y - row[1]) ** 2))
            means[i, b] = (total + x * x + y * y) / count


def _split(values: Array) -> Array:
    """Complex (..., N) as float32 (..., 2, N)."""
    result = np.empty((*values.shape[:-1], 2, values.shape[-1]), np.float32)
    result[..., 0, :], result[..., 1, :] = values.real, values.imag
    return result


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
    delays = (0.0, -0.5) if profile.sample_rate < 1.2 * profile.bandwidth else (0.0,)
    beams = []
    for sine in sines:
        receive = model.array(sine)[1].take(model.sets, axis=0) * model.listens
        for delay in delays:
            slow = model.slow(Point(delay, 0.0, sine), [Run(0, 0, count)], notched=False)
            beam = slow[0, :, :, None] * receive
            beam /= math.sqrt(max(np.vdot(beam, beam).real, 1e-30) * length)
            beams.append(_split(beam.transpose(1, 2, 0)))
    steps = np.exp(2j * np.pi * np.outer((1, 1 - length), model.offsets))
    tones, weights = _split(steps[:, model.sets.T]), np.array(beams)
    state = np.zeros(weights.shape[1:], np.float32)
    rows = max(_BLOCK_BYTES // (8 * count * len(beams)), 4)
    block = np.empty((rows, len(beams), count), np.complex64)
    means = np.empty((interval, len(beams)), np.float32)
    done = -length
    for first in range(0, interval, rows):
        out = block[: interval - first]
        _compress(samples, tones, weights, length, done, first, state, out.view(np.float32))
        done = first + len(out) - 1
        spectra = fft.fft(out, overwrite_x=True)
        _detect(spectra.view(np.float32), power[first:], means[first:])
    return means
