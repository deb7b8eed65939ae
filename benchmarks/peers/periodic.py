"""The Gamma PAR(2) of 720 months."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag, eigh

import zoo
from peers.jags import Job as JagsJob
from peers.rivers import monthly
from peers.stan import Job as StanJob
from zoo.models.periodic.kernels.season import seasons_of

SPEC = zoo.PeriodicAR(order=2)
TUNE, DRAWS = 150, 2000


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    return monthly(second, round(720 * scale)), None


def _data(y: Any) -> dict:
    """Return the record, and by season the priors and the normal approximation of the standardised terms."""
    spec, data = SPEC.bind(y)
    design, priors = spec.problem(data)
    seasons, X = seasons_of(design, priors), np.empty((len(y), 1 + SPEC.order))
    for regression in design.regressions:
        X[regression.rows] = regression.X
    each = [
        {
            "mu": np.linalg.solve(season.precision, season.pull),
            "sigma": season.precision.diagonal() ** -0.5,
            "tau_guess": season.tau,
            "to_beta": regression.to_beta,
            **{name: getattr(season, name) for name in ("alpha", "beta", "centre", "axes")},
        }
        for season, regression in zip(seasons, design.regressions, strict=True)
    ]
    record = {"y": design.y, "X": X[design.rows], "season": design.seasons + 1, "floors": design.floors}
    return record | {name: np.array([one[name] for one in each]) for name in each[0]}


def stan(y: Any, x: Any) -> StanJob:
    """Return the model in whitened coordinates, which need only a step size from the warm-up."""
    data = _data(y)
    data |= dict(zip(("seasons", "terms"), data["mu"].shape, strict=True), n=len(data["y"]))
    data |= {name: data[name].ravel() for name in ("mu", "sigma", "centre")}
    data |= {name: block_diag(*data[name]) for name in ("axes", "to_beta")}
    return StanJob("periodic", data, {}, {"metric": "unit_e"})


def jags(y: Any, x: Any) -> JagsJob:
    """Return the model on axes along which the prior is independent and the posterior nearly so."""
    d = _data(y)
    pairs = [
        eigh(np.diag(sd**-2), np.linalg.inv(A @ A.T)) for sd, A in zip(d["sigma"], d["axes"], strict=True)
    ]
    precisions, axes = map(np.array, zip(*pairs, strict=True))
    mean, centre = (np.linalg.solve(axes, d[name][..., np.newaxis])[..., 0] for name in ("mu", "centre"))
    s = d["season"] - 1
    data = {name: d[name] for name in ("season", "alpha", "beta")}
    data |= {
        "y": d["y"] / d["floors"][s],
        "X": np.einsum("ti,tij,t->tj", d["X"], axes[s], 1 / d["floors"][s]),
    }
    data |= {
        "u_mean": mean,
        "u_precision": precisions,
        "to_beta": d["to_beta"] @ axes,
        "terms": 1 + SPEC.order,
    }
    return JagsJob("periodic", data, {"u": centre, "tau": d["tau_guess"]}, tune=300)
