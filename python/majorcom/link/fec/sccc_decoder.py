"""The iterative decoder of the code in `sccc_encoder`.

Two forward-backward (BCJR) passes take turns, and each hands the other what it adds to the odds of
the interleaved bits x. The inner one works on whole words, so it loses nothing to a bit demapper:
pulse n takes the accumulator from state s to the last bit of its label y, with the weight

    p(amplitudes | word y) P(x_0 = y_0 xor s) P(x_1 = y_1 xor y_0) ... P(x_b-1 = y_b-1 xor y_b-2)

The outer one has the convolutional code's four states. `parity_checks` say when to stop. Both hold
probabilities, not logarithms, and the inner one has a pulse in each SIMD lane.
"""

import functools

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.fast_exp import fast_exp
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import (
    WIDTH,
    aligned,
    load,
    padded,
    reciprocal,
    splat,
    store,
    transpose_tile,
    where_greater,
)
from majorcom.link.fec.interleaver import air_order
from majorcom.link.fec.parity_checks import checks_hold, repair
from majorcom.link.format.layout import SCCC_TAIL_BITS, Header, sccc_checks
from majorcom.link.format.schedule import Schedule

_LEAST_METRIC = -18
"""Below the best word's. No noise model is good enough to rule a word out more firmly."""
# These three keep every product inside float32, and clear of its slow denormal numbers.
_LEAST_PRIOR = 1e-5
_LEAST_PRODUCT = 1e-18
_MAX_ODDS = 1e7
_u = np.uint64


