"""Priors, and a fit's predictions held against its record."""

import math
import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import stats

from zoo.checks.loo import loo_pit
from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.core.groups import predictive_groups
from zoo.core.sites.fit import SitesFit
from zoo.core.spec import Spec, require_spec
from zoo.plots.axes import CONTRAST, DATA, GUIDE, MODEL, axes, band, legend, plain, plain_logarithms, quantity
from zoo.series.record import Floats, SeriesLike

_REPLICATES, _COLUMNS, _MOST_PANELS = 200, 3, 18


def priors(
    spec: Spec, y: SeriesLike, x: SeriesLike | None = None, *, seed: int | None = 0
) -> NDArray[np.object_]:
    """Draw the prior of each parameter for these data. One with seasons or lags shows its first element."""
    return _panels(*require_spec(spec).bind(y, x), None, seed)


def prior_posterior(fit: Fit, *, seed: int | None = 0) -> NDArray[np.object_]:
    """Draw each parameter's posterior over its prior. Where the two are alike, the record has said little."""
    return _panels(fit.spec, fit.data, fit.posterior, seed)


def predictive(fit: Fit, *, site: str | None = None, ax: Axes | None = None, seed: int | None = 0) -> Axes:
    """Draw the record's duration curve among those of the model's one-step predictions of it.

    The sites of a table make one curve, unless a `site` is named.
    """
    groups, ax = _one_step(fit.thinned(_REPLICATES), np.random.default_rng(seed), site), axes(ax)
    observed = groups["observed_data"]["y"]
    drawn = groups["posterior_predictive"]["y"].to_numpy().reshape(-1, observed.size)
    ranks = np.unique(np.linspace(0, observed.size - 1, 400).astype(int))
    exceeded = 100 * (1 - (ranks + 0.5) / observed.size)
    low, middle, high = np.quantile(np.sort(drawn)[:, ranks], [0.05, 0.5, 0.95], axis=0)
    band(ax, exceeded, low, high, "90% interval of predicted records")
    ax.plot(exceeded, middle, color=MODEL, linewidth=1, label="Their median")
    ax.plot(exceeded, np.sort(observed)[ranks], color=DATA, linewidth=1.2, label="Record")
    ax.set(
        xlabel="Share of the time exceeded (%)",
        ylabel=quantity(fit.data.y.series.rename(site or fit.data.y.series.name)),
    )
    ax.set_yscale("log" if min(low.min(), observed.min()) > 0 else "linear")
    plain_logarithms(ax.yaxis)
    legend(ax)
    return ax


def pit(fit: Fit, *, site: str | None = None, ax: Axes | None = None, seed: int | None = 0) -> Axes:
    """Draw the LOO-PIT: where each value falls in its own leave-one-out forecast. It should be flat.

    It holds all the sites of a table, unless a `site` is named.
    """
    ax, rng, few = axes(ax), np.random.default_rng(seed), fit.thinned(5 * _REPLICATES)
    groups = _one_step(few, rng, site)
    places = loo_pit(groups["log_likelihood"]["y"], groups, rng)
    bins = int(np.clip(len(places) // 15, 4, 20))
    low, high = stats.binom.interval(0.95, len(places), 1 / bins)
    band(ax, [0, 1], low, high, "95% interval of a bar under a right model", GUIDE)
    ax.hist(places, bins, range=(0, 1), color=MODEL, alpha=0.75, rwidth=0.92, label="Record")
    ax.set(xlabel="Chance of a lower value, in the forecast made without it", ylabel="Values", xlim=(0, 1))
    legend(ax)
    return ax


def _panels(spec: Spec, data: Data, posterior: xr.Dataset | None, seed: int | None) -> NDArray[np.object_]:
    prior, coords = (
        spec.draw_parameters(data, spec.pictured_draws, np.random.default_rng(seed)),
        spec.coordinates(data),
    )
    names = list(spec.parameter_dims)[:_MOST_PANELS]
    columns = min(len(names), _COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(9, 0.5 + 1.9 * rows), layout="constrained", squeeze=False
    )
    for ax in grid.flat[len(names) :]:
        ax.remove()
    for ax, name in zip(grid.flat, names, strict=False):
        dims = spec.parameter_dims[name]
        before = _first(prior[name], 1) if name in prior else None
        _panel(ax, before, None if posterior is None else _first(posterior[name].to_numpy(), 2))
        labels = ", ".join(f"{dim} {np.asarray(coords[dim])[0]}" for dim in dims)
        ax.set_xlabel("\n".join(textwrap.wrap(plain(f"{name} ({labels})" if dims else name), 36)))
    handles = {
        label: h for ax in figure.axes for h, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if posterior is not None:
        figure.legend(handles.values(), handles.keys(), loc="outside upper left", ncols=2, frameon=False)
    return grid.ravel()[: len(names)]


def _first(draws: Floats, leading: int) -> Floats:
    values = draws.reshape(math.prod(draws.shape[:leading]), -1)[:, 0]
    return values[np.isfinite(values)]


def _panel(ax: Axes, prior: Floats | None, posterior: Floats | None) -> None:
    """Draw both as densities that are scaled to one height, as a posterior can be far the narrower."""
    shown = {"Prior": (prior, CONTRAST, 0.01), "Posterior": (posterior, MODEL, 0.001)}
    drawn: dict[str, Any] = {
        label: (values, colour, np.quantile(values, [tail, 1 - tail]))
        for label, (values, colour, tail) in shown.items()
        if values is not None
    }
    ends = np.ravel([ends for *_, ends in drawn.values()])
    logarithmic = len(ends) > 0 and 0 < 50 * ends.min() < ends.max() and ends.max() > 1
    for label, (values, colour, (low, high)) in drawn.items():
        edges = (np.geomspace if logarithmic else np.linspace)(low, high, 31)
        counts, _ = np.histogram(values, edges)
        ax.stairs(counts / counts.max(), edges, fill=True, color=colour, alpha=0.5, label=label)
    if prior is None:
        ax.text(0.5, 0.93, "Improper prior", transform=ax.transAxes, ha="center", color=CONTRAST)
    ax.set(xscale="log" if logarithmic else "linear", yticks=[], ylim=(0, 1.15))
    plain_logarithms(ax.xaxis)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _one_step(fit: Fit, rng: np.random.Generator, site: str | None) -> dict[str, xr.Dataset]:
    groups = predictive_groups(fit.terms, fit.observations, fit.data.y, fit.one_step_draws(rng))
    groups["log_likelihood"] = fit.terms
    if site is None:
        return groups
    if not isinstance(fit, SitesFit):
        raise ValueError("This is not a fit of a table of sites. Leave site out.")
    return {name: fit.at_site(group, site) for name, group in groups.items()}
