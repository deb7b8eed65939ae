"""The Owyhee's 30 spring volumes, on 18 predictors."""

from typing import Any

import zoo
from peers.stan import Job as StanJob

SPEC = zoo.SeasonalVolume()
OURS = ("nuts",)
TUNE, DRAWS = 500, 5000


def river() -> tuple:
    """Return y and x."""
    return zoo.datasets.owyhee()


def stan(y: Any, x: Any) -> StanJob:
    """Return the regression of one site and date, in which no volume is at its floor."""
    design, _, priors = SPEC.model_arguments(y, x)
    data = {f"{name}_prior": list(dict(prior.arguments).values()) for name, prior in priors.items()}
    data |= dict(zip("np", design.x.shape, strict=True), x=design.x, z=design.z)
    return StanJob("seasonal_volume", data, {}, {"metric": "dense_e"})
