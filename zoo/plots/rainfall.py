"""Plots of rainfall at gauges and over a basin."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from zoo.errors import interval_bounds, require_choice
from zoo.geography import sphere
from zoo.geography.network import Network
from zoo.geography.outline import BasinLike, read_outline
from zoo.models.rainfall.fit import RainfallFit
from zoo.plots.axes import CONTRAST, DATA, GUIDE, MODEL, axes, band, legend, plain, time_axis

__all__ = ["areal", "component", "dry_months", "map", "network", "thiessen_quantiles"]

_STATISTICS = {"mean": ("Mean", "Blues"), "sd": ("Standard deviation", "Oranges")}


def network(rainfall: xr.DataArray, basin: BasinLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Map the gauges, coloured by the mean of their monthly rain, and the outline of any `basin`."""
    gauges, ax = Network.of(rainfall), _map_axes(ax)
    dots = _geography(ax, gauges, basin, c=gauges.rain.mean("time"), cmap="Blues", s=60)
    ax.figure.colorbar(dots, ax=ax, label=_label("Mean monthly rain", gauges.rain.attrs))
    return ax


def map(
    fit: RainfallFit,
    month: Any,
    basin: BasinLike | None = None,
    statistic: str = "mean",
    *,
    covariates: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the posterior ``"mean"`` or ``"sd"`` of one month's rain, with the gauges and any `basin`.

    On the map of the mean, each gauge is filled with what it caught. A cross did not report.
    """
    require_choice("statistic", statistic, _STATISTICS)
    maps, ax = fit.map(month, basin, covariates=covariates), _map_axes(ax)
    (name, colours), values = _STATISTICS[statistic], maps[statistic]
    caught = fit.y.sel(time=maps["time"]).to_numpy()
    shown = np.append(values, caught) if statistic == "mean" else values.to_numpy()
    scale = {"cmap": colours, "vmin": np.nanmin(shown), "vmax": np.nanmax(shown)}
    image = ax.pcolormesh(maps["lon"], maps["lat"], values, rasterized=True, **scale)
    fill = {"c": caught, **scale} if statistic == "mean" else {"color": "white"}
    _geography(ax, fit.network, basin, s=np.where(np.isnan(caught), 0, 36), **fill)
    silent = sphere.unwrap(fit.network.points, fit.network.origin)[np.isnan(caught)]
    ax.plot(*silent.T, "x", color=DATA, markersize=5)
    ax.figure.colorbar(image, ax=ax, label=_label(f"{name} of rain", values.attrs))
    ax.set_title(f"{pd.Timestamp(maps['time'].to_numpy()[()]):%B %Y}", loc="left")
    return ax


def component(
    fit: RainfallFit,
    name: str = "level",
    level: float = 0.95,
    *,
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the path of one of `fit.components`, with a band of probability `prob`, or else `level`."""
    paths, level = fit.components(), level if prob is None else prob
    require_choice("name", name, list(paths.indexes["component"]))
    path, ax = paths.sel(component=name), axes(ax)
    time, unit = path.indexes["time"], f"{plain(path.attrs.get('units', 'rain'))}$^{{1/\\beta}}$"
    lower, upper = path.quantile(interval_bounds(level), ("chain", "draw"))
    band(ax, time, lower, upper, f"{100 * level:g}% posterior interval")
    ax.plot(time, path.mean(("chain", "draw")), color=MODEL, linewidth=1, label="Mean")
    time_axis(ax, time)
    if name in fit.spec.trend_terms:
        per = "degree" if name in ("lon", "lat") else "unit"
        ax.set_ylabel(f"Slope in {plain(name)}\n({unit} per {per})")
    else:
        ax.set_ylabel(f"{name.capitalize()}\n({unit})")
    legend(ax)
    return ax


def areal(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the basin's rain and Thiessen's through time, from `fit.compare_thiessen` or some of its rows."""
    ax = axes(ax)
    meaning = f"{100 * table.attrs['level']:g}% posterior interval"
    band(ax, table.index, table["lower"], table["upper"], meaning)
    ax.plot(table.index, table["mean"], color=MODEL, linewidth=1, label="Posterior mean")
    ax.plot(table.index, table["thiessen"], "x", color=CONTRAST, markersize=3.5, label="Thiessen")
    time_axis(ax, table.index)
    ax.set_ylabel(_label("Basin rainfall", table.attrs))
    legend(ax)
    return ax


def thiessen_quantiles(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the quantiles of Thiessen's rain against the posterior mean's, from `fit.compare_thiessen`."""
    both, ax = table.dropna(), axes(ax, (4.5, 4.5))
    ax.axline((0, 0), slope=1, color=GUIDE, linewidth=0.8)
    ax.plot(np.sort(both["mean"]), np.sort(both["thiessen"]), ".", color=MODEL)
    ax.set(
        xlabel=_label("Posterior mean", table.attrs), ylabel=_label("Thiessen", table.attrs), aspect="equal"
    )
    return ax


def dry_months(
    fit: RainfallFit,
    level: float = 0.95,
    *,
    prob: float | None = None,
    seed: int | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot the share of dry gauge-months in each calendar month, in the record and in its replicates."""
    level = level if prob is None else prob
    bounds, months = interval_bounds(level), np.arange(1, 13)
    shares, ax = 100 * fit.replicated_statistics(seed)["Dry months by season"], axes(ax, (6, 3.6))
    lower, upper = np.quantile(shares[1:], bounds, axis=0)
    band(ax, months, lower, upper, f"{100 * level:g}% of replicates")
    ax.plot(months, shares[0], "o", color=DATA, label="Record")
    ax.set_xticks(months, list("JFMAMJJASOND"))
    ax.set(xlabel="Month", ylabel="Dry gauge-months (%)")
    legend(ax)
    return ax


def report_figures(fit: RainfallFit, basin: BasinLike | None = None) -> dict[str, Figure | SubFigure]:
    """Return the figures that the report adds for this family, by caption."""
    figures = {"The gauges.": network(fit.y, basin).figure}
    if not fit.spec.covariate_names:
        figure, pair = plt.subplots(1, 2, figsize=(10, 4), layout="compressed")
        for ax, statistic in zip(pair, _STATISTICS, strict=True):
            map(fit, fit.data.y.series.idxmax(), basin, statistic, ax=ax)
        figures["The wettest month, and its uncertainty. A cross is a gauge that did not report."] = figure
    return figures | {
        "The level of the Gaussian field w, whose power is the rain.": component(fit).figure,
        "How often the gauges are dry, in the record and in the model.": dry_months(fit).figure,
    }


def _geography(ax: Axes, gauges: Network, basin: BasinLike | None, **style: Any) -> Any:
    """Draw the outline and the gauges to scale, and return the gauges' dots."""
    if basin is not None:
        for ring in shapely.get_rings(shapely.get_parts(read_outline(basin))):
            ax.plot(*sphere.unwrap(shapely.get_coordinates(ring), gauges.origin).T, color=DATA, linewidth=1)
    ax.set(xlabel="Longitude (°)", ylabel="Latitude (°)", aspect=1 / np.cos(np.radians(gauges.origin[1])))
    ax.locator_params(nbins=5)
    return ax.scatter(*sphere.unwrap(gauges.points, gauges.origin).T, edgecolors=DATA, zorder=3, **style)


def _map_axes(ax: Axes | None) -> Axes:
    # Only this layout keeps a colour bar as tall as a map of fixed aspect, with every label on the page.
    return plt.subplots(figsize=(6, 4.5), layout="compressed")[1] if ax is None else ax


def _label(name: str, attrs: Any) -> str:
    return plain(f"{name} ({attrs['units']})" if attrs.get("units") else name)
