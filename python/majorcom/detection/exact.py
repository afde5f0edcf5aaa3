"""Maximum-likelihood (ML) detection, by exhaustive search of the words.

Model: that of `amplitudes`, with a known channel and white Gaussian noise.
Estimator: the word whose noiseless samples are nearest to Y.
Reference: the paper, section IV-A.

With s_k the channel summed over the antennas of slot k, and G the tones' Gram matrix, the paper's
distance is, but for a constant and the factor -L_T,

    sum over k of (2 Re a[c_k]^H s_k - |s_k|^2)  -  2 sum over j < k of Re G[c_j, c_k] s_j^H s_k.

The first sum comes from a table with an entry for each tone and sub-array. The second vanishes for
orthogonal tones. A hard decision among pairs of tones then takes all that share their lower tone
at once, by the best term above it. Each lane of a vector works on its own pulse.
"""

from typing import Any

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import inline, kernel
from majorcom._kernels.simd import WIDTH, aligned, any_greater, load, splat, store, where_greater
from majorcom.detection.base import (
    LIST_SIZE,
    Decoder,
    Likelihoods,
    checked_inputs,
    precision,
    uses_table,
)
from majorcom.detection.tables import insert, sub_arrays
from majorcom.dsp.lanes import from_lanes, to_lanes
from majorcom.errors import InputError
from majorcom.modulation.codebook import MAX_TABLE_ROWS, Codebook

MAX_WORDS = 1 << 24
"""A float32 lane counts exactly this far."""
MAX_TABLE_BYTES = 1 << 28
"""Bounds the search's working memory, which every worker of a sweep holds."""
_LOOKUP_WORDS = 1 << 16
"""Up to this many words are kept in a table, which is quicker than unranking each decision."""


@inline
def _sum_channels(h: Array, members: Array, sizes: Array, energies: Array, signals: Array) -> None:
    """s and -|s|^2 for each tone and sub-array; s is kept only if `signals` has room for it."""
    for tone in range(len(h)):
        for group in range(len(members)):
            energy = splat(0)
            for rx in range(h.shape[1]):
                real, imaginary = splat(0), splat(0)
                for i in range(sizes[group]):
                    real += load(h, (tone, rx, members[group, i], 0))
                    imaginary += load(h, (tone, rx, members[group, i], WIDTH))
                energy -= real * real + imaginary * imaginary
                if len(signals):
                    store(signals, (tone, group, rx, 0), real)
                    store(signals, (tone, group, rx, 1), imaginary)
            store(energies, (tone, group), energy)


@inline
def _score(
    a: Array, h: Array, members: Array, sizes: Array, energies: Array, matched: Array, terms: Array
) -> None:
    """2 Re a^H s - |s|^2 for each tone and sub-array; `a` and `terms` have whole fours of tones.

    The loops are so short that each must do several tones to be worth its cost.
    """
    top = len(h) - 1
    for tone in range(0, len(a), 4):
        t0, t1, t2, t3 = min(tone, top), min(tone + 1, top), min(tone + 2, top), min(tone + 3, top)
        for tx in range(h.shape[2]):
            s0 = s1 = s2 = s3 = splat(0)
            for rx in range(h.shape[1]):
                for part in range(0, 2 * WIDTH, WIDTH):
                    h0 = h1 = h2 = h3 = load(h, (t0, rx, tx, part))
                    if top:
                        h1, h2 = load(h, (t1, rx, tx, part)), load(h, (t2, rx, tx, part))
                        h3 = load(h, (t3, rx, tx, part))
                    s0 += h0 * load(a, (tone, rx, part))
                    s1 += h1 * load(a, (tone + 1, rx, part))
                    s2 += h2 * load(a, (tone + 2, rx, part))
                    s3 += h3 * load(a, (tone + 3, rx, part))
            store(matched, (tx, 0), s0 + s0)
            store(matched, (tx, WIDTH), s1 + s1)
            store(matched, (tx, 2 * WIDTH), s2 + s2)
            store(matched, (tx, 3 * WIDTH), s3 + s3)
        for group in range(len(members)):
            s0 = s1 = s2 = s3 = load(energies, (t0, group))
            if top:
                s1, s2 = load(energies, (t1, group)), load(energies, (t2, group))
                s3 = load(energies, (t3, group))
            for i in range(sizes[group]):
                tx = members[group, i]
                s0 += load(matched, (tx, 0))
                s1 += load(matched, (tx, WIDTH))
                s2 += load(matched, (tx, 2 * WIDTH))
                s3 += load(matched, (tx, 3 * WIDTH))
            store(terms, (group, tone * WIDTH), s0)
            store(terms, (group, (tone + 1) * WIDTH), s1)
            store(terms, (group, (tone + 2) * WIDTH), s2)
            store(terms, (group, (tone + 3) * WIDTH), s3)


