"""Eigenvectors of a small symmetric matrix, for kernels, which cannot call LAPACK."""

import math

from suitd.base.arrays import Floats
from suitd.jit.compiler import helper, subroutine

_MOST_SWEEPS = 8
_NEGLIGIBLE = 1e-6


@helper
def _mix_rows(matrix: Floats, size: int, one: int, other: int, cosine: float, sine: float) -> None:
    for column in range(size):
        first, second = matrix[one, column], matrix[other, column]
        matrix[one, column] = cosine * first - sine * second
        matrix[other, column] = sine * first + cosine * second


@subroutine
def diagonalise(matrix: Floats, vectors: Floats, size: int) -> None:
    """By Jacobi's rotations, of the first `size` rows. Leaves the eigenvalues on the diagonal, and vectors in rows."""
    for row in range(size):
        for column in range(size):
            vectors[row, column] = row == column
    for _ in range(_MOST_SWEEPS):
        turned = False
        for one in range(size):
            for other in range(one + 1, size):
                between = matrix[one, other]
                if abs(between) > _NEGLIGIBLE * (abs(matrix[one, one]) + abs(matrix[other, other])):
                    turned = True
                    ratio = 0.5 * (matrix[other, other] - matrix[one, one]) / between
                    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1.0))
                    cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
                    _mix_rows(matrix, size, one, other, cosine, tangent * cosine)
                    _mix_rows(matrix.T, size, one, other, cosine, tangent * cosine)
                    _mix_rows(vectors, size, one, other, cosine, tangent * cosine)
        if not turned:
            return
