"""The soft demapper: from the likelihoods of words to the log-likelihood ratios (LLRs) of bits.

    LLR_i = log (sum of p(y | w) over words w whose bit i is 0) - log (the same for 1)

This is the exact bit metric of G. Caire, G. Taricco and E. Biglieri, "Bit-interleaved coded
modulation", IEEE Trans. Inf. Theory 44(3), 1998, not its max-log approximation.
"""

from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.fast_exp import fast_exp
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, add_up, load, padded, splat, store, where_greater
from majorcom.detection.base import Likelihoods, uses_table
from majorcom.link.format.layout import Header
from majorcom.link.format.schedule import schedule_of
from majorcom.modulation.ranking import bits_from_ranks
from majorcom.profile import Profile

MAX_LLR = 16.0
"""No noise model is good enough for more confidence than this."""

MAX_LIST_LLR = 10.0
"""Lower, because a list may have missed the word that was sent."""

LEAST_EXPONENT = -30
"""Far enough under -`MAX_LLR` that thousands of such words still leave an LLR saturated."""

_OUTSIDE = np.float32(-1e30)


@inline
def _bit_odds(weights: Array, out: Array) -> None:
    """P(0) / P(1) of each bit from the weights of 2^len(out) labels, which it halves in place."""
    size = len(weights)
    for bit in range(len(out)):
        size //= 2
        zero, one = np.float32(0), np.float32(0)
        for i in range(size):
            zero += weights[i]
            one += weights[size + i]
            weights[i] += weights[size + i]
        out[bit] = zero / one


@inline
def weight_of(x: Any) -> Any:
    """exp(x) for x <= 0, within a few percent wherever it can move an LLR."""
    least = splat(LEAST_EXPONENT)
    return fast_exp(where_greater(x, least, x, least), 2, 6)


@kernel("void(f4[:, ::1], i8, i8[::1], i8[::1], i8, f4[:, ::1])", writes=["odds"])
def _table_odds(
    metrics: Array,
    patterns: int,
    tone_offsets: Array,
    pattern_offsets: Array,
    tone_bits: int,
    odds: Array,
) -> None:
    """The labelled words are a window in the table of tone sets and patterns, which wraps."""
    words = metrics.shape[1]
    rows, columns = 1 << tone_bits, 1 << (odds.shape[1] - tone_bits)
    table, spare = np.zeros(words + WIDTH, np.float32), np.empty(WIDTH, np.float32)
    inside, sums = np.zeros(padded(patterns), np.float32), np.empty(padded(patterns), np.float32)
    starts = np.empty(rows, np.int64)
    row_sums, column_sums = np.empty(rows, np.float32), np.empty(columns, np.float32)
    for n in range(len(metrics)):
        for i in range(words):
            table[i] = metrics[n, i]
        first = pattern_offsets[n]
        for j in range(patterns):
            inside[j] = (j - first if j >= first else j - first + patterns) < columns
        for i in range(rows):
            start = (tone_offsets[n] + i) * patterns
            starts[i] = start if start < words else start - words
        tops = splat(_OUTSIDE)
        for j in range(0, patterns, WIDTH):
            top = tops
            for i in range(rows):
                value = load(table, starts[i] + j)
                top = where_greater(value, top, value, top)
            tops = where_greater(load(inside, j), splat(0), top, tops)
            store(sums, j, splat(0))
        store(spare, 0, tops)
        best = _OUTSIDE
        for value in spare:
            best = value if value > best else best
        for i in range(rows):
            total = splat(0)
            for j in range(0, patterns, WIDTH):
                below = load(table, starts[i] + j) - splat(best)
                below = where_greater(load(inside, j), splat(0), below, splat(_OUTSIDE))
                weights = weight_of(below)
                store(sums, j, load(sums, j) + weights)
                total += weights
            row_sums[i] = add_up(total)
        for j in range(columns):
            column_sums[j] = sums[first + j if first + j < patterns else first + j - patterns]
        _bit_odds(row_sums, odds[n, :tone_bits])
        _bit_odds(column_sums, odds[n, tone_bits:])


class FrameDemapper:
    """Undoes the relabelling, and sums the likelihoods of the words in which each bit is 0 or 1."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._schedule = schedule_of(profile)
        self.takes_table = uses_table(self._schedule.codebook)

    def process(self, number: int, header: Header, likelihoods: Likelihoods) -> Array:
        """log(P(0) / P(1)) of the frame's air bits, float32 of shape (data_pulses, bits)."""
        codebook, tone_bits = self._schedule.codebook, self._profile.tone_bits
        pattern_bits = 0 if header.tone_only else self._profile.pattern_bits
        tone_offsets, pattern_offsets = self._schedule.offsets(number)
        metrics = likelihoods.metrics
        if likelihoods.words is None:
            table, patterns = np.ascontiguousarray(metrics), codebook.pattern_count
            odds = np.empty((len(metrics), tone_bits + pattern_bits), np.float32)
            _table_odds(table, patterns, tone_offsets, pattern_offsets, tone_bits, odds)
            return np.minimum(np.maximum(np.log(odds), -MAX_LLR), MAX_LLR)
        tone_ranks, pattern_ranks = codebook.ranks(likelihoods.words)
        tone_labels = (tone_ranks - tone_offsets[:, None]) % codebook.tone_set_count
        pattern_labels = (pattern_ranks - pattern_offsets[:, None]) % codebook.pattern_count
        sent = (tone_labels < 1 << tone_bits) & (pattern_labels < 1 << pattern_bits)
        bits = np.concatenate(
            (
                bits_from_ranks(tone_labels, tone_bits),
                bits_from_ranks(pattern_labels, pattern_bits),
            ),
            axis=-1,
        )
        return _list_llrs(metrics, sent & (pattern_ranks >= 0), bits)


def _list_llrs(metrics: Array, labelled: Array, bits: Array) -> Array:
    """LLRs from candidates, of which only the `labelled` can have been sent."""
    listed = np.isfinite(metrics)
    best = np.max(metrics, axis=1, where=listed, initial=-1e30, keepdims=True)
    weights = np.exp(np.maximum(metrics - best, -60))
    # The words off the list count as one more candidate, as likely as its worst, with unknown bits.
    unlisted = weights.min(axis=1, keepdims=True)
    weights *= labelled & listed
    ones = np.einsum("nc,ncb->nb", weights, bits)
    zeros = np.einsum("nc,ncb->nb", weights, 1 - bits)
    llrs = np.log(zeros + unlisted) - np.log(ones + unlisted)
    return np.clip(llrs, -MAX_LIST_LLR, MAX_LIST_LLR).astype(np.float32)