@inline
def _best_pair(terms: Array, groups: Array, tones: int) -> Any:
    """The best word of all pairs of orthogonal tones. On a tie, the lower tones win."""
    patterns = groups.shape[1]
    floor, winner, winning_pair = splat(-np.inf), splat(0), splat(0)
    for pattern in range(patterns):
        low, high = groups[0, pattern], groups[1, pattern]
        above = best = splat(-np.inf)
        upper = pair = splat(0)
        # The pair (i, j) has the rank first[i] + j, and first[i - 1] = first[i] - (tones - 1 - i).
        index, first = splat(tones - 1), splat(tones * (tones - 3) // 2)
        for tone in range(tones - 1, 0, -1):
            value = load(terms, (high, tone * WIDTH))
            upper = where_greater(above, value, upper, index)
            above = where_greater(above, value, above, value)
            metric = load(terms, (low, (tone - 1) * WIDTH)) + above
            pair = where_greater(best, metric, pair, first + upper)
            best = where_greater(best, metric, best, metric)
            index -= splat(1)
            first += index - splat(tones - 1)
        winner = where_greater(best, floor, splat(pattern), winner)
        winning_pair = where_greater(best, floor, pair, winning_pair)
        floor = where_greater(best, floor, best, floor)
    return winning_pair * splat(patterns) + winner


@inline
def _subtract_overlaps(
    signals: Array, gram: Array, sets: Array, rank: int, groups: Array, row: Array
) -> None:
    for k in range(len(groups)):
        for j in range(k):
            overlap = 2 * gram[sets[rank, j], sets[rank, k]]
            low, high = min(sets[rank, j], len(signals) - 1), min(sets[rank, k], len(signals) - 1)
            for pattern in range(len(row)):
                real, imaginary = splat(0), splat(0)
                for rx in range(signals.shape[2]):
                    x = load(signals, (low, groups[j, pattern], rx, 0))
                    y = load(signals, (low, groups[j, pattern], rx, 1))
                    u = load(signals, (high, groups[k, pattern], rx, 0))
                    v = load(signals, (high, groups[k, pattern], rx, 1))
                    real += x * u + y * v
                    imaginary += x * v - y * u
                cross = splat(overlap.real) * real - splat(overlap.imag) * imaginary
                store(row, pattern, load(row, pattern) - cross)


@kernel(
    "void(f4[:, ::1], f4[:, ::1], c8[:, ::1], UniTuple(i8, 3), i2[:, ::1], u4[:, ::1], u2[:, ::1],"
    " i8[::1], f4, f4[:, ::1], i8[:, ::1])",
    writes=["metrics", "best"],
)
def _search(
    amplitudes: Array,
    channel: Array,
    gram: Array,
    shape: tuple[int, int, int],
    sets: Array,
    groups: Array,
    members: Array,
    sizes: Array,
    scale: float,
    metrics: Array,
    best: Array,
) -> None:
    """Fill `metrics` for every word, or, if `best` has columns, for that many best words.

    `metrics` must then hold -inf. The inputs have one row of interleaved floats for each pulse.
    """
    (tones, rx, tx), last = shape, len(groups) - 1
    channels, patterns, keep = channel.shape[1] // (2 * rx * tx), groups.shape[1], best.shape[1]
    a = aligned((-(-tones // 4) * 4, rx, 2 * WIDTH))
    h = aligned((channels, rx, tx, 2 * WIDTH))
    signals = aligned((channels if len(gram) else 0, len(members), rx, 2, WIDTH))
    energies = aligned((channels, len(members), WIDTH))
    terms = aligned((len(members), len(a) * WIDTH))
    matched = aligned((tx, 4 * WIDTH))
    pairs = keep == 1 and last == 1 and not len(gram) and 2 * len(sets) == tones * (tones - 1)
    row = aligned((patterns, WIDTH))
    scaled = aligned((patterns if keep else metrics.shape[1], WIDTH))
    flat_a, flat_h = a.reshape(-1, WIDTH), h.reshape(-1, WIDTH)
    floors = np.empty((2, WIDTH), np.float32)
    for first in range(0, len(amplitudes), WIDTH):
        lanes = min(WIDTH, len(amplitudes) - first)
        if first < len(channel):
            to_lanes(channel, first, flat_h)
            _sum_channels(h, members, sizes, energies, signals)
        to_lanes(amplitudes, first, flat_a)
        _score(a, h, members, sizes, energies, matched, terms)
        floor, winner = splat(-np.inf), splat(0)
        if pairs:
            winner = _best_pair(terms, groups, tones)
        for rank in range(0 if pairs else len(sets)):
            word, tone = rank * patterns, sets[rank, last]
            # `row` holds all but the last slot's term, which neighbouring sets mostly share.
            is_stale = rank == 0 or len(gram) > 0
            for k in range(last if rank else 0):
                is_stale |= sets[rank, k] != sets[rank - 1, k]
            for pattern in range(patterns if is_stale else 0):
                total = splat(0)
                for k in range(last):
                    total += load(terms, (groups[k, pattern], sets[rank, k] * WIDTH))
                store(row, pattern, total)
            if len(gram):
                _subtract_overlaps(signals, gram, sets, rank, groups, row)
            if keep == 1:
                index = splat(word)
                for pattern in range(patterns):
                    metric = load(row, pattern) + load(terms, (groups[last, pattern], tone * WIDTH))
                    winner = where_greater(metric, floor, index, winner)
                    floor = where_greater(metric, floor, metric, floor)
                    index += splat(1)
                continue
            for pattern in range(patterns):
                metric = load(row, pattern) + load(terms, (groups[last, pattern], tone * WIDTH))
                store(scaled, pattern if keep else word + pattern, metric * splat(scale))
            if keep == 0:
                continue
            for pattern in range(patterns):
                if any_greater(load(scaled, pattern), floor):
                    floors[0] = np.inf
                    for lane in range(lanes):
                        insert(metrics, best, first + lane, scaled[pattern, lane], word + pattern)
                        floors[0, lane] = metrics[first + lane, keep - 1]
                    floor = load(floors, 0)
        if keep == 0:
            from_lanes(scaled, metrics, first)
        if keep == 1:
            store(floors, 1, winner)
            for lane in range(lanes):
                best[first + lane, 0] = floors[1, lane]


def obstacle(codebook: Codebook, orthogonal: bool) -> str | None:
    """Why this codebook cannot be searched whole, if it cannot."""
    profile = codebook.profile
    counts = {
        "words": (codebook.word_count, MAX_WORDS),
        "patterns": (codebook.pattern_count, MAX_TABLE_ROWS),
        "tone sets": (codebook.tone_set_count, MAX_TABLE_ROWS),
    }
    for what, (count, limit) in counts.items():
        if count > limit:
            return f"{count} {what} a pulse, past the limit of {limit}"
    vectors = 2 if orthogonal or profile.orthogonal else 2 + 2 * profile.rx_antennas
    size = 4 * WIDTH * vectors * profile.tones * len(sub_arrays(codebook.pattern_table)[1])
    if size > MAX_TABLE_BYTES:
        return f"tables of {size >> 20} MB, past the limit of {MAX_TABLE_BYTES >> 20} MB"
    return None


class ExactDecoder(Decoder):
    """The paper's ML decoder. Its list holds exactly the `LIST_SIZE` likeliest words."""

    def __init__(self, codebook: Codebook, orthogonal: bool = False) -> None:
        if reason := obstacle(codebook, orthogonal):
            raise InputError(
                f"the decoder 'ml' would search {reason}; use 'large-array', or set `patterns`"
            )
        super().__init__(codebook, orthogonal)
        self._tables = (codebook.tone_set_table, *sub_arrays(codebook.pattern_table))
        self._every_word = None
        if codebook.word_count <= _LOOKUP_WORDS:
            self._every_word = self._words(np.arange(codebook.word_count))

    def _words(self, indices: Array) -> Array:
        if self._every_word is not None:
            return self._every_word.take(indices, axis=0)
        return self.codebook.words(*np.divmod(indices, self.codebook.pattern_count))

    def _run(
        self, amplitudes: Array, channel: Array, keep: int, scale: float
    ) -> tuple[Array, Array]:
        amplitudes, channel = checked_inputs(self.profile, amplitudes, channel)
        count = len(amplitudes)
        best = np.zeros((count, keep), np.int64)
        if keep:
            metrics = np.full((count, keep), -np.inf, np.float32)
        else:
            metrics = np.empty((count, self.codebook.word_count), np.float32)
        if count:
            shape = (self.profile.tones, *channel.shape[2:])
            rows = [x.reshape(len(x), -1).view(np.float32) for x in (amplitudes, channel)]
            _search(*rows, self._gram, shape, *self._tables, scale, metrics, best)
        return metrics, best

    def decide(self, amplitudes: Array, channel: Array) -> Array:
        return self._words(self._run(amplitudes, channel, 1, 1)[1][:, 0])

    def likelihoods(self, amplitudes: Array, channel: Array, noise: float = 1.0) -> Likelihoods:
        keep = 0 if uses_table(self.codebook) else LIST_SIZE
        metrics, best = self._run(amplitudes, channel, keep, precision(noise))
        return Likelihoods(metrics, self._words(best) if keep else None)
