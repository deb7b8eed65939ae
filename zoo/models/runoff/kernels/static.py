"""The slice step for ρ, κ and the variances.

It moves in the point (logit ρ, log of the variances' sum, logs of their ratios to the first, log κ). The
states are integrated out for a lognormal flow, and follow the point for a Gamma flow, as their noise is held.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.models.runoff.fast.censoring import uncensored
from zoo.models.runoff.fast.system import LEAST_NOISE, Design, linear_system
from zoo.models.runoff.inputs import Layout
from zoo.models.runoff.kernels.cubs import conjugate_filter, log_weight
from zoo.numerics.forward import Filtered, kalman_filter
from zoo.numerics.roots import kernel
from zoo.numerics.slicing import Bracket, shrunk
from zoo.numerics.system import System
from zoo.priors import Prior, Priors
from zoo.priors.packed import log_density, log_row
from zoo.series.record import Floats

_TAIL_DEGREES = 6.0


class PriorArrays(NamedTuple):
    """The priors, as compiled code takes them.

    Attributes
    ----------
    mean, sd
        Of the normal initial state.
    rho
        The two shapes of a beta distribution, and the ends between which it is stretched.
    positive
        A `log_row` for each variance, and then for κ if there is one.
    """

    mean: Floats
    sd: Floats
    rho: Floats
    positive: Floats

    @classmethod
    def of(cls, layout: Layout, priors: Priors, typical_rain: float) -> "PriorArrays":
        """Arrange priors of the families that the kernel takes."""
        numbers = {"alpha": 1.0, "beta": 1.0, "lower": 0.0, "upper": 1.0} | dict(priors["rho"].arguments)
        scales = layout.spreads(typical_rain) | ({"kappa": (1.0, 1.0)} if layout.diminishing else {})
        positive = [_row(priors[name], *scale) for name, scale in scales.items()]
        return cls(*layout.normal_priors(priors), np.array([*numbers.values()]), np.array(positive))


class Target(NamedTuple):
    """A posterior, and a guess at it: the point is `centre` + `axes` u, with u about standard normal.

    It is conditional on the `depth` of each zero.
    """

    design: Design
    prior: PriorArrays
    gamma: bool
    centre: Floats
    axes: Floats
    depth: Floats = np.empty(0)


class Position(NamedTuple):
    """The sampler's coordinates `u`, and all that was computed there."""

    u: Floats
    rho: float
    kappa: float
    variance: Floats
    log_prior: float
    log_weight: float
    log_flow: Floats
    system: System
    filtered: Filtered


@kernel
def unpacked(prior: PriorArrays, point: Floats, sources: int) -> tuple[float, float, Floats, float]:
    """Return ρ, κ, the variances of so many `sources`, and the log prior density of their `point`."""
    share, kappa = 1 / (1 + math.exp(-point[0])), 0.0
    rho = prior.rho[2] + (prior.rho[3] - prior.rho[2]) * share
    log_prior = prior.rho[0] * math.log(share) - prior.rho[1] * math.log1p(math.exp(point[0]))
    if len(prior.positive) > sources:
        kappa = math.exp(point[-1])
        log_prior += log_density(point[-1], prior.positive[-1])
    variance, total = np.ones(sources), 1.0
    for i in range(1, len(variance)):
        variance[i] = math.exp(point[1 + i])
        total += variance[i]
    for i in range(len(variance)):
        variance[i] *= math.exp(point[1]) / total
        log_prior += log_density(math.log(variance[i]), prior.positive[i])
    if not variance[0] > LEAST_NOISE:
        log_prior = -math.inf
    return rho, kappa, variance, log_prior


@kernel
def evaluate(target: Target, u: Floats, noise: Floats) -> Position:
    """Run the filter at `u`. The log weight of a lognormal flow is its log-likelihood."""
    design, prior, point = target.design, target.prior, target.centre.copy()
    for i in range(len(u)):
        for j in range(len(u)):
            point[i] += target.axes[i, j] * u[j]
    rho, kappa, variance, log_prior = unpacked(prior, point, len(design.loading))
    system = linear_system(design, rho, kappa, variance, prior.mean, prior.sd)
    log_flow, log_jacobian = uncensored(design, variance, target.depth)
    if target.gamma and len(design.dry):
        # CUBS cannot follow a flow that falls a hundredfold in a step, as a drying river's does. So the paths
        # are proposed as for a lognormal flow, whose log is raised by what a Gamma's falls short of log μ.
        filtered = kalman_filter(system, (log_flow + variance[0] / 2).reshape(-1, 1))
        weight = log_weight(system, filtered, design, noise)
    elif target.gamma:
        filtered = conjugate_filter(system, log_flow)
        weight = log_weight(system, filtered, design, noise)
    else:
        filtered = kalman_filter(system, log_flow.reshape(-1, 1))
        weight = filtered.log_density.sum()
    return Position(u, rho, kappa, variance, log_prior + log_jacobian, weight, log_flow, system, filtered)


@kernel
def slice_step(target: Target, now: Position, noise: Floats, rng: np.random.Generator) -> Position:
    """Slice along a random ellipse through `now`.

    The posterior is written as a Student t times a remainder, and the t as a normal of random scale. Ellipses
    leave that normal unchanged, so only the remainder is sliced, and a good guess is seldom shrunk.
    """
    size = len(now.u)
    scale = math.sqrt(
        (_TAIL_DEGREES + _squared(now.u)) / (2 * rng.standard_gamma((_TAIL_DEGREES + size) / 2))
    )
    other = np.empty(size)
    for i in range(size):
        other[i] = scale * rng.standard_normal()
    level = _remainder(now) + math.log(rng.random())
    turn = rng.random()
    bracket = Bracket(turn - 1, turn, turn)  # The whole ellipse, cut open at the first trial.
    while bracket.trial:
        u, angle = np.empty(size), 2 * math.pi * bracket.trial
        for i in range(size):
            u[i] = now.u[i] * math.cos(angle) + other[i] * math.sin(angle)
        trial = evaluate(target, u, noise)
        if _remainder(trial) > level:
            return trial
        bracket = shrunk(bracket, rng)
    return now


def _row(prior: Prior, unit: float, power: float) -> Floats:
    """Return the `log_row` of v, if `prior` is that of (v / `unit`²) ** `power`."""
    if prior.family == "Mapped":  # The paper puts its priors on squares.
        prior, power = prior["dist"], power / prior["power"]
    return log_row(prior, unit**2, power)


@kernel
def _remainder(position: Position) -> float:
    log_t = -(_TAIL_DEGREES + len(position.u)) / 2 * math.log1p(_squared(position.u) / _TAIL_DEGREES)
    return position.log_prior + position.log_weight - log_t


@kernel
def _squared(u: Floats) -> float:
    total = 0.0
    for value in u:
        total += value**2
    return total
