"""The Gamma PAR(2) of 720 months."""

from typing import Any

import numpy as np

import zoo
from peers.jags import Job
from peers.rivers import monthly
from zoo.models.periodic.kernels.season import seasons_of

SPEC = zoo.PeriodicAR(order=2)
JAGS = """model {
  for (m in 1:12) {
    tau[m] ~ dgamma(shape[m], rate[m])
    for (j in 1:3) { b[m, j] ~ dnorm(centre[m, j], pow(sd[m], -2)) }
  }
  for (t in 1:length(y)) {
    eta[t] <- inprod(X[t, ], b[s[t], ])
    y[t] ~ dgamma(tau[s[t]], tau[s[t]] * (1 + max(1 - eta[t] / f[t], 0)) / max(eta[t], f[t]))
  }
}"""


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    return monthly(second, round(720 * scale)), None


def _data(y: Any) -> tuple[dict, dict]:
    spec, data = SPEC._bind(y)
    design, priors = spec._problem(data)
    X = np.empty((len(y), 3))
    for regression in design.regressions:
        X[regression.rows] = regression.X
    seasons = seasons_of(design, priors)
    found = {
        "centre": np.column_stack([priors["eta_bar"]["mu"], np.zeros((12, 2))]),
        "sd": priors["eta_bar"]["sigma"],
        "shape": np.array([season.alpha for season in seasons]),
        "rate": np.array([season.beta for season in seasons]),
    }
    found |= {"y": design.y, "X": X[design.rows], "s": design.seasons + 1, "f": design.floors[design.seasons]}
    return found, {"b": [season.centre for season in seasons], "tau": [season.tau for season in seasons]}


def jags(y: Any, x: Any) -> Job:
    """Return the model on standardised lags, started at its mode."""
    return Job(JAGS, *_data(y), ("b", "tau"), 200, 500)


def pymc(y: Any, x: Any) -> tuple:
    """Return the same, and its parameters."""
    import pymc as pm

    d, _ = _data(y)
    s, f = d["s"] - 1, d["f"]
    with pm.Model() as model:
        tau = pm.Gamma("tau", d["shape"], d["rate"])
        b = pm.Normal("b", d["centre"], d["sd"][:, None])
        eta = (d["X"] * b[s]).sum(axis=1)
        mu = pm.math.maximum(eta, f) / (1 + pm.math.maximum(1 - eta / f, 0))
        pm.Gamma("y", tau[s], tau[s] / mu, observed=d["y"])
    return model, ["b", "tau"]
