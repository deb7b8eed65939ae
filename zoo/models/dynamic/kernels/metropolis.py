"""Metropolis–Hastings with the states integrated out.

A state path all but fixes the variance that it was drawn with, so Gibbs steps alone would creep.
"""

import math

import numpy as np

from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.kernels.marginal import KernelPrior, Laplace, evaluate
from zoo.numerics.roots import kernel
from zoo.series.record import Floats

_NU, _SPREAD, _STRIDE = 3.0, 1.2, 2.0


@kernel
def move(problem: Problem, prior: KernelPrior, guide: Laplace, u: Floats, rng: np.random.Generator) -> float:
    """Update `u` in place, and return the share of proposals accepted.

    The first proposal is an independent Student t around the mode. The second is a random walk, which serves
    where the posterior is far from normal.
    """
    if not len(u):
        return 1.0
    current, accepted = evaluate(problem, prior, u)[0], 0.0
    for independent in (True, False):
        proposal = (guide.mode if independent else u).copy()
        size = _SPREAD * math.sqrt(_NU / rng.chisquare(_NU)) if independent else _STRIDE
        for j in range(len(u)):
            z = size * rng.standard_normal()
            for i in range(len(u)):
                proposal[i] += guide.root[i, j] * z
        density = evaluate(problem, prior, proposal)[0]
        correction = _log_proposal(guide, u) - _log_proposal(guide, proposal) if independent else 0.0
        if -rng.standard_exponential() < density - current + correction:
            current, accepted = density, accepted + 0.5
            for i in range(len(u)):
                u[i] = proposal[i]
    return accepted


@kernel
def _log_proposal(guide: Laplace, u: Floats) -> float:
    distance = 0.0
    for i in range(len(u)):
        z = 0.0
        for j in range(len(u)):
            z += guide.inverse[i, j] * (u[j] - guide.mode[j])
        distance += (z / _SPREAD) ** 2
    return -(_NU + len(u)) / 2 * math.log1p(distance / _NU)
