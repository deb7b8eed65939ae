"""The drifting periodic autoregression. The equations are numbered as in ``docs/drifting.md``."""

from typing import Any

import numpy as np
from scipy.special import logit

from zoo import distributions
from zoo.lazy import pm
from zoo.models.drifting.inputs import Design
from zoo.priors import Prior, Priors

# They hold for standardised values, with times in years. 0.75 * Prior(...) is that of 0.75 times a draw.
PRIORS = {
    # A level that drifted by more than the record's spread in a year would stand in for the lags,
    "drift": Prior("LogitNormal", mu=logit(0.25), sigma=1),
    # and one with a half-life of a year or less could not be told from them.
    "level_half_life": Prior("LogNormal", mu=np.log(5), sigma=0.7),
    # Without these two bounds the noise could collapse in a very regular season, and trade with σ.
    "adaptation": 0.75 * Prior("LogitNormal", mu=logit(0.35 / 0.75), sigma=1),
    "scale_half_life": 0.25 + Prior("LogNormal", mu=np.log(0.35), sigma=0.7),
    "spread": Prior("LogNormal", mu=np.log(0.2), sigma=0.5),
    "sigma": Prior("LogNormal", mu=np.log(0.55), sigma=0.75),
}
# The transform has taken out each season's mean, so an intercept is small beside the season's σ.
INTERCEPT_SD, PHI_SD = 0.5, 0.5
# A squared error has half its weight at SOFTENING, and never counts for more than CEILING.
SOFTENING, CEILING = 12.0, 15.0
# These two depend on other parameters, so `model` spells them out.
IN_WORDS = {
    "phi": "Normal(mu=phi_mean, sigma=spread / sqrt(lag))",
    "intercept": f"Normal(mu=0, sigma={INTERCEPT_SD} * sigma)",
}


def default_priors(order: int) -> dict[str, Prior]:
    """Return `PRIORS`, and that of the coefficients' mean, which favours the first of `order` lags."""
    lag = np.arange(1, order + 1)
    return PRIORS | {"phi_mean": Prior("Normal", mu=0.5 * (lag == 1), sigma=PHI_SD / np.sqrt(lag))}


def model(design: Design, coords: dict[str, Any], priors: Priors) -> "pm.Model":
    """Return (1) to (6): each season's regression on its lags, about a level L, with a noise that adapts."""
    steps = np.flatnonzero(design.seen)  # those with a value and all its lags
    with pm.Model(coords=coords) as drifting:
        t = pm.Data("t", steps, dims="time")
        Z = pm.Data("Z", design.z[steps], dims="time")  # the transformed record
        s = pm.Data("s", design.season, dims="step")  # the season of every step, gaps included
        X = pm.Data("X", design.lagged, dims=("step", "lag"))  # the values before each
        h = pm.Data("h", design.loading[:, 0], dims="step")  # what a unit of level adds to Z
        H = pm.Data("H", design.loading[:, 1:], dims=("step", "lag"))  # and to X
        dt = pm.Data("dt", design.years)  # the length of a step, in years

        rho = 0.5 ** (dt / priors["level_half_life"].to_pymc("level_half_life"))  # (2): the level's ρ
        W = dt * priors["drift"].to_pymc("drift") ** 2  # (2): the variance of its shocks
        w = priors["adaptation"].to_pymc("adaptation")  # (6): how far the noise follows the errors
        lam = 0.5 ** (dt / priors["scale_half_life"].to_pymc("scale_half_life"))  # (6): its memory λ
        sigma = priors["sigma"].to_pymc("sigma", dims="season")  # (1): the noise's usual size

        phi_mean = priors["phi_mean"].to_pymc("phi_mean", dims="lag")
        spread = priors["spread"].to_pymc("spread")
        if "phi" in priors:  # a prior of your own
            phi = priors["phi"].to_pymc("phi", dims=("season", "lag"))
        else:  # (3): the seasons are pooled
            phi = pm.Normal("phi", phi_mean, spread / np.sqrt(coords["lag"]), dims=("season", "lag"))
        if "intercept" in priors:
            c = priors["intercept"].to_pymc("intercept", dims="season")
        else:  # (3)
            c = pm.Normal("intercept", 0, INTERCEPT_SD * sigma, dims="season")

        means = c[s] + (phi[s] * X).sum(axis=1)  # (1), rearranged as z = μ + g L + σ √v ε
        loadings = h - (phi[s] * H).sum(axis=1)  # g: what a unit of level adds to z, beyond its lags

        def step(state: Any, mu: Any, g: Any, sigma: Any) -> Any:
            a, P, v = state.a, state.P, state.v  # the level's mean and variance, and the noise's factor
            Q = g**2 * P + sigma**2 * v

            def move_on(a: Any, P: Any, evidence: Any) -> Any:  # (2) and (6)
                return {"a": rho * a, "P": rho**2 * P + W, "v": lam * v + (1 - lam) * (1 - w + w * evidence)}

            def after(z: Any) -> Any:
                e = z - mu - g * a
                u = e**2 / Q
                level = a + P * g / Q * e / pm.math.sqrt(1 + u / SOFTENING)  # (4)
                doubt = P - (P * g) ** 2 / Q  # (5)
                return move_on(level, doubt, CEILING * u * v / (SOFTENING + u * v))  # (6)

            in_a_gap = move_on(a, P, v)
            return pm.Normal.dist(mu + g * a, pm.math.sqrt(Q)), after, in_a_gap

        start = {"a": 0, "P": W / (1 - rho**2), "v": 1}
        distributions.Recursion("z", step, start, [means, loadings, sigma[s]], at=t, observed=Z, dims="time")
    return drifting
