"""The local level of the Nile's 100 years, with both variances learned."""

from typing import Any

import numpy as np
import pandas as pd

import zoo
from peers.jags import Job as JagsJob
from peers.stan import Job as StanJob

SPEC = zoo.LocalLevel()
TUNE, DRAWS = 500, 10_000


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x. The second river is the annual flow at Furnas."""
    y = zoo.datasets.furnas().resample("YS").mean() if second else zoo.datasets.nile()
    return pd.Series(np.resize(y, round(len(y) * scale))), None


def _data(y: Any) -> dict:
    """Return the record on the axes of a random walk's covariance, min(s, t), and the priors."""
    spec, _ = SPEC.bind(y)
    steps = np.arange(1.0, len(y) + 1)
    variances, axes = np.linalg.eigh(np.minimum.outer(steps, steps))
    turned = {"z": (y.to_numpy() - spec.m0) @ axes, "ones": axes.sum(axis=0), "lambda": variances}
    return turned | {"n": len(y), "C0": spec.C0, "scale": spec.scale}


def stan(y: Any, x: Any) -> StanJob:
    """Return the model without its states. A dense metric undoes the trade between V and W."""
    data = _data(y)
    start = {"root": [data["scale"] / 2] * 2}
    return StanJob("dynamic", data, start, {"metric": "dense_e"})


def jags(y: Any, x: Any) -> JagsJob:
    """Return the model with only its initial state."""
    return JagsJob("dynamic", _data(y), {"total": 0.5, "share": 0.5}, tune=500)
