"""The phase that offsets give each tone across a frame, and its removal.

Tone m, nu_m radians a sample from the centre, has in pulse n turned by

    phi[n, m] = phase + cfo n + phase_noise[n] - nu_m (delay + sco n)

with the carrier frequency offset (CFO) and the sampling clock offset (SCO) kept apart, since
carrier and clock need not share a crystal. This is the model of an OFDM subcarrier in M. Speth,
S. Fechtel, G. Fock and H. Meyr, "Optimum receiver design for wireless broad-band systems using
OFDM, Part I", IEEE Trans. Commun. 47(11), 1999.
"""

import math
from typing import NamedTuple

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, deinterleave, interleave, load, store
from majorcom.dsp.phasor import phasor


class Offsets(NamedTuple):
    """Of the transmitter's carrier and clock from ours.

    Attributes:
        phase: radians.
        cfo: radians a pulse.
        delay: samples.
        sco: samples a pulse.
    """

    phase: float = 0.0
    cfo: float = 0.0
    delay: float = 0.0
    sco: float = 0.0

    def after(self, pulses: int, phase_noise: float) -> "Offsets":
        """The same offsets counted from a later pulse, with the phase noise there taken in."""
        phase = math.remainder(self.phase + self.cfo * pulses + phase_noise, math.tau)
        return self._replace(phase=phase, delay=self.delay + self.sco * pulses)


@inline
def _fixed_point(radians: float) -> np.int64:
    """In units of 2^-32 turn."""
    turns = radians / math.tau
    return np.int64((turns - np.rint(turns)) * 2.0**32)


@kernel(
    "c8[:, :, ::1]"
    "(c8[:, :, ::1], i8[::1], i2[:, ::1], UniTuple(f8, 4), f8[::1], f8[::1], f8[:, ::1])"
)
def derotate(
    amplitudes: Array,
    times: Array,
    tones: Array,
    offsets: tuple[float, ...],
    phase_noise: Array,
    nu: Array,
    gains: Array,
) -> Array:
    """amplitudes[n, m, r] exp(-j phi[n, m]) gains[m, r], for the pulses at `times`.

    `tones` has the tones that are wanted: one row for all pulses, or a row for each.
    `phase_noise` has a value for each of `times`, and `nu` is evenly spaced.
    """
    phase, cfo, delay, sco = offsets
    count, (width, antennas) = len(times), (tones.shape[1], gains.shape[1])
    phases = np.empty(count * width, np.int32)
    for n, time in enumerate(times):
        late, row = delay + sco * time, np.uint64(min(n, len(tones) - 1))
        first = _fixed_point(nu[0] * late - (phase + cfo * time + phase_noise[n]))
        between = _fixed_point((nu[1] - nu[0]) * late)
        for k in range(width):
            phases[np.uint64(n * width + k)] = first + between * tones[row, k]
    cos, sin = np.empty(len(phases), np.float32), np.empty(len(phases), np.float32)
    for i in range(len(phases)):
        cos[i], sin[i] = phasor(phases[i])
    out = np.empty((count, width, antennas), np.complex64)
    scales, size = np.empty(gains.size, np.float32), width * antennas
    for m in range(len(gains)):
        for r in range(antennas):
            scales[m * antennas + r] = gains[m, r]
    if len(tones) == 1 and width == len(gains) and size % (WIDTH // 2) == 0:
        # Whole pulses go a vector at a time, in two passes: the turns, then the products.
        turns, pairs = out.reshape(-1), amplitudes.reshape(len(amplitudes), -1).view(np.float32)
        for r in range(antennas):
            for i in range(len(cos)):
                turns[np.uint64(i * antennas + r)] = complex(cos[i], sin[i])
        rows, doubled = out.reshape(count, -1).view(np.float32), np.empty(2 * size, np.float32)
        for i in range(2 * size):
            doubled[i] = scales[i // 2]
        for n, time in enumerate(times):
            for i in range(0, 2 * size, WIDTH):
                value = load(pairs, (time, i)) * load(doubled, i)
                turn = load(rows, (n, i))
                x, y = deinterleave(value, value)
                c, s = deinterleave(turn, turn)
                store(rows, (n, i), interleave(x * c - y * s, x * s + y * c)[0])
        return out
    for n, time in enumerate(times):
        row = np.uint64(min(n, len(tones) - 1))
        for k in range(width):
            at, tone = np.uint64(n * width + k), np.uint64(tones[row, k])
            turn = complex(cos[at], sin[at])
            for r in range(antennas):
                value = amplitudes[np.uint64(time), tone, r] * turn
                gain = scales[tone * np.uint64(antennas) + np.uint64(r)]
                out[np.uint64(n), k, r] = complex(value.real * gain, value.imag * gain)
    return out
