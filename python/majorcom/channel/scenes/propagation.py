"""The paths through a scene, from the transmitted samples to an array's, without noise.

Method: overlap-save fast convolution. All that stands still is one matrix of frequency responses,
and each body that moves adds the few delay taps of its `Mover`.

Reference: M. A. Richards, Fundamentals of Radar Signal Processing, 2005, chapter 2 (echo models).
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array, Samples
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import WIDTH, deinterleave, interleave, load, scratch, splat, store
from majorcom.channel.scene import Scene
from majorcom.channel.scenes.mover import Mover, phasors
from majorcom.channel.scenes.targets import ReceiverSite, Target
from majorcom.dsp.vector_fft import SPLIT, TABLES, Tables, tables, to_split, transform
from majorcom.errors import InputError
from majorcom.profile import SPEED_OF_LIGHT, Profile

MAX_TABLE_VALUES = 1 << 24
"""Of the frequency responses, which then take 128 MB, and the taps of a block."""

_GUARD = 96
"""Samples kept on either side of a block for the tails of a fractional delay."""


@kernel(f"void(f4[:, ::1], {TABLES}, {SPLIT}, f4[:, :, :, ::1])", writes=["work", "spectra"])
def _analyse(window: Array, plan: Tables, work: Array, spectra: Array) -> None:
    """The spectra, divided by their size, of rows that hold I and Q in turn."""
    scale = splat(1 / (len(work) * WIDTH))
    for element in range(len(window)):
        for row in range(len(work)):
            at = 2 * row * WIDTH
            low, high = load(window, (element, at)), load(window, (element, at + WIDTH))
            real, imag = deinterleave(low, high)
            store(work, (row, 0), real * scale)
            store(work, (row, 1), imag * scale)
        transform(work, False, plan, spectra[element])


@kernel(
    f"void(f4[:, :, :, :, ::1], f4[:, :, :, ::1], {TABLES}, {SPLIT}, f4[:, :, :, ::1])",
    writes=["work", "out"],
)
def _mix(responses: Array, sent: Array, plan: Tables, work: Array, out: Array) -> None:
    """Each antenna's samples of the spectra `sent` through a matrix of frequency responses."""
    for r in range(len(responses)):
        for row in range(len(work)):
            real = imag = splat(0)
            for element in range(len(sent)):
                p, q = load(sent, (element, row, 0)), load(sent, (element, row, 1))
                a, b = load(responses, (r, element, row, 0)), load(responses, (r, element, row, 1))
                real, imag = real + p * a - q * b, imag + p * b + q * a
            store(work, (row, 0), real)
            store(work, (row, 1), imag)
        transform(work, True, plan, out[r])


@kernel("void(f4[:, :, :, ::1], i8, i8, f4[:, ::1], i8)", writes=["out"])
def _join(split: Array, first: int, rows: int, out: Array, start: int) -> None:
    """Writes `rows` of the split form from `first` as I and Q in turn, from the sample `start`."""
    for r in range(len(out)):
        for row in range(rows):
            low, high = interleave(
                load(split, (r, first + row, 0)), load(split, (r, first + row, 1))
            )
            store(out, (r, 2 * (start + row * WIDTH)), low)
            store(out, (r, 2 * (start + row * WIDTH) + WIDTH), high)


