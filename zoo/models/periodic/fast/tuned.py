"""The model as sampled: the written one, in coordinates where each season's posterior is nearly round."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from zoo.distributions.density_op import Density
from zoo.models.periodic.inputs import Design
from zoo.models.periodic.kernels import barrier, pilot
from zoo.models.periodic.kernels.families import NOISE
from zoo.models.periodic.kernels.gamma import weighted_misfit
from zoo.models.periodic.kernels.season import FLASHY_KAPPA, Season, normal_moments, seasons_of, to_theta
from zoo.models.periodic.model import only
from zoo.priors import REAL, Prior, Priors
from zoo.sampling.compiled import start_at
from zoo.series.record import Floats

_FAR = 1e100


def build(design: Design, priors: Priors, defaults: Priors, *, observed: bool = False) -> pm.Model:
    """Return the model in `w`, which maps to θ: each season's intercept or η̄, its φ and its ψ.

    Seasons with fewer terms than the longest are padded with entries of `w` that nothing depends on, so that
    rivers with different orders can share a compiled model. A Gamma likelihood is one compiled operation,
    unless the flows must be an `observed` variable.
    """
    noise, shape = NOISE[design.family], design.used.shape
    shapes = {name: shape if name == "phi" else shape[:1] for name in ("intercept", "phi", "psi")}
    others = {name: priors[name] for name in shapes if name in priors and priors[name].family != "Normal"}
    guides = {**priors, **{name: _normal_like(others[name], shapes[name]) for name in others}}
    seasons = seasons_of(design, guides | {noise: defaults[noise]})
    maps = [to_theta(regression, priors) for regression in design.regressions]
    positive = all(name in others and others[name].support[0] >= 0 for name in ("intercept", "phi"))

    with pm.Model(coords={**design.coords, "time": design.time}) as model:
        theta = _whitened(design.family, seasons, maps, positive)
        if any(prior.support != REAL for prior in others.values()):
            ends = {name: _ends(others.get(name), shapes[name]) for name in shapes}
            low, high = (design.terms({name: ends[name][end] for name in ends}) for end in (0, 1))
            theta = _bounded(theta, low, high, seasons, maps)

        X, to_beta = _regressors(design, maps)
        beta = _times(pm.Data("to_beta", to_beta), theta)
        pm.Deterministic("intercept", beta[:, 0], dims="season")
        pm.Deterministic("phi", beta[:, 1:-1], dims=("season", "lag"))
        if design.year:
            pm.Deterministic("psi", beta[:, -1], dims="season")

        mean, sd = map(_stacked, normal_moments(design, guides))
        normal = _stacked(design.terms({name: np.array(name not in others) for name in shapes}))
        weight = pm.Data("weight", np.divide(normal, sd**2, out=normal, where=normal > 0))
        pm.Potential("normal_priors", -(weight * (theta - pm.Data("mean", mean)) ** 2).sum() / 2)
        for name, prior in others.items():
            value = model[name]
            if name == "phi" and not design.used.all():
                prior, value = only(prior, design.used), value[design.used.nonzero()]
            pm.Potential(f"{name}_density", pm.logp(prior.dist(name), value).sum())

        spread = priors[noise].to_pymc(noise, dims="season")
        if design.family == "gamma" and not observed:
            pm.Potential("y", _gamma_likelihood(design, X, theta, spread))
        else:
            Y, s = pm.Data("Y", design.y, dims="time"), pm.Data("s", design.seasons, dims="time")
            eta = (pm.Data("X", X, dims=("time", "term")) * theta[s]).sum(axis=1)
            if design.family == "gamma":
                f, tau = pm.Data("floor", design.floors[design.seasons], dims="time"), (spread**-2)[s]
                mu = pt.switch(eta >= f, eta, f / (2 - pt.minimum(eta, f) / f))
                pm.Gamma("y", alpha=tau, beta=tau / mu, observed=Y, dims="time")
            else:
                likelihood = pm.LogNormal if design.family == "lognormal" else pm.Normal
                likelihood("y", mu=eta, sigma=spread[s], observed=Y, dims="time")

        low, high = _ends(priors[noise], shape[:1])
        inside = np.minimum(1.1 * low, (low + high) / 2), np.maximum(high / 1.1, (low + high) / 2)
        start_at(**{noise: np.clip([season.tau**-0.5 for season in seasons], *inside)})
    return model


def _gamma_likelihood(design: Design, X: Floats, theta: Any, kappa: Any) -> Any:
    """Return the log density of the flows, through the misfit D of `kernels.gamma`."""
    rows = [design.seasons == s for s in range(len(design.regressions))]
    tables = _stacked([np.vstack([X[own].T, design.y[own]]) for own in rows])
    numbers = pm.Data(
        "numbers", [np.sum(rows, axis=1), design.floors, [np.log(design.y[r]).sum() for r in rows]]
    )
    count, log_flows, tau = numbers[0], numbers[2], kappa**-2
    rest = count * (tau * pt.log(tau) - tau - pt.gammaln(tau)) - log_flows
    return rest.sum() - Density(_misfit)(theta, tau, pm.Data("tables", tables), numbers)


def _misfit(theta: Any, tau: Any, tables: Any, numbers: Any) -> tuple[Any, Any, Any]:
    total, d_theta, d_tau = weighted_misfit(theta.copy(), tau.copy(), tables.copy(), numbers.copy())
    return np.asarray(total), d_theta, d_tau


def _whitened(family: str, seasons: Sequence[Season], maps: Sequence[Floats], positive: bool) -> Any:
    """Add `w`, and return θ. Lags are collinear, which a rotation mends; a Gamma season has cliffs too."""
    u = w = pm.Flat("w", dims=("season", "term"))
    padding = pm.Data("padding", 1 - _stacked([np.ones(len(matrix)) for matrix in maps]))
    pm.Potential("padding_density", -(padding * w**2).sum() / 2)
    axes: Sequence[Floats] = [season.axes for season in seasons]
    if family == "gamma":
        # The maximum of a flashy season fits its lowest flows too well, and is far from the typical draw.
        seasons = [pilot.tuned(season) if season.tau**-0.5 > FLASHY_KAPPA else season for season in seasons]
        axes, tables = zip(*map(barrier.rows_near_cliffs, seasons), strict=True)
        if positive:  # The priors keep every predictor above zero, so no cliff is ever crossed.
            tables = tuple(table[:0] for table in tables)
        u, log_volume, *_ = _Unstretch().make_node(w, pm.Data("cliffs", _stacked(tables))).outputs
        pm.Potential("stretch", log_volume.sum())
    centre = _stacked([matrix @ season.centre for matrix, season in zip(maps, seasons, strict=True)])
    return pm.Data("centre", centre) + _times(pm.Data("axes", _stacked(list(map(np.dot, maps, axes)))), u)


def _bounded(
    v: Any, low: Sequence[Floats], high: Sequence[Floats], seasons: Sequence[Season], maps: Sequence[Floats]
) -> Any:
    """Bend `v` into its prior's support, whose ends would be walls. Far from them it stays as it is."""
    inverses = [np.linalg.inv(matrix @ season.axes) for matrix, season in zip(maps, seasons, strict=True)]
    reach = pm.Data("reach", _stacked([1 / np.linalg.norm(inverse, axis=0) for inverse in inverses], 1.0))
    under = pt.softplus((pm.Data("low", _stacked(low, -_FAR)) - v) / reach)
    over = pt.softplus((v - pm.Data("high", _stacked(high, _FAR))) / reach)
    pm.Potential("bend", -(under + over).sum())
    return v + reach * (under - over)


