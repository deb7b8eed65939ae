"""The rainfall model as it is sampled, with the states θ_t and the smooth field z_t integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from zoo.distributions.density_op import Density
from zoo.models.rainfall.analyses.effects import SPREADS, WAVES
from zoo.models.rainfall.correlation import correlation
from zoo.models.rainfall.fast.collapsed import marginal
from zoo.models.rainfall.fast.scaled_noise import scaled_marginal
from zoo.models.rainfall.inputs import PARAMETERS, Design
from zoo.models.rainfall.kernels.gibbs import Guide, named, spread
from zoo.models.rainfall.kernels.pilot import carried, mean_effects, offset_tables, untrended
from zoo.priors import Priors
from zoo.series.record import Floats


def build(design: Design, priors: Priors) -> pm.Model:
    """Return the posterior of the parameters, and of w at the dry and the missing gauge-months.

    Inside the model the rain X is in units of a typical wet month; `sigma2` and the unseen `w` are reported
    in the data's. The samplers move in `u_parameters` and `u_unseen`, which are roughly standard normal, and
    in the like for the options.
    """
    guide = Guide.of(design, priors)
    with pm.Model(coords={"unseen": np.arange(len(design.unseen))}) as model:
        log_X = pm.Data("log_X", np.log(design.complete(beta=1.0, unseen=1.0)).ravel())
        distance, H = pm.Data("distance", design.distance), pm.Data("H", design.H)
        typical, wet, shift = _rows("rain_scale", design.typical, len(design.wet), guide.target.shift)

        beta, stated, zeta2, lam = _parameters(design, priors, guide)
        sigma2 = stated * pt.exp(-shift / beta)
        log_scale, size, offset = _options(design, priors, guide)

        w, unit = pt.exp(log_X / beta), typical ** (1 / beta)
        pm.Potential("jacobian", (1 / beta - 1) * log_X.sum() - wet * pt.log(beta * typical))
        if len(design.unseen):
            places, unseen = _unseen(design, guide)
            if design.gauge_effects:
                unseen += _with_offsets(design, places, size / beta, offset)
            w = w[places].set(unseen)
            pm.Deterministic("w", unit * unseen, dims="unseen")

        V = correlation(design.correlation, lam * distance, pt)
        Sigma = sigma2 * (V + zeta2 * pt.eq(distance, 0))
        centred = w - 1 - (size[:, None] * offset / beta).ravel() if design.gauge_effects else w - 1
        pm.Potential("field", _field(design, centred, log_scale, Sigma, H))

        for name, value in {"beta": beta, "sigma2": sigma2 * unit**2, "zeta2": zeta2, "lam": lam}.items():
            pm.Deterministic(name, value)
    return model


def _field(design: Design, centred: Any, log_scale: Any, Sigma: Any, H: Any) -> Any:
    """Return the log density of the flat, `centred` w, given any `log_scale` of each month's weather."""
    F, filtered = design.dynamics.F, design.dynamics.filtered
    if log_scale is None:
        return Density(marginal)(centred, Sigma, H, pm.Data("gains", np.dstack([F, filtered.A, filtered.Q])))
    system = np.hstack([F, filtered.W])
    system[0, F.shape[1] :] += design.C0 * np.eye(F.shape[2])
    each = log_scale[pt.arange(centred.shape[0]) // H.shape[0]]
    packed = pt.concatenate([centred * pt.exp(-each), log_scale])
    return Density(scaled_marginal)(packed, Sigma, H, pm.Data("system", system)) - each.sum()


def _options(design: Design, priors: Priors, guide: Guide) -> tuple[Any, Any, Any]:
    """Return each month's log scale of the weather and size of the offsets, and those. Any may be None."""
    draws, logs = named(design, guide.extra), {}
    cycle: Any = pm.Data("cycle", design.cycle) if design.seasonal_variance else None
    for name in (name for name in WAVES if name in draws):
        centre, sd = _rows(f"{name}_table", draws[name].mean(axis=0), draws[name].std(axis=0) + 1e-6)
        wave = pm.Deterministic(name, centre + sd * pm.Flat(f"u_{name}", shape=design.sizes[name]))
        pm.Potential(f"{name}_density", pm.logp(priors[name].dist(name), wave).sum())
        logs[name] = (cycle[:, : design.sizes[name]] * wave).sum(axis=1)
    if not design.gauge_effects:
        return logs.get("weather_wave"), None, None
    size = pt.exp(logs["offset_wave"]) if logs else pm.Data("every_month", np.ones(len(design.rain)))
    return logs.get("weather_wave"), size, _offsets(design, priors, guide, size[:12])


def _offsets(design: Design, priors: Priors, guide: Guide, size: Any) -> TensorVariable:
    """Return the offsets, from coordinates that are near standard normal whatever their spreads and `size`.

    They are whitened by their normal conditional, as it is when the other unknowns are at the pilot's mean.
    """
    draws, (shares, axes) = named(design, guide.extra), design.offset_axes
    logs = np.log(np.column_stack([draws[name] for name in SPREADS]))
    priors = {name: priors[name] for name in SPREADS}
    sigma, tau = _positive("spreads", priors, *_whitened("spreads", priors, _free(priors, logs)))
    variance = sigma**2 * pm.Data("offset_shares", shares) + tau**2

    pull, contrasts, trend, collapse = (
        pm.Data(f"offset_{name}", table) for name, table in offset_tables(design, guide)._asdict().items()
    )
    along = (trend * (size[:, None] * size)).sum(axis=(2, 3))
    precision = (size**2).mean() * contrasts + collapse @ along @ collapse.T + pt.diag(1 / variance)
    root: Any = pt.linalg.cholesky(precision)
    white = pt.linalg.solve_triangular(root, size @ pull, lower=True) + pm.Flat(
        "u_offset", shape=variance.shape
    )
    x: Any = pt.linalg.solve_triangular(root.T, white, lower=False)
    pm.Potential("offset_density", -(pt.log(pt.diag(root)) + (pt.log(variance) + x**2 / variance) / 2).sum())
    for name, value in zip(SPREADS, (sigma, tau), strict=True):
        pm.Deterministic(name, value)
    return pm.Deterministic("offset", pm.Data("offset_axes", axes) @ x)


def _parameters(design: Design, priors: Priors, guide: Guide) -> list[TensorVariable]:
    """Return the paper's parameters as their priors state them.

    The data fix how much two gauges differ, σ²(1 − V + ζ²), far better than they fix its parts. On a small
    network σ² therefore follows a thin, curved ridge, on which NUTS diverges. So we sample that product in
    its place. The shear has a Jacobian of 1, and the pilot weakens it where a prior holds σ² still.
    """
    logs, priors = guide.logs.copy(), {name: priors[name] for name in PARAMETERS}
    logs[:, 1] += guide.target.shift * np.exp(-logs[:, 0])
    free, spacing = _free(priors, logs), design.distance[design.distance > 0].mean()

    def log_contrast(zeta2: Any, lam: Any, km: Any, xp: Any) -> Any:
        return xp.log(1 - correlation(design.correlation, lam * km, xp) + zeta2)

    drawn = log_contrast(np.exp(logs[:, 2]), np.exp(logs[:, 3]), spacing, np)
    others = np.column_stack([drawn, free[:, [0, 2, 3]], np.ones(len(free))])
    slope = np.clip(-np.linalg.lstsq(others, free[:, 1])[0][0], 0, 1)
    free[:, 1] += slope * drawn

    x, bounds = _whitened("parameters", priors, free)
    shear, km = _rows("ridge", slope, spacing)
    values = _bounded(x, *bounds)
    x = x[1].inc(-shear * log_contrast(values[2], values[3], km, pt))
    return _positive("parameters", priors, x, bounds)


def _free(priors: Priors, logs: Floats) -> Floats:
    """Return the free x of the pilot's `logs`, which have a column for each of the `priors`."""
    low, high = np.transpose([prior.support for prior in priors.values()])
    return -np.log(1 / (np.exp(logs) - low) - 1 / (high - low))


def _bounded(x: Any, low: Any, width: Any) -> TensorVariable:
    """Return the values of a free `x`, by a logistic curve between two bounds, and by eˣ with none."""
    return low + pt.exp(x) / (1 + pt.exp(x) / width)


def _whitened(label: str, priors: Priors, free: Floats) -> tuple[Any, tuple[Any, Any]]:
    """Return an x that varies as the draws `free` do, and the lower bounds and widths of the `priors`."""
    low, high = np.transpose([prior.support for prior in priors.values()])
    lowest, width, centre, *axes = _rows(
        f"{label}_table", low, high - low, free.mean(axis=0), *spread(free).T
    )
    u = pm.Flat(f"u_{label}", shape=len(priors))
    return centre + sum(axis * u[i] for i, axis in enumerate(axes)), (lowest, width)


def _positive(label: str, priors: Priors, x: Any, bounds: tuple[Any, Any]) -> list[TensorVariable]:
    """Return a positive value for each of the `priors`, and give the free `x` its density."""
    values = [_bounded(x, *bounds)[i] for i in range(len(priors))]
    densities = (pm.logp(priors[name].dist(name), values[i]) for i, name in enumerate(priors))
    pm.Potential(f"{label}_density", sum(densities) + (x - 2 * pt.log(1 + pt.exp(x) / bounds[1])).sum())
    return values


def _rows(name: str, *values: ArrayLike) -> list[TensorVariable]:
    """Return `values` as the rows of one `pm.Data`, as each further one adds seconds of compilation."""
    table = pm.Data(name, np.array(values, dtype=float))
    return [table[row] for row in range(len(values))]


def unseen_frame(design: Design, guide: Guide) -> tuple[Floats, Floats, Floats]:
    """Return the sd of each unseen w given the others, and its centre and `_stretch` in that unit."""
    months, gauges = np.divmod(design.unseen, design.rain.shape[1])
    spatial = design.spatial(*np.exp(guide.logs.mean(axis=0)[1:]))
    scale = np.broadcast_to(mean_effects(design, guide).scale, (len(design.rain), 1))[months, 0]
    sd = scale * spatial.precision.diagonal()[gauges] ** -0.5
    draws = (guide.unseen - carried(design, guide)) / sd
    draws[:, : design.dry] -= np.log(-np.expm1(draws[:, : design.dry].clip(max=-1e-12)))
    return sd, draws.mean(axis=0), _stretch(draws, months)


def _unseen(design: Design, guide: Guide) -> tuple[TensorVariable, TensorVariable]:
    """Return the places of the dry and the missing w, and their values. A softplus keeps the dry below 0."""
    months = design.unseen // design.rain.shape[1]
    is_dry = np.arange(len(months)) < design.dry
    dry, sd, centre, stretch = _rows("unseen_table", is_dry, *unseen_frame(design, guide))
    index = pm.Data("unseen_index", np.array([design.unseen, months]))
    places, month = index[0], index[1]

    u = pm.Flat("u_unseen", dims="unseen")
    v = centre + u + stretch * pt.zeros(month.max() + 1)[month].inc(u)[month]
    cut = dry * pt.log1p(pt.exp(dry * v))  # Uncompiled, `pt.softplus` would loop in Python.
    pm.Potential("censoring", -cut.sum())
    return places, sd * (v - cut)


def _with_offsets(design: Design, places: Any, load: Any, offset: Any) -> Any:
    """Return what the unseen w at these `places` carry of the offsets: `carried`, for one draw."""
    missing = pm.Data("missing", np.isnan(design.rain).astype(float))
    return (missing * load[:, None] * (pm.Data("untrended", untrended(design)) @ offset)).ravel()[places]


def _stretch(draws: Floats, months: np.ndarray) -> Floats:
    """Return how much of the sum of its month each value needs, to vary with the others as `draws` do."""
    stretch, deviations = np.zeros(len(months)), draws - draws.mean(axis=0)
    for month in np.flatnonzero(np.bincount(months) > 1):
        block = deviations[:, months == month]
        together, apart = block.shape[1] * block.mean(axis=1).var(), block.var(axis=1, ddof=1).mean()
        stretch[months == month] = max(np.sqrt(together / apart) - 1, 0) / block.shape[1]
    return stretch
