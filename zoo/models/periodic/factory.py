"""The PyMC model."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.models.periodic.design import Design
from zoo.models.periodic.families import NOISE
from zoo.models.periodic.prior import Prior
from zoo.models.periodic.whitening import times, whitened_normal
from zoo.sampling.compiled import start_at
from zoo.sampling.run import Arrays


def build(design: Design, priors: Sequence[Prior]) -> pm.Model:
    """Return the regression of each flow `Y` on its lags, with the coefficients of its season `s`.

    A row of `X` is 1 and then the standardised lags of the flow, or of its logarithm. `b` holds their
    coefficients, which `intercept` and `phi` restate for the lags as they stand; an annual term is one more
    column, with the coefficient `psi`. `tau` is the precision of the noise: 1/σ², or the Gamma shape 1/κ²,
    where κ is the coefficient of variation. The samplers move in `w`, a whitened form of `b`.

    Seasons with fewer terms than the longest are padded with entries of `b` that nothing depends on, so that
    rivers with different orders can share a compiled model.
    """
    arrays = _arrays(design, priors)

    with pm.Model(coords={**design.coords, "time": design.time}) as model:
        Y, s = pm.Data("Y", design.y, dims="time"), pm.Data("s", design.seasons, dims="time")
        X = pm.Data("X", arrays["X"], dims=("time", "term"))
        b_mean, b_sd, shape, rate, to_intercept, to_phi = (
            pm.Data(name, arrays[name])
            for name in ("b_mean", "b_sd", "shape", "rate", "to_intercept", "to_phi")
        )

        b = whitened_normal("b", b_mean, b_sd, design, priors)
        tau = pm.Gamma("tau", alpha=shape, beta=rate, dims="season")

        pm.Deterministic("intercept", (to_intercept * b).sum(axis=1), dims="season")
        pm.Deterministic("phi", times(to_phi, b), dims=("season", "lag"))
        if design.year:
            pm.Deterministic("psi", (pm.Data("to_psi", arrays["to_psi"]) * b).sum(axis=1), dims="season")
        noise = pm.Deterministic(NOISE[design.family], tau**-0.5, dims="season")

        eta = (X * b[s]).sum(axis=1)
        if design.family == "gamma":
            floor = pm.Data("floor", design.floors[design.seasons], dims="time")
            mu = pt.switch(eta >= floor, eta, floor / (2 - pt.minimum(eta, floor) / floor))
            pm.Gamma("y", alpha=tau[s], beta=tau[s] / mu, observed=Y, dims="time")
        elif design.family == "lognormal":
            pm.LogNormal("y", mu=eta, sigma=noise[s], observed=Y, dims="time")
        else:
            pm.Normal("y", mu=eta, sigma=noise[s], observed=Y, dims="time")

        start_at(tau=np.array([prior.tau for prior in priors]))
    return model


def _arrays(design: Design, priors: Sequence[Prior]) -> Arrays:
    """Stack the regressions and their priors, padded to the same number of terms."""
    seasons, lags, terms = (len(design.coords[dim]) for dim in ("season", "lag", "term"))
    X, to_beta = np.zeros((len(design.record.time), terms)), np.zeros((seasons, 2 + lags, terms))
    mean, sd = np.zeros((seasons, terms)), np.ones((seasons, terms))
    for s, (regression, prior) in enumerate(zip(design.regressions, priors, strict=True)):
        own = len(prior.mean)
        X[regression.rows, :own] = regression.X
        to_beta[s, [0, *regression.lags, -1][:own], :own] = regression.to_beta
        mean[s, :own], sd[s, :own] = prior.mean, prior.sd
    return {
        "X": X[design.rows],
        "to_intercept": to_beta[:, 0].copy(),
        "to_phi": to_beta[:, 1:-1].copy(),
        "to_psi": to_beta[:, -1].copy(),
        "b_mean": mean,
        "b_sd": sd,
        "shape": np.array([prior.alpha for prior in priors]),
        "rate": np.array([prior.beta for prior in priors]),
    }
