"""The rainfall of the simulated Rio Grande basin: 9 gauges and 242 months."""

from typing import Any

import numpy as np

import zoo
from peers.stan import Job as StanJob
from zoo.models.rainfall.analyses.simulated import simulated_basin
from zoo.models.rainfall.fast.collapsed import errors
from zoo.models.rainfall.inputs import PARAMETERS
from zoo.models.rainfall.kernels.gibbs import spread

SPEC = zoo.TruncatedPowerRainfall(trend=("lon",))
TUNE, DRAWS = 300, 1000


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    return simulated_basin(1 + second, round(242 * scale)).rainfall, None


def _problem(y: Any) -> tuple:
    """Return the design, the zoo's pilot run, and the two numbers of each prior."""
    spec, data = SPEC.bind(y)
    kernel, priors = spec.make_kernel("reference", data), spec.problem(data)[1]
    return (
        kernel.design,
        kernel.guide,
        {name: list(dict(priors[name].arguments).values()) for name in PARAMETERS},
    )


def stan(y: Any, x: Any) -> StanJob:
    """Return the model with the field and the states integrated out, scaled by the zoo's pilot run."""
    from zoo.models.rainfall.fast.tuned import unseen_frame

    design, guide, priors = _problem(y)
    (T, n), terms = design.rain.shape, design.H.shape[1]
    month, gauge = np.divmod(design.unseen, n)
    record = {"log_rain": np.log(design.complete(1.0, 1.0)), "month": month + 1, "gauge": gauge + 1}
    record |= {"distance": design.distance, "H": design.H, "typical": design.typical}

    F, filtered = design.dynamics.F, design.dynamics.filtered
    impulses = [errors(F, filtered.A, np.outer(one, np.ones(terms)), False) for one in np.eye(T)]
    record["to_errors"] = (impulses / np.sqrt(filtered.Q)).T

    frame = dict(zip(("scale", "centre", "stretch"), unseen_frame(design, guide), strict=True))
    frame |= {"origin": guide.logs.mean(axis=0), "root": spread(guide.logs)}
    data = {"T": T, "n": n, "terms": terms, "dry": design.dry} | record | frame
    data |= {f"{name}_prior": pair for name, pair in priors.items()}
    return StanJob("rainfall", data, {"white": np.zeros(4), "u": np.zeros(design.dry)}, {})


def pymc(y: Any, x: Any) -> tuple:
    """Return the model with non-centred states, and its parameters. W is fixed where discounting settles."""
    import pymc as pm
    import pytensor.tensor as pt

    design, guide, prior = _problem(y)
    F, W = design.F, design.dynamics.filtered.W[-1]
    T, n, size = F.shape
    to_theta = design.spatial(*np.exp(guide.logs.mean(axis=0)[1:])).theta(np.eye(size)).T
    C0, W = SPEC.C0 * to_theta @ to_theta.T, to_theta @ W @ to_theta.T
    with pm.Model() as model:
        beta, lam = pm.Gamma("beta", *prior["beta"]), pm.Gamma("lam", *prior["lam"])
        sigma2, zeta2 = pm.LogNormal("sigma2", *prior["sigma2"]), pm.LogNormal("zeta2", *prior["zeta2"])
        steps = pm.Normal("steps", shape=(T, size)) @ np.linalg.cholesky(W).T
        theta = pm.MvNormal("first", np.eye(size)[0], C0) + steps.cumsum(axis=0)
        below = pm.HalfFlat("below", shape=design.dry)
        w = pt.zeros(T * n)[design.wet].set(pt.exp(design.log_wet / beta))[design.unseen].set(-below)
        Sigma = sigma2 * (pt.exp(-lam * design.distance) + zeta2 * np.eye(n))
        residuals = w.reshape((T, n)) - (F * theta[:, None]).sum(axis=2)
        root = pt.linalg.cholesky(Sigma)
        squares = (pt.linalg.solve_triangular(root, residuals.T, lower=True) ** 2).sum()
        pm.Potential("w", -squares / 2 - T * pt.log(root.diagonal()).sum() - len(design.wet) * pt.log(beta))
    return model, list(PARAMETERS)
