"""Gamma variant (b) on the 242 months of the simulated Rio Grande."""

from typing import Any

import numpy as np
import pandas as pd

import zoo
from peers.jags import Job
from zoo.core.data import Data
from zoo.models.runoff.analyses.simulated import simulated_basin

SPEC = zoo.TransferRunoff("b", "gamma")
JAGS = """model {{
  E[1] ~ dnorm(rho * E0 + gamma * X[1], pow(sigma_E, -2))
  for (t in 2:length(X)) {{ E[t] ~ dnorm(rho * E[t - 1] + gamma * X[t], pow(sigma_E, -2)) }}
  for (t in 1:length(X)) {{ Y[t] ~ dgamma(shape, shape / exp(alpha + E[t])) }}
  {priors}
}}"""
JAGS_FAMILIES = {
    "Normal": "dnorm({a}, pow({b}, -2))",
    "LogNormal": "dlnorm({a}, pow({b}, -2))",
    "Beta": "dbeta({a}, {b})",
}


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    flow, rain, _ = simulated_basin(SPEC, seed=1 + second)
    if scale != 1:
        time = pd.date_range("1984-08", periods=round(len(rain) * scale), freq="MS")
        flow, rain, _ = simulated_basin(SPEC, 1, pd.Series(np.resize(rain[:240], len(time)), time))
    return flow, rain


def _priors(y: Any, x: Any) -> dict:
    """Return the family and the two numbers of each prior."""
    priors = SPEC._problem(Data.of(y, x))[2]
    return {name: (prior.family, *dict(prior.arguments).values()) for name, prior in priors.items()}


def jags(y: Any, x: Any) -> Job:
    """Return the model with centred states, started at the truth."""
    priors, truth = _priors(y, x), simulated_basin(SPEC, seed=1).truth
    lines = [f"{name} ~ {JAGS_FAMILIES[kind].format(a=a, b=b)}" for name, (kind, a, b) in priors.items()]
    start = truth | {"E": np.log(y) - truth["alpha"]}
    return Job(JAGS.format(priors="\n  ".join(lines)), {"X": x, "Y": y}, start, tuple(priors), 1000, 6000, 2)


def pymc(y: Any, x: Any) -> tuple:
    """Return the model with centred states, and its parameters. The rain is scaled, as NUTS needs."""
    import pymc as pm

    priors, rain = _priors(y, x), x.to_numpy()
    with pm.Model() as model:
        alpha, E0 = (pm.Normal(name, *priors[name][1:]) for name in ("alpha", "E0"))
        gamma = pm.Deterministic("gamma", priors["gamma"][2] * pm.Normal("scaled_gamma"))
        rho = pm.Beta("rho", *priors["rho"][1:])
        shape, sigma = (pm.LogNormal(name, *priors[name][1:]) for name in ("shape", "sigma_E"))
        log_mu = pm.Flat("log_mu", initval=np.log(y.to_numpy()), shape=len(y))
        before = pm.math.concatenate([[E0], log_mu[:-1] - alpha])
        pm.Potential("E", pm.logp(pm.Normal.dist(rho * before + gamma * rain, sigma), log_mu - alpha))
        pm.Gamma("Y", shape, shape / pm.math.exp(log_mu), observed=y.to_numpy())
    return model, list(priors)
