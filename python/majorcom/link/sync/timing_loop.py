"""The kernels of `timing_recovery`, which has the model. They run through blocks with no Python."""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel
from majorcom._kernels.simd import padded
from majorcom.dsp.interference.bursts import survey_kernel, weighted_mean
from majorcom.dsp.interference.spatial import whiten_runs
from majorcom.link.sync.pulse_acquisition import HARMLESS
from majorcom.link.sync.pulse_gate import SIZES, Sizes, gate_powers, scan, summarise
from majorcom.link.sync.timing_kalman import SCO, START, advance, correct

CUSUM_LIMIT = 12.0
"""A log-likelihood ratio: a train that is still there reaches it about once in e^12 blocks."""
LEAST_CONTRAST, MOST_CONTRAST = 3.0, 8.0
"""Of c0. Less would make the test too slow, and more would take a deep fade for the end."""
_CONTRAST_GAIN = 0.25
_DC_GAIN = 0.1
"""With `_CONTRAST_GAIN`, the weight of the newest block in a running mean."""
_DC_STEP = 30.0
"""Times its variance. A block's mean that errs by more shows that the DC has moved."""
_MAX_EDGE_EVIDENCE = 6
"""For one sample's shift; without a cap, the soft edges of strong pulses would be over-trusted."""
_PLAIN_CONTRAST = 18.0
"""Pulses that stand out by this many standard deviations are timed from one in four. Under
interference they need twice as many, since a null may take half."""
SPARSE = 4
_FLOOR_LEAP, _FLOOR_SIGMAS, _PEAK_LEAP = 1.2, 6, 2.0
"""From one block to the next, noise grows less than the first factor plus so many standard
deviations, and a fading pulse less than the last."""
WARY_BLOCKS = 24
"""Outlasts the pauses of a busy channel. Each return of interference costs a block's timing."""
_RAISED = 4 / 3
"""A carrier that is worth a notch raises the power between bursts by this factor or more."""
STEADY_BLOCKS = 3
"""What raises it for so many blocks on end may be a carrier. After `WARY_BLOCKS` it is the norm."""
_LOUD, _COASTED_BLOCKS = 2.0, 12
"""Blocks with this many times the calm floor may hide the pulses. So many on end, which outlast a
Wi-Fi burst, do not count as a sign that the pulses have gone."""

FLOOR, PEAK, CALM, CONTRAST, CUSUM = range(5)
"""The places in `levels`: the latest white block's powers, the floor without interference, c0, and
S."""
POSITION, BLOCK, LOOKS, STRIDE, NEXT_STRIDE, WARY, RAISED, LOUD = range(8)
"""The places in `counts`: the samples read, the present block's number, its looks so far, the
pulses from one look to the next in this block and the next, the blocks for which the tracker stays
wary, and the blocks on end that have been raised, and loud."""
NOISE, POWER, SHARE, WHITE = range(4)
"""The places in a row of `surveys`, as in `Survey`."""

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


@kernel("f8(c8[::1], c8[::1], f8, i8)", writes=["dc"])
def average_dc(dc: Array, means: Array, variance: float, block: int) -> float:
    """A step of each antenna's running mean, with `means` of that `variance`; returns its power."""
    error = 1e-300
    for r in range(len(dc)):
        step = np.complex128(means[r] - dc[r])
        error += float(step.real * step.real + step.imag * step.imag) / len(dc)
    gain = max(1 / (block + 1), _DC_GAIN, 1 - _DC_STEP * variance / error)
    for r in range(len(dc)):
        dc[r] += np.float32(gain) * (means[r] - dc[r])
    return gain * gain * error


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
    plain = _PLAIN_CONTRAST * (2 if counts[WARY] else 1)
    counts[NEXT_STRIDE] = SPARSE if contrast * math.sqrt(counts[STRIDE]) > plain else 1
    levels[CUSUM] = max(0.0, levels[CUSUM] + usual * (usual / 2 - contrast))
    levels[CONTRAST] += _CONTRAST_GAIN * (min(max(contrast, LEAST_CONTRAST), MOST_CONTRAST) - usual)
    peak = max(peak, 1.001 * floor)
    scale = min(looks * (1 / floor - 1 / peak), _MAX_EDGE_EVIDENCE / (peak - floor))
    for i in range(len(gates)):
        gates[i] *= length * scale
    correct(timing, gates, pulses)


