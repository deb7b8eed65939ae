"""The periodic autoregression as Braga and Calmon write it, with an intercept and with priors."""

from typing import Any

import numpy as np

from zoo.lazy import pm, pt
from zoo.models.periodic.analyses.estimation import maximise
from zoo.models.periodic.inputs import Design
from zoo.models.periodic.kernels.families import NOISE
from zoo.priors import Prior, Priors


def default_priors(design: Design, scale: float, alpha: float, beta: float | None) -> dict[str, Prior]:
    """Return priors that are the same in any units. The normal ``eta_bar`` is η at the regressors' means."""
    noise, regressions = NOISE[design.family], design.regressions
    sd = design.named([scale * r.z.std() / np.r_[1, r.spread] for r in regressions])
    rows, terms = np.transpose([r.X.shape for r in regressions])
    variance = maximise(design)[0][noise] ** 2 * rows / (rows - terms)
    return {
        "eta_bar": Prior("Normal", mu=design.means, sigma=sd["intercept"]),
        "phi": Prior("Normal", mu=0, sigma=sd["phi"]),
        **({"psi": Prior("Normal", mu=0, sigma=sd["psi"])} if design.year else {}),
        # The precision has the Gamma prior, and σ or κ is its power −½.
        noise: Prior("Gamma", alpha=alpha, beta=beta or alpha * variance) ** -0.5,
    }


def model(design: Design, priors: Priors) -> "pm.Model":
    """Return (2.4) or (2.6): each season regresses z, the flow y or its logarithm, on the values before."""
    coords = {"time": design.time, "season": design.coords["season"], "lag": design.coords["lag"]}
    with pm.Model(coords=coords) as periodic:
        Y = pm.Data("Y", design.y, dims="time")  # the flows
        Z = pm.Data("Z", design.lagged, dims=("time", "lag"))  # z_{t−1}, …, z_{t−p}
        s = pm.Data("s", design.seasons, dims="time")  # the season of each date
        means = design.regressor_means

        phi = with_zeros("phi", priors["phi"], design)  # φ_i of each season, 0 at the lags that it leaves out
        memory = (phi[s] * Z).sum(axis=1)  # Σ φ_i z_{t−i}
        # The same sum when each lag is at its mean, which only the intercept's prior needs.
        mean_memory = (phi * pm.Data("Z_bar", means["phi"], dims=("season", "lag"))).sum(axis=1)
        if design.year:  # not in the paper: PAR(p)-A adds ψ times the mean of the last year
            psi = priors["psi"].to_pymc("psi", dims="season")
            memory += psi[s] * Z[:, : design.year].mean(axis=1)
            mean_memory += psi * pm.Data("A_bar", means["psi"], dims="season")

        if "intercept" in priors:  # a prior of your own
            intercept = priors["intercept"].to_pymc("intercept", dims="season")
        else:  # about μ_s − Σ φ_i μ_{s−i}, which (2.2) implies, with the sample means for μ
            z_bar = pm.Data("z_bar", priors["eta_bar"]["mu"], dims="season")
            sd = pm.Data("sd", priors["eta_bar"]["sigma"], dims="season")
            intercept = pm.Normal("intercept", mu=z_bar - mean_memory, sigma=sd, dims="season")
        eta = intercept[s] + memory  # the predictor η_t

        if design.family == "gamma":  # (2.6)
            kappa = priors["kappa"].to_pymc("kappa", dims="season")  # the coefficient of variation
            f = pm.Data("floor", design.floors, dims="season")[s]  # half the season's lowest flow
            # Not in the paper: below f the mean bends from η towards 0, so that it stays positive.
            mu = pt.switch(eta >= f, eta, f**2 / (2 * f - pt.minimum(eta, f)))
            # A mean μ and a coefficient of variation κ give the shape 1/κ², and the rate shape/μ.
            pm.Gamma("y", alpha=kappa[s] ** -2, beta=kappa[s] ** -2 / mu, observed=Y, dims="time")
        else:  # (2.4), of the flows or of their logarithms
            sigma = priors["sigma"].to_pymc("sigma", dims="season")
            likelihood = pm.LogNormal if design.family == "lognormal" else pm.Normal
            likelihood("y", mu=eta, sigma=sigma[s], observed=Y, dims="time")
    return periodic


def with_zeros(name: str, prior: Prior, design: Design) -> Any:
    """Add the coefficients by (season, lag). If some are fixed at 0, the others are ``{name}_used``."""
    if design.used.all():
        return prior.to_pymc(name, dims=("season", "lag"))
    table = pt.zeros(design.used.shape)
    if design.used.any():
        pm.modelcontext(None).add_coord("coefficient", design.coefficients)
        free = only(prior, design.used).to_pymc(f"{name}_used", dims="coefficient")
        table = table[design.used.nonzero()].set(free)
    return pm.Deterministic(name, table, dims=("season", "lag"))


def only(prior: Prior, chosen: np.ndarray) -> Prior:
    """Return the prior of the elements that the mask `chosen` picks."""

    def pick(value: Any) -> Any:
        if isinstance(value, tuple):  # The parts of a mixture.
            return tuple(map(pick, value))
        if isinstance(value, Prior):
            return only(value, chosen)
        return np.broadcast_to(value, chosen.shape)[chosen] if np.ndim(value) else value

    return Prior(prior.family, **{k: v if k == "weights" else pick(prior[k]) for k, v in prior.arguments})
