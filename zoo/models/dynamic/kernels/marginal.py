"""The posterior with the states integrated out, and in the regression V too.

What is left is `u`: the logarithms of those of the level's V and W that are learned, or the logit of δ.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from zoo.errors import DataError
from zoo.models.dynamic.fast.level import filter_level, steps_of
from zoo.models.dynamic.fast.walks import PARAMETERS, system_at
from zoo.models.dynamic.inputs import Problem
from zoo.numerics.forward import kalman_filter
from zoo.numerics.roots import kernel, step
from zoo.priors import Priors
from zoo.series.record import Floats

# The priors' exponential tails have about this spread in u, however flat the posterior is at its mode.
_WIDEST = 3.0


class KernelPrior(NamedTuple):
    """The priors of `PARAMETERS`, in the families that the kernels take.

    Attributes
    ----------
    fixed
        The value of each, or NaN if it is learned.
    numbers
        A row for each. A variance has the density v^(p − 1) exp(−q v − r / v), which covers the Gamma and the
        inverse Gamma, and the row p, q, r. The discount's row starts with the shapes of its beta prior.
    scale
        A typical √V or √W of the level, from which the search for the mode sets out.
    """

    fixed: Floats
    numbers: Floats
    scale: float

    @classmethod
    def of(cls, fixed: Floats, priors: Priors, scale: float) -> "KernelPrior":
        """Take the Gamma, inverse-Gamma and beta `priors`."""
        numbers = np.zeros((3, 3))
        for row, name in zip(numbers, PARAMETERS, strict=True):
            if name in priors:
                alpha, beta = priors[name]["alpha"], priors[name]["beta"]
                row[:] = (-alpha, 0, beta) if priors[name].family == "InverseGamma" else (alpha, beta, 0)
        return cls(fixed, numbers, scale)

    @property
    def free(self) -> list[str]:
        """The names of the parameters that are learned."""
        return [name for name, value in zip(PARAMETERS, self.fixed, strict=True) if np.isnan(value)]


class Laplace(NamedTuple):
    """A normal approximation: u = `mode` + `root` z, and z = `inverse` (u − `mode`)."""

    mode: Floats
    root: Floats
    inverse: Floats


@step
def of_level(
    problem: Problem, prior: KernelPrior, u: Floats, record: Floats, parameters: Floats, moments: Floats
) -> float:
    """Return the level's log density of `u` up to a constant, and fill in its `parameters` and `moments`."""
    density, used = 0.0, 0
    for i in range(2):
        if math.isnan(prior.fixed[i]):
            v = parameters[i] = math.exp(u[used])
            density += prior.numbers[i, 0] * u[used] - prior.numbers[i, 1] * v - prior.numbers[i, 2] / v
            used += 1
    density += filter_level(record, parameters[0], parameters[1], problem.m0[0], problem.C0[0, 0], moments)
    return density if math.isfinite(density) else -math.inf


@kernel
def of_regression(problem: Problem, prior: KernelPrior, u: Floats) -> tuple[float, Floats, float, float]:
    """Return the regression's log density of `u` up to a constant, its parameters, and its final n and d.

    V is returned as its estimate S = d / n.
    """
    parameters, numbers, density = prior.fixed.copy(), prior.numbers, 0.0
    n, d, parameters[0] = -2 * numbers[0, 0], 2 * numbers[0, 2], 1.0
    if len(u):
        parameters[2] = 1 / (1 + math.exp(-u[0]))
        density = numbers[2, 0] * math.log(parameters[2]) - numbers[2, 1] * math.log1p(math.exp(u[0]))
    filtered = kalman_filter(system_at(problem, parameters, problem.m0, problem.C0), problem.y)
    for t in range(len(problem.y)):
        if not math.isnan(problem.y[t, 0]):
            density -= math.log(filtered.Q[t, 0]) / 2
            n, d = n + 1, d + filtered.e[t, 0] ** 2 / filtered.Q[t, 0]
    density -= n * math.log(d) / 2
    parameters[0] = d / n
    return density if math.isfinite(density) else -math.inf, parameters, n, d


def evaluate(problem: Problem, prior: KernelPrior, u: Floats) -> tuple[float, Floats]:
    """Return either model's log density of `u`, and its parameters."""
    if problem.conjugate:
        return of_regression(problem, prior, u)[:2]
    parameters, moments = prior.fixed.copy(), np.empty((2, len(problem.y) + 1))
    return of_level(problem, prior, u, steps_of(problem), parameters, moments), parameters


def laplace(problem: Problem, prior: KernelPrior) -> Laplace:
    """Find the mode of u, and the curvature there."""

    def cost(u: ArrayLike) -> float:
        return -evaluate(problem, prior, np.array(u, dtype=float))[0]

    size = len(prior.free) - problem.conjugate
    axis = np.arange(-4.0, 9) if problem.conjugate else 2 * np.log(prior.scale) - np.arange(0, 12, 2)
    # A short record can have one mode where all is noise, and another where all is drift.
    start = np.array(min(product(axis, repeat=size), key=cost))
    if not np.isfinite(cost(start)):
        raise DataError(
            "The filter overflows on this record. Check its values, and rescale it or the priors."
        )
    if not size:
        return Laplace(start, np.empty((0, 0)), np.empty((0, 0)))
    simplex = start + np.vstack([np.zeros(size), np.eye(size)])
    mode = optimize.minimize(cost, start, method="Nelder-Mead", options={"initial_simplex": simplex}).x
    curvature = optimize.approx_fprime(mode, lambda u: optimize.approx_fprime(u, cost, 0.01), -0.01)
    precisions, axes = np.linalg.eigh(np.atleast_2d(curvature))
    root = axes / np.sqrt(np.maximum(precisions, _WIDEST**-2))
    return Laplace(mode, np.ascontiguousarray(root), np.linalg.inv(root))


def best_parameters(problem: Problem, prior: KernelPrior) -> Floats:
    """Return V, W and the discount, with those that are learned at the mode of u."""
    return evaluate(problem, prior, laplace(problem, prior).mode)[1]


def nil_deficit(problem: Problem, V: float, W: float) -> float:
    """Return how far the level's log-likelihood at `V` and `W` exceeds its best with either of them nil."""
    record, moments = steps_of(problem), np.empty((2, len(problem.y) + 1))

    def cost(log_factor: float, V: float, W: float) -> float:
        factor = math.exp(log_factor)
        return -filter_level(record, factor * V, factor * W, problem.m0[0], problem.C0[0, 0], moments)

    ends = (V + W, 0.0), (1e-12 * V, V + W)
    best = min(optimize.minimize_scalar(cost, bounds=(-3, 8), args=end).fun for end in ends)
    return best - cost(0.0, V, W)
