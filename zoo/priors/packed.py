"""Priors as arrays, for compiled code, which cannot take a `Prior`.

A kernel that follows gradients takes priors that are normal `on_free_scale`. One that only compares densities
takes more families, each as a `log_row`.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from zoo.numerics.roots import step
from zoo.priors.prior import Prior
from zoo.series.record import Floats

NORMAL_FAMILIES = ("Normal", "LogNormal", "LogitNormal")
POSITIVE_FAMILIES = ("Exponential", "Gamma", "HalfNormal", "InverseGamma", "LogNormal")
# The entries of a `log_row`.
CENTRE, POWER, SHAPE, RATE, PRECISION, LOW, HIGH = range(7)
ENTRIES = HIGH + 1


def on_free_scale(priors: Iterable[Prior], sizes: Iterable[int] | None = None) -> Floats:
    """Return the rows mean, sd, low and width: a parameter is `bounded`(x, low, width), where x is normal.

    Each prior is of the `NORMAL_FAMILIES`, and a bounded one may be shifted, or scaled by a positive number.
    It fills as many columns as `sizes` says, or else one.
    """
    priors, columns = list(priors), []
    for prior, size in zip(priors, sizes or [1] * len(priors), strict=True):
        core, scale = (prior["dist"], prior["scale"]) if prior.family == "Mapped" else (prior, 1)
        low, high = prior.support
        numbers = core["mu"] + np.log(scale), core["sigma"], low, high - low
        columns.append([np.broadcast_to(number, size) for number in numbers])
    return np.hstack(columns)


@step
def bounded(x: float, low: float, width: float) -> tuple[float, float]:
    """Return the parameter at `x` on the free scale, and its derivative.

    It is x if there is no bound, low + exp(x) if there is one, and a logistic curve between two.
    """
    if math.isinf(low):
        return x, 1.0
    above = 1 / (math.exp(-x) + 1 / width)
    return low + above, above * (1 - above / width)


def all_bounded(x: Floats, low: Floats, width: Floats) -> Floats:
    """Return the parameters at many points `x`, whose last axis goes with `low` and `width`."""
    values, has = x.copy(), np.isfinite(low)
    values[..., has] = low[has] + 1 / (np.exp(-x[..., has]) + 1 / width[has])
    return values


def all_freed(values: Floats, low: Floats, width: Floats) -> Floats:
    """Invert `all_bounded`."""
    x, has = values.copy(), np.isfinite(low)
    above = values[..., has] - low[has]
    x[..., has] = np.log(above) - special.log1p(-above / width[has])
    return x


def log_row(prior: Prior, unit: float = 1.0, exponent: float = 1.0) -> Floats:
    """Return what `log_density` needs for x = log v, if `prior` is that of (v / `unit`) ** `exponent`.

    It is of the `POSITIVE_FAMILIES`, Uniform or Jeffreys. With z = power × (x − centre), each of them has the
    log density shape × z − rate × exp(z) − precision × z²/2, for x between low and high.
    """
    row: tuple[float, ...]  # The centre, the power, the shape, the rate and the precision.
    match prior.family:
        case "Exponential":
            row = -math.log(prior["lam"]), 1, 1, 1, 0
        case "Gamma":
            row = math.log(prior["alpha"] / prior["beta"]), 1, prior["alpha"], prior["alpha"], 0
        case "HalfNormal":
            row = math.log(prior["sigma"]), 2, 0.5, 0.5, 0
        case "InverseGamma":
            row = math.log(prior["beta"] / prior["alpha"]), -1, prior["alpha"], prior["alpha"], 0
        case "LogNormal":
            row = prior["mu"], 1, 0, 0, prior["sigma"] ** -2
        case "Uniform":
            row = math.log(np.mean(prior.support)), 1, 1, 0, 0
        case "Jeffreys":
            row = 0, 1, 0, 0, 0
        case _:
            raise ValueError(f"Compiled code cannot take the prior {prior}.")
    with np.errstate(divide="ignore"):
        centre, *ends = math.log(unit) + np.r_[row[CENTRE], np.log(prior.support)] / exponent
    return np.array([centre, row[POWER] * exponent, *row[SHAPE:], *sorted(ends)])


@step
def log_density(x: float, row: Floats) -> float:
    """Return the log density of x = log v under a `log_row`, up to a constant."""
    if not row[LOW] < x < row[HIGH]:
        return -math.inf
    z = row[POWER] * (x - row[CENTRE])
    return row[SHAPE] * z - row[RATE] * math.exp(z) - row[PRECISION] * z**2 / 2
