"""The distribution of each flow given those before it, with the states integrated out."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from zoo.models.runoff.fast.censoring import below
from zoo.models.runoff.fast.system import Design, Parameters, linear_system
from zoo.numerics.forward import Filtered, begin, predict, update
from zoo.numerics.roots import kernel
from zoo.numerics.system import System
from zoo.series.record import Floats

_NODES, _WEIGHTS = hermegauss(24)
# A flow says nothing of a log μ whose variance is below this share of the flow's own.
_KNOWN = 1e-9


class OneStep(NamedTuple):
    """Each flow's log density, and the normal forecast of its log μ. All are (draw, time).

    A gap has NaN in place of a density, and a zero has its log probability.
    """

    log_density: Floats
    mean: Floats
    variance: Floats


def one_step(family: str, design: Design, parameters: Parameters, sd: Floats) -> OneStep:
    """Filter the flow for each draw, from an initial state N(`initial`, `sd`²). Rain may have a row for each.

    It is exact for a lognormal flow. After each Gamma flow, and each zero, the state is replaced by the
    normal distribution with the same mean and variance.
    """
    found = np.empty((len(parameters.rho), 3, len(design.log_flow)))
    rains = np.broadcast_to(design.rain, found[:, 0].shape)
    for rows, rain, draw in zip(found, rains, zip(*parameters, strict=True), strict=True):
        system = linear_system(design._replace(rain=rain.copy()), *draw, sd)
        matching_filter(system, design.log_flow, design.dry, family == "gamma", rows)
    return OneStep(*found.swapaxes(0, 1))


@kernel
def gamma_mixture(log_flow: float, mean: float, variance: float, noise: float) -> tuple[float, float, float]:
    """Integrate log μ ~ N(`mean`, `variance`) out of a Gamma flow of shape 1/`noise`, about the mode.

    Return the log density of the log of the flow, and the mean and variance of log μ given it.
    """
    # At the mode, error + ratio × expm1(error) = gap. Newton's steps fall to that root from above.
    shape, ratio, gap = 1 / noise, variance / noise, log_flow - mean
    error = min(gap / (1 + ratio), math.log1p(max(gap, 0.0) / ratio))
    for _ in range(50):
        move = (error + ratio * math.expm1(error) - gap) / (1 + ratio * math.exp(error))
        error -= move
        if move < 1e-12:
            break
    pull = shape * math.exp(error)
    width, total, first, second = math.sqrt(variance / (1 + variance * pull)), 0.0, 0.0, 0.0
    for node, weight in zip(_NODES, _WEIGHTS):  # noqa: B905 (Numba's zip has no `strict`)
        height = weight * math.exp(
            -pull * (math.expm1(-width * node) + width * node * (1 - width * node / 2))
        )
        total, first, second = total + height, first + height * node, second + height * node**2
    peak = shape * (math.log(shape) + error) - pull - math.lgamma(shape)
    peak -= variance * (shape * math.expm1(error)) ** 2 / 2
    return (
        peak + math.log(total / math.sqrt(2 * math.pi * (1 + variance * pull))),
        log_flow - error + width * first / total,
        width**2 * (second / total - (first / total) ** 2),
    )


@kernel
def matching_filter(system: System, log_flow: Floats, dry: Any, gamma: bool, rows: Floats) -> Filtered:
    """Filter as `one_step` says, and fill the three `rows` with the fields of `OneStep`."""
    noise, zeros = system.V[0, 0], 0
    filtered, scratch = begin(system, len(log_flow), 1)
    for t, y in enumerate(log_flow):
        predict(system, filtered, scratch, t)
        update(system, filtered, t, 0, np.nan, 0.0)
        f, q, density = filtered.f[t, 0], filtered.Q[t, 0], np.nan
        if zeros < len(dry) and dry[zeros] == t:
            density, mean, variance = below(y, f, q, noise, gamma)
            density, zeros = density + y, zeros + 1  # A probability has no Jacobian to take off below.
            if q > _KNOWN * noise:
                V = 1 / max(1 / max(variance, _KNOWN * q) - 1 / q, _KNOWN / q)
                update(system, filtered, t, 0, f + (mean - f) * (1 + V / q), V)
        elif not gamma:
            update(system, filtered, t, 0, y, noise)
            density = filtered.log_density[t, 0]
        elif not math.isnan(y):
            density, mean, variance = gamma_mixture(y, f, q, noise)
            if q > _KNOWN * noise:
                # The normal observation that leaves those moments. The floor only absorbs rounding.
                V = 1 / max(1 / variance - 1 / q, 1e-6 / noise)
                update(system, filtered, t, 0, f + (mean - f) * (1 + V / q), V)
        rows[0, t], rows[1, t], rows[2, t] = density - y, f, q
    return filtered