@kernel("void(f4[:, ::1], i8, i8[::1], i8[::1], i8, f4[:, :, ::1])", writes=["weights"])
def _gather(
    metrics: Array,
    patterns: int,
    tone_offsets: Array,
    pattern_offsets: Array,
    columns: int,
    weights: Array,
) -> None:
    """weights[tile, Gray code of the label, lane], from the table of every word's metric."""
    words, labels = metrics.shape[1], weights.shape[1]
    # Whole vectors are copied, so each run spills over into what the next one then writes.
    table, labelled = (
        np.zeros(words + columns + WIDTH, np.float32),
        aligned((WIDTH, 2 * labels + WIDTH)),
    )
    lanes = aligned((padded(labels), WIDTH))
    for tile in range(len(weights)):
        for lane in range(WIDTH):
            n = _u(min(tile * WIDTH + lane, len(metrics) - 1))
            for i in range(words):
                table[i] = metrics[n, i]
            offset = pattern_offsets[n]
            to_wrap = min(patterns - offset, columns)
            for row in range(labels // columns):
                start = (tone_offsets[n] + row) * patterns
                start = start if start < words else start - words
                for i in range(0, columns, WIDTH):
                    store(labelled, (lane, row * columns + i), load(table, start + offset + i))
                for i in range(0, columns, WIDTH):
                    store(labelled, (lane, row * columns + to_wrap + i), load(table, start + i))
        for j in range(0, labels, WIDTH):
            transpose_tile(labelled, (0, j), lanes, (j, 0))
        best, least = splat(-np.inf), splat(_LEAST_METRIC)
        for j in range(labels):
            value = load(lanes, j)
            best = where_greater(value, best, value, best)
        for j in range(labels):
            below = load(lanes, j) - best
            store(
                weights,
                (tile, j ^ j >> 1),
                fast_exp(where_greater(below, least, below, least), 3, 6),
            )


@inline
def _multiply_out(zeros: Array, tile: int, tree: Array) -> None:
    """The prior of every value of a pulse's bits after the first."""
    store(tree, 0, splat(1))
    size = 1
    for bit in range(zeros.shape[1] - 1, 0, -1):
        zero = load(zeros, (tile, bit))
        one = splat(1) - zero
        for j in range(size):
            value = load(tree, j)
            store(tree, j, value * zero + splat(_LEAST_PRODUCT))
            store(tree, size + j, value * one + splat(_LEAST_PRODUCT))
        size *= 2


@kernel(
    "void(f4[:, :, ::1], f4[::1], i8, f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1])",
    writes=["odds", "posterior"],
)
def _inner(
    weights: Array, parity: Array, pulses: int, zeros: Array, odds: Array, posterior: Array
) -> None:
    """The extrinsic `odds` P(0) / P(1) of the bits, from their priors P(0), `zeros`.

    Row (v, j) of `weights` has v for the label's first bit and j for the other input bits, and it
    ends in the state v xor parity[j]. `posterior`, unless it is empty, gets each row's weight.
    """
    tiles, bits, half = len(weights), zeros.shape[1], len(parity)
    tree = aligned((half, WIDTH))
    steps = np.empty((tiles, 2, 2, WIDTH), np.float32)
    firsts = np.full((tiles, 2, WIDTH), 0.5, np.float32)
    ends = firsts.copy()
    for tile in range(tiles):
        _multiply_out(zeros, tile, tree)
        for v in range(2):
            even = odd = splat(0)
            for j in range(half):
                term = load(weights, (tile, v * half + j)) * load(tree, j)
                even += term * splat(1 - parity[j])
                odd += term * splat(parity[j])
            store(steps, (tile, v, v), even)
            store(steps, (tile, v, 1 - v), odd)
    states = np.empty(pulses)
    state = 1.0
    for n in range(pulses):
        at, lane = _u(n // WIDTH), _u(n % WIDTH)
        prior, states[n] = zeros[at, 0, lane], state
        first = state * prior + (1 - state) * (1 - prior)
        firsts[at, 0, lane], firsts[at, 1, lane] = first, 1 - first
        low = first * steps[at, 0, 0, lane] + (1 - first) * steps[at, 1, 0, lane]
        high = first * steps[at, 0, 1, lane] + (1 - first) * steps[at, 1, 1, lane]
        state = low / (low + high)
    end = 0.5
    for n in range(pulses - 1, -1, -1):
        at, lane = _u(n // WIDTH), _u(n % WIDTH)
        ends[at, 0, lane], ends[at, 1, lane] = end, 1 - end
        low = end * steps[at, 0, 0, lane] + (1 - end) * steps[at, 0, 1, lane]
        high = end * steps[at, 1, 0, lane] + (1 - end) * steps[at, 1, 1, lane]
        share, prior = low / (low + high), zeros[at, 0, lane]
        zero = states[n] * share + (1 - states[n]) * (1 - share)
        odds[at, 0, lane] = zero / max(1 - zero, 1e-12)
        end = prior * share + (1 - prior) * (1 - share)
    for tile in range(tiles):
        _multiply_out(zeros, tile, tree)
        end_low, end_high = load(ends, (tile, 0)), load(ends, (tile, 1))
        for j in range(half):
            odd, even = splat(parity[j]), splat(1 - parity[j])
            low_row = load(weights, (tile, j)) * load(firsts, (tile, 0))
            high_row = load(weights, (tile, half + j)) * load(firsts, (tile, 1))
            low_row *= (even * end_low + odd * end_high) * load(tree, j)
            high_row *= (odd * end_low + even * end_high) * load(tree, j)
            store(tree, j, low_row + high_row)
            if len(posterior):
                store(posterior, (tile, j), low_row)
                store(posterior, (tile, half + j), high_row)
        size = half
        for bit in range(1, bits):
            size //= 2
            even = odd = splat(0)
            for j in range(size):
                even += load(tree, j)
                odd += load(tree, size + j)
                store(tree, j, load(tree, j) + load(tree, size + j))
            lean = load(zeros, (tile, bit))
            store(odds, (tile, bit), even * (splat(1) - lean) * reciprocal(odd * lean))


@inline
def _bounded(odds: float) -> float:
    odds = odds if odds > 1 / _MAX_ODDS else 1 / _MAX_ODDS
    return odds if odds < _MAX_ODDS else _MAX_ODDS


@kernel("void(f4[::1], u4[:, ::1], f4[::1], u1[::1], f4[::1])", writes=["zeros", "bits", "doubts"])
def _outer(odds: Array, places: Array, zeros: Array, bits: Array, doubts: Array) -> None:
    """The extrinsic P(0) of the coded bits at `places`, and the decided input `bits`.

    `doubts` gets the chance that each is wrong. A state is the last two inputs, the newer one
    higher; input u takes state (a, b) to (u, a) and sends u xor b, then u xor a xor b.
    """
    before = np.empty((len(places), 6))
    a0, a1, a2, a3 = 1.0, 0.0, 0.0, 0.0
    for t in range(len(places)):
        x, y = _bounded(odds[places[t, 0]]), _bounded(odds[places[t, 1]])
        before[t, 0], before[t, 1], before[t, 2], before[t, 3] = a0, a1, a2, a3
        before[t, 4], before[t, 5] = x, y
        scale = 1 / (a0 + a1 + a2 + a3)
        a0, a1, a2, a3 = a0 * x * y + a1, a2 * x + a3 * y, a0 + a1 * x * y, a2 * y + a3 * x
        a0, a1, a2, a3 = a0 * scale, a1 * scale, a2 * scale, a3 * scale
    b0, b1, b2, b3 = 1.0, 0.0, 0.0, 0.0
    for t in range(len(places) - 1, -1, -1):
        a0, a1, a2, a3 = before[t, 0], before[t, 1], before[t, 2], before[t, 3]
        x, y = before[t, 4], before[t, 5]
        sent00, sent11 = a0 * b0 + a1 * b2, a0 * b2 + a1 * b0
        sent01, sent10 = a2 * b1 + a3 * b3, a2 * b3 + a3 * b1
        for i in range(2):
            zero = sent00 * y + sent01 if i == 0 else sent00 * x + sent10
            one = sent10 * y + sent11 if i == 0 else sent01 * x + sent11
            zeros[places[t, i]] = min(max(zero / (zero + one), _LEAST_PRIOR), 1 - _LEAST_PRIOR)
        zero = (a0 * x * y + a1) * b0 + (a2 * x + a3 * y) * b1
        one = (a0 + a1 * x * y) * b2 + (a2 * y + a3 * x) * b3
        bits[t] = one > zero
        doubts[t] = min(zero, one) / (zero + one)
        scale = 1 / (b0 + b1 + b2 + b3)
        b0, b1, b2, b3 = b0 * x * y + b2, b0 + b2 * x * y, b1 * x + b3 * y, b1 * y + b3 * x
        b0, b1, b2, b3 = b0 * scale, b1 * scale, b2 * scale, b3 * scale


@functools.lru_cache(maxsize=8)
def _places(pulses: int, bits: int) -> Array:
    """Where each step's two coded bits lie in an array of shape (tiles, bits, WIDTH)."""
    pulse, bit = np.divmod(np.argsort(air_order(pulses * bits)), bits)
    return ((pulse // WIDTH * bits + bit) * WIDTH + pulse % WIDTH).astype(np.uint32).reshape(-1, 2)


class IterativeDecoder:
    """The decoding of the frame `number` of a cycle, a pass at a time.

    Attributes:
        bits: the data bits as decided by the last pass.
        doubt: how many of them it expects to be wrong.
    """

    def __init__(self, schedule: Schedule, number: int, header: Header) -> None:
        layout = schedule.layout
        self._codebook, self._offsets = schedule.codebook, schedule.offsets(number)
        self._pulses, width = layout.data_pulses, layout.index_bits(header)
        self._columns = 1 << (width - schedule.profile.tone_bits)
        self._places = _places(self._pulses, width)
        tiles = -(-self._pulses // WIDTH)
        self._weights = np.empty((tiles, 1 << width, WIDTH), np.float32)
        self._zeros = np.full((tiles, width, WIDTH), 0.5, np.float32)
        self._odds = np.ones_like(self._zeros)
        labels = np.arange(1 << width)
        self._labels = np.argsort(labels ^ labels >> 1)
        self._parity = (self._labels[: len(labels) // 2] & 1).astype(np.float32)
        self._inputs = np.zeros(len(self._places), np.uint8)
        self._doubts = np.empty(len(self._places), np.float32)
        self._block = self._inputs[:-SCCC_TAIL_BITS]
        self._checks = sccc_checks(self._pulses * width)
        self.bits = self._inputs[: layout.data_bits(header)]
        self.doubt = float(len(self.bits))

    def observe(self, metrics: Array) -> None:
        """Take the table of `Likelihoods`. A better one may follow: the code's beliefs stay."""
        table, patterns = np.ascontiguousarray(metrics), self._codebook.pattern_count
        _gather(table, patterns, *self._offsets, self._columns, self._weights)

    def iterate(self) -> bool:
        """One pass through both trellises; returns whether the checks now hold."""
        self._run_inner(self._weights[:0])
        _outer(self._odds.ravel(), self._places, self._zeros.ravel(), self._inputs, self._doubts)
        self.doubt = float(self._doubts.sum())
        # A frame that says nothing is decided as zeros, which meet any linear checks.
        return self.doubt < self._checks and checks_hold(self._block, self._checks)

    def repair(self) -> bool:
        """Solve the checks for the last pass's doubtful bits; returns whether they now hold."""
        doubts = self._doubts[: len(self._block)]
        return self.doubt < self._checks and repair(self._block, self._checks, doubts)

    def likeliest(self) -> tuple[Array, Array]:
        """Each data pulse's likeliest word, given the code so far, and its probability."""
        posterior = np.empty_like(self._weights)
        self._run_inner(posterior)
        chance = (posterior.max(axis=1) / posterior.sum(axis=1)).ravel()[: self._pulses]
        labels = self._labels[posterior.argmax(axis=1).ravel()[: self._pulses]]
        rows, columns = np.divmod(labels, self._columns)
        codebook, (tone_offsets, pattern_offsets) = self._codebook, self._offsets
        words = codebook.words(
            (rows + tone_offsets) % codebook.tone_set_count,
            (columns + pattern_offsets) % codebook.pattern_count,
        )
        return words, chance

    def _run_inner(self, posterior: Array) -> None:
        _inner(self._weights, self._parity, self._pulses, self._zeros, self._odds, posterior)
