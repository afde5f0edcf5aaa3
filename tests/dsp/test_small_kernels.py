"""Selection, transposition and the eigenvalues of small matrices, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from majorcom.dsp.hermitian_eigen import diagonalise
from majorcom.dsp.lanes import transpose
from majorcom.dsp.order_statistic import ranked
from support.link import noise


@pytest.mark.parametrize("count", [1, 2, 9, 300])
@pytest.mark.parametrize("levels", [1, 3, 1 << 30])
def test_selection(count, levels):
    values = np.random.default_rng(count).integers(levels, size=count).astype(float)
    assert [ranked(values, rank) for rank in range(count)] == sorted(values)


@pytest.mark.parametrize("shape", [(1, 1), (15, 40), (16, 16), (37, 21), (40, 6)])
def test_transposition(shape):
    source, target = noise(shape).real.copy(), np.zeros(shape[::-1], np.float32)
    transpose(source, target)
    assert np.array_equal(target, source.T)


@pytest.mark.parametrize("size", [1, 2, 4, 16])
@pytest.mark.parametrize("spread", [1, 1e4])
def test_eigenvalues_and_eigenvectors(size, spread):
    snapshots = noise((size, 50)) + spread * noise((size, 1), 1) * noise((50,), 2).astype(complex)
    matrix, vectors = snapshots @ snapshots.conj().T, np.empty((size, size), complex)
    values = diagonalise(matrix.copy(), vectors)
    assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), rtol=1e-5)
    assert_allclose(vectors @ vectors.conj().T, np.eye(size), atol=1e-12)
    assert_allclose(vectors.T * values @ vectors.conj(), matrix, atol=1e-7 * values.max())
