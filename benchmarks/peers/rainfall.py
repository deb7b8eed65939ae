"""The rainfall of the simulated Rio Grande basin: 9 gauges and 242 months.

Neither peer can discount, so both take the nearest model: W is fixed where the zoo's discounting settles.
"""

from typing import Any

import numpy as np

import zoo
from peers.jags import Job
from zoo.models.rainfall.analyses.simulated import simulated_basin

SPEC = zoo.TruncatedPowerRainfall(trend=("lon",))
PARAMETERS = ("beta", "sigma2", "zeta2", "lam")
# An observed zero of mean F θ − w gives w its density and keeps θ conjugate. A Poisson zero is the Jacobian.
JAGS = """model {
  beta ~ dgamma(pairs[1, 1], pairs[1, 2])
  sigma2 ~ dlnorm(log(pairs[2, 1]), pow(pairs[2, 2], -2))
  zeta2 ~ dlnorm(log(pairs[3, 1]), pow(pairs[3, 2], -2))
  lam ~ dgamma(pairs[4, 1], pairs[4, 2])
  for (i in 1:n) {
    for (j in 1:n) { Sigma[i, j] <- sigma2 * (exp(-lam * distance[i, j]) + zeta2 * (i == j)) }
  }
  Omega <- inverse(Sigma)
  for (k in 1:dry) {
    below[k] ~ dunif(-20, 0)
    w[dry_at[k, 1], dry_at[k, 2]] <- below[k]
  }
  for (k in 1:wet) { w[wet_at[k, 1], wet_at[k, 2]] <- exp(log_rain[k] / beta) }
  jacobian ~ dpois(wet * (log(beta) + 5))
  theta[1, 1:size] ~ dmnorm(m0, first_precision)
  for (t in 2:T) { theta[t, 1:size] ~ dmnorm(theta[t - 1, ], step_precision) }
  for (t in 1:T) { zeros[t, 1:n] ~ dmnorm(F[t, , ] %*% theta[t, ] - w[t, ], Omega) }
}"""


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    return simulated_basin(1 + second, round(242 * scale)).rainfall, None


def _problem(y: Any) -> tuple:
    """Return the design, the prior, the truth in its units, F, and the covariances of θ_0 and of a step."""
    spec, data = SPEC._bind(y)
    design, truth = spec._design(data.network), dict(simulated_basin(1, 24).truth)
    truth["sigma2"] /= design.typical ** (2 / truth["beta"])
    W, priors = design.dynamics.filtered.W[-1], {name: dict(spec.priors)[name] for name in PARAMETERS}
    to_theta = design.spatial(*list(truth.values())[1:]).theta(np.eye(len(W))).T
    return design, priors, truth, design.F, spec.C0 * to_theta @ to_theta.T, to_theta @ W @ to_theta.T


def jags(y: Any, x: Any) -> Job:
    """Return the model with the smooth field integrated out, started at the truth."""
    design, prior, truth, F, C0, W = _problem(y)
    (T, n, size), places = F.shape, {"dry_at": design.unseen, "wet_at": design.wet}
    data = {name: np.transpose(np.divmod(flat, n)) + 1 for name, flat in places.items()}
    data |= {"T": T, "n": n, "size": size, "dry": design.dry, "wet": len(design.wet), "jacobian": 0}
    data |= {"pairs": list(prior.values()), "distance": design.distance, "log_rain": design.log_wet, "F": F}
    precisions = {"first_precision": np.linalg.inv(C0 + W), "step_precision": np.linalg.inv(W)}
    data |= {name: (matrix + matrix.T) / 2 for name, matrix in precisions.items()}
    data |= {"m0": np.eye(size)[0], "zeros": np.zeros((T, n))}
    w = design.complete(truth["beta"], -0.1)
    theta = design.draw_theta(w, design.spatial(*list(truth.values())[1:]), 1.0, np.random.default_rng(0))
    start = truth | {"theta": theta, "below": np.full(design.dry, -0.1)}
    return Job(JAGS, data, start, PARAMETERS, 100, 500)


def pymc(y: Any, x: Any) -> tuple:
    """Return the model with non-centred states, and its parameters."""
    import pymc as pm
    import pytensor.tensor as pt

    design, prior, _, F, C0, W = _problem(y)
    T, n, size = F.shape
    with pm.Model() as model:
        beta, lam = pm.Gamma("beta", *prior["beta"]), pm.Gamma("lam", *prior["lam"])
        sigma2 = pm.LogNormal("sigma2", np.log(prior["sigma2"][0]), prior["sigma2"][1])
        zeta2 = pm.LogNormal("zeta2", np.log(prior["zeta2"][0]), prior["zeta2"][1])
        steps = pm.Normal("steps", shape=(T, size)) @ np.linalg.cholesky(W).T
        theta = pm.MvNormal("first", np.eye(size)[0], C0) + steps.cumsum(axis=0)
        below = pm.HalfFlat("below", shape=design.dry)
        w = pt.zeros(T * n)[design.wet].set(pt.exp(design.log_wet / beta))[design.unseen].set(-below)
        Sigma = sigma2 * (pt.exp(-lam * design.distance) + zeta2 * np.eye(n))
        errors = w.reshape((T, n)) - (F * theta[:, None]).sum(axis=2)
        root = pt.linalg.cholesky(Sigma)
        squares = (pt.linalg.solve_triangular(root, errors.T, lower=True) ** 2).sum()
        pm.Potential("w", -squares / 2 - T * pt.log(root.diagonal()).sum() - len(design.wet) * pt.log(beta))
    return model, list(PARAMETERS)
