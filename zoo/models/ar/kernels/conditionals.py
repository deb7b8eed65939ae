"""The full conditionals that the kernels share, in the coordinates u of `Sufficient`."""

from typing import NamedTuple

import numpy as np

from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.numerics.roots import step
from zoo.series.record import Floats


class Hyper(NamedTuple):
    """The scalars of a `PaperPrior`. `conjugate` says that the prior precision of u is τ."""

    alpha: float
    beta: float
    nu: float
    conjugate: bool


@step
def sum_of_squares(u: Floats, data: Sufficient) -> float:
    """Return the paper's B(Φ), (3.18)."""
    total = data.rss
    for i in range(len(u)):
        total += data.information[i] * (u[i] - data.estimate[i]) ** 2
    return total


@step
def squared_norm(u: Floats) -> float:
    """Return (Φ − μ)′ P (Φ − μ)."""
    total = 0.0
    for value in u:
        total += value**2
    return total


@step
def draw_u(tau: float, weight: float, data: Sufficient, rng: np.random.Generator, out: Floats) -> None:
    """Draw u into `out`, given τ and the precision `weight` of its prior: (3.12)."""
    for i in range(len(out)):
        pull = tau * data.information[i]
        out[i] = pull * data.estimate[i] / (pull + weight) + rng.standard_normal() / np.sqrt(pull + weight)


@step
def draw_tau(u: Floats, data: Sufficient, hyper: Hyper, rng: np.random.Generator) -> float:
    """Draw τ given u: (3.13) under the conjugate prior, and (3.21) under the others."""
    shape, rate = hyper.alpha + data.rows / 2, hyper.beta + sum_of_squares(u, data) / 2
    if hyper.conjugate:
        shape, rate = shape + len(u) / 2, rate + squared_norm(u) / 2
    return rng.standard_gamma(shape) / rate
