"""The complex data of the radar, compressed in range and presummed, for a user's own processing."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.radar.detect.manifold import ArrayManifold
from majorcom.radar.integrate.cube import Cube
from majorcom.radar.report import Report

VERSION = 1
"""Of the arrays in a cube's file, and of the block's message."""
_STEPS = 2
"""Ranges to a resolution cell."""
_FIRST_SECONDS, _MEMORY_SECONDS = 5.0, 10.0
"""The static echo is the mean over the first of these, and from then on an exponential mean with
the second as its time constant. That passes 99% of a motion at 0.1 Hz."""


@dataclass(frozen=True)
class RadarCube:
    """Echoes against time, range and element, without the static echo.

    The phase falls by 4 pi / `wavelength_m` for each metre that a target recedes. The elements are
    the 2 L_R - 1 of the virtual array: element v sums the paths from l to r with l + r = v, so the
    phase falls by 2 pi `spacing_m` sin(angle) / `wavelength_m` from one to the next. The thermal
    noise of each value has a power of about 1, and a time at which no echoes came holds zeros.

    Attributes:
        cube: complex64, shape (time, range, element).
        time_s: from the first pulse.
    """

    cube: Array
    time_s: Array
    range_m: Array
    wavelength_m: float
    spacing_m: float

    def arrays(self) -> dict[str, Array]:
        """By the names that they have in a file."""
        values = vars(self) | {"version": VERSION}
        return {name: np.asarray(value) for name, value in values.items()}


class Compressor:
    """Turns the sums of cubes that share an epoch into the values of a `RadarCube`."""

    def __init__(self, cube: Cube) -> None:
        self._plan, paths, self._first = cube.plan, cube.last.paths, cube
        self._manifold = ArrayManifold(cube)
        step = self._plan.cells(self._plan.pulses).range_m / _STEPS
        self.ranges = step * np.arange(int(self._plan.max_range / step) + 2)
        noise = paths.model.noise * np.einsum("mvv->v", paths.gram).real / len(paths.gram)
        self._scales = np.maximum(noise, 1e-6 * noise.max()).astype(np.float32) ** -0.5

    def __call__(self, sums: Array) -> Array:
        return self._manifold.compress(sums, self.ranges) * self._scales

    def labelled(self, values: Array, first: int) -> RadarCube:
        """For values from the run with the number `first` on."""
        times = (first + 0.5 + np.arange(len(values))) * self._first.step_s
        lengths = self._first.wavelength_m, self._plan.profile.element_spacing
        return RadarCube(values.astype(np.complex64), times, self.ranges, *lengths)


class CubeStream:
    """Collects the `RadarCube` from the reports of long intervals, and gives it in pieces.

    Its phase runs unbroken from one interval to the next. The first 5 s come together, since the
    static echo that is taken out is their mean. The same happens again if the static echo becomes
    another, as when the echoes slip by a fraction of a sample.
    """

    def __init__(self) -> None:
        self._epoch, self._next, self._start = -1, 0, 0
        self._compress: Compressor | None = None
        self._held: list[tuple[Array, Array]] = []
        self._mean: Array | None = None
        self._static, self._step = np.zeros(0), 0.0

    def add(self, report: Report) -> list[RadarCube]:
        """The pieces that the next report completes. They join up: missing times hold zeros."""
        if report.map is None:
            return []
        cube = report.map.slow_time.cube if report.map.slow_time else None
        if cube is None or cube.plan.bistatic:
            raise InputError("a cube needs the radar's long intervals; give it an interval")
        pieces = []
        if cube.last.paths.model.epoch != self._epoch:
            pieces, self._epoch = self.flush(), cube.last.paths.model.epoch
            self._start = max(cube.first, self._next)
            self._next = self._next if self._compress else self._start
            self._compress, self._mean, self._step = Compressor(cube), None, cube.step_s
        assert self._compress is not None
        self._static = self._compress(cube.last.paths.static)
        for block in cube.blocks:
            if block.first >= self._next:
                values = self._compress(block.runs)
                values += block.trust[:, None, None] * self._compress(block.paths.drift)
                # The leakage's gain is a last column, with a mean of its own.
                values = np.column_stack((values.reshape(len(values), -1), block.gains))
                gap = block.first - self._next
                self._held.append(
                    (np.pad(values, ((gap, 0), (0, 0))), np.pad(block.trust, (gap, 0)))
                )
                self._next = block.first + len(block.runs)
        ready = self._mean is not None or (self._next - self._start) * self._step >= _FIRST_SECONDS
        return pieces + (self.flush() if ready else [])

    def flush(self) -> list[RadarCube]:
        """At the end: what is still held."""
        if not self._held or self._compress is None:
            return []
        values, trust = (np.concatenate(parts) for parts in zip(*self._held, strict=True))
        first, self._held, trust = self._next - len(trust), [], trust[:, None]
        if self._mean is None:
            self._mean = means = values.sum(axis=0) / trust.sum()
        else:
            # What is missing is taken to have been at the mean.
            share = self._step / _MEMORY_SECONDS
            changes = lfilter([share], [1, share - 1], values - trust * self._mean, axis=0)
            means = self._mean + changes
            self._mean = means[-1]
        values = values - trust * means
        moving = (
            values[:, :-1].reshape(-1, *self._static.shape) + values[:, -1:, None] * self._static
        )
        return [self._compress.labelled(moving, first)]
