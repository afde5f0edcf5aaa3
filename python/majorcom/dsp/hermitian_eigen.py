"""The eigenvalues and eigenvectors of a small Hermitian matrix, for use inside kernels.

The cyclic Jacobi method zeroes one off-diagonal pair after another by a plane rotation, and
converges quadratically: G. H. Golub and C. F. Van Loan, "Matrix Computations", 4th ed., 2013, 8.5.
"""

import math

import numpy as np

from majorcom._kernels.arrays import Array
from majorcom._kernels.jit import kernel

_MAX_SWEEPS = 30
_NEGLIGIBLE = 1e-9
"""Of the geometric mean of its two diagonal entries. Small eigenvalues keep their precision."""


@kernel("f8[::1](c16[:, ::1], c16[:, ::1])", writes=["matrix", "vectors"])
def diagonalise(matrix: Array, vectors: Array) -> Array:
    """The eigenvalues, in no order. `vectors` gets a row for each, and `matrix` is used up."""
    size = len(matrix)
    values = np.empty(size)
    for p in range(size):
        values[p] = matrix[p, p].real
        for q in range(size):
            vectors[p, q] = p == q
    for _ in range(_MAX_SWEEPS):
        rotations = 0
        for p in range(size):
            for q in range(p + 1, size):
                length = math.sqrt(matrix[p, q].real ** 2 + matrix[p, q].imag ** 2)
                if not length > _NEGLIGIBLE * math.sqrt(abs(values[p] * values[q])):
                    continue
                rotations += 1
                ratio = (values[q] - values[p]) / (2 * length)
                tangent = math.copysign(1 / (abs(ratio) + math.sqrt(1 + ratio * ratio)), ratio)
                cos = 1 / math.sqrt(1 + tangent * tangent)
                sin = matrix[p, q] * (tangent * cos / length)
                values[p] -= tangent * length
                values[q] += tangent * length
                for k in range(size):
                    x, y = vectors[p, k], vectors[q, k]
                    vectors[p, k], vectors[q, k] = cos * x - sin.conjugate() * y, sin * x + cos * y
                    if k != p and k != q:
                        x, y = matrix[k, p], matrix[k, q]
                        x, y = cos * x - sin.conjugate() * y, sin * x + cos * y
                        matrix[k, p], matrix[p, k] = x, x.conjugate()
                        matrix[k, q], matrix[q, k] = y, y.conjugate()
                matrix[p, q] = matrix[q, p] = 0
        if not rotations:
            break
    return values
