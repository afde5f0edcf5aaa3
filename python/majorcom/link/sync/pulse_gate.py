"""The only pass over the samples of a tracked signal: it reads a little around each pulse.

The pulse goes through the tone filter bank. Its guards give the timing recovery the energy of early
and late gates, and a quiet stretch of the gap gives the noise and the DC offset.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import carray

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import (
    WIDTH,
    add_up,
    aligned,
    float_pointer,
    load,
    padded,
    prefetch,
    scratch,
    splat,
    store,
)
from majorcom.profile import Profile

SIZES = "UniTuple(i8, 4)"
"""The type of `Gate.sizes`, for a kernel's signature."""
Sizes = tuple[int, int, int, int]

_ABSURD_ENERGY = 1e30
"""No radio gives this, and sums of it would overflow float32."""
_AHEAD = 4
"""Pulses between the one that is filtered and the one that is fetched from memory."""
_OCCUPIED = 2.0
"""A quiet stretch with this many times a guard's power holds another link's pulse."""


@dataclass(frozen=True)
class Gate:
    """In samples: a pulse with a `guard` on each side, and a `quiet` stretch from the gap before.

    Attributes:
        quiet_lead: how long before the pulse that stretch begins.
    """

    length: int
    guard: int
    quiet: int
    quiet_lead: int

    @staticmethod
    def of(profile: Profile) -> "Gate":
        length = profile.pulse_samples
        gap = profile.interval_samples - length
        quiet = min(32, gap // 4, gap // 2 - profile.rise_samples)
        return Gate(length, min(max(length // 3, 8), gap // 4), quiet, (gap + quiet) // 2)

    @property
    def width(self) -> int:
        """Of the pulse and its guards."""
        return self.length + 2 * self.guard

    @property
    def sizes(self) -> Sizes:
        """As the kernels take them."""
        return self.length, self.guard, self.quiet, self.quiet_lead

    def sums(self, antennas: int) -> Array:
        """Room for `scan`: each antenna's unfinished window, and sums of windows and of squares.

        A window is the pulse with its guards, then the quiet stretch. For whole vectors, the first
        is lengthened at its start and the second at its end.
        """
        vectors = -(-2 * self.width // WIDTH) + -(-2 * self.quiet // WIDTH)
        return scratch((antennas, 3, vectors * WIDTH))

    def powers(self, profile: Array) -> tuple[Array, float]:
        """The mean power of a pulse-long gate at each shift within the guards, and the floor.

        `profile` is the power of each sample of the window: the `width`, then the quiet stretch.
        """
        gates = np.empty(2 * self.guard + 1)
        return gates, _gate_powers(profile, self.length, self.guard, gates)


@kernel("f8(f8[::1], i8, i8, f8[::1])", writes=["gates"])
def _gate_powers(profile: Array, length: int, guard: int, gates: Array) -> float:
    width, running = length + 2 * guard, np.zeros(len(profile) + 1)
    for i in range(len(profile)):
        running[i + 1] = running[i] + profile[i]
    for i in range(len(gates)):
        gates[i] = (running[length + i] - running[i]) / length
    quiet = (running[-1] - running[width]) / (len(profile) - width)
    beside = min(running[guard], running[width] - running[width - guard]) / guard
    return beside if quiet > _OCCUPIED * beside else quiet


@inline
def _floats(address: int) -> Array:
    """Those from an address on; unchecked."""
    return carray(float_pointer(address), 1 << 40)


@inline
def _filter(one: int, other: int, taps: Array, out: Array, row: int) -> None:
    """The tones of two antennas' pulses, which share the taps, into two rows of `out`."""
    x, y = _floats(one), _floats(other)
    for vector in range(len(taps)):
        a = b = c = d = splat(0)
        for i in range(taps.shape[1]):
            by_real, by_imag = load(taps, (vector, i, 0)), load(taps, (vector, i, 1))
            real, imag = np.uint64(2 * i), np.uint64(2 * i + 1)
            a, b = a + splat(x[real]) * by_real, b + splat(x[imag]) * by_imag
            c, d = c + splat(y[real]) * by_real, d + splat(y[imag]) * by_imag
        store(out, (row, vector * WIDTH), a + b)
        store(out, (row + 1, vector * WIDTH), c + d)


@inline
def _energy(address: int, count: int) -> Any:
    total, values = splat(0), _floats(address)
    for i in range(0, count, WIDTH):
        total += load(values, i) * load(values, i)
    return total


@kernel(
    f"i8(i8[::1], i8, i8, i8[::1], {SIZES}, i8, f4[:, :, :, ::1], f4[:, :, ::1], i8[:, :, ::1], "
    "f4[:, :, ::1], i8)",
    writes=["sums", "amplitudes", "kept"],
)
def scan(
    rows: Array,
    count: int,
    origin: int,
    starts: Array,
    sizes: Sizes,
    stride: int,
    taps: Array,
    sums: Array,
    amplitudes: Array,
    kept: Array,
    keep: int,
) -> int:
    """Filter the pulses at the rising samples `starts`, and look around every `stride`th.

    Returns the looks completed, counted on each antenna. Silence, NaNs and absurd values all leave
    the zeros in `amplitudes` and `kept`, which mark a pulse as not received.

    Args:
        rows: each antenna's address of `count` samples, from the sample `origin` on.
        amplitudes: complex64 seen as int64, shape (pulses, M, L_C).
        kept: the first `keep` pulses with guards and quiet stretch, complex64 seen as floats,
            shape (L_C, keep, width + quiet). Only the looks have their surroundings.
    """
    length, guard, quiet, quiet_lead = sizes
    width, antennas, floats = 2 * (length + 2 * guard), len(rows), sums.shape[2]
    near, ahead = padded(width), 2 * _AHEAD * (starts[1] - starts[0])
    lead = near - 2 * (length + guard)
    tones = aligned((antennas + 1, len(taps) * WIDTH))
    pairs, windows = tones.view(np.int64), np.empty(antennas + 1, np.int64)
    looks, turn = 0, stride - 1
    for n in range(len(starts)):
        turn = turn + 1 if turn + 1 < stride else 0
        first, look = 2 * (starts[n] - origin) - lead, turn == 0
        to_quiet = lead - 2 * quiet_lead
        if first + near <= 0:
            continue
        whole = first + min(to_quiet, 0) >= 0 and first + near <= 2 * count
        for r in range(antennas):
            windows[r] = windows[antennas] = rows[r] + 4 * first
            if not whole:
                row = _floats(rows[r])
                for i in range(floats):
                    at = first + (i if i < near else i - near + to_quiet)
                    if 0 <= at < 2 * count:
                        sums[r, 0, i] = row[at]
                windows[r] = windows[antennas] = np.int64(sums.ctypes.data) + 12 * floats * r
        if first + near > 2 * count:
            break
        to_quiet = to_quiet if whole else near
        for r in range(antennas):
            # The processor cannot guess these short runs, and would wait on memory for each. The
            # stride divides `_AHEAD`, so that pulse is a look if this one is.
            row = _floats(rows[r] + 4 * (first + ahead))
            for i in range(0 if look else lead, near - 2 * guard * (not look) + WIDTH, WIDTH):
                prefetch(row, i)
            for i in range(0, (floats - near + WIDTH) * look, WIDTH):
                prefetch(row, lead - 2 * quiet_lead + i)
            if r % 2 == 0:
                _filter(windows[r] + 4 * lead, windows[r + 1] + 4 * lead, taps, tones, r)
            window = _floats(windows[r])
            if look:
                quiet_energy = _energy(windows[r] + 4 * to_quiet, floats - near)
                energy = add_up(_energy(windows[r], near) + quiet_energy)
            else:
                own = np.int64(tones.ctypes.data) + 4 * r * tones.shape[1]
                energy = add_up(_energy(own, tones.shape[1])) * np.float32(length)
            if 0 < energy < _ABSURD_ENERGY:
                looks += look
                for m in range(amplitudes.shape[1]):
                    amplitudes[n, m, r] = pairs[r, m]
                for i in range(0, floats * look, WIDTH):
                    values = load(window, i if i < near else i - near + to_quiet)
                    store(sums, (r, 2, i), load(sums, (r, 2, i)) + values * values)
                    if i >= near:
                        store(sums, (r, 1, i), load(sums, (r, 1, i)) + values)
                if n < keep:
                    margin, window = (
                        2 * guard * (not look),
                        _floats(windows[r] + 4 * (near - width)),
                    )
                    for i in range(np.uint64(margin), np.uint64(width - margin)):
                        kept[r, n, i] = window[i]
                    window = _floats(windows[r] + 4 * to_quiet)
                    for i in range(2 * quiet * look):
                        kept[r, n, np.uint64(width + i)] = window[i]
        for r in range(0 if whole else antennas):
            for i in range(0, floats, WIDTH):
                store(sums, (r, 0, i), splat(0))
    return looks


@kernel(f"UniTuple(f8, 2)(f4[:, :, ::1], {SIZES}, i8, f8[::1], c8[::1])", writes=["gates", "means"])
def summarise(
    sums: Array, sizes: Sizes, looks: int, gates: Array, means: Array
) -> tuple[float, float]:
    """Means over the looks: the floor and the best gate's power, with `gates` as in `Gate.powers`.

    `means` gets each antenna's sample in the quiet stretch.
    """
    length, guard, quiet, _ = sizes
    width = length + 2 * guard
    profile, first = np.zeros(width + quiet), padded(2 * width) - 2 * width
    for r in range(len(sums)):
        means[r] = 0
        for i in range(width + quiet):
            real, imag = np.uint64(first + 2 * i), np.uint64(first + 2 * i + 1)
            profile[i] += (np.float64(sums[r, 2, real]) + sums[r, 2, imag]) / looks
            if i >= width:
                mean = complex(sums[r, 1, real], sums[r, 1, imag])
                means[r] += mean * (len(sums) / (looks * quiet))
    floor, peak = _gate_powers(profile, length, guard, gates), 0.0
    for power in gates:
        peak = max(peak, power)
    return floor, peak
