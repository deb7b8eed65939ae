"""Each flow's one-step density, averaged over the rain.

In a cut the flow never reweights the rain, so leaving a flow out must not either. LOO takes a harmonic mean
over draws, which suits the runoff's parameters alone. So each term is first averaged over all the rains.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from zoo.models.runoff.fast.censoring import below
from zoo.models.runoff.fast.one_step import OneStep, gamma_mixture
from zoo.numerics.roots import kernel
from zoo.series.record import Floats

# The quantiles at which the rains are split. A month with few gauges has a skewed rain, and long tails.
_EDGES = np.array([0, 0.02, 0.16, 0.5, 0.84, 0.98, 1])


def over_the_rain(
    family: str, log_flow: Floats, noise: Floats, own: OneStep, central: OneStep, dry: Any = None
) -> Floats:
    """Return the log density of each flow (draw, time), from forecasts under each draw's rain and the mean.

    The gap between a draw's `own` forecast of log μ and its `central` one is what its rain does. Those gaps,
    as a mixture of a few normals, widen the central forecast of every draw. `noise` is the flow's variance.
    A flow that is marked as `dry` has the probability of lying under `log_flow`.
    """
    order = np.argsort(own.mean - central.mean, axis=0)
    shift = np.take_along_axis(own.mean - central.mean, order, axis=0)
    wider = np.take_along_axis(own.variance - central.variance, order, axis=0)
    total, dry = np.full(shift.shape, -np.inf), np.zeros(len(log_flow), bool) if dry is None else dry
    for first, end in pairwise(np.unique(np.round(_EDGES * len(shift)).astype(int))):
        mean = central.mean + shift[first:end].mean(axis=0)
        variance = (central.variance + wider[first:end].mean(axis=0)).clip(0) + shift[first:end].var(axis=0)
        density = _density(log_flow, dry, mean, variance, noise, family == "gamma")
        total = np.logaddexp(total, density + np.log((end - first) / len(shift)))
    return total - log_flow * ~dry


@kernel
def _density(
    log_flow: Floats, dry: Any, mean: Floats, variance: Floats, noise: Floats, gamma: bool
) -> Floats:
    density = np.empty(mean.shape)
    for draw in range(len(noise)):
        for t, y in enumerate(log_flow):
            f, q, V = mean[draw, t], variance[draw, t], noise[draw]
            if dry[t]:
                density[draw, t] = below(y, f, q, V, gamma)[0]
            elif gamma:
                density[draw, t] = gamma_mixture(y, f, q, V)[0]
            else:
                density[draw, t] = -(math.log(2 * math.pi * (q + V)) + (y - f) ** 2 / (q + V)) / 2
    return density
