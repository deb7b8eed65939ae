"""Lay a design and its priors out as the textbook sampler takes them."""

from typing import Any

import numpy as np

from zoo.models.seasonal_volume.inputs import Design
from zoo.models.seasonal_volume.model import SITE_SPREAD
from zoo.priors import Priors

FAMILIES = (
    dict.fromkeys(("intercept", "mean_weight", "drift"), ("Normal",))
    | dict.fromkeys(("weight_variance", "site_variance"), ("InverseGamma",))
    | {"sigma": ("LogNormal",)}
)
_PLACES: dict[str, Any] = {"intercept": (0, 0), "sigma": (0, -1), "drift": slice(1, None)}


def laid_out(design: Design, priors: Priors) -> dict[str, Any]:
    """Return the fields of `textbook.Given`: the wet rows' sums of squares, the dry rows, and the priors."""
    v, dry = np.column_stack([np.ones(len(design.z)), design.x, design.z]), design.z <= design.floor
    (dates, terms), size = design.season.shape, v.shape[1]
    squares, wet = np.zeros((design.site.max() + 1, dates, size, size)), (design.votes * ~dry)[:, None] * v
    for i in range(size):
        np.add.at(squares[:, :, i], (design.site, design.date), wet[:, [i]] * v)
    mean, sd = np.zeros((terms, size)), np.ones((terms, size))
    for name, at in _PLACES.items():
        if name in priors:
            mean[at], sd[at] = priors[name]["mu"], priors[name]["sigma"]
    weights, sites = priors["weight_variance"], priors.get("site_variance")
    return {
        "squares": squares,
        "season": design.season,
        "dry": (design.site[dry], design.date[dry], v[dry, :-1], design.floor[dry], design.votes[dry]),
        "mean": mean,
        "sd": sd,
        "mean_weight": (priors["mean_weight"]["mu"], priors["mean_weight"]["sigma"]),
        "weight_variance": (weights["alpha"], weights["beta"]),
        "site_variance": (sites["alpha"], sites["beta"]) if sites else None,
        "site_spread": SITE_SPREAD,
    }
