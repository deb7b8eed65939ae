"""The step that moves the flows behind the zeros. The other steps take those flows as if they were seen."""

import math

import numpy as np

from zoo.models.runoff.fast.censoring import depth_slope, uncensored
from zoo.models.runoff.fast.precision import solve
from zoo.models.runoff.kernels.static import Position, Target, evaluate
from zoo.numerics.leapfrog import fresh_momentum, kinetic, leapfrog
from zoo.numerics.roots import kernel
from zoo.series.record import Floats

_MOST_LEAPS = 24


@kernel
def leap(target: Target, now: Position, noise: Floats, rng: np.random.Generator) -> tuple[Target, Position]:
    """Move all the depths by a Hamiltonian step, with the states integrated out or following their `noise`.

    The force is that of a lognormal flow. The accept step makes the move exact for a Gamma flow too.
    """
    depth, momentum, size = target.depth.copy(), np.empty(len(target.depth)), 0.05 + 0.3 * rng.random()
    energy = fresh_momentum(momentum, rng)
    leaps = 1 + int(_MOST_LEAPS * rng.random())
    for done in range(leaps + 1):
        leapfrog(depth, momentum, _force(target, now, depth), None, size, done, leaps)
    energy -= kinetic(momentum)
    moved = Target(target.design, target.prior, target.gamma, target.centre, target.axes, depth)
    trial = evaluate(moved, now.u, noise)
    if math.log(rng.random()) < energy + trial.log_prior + trial.log_weight - now.log_prior - now.log_weight:
        return moved, trial
    return target, now


@kernel
def _force(target: Target, now: Position, depth: Floats) -> Floats:
    y = uncensored(target.design, now.variance, depth)[0]
    for t in range(len(y) * target.gamma):
        y[t] += now.variance[0] / 2
    errors = solve(now.system, now.filtered.A, now.filtered.Q, y)[0]
    for t in range(len(errors)):
        errors[t] *= -1
    return depth_slope(target.design, now.variance, depth, errors)