class ScenePropagation:
    """A streaming stage from L_R rows back to L_R, or with a `site` to that receiver's L_C.

    A site gets only what moves, delayed by its excess over the direct path. Blocks lie at fixed
    positions, so output sample i belongs to input sample i but may come up to `block` later.
    """

    def __init__(
        self,
        profile: Profile,
        scene: Scene,
        site: ReceiverSite | None,
        rng: np.random.Generator,
        coupling: Array | None = None,
    ) -> None:
        """`coupling`, shape (L_R, L_R), scales the leakage of each pair of elements."""
        self._profile, self._scene = profile, scene
        elements = profile.tx_antennas
        self._antennas = profile.rx_antennas if site else elements
        leakage = None if site else scene.leakage * phasors(rng.random((elements, elements, 1)))
        if leakage is not None and coupling is not None:
            leakage = leakage * coupling[..., None]
        everything = (*scene.targets, *scene.clutter)
        still = [point for point in everything if point.still and not site]
        self._movers = [Mover(profile, scene, t, site, rng) for t in everything if not t.still]

        self._per_metre = profile.sample_rate / SPEED_OF_LIGHT
        reach = max((mover.reach for mover in self._movers), default=0)
        reach = max([reach, *(2 * point.range * self._per_metre for point in still)])
        aperture = (elements + self._antennas - 2) * profile.element_spacing * self._per_metre
        extent = max((mover.extent for mover in self._movers), default=0)
        ahead = _GUARD + WIDTH * math.ceil((aperture + extent) / WIDTH)
        self._behind = ahead + WIDTH * math.ceil(reach / WIDTH)
        size = max(4096, 1 << (2 * (self._behind + ahead)).bit_length())
        self.block = size - self._behind - ahead
        for mover in self._movers:
            mover.cut(self.block)
        taps = sum(len(mover.nodes) for mover in self._movers)
        if size * (taps + self._antennas * elements) > MAX_TABLE_VALUES:
            raise InputError(
                f"{len(self._movers)} moving targets out to {reach / self._per_metre / 2:g} m on "
                f"{elements} antennas are past the simulator's limit; use nearer or fewer targets "
                "(ranges are in m)"
            )
        self._static = None
        if leakage is not None:
            static = np.repeat(leakage.astype(np.complex64), size, axis=2)
            for point in still:
                static += self._response(point, np.fft.fftfreq(size, 1))
            self._static = to_split(static)
        self._plan = tables(size)
        self._sent, self._received, self._work = (
            scratch((count, size // WIDTH, 2, WIDTH)) for count in (elements, self._antennas, 3)
        )
        self._window = np.zeros((elements, size), np.complex64)
        self._filled = self._behind
        self._owed = 0

    def _response(self, point: Target, frequencies: Array) -> Array:
        """From each element to each other by way of a point, shape (L_R, L_R, frequencies)."""
        profile = self._profile
        cycles = (profile.center_frequency / profile.sample_rate + frequencies) * self._per_metre
        step = profile.element_spacing * math.sin(math.radians(point.angle))
        array = phasors(np.outer(np.arange(profile.tx_antennas) * step, cycles))
        path = phasors(2 * point.range * cycles - point.phase / 360)
        path *= np.float32(self._scene.amplitude(point, point.range))
        return array[:, None] * (array * path)

    def _next_block(self, out: Array, start: int) -> None:
        plan, work, first = self._plan, self._work, self._behind // WIDTH
        _analyse(self._window.view(np.float32), plan, work[0], self._sent)
        kept = self._filled = self._window.shape[1] - self.block
        self._window[:, :kept] = self._window[:, -kept:]
        if self._static is None:
            self._received[:] = 0
        else:
            _mix(self._static, self._sent, plan, work[0], self._received)
        for mover in self._movers:
            mover.add(self._sent, plan, first, work, self._received)
        _join(self._received, first, self.block // WIDTH, out.view(np.float32), start)

    def process(self, rows: Samples) -> Array:
        """The output that these further complex64 rows complete."""
        size, length = self._window.shape[1], len(rows[0])
        blocks = max((self._filled + length - size) // self.block + 1, 0)
        out = np.empty((self._antennas, blocks * self.block), np.complex64)
        used = 0
        for block in range(blocks + 1):
            count = min(size - self._filled, length - used)
            for window, row in zip(self._window, rows, strict=True):
                window[self._filled :][:count] = row[used : used + count]
            self._filled += count
            used += count
            if block < blocks:
                self._next_block(out, block * self.block)
        self._owed += length - out.shape[1]
        return out

    def flush(self) -> Array:
        """The output still owed, up to the length of the input."""
        owed = max(self._owed, 0)
        rest = self.process(np.zeros_like(self._window))[:, :owed].copy()
        self._owed -= self._window.shape[1]
        return rest