def _regressors(design: Design, maps: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return what θ multiplies at each date, and each season's matrix from θ to (intercept, φ, ψ)."""
    seasons, lags, terms = (len(design.coords[dim]) for dim in ("season", "lag", "term"))
    X, to_beta = np.zeros((len(design.record.time), terms)), np.zeros((seasons, 2 + lags, terms))
    for s, (regression, to_b) in enumerate(zip(design.regressions, map(np.linalg.inv, maps), strict=True)):
        X[regression.rows, : len(to_b)] = regression.X @ to_b
        to_beta[s, [0, *regression.lags, -1][: len(to_b)], : len(to_b)] = regression.to_beta @ to_b
    return X[design.rows], to_beta


def _normal_like(prior: Prior, shape: tuple[int, ...]) -> Prior:
    """Return the normal with the median and the central 68% of `prior`. It only guides the whitening."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        draws = prior.draw((500, *shape), np.random.default_rng(0))
    low, median, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    return Prior("Normal", mu=median, sigma=(high - low) / 2)


def _ends(prior: Prior | None, shape: tuple[int, ...]) -> Floats:
    """Return the two ends of the support of each element."""
    ends = np.broadcast_to(REAL if prior is None else prior.support, (*shape, 2))
    if prior is not None and prior.shape and prior.support != REAL:
        masks = np.eye(np.prod(shape), dtype=bool).reshape(-1, *shape)
        ends = np.reshape([only(prior, mask).support for mask in masks], ends.shape)
    return np.moveaxis(ends, -1, 0).clip(-_FAR, _FAR)


def _stacked(arrays: Sequence[Floats], fill: float = 0.0) -> Floats:
    """Stack the seasons' arrays, padded with `fill` to one shape."""
    stack = np.full((len(arrays), *np.max([array.shape for array in arrays], axis=0).clip(1)), fill)
    for padded, array in zip(stack, arrays, strict=True):
        padded[tuple(map(slice, array.shape))] = array
    return stack


def _times(matrices: Any, vectors: Any) -> Any:
    """Multiply each season's matrix by its vector. At these sizes a loop is quicker than BLAS."""
    return (matrices * vectors[..., None, :]).sum(axis=-1)


class _Unstretch(Density):
    """`barrier.unstretch`, whose last two results are the derivatives of its first two."""

    default_output: Any = None

    def __init__(self) -> None:
        super().__init__(barrier.unstretch)

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [pt.dmatrix(), pt.dvector(), pt.dtensor3(), pt.dmatrix()])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        # A part of the density may use only one of the two results, as the likelihood does.
        d_u, d_volume = (
            result.zeros_like() if isinstance(cotangent.type, DisconnectedType) else cotangent
            for result, cotangent in zip(outputs[:2], cotangents[:2], strict=True)
        )
        slope = _times(outputs[2], d_u) + d_volume[:, None] * outputs[3]
        return [slope, grad_not_implemented(self, 1, inputs[1])]
