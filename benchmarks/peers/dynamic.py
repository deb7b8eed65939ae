"""The local level of the Nile's 100 years, with both variances learned."""

from typing import Any

import numpy as np
import pandas as pd

import zoo
from peers.jags import Job

SPEC = zoo.LocalLevel()
JAGS = """model {
  sv ~ dnorm(0, pow(scale, -2)) T(0, )
  sw ~ dnorm(0, pow(scale, -2)) T(0, )
  level[1] ~ dnorm(m0, 1 / (C0 + sw * sw))
  for (t in 2:length(y)) { level[t] ~ dnorm(level[t - 1], pow(sw, -2)) }
  for (t in 1:length(y)) { y[t] ~ dnorm(level[t], pow(sv, -2)) }
}"""


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x. The second river is the annual flow at Furnas."""
    y = zoo.datasets.furnas().resample("YS").mean() if second else zoo.datasets.nile()
    return pd.Series(np.resize(y, round(len(y) * scale))), None


def _data(y: Any) -> dict:
    spec, _ = SPEC._bind(y)
    return {"y": y.to_numpy(), "m0": spec.m0, "C0": spec.C0, "scale": spec.scale}


def jags(y: Any, x: Any) -> Job:
    """Return the model with its states, which the glm module draws in one block."""
    return Job(JAGS, _data(y), {"sv": 120, "sw": 40}, ("sv", "sw"), 500, 10_000)


def pymc(y: Any, x: Any) -> tuple:
    """Return the model with non-centred states, and its parameters."""
    import pymc as pm

    d = _data(y)
    with pm.Model() as model:
        sv, sw = pm.HalfNormal("sv", d["scale"]), pm.HalfNormal("sw", d["scale"])
        first = pm.Normal("first", d["m0"], d["C0"] ** 0.5)
        pm.Normal("y", first + sw * pm.Normal("steps", shape=len(y)).cumsum(), sv, observed=d["y"])
    return model, ["sv", "sw"]
