"""Lay a design and its priors out as the vector θ of the textbook sampler."""

from typing import Any

import numpy as np

from zoo.models.frequency.inputs import Design
from zoo.priors import Priors

FAMILIES = dict.fromkeys(("location", "location_slope", "scale_slope"), ("Normal",)) | {
    "scale": ("LogNormal",),
    "shape": ("TruncatedNormal", "Uniform"),
    "skew": ("TruncatedNormal", "Uniform"),
    "chance_zero": ("Beta",),
}


def laid_out(design: Design, priors: Priors) -> dict[str, Any]:
    """Return the fields of `textbook.Given` that describe θ and its prior."""
    sd, places, rows = design.x.std(axis=0), {}, list[Any]()
    usual = {
        "location": (design.centre, design.spread),
        "scale": (np.log(design.spread), 1.0),
        "location_slope": (0.0, design.spread / sd),
        "scale_slope": (0.0, 1 / sd),
    }
    for name, prior in priors.items():
        if name not in FAMILIES:
            continue
        numbers = {"mu": 0.0, "sigma": np.inf, "lower": -np.inf, "upper": np.inf} | dict(prior.arguments)
        least, most = numbers["lower"], numbers["upper"]
        guess, unit = usual.get(
            name, (0.0 if least < 0 < most else (least + most) / 2, min(most - least, 1.0))
        )
        own = np.column_stack(np.broadcast_arrays(numbers["mu"], numbers["sigma"], least, most, guess, unit))
        places[name] = slice(len(rows), len(rows) + len(own)) if name.endswith("_slope") else len(rows)
        rows.extend(own)
    dry = priors.get("chance_zero")
    return dict(zip(("mean", "sd", "least", "most", "guess", "unit"), np.transpose(rows), strict=True)) | {
        "places": places,
        "dry": (dry["alpha"], dry["beta"]) if dry else (0.0, 0.0),
        "expert": [(chance, priors[name]["mu"], priors[name]["sigma"]) for chance, name in design.expert],
    }
