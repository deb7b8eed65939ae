"""The posterior over a flat point, as the hand-written kernel sees it.

The point holds each season's intercept, φ and log σ, then `phi_mean`, then the rest on their free scale.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoo.models.drifting.fast.free_scale import LOWEST, SIGMA, SPREAD, WIDTH, FreePrior
from zoo.models.drifting.fast.gradient import regression_density
from zoo.models.drifting.fast.recursion import ERROR, VARIANCE, first_state, follow, rates
from zoo.models.drifting.inputs import Design
from zoo.models.drifting.model import INTERCEPT_SD, PHI_SD
from zoo.numerics.roots import kernel
from zoo.priors.packed import bounded
from zoo.series.record import Floats


class Target(NamedTuple):
    """The data, the steps `at` which they are modelled, and the prior."""

    design: Design
    at: NDArray[np.int64]
    prior: FreePrior
    seasons: int


@kernel
def _unpack(target: Target, point: Floats) -> tuple[Floats, Floats]:
    """Return the two parts of a `drifting.Draws`."""
    width = len(target.prior.decay) + 2
    b, dynamics = np.empty((target.seasons, width)), np.empty(SPREAD)
    for s in range(target.seasons):
        for i in range(width):
            b[s, i] = point[s * width + i]
        b[s, width - 1] = math.exp(b[s, width - 1])
    for i in range(SPREAD):
        dynamics[i] = bounded(point[i - SIGMA], LOWEST[i], WIDTH[i])[0]
    return b, dynamics


@kernel
def log_likelihood(target: Target, point: Floats, track: Floats) -> float:
    """Return it up to a constant, and fill `track`."""
    b, dynamics = _unpack(target, point)
    return follow(target.design, b, dynamics, first_state(dynamics, target.design.years), track)[0]


@kernel
def log_prior(target: Target, point: Floats) -> float:
    """Return the log density of the flat point, up to a constant."""
    prior, order = target.prior, len(target.prior.decay)
    spread, squares = math.exp(point[-1]), 0.0
    for i in range(SIGMA):
        squares += ((point[i - SIGMA] - prior.mean[i]) / prior.sd[i]) ** 2
    for lag in range(order):
        mean = point[lag - order - SIGMA]
        squares += ((mean - prior.phi_centre[lag]) / (PHI_SD * prior.decay[lag])) ** 2
        for s in range(target.seasons):
            squares += ((point[s * (order + 2) + 1 + lag] - mean) / (spread * prior.decay[lag])) ** 2
    for s in range(target.seasons):
        intercept, log_sigma = point[s * (order + 2)], point[s * (order + 2) + order + 1]
        squares += (intercept / INTERCEPT_SD) ** 2 * math.exp(-2 * log_sigma) + 2 * log_sigma
        squares += ((log_sigma - prior.mean[SIGMA]) / prior.sd[SIGMA]) ** 2
    return -squares / 2 - target.seasons * order * point[-1]


@kernel
def slope(target: Target, point: Floats) -> Floats:
    """Return the gradient of the log posterior, but for `spread`.

    It only steers proposals, so it may borrow from NUTS's density: a fault there could slow the kernel,
    and could not bias it.
    """
    design, prior, order = target.design, target.prior, len(target.prior.decay)
    b, dynamics = _unpack(target, point)
    (rho, W, w, memory), shared, found = rates(dynamics, design.years), np.empty(SPREAD), np.zeros(len(point))
    shared[0], shared[1], shared[2], shared[3] = rho, W, w, memory
    _, d_b, d_rates = regression_density(b, shared, design, target.at)

    for s in range(target.seasons):
        d_b[s, 1 + order] *= b[s, 1 + order]
        for i in range(order + 2):
            found[s * (order + 2) + i] = d_b[s, i]
    # These are the slopes in the logarithms, which the loop carries to the free scale.
    found[-5], found[-4] = 2 * W * d_rates[1], -rho * math.log(rho) * d_rates[0]
    found[-3], found[-2] = w * d_rates[2], -memory * math.log(memory) * d_rates[3]

    for i in range(SPREAD):
        found[i - SIGMA] *= bounded(point[i - SIGMA], LOWEST[i], WIDTH[i])[1] / dynamics[i]
        found[i - SIGMA] -= (point[i - SIGMA] - prior.mean[i]) / prior.sd[i] ** 2
    for lag in range(order):
        mean, precision = lag - order - SIGMA, math.exp(-2 * point[-1]) / prior.decay[lag] ** 2
        found[mean] -= (point[mean] - prior.phi_centre[lag]) / (PHI_SD * prior.decay[lag]) ** 2
        for s in range(target.seasons):
            pull = precision * (b[s, 1 + lag] - point[mean])
            found[s * (order + 2) + 1 + lag] -= pull
            found[mean] += pull
    for s in range(target.seasons):
        first, last = s * (order + 2), s * (order + 2) + order + 1
        pull = b[s, 0] / (INTERCEPT_SD * b[s, 1 + order]) ** 2
        found[first] -= pull
        found[last] += pull * b[s, 0] - 1 - (point[last] - prior.mean[SIGMA]) / prior.sd[SIGMA] ** 2
    return found


def information(target: Target, point: Floats) -> tuple[Floats, Floats]:
    """Return A and B, where A + B / `spread`² is Fisher's information plus the prior's precision."""
    order, prior, seen, h = len(target.prior.decay), target.prior, target.design.seen, 1e-6
    tracks = np.empty((len(point) + 1, len(seen), 5))
    for track, moved in zip(tracks, point + h * np.eye(len(point) + 1, len(point), -1), strict=True):
        log_likelihood(target, moved, track)
    e, Q = tracks[:, seen, ERROR], tracks[:, seen, VARIANCE]
    slopes = np.hstack([(e[1:] - e[0]) / np.sqrt(Q[0]), np.log(Q[1:] / Q[0]) / np.sqrt(2)]) / h

    unit = np.eye(len(point))
    b, phi_mean = unit[: -order - SIGMA].reshape(target.seasons, order + 2, -1), unit[-order - SIGMA : -SIGMA]
    standardised = [
        b[:, 0] / (INTERCEPT_SD * np.exp(b[:, -1] @ point))[:, np.newaxis],
        b[:, -1] / prior.sd[SIGMA],
        phi_mean / (PHI_SD * prior.decay)[:, np.newaxis],
        unit[-SIGMA:] / prior.sd[:SIGMA, np.newaxis],
    ]
    root = np.vstack([slopes.T, *standardised])[:, :-1]
    pooled = np.concatenate((b[:, 1:-1] - phi_mean) / prior.decay[:, np.newaxis])[:, :-1]
    return root.T @ root, pooled.T @ pooled
