"""Coordinates in which NUTS meets no cliff in a Gamma season.

The likelihood plunges as the mean of any row nears zero, and a flashy river's posterior leans on those
cliffs. So the whitened coefficients u are stretched near every one of them, to

    w = u + Σ_t weight_t x_t [G(e_t) − G's tangent at u = 0],

where e_t = e_t(0) + x_t·u is the predictor of row t over twice the floor. G′ is about the root of the row's
curvature, so the Jacobian grows where the posterior steepens. w is the gradient of a strictly convex function
of u, so the map is one to one, and Newton's method inverts it. It never changes the posterior.
"""

import math

import numpy as np

from zoo.compiling import njit
from zoo.models.periodic.kernels.season import Season
from zoo.models.periodic.kernels.triangular import factorise, solve_lower, solve_upper
from zoo.series.record import Floats

# A row whose mean is known more closely than this share of itself is out of reach of its cliff.
_UNCERTAIN = 0.15
_MOST_TRIALS, _TOLERANCE = 200, 1e-9
_X = 5  # The column of a table at which x_t begins.


def rows_near_cliffs(season: Season) -> tuple[Floats, Floats]:
    """Return the axes of u, and a table of weight_t, y_t / floor, then e_t, G and G′ at u = 0, then x_t."""
    X, y = season.X / (2 * season.floor), season.z / season.floor
    e = X @ season.centre
    G, slope, _ = np.transpose([_stretch(*row) for row in zip(e, y, strict=True)])
    curvature = season.tau * (slope / 2) ** 2
    axes = np.linalg.inv(np.linalg.cholesky(X.T * curvature @ X + season.precision)).T
    near = np.linalg.norm(X @ axes, axis=1) * slope / 2 > _UNCERTAIN
    return axes, np.column_stack([curvature / slope, y, e, G, slope, X @ axes])[near]


def unstretch(w: Floats, tables: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each season's u and log |du/dw|, and their derivatives in w. Rows of zeros pad the `tables`."""
    return _unstretch(w.copy(), tables.copy())


@njit(cache=True, error_model="numpy")
def _unstretch(w: Floats, tables: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    seasons, k = w.shape
    u, log_volume, slopes = np.zeros((seasons, k)), np.zeros(seasons), np.zeros((seasons, k))
    inverse, L, bends = np.zeros((seasons, k, k)), np.empty((k, k)), np.zeros(tables.shape[1])
    for s in range(seasons):
        if not _solve(w[s], tables[s], u[s], L, bends):
            log_volume[s] = -np.inf
            continue
        for i in range(k):
            log_volume[s] -= 2 * math.log(L[i, i])
            inverse[s, i, i] = 1.0
            solve_lower(L, inverse[s, i])
            solve_upper(L, inverse[s, i])
        for t in range(len(bends)):
            x, leverage = tables[s, t, _X:], 0.0
            for i in range(k):
                for j in range(k):
                    leverage += x[i] * inverse[s, i, j] * x[j]
            for i in range(k):
                slopes[s, i] -= bends[t] * leverage * x[i]
        solve_lower(L, slopes[s])
        solve_upper(L, slopes[s])
    return u, log_volume, inverse, slopes


@njit(cache=True, error_model="numpy")
def _solve(w: Floats, table: Floats, u: Floats, L: Floats, bends: Floats) -> bool:
    """Move `u` from 0 to the root, halving any step that does not near it. Fill the rest as at the root."""
    k, best = len(w), np.inf
    miss, step = np.empty(k), np.zeros(k)
    for _ in range(_MOST_TRIALS):
        L.fill(0.0)
        for i in range(k):
            miss[i], L[i, i] = w[i] - u[i], 1.0
        for t in range(len(table)):
            (weight, y, e_at_0, G_at_0, slope_at_0), x, move = table[t, :_X], table[t, _X:], 0.0
            if weight == 0:
                break
            for i in range(k):
                move += x[i] * u[i]
            G, slope, bend = _stretch(e_at_0 + move, y)
            bends[t] = weight * bend
            for i in range(k):
                miss[i] -= weight * x[i] * (G - G_at_0 - slope_at_0 * move)
                for j in range(i + 1):
                    L[i, j] += weight * (slope - slope_at_0) * x[i] * x[j]
        distance = 0.0
        for i in range(k):
            distance += miss[i] ** 2
        if distance < best and factorise(L):
            if distance < _TOLERANCE**2:
                return True
            best = distance
            solve_lower(L, miss)
            solve_upper(L, miss)
            for i in range(k):
                step[i] = miss[i]
                u[i] += step[i]
        else:
            for i in range(k):
                step[i] /= 2
                u[i] -= step[i]
    return False


@njit(cache=True, error_model="numpy")
def _stretch(e: float, y: float) -> tuple[float, float, float]:
    """Return G = log m − 2 √(y/m) and two derivatives. m = e + √(1 + e²) is nearly μ over the floor."""
    radius = math.sqrt(1 + e * e)
    m = e + radius if e > 0 else 1 / (radius - e)
    root = math.sqrt(y / m)
    return math.log(m) - 2 * root, (1 + root) / radius, -(root / 2 + (1 + root) * e / radius) / radius**2
