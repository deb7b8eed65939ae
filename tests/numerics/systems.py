"""Random systems, and their joint normal law written out in full."""

import numpy as np
from scipy import linalg, stats

from zoo.numerics.system import System


def covariance(rng, k, rank=None):
    root = rng.normal(size=(k, k if rank is None else rank))
    return root @ root.T


def random_parts(rng, T=12, p=2, k=3, rank=None):
    return {
        "F": rng.normal(size=(T, p, k)),
        "V": rng.uniform(0.5, 2, size=(T, p)),
        "G": rng.normal(size=(T, k, k)) / (1 + np.sqrt(k)),
        "c": rng.normal(size=(T, k)),
        "W": np.array([covariance(rng, k, rank) for _ in range(T)]),
        "m0": rng.normal(size=k),
        "C0": covariance(rng, k, rank),
    }


def with_gaps(rng, T=12, p=2):
    y = 3 * rng.normal(size=(T, p))
    y[[0, 4, 5, 6, -1]] = y[2, 0] = np.nan
    return y


def dense_posterior(system: System, y):
    """Return the log density of y, and the mean and covariance of all the states given y."""
    (T, p), k = y.shape, len(system.m0)
    F, V, G, c, W = (np.broadcast_to(part, (T, *part.shape[1:])) for part in system[:5])
    differences = np.eye((T + 1) * k)
    differences[k:, :-k] -= linalg.block_diag(*G)
    spread = np.linalg.inv(differences)
    mean = spread @ np.r_[system.m0, c.ravel()]
    prior = spread @ linalg.block_diag(system.C0, *W) @ spread.T
    seen = ~np.isnan(y.ravel())
    design = np.c_[np.zeros((T * p, k)), linalg.block_diag(*F)][seen]
    total = design @ prior @ design.T + np.diag(V.ravel()[seen])
    error, gain = y.ravel()[seen] - design @ mean, np.linalg.solve(total, design @ prior).T
    density = stats.multivariate_normal(cov=total).logpdf(error)
    return density, (mean + gain @ error).reshape(T + 1, k), prior - gain @ design @ prior
