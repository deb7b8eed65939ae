"""The constant model and the dynamic regression, as Kumar and Maity (2008) write them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zoo import distributions
from zoo.lazy import pm, pt
from zoo.models.dynamic.inputs import Problem
from zoo.priors import Prior

# Each parameter's prior, or the number at which it is held.
type Given = Mapping[str, Any]


def level_priors(scale: float, m0: Any, C0: Any) -> dict[str, Prior]:
    """Return the constant model's default priors. The paper sets V and W by hand."""
    variance = Prior("Gamma", alpha=0.5, beta=0.5 / scale**2)  # Its square root is half-normal with `scale`.
    return {"V": variance, "W": variance, "initial": Prior("Normal", mu=m0, sigma=np.sqrt(C0))}


def regression_priors(n0: float, d0: Any, a: float, b: float) -> dict[str, Prior]:
    """Return the regression's default priors. The paper sets δ by hand."""
    return {
        "V": Prior("InverseGamma", alpha=n0 / 2, beta=d0 / 2),  # 1/V = φ ~ G[n0/2, d0/2]
        "discount": Prior("Beta", alpha=a, beta=b),
    }


def local_level(problem: Problem, coords: dict[str, Any], given: Given, name: str) -> "pm.Model":
    """Return (1) and (2): the record Y scatters about a level μ that takes a random walk.

    `name` is "y", or "z" for a transformed record. Without interventions, which the paper does not use,
    `shift` and `H` are 0. Its (3) to (9) are the filter that solves this model, which `spec.filter` runs.
    """
    with pm.Model(coords=coords) as constant:
        t = pm.Data("t", np.flatnonzero(problem.seen), dims="observed_time")  # the steps that have a value
        Y = pm.Data("Y", problem.y[problem.seen, 0], dims="observed_time")
        shift = pm.Data("shift", problem.shift[:, 0], dims="time")  # an intervention adds N(shift, H) to μ
        H = pm.Data("H", problem.H[:, 0, 0], dims="time")

        V = parameter("V", given["V"])  # the observational variance
        W = parameter("W", given["W"])  # the evolution variance
        mu_0 = given["initial"].to_pymc("initial")  # N[m0, C0], unless you replace it

        # (2): μ_t = μ_{t−1} + ω_t, with ω_t ~ N[0, W]. `omega` is ω_t / √W, so that W may be 0.
        omega = pm.Normal("omega", 0, 1, dims="time")
        mu = pm.Deterministic("level", mu_0 + pt.cumsum(shift + pt.sqrt(W + H) * omega), dims="time")

        pm.Normal(name, mu[t], pt.sqrt(V), observed=Y, dims="observed_time")  # (1): Y_t = μ_t + N[0, V]
    return constant


def dynamic_regression(problem: Problem, coords: dict[str, Any], given: Given, name: str) -> "pm.Model":
    """Return (10) to (14): Y is a regression on F, whose coefficients θ take a random walk.

    The paper's (15) to (24) are the filter that solves it, which `spec.filter` runs.
    """
    states, pairs = ("time", "coefficient"), ("coefficient", "other")
    with pm.Model(coords=coords | {"other": coords["coefficient"]}) as regression:
        t = pm.Data("t", np.flatnonzero(problem.seen), dims="observed_time")  # the steps that have a value
        Y = pm.Data("Y", problem.y[problem.seen, 0], dims="observed_time")
        F = pm.Data("F", problem.F[problem.seen, 0], dims=("observed_time", "coefficient"))  # the regressors
        m0 = pm.Data("m0", problem.m0, dims="coefficient")  # θ_0 ~ N[m0, V C0], with the paper's C_0 / S_0
        C0 = pm.Data("C0", problem.C0, dims=pairs)
        shift = pm.Data("shift", problem.shift, dims=states)  # an intervention adds N[shift, V H] to θ
        H = pm.Data("H", problem.H, dims=("time", *pairs))

        V = parameter("V", given["V"])  # the observational variance
        delta = parameter("discount", given["discount"])  # δ: the share of information that survives a step

        # (11) to (14): θ_t = θ_{t−1} + ω_t, with W_t = C_{t−1} (1/δ − 1). C is from (19), so it needs F.
        # The paper's Student t for ω_t is this normal, once V is integrated out.
        theta = distributions.DiscountedWalk("theta", F, delta, V, m0, C0, shift, H, at=t, dims=states)

        mean = (F * theta[t]).sum(axis=1)
        pm.Normal(name, mean, pt.sqrt(V), observed=Y, dims="observed_time")  # (10): Y_t = F_t θ_t + N[0, V]
    return regression


def parameter(name: str, given: Prior | float) -> Any:
    """Add a parameter to the open model: a random variable if it has a prior, and otherwise a number."""
    return given.to_pymc(name) if isinstance(given, Prior) else pm.Data(name, given)
