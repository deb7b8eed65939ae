"""A Hamiltonian proposal for the coefficients of a Gamma season."""

import math

import numpy as np

from zoo.compiling import njit
from zoo.models.periodic.kernels.gamma import slope
from zoo.models.periodic.kernels.season import Season, prior_slope
from zoo.series.record import Floats
from zoo.statespace.periodic import mean


@njit(cache=True, error_model="numpy")
def travel(
    start: Floats, tau: float, season: Season, rng: np.random.Generator, b: Floats
) -> tuple[float, float]:
    """Fill `b` with the end of a trajectory from `start`. Return its misfit and the kinetic energy gained.

    The trajectory is a quarter of an orbit of the normal approximation, which would be an independent draw.
    """
    X, y, axes, terms = season.X, season.z, season.axes, len(b)
    # Now and then a much finer stride, which reaches the stiffest corners and leaves them again.
    steps = math.ceil(math.pi / 2 / season.stride * (4.0 if rng.random() < 0.15 else 1 + rng.random()))
    size = math.pi / 2 / steps * math.sqrt(season.tau / tau)
    momentum, force, misfit, gain = np.empty(terms), np.empty(terms), 0.0, 0.0
    for i in range(terms):
        b[i], momentum[i] = start[i], rng.standard_normal()
        gain -= momentum[i] * momentum[i] / 2

    for step in range(steps + 1):
        for i in range(terms):
            force[i] = prior_slope(b, i, season)
        for t in range(len(y)):
            predictor = 0.0
            for i in range(terms):
                predictor += X[t, i] * b[i]
            mu = mean(predictor, season.floor)
            pull = tau * (y[t] / mu - 1) * slope(mu, season.floor)
            for i in range(terms):
                force[i] += pull * X[t, i]
            if step == steps:
                misfit += y[t] / mu - 1 - math.log(y[t] / mu)
        kick = size if 0 < step < steps else size / 2
        for j in range(terms):
            for i in range(terms):
                momentum[j] += kick * axes[i, j] * force[i]
            if step < steps:
                for i in range(terms):
                    b[i] += size * axes[i, j] * momentum[j]

    for i in range(terms):
        gain += momentum[i] * momentum[i] / 2
    return misfit, gain
