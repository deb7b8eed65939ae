"""A Hamiltonian proposal for the coefficients of a Gamma season."""

import math

import numpy as np

from zoo.models.periodic.kernels.gamma import Rows, compare, fill_score, misfit_of
from zoo.models.periodic.kernels.season import Season, prior_slope
from zoo.numerics.leapfrog import fresh_momentum, kinetic, leapfrog
from zoo.numerics.roots import step
from zoo.series.record import Floats


@step
def travel(
    start: Floats, tau: float, season: Season, rows: Rows, rng: np.random.Generator, b: Floats, work: Floats
) -> tuple[float, float]:
    """Fill `b` with the end of a trajectory from `start`. Return its misfit and the kinetic energy gained.

    The trajectory is a quarter of an orbit of the normal approximation, which would be an independent draw.
    """
    axes, terms, momentum, force = season.axes.T, len(b), work[0], work[1]
    # Now and then a much finer stride, which reaches the stiffest corners and leaves them again.
    steps = math.ceil(math.pi / 2 / season.stride * (4.0 if rng.random() < 0.15 else 1 + rng.random()))
    size = math.pi / 2 / steps * math.sqrt(season.tau / tau)
    for i in range(terms):
        b[i] = start[i]
    before = fresh_momentum(momentum, rng)
    for leap in range(steps + 1):
        compare(b, rows)
        fill_score(rows, force)
        for i in range(terms):
            force[i] = tau * force[i] + prior_slope(b, i, season)
        leapfrog(b, momentum, force, axes, size, leap, steps)
    return misfit_of(rows), kinetic(momentum) - before
