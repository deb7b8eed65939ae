"""Draw the lags that a forecast needs and the record lacks."""

import numpy as np

from zoo.models.drifting.design import Design
from zoo.models.drifting.recursion import Law
from zoo.series.record import Floats

# By then the lags have forgotten where they began.
_FURTHEST_BACK = 120


def last_values(z: Floats, design: Design, law: Law, states: Floats, rng: np.random.Generator) -> Floats:
    """Return the last values of `z` for each draw, latest first, with its gaps drawn given the rest.

    This is a Kalman filter whose state is the lags. It holds the level and the noise at their `states`.
    """
    draws, order = len(states), design.lagged.shape[1]
    if not np.isnan(z[-order:]).any():
        return np.tile(z[: -order - 1 : -1], (draws, 1))
    first = max(np.flatnonzero(design.seen).max(initial=0) - order + 1, len(z) - _FURTHEST_BACK, 0)
    m, C, (a, P, v) = np.zeros((draws, order)), np.tile(np.eye(order), (draws, 1, 1)), states.T
    G = np.tile(np.eye(order, k=-1), (draws, 1, 1))
    for t in range(first, len(z)):
        b, loading = law.b[:, design.season[t]], design.loading[t]
        G[:, 0], g = b[:, 1:-1], loading[0] - b[:, 1:-1] @ loading[1:]
        m, C = np.einsum("dij,dj->di", G, m), G @ C @ G.mT
        m[:, 0] += b[:, 0] + g * a
        C[:, 0, 0] += g**2 * P + b[:, -1] ** 2 * v
        if not np.isnan(z[t]):
            gain = C[:, :, 0] / C[:, :1, 0]
            m, C = m + gain * (z[t] - m[:, :1]), C - gain[..., np.newaxis] * C[:, :1]
    variances, axes = np.linalg.eigh(C)
    return m + np.einsum("dij,dj->di", axes, np.sqrt(variances.clip(0)) * rng.standard_normal(m.shape))
