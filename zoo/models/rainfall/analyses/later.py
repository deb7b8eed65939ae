"""The months that follow a fit, given what the gauges went on to report."""

from collections.abc import Iterable, Iterator

import numpy as np

from zoo.models.rainfall.analyses.field import Scene
from zoo.models.rainfall.fast.collapsed import Dynamics
from zoo.models.rainfall.inputs import Design
from zoo.models.rainfall.kernels.sweeps import impute
from zoo.series.record import Floats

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
    fitted, end = len(design.rain), len(dynamics.F)
    known, origin = len(rain), fitted + len(rain)
    later, steps = dynamics.between(fitted, end), dynamics.between(fitted, origin)
    rain, wet = np.ascontiguousarray(rain), rain > 0
    for scene in scenes:
        spatial, unit, effects = scene.spatial, design.typical ** (1 / scene.beta), scene.effects
        # The filter sees each month divided by the scale of its weather.
        scaled, since = dynamics.scaled(effects.between(0, end).scale), effects.between(fitted, origin)
        b = (scene.w - unit - effects.shift) @ spatial.collapse / effects.scale
        start = spatial.theta(scaled.between(0, fitted).last_mean(b)[np.newaxis])
        start[0, 0] += unit
        offset = (design.mean(start.repeat(known, axis=0), waves=waves[:known]) + since.shift) / since.scale
        forecast = scene.theta[-1] + spatial.theta(steps.walk(0, rng))
        w, seen = design.draw_w(forecast, waves[:known], spatial, rng, since), scaled.between(fitted, origin)
        w = np.where(wet, rain ** (1 / scene.beta), np.where(rain == 0, w.clip(max=0), w)) / since.scale
        impute(w, rain, offset, spatial, seen.F, seen.filtered, 0 if wet.all() else _SWEEPS, rng)
        theta = start + spatial.theta(seen.draw((w - offset) @ spatial.collapse, rng))
        ahead = (theta if known else scene.theta)[-1] + spatial.theta(later.walk(known, rng))
        coming = design.draw_w(ahead, waves[known:], spatial, rng, effects.between(origin, end))
        theta, w = np.vstack([theta, ahead]), np.vstack([w * since.scale, coming])
        yield scene._replace(theta=theta, waves=waves, w=w, effects=effects.between(fitted, end))
