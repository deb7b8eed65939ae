"""The Gibbs step for w at the dry and the missing gauge-months."""

import math

import numpy as np

from zoo.numerics.roots import kernel
from zoo.series.record import Floats


@kernel
def normal_below(limit: float, rng: np.random.Generator) -> float:
    """Draw a standard normal that is at most `limit`, in a far tail by Robert's (1995) exponential method."""
    if not limit < 0:
        while True:
            z = rng.standard_normal()
            if not z > limit:
                return z
    rate = (math.sqrt(limit**2 + 4) - limit) / 2
    while True:
        depth = rng.standard_exponential() / rate - limit
        if not (depth - rate) ** 2 > 2 * rng.standard_exponential():
            return -depth


@kernel
def augment(w: Floats, rain: Floats, mean: Floats, precision: Floats, rng: np.random.Generator) -> None:
    """Redraw in place each w that is not wet given the rest of its month, and then shift those together.

    Gauges are so correlated that, one at a time, they would barely move the level of a month with no rain.
    """
    gauges = w.shape[1]
    pull, together = np.empty(gauges), np.empty(gauges)
    for t in range(len(w)):
        # `pull` is kept equal to precision × (w − mean), and `together` sums the rows that move.
        for j in range(gauges):
            pull[j] = together[j] = 0.0
        for i in range(gauges):
            residual = w[t, i] - mean[t, i]
            for j in range(gauges):
                pull[j] += precision[i, j] * residual
        room = math.inf
        for i in range(gauges):
            if not rain[t, i] > 0:
                ceiling = 0.0 if rain[t, i] == 0 else math.inf
                move = _move(pull[i], precision[i, i], ceiling - w[t, i], rng)
                w[t, i] += move
                room = min(room, ceiling - w[t, i])
                for j in range(gauges):
                    pull[j] += precision[i, j] * move
                    together[j] += precision[i, j]
        slope = curvature = 0.0
        for i in range(gauges):
            if not rain[t, i] > 0:
                slope, curvature = slope + pull[i], curvature + together[i]
        if curvature > 0:
            move = _move(slope, curvature, room, rng)
            for i in range(gauges):
                if not rain[t, i] > 0:
                    w[t, i] += move


@kernel
def _move(slope: float, curvature: float, room: float, rng: np.random.Generator) -> float:
    """Draw a step of at most `room` along a line where −log density has this `slope` and `curvature`."""
    centre, sd = -slope / curvature, 1 / math.sqrt(curvature)
    return min(centre + sd * normal_below((room - centre) / sd, rng), room)
