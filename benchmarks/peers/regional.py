"""Forty years of six rivers in the Mid-Atlantic states."""

from typing import Any

import numpy as np

import zoo
from peers.stan import Job as StanJob
from zoo.models.regional import model
from zoo.models.regional.fast.pilot import pilot
from zoo.models.regional.inputs import HARMONIC, SEASONS, WAVES

SPEC = zoo.RegionalAR()
OURS = ("nuts",)
TUNE, DRAWS = 300, 800


def river() -> tuple:
    """Return y and x."""
    return zoo.datasets.mid_atlantic(), None


def stan(y: Any, x: Any) -> StanJob:
    """Return the model in the coordinates of the zoo's pilot, for a table without unknown cells."""
    design, _, priors = SPEC.model_arguments(y)
    region, (sites, steps) = design.region, design.z.shape
    ranks = region.neighbours.shape[1]
    wanted = np.ones(SEASONS + 2 * ranks, bool), np.ones(1 + len(model.TRAITS), bool)
    pilots = [pilot(design, site, *wanted) for site in range(sites)]
    frame = dict(zip(pilots[0]._fields, map(np.array, zip(*pilots, strict=True)), strict=True))
    variance = frame.pop("season_variance")
    last = np.pad(design.z - region.usual[:, design.season], ((0, 0), (1, 0)))[:, :-1]
    data = {f"{name}_{key}": np.array(v) for name, prior in priors.items() for key, v in prior.arguments}
    data |= {"sites": sites, "steps": steps, "ranks": ranks, "links": len(region.links[0])}
    data |= {"z": design.z, "last": last, "held": 1 * design.held, "season": design.season + 1}
    data |= {"neighbours": region.neighbours + 1, "counts": region.counts, "pooled": 1 * region.pooled}
    data |= {"waves": WAVES, "harmonic": HARMONIC, "within": model.WITHIN}
    data |= {"slow": model.SLOW, "quick_limit": model.QUICK_LIMIT, "least_noise": model.LEAST_NOISE}
    return StanJob("regional", data | frame, {"season_variance": variance}, {})
