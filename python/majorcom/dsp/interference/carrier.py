"""Carrier removal: finds and cancels a steady continuous-wave (CW) interferer, or DC.

Antenna r receives its signal plus c_r exp(j w t). The frequency is the peak of the periodogram
summed over the antennas, refined between bins, and c_r is a weighted mean of the samples times
exp(-j w t). Without pulse timing, `find_carrier` takes a line that holds much of the power, and
`Notch` follows c_r recursively, with no delay. With it, `find_carriers` tells far weaker lines from
the echoes' own comb.

D. C. Rife and R. R. Boorstyn, "Single tone parameter estimation from discrete-time observations",
IEEE Trans. Inf. Theory 20(5), 1974. B. Widrow et al., "Adaptive noise cancelling: principles and
applications", Proc. IEEE 63(12), 1975.
"""

import math

import numpy as np
import scipy.fft

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom.profile import Profile

_LEAST_SHARE = 0.25
"""A line with this share of the power hides the pulses' edges."""
_PROBE_SAMPLES = 4096
_MEMORY_PULSES = 50
"""The notch is this many times narrower than a tone's own spectrum."""
_LARGEST = 1e12
"""A sample past this is corrupt, and would stay in the notch's estimate."""
_LINE = 100
"""A spectral line this far above its surroundings is neither noise nor an echo."""
_ROUNDING = 1e-9
"""Against the strongest line, what single precision and the window's skirt may leave."""
_MAX_CARRIERS = 4


def find_carrier(samples: Array) -> float | None:
    """The frequency, in radians a sample, of a line that holds much of the power of (L_C, n)."""
    count = min(samples.shape[1], _PROBE_SAMPLES)
    spectra = scipy.fft.fft(samples[:, -count:], 2 * count)
    power = (np.square(spectra.real, dtype=float) + np.square(spectra.imag, dtype=float)).sum(
        axis=0
    )
    if not 2 * power.max() > _LEAST_SHARE * power.sum():
        return None
    # What is left of the frequency shows as a steady turn between quarters of the probe.
    coarse = math.pi * int(power.argmax()) / count
    quarter = count // 4
    mixed = samples[:, -4 * quarter :] * np.exp(-1j * coarse * np.arange(4 * quarter))
    parts = mixed.reshape(len(samples), 4, quarter).sum(axis=2)
    turn = float(np.angle(np.vdot(parts[:, :-1], parts[:, 1:])))
    return math.remainder(coarse + turn / quarter, math.tau)


@kernel("Tuple((c8[::1], c16))(c8[::1], c16, c16, f8)")
def _cancel(row: Array, carrier: complex, turn: complex, gain: float) -> tuple[Array, complex]:
    out = np.zeros_like(row)
    for i in range(len(row)):
        # Zeros mark missing samples, and a NaN would stay in the estimate for ever.
        if 0 < abs(row[i].real) + abs(row[i].imag) < _LARGEST:
            rest = row[i] - carrier
            out[i] = rest
            carrier += gain * rest
        carrier *= turn
    return out, carrier


class Notch:
    """Follows one carrier's amplitude on each antenna, and subtracts it.

    `first` is the start of the stream that it will be given, which spares it a transient.
    """

    def __init__(self, profile: Profile, frequency: float, first: Array) -> None:
        memory = _MEMORY_PULSES * profile.pulse_samples
        self._gain = 1 / memory
        self._turn = complex(math.cos(frequency), math.sin(frequency))
        first = first[:, :memory]
        self._carriers = (first * np.exp(-1j * frequency * np.arange(first.shape[1]))).mean(axis=1)

    @property
    def power(self) -> float:
        """Of the carrier now, on the mean antenna."""
        return float(np.mean(np.abs(self._carriers) ** 2))

    def process(self, rows: list[Array]) -> list[Array]:
        out = []
        for antenna, row in enumerate(rows):
            rest, self._carriers[antenna] = _cancel(
                row, self._carriers[antenna], self._turn, self._gain
            )
            out.append(rest)
        return out


def find_carriers(profile: Profile, pris: Array) -> list[float]:
    """The frequencies, in cycles a sample, of the lines that stand out, strongest first.

    `pris` has shape (antennas, pulses, interval_samples). Echoes have lines too, but in a comb
    with the pulse rate between its teeth.
    """
    _, count, interval = pris.shape
    size = count * interval
    window = 1 - np.cos(np.arange(size, dtype=np.float32) * np.float32(math.tau / size))
    parts = pris.view(pris.real.dtype)
    window /= max(parts.max(), -parts.min(), 1e-30)
    power = sum(np.abs(scipy.fft.fft(row.ravel() * window)) ** 2 for row in pris)
    grid = np.reshape(power, (interval, count))
    teeth = np.max([np.roll(grid, shift, axis=0) for shift in (-2, -1, 1, 2)], axis=0)
    alone = grid * float(np.sinc(profile.pulse_samples / interval) ** 2) > _LINE * teeth
    rows = np.flatnonzero(alone.any(axis=1))
    floor = np.full((interval, 1), _ROUNDING * grid.max() + 1e-30, np.float32)
    if len(rows):
        floor[rows] = np.maximum(floor[rows], np.median(grid[rows], axis=1, keepdims=True))
    lines = np.where(alone & (grid > _LINE * floor), grid, 0).ravel()
    found: list[float] = []
    while lines.any() and len(found) < _MAX_CARRIERS:
        peak = int(lines.argmax())
        below, top, above = np.sqrt(grid.take(peak + np.arange(-1, 2), mode="wrap"), dtype=float)
        # Exact for one line under a Hann window.
        between = 2 * (above - below) / (below + 2 * top + above)
        found.append(float((peak + between) / size + 0.5) % 1 - 0.5)
        lines.put(peak + np.arange(-count, count), 0, mode="wrap")
    return found
