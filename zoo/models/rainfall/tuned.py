"""The rainfall model as it is sampled, with the states θ_t and the smooth field z_t integrated out."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from zoo.distributions.density_op import Density
from zoo.models.rainfall.inputs import PARAMETERS, Design
from zoo.models.rainfall.kernels.gibbs import Guide, spread
from zoo.priors import Priors
from zoo.series.record import Floats
from zoo.statespace.collapsed import marginal
from zoo.statespace.spatial import correlation


def build(design: Design, priors: Priors) -> pm.Model:
    """Return the posterior of the parameters, and of w at the dry and the missing gauge-months.

    Inside the model the rain X is in units of a typical wet month; `sigma2` and the unseen `w` are reported
    in the data's. The samplers move in `u_parameters` and `u_unseen`, which are roughly standard normal.
    """
    guide = Guide.of(design, priors)
    with pm.Model(coords={"unseen": np.arange(len(design.unseen))}) as model:
        log_X = pm.Data("log_X", np.log(design.complete(beta=1.0, unseen=1.0)).ravel())
        distance, H = pm.Data("distance", design.distance), pm.Data("H", design.H)
        typical, wet, shift = _rows("rain_scale", design.typical, len(design.wet), guide.target.shift)

        beta, stated, zeta2, lam = _parameters(priors, guide)
        sigma2 = stated * pt.exp(-shift / beta)

        w, unit = pt.exp(log_X / beta), typical ** (1 / beta)
        pm.Potential("jacobian", (1 / beta - 1) * log_X.sum() - wet * pt.log(beta * typical))
        if len(design.unseen):
            places, unseen = _unseen(design, guide)
            w = w[places].set(unseen)
            pm.Deterministic("w", unit * unseen, dims="unseen")

        V = correlation(design.correlation, lam * distance, pt)
        Sigma = sigma2 * (V + zeta2 * pt.eq(distance, 0))
        filtered = design.dynamics.filtered
        gains = pm.Data("gains", np.dstack([design.dynamics.F, filtered.A, filtered.Q]))
        pm.Potential("field", Density(marginal)(w - 1, Sigma, H, gains))

        for name, value in {"beta": beta, "sigma2": sigma2 * unit**2, "zeta2": zeta2, "lam": lam}.items():
            pm.Deterministic(name, value)
    return model


def _parameters(priors: Priors, guide: Guide) -> list[TensorVariable]:
    """Return the parameters as their priors state them, each from a free x.

    A value is low + eˣ/(1 + eˣ/width), which is a logistic curve between two bounds, and eˣ with none.
    """
    low, high = np.transpose([priors[name].support for name in PARAMETERS])
    logs = guide.logs.copy()
    logs[:, 1] += guide.target.shift * np.exp(-logs[:, 0])
    free = -np.log(1 / (np.exp(logs) - low) - 1 / (high - low))
    lowest, width, centre, *axes = _rows(
        "parameter_table", low, high - low, free.mean(axis=0), *spread(free).T
    )

    u = pm.Flat("u_parameters", shape=len(PARAMETERS))
    x = centre + sum(axis * u[i] for i, axis in enumerate(axes))
    squeeze = 1 + pt.exp(x) / width
    values = [(lowest + pt.exp(x) / squeeze)[i] for i in range(len(PARAMETERS))]
    densities = (pm.logp(priors[name].dist(name), values[i]) for i, name in enumerate(PARAMETERS))
    pm.Potential("prior", sum(densities) + (x - 2 * pt.log(squeeze)).sum())
    return values


def _rows(name: str, *values: ArrayLike) -> list[TensorVariable]:
    """Return `values` as the rows of one `pm.Data`, as each further one adds seconds of compilation."""
    table = pm.Data(name, np.array(values, dtype=float))
    return [table[row] for row in range(len(values))]


def _unseen(design: Design, guide: Guide) -> tuple[TensorVariable, TensorVariable]:
    """Return the places of the dry and the missing w, and their values. A softplus keeps the dry below 0."""
    months, gauges = np.divmod(design.unseen, design.rain.shape[1])
    is_dry = np.arange(len(months)) < design.dry
    spatial = design.spatial(*np.exp(guide.logs.mean(axis=0)[1:]))
    given_the_others = spatial.precision.diagonal()[gauges] ** -0.5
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
