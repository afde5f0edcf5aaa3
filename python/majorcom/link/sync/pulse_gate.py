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
    where_greater,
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

    @property
    def lead(self) -> int:
        """Where the first guard begins in a window of `sums`."""
        return -self.width % (WIDTH // 2)

    def sums(self, antennas: int) -> Array:
        """Room for `scan`: each antenna's unfinished window, and sums of windows and of squares.

        A window is the pulse with its guards, then the quiet stretch. For whole vectors, the first
        is lengthened at its start and the second at its end.
        """
        vectors = -(-2 * self.width // WIDTH) + -(-2 * self.quiet // WIDTH)
        return scratch((antennas, 3, vectors * WIDTH))


@kernel(f"UniTuple(f8, 2)(f8[::1], {SIZES}, f8[::1])", writes=["gates"])
def gate_powers(profile: Array, sizes: Sizes, gates: Array) -> tuple[float, float]:
    """The floor and the best gate's power, from the power at each place of a window.

    `gates` gets the mean power of a pulse-long gate at each shift within the guards.
    """
    length, guard, count, _ = sizes
    width, peak = length + 2 * guard, 0.0
    lead, running = padded(2 * width) // 2 - width, np.zeros(width + count + 1)
    for i in range(width + count):
        running[i + 1] = running[i] + profile[lead + i]
    for i in range(len(gates)):
        gates[i] = (running[length + i] - running[i]) / length
        peak = max(peak, gates[i])
    quiet = (running[-1] - running[width]) / count
    beside = min(running[guard], running[width] - running[width - guard]) / guard
    return beside if quiet > _OCCUPIED * beside else quiet, peak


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
    "f4[:, :, ::1], c8[::1])",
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
    dc: Array,
) -> int:
    """Filter the pulses at the rising samples `starts`, and look around every `stride`th.

    Returns the looks completed, counted on each antenna. Silence, NaNs and absurd values all leave
    the zeros in `amplitudes` and `kept`, which mark a pulse as not received.

    Args:
        rows: each antenna's address of `count` samples, from the sample `origin` on.
        amplitudes: complex64 seen as int64, shape (pulses, M, L_C).
        kept: the windows of the first looks, complex64 seen as floats, shape (L_C, looks, window).
        dc: each antenna's, which the sums of squares leave out.
    """
    length, guard, _, quiet_lead = sizes
    width, antennas, floats = 2 * (length + 2 * guard), len(rows), sums.shape[2]
    near, ahead = padded(width), 2 * _AHEAD * (starts[1] - starts[0])
    lead = near - 2 * (length + guard)
    tones = aligned((antennas + 1, len(taps) * WIDTH))
    pairs, windows = tones.view(np.int64), np.empty(antennas + 1, np.int64)
    offsets, zero = aligned((antennas, WIDTH)), splat(0)
    for r in range(antennas):
        for i in range(0, WIDTH, 2):
            offsets[r, i], offsets[r, i + 1] = dc[r].real, dc[r].imag
    looks, turn, slot = 0, stride - 1, -1
    for n in range(len(starts)):
        turn = turn + 1 if turn + 1 < stride else 0
        first, look = 2 * (starts[n] - origin) - lead, turn == 0
        to_quiet, slot = lead - 2 * quiet_lead, slot + look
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
                    rest = where_greater(values * values, zero, values - load(offsets, r), zero)
                    store(sums, (r, 2, i), load(sums, (r, 2, i)) + rest * rest)
                    if i >= near:
                        store(sums, (r, 1, i), load(sums, (r, 1, i)) + values)
                    if slot < kept.shape[1]:
                        store(kept, (r, slot, i), values)
        for r in range(0 if whole else antennas):
            for i in range(0, floats, WIDTH):
                store(sums, (r, 0, i), splat(0))
    return looks


@kernel(f"UniTuple(f8, 2)(f4[:, :, ::1], {SIZES}, i8, f8[::1], c8[::1])", writes=["gates", "means"])
def summarise(
    sums: Array, sizes: Sizes, looks: int, gates: Array, means: Array
) -> tuple[float, float]:
    """The `gate_powers` of the mean over the looks.

    `means` gets each antenna's sample in the quiet stretch.
    """
    length, guard, quiet, _ = sizes
    profile, first = np.zeros(sums.shape[2] // 2), padded(2 * (length + 2 * guard)) // 2
    for r in range(len(sums)):
        for i in range(len(profile)):
            profile[i] += (np.float64(sums[r, 2, 2 * i]) + sums[r, 2, 2 * i + 1]) / looks
        means[r] = 0
        for i in range(first, first + quiet):
            mean = complex(sums[r, 1, 2 * i], sums[r, 1, 2 * i + 1])
            means[r] += mean * (len(sums) / (looks * quiet))
    floor, peak = gate_powers(profile, sizes, gates)
    return floor, peak
