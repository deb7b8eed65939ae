"""Each flow's one-step density, averaged over the rain.

In a cut the flow never reweights the rain, so leaving a flow out must not either. LOO takes a harmonic mean
over draws, which suits the runoff's parameters alone. So each term is first averaged over all the rains.
"""

from itertools import pairwise

import numpy as np

from zoo.series.record import Floats
from zoo.statespace.roots import kernel
from zoo.statespace.transfer.one_step import OneStep, gamma_mixture

# The quantiles at which the rains are split. A month with few gauges has a skewed rain, and long tails.
_EDGES = np.array([0, 0.02, 0.16, 0.5, 0.84, 0.98, 1])


def over_the_rain(family: str, log_flow: Floats, noise: Floats, own: OneStep, central: OneStep) -> Floats:
    """Return the log density of each flow (draw, time), from forecasts under each draw's rain and the mean.

    The gap between a draw's `own` forecast of log μ and its `central` one is what its rain does. Those gaps,
    as a mixture of a few normals, widen the central forecast of every draw. `noise` is the flow's variance.
    """
    order = np.argsort(own.mean - central.mean, axis=0)
    shift = np.take_along_axis(own.mean - central.mean, order, axis=0)
    wider = np.take_along_axis(own.variance - central.variance, order, axis=0)
    total = np.full(shift.shape, -np.inf)
    for first, end in pairwise(np.unique(np.round(_EDGES * len(shift)).astype(int))):
        mean = central.mean + shift[first:end].mean(axis=0)
        variance = (central.variance + wider[first:end].mean(axis=0)).clip(0) + shift[first:end].var(axis=0)
        if family == "gamma":
            density = _gamma(log_flow, mean, variance, noise)
        else:
            variance += noise[:, np.newaxis]
            density = -(np.log(2 * np.pi * variance) + (log_flow - mean) ** 2 / variance) / 2
        total = np.logaddexp(total, density + np.log((end - first) / len(shift)))
    return total - log_flow


@kernel
def _gamma(log_flow: Floats, mean: Floats, variance: Floats, noise: Floats) -> Floats:
    density = np.empty(mean.shape)
    for draw in range(len(noise)):
        for t in range(len(log_flow)):
            density[draw, t] = gamma_mixture(log_flow[t], mean[draw, t], variance[draw, t], noise[draw])[0]
    return density
