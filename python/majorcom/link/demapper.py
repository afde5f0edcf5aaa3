"""From the likelihoods of words to the LLRs of a frame's bits."""

import math

import numpy as np

from majorcom.arrays import Array
from majorcom.detection.base import Likelihoods, uses_table
from majorcom.jit import inline, kernel
from majorcom.link.layout import Header
from majorcom.link.schedule import schedule_of
from majorcom.modulation.ranking import bits_from_ranks
from majorcom.profile import Profile

MAX_LLR = 16.0
"""No noise model is good enough for more confidence than this."""

MAX_LIST_LLR = 10.0
"""Lower, because a list may have missed the word that was sent."""


@inline
def _bit_llrs(weights: Array, out: Array) -> None:
    """Marginalise the weights of 2^len(out) labels, halving them in place for each bit."""
    size = len(weights)
    for bit in range(len(out)):
        size //= 2
        zero, one = np.float32(0), np.float32(0)
        for i in range(size):
            zero += weights[i]
            one += weights[size + i]
            weights[i] += weights[size + i]
        out[bit] = min(max(math.log(zero / one), -MAX_LLR), MAX_LLR)


@kernel("void(f4[:, :, ::1], i8[::1], i8[::1], i8, f4[:, ::1])", writes=["llrs"])
def _table_llrs(
    metrics: Array, tone_offsets: Array, pattern_offsets: Array, tone_bits: int, llrs: Array
) -> None:
    _, sets, patterns = metrics.shape
    rows, columns = 1 << tone_bits, 1 << (llrs.shape[1] - tone_bits)
    weights = np.empty(rows * columns, np.float32)
    row_sums, column_sums = np.empty(rows, np.float32), np.empty(columns, np.float32)
    for n in range(len(metrics)):
        best = np.float32(-1e30)
        row = tone_offsets[n]
        for i in range(rows):
            column = pattern_offsets[n]
            for j in range(columns):
                value = metrics[n, np.uint64(row), np.uint64(column)]
                weights[np.uint64(i * columns + j)] = value
                best = value if value > best else best
                column = column + 1 if column + 1 < patterns else 0
            row = row + 1 if row + 1 < sets else 0
        for i in range(rows * columns):
            # exp(x) as (1 + u + u^2 / 2)^64 with u = x / 64, which vectorises.
            below = weights[i] - best
            u = (below if below > np.float32(-30) else np.float32(-30)) * np.float32(1 / 64)
            value = np.float32(1) + u * (np.float32(1) + np.float32(0.5) * u)
            for _ in range(6):
                value *= value
            weights[i] = value
        column_sums[:] = 0
        for i in range(rows):
            total = np.float32(0)
            for j in range(columns):
                value = weights[np.uint64(i * columns + j)]
                total += value
                column_sums[j] += value
            row_sums[i] = total
        _bit_llrs(row_sums, llrs[n, :tone_bits])
        _bit_llrs(column_sums, llrs[n, tone_bits:])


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
            table = np.ascontiguousarray(metrics).reshape(len(metrics), -1, codebook.pattern_count)
            llrs = np.empty((len(metrics), tone_bits + pattern_bits), np.float32)
            _table_llrs(table, tone_offsets, pattern_offsets, tone_bits, llrs)
            return llrs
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
