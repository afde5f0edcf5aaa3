"""The legal pulses of a profile.

A *tone set* is the K tones of a pulse in rising order. A *pattern* gives each antenna a slot,
0 to K-1, where slot k is the k-th lowest tone. A *word* gives each antenna its tone, so it holds
both; words are int16 arrays of shape (..., L_R). In air format 2 they may hold `phases` too.

Reference: the paper, section II-B.
"""

import functools

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom.errors import InputError
from majorcom.modulation import ranking
from majorcom.modulation.phases import word_tones
from majorcom.profile import Profile

MAX_TABLE_ROWS = 1 << 16
"""Past this many, tone sets or patterns are unranked when needed, to bound the memory."""
_SHORT_WORD = 8


class Codebook:
    """Tone sets and patterns by rank, in lexicographic order or that of `profile.patterns`.

    With `labelled`, only the first 2^tone_bits sets and 2^pattern_bits patterns count: the words
    that the paper's mapper uses. The link uses them all.
    """

    def __init__(self, profile: Profile, labelled: bool = False) -> None:
        self.profile = profile
        self.tone_set_count = 1 << profile.tone_bits if labelled else profile.tone_set_count
        self.pattern_count = 1 << profile.pattern_bits if labelled else profile.pattern_count
        self.word_count = self.tone_set_count * self.pattern_count
        self._slot_starts = np.cumsum((0, *profile.slot_sizes[:-1]))

    @functools.cached_property
    def tone_set_table(self) -> Array:
        """Every tone set, shape (tone_set_count, K)."""
        ranks = _every_rank(self.tone_set_count, "tone sets")
        return ranking.unrank_tone_sets(ranks, self.profile.tones, self.profile.tones_per_pulse)

    @functools.cached_property
    def pattern_table(self) -> Array:
        """Every pattern, shape (pattern_count, L_R)."""
        chosen = self.profile.patterns
        if chosen is None:
            ranks = _every_rank(self.pattern_count, "patterns")
            return ranking.unrank_patterns(ranks, self.profile.slot_sizes)
        if isinstance(chosen, int):
            from majorcom.modulation.design import design_patterns

            return design_patterns(self.profile.slot_sizes, chosen)[: self.pattern_count]
        return np.array(chosen[: self.pattern_count], np.int16)

    def tone_sets(self, ranks: Array) -> Array:
        """The tone sets with these ranks, shape (..., K)."""
        if self.tone_set_count <= MAX_TABLE_ROWS:
            return self.tone_set_table.take(ranks, axis=0)
        return ranking.unrank_tone_sets(ranks, self.profile.tones, self.profile.tones_per_pulse)

    def patterns(self, ranks: Array) -> Array:
        """The patterns with these ranks, shape (..., L_R)."""
        if self.pattern_count <= MAX_TABLE_ROWS:
            return self.pattern_table.take(ranks, axis=0)
        return ranking.unrank_patterns(ranks, self.profile.slot_sizes)

    def words(self, tone_ranks: Array, pattern_ranks: Array) -> Array:
        """The words with these equally shaped ranks."""
        return join(self.tone_sets(tone_ranks), self.patterns(pattern_ranks))

    def split(self, words: Array) -> tuple[Array, Array]:
        """The tone sets and the patterns of legal words."""
        words = word_tones(words)
        sets = np.ascontiguousarray(np.moveaxis(_ordered(words)[self._slot_starts], 0, -1))
        patterns = np.zeros(words.shape, np.int16)
        for slot in range(sets.shape[-1] - 1):
            patterns += words > sets[..., slot, None]
        return sets, patterns

    def ranks(self, words: Array) -> tuple[Array, Array]:
        """The tone-set ranks and pattern ranks of words; -1 for a pattern outside a reduced set."""
        sets, patterns = self.split(words)
        tone_ranks = ranking.rank_tone_sets(sets, self.profile.tones)
        pattern_ranks = ranking.rank_patterns(patterns, self.profile.slot_sizes)
        if self.profile.patterns is None:
            return tone_ranks, pattern_ranks
        listed, order = self._listed_ranks
        place = np.minimum(np.searchsorted(listed, pattern_ranks), len(listed) - 1)
        return tone_ranks, np.where(listed[place] == pattern_ranks, order[place], -1)

    @functools.cached_property
    def _listed_ranks(self) -> tuple[Array, Array]:
        ranks = ranking.rank_patterns(self.pattern_table, self.profile.slot_sizes)
        order = np.argsort(ranks)
        return ranks[order], order

    def is_legal(self, words: Array) -> Array:
        """Whether each word shares K tones of the grid among sub-arrays of the right sizes.

        In air format 2 each tone may have a phase, which its antennas share.
        """
        words = np.asarray(words)
        if self.profile.air_format > 1 and words.dtype.kind in "iu":
            tones = np.where(words >> 15 == 0, word_tones(words), -1)
            runs = np.diff(_ordered(words), axis=0) != 0
            return self._is_legal(tones) & (runs.sum(axis=0) < self.profile.tones_per_pulse)
        return self._is_legal(words)

    def _is_legal(self, words: Array) -> Array:
        ordered = _ordered(words)
        sets = ordered[self._slot_starts]
        return (
            (ordered == np.repeat(sets, self.profile.slot_sizes, axis=0)).all(axis=0)
            & (sets[1:] > sets[:-1]).all(axis=0)
            & (sets[0] >= 0)
            & (sets[-1] < self.profile.tones)
        )

    def random_words(self, count: int, rng: np.random.Generator) -> Array:
        """`count` words drawn uniformly."""
        return self.words(
            _random_ranks(count, self.tone_set_count, rng),
            _random_ranks(count, self.pattern_count, rng),
        )


def _ordered(words: Array) -> Array:
    """Each word's entries in rising order, along the first axis.

    NumPy is slow along a short axis, so short words go through an odd-even transposition sort.
    """
    if words.shape[-1] > _SHORT_WORD:
        return np.moveaxis(np.sort(words, axis=-1), -1, 0)
    rows = np.moveaxis(words, -1, 0).copy()
    for turn in range(len(rows)):
        low, high = rows[turn % 2 : -1 : 2], rows[turn % 2 + 1 :: 2]
        low[:], high[:] = np.minimum(low, high), np.maximum(low, high)
    return rows


def join(tone_sets: Array, patterns: Array) -> Array:
    """The words made of tone sets (..., K) and patterns (..., L_R)."""
    rows = np.arange(0, tone_sets.size, tone_sets.shape[-1]).reshape(*tone_sets.shape[:-1], 1)
    return tone_sets.take(rows + patterns)


def _every_rank(count: int, what: str) -> Array:
    if count > MAX_TABLE_ROWS:
        raise InputError(
            f"this needs a table of all {count} {what}, past the limit of {MAX_TABLE_ROWS}; "
            "use fewer tones or antennas, or set `patterns`"
        )
    return np.arange(count)


def _random_ranks(count: int, bound: int, rng: np.random.Generator) -> Array:
    if ranking.rank_type(bound) is not object:
        return rng.integers(bound, size=count)
    size = bound.bit_length() // 8 + 8
    return np.array([int.from_bytes(rng.bytes(size)) % bound for _ in range(count)], object)
