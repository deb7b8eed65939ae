"""The 1,992 floods of 30 gauges in New England."""

from typing import Any

import numpy as np

import zoo
from peers.stan import Job as StanJob
from zoo.models.regional_frequency.analyses.curves import JOIN
from zoo.models.regional_frequency.fast.tuned import rough
from zoo.models.regional_frequency.model import EXPONENT, REACH

SPEC = zoo.RegionalFrequency()
OURS = ("nuts",)
TUNE, DRAWS = 300, 800


def river() -> tuple:
    """Return y and x."""
    return zoo.datasets.new_england()


def stan(y: Any, x: Any) -> StanJob:
    """Return the model in the zoo's coordinates, for floods that are all above their limit."""
    design, _, priors = SPEC.model_arguments(y, x)
    sizes, modes = np.linalg.eigh(np.exp(-design.distance / REACH))
    guesses, weights = map(np.array, zip(*rough(design), strict=True))
    data = {f"{name}_{key}": np.array(v) for name, prior in priors.items() for key, v in prior.arguments}
    data |= {"sites": len(sizes), "floods": len(design.flood), "descriptors": design.x.shape[1]}
    data |= {"x": design.x, "centre": design.centre, "flood": design.flood, "apart": design.apart}
    data |= {"gauge": design.gauge + 1, "neighbour": design.neighbour + 1, "join": JOIN, "exponent": EXPONENT}
    data |= {"sizes": sizes.clip(0), "modes": modes, "guess": guesses @ modes, "weight": weights}
    return StanJob("regional_frequency", data, {"usual": data["usual_mu"], "storm_reach": 300}, {})
