"""Coordinates in which the sites' features are nearly independent standard normals.

In the eigenvectors of the nearness, a feature's prior is a set of independent normals. If the records too
said as much of every site, its posterior would be one, with a mean and a spread that are known given the
other parameters. NUTS moves the departure from that mean, in units of that spread. No funnel is then left,
whether the records say much of a feature, as of the median, or little, as of the tail. The Jacobian keeps the
posterior exact.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from zoo.models.regional_frequency.inputs import Design
from zoo.models.regional_frequency.model import FEATURES, REACH


def tuned(model: Any, design: Design, *, stock: bool) -> Any:
    """Return the written `model` in those coordinates. Only the `stock` covariance is known to be theirs."""
    if not all(name in model and model[name].ndim == 1 for name in ("smooth", "local")):
        return model
    eigenvalues, eigenvectors = np.linalg.eigh(np.exp(-design.distance / REACH))
    values = {}
    with model:
        sizes, modes = pm.Data("mode_sizes", eigenvalues.clip(0)), pm.Data("modes", eigenvectors)
        for f, (name, (guess, weight)) in enumerate(zip(FEATURES, rough(design), strict=True)):
            rv = next((rv for rv in model.free_RVs if rv.name == name), None)
            if rv is None or not isinstance(rv.owner.op, pm.MvNormal.rv_type):  # It has been edited.
                continue
            mean, variance = rv.owner.op.dist_params(rv.owner)[0] @ modes, model["local"][f] ** 2
            variance += model["smooth"][f] ** 2 * sizes
            guess, weight = pm.Data(f"{name}_guess", guess @ eigenvectors), pm.Data(f"{name}_weight", weight)
            unit = (1 / variance + weight) ** -0.5
            departure = unit**2 * weight * (guess - mean) + unit * pm.Flat(f"{name}_free", dims="site")
            values[rv] = modes @ (mean + departure)
            if stock:
                prior = pm.logp(pm.Normal.dist(0, pt.sqrt(variance)), departure, warn_rvs=False).sum()
            else:
                prior = pm.logp(rv.owner.clone().default_output(), values[rv], warn_rvs=False)
            pm.Potential(f"{name}_density", prior + pt.log(unit).sum())
    return pm.do(model, values) if values else model


def rough(design: Design) -> list[tuple[Any, float]]:
    """Return for each feature a guess at every site, and the precision that a typical record gives it."""
    logs = pd.Series(np.log(np.maximum(design.flood, design.limit))).groupby(design.gauge)
    years = logs.count()
    # A short record's own variance means little, so four years of the usual one are added to it.
    usual = np.nan_to_num(logs.var().median(), nan=0.3) + 0.01
    variance = (logs.var(ddof=0) * years + 4 * usual) / (years + 3)
    return [
        (logs.mean().to_numpy(), (years / variance).median()),
        (np.log(variance).to_numpy() / 2, 1.7 * years.median()),
        (np.full(len(years), -1.5), 0.02 * years.median()),
    ]
