"""Coordinates in which the weights of one site are nearly independent standard normals.

Along the principal axes of the predictors, the weights are independent given the other parameters, with a
mean and a spread that a regression gives. NUTS moves the departure from that mean, in units of that spread.
No funnel is then left between the weights and their variance. The Jacobian keeps the posterior exact.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.models.seasonal_volume.inputs import Design


def tuned(model: Any, design: Design) -> Any:
    """Return the written `model` in those coordinates."""
    sizes, axes = np.linalg.eigh(design.x.T @ (design.votes[:, np.newaxis] * design.x))
    table = sizes.clip(0), (design.votes * design.z) @ design.x @ axes, axes.sum(axis=0)
    with model:
        size, pull, ones = map(pm.Data, ("axis_size", "axis_pull", "axis_ones"), table)
        mean, variance, noise = model["mean_weight"] * ones, model["weight_variance"], model["sigma"] ** 2
        unit = (size / noise + 1 / variance) ** -0.5
        departure = unit * (unit * (pull - size * mean) / noise + pm.Flat("weight_free", dims="predictor"))
        pm.Potential("weight_density", (pt.log(unit**2 / variance) - departure**2 / variance).sum() / 2)
        weight = (pm.Data("axes", axes) * (mean + departure)).sum(axis=1)
    return pm.do(model, {"weight": weight})
