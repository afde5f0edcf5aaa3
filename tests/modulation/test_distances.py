import numpy as np
import pytest

from majorcom.errors import InputError
from majorcom.modulation import distances

SIZES = [(2, 2), (4, 4), (3, 2), (2, 2, 2), (2, 1, 1, 1)]


def all_patterns(sizes):
    return distances.every_pattern(sizes, 4096, "a test")


def literal_distance(first, second, channels):
    return sum(
        np.linalg.norm(channel @ (first == k) - channel @ (second == k)) ** 2
        for k, channel in enumerate(channels)
    )


@pytest.mark.parametrize("sizes", SIZES)
def test_proposition_2_gives_the_matrix_of_all_pairs(sizes):
    patterns = all_patterns(sizes)
    vectors = np.hstack([patterns == k for k in range(len(sizes))]).astype(int)
    matrix = distances.distance_matrix(sizes)
    assert (matrix == ((vectors[:, None] - vectors) ** 2).sum(axis=-1)).all()
    assert (np.sort(matrix) == np.sort(matrix[0])).all()


@pytest.mark.parametrize(("sizes", "dimensions"), list(zip(SIZES, (3, 7, 4, 10, 12), strict=True)))
def test_the_constellation_keeps_every_distance(sizes, dimensions):
    points = distances.constellation(all_patterns(sizes))
    assert points.shape[1] == dimensions
    squared = ((points[:, None] - points) ** 2).sum(axis=-1)
    np.testing.assert_allclose(squared, distances.distance_matrix(sizes), atol=1e-9)


@pytest.mark.parametrize("shape", [(3, 5), (2, 3, 5)])
def test_h_dist_is_the_papers_sum(shape):
    channel = np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]
    patterns, channels = all_patterns((3, 2)), np.broadcast_to(channel, (2, 3, 5))
    expected = [[literal_distance(a, b, channels) for b in patterns] for a in patterns]
    matrix = distances.h_dist_matrix(patterns, channel)
    np.testing.assert_allclose(matrix, expected, atol=1e-9)
    largest = np.linalg.svd(channels, compute_uv=False).max()
    assert (matrix <= largest**2 * distances.distance_matrix((3, 2))).all()


def test_pairs_are_counted_once():
    patterns = all_patterns((2, 2))
    assert distances.distance_counts(patterns) == {4: 12, 8: 3}
    assert distances.min_distance(patterns) == 4
    assert distances.min_distance(patterns[:1]) is None


def test_a_huge_matrix_is_refused():
    with pytest.raises(InputError, match="limit of 4096"):
        distances.distance_matrix((16, 16))
