"""The autoregression as Barreto and Andrade write it, with their two priors and the flat one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from zoo import distributions
from zoo.lazy import pm
from zoo.models.ar.inputs import Design
from zoo.priors import Prior
from zoo.series.record import Floats


@dataclass(frozen=True, eq=False)
class PaperPrior:
    """The numbers of the papers' priors: μ, P and ν for Φ, and α and β for τ. Flat priors have α = β = 0."""

    kind: Literal["normal-gamma", "t-gamma", "flat"]
    mu: Floats
    precision: Floats
    alpha: float
    beta: float
    nu: float = np.inf

    def leading(self, order: int) -> "PaperPrior":
        """Return the prior of a model with only the first `order` lags."""
        return replace(self, mu=self.mu[:order], precision=self.precision[:order, :order])

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw Φ and τ. A Student t is a normal whose precision has a random Gamma(ν/2, ν/2) weight."""
        tau = rng.gamma(self.alpha, 1 / self.beta, draws)
        weight = tau if self.kind == "normal-gamma" else rng.gamma(self.nu / 2, 2 / self.nu, draws)
        noise = rng.standard_normal((draws, len(self.mu))) @ np.linalg.inv(np.linalg.cholesky(self.precision))
        return self.mu + noise / np.sqrt(weight)[:, np.newaxis], tau


def default_priors(paper: PaperPrior) -> dict[str, Prior | str]:
    """Return the priors by name. Those in words are spelt out in `model`."""
    if paper.kind == "flat":
        return {"phi": "Flat", "tau": "Jeffreys: 1/tau"}
    mu, P = (
        np.array2string(a, precision=3, separator=", ").replace("\n", "") for a in (paper.mu, paper.precision)
    )
    phi = {
        "normal-gamma": f"MvNormal(mu={mu}, precision=tau * {P})",
        "t-gamma": f"MvStudentT(nu={paper.nu:g}, mu={mu}, precision={P})",
    }
    return {"phi": phi[paper.kind], "tau": Prior("Gamma", alpha=paper.alpha, beta=paper.beta)}


def model(design: Design, paper: PaperPrior, priors: Mapping[str, Prior | str]) -> "pm.Model":
    """Return (2.1): z_t = φ_1 z_{t−1} + … + φ_p z_{t−p} + a_t, where the noise a_t has the precision τ."""
    with pm.Model(coords={"time": design.time, "lag": np.arange(1, design.order + 1)}) as autoregression:
        Z = pm.Data("Z", design.current, dims="time")  # the record, transformed as in (6.1)
        X = pm.Data("X", design.lagged, dims=("time", "lag"))  # (2.5): the p values before each

        if isinstance(priors["tau"], Prior):
            tau = priors["tau"].to_pymc("tau")  # (3.5), (3.16): Gamma(α, β), unless you replace it
        else:
            tau = distributions.Jeffreys("tau")  # p(τ) ∝ 1/τ, from the lecture notes

        if isinstance(priors["phi"], Prior):
            phi = priors["phi"].to_pymc("phi", dims="lag")  # a prior of your own
        elif paper.kind == "flat":
            phi = distributions.Flat("phi", dims="lag")
        else:
            mu = pm.Data("mu", paper.mu, dims="lag")
            L = pm.Data("L", np.linalg.cholesky(np.linalg.inv(paper.precision)))  # L L′ = P⁻¹
            if paper.kind == "normal-gamma":  # (3.4): Φ | τ ~ N(μ, (τP)⁻¹). The paper misprints P as P⁻¹.
                phi = pm.MvNormal("phi", mu=mu, chol=L / pm.math.sqrt(tau), dims="lag")
            else:  # (3.15): Φ ~ t_ν(μ, P⁻¹), whatever τ is
                phi = pm.MvStudentT("phi", nu=pm.Data("nu", paper.nu), mu=mu, chol=L, dims="lag")

        pm.Normal("z", mu=X @ phi, tau=tau, observed=Z, dims="time")  # (2.2)
    return autoregression
