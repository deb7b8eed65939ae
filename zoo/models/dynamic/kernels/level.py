"""Metropolis–Hastings for the constant model's variances, with the level integrated out.

The level is sampled backwards once the chain has run, for the kept steps alone.
"""

import numpy as np

from zoo.models.dynamic.fast.level import draw_level, steps_of
from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.kernels.marginal import KernelPrior, Laplace, laplace, of_level
from zoo.models.dynamic.kernels.metropolis import propose
from zoo.numerics.roots import kernel
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class LevelKernel:
    """A chain in whichever of V and W are learned, or in the initial level if neither is."""

    def __init__(self, problem: Problem, prior: KernelPrior) -> None:
        self.problem, self.prior, self.guide = problem, prior, laplace(problem, prior)

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return variances twice as dispersed as the posterior's."""
        u = self.guide.mode + 2 * self.guide.root @ rng.standard_normal(len(self.guide.mode))
        return dict(zip(self.prior.free, np.exp(u), strict=True))

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        u = np.log([float(state[name]) for name in self.prior.free])
        V, W, initial, accepted = _run(self.problem, self.prior, self.guide, u, steps, rng)
        learned = {name: {"V": V, "W": W}[name] for name in self.prior.free}
        return learned or {"initial": initial}, {"acceptance_rate": accepted}


@kernel
def _run(
    problem: Problem, prior: KernelPrior, guide: Laplace, u: Floats, steps: int, rng: np.random.Generator
) -> Floats:
    record, moments, draws = steps_of(problem), np.empty((2, len(problem.y) + 1)), np.zeros((4, steps))
    now, trial, proposal = prior.fixed.copy(), prior.fixed.copy(), u.copy()
    height = of_level(problem, prior, u, record, now, moments)
    for step in range(steps):
        for independent in (True, rng.random() < 0.5):
            needed = propose(guide, u, independent, proposal, rng)
            density = of_level(problem, prior, proposal, record, trial, moments)
            if density - height > needed:
                height, now, trial, u, proposal = density, trial, now, proposal, u
                draws[3, step] += 0.5
        draws[0, step], draws[1, step] = now[0], now[1]
        if not len(u):
            draws[2, step] = draw_level(record, now[1], moments, rng)[0]
    return draws
