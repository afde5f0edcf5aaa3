"""A radio's transmit and receive chains, as streaming stages.

Model: each chain is a rate converter, which droops, and analogue parts without memory.

    transmit:  droop -> IQ image -> LO leakage -> third order
    receive:   third order -> IQ image -> DC -> ADC -> droop

Every fault has its size from the `Hardware`, and on each chain a phase of its own. The droop is a
short symmetric filter whose delay is taken out, so a stage holds back half of its length.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, aligned, deinterleave, interleave, load, splat, store
from majorcom.channel.amplifier import third_order
from majorcom.channel.hardware.description import Hardware
from majorcom.channel.hardware.droop import converter_loss_db
from majorcom.channel.hardware.levels import Level
from majorcom.channel.iq_imbalance_dc_adc import image_and_dc, quantise
from majorcom.errors import InputError
from majorcom.profile import Profile

_MAX_AM_TO_PM = math.pi / 4
"""The third-order term compresses, and is turned by up to this."""
_BAND = 0.45
"""Cycles per sample, up to which the filter follows the droop."""
_TONE_ERROR_DB = 0.02
_BAND_ERROR = 0.02
"""Of the filter's gain, against 1."""
_MAX_HALF_LENGTH = 64
_BLOCK = 2048
"""Values of I and Q that are worked on at once, in the first-level cache."""


@inline
def _distort(values: Array, count: int, faults: Array, sending: bool) -> None:
    """On I and Q in turn, in whole vectors. `faults` is a row of `Chains._faults`."""
    image, dc, cubic, adc = faults[0], faults[1], faults[2], faults[3]
    for at in range(0, count, 2 * WIDTH):
        real, imag = deinterleave(load(values, at), load(values, at + WIDTH))
        if sending:
            real, imag = image_and_dc(real, imag, image, dc)
            real, imag = third_order(real, imag, cubic)
        else:
            real, imag = third_order(real, imag, cubic)
            real, imag = image_and_dc(real, imag, image, dc)
            if adc.real:
                real, imag = quantise(real, adc.real, adc.imag), quantise(imag, adc.real, adc.imag)
        low, high = interleave(real, imag)
        store(values, at, low)
        store(values, at + WIDTH, high)


@inline
def _copy(source: Array, target: Array, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel("void(f4[::1], f4[::1], c8[::1], b1, i8, f4[::1], f4[::1])", writes=["history", "out"])
def _run(
    row: Array, taps: Array, faults: Array, sending: bool, skip: int, history: Array, out: Array
) -> None:
    """One antenna's I and Q in turn. `taps` run from the middle; `skip` values are not written.

    Every sample takes the same vector instructions, so rounding ignores the chunking.
    """
    kept = len(history)
    line, filtered = aligned((kept + _BLOCK,)), aligned((_BLOCK,))
    _copy(history, line, kept)
    for start in range(0, len(row), _BLOCK):
        count = min(_BLOCK, len(row) - start)
        _copy(row[start:], line[kept:], count)
        if not sending:
            _distort(line[kept:], count, faults, False)
        for at in range(0, count, WIDTH):
            middle = at + kept // 2
            total = splat(taps[0]) * load(line, middle)
            for k in range(1, len(taps)):
                total += splat(taps[k]) * (load(line, middle - 2 * k) + load(line, middle + 2 * k))
            store(filtered, at, total)
        if sending:
            _distort(filtered, count, faults, True)
        first = max(skip - start, 0)
        _copy(filtered[first:], out[max(start - skip, 0) :], count - first)
        _copy(line[count:], line, kept)
    _copy(line, history, kept)


def droop_taps(profile: Profile, hardware: Hardware) -> Array:
    """The shortest symmetric filter with one converter's droop, from its middle tap outwards."""
    tones = np.unique(np.abs(profile.tone_offsets)) / profile.sample_rate
    exact = np.append(tones[:: -(len(tones) // 32 + 1)], 0.0)
    grid = np.concatenate((exact, np.linspace(0, _BAND, 2 * _MAX_HALF_LENGTH)))
    gains = 10 ** (-np.array([converter_loss_db(profile, hardware, f) for f in grid]) / 20)
    allowed = np.full(len(grid), _BAND_ERROR)
    allowed[: len(exact)] = gains[: len(exact)] * (10 ** (_TONE_ERROR_DB / 20) - 1)
    if gains.min() == 1:
        return np.ones(1, np.float32)
    for half in range(1, _MAX_HALF_LENGTH + 1):
        cosines = np.cos(2 * np.pi * np.outer(grid, np.arange(half + 1)))
        cosines[:, 1:] *= 2
        taps = np.linalg.lstsq(cosines / allowed[:, None], gains / allowed, rcond=1e-6)[0]
        if (np.abs(cosines @ taps - gains) <= allowed).all():
            return taps.astype(np.float32)
    raise InputError("droop_db is too steep for tones this near to the centre of the band")


def _amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)


class Chains:
    """All transmit chains of a radio, for elements of unit modulus, or all its receive chains.

    `hardware` has no ranges. Output sample i belongs to input sample i.
    """

    def __init__(
        self,
        profile: Profile,
        hardware: Hardware,
        antennas: int,
        rng: np.random.Generator,
        *,
        sending: bool,
    ) -> None:
        self._sending, self._bits = sending, hardware.adc_bits
        self._taps = droop_taps(profile, hardware)
        self._skip = half = len(self._taps) - 1
        self._history = np.zeros((antennas, 4 * half), np.float32)
        sizes = [_amplitude(getattr(hardware, k)) for k in ("image_db", "lo_leakage_db", "im3_db")]
        phases = rng.uniform(-1, 1, (antennas, 3)) * (np.pi, np.pi, _MAX_AM_TO_PM)
        self._relative = -np.exp(1j * phases) * sizes
        self._flawless = not (half or any(sizes) or (self._bits and not sending))
        self.set_gain(Level(1.0, 1.0))

    def set_gain(self, level: Level) -> None:
        """Sets the receiver's gain for `level`, which is the signal that the faults refer to."""
        self._faults = np.zeros((len(self._history), 4), np.complex64)
        """Image, DC, third-order coefficient, and the ADC's step and levels as one number."""
        self._faults[:, :3] = self._relative * (1, math.sqrt(level.power), 1 / level.power)
        if self._bits:
            steps = 1 << (self._bits - 1)
            self._faults[:, 3] = complex(level.full_scale / steps, steps)

    def process(self, rows: Samples) -> Samples:
        """From contiguous complex64 rows to those that are ready."""
        if self._flawless:
            return rows
        skip = min(self._skip, len(rows[0]))
        self._skip -= skip
        out = np.empty((len(rows), len(rows[0]) - skip), np.complex64)
        for row, faults, history, result in zip(
            rows, self._faults, self._history, out, strict=True
        ):
            values, written = row.view(np.float32), result.view(np.float32)
            _run(values, self._taps, faults, self._sending, 2 * skip, history, written)
        return out

    def flush(self) -> Array:
        """The samples that were held back."""
        half = len(self._taps) - 1
        rest = self.process(np.zeros((len(self._history), half), np.complex64))
        self._skip = half
        return np.asarray(rest)
