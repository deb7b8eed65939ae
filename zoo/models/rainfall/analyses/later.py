"""The months that follow a fit, given what the gauges went on to report."""

from collections.abc import Iterable, Iterator

import numpy as np

from zoo.models.rainfall.analyses.field import Scene
from zoo.models.rainfall.inputs import Design
from zoo.models.rainfall.kernels.sweeps import impute
from zoo.series.record import Floats
from zoo.statespace.collapsed import Dynamics

# A run starts from the forecast. It is slow only where the gauges say little, and there that is nearly right.
_SWEEPS = 25


def continued(
    scenes: Iterable[Scene],
    design: Design,
    rain: Floats,
    waves: Floats,
    dynamics: Dynamics,
    rng: np.random.Generator,
) -> Iterator[Scene]:
    """Yield what follows each of a fit's `scenes`: the months of `rain`, and then a forecast.

    The parameters and the fitted months' w stay fixed, and θ and the later w are drawn given `rain`. `waves`
    covers all the months yielded, and `dynamics` the fitted months and those.
    """
    fitted, known = len(design.rain), len(rain)
    later, seen = dynamics.between(fitted, len(dynamics.F)), dynamics.between(fitted, fitted + known)
    rain, wet = np.ascontiguousarray(rain), rain > 0
    for scene in scenes:
        spatial, unit = scene.spatial, design.typical ** (1 / scene.beta)
        start = spatial.theta(design.dynamics.last_mean((scene.w - unit) @ spatial.collapse)[np.newaxis])
        start[0, 0] += unit
        offset = design.mean(start.repeat(known, axis=0), waves=waves[:known])
        forecast = scene.theta[-1] + spatial.theta(seen.walk(0, rng))
        w = design.draw_w(forecast, waves[:known], spatial, rng)
        w = np.where(wet, rain ** (1 / scene.beta), np.where(rain == 0, w.clip(max=0), w))
        impute(w, rain, offset, spatial, seen.F, seen.filtered, 0 if wet.all() else _SWEEPS, rng)
        theta = start + spatial.theta(seen.draw((w - offset) @ spatial.collapse, rng))
        ahead = (theta if known else scene.theta)[-1] + spatial.theta(later.walk(known, rng))
        w = np.vstack([w, design.draw_w(ahead, waves[known:], spatial, rng)])
        yield scene._replace(theta=np.vstack([theta, ahead]), waves=waves, w=w)
