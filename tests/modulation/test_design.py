import hashlib
import itertools
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from majorcom.errors import InputError, MissingDependencyError
from majorcom.modulation import maxmin, ranking
from majorcom.modulation.codebook import Codebook
from majorcom.modulation.design import design_patterns
from majorcom.modulation.distances import distance_counts, min_distance
from majorcom.profile import count_patterns, load_profile

STORED = Path(__file__).parents[1] / "data" / "codebook-v1.json"


def assert_legal(patterns, sizes, size):
    assert patterns.shape == (size, sum(sizes)) and patterns.dtype == np.int16
    assert (np.sort(patterns) == np.repeat(range(len(sizes)), sizes)).all()
    rows = list(map(tuple, patterns.tolist()))
    assert rows == sorted(set(rows))


def quality(patterns):
    distance, pairs = next(iter(distance_counts(patterns).items()))
    return distance, -pairs


@pytest.mark.parametrize(("size", "best"), [(2, 16), (8, 8), (14, 8), (32, 4)])
def test_eight_antennas_reach_the_optimum(size, best):
    assert min_distance(design_patterns((4, 4), size)) == best


@pytest.mark.parametrize(
    ("sizes", "size", "hamming"),
    [((5, 4), 18, 4), ((5, 5), 36, 4), ((6, 6), 22, 6), ((6, 6), 132, 4), ((8, 8), 30, 8)],
)
def test_finds_the_largest_constant_weight_codes(sizes, size, hamming):
    assert min_distance(design_patterns(sizes, size)) == 2 * hamming


@pytest.mark.parametrize("sizes", [(3, 2), (2, 1, 1), (3, 3)])
def test_small_designs_match_exhaustive_search(sizes):
    patterns = ranking.unrank_patterns(np.arange(count_patterns(sizes)), sizes)
    dist = (2 * (patterns[:, None] != patterns).sum(axis=-1)).tolist()
    for size in range(2, 6):
        best = max(
            min(dist[a][b] for a, b in itertools.combinations(chosen, 2))
            for chosen in itertools.combinations(range(len(patterns)), size)
        )
        assert min_distance(design_patterns(sizes, size)) == best


@pytest.mark.parametrize("sizes", [(3, 3), (4, 4), (4, 3), (2, 2, 2)])
def test_never_below_kmeans(sizes):
    pytest.importorskip("sklearn")
    for size in (2, 3, 8, 14, 20):
        ours = quality(design_patterns(sizes, size))
        for seed in range(3):
            clustered = design_patterns(sizes, size, "K-Means", np.random.default_rng(seed))
            assert_legal(clustered, sizes, size)
            assert ours[0] >= quality(clustered)[0]


def test_kmeans_gives_the_papers_usual_distances():
    pytest.importorskip("sklearn")
    for size, usual in ((2, 12), (8, 4), (32, 4)):
        designs = [
            design_patterns((4, 4), size, "kmeans", np.random.default_rng(s)) for s in range(15)
        ]
        assert np.median([min_distance(design) for design in designs]) == usual


def test_kmeans_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.cluster", None)
    with pytest.raises(MissingDependencyError, match="kmeans"):
        design_patterns((4, 4), 8, "kmeans")


@given(st.lists(st.integers(1, 6), min_size=1, max_size=4), st.integers(1, 40))
def test_any_array_gets_distinct_legal_patterns(sizes, size):
    size = min(size, count_patterns(sizes))
    assert_legal(design_patterns(sizes, size), sizes, size)


def test_large_arrays_need_no_list_of_patterns():
    assert min_distance(design_patterns((128, 128), 2)) == 512
    assert min_distance(design_patterns((16, 16), 16)) == 32


def test_a_design_uses_each_antenna_evenly_so_the_radar_stays_agile():
    assert abs(design_patterns((4, 4), 32).mean(axis=0) - 0.5).max() < 0.1


