"""Blocked Gibbs for the dynamic regression: δ by Metropolis, then V given δ, then the coefficients.

The first two blocks have the coefficients integrated out, so the third, backward sampling, can wait until the
chain has run and be drawn for the kept steps alone.
"""

import numpy as np
from scipy.special import expit, logit

from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.kernels.marginal import KernelPrior, Laplace, laplace, of_regression
from zoo.models.dynamic.kernels.metropolis import propose
from zoo.numerics.roots import kernel
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class RegressionKernel:
    """A chain in V, and in the discount if it is learned."""

    def __init__(self, problem: Problem, prior: KernelPrior) -> None:
        self.problem, self.prior, self.guide = problem, prior, laplace(problem, prior)

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a discount twice as dispersed as the posterior's. V needs no start."""
        u = self.guide.mode + 2 * self.guide.root @ rng.standard_normal(len(self.guide.mode))
        return {"discount": expit(u[0])} if len(u) else {}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        u = logit([float(state[name]) for name in self.prior.free[1:]])
        V, discount, accepted = _run(self.problem, self.prior, self.guide, u, steps, rng)
        draws = {"V": V, "discount": discount}
        return {name: draws[name] for name in self.prior.free}, {"acceptance_rate": accepted}


@kernel
def _run(
    problem: Problem, prior: KernelPrior, guide: Laplace, u: Floats, steps: int, rng: np.random.Generator
) -> Floats:
    draws, proposal = np.ones((3, steps)), u.copy()
    now = of_regression(problem, prior, u)
    for step in range(steps):
        for turn in range(2 * len(u)):
            needed = propose(guide, u, turn == 0, proposal, rng)
            trial = of_regression(problem, prior, proposal)
            if trial[0] - now[0] > needed:
                now, u, proposal = trial, proposal, u
            else:
                draws[2, step] -= 0.5
        _, parameters, n, d = now
        draws[0, step], draws[1, step] = d / rng.chisquare(n), parameters[2]
    return draws
