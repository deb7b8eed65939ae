"""Lay a design and its priors out as the vector θ of the textbook sampler."""

from typing import Any

import numpy as np

from zoo.models.frequency.inputs import Design
from zoo.priors import REAL, Priors

FAMILIES = dict.fromkeys(("location", "location_slope", "scale_slope"), ("Normal",)) | {
    "scale": ("LogNormal",),
    "shape": ("TruncatedNormal", "Uniform"),
    "skew": ("TruncatedNormal", "Uniform"),
    "chance_zero": ("Beta",),
}
_FLAT = {"mu": 0.0, "sigma": np.inf, "alpha": 1.0, "beta": 1.0}


def laid_out(design: Design, priors: Priors) -> dict[str, Any]:
    """Return the fields of `textbook.Given` that describe θ and its prior."""
    sd, places, rows = design.x.std(axis=0), {}, list[Any]()
    usual = {
        "location": (design.centre, design.spread),
        "scale": (np.log(design.spread), 1.0),
        "location_slope": (0.0, design.spread / sd),
        "scale_slope": (0.0, 1 / sd),
    }
    for name in filter(FAMILIES.__contains__, priors):
        prior, (least, most) = priors[name], REAL if name == "scale" else priors[name].support
        numbers = _FLAT | dict((prior["dist"] if prior.family == "Mapped" else prior).arguments)
        inside = 0.0 if least < 0 < most else (least + most) / 2
        columns: tuple[Any, ...] = (
            *map(numbers.get, _FLAT),
            least,
            most,
            *usual.get(name, (inside, min((most - least) / 3, 1.0))),
        )
        own = np.column_stack(np.broadcast_arrays(*columns))
        places[name] = slice(len(rows), len(rows) + len(own)) if name.endswith("_slope") else len(rows)
        rows.extend(own)
    fields = "mean", "sd", "alpha", "beta", "least", "most", "guess", "unit"
    expert = [(chance, priors[name]["mu"], priors[name]["sigma"]) for chance, name in design.expert]
    return dict(zip(fields, np.transpose(rows), strict=True)) | {"places": places, "expert": expert}
