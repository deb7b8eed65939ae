"""The GEV of the Delaware's 79 floods."""

from typing import Any

import zoo
from peers.stan import Job as StanJob

SPEC = zoo.Frequency("gev")
OURS = ("nuts",)
TUNE, DRAWS = 500, 10_000


def river() -> tuple:
    """Return y and x."""
    return zoo.datasets.delaware_floods(), None


def stan(y: Any, x: Any) -> StanJob:
    """Return the model with the shape kept clear of the bound, as the zoo keeps it."""
    design, _, priors = SPEC.model_arguments(y)
    laws = {"location": priors["location"], "scale": priors["scale"], "shape": priors["shape"]["dist"]}
    data = {f"{name}_prior": list(dict(law.arguments).values()) for name, law in laws.items()}
    data |= {"n": len(y), "y": design.lower, "centre": design.centre, "spread": design.spread}
    return StanJob("frequency", data, {"scale": design.spread}, {"metric": "dense_e"})
