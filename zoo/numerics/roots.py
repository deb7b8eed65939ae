"""Square roots of covariance matrices. The functions are for matrices too small for BLAS."""

import math
from typing import Any

import numpy as np

from zoo.compiling import njit
from zoo.series.record import Floats

# PyTensor's fast-math flags would otherwise pass to whichever kernel it happens to compile first.
_OPTIONS: dict[str, Any] = {"cache": True, "fastmath": False, "error_model": "numpy"}
kernel = njit(**_OPTIONS, nogil=True)
# A step allocates nothing, so it can do without reference counts, which would cost more than its arithmetic.
step = njit(**_OPTIONS, forceinline=True, _nrt=False)

_ROUNDING = 1e-15
_UNDERFLOW = 1e-290


@step
def at(array: Floats, t: int) -> int:
    """Return the row of `array` that holds at step `t`."""
    return t if array.shape[0] > 1 else 0


@step
def copy(source: Floats, target: Floats) -> None:
    """Copy a square matrix. Numba's own slice assignment is slow to compile and to run."""
    for i in range(len(source)):
        for j in range(len(source)):
            target[i, j] = source[i, j]


@step
def fill(matrix: Floats, value: float) -> None:
    """Set every entry of a square matrix."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = value


@step
def multiply(left: Floats, right: Floats, product: Floats) -> None:
    """Fill `product` with `left` × `right`, skipping the zeros of `left`."""
    k = len(left)
    fill(product, 0.0)
    for i in range(k):
        for n in range(k):
            factor = left[i, n]
            if factor != 0:
                for j in range(k):
                    product[i, j] += factor * right[n, j]


@kernel
def times(row: Floats, matrix: Floats, total: Floats) -> Floats:
    """Add the product of `row` and `matrix` to `total`, and return that."""
    for i in range(len(row)):
        for j in range(len(total)):
            total[j] += row[i] * matrix[i, j]
    return total


@step
def square(root: Floats, matrix: Floats) -> None:
    """Fill `matrix` with L L′, where L is the lower-triangular `root`."""
    for i in range(len(root)):
        for j in range(i + 1):
            total = 0.0
            for n in range(j + 1):
                total += root[i, n] * root[j, n]
            matrix[i, j] = matrix[j, i] = total


@step
def cholesky(matrix: Floats, root: Floats) -> None:
    """Fill `root` with the lower Cholesky factor of `matrix`, which may be singular."""
    for j in range(len(matrix)):
        for i in range(len(matrix)):
            rest = matrix[i, j]
            for n in range(j if i >= j else 0):
                rest -= root[i, n] * root[j, n]
            if i == j:
                root[j, j] = 0.0 if rest <= _ROUNDING * matrix[j, j] else math.sqrt(rest)
            else:
                root[i, j] = rest / root[j, j] if i > j and root[j, j] != 0 else 0.0


@kernel
def root_and_inverse(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the lower Cholesky factor of `matrix`, and the inverse of that factor."""
    root, inverse = np.empty(matrix.shape), np.zeros(matrix.shape)
    cholesky(matrix, root)
    for i in range(len(root)):
        inverse[i, i] = 1 / root[i, i]
        for n in range(i):
            factor = root[i, n] / root[i, i]
            for j in range(n + 1):
                inverse[i, j] -= factor * inverse[n, j]
    return root, inverse


@step
def absorb(root: Floats, extra: Floats, mirrors: Floats) -> None:
    """Turn the lower-triangular `root` L into that of L L′ + X X′, using up X, the matrix `extra`.

    Householder reflection i clears row i of X into column i of L. Row i of `mirrors` receives its vector v,
    whose entry for L comes last, and then 2 / v′v.
    """
    k = len(root)
    for i in range(k):
        rest, first, last = 0.0, k, 0
        for j in range(k):
            mirrors[i, j] = 0.0
            if extra[i, j] != 0:
                rest, first, last = rest + extra[i, j] ** 2, min(first, j), j + 1
        mirrors[i, k] = mirrors[i, k + 1] = 0.0
        if rest < _UNDERFLOW:
            continue
        # With v scaled by this length, moving a lone entry is exact, and leaves zeros to skip below.
        length = math.copysign(math.sqrt(root[i, i] ** 2 + rest), root[i, i])
        lead = 1 + root[i, i] / length
        mirrors[i, k], root[i, i] = lead, -length
        mirrors[i, k + 1] = weight = 1 / lead
        for j in range(first, last):
            mirrors[i, j] = extra[i, j] / length
        for row in range(i + 1, k):
            along = lead * root[row, i]
            for j in range(first, last):
                along += mirrors[i, j] * extra[row, j]
            along *= weight
            root[row, i] -= along * lead
            for j in range(first, last):
                extra[row, j] -= along * mirrors[i, j]
