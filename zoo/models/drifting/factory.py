"""The PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.density_op import Density
from zoo.models.drifting.density import density
from zoo.models.drifting.design import Design
from zoo.models.drifting.prior import DYNAMICS, INTERCEPT_SD, LOWEST, PHI_SD, SIGMA, WIDTH, Guess, Prior
from zoo.sampling.compiled import start_at


def build(design: Design, prior: Prior, guess: Guess, coords: dict) -> pm.Model:
    """Return the regression of each transformed flow `Z` on its lags `X`, by season `s`, about a level.

    The seasons' `phi` scatter about `phi_mean` by `spread`. A unit of level adds `H` to the flow and its
    lags, so it adds `g` to the forecast. The recursion of the level and of the noise is in `density`.
    """
    columns = np.column_stack([np.nan_to_num(design.z), design.seen, design.lagged, design.loading]).T.copy()
    order = len(prior.decay)
    with pm.Model(coords=coords, check_bounds=False) as model:
        # Few tables and not many, as each `pm.Data` adds seconds of compilation.
        table, s = pm.Data("table", columns), pm.Data("s", design.season)
        Z, seen, X, H = table[0], table[1], table[2 : 2 + order], table[2 + order :]
        laws, years = pm.Data("laws", np.array([prior.mean, prior.sd])), pm.Data("years", design.years)

        logs = pm.Normal("logs", laws[0, :SIGMA], laws[1, :SIGMA], shape=SIGMA)
        bounded = LOWEST[:SIGMA] + 1 / (pt.exp(-logs) + 1 / WIDTH[:SIGMA])
        drift, level_half_life, adaptation, scale_half_life, spread = (
            pm.Deterministic(name, bounded[i]) for i, name in enumerate((*DYNAMICS, "spread"))
        )

        phi_mean = pm.Normal("phi_mean", prior.phi_centre, PHI_SD * prior.decay, dims="lag")
        phi = _pooled(phi_mean, spread, prior, guess)
        sigma = pm.LogNormal("sigma", laws[0, SIGMA], laws[1, SIGMA], dims="season")
        intercept = pm.Normal("intercept", 0, INTERCEPT_SD * sigma, dims="season")

        error, g = Z - intercept[s] - (phi[s].T * X).sum(axis=0), H[0] - (phi[s].T * H[1:]).sum(axis=0)
        rho, memory = 0.5 ** (years / level_half_life), 0.5 ** (years / scale_half_life)
        rows, rates = pt.stack([error, g, sigma[s] ** 2, seen]), [rho, drift**2 * years, adaptation, memory]
        pm.Potential("z", Density(_density)(rows, pt.stack(rates)))

        start_at(u=np.zeros_like(guess.b[:, 1:]), sigma=guess.sigma)
    return model


def _pooled(phi_mean: Any, spread: Any, prior: Prior, guess: Guess) -> Any:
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


def _density(rows: Any, rates: Any) -> tuple[Any, Any, Any]:
    total, d_rows, d_rates = density(rows.copy(), rates.copy())
    return np.asarray(total), d_rows, d_rates
