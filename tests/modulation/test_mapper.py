import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from majorcom.errors import InputError
from majorcom.modulation import ranking
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.mapper import Mapper
from majorcom.profile import load_profile


def shaped(tones, size, antennas, **more):
    return load_profile(
        "paper",
        tones=tones,
        tones_per_pulse=size,
        tx_antennas=antennas,
        sample_rate=tones * 10e6,
        **more,
    )


@pytest.mark.parametrize(("tones", "size"), [(7, 2), (6, 1), (5, 5), (9, 4)])
def test_tone_sets_rank_lexicographically(tones, size):
    sets = np.array(list(itertools.combinations(range(tones), size)))
    assert (ranking.rank_tone_sets(sets, tones) == np.arange(len(sets))).all()
    assert (ranking.unrank_tone_sets(np.arange(len(sets)), tones, size) == sets).all()


@pytest.mark.parametrize("sizes", [(3, 3), (3, 2), (2, 2, 1), (4,), (1, 1, 1, 1)])
def test_patterns_rank_lexicographically(sizes):
    slots = [slot for slot, size in enumerate(sizes) for _ in range(size)]
    patterns = np.array(sorted(set(itertools.permutations(slots))))
    assert (ranking.rank_patterns(patterns, sizes) == np.arange(len(patterns))).all()
    assert (ranking.unrank_patterns(np.arange(len(patterns)), sizes) == patterns).all()


@given(st.integers(2, 200), st.integers(1, 24), st.integers(0, 120), st.integers(0, 2**32))
def test_any_shape_maps_bits_to_legal_words_and_back(tones, size, spare, seed):
    size = min(size, tones - 1)
    mapper = Mapper(shaped(tones, size, size + spare))
    bits = np.random.default_rng(seed).integers(2, size=(6, mapper.profile.bits_per_pulse))
    bits[0], bits[1] = 0, 1
    words = mapper.map(bits)
    assert mapper.codebook.is_legal(words).all()
    assert (mapper.demap(words) == bits).all()


def test_the_last_of_more_than_2_to_the_64_patterns():
    count = shaped(4, 2, 100).pattern_count
    assert count > 2**96
    last = ranking.unrank_patterns(np.array([count - 1], object), (50, 50))
    assert last.tolist() == [[1] * 50 + [0] * 50]


def test_listed_patterns_keep_their_order_and_others_have_no_rank():
    codebook = Codebook(shaped(4, 2, 4, patterns=[[1, 1, 0, 0], [0, 1, 0, 1]]))
    words = np.array([[3, 3, 1, 1], [1, 3, 1, 3], [1, 1, 3, 3]])
    assert codebook.ranks(words)[1].tolist() == [0, 1, -1]


def test_bad_bits_and_words_are_refused():
    mapper = Mapper(load_profile("paper"))
    with pytest.raises(InputError, match="whole number"):
        mapper.map(np.zeros(9, np.uint8))
    with pytest.raises(InputError, match="unpack"):
        mapper.map(np.full(8, 255))
    with pytest.raises(InputError, match="sub-arrays"):
        mapper.demap(np.array([[0, 0, 0, 0, 1, 1]]))
