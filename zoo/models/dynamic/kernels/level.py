"""Forward filtering and backward sampling within Gibbs, for the constant model."""

import math

import numpy as np

from zoo.models.dynamic.fast.level import draw_level, filter_level, steps_of
from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.kernels.marginal import KernelPrior, Laplace, laplace, log_prior
from zoo.models.dynamic.kernels.metropolis import move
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
    record, parameters, draws = steps_of(problem), prior.fixed.copy(), np.empty((4, steps))
    y, shift, H, moments = record[0], record[1], record[2], np.empty((2, len(problem.y) + 1))
    free = [i for i in range(2) if math.isnan(prior.fixed[i])]
    errors, known = np.empty((2, len(y))), np.zeros((2, len(y)))
    for step in range(steps):
        draws[3, step] = move(problem, prior, guide, u, rng)
        for place, i in enumerate(free):
            parameters[i] = math.exp(u[place])
        filter_level(record, parameters[0], parameters[1], problem.m0[0], problem.C0[0, 0], moments)
        level = draw_level(record, parameters[1], moments, rng)
        for t in range(len(y)):
            errors[0, t], errors[1, t] = y[t] - level[t + 1], level[t + 1] - level[t] - shift[t]
            known[1, t] = H[t]
        for place, i in enumerate(free):
            parameters[i] = _draw_variance(parameters[i], errors[i], known[i], prior.numbers[i], rng)
            u[place] = math.log(parameters[i])
        draws[0, step], draws[1, step], draws[2, step] = parameters[0], parameters[1], level[0]
    return draws


@kernel
def _draw_variance(
    current: float, errors: Floats, known: Floats, numbers: Floats, rng: np.random.Generator
) -> float:
    """Update v, whose prior has these `numbers`. Each error is NaN, or N(0, v + its `known` variance).

    The proposal is the inverse-gamma conditional of the plain errors. The accept step adds the prior,
    and the errors at interventions.
    """
    count, squares = 0, 0.0
    for t in range(len(errors)):
        if known[t] == 0 and not math.isnan(errors[t]):
            count, squares = count + 1, squares + errors[t] ** 2
    if count < 2 or squares == 0:
        return current
    proposal = squares / rng.chisquare(count - 1.0)
    ratio = log_prior(numbers, proposal) - log_prior(numbers, current) - math.log(proposal / current) / 2
    for t in range(len(errors)):
        if known[t] > 0:
            old, new = current + known[t], proposal + known[t]
            ratio += (math.log(old / new) + errors[t] ** 2 * (1 / old - 1 / new)) / 2
    return proposal if -rng.standard_exponential() < ratio else current
