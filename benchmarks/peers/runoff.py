"""Gamma variant (b) on the 242 months of the simulated Rio Grande."""

from typing import Any

import numpy as np
import pandas as pd

import zoo
from peers.jags import Job as JagsJob
from peers.stan import Job as StanJob
from zoo.models.runoff.analyses.simulated import simulated_basin

SPEC = zoo.TransferRunoff("b", "gamma")
TUNE, DRAWS = 300, 2500


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    flow, rain, _ = simulated_basin(SPEC, seed=1 + second)
    if scale != 1:
        time = pd.date_range("1984-08", periods=round(len(rain) * scale), freq="MS")
        flow, rain, _ = simulated_basin(SPEC, 1, pd.Series(np.resize(rain[:240], len(time)), time))
    return flow, rain


def _data(y: Any, x: Any) -> dict:
    """Return the record, and the two numbers of each prior."""
    spec, data = SPEC.bind(y, x)
    priors = spec.problem(data)[2]
    pairs = {f"{name}_prior": list(dict(prior.arguments).values()) for name, prior in priors.items()}
    return {"X": x.to_numpy(), "Y": y.to_numpy(), **pairs}


def stan(y: Any, x: Any) -> StanJob:
    """Return the model with its path whitened by a Kalman filter."""
    start = {"rho": 0.5, "share": 0.5, "Q": np.log(y).var() / 10}
    return StanJob("runoff", _data(y, x) | {"T": len(y)}, start, {})


def jags(y: Any, x: Any) -> JagsJob:
    """Return the model as a centred regression of log μ on its lag, started at the record."""
    means = {"mean_log_Y": np.log(y).mean(), "mean_X": x.mean()}
    return JagsJob("runoff", _data(y, x) | means, {"log_mu": np.log(y), "level": np.log(y).mean()}, 1000, 10)
