"""The PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from zoo.distributions.density_op import Density
from zoo.models.rainfall.design import Design
from zoo.models.rainfall.gibbs import Guide
from zoo.models.rainfall.marginal import marginal
from zoo.models.rainfall.prior import Prior
from zoo.models.rainfall.spatial import correlation
from zoo.series.record import Floats


def build(design: Design, prior: Prior, guide: Guide) -> pm.Model:
    """Return (9g) to (9k), with the states θ_t and the smooth field z_t integrated out.

    Rain is X = w^`beta` where w > 0, and 0 otherwise. The gauges' w have covariance `sigma2` (V + `zeta2` I)
    about F′θ_t, where the correlation V decays with distance at the rate `lam`. Inside the model X is in
    units of a typical wet month; `sigma2` and the unseen `w` are reported in the data's.

    The samplers move in `u_parameters` and `u_unseen`, in which the posterior is roughly standard normal.
    """
    with pm.Model(coords={"unseen": np.arange(len(design.unseen))}) as model:
        log_X = pm.Data("log_X", np.log(design.complete(beta=1.0, unseen=1.0)).ravel())
        distance, H = pm.Data("distance", design.distance), pm.Data("H", design.H)
        typical, wet = _rows("rain_scale", design.typical, len(design.wet))
        a, b, centre, *axes = _rows("parameter_table", *np.transpose(prior), guide.centre, *guide.axes.T)

        u = pm.Flat("u_parameters", shape=len(prior))
        logs = centre + sum(axis * u[i] for i, axis in enumerate(axes))
        beta, sigma2, zeta2, lam = (pt.exp(logs[i]) for i in range(len(prior)))
        log_prior = (
            pm.logp(pm.Gamma.dist(a[0], b[0]), beta)
            + pm.logp(pm.LogNormal.dist(pt.log(a[1]), b[1]), sigma2)
            + pm.logp(pm.LogNormal.dist(pt.log(a[2]), b[2]), zeta2)
            + pm.logp(pm.Gamma.dist(a[3], b[3]), lam)
        )
        pm.Potential("prior", log_prior + logs.sum())

        w, unit = pt.exp(log_X / beta), typical ** (1 / beta)
        pm.Potential("jacobian", (1 / beta - 1) * log_X.sum() - wet * pt.log(beta * typical))
        if len(design.unseen):
            places, unseen = _unseen(design, guide)
            w = w[places].set(unseen)
            pm.Deterministic("w", unit * unseen, dims="unseen")

        V = correlation(design.correlation, lam * distance, pt)
        Sigma = sigma2 * (V + zeta2 * pt.eq(distance, 0))
        gains = pm.Data("gains", design.dynamics.packed)
        pm.Potential("field", Density(_marginal)(w - 1, Sigma, H, gains))

        for name, value in {"beta": beta, "sigma2": sigma2 * unit**2, "zeta2": zeta2, "lam": lam}.items():
            pm.Deterministic(name, value)
    return model


def _marginal(w: Any, Sigma: Any, H: Any, gains: Any) -> tuple[Any, Any, Any]:
    total, d_w, d_Sigma = marginal(w.copy(), Sigma.copy(), H.copy(), gains.copy())
    return np.asarray(total), d_w, d_Sigma


def _rows(name: str, *values: ArrayLike) -> list[TensorVariable]:
    """Return `values` as the rows of one `pm.Data`, as each further one adds seconds of compilation."""
    table = pm.Data(name, np.array(values, dtype=float))
    return [table[row] for row in range(len(values))]


def _unseen(design: Design, guide: Guide) -> tuple[TensorVariable, TensorVariable]:
    """Return the places of the dry and the missing w, and their values. A softplus keeps the dry below 0."""
    months, gauges = np.divmod(design.unseen, design.rain.shape[1])
    is_dry = np.arange(len(months)) < design.dry
    given_the_others = design.spatial(*np.exp(guide.centre[1:])).precision.diagonal()[gauges] ** -0.5
    draws = guide.unseen / given_the_others
    draws[:, is_dry] -= np.log(-np.expm1(draws[:, is_dry].clip(max=-1e-12)))
    table = is_dry, given_the_others, draws.mean(axis=0), _stretch(draws, months)
    dry, sd, centre, stretch = _rows("unseen_table", *table)
    index = pm.Data("unseen_index", np.array([design.unseen, months]))
    places, month = index[0], index[1]

    u = pm.Flat("u_unseen", dims="unseen")
    v = centre + u + stretch * pt.zeros(month.max() + 1)[month].inc(u)[month]
    cut = dry * pt.log1p(pt.exp(dry * v))  # Uncompiled, `pt.softplus` would loop in Python.
    pm.Potential("censoring", -cut.sum())
    return places, sd * (v - cut)


def _stretch(draws: Floats, months: np.ndarray) -> Floats:
    """Return how much of the sum of its month each value needs, to vary with the others as `draws` do."""
    stretch, deviations = np.zeros(len(months)), draws - draws.mean(axis=0)
    for month in np.flatnonzero(np.bincount(months) > 1):
        block = deviations[:, months == month]
        together, apart = block.shape[1] * block.mean(axis=1).var(), block.var(axis=1, ddof=1).mean()
        stretch[months == month] = max(np.sqrt(together / apart) - 1, 0) / block.shape[1]
    return stretch
