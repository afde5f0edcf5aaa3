"""The kernels of `timing_recovery`, which has the model. They run through blocks with no Python."""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom.link.sync.pulse_acquisition import HARMLESS
from majorcom.link.sync.pulse_gate import SIZES, Sizes, scan, summarise
from majorcom.link.sync.timing_kalman import SCO, START, advance, correct

CUSUM_LIMIT = 12.0
"""A log-likelihood ratio: a train that is still there reaches it about once in e^12 blocks."""
LEAST_CONTRAST, MOST_CONTRAST = 3.0, 8.0
"""Of c0. Less would make the test too slow, and more would take a deep fade for the end."""
_CONTRAST_GAIN = 0.25
_DC_GAIN = 0.1
"""With `_CONTRAST_GAIN`, the weight of the newest block in a running mean."""
_MAX_EDGE_EVIDENCE = 6
"""For one sample's shift; without a cap, the soft edges of strong pulses would be over-trusted."""
_PLAIN_CONTRAST = 18.0
"""Pulses that stand out by this many standard deviations are timed from one in four."""
_FLOOR_LEAP, _FLOOR_SIGMAS, _PEAK_LEAP = 1.2, 6, 2.0
"""From one block to the next, noise grows less than the first factor plus so many standard
deviations, and a fading pulse less than the last."""

FLOOR, PEAK, NOISE, CONTRAST, CUSUM = range(5)
"""The places in `levels`: the latest block's powers, its noise without DC, c0, and S."""
POSITION, BLOCK, LOOKS, STRIDE, NEXT_STRIDE = range(5)
"""The places in `counts`: the samples read, the present block's number, its looks so far, and the
pulses from one look to the next in this block and the next."""

MORE, TIMED, UNTIMED = range(3)
"""How `follow` ends: it needs more samples, or it has read a block, which it has timed or not."""


@kernel("void(f8[::1], i8, i8[::1], i8[::1], f4[:, :, ::1])", writes=["counts", "starts", "sums"])
def begin_block(timing: Array, interval: int, counts: Array, starts: Array, sums: Array) -> None:
    """Count a block, and find the sample at which each of its pulses starts."""
    counts[BLOCK] += 1
    counts[LOOKS], counts[STRIDE] = 0, counts[NEXT_STRIDE]
    for n in range(len(starts)):
        steady = interval * (counts[BLOCK] * len(starts) + n)
        starts[n] = steady + np.int64(np.rint(timing[START] + timing[SCO] * n))
    values = sums.reshape(-1)
    for i in range(len(values)):
        values[i] = 0


@kernel("f8(c8[::1], c8[::1], i8)", writes=["dc"])
def average_dc(dc: Array, means: Array, block: int) -> float:
    """A step of each antenna's running mean; returns their mean power."""
    power, gain = np.float64(0), np.float32(max(1 / (block + 1), _DC_GAIN))
    for r in range(len(dc)):
        dc[r] += gain * (means[r] - dc[r])
        power += np.float64(dc[r].real) ** 2 + np.float64(dc[r].imag) ** 2
    return float(power) / len(dc)


@kernel(
    f"void(f8[::1], f8, f8, {SIZES}, i8, f8[::1], f8[::1], i8[::1])",
    writes=["gates", "timing", "levels", "counts"],
)
def time_block(
    gates: Array,
    floor: float,
    peak: float,
    sizes: Sizes,
    pulses: int,
    timing: Array,
    levels: Array,
    counts: Array,
) -> None:
    """Take the powers of the gates and the floor into the CUSUM test and the timing filter."""
    (length, guard, quiet, _), looks, usual = sizes, counts[LOOKS], levels[CONTRAST]
    floor = max(floor, 1e-9 * gates[guard], 1e-37)
    contrast = (gates[guard] / floor - 1) / math.sqrt((1 / length + 1 / quiet) / looks)
    counts[NEXT_STRIDE] = 4 if contrast * math.sqrt(counts[STRIDE]) > _PLAIN_CONTRAST else 1
    levels[CUSUM] = max(0.0, levels[CUSUM] + usual * (usual / 2 - contrast))
    levels[CONTRAST] += _CONTRAST_GAIN * (min(max(contrast, LEAST_CONTRAST), MOST_CONTRAST) - usual)
    peak = max(peak, 1.001 * floor)
    scale = min(looks * (1 / floor - 1 / peak), _MAX_EDGE_EVIDENCE / (peak - floor))
    for i in range(len(gates)):
        gates[i] *= length * scale
    correct(timing, gates, pulses)


@kernel(
    f"i8(i8[::1], i8, {SIZES}, UniTuple(i8, 4), f4[:, :, :, ::1], f8[::1], f8[::1], i8[::1], "
    "c8[::1], f4[:, :, ::1], i8[:, ::1], i8[:, :, :, ::1], f4[:, :, ::1])",
    writes=["rows", "timing", "levels", "counts", "dc", "sums", "starts", "amplitudes", "kept"],
)
def follow(
    rows: Array,
    count: int,
    sizes: Sizes,
    plan: tuple[int, int, int, int],
    taps: Array,
    timing: Array,
    levels: Array,
    counts: Array,
    dc: Array,
    sums: Array,
    starts: Array,
    amplitudes: Array,
    kept: Array,
) -> int:
    """Read on in a run of blocks, up to the last, or to one that is silent, leaps or is lost.

    `starts` and `amplitudes` have a row for each block, and `kept` is for the last; see `scan`.
    `plan` holds the pulse interval, the run's first block, the leading blocks, which are not timed,
    and whether the tracker is wary. A negative `count` ends the block where it is.
    """
    (length, guard, quiet, _), (interval, first, lead_blocks, wary) = sizes, plan
    gates, means, pulses = np.empty(2 * guard + 1), np.empty_like(dc), starts.shape[1]
    while True:
        block = counts[BLOCK]
        own, last, leading = block - first, block - first + 1 == len(starts), block < lead_blocks
        wanted = starts[own, -1] + length + guard - counts[POSITION]
        if count >= 0:
            taken, keep = min(count, wanted), kept.shape[1] * last
            gated = (starts[own], sizes, counts[STRIDE], taps, sums, amplitudes[own], kept, keep)
            counts[LOOKS] += scan(rows, taken, counts[POSITION], *gated)
            counts[POSITION] += taken
            count -= taken
            for r in range(len(rows)):
                rows[r] += 8 * taken
            if taken < wanted:
                return MORE
        if wary or not counts[LOOKS]:
            return UNTIMED
        floor, peak = summarise(sums, sizes, counts[LOOKS], gates, means)
        leap = _FLOOR_LEAP + _FLOOR_SIGMAS / math.sqrt(counts[LOOKS] * quiet)
        if floor > max(leap * levels[FLOOR], HARMLESS * peak) or peak > _PEAK_LEAP * levels[PEAK]:
            return UNTIMED
        levels[FLOOR], levels[PEAK] = floor, math.inf if leading else peak
        levels[NOISE] = max(floor - average_dc(dc, means, block), 0.0)
        if not leading:
            time_block(gates, floor, peak, sizes, pulses, timing, levels, counts)
        if last or count < 0 or levels[CUSUM] > CUSUM_LIMIT:
            return TIMED
        advance(timing, pulses, leading)
        begin_block(timing, interval, counts, starts[own + 1], sums)
