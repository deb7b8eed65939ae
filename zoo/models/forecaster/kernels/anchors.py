"""Coordinates in which the posterior is nearly normal, so that the samplers can take long steps.

A change of the power or the offset moves and stretches every transformed flow g, and each month's centre and
spread must follow it along a curve. An *anchored* vector takes that curve out. It measures the spread by the
distance between the g of a low and a high flow of the month, and the centre from the g of its median. Each
entry is only shifted, by a function of those before it, so the Jacobian is 1.
"""

import math

import numpy as np
import pandas as pd

from zoo.models.forecaster.fast.recursion import OFFSET, POWER
from zoo.models.forecaster.inputs import SEASONS
from zoo.models.forecaster.kernels.target import CENTRE, SPREAD, Target, log_posterior
from zoo.numerics.roots import kernel, step
from zoo.series.record import Floats


def anchors_of(target: Target) -> Floats:
    """Return each month's low, median and high flow, as three rows. The high is always above the low."""
    quantiles = pd.Series(target.flows).groupby(target.season).quantile(np.array([0.16, 0.5, 0.84]))
    low, median, high = quantiles.unstack().reindex(range(SEASONS)).fillna(1.0).to_numpy().T
    return np.array([low, median, np.maximum(high, 1.1 * low).clip(1)])


@step
def _transformed(flow: float, power: float, offset: float) -> tuple[float, float, float]:
    """Return g, and its derivatives for the logit of the power and the logarithm of the offset."""
    log_flow = math.log(flow + offset)
    g = math.expm1(power * log_flow) / power
    raised = 1 + power * g
    return g, (1 - power) * (raised * log_flow - g), raised * offset / (flow + offset)


@kernel
def released(anchors: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Return the vector of `Target` for an anchored `point`, and what the chain rule needs in each month."""
    vector, slopes = point.copy(), np.empty((SEASONS, 5))
    power, offset = 1 / (1 + math.exp(-vector[POWER])), math.exp(vector[OFFSET])
    for s in range(SEASONS):
        low, high = _transformed(anchors[0, s], power, offset), _transformed(anchors[2, s], power, offset)
        median, width = _transformed(anchors[1, s], power, offset), high[0] - low[0]
        vector[SPREAD + s] += math.log(width)
        spread = math.exp(vector[SPREAD + s])
        vector[CENTRE + s] += median[0] / spread
        slopes[s, 0], slopes[s, 1], slopes[s, 2] = median[0] / spread, median[1] / spread, median[2] / spread
        slopes[s, 3], slopes[s, 4] = (high[1] - low[1]) / width, (high[2] - low[2]) / width
    return vector, slopes


def anchored(anchors: Floats, vector: Floats) -> Floats:
    """Invert `released`."""
    found = vector.copy()
    for first in (SPREAD, CENTRE):
        block = slice(first, first + SEASONS)
        found[block] += (vector - released(anchors, found)[0])[block]
    return found


@kernel
def log_density(target: Target, anchors: Floats, point: Floats) -> tuple[float, Floats]:
    """Return `log_posterior` and its gradient, at an anchored `point`."""
    vector, slopes = released(anchors, point)
    total, gradient = log_posterior(target, vector)
    for s in range(SEASONS):
        d_centre = gradient[CENTRE + s]
        gradient[SPREAD + s] -= d_centre * slopes[s, 0]
        gradient[POWER] += d_centre * slopes[s, 1] + gradient[SPREAD + s] * slopes[s, 3]
        gradient[OFFSET] += d_centre * slopes[s, 2] + gradient[SPREAD + s] * slopes[s, 4]
    return total, gradient
