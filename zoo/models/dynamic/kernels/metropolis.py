"""Metropolis–Hastings with the states integrated out.

A state path all but fixes the variance that it was drawn with, so Gibbs steps alone would creep.
"""

import math

import numpy as np

from zoo.models.dynamic.kernels.marginal import Laplace
from zoo.numerics.roots import step
from zoo.series.record import Floats

_NU, _SPREAD, _STRIDE = 3.0, 1.2, 2.0


@step
def propose(
    guide: Laplace, u: Floats, independent: bool, proposal: Floats, rng: np.random.Generator
) -> float:
    """Fill `proposal`, and return the least rise in log density at which it is accepted, which is random.

    An `independent` one is a Student t around the mode. The other is a random walk from `u`, which serves
    where the posterior is far from normal.
    """
    size = _SPREAD * math.sqrt(_NU / rng.chisquare(_NU)) if independent else _STRIDE
    for i in range(len(u)):
        proposal[i] = guide.mode[i] if independent else u[i]
    for j in range(len(u)):
        z = size * rng.standard_normal()
        for i in range(len(u)):
            proposal[i] += guide.root[i, j] * z
    correction = _log_proposal(guide, proposal) - _log_proposal(guide, u) if independent else 0.0
    return correction - rng.standard_exponential()


@step
def _log_proposal(guide: Laplace, u: Floats) -> float:
    distance = 0.0
    for i in range(len(u)):
        z = 0.0
        for j in range(len(u)):
            z += guide.inverse[i, j] * (u[j] - guide.mode[j])
        distance += (z / _SPREAD) ** 2
    return -(_NU + len(u)) / 2 * math.log1p(distance / _NU)
