"""The covariance of the gauges, and its factors."""

import math
from typing import NamedTuple

import numpy as np

from zoo.numerics.roots import kernel, root_and_inverse
from zoo.series.record import Floats


class Spatial(NamedTuple):
    """The factors of Σ = σ²(V + ζ²I), with R as in `collapsed`.

    Attributes
    ----------
    root, precision
        The lower Cholesky factor of Σ, and the inverse of Σ.
    whiten
        The inverse of `root`.
    collapse
        Σ⁻¹HR⁻¹, which takes a month's w to its b.
    expand
        R⁻ᵀH′, which takes the mean of a month's b to the mean of its w.
    unscale
        R⁻ᵀ, which takes a row of the standard trend to the trend.
    """

    root: Floats
    precision: Floats
    whiten: Floats
    collapse: Floats
    expand: Floats
    unscale: Floats

    def theta(self, standard: Floats) -> Floats:
        """Return the changes in θ that match changes in the standard state, one to a row."""
        terms = len(self.unscale)
        return np.hstack([standard[:, :terms] @ self.unscale, standard[:, terms:] * self.unscale[0, 0]])


@kernel
def factorise(distance: Floats, nu: float, H: Floats, sigma2: float, zeta2: float, lam: float) -> Spatial:
    """Return the factors under a Matérn smoothness `nu`. They hold NaN if rounding makes Σ singular."""
    Sigma, rate = np.empty(distance.shape), math.sqrt(2 * nu) * lam
    for i in range(len(Sigma)):
        Sigma[i, i] = sigma2 * (1 + zeta2)
        for j in range(i):
            h = rate * distance[i, j]
            Sigma[i, j] = Sigma[j, i] = sigma2 * (1 + (nu > 1) * h + (nu > 2) * h * h / 3) * math.exp(-h)
    root, whiten = root_and_inverse(Sigma)
    precision = whiten.T @ whiten
    _, unscale = root_and_inverse(H.T @ (precision @ H))
    expand = unscale @ H.T
    return Spatial(root, precision, whiten, precision @ expand.T, expand, unscale)