@pytest.mark.parametrize(
    ("sizes", "size", "digest"),
    [
        ((3, 3), 8, "9212d3bf180f9653"),
        ((4, 4), 32, "4abb804bcbb84921"),
        ((3, 2, 2), 20, "e54db8783c8788d1"),
        ((8, 8), 2500, "8cddd7bd6a287515"),
        ((16, 16), 64, "df99ab12882309c1"),
        ((16, 16, 16, 16), 16, "4bc4a2b8bd7fb040"),
    ],
)
def test_designs_are_pinned_because_they_are_on_the_air(sizes, size, digest):
    slots = design_patterns(sizes, size).astype(np.uint8).tobytes()
    assert hashlib.sha256(slots).hexdigest()[:16] == digest


def documented_design(sizes, size, steps):
    """The design as docs/simulation.md specifies it, on plain lists."""
    count, antennas = count_patterns(sizes), sum(sizes)

    def gap(a, b):
        return sum(x != y for x, y in zip(a, b, strict=True))

    def score(rows):
        gaps = [gap(a, b) for a, b in itertools.combinations(rows, 2)]
        return min(gaps), -gaps.count(min(gaps))

    def draw(bound):
        nonlocal state
        state = state * 48271 % (2**31 - 1)
        return state % bound

    def cost(pattern):
        return sum(max(target - gap(pattern, other), 0) ** 2 for other in others)

    if count <= 65536:
        for least in range(antennas, 0, -1):
            rows = []
            for row in ranking.unrank_patterns(np.arange(count), sizes).tolist():
                if len(rows) < size and all(gap(row, other) >= least for other in rows):
                    rows.append(row)
            if len(rows) == size:
                break
    else:
        step = (math.isqrt(5 * count**2) - count) // 2
        step = next(s for s in itertools.count(step) if math.gcd(s, count) == 1)
        ranks = np.array([i * step % count for i in range(size)], object)
        rows = ranking.unrank_patterns(ranks, sizes).tolist()
    best, state = list(rows), 1
    for step in range(steps):
        row, target = step % size, score(best)[0] + 1
        others = rows[:row] + rows[row + 1 :]
        if cost(rows[row]) == 0:
            continue
        swapped = []
        for _ in range(32):
            one, two, pattern = draw(antennas), draw(antennas), list(rows[row])
            if pattern[one] != pattern[two]:
                pattern[one], pattern[two] = pattern[two], pattern[one]
                swapped.append(pattern)
        choice = min(swapped, key=cost, default=None)
        if (choice and cost(choice) <= cost(rows[row])) or draw(16 * size) == 0:
            rows[row] = choice or rows[row]
            best = max(best, list(rows), key=score)
    return best


@pytest.mark.parametrize(("sizes", "size"), [((4, 4), 16), ((3, 2, 2), 9), ((12, 12), 6)])
def test_the_kernels_follow_the_documented_steps(sizes, size, monkeypatch):
    monkeypatch.setattr(maxmin, "_MAX_STEPS", 400)
    assert maxmin.maxmin_patterns(sizes, size).tolist() == documented_design(sizes, size, 400)


def test_a_caller_cannot_spoil_later_designs():
    design_patterns((3, 3), 4)[:] = 0
    assert_legal(design_patterns((3, 3), 4), (3, 3), 4)


def test_the_stored_file_reads_and_equals_the_design_of_its_size():
    stored = Codebook(load_profile("paper", tx_antennas=8, patterns=STORED))
    designed = Codebook(load_profile("paper", tx_antennas=8, patterns=8))
    assert stored.pattern_table.tolist() == designed.pattern_table.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((2, 2), 7), "6 ways"),
        (((2, 2), 0), "at least 1"),
        (((16, 16), 5000), "limit of 4096"),
        (((16, 16), 8, "kmeans"), "use the maxmin method"),
        (((2, 2), 2, "means"), "did you mean 'kmeans'"),
    ],
)
def test_impossible_designs_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        design_patterns(*arguments)
