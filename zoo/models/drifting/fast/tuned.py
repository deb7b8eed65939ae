"""The model as it is sampled."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.density_op import Density
from zoo.models.drifting.fast.free_scale import (
    DYNAMICS,
    LOWEST,
    SIGMA,
    WIDTH,
    FreePrior,
    Guess,
    is_like_default,
)
from zoo.models.drifting.fast.gradient import regression_density
from zoo.models.drifting.inputs import Design
from zoo.models.drifting.model import INTERCEPT_SD, PHI_SD, PRIORS, default_priors
from zoo.priors import POSITIVE, Priors
from zoo.sampling.compiled import start_at


def build(design: Design, coords: dict[str, Any], priors: Priors) -> pm.Model:
    """Return the posterior of `model.model`, in its symbols, with each season's φ whitened."""
    at, order = np.flatnonzero(design.seen), len(coords["lag"])
    prior = FreePrior.of(priors, order)
    guess = Guess.of(design, prior, len(coords["season"]))
    with pm.Model(coords=coords, check_bounds=False) as model:
        arrays = {
            "Z": np.nan_to_num(design.z),
            "X": design.lagged,
            "H": design.loading,
            "s": design.season,
            "t": at,
        }
        record = [pm.Data(name, array) for name, array in arrays.items()]
        years = pm.Data("years", design.years)
        if all(is_like_default(name, priors[name]) for name in PRIORS):
            normals = pm.Data("normals", np.array([prior.mean, prior.sd]))
            logs = pm.Normal("logs", normals[0, :SIGMA], normals[1, :SIGMA], shape=SIGMA)
            bounded = LOWEST[:SIGMA] + 1 / (pt.exp(-logs) + 1 / WIDTH[:SIGMA])
            scalars = [pm.Deterministic(name, bounded[i]) for i, name in enumerate((*DYNAMICS, "spread"))]
            sigma = pm.LogNormal("sigma", normals[0, SIGMA], normals[1, SIGMA], dims="season")
        else:
            scalars = [priors[name].to_pymc(name) for name in (*DYNAMICS, "spread")]
            sigma = priors["sigma"].to_pymc("sigma", dims="season")
        drift, level_half_life, adaptation, scale_half_life, spread = scalars

        if priors["phi_mean"] == default_priors(order)["phi_mean"]:
            phi_mean = pm.Normal("phi_mean", prior.phi_centre, PHI_SD * prior.decay, dims="lag")
        else:
            phi_mean = priors["phi_mean"].to_pymc("phi_mean", dims="lag")
        if "phi" in priors:
            phi = priors["phi"].to_pymc("phi", dims=("season", "lag"))
        else:
            phi = _pooled(phi_mean, spread, prior, guess)
        if "intercept" in priors:
            intercept = priors["intercept"].to_pymc("intercept", dims="season")
        else:
            intercept = pm.Normal("intercept", 0, INTERCEPT_SD * sigma, dims="season")

        b = pt.concatenate([intercept[:, None], phi, sigma[:, None]], axis=1)
        rho, memory = 0.5 ** (years / level_half_life), 0.5 ** (years / scale_half_life)
        rates = pt.stack([rho, drift**2 * years, adaptation, memory])
        pm.Potential("z", Density(_density)(b, rates, *record))

        start_at(u=np.zeros_like(guess.b[:, 1:]))
        if priors["sigma"].support == POSITIVE:
            start_at(sigma=guess.sigma)
    return model


def _density(b: Any, rates: Any, Z: Any, X: Any, H: Any, s: Any, t: Any) -> tuple[Any, Any, Any]:
    design = Design(Z.copy(), X.copy(), H.copy(), s.astype(np.int64), 0.0)  # `rates` has the step's length.
    total, d_b, d_rates = regression_density(b.copy(), rates.copy(), design, t.astype(np.int64))
    return np.asarray(total), d_b, d_rates


def _pooled(phi_mean: Any, spread: Any, prior: FreePrior, guess: Guess) -> Any:
    """Add φ_s ~ N(`phi_mean`, (`spread` × decay)²), as a function of `u`, whose posterior is near N(0, I).

    Seasons that the data fix and seasons that lean on the others then both sample without a funnel.
    """
    information, axes = np.linalg.eigh(guess.information[:, 1:, 1:] * np.outer(prior.decay, prior.decay))
    pull = np.einsum("sji,sj->si", axes, prior.decay * guess.moment[:, 1:])
    frame = pm.Data("frame", np.concatenate([axes, information[:, None], pull[:, None]], axis=1))
    axes, information, pull = frame[:, :-2], frame[:, -2], frame[:, -1]

    sd = (information + spread**-2) ** -0.5
    centre = sd * (pull - information * (axes * (phi_mean / prior.decay)[:, None]).sum(axis=1))
    u = pm.Normal("u", -centre, spread / sd, dims=("season", "lag"))
    deviation = (axes * (sd * (centre + u))[:, None]).sum(axis=2)
    return pm.Deterministic("phi", phi_mean + prior.decay * deviation, dims=("season", "lag"))
