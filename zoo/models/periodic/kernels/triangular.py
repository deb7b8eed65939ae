"""Cholesky factors and their solves. At a handful of rows, loops cost less than a call into LAPACK."""

import math

from zoo.compiling import njit
from zoo.series.record import Floats


@njit(cache=True)
def factorise(matrix: Floats) -> bool:
    """Overwrite the lower triangle of `matrix` with L, and return whether it was positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > 0:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@njit(cache=True)
def solve_lower(L: Floats, vector: Floats) -> None:
    """Overwrite `vector` with L⁻¹ `vector`."""
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= L[i, j] * vector[j]
        vector[i] /= L[i, i]


@njit(cache=True)
def solve_upper(L: Floats, vector: Floats) -> None:
    """Overwrite `vector` with L⁻ᵀ `vector`."""
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= L[j, i] * vector[j]
        vector[i] /= L[i, i]