@kernel(
    f"i8(i8[::1], i8, {SIZES}, UniTuple(i8, 4), f8[:, ::1], f4[:, :, :, ::1], f8[::1], f8[::1], "
    "i8[::1], f4[:, :, ::1], i8[:, ::1], i8[:, :, :, ::1], c8[:, ::1], f8[:, ::1], c8[:, ::1])",
    writes=[
        *("rows", "timing", "levels", "counts", "sums"),
        *("starts", "amplitudes", "dcs", "surveys", "room"),
    ],
)
def follow(
    rows: Array,
    count: int,
    sizes: Sizes,
    plan: tuple[int, int, int, int],
    laws: Array,
    taps: Array,
    timing: Array,
    levels: Array,
    counts: Array,
    sums: Array,
    starts: Array,
    amplitudes: Array,
    dcs: Array,
    surveys: Array,
    room: Array,
) -> int:
    """Read on in a run of blocks, up to the last, or to one that is silent, lost or suspect.

    A negative `count` ends the block where it is.

    Args:
        plan: the pulse interval, the run's first block, the leading blocks, which are not timed,
            and the looks of the run's last block that are kept even if the tracker is not wary.
        laws: the `survey_law` of a block in which every pulse is a look, and of a sparse one.
        dcs, surveys: a row for each block. The first of `dcs` holds the DC before the run.
        room: for the windows of a block's looks, and for the same after whitening.
    """
    (length, guard, quiet, _), (interval, first, lead_blocks, keep) = sizes, plan
    antennas, pulses, window = len(sums), starts.shape[1], sums.shape[2] // 2
    gates, means, powers = np.empty(2 * guard + 1), np.empty_like(dcs[0]), np.empty(pulses)
    while True:
        block, wary, sparse = counts[BLOCK], counts[WARY] > 0, counts[STRIDE] // SPARSE
        own, last, leading = block - first, block - first + 1 == len(starts), block < lead_blocks
        shape = (antennas, pulses // counts[STRIDE] if wary else keep * last, window)
        size, dc, found = antennas * shape[1] * window, dcs[own], surveys[own]
        kept = room[0, :size].reshape(shape)
        wanted = starts[own, -1] + length + guard - counts[POSITION]
        for i in range(0 if counts[LOOKS] else size):
            room[0, i] = 0
        if count >= 0:
            taken, floats = min(count, wanted), kept.view(np.float32)
            gated = (starts[own], sizes, counts[STRIDE], taps, sums, amplitudes[own], floats, dc)
            counts[LOOKS] += scan(rows, taken, counts[POSITION], *gated)
            counts[POSITION] += taken
            count -= taken
            for r in range(len(rows)):
                rows[r] += 8 * taken
            if taken < wanted:
                return MORE
        looks = counts[LOOKS]
        if not looks:
            return UNTIMED
        floor, peak = summarise(sums, sizes, looks, gates, means)
        leap = _FLOOR_LEAP + _FLOOR_SIGMAS / math.sqrt(looks * quiet)
        leaps = floor > max(leap * levels[FLOOR], HARMLESS * peak)
        leaps |= peak > _PEAK_LEAP * levels[PEAK]
        if wary:
            gaps = kept[:, :, padded(2 * (length + 2 * guard)) // 2 :][:, :, :quiet]
            variance = weighted_mean(gaps, dc, powers, means)
            average_dc(dc, means, variance, block)
            law = (laws[sparse, 0], laws[sparse, 1])
            noise, power, share, white, between = survey_kernel(gaps, dc, law)
            if noise + power < HARMLESS * peak:
                noise, power, share, white = noise + power, 0.0, 0.0, 1.0
            counts[WARY] = counts[WARY] - 1 if white else WARY_BLOCKS
            counts[RAISED] = counts[RAISED] + 1 if between > _RAISED * levels[CALM] else 0
            counts[LOUD] = counts[LOUD] + 1 if floor > _LOUD * levels[CALM] else 0
            if counts[RAISED] > WARY_BLOCKS or not counts[WARY]:
                counts[RAISED], levels[CALM] = 0, between
        elif leaps:
            return UNTIMED
        else:
            moved = average_dc(dc, means, floor * antennas / (looks * quiet), block)
            noise, power, share, white = max(floor - moved, 0.0), 0.0, 0.0, 1.0
        found[NOISE], found[POWER], found[SHARE], found[WHITE] = noise, power, share, white
        if white:
            levels[FLOOR], levels[PEAK] = floor, math.inf if leading else peak
            if not counts[RAISED]:
                levels[CALM] = max(noise, HARMLESS * peak)
        if not leading:
            if leaps or counts[RAISED] or not white:
                energy = whiten_runs(kept, dc, room[1, :size].reshape(shape))
                for i in range(window):
                    energy[i] /= looks
                floor, peak = gate_powers(energy, sizes, gates)
            doubt = levels[CUSUM]
            time_block(gates, floor, peak, sizes, pulses, timing, levels, counts)
            if 0 < counts[LOUD] <= _COASTED_BLOCKS:
                levels[CUSUM] = min(levels[CUSUM], doubt)
        suspect = counts[RAISED] == STEADY_BLOCKS or wary != (counts[WARY] > 0)
        if last or count < 0 or suspect or levels[CUSUM] > (0 if wary else CUSUM_LIMIT):
            return TIMED
        advance(timing, pulses, leading)
        begin_block(timing, interval, counts, starts[own + 1], sums)
        for r in range(antennas):
            dcs[own + 1, r] = dc[r]
