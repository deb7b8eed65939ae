"""The Gibbs sampler of a Normal season, and so of a lognormal one. Both conditionals are conjugate."""

import numpy as np

from zoo.compiling import njit
from zoo.models.periodic.kernels.season import Season
from zoo.models.periodic.kernels.triangular import factorise, solve_lower, solve_upper
from zoo.series.record import Floats


@njit(cache=True, nogil=True)
def run(b: Floats, tau: float, season: Season, rng: np.random.Generator, bs: Floats, taus: Floats) -> Floats:
    """Alternate b given τ with τ given b."""
    X, z, (rows, terms) = season.X, season.z, season.X.shape
    gram, moment, L = np.zeros((terms, terms)), np.zeros(terms), np.empty((terms, terms))
    for t in range(rows):
        for i in range(terms):
            moment[i] += X[t, i] * z[t]
            for j in range(i + 1):
                gram[i, j] += X[t, i] * X[t, j]

    for step in range(len(taus)):
        b = bs[step]
        for i in range(terms):
            b[i] = tau * moment[i] + season.pull[i]
            for j in range(i + 1):
                L[i, j] = tau * gram[i, j] + season.precision[i, j]
        factorise(L)
        solve_lower(L, b)
        for i in range(terms):
            b[i] += rng.standard_normal()
        solve_upper(L, b)

        squares = 0.0
        for t in range(rows):
            residual = z[t]
            for i in range(terms):
                residual -= X[t, i] * b[i]
            squares += residual**2
        taus[step] = tau = rng.standard_gamma(season.alpha + rows / 2) / (season.beta + squares / 2)
    return np.ones((len(taus), 1))
