"""Plots of a record and of its forecast."""

import math
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from zoo.errors import DataError, require_count, warn
from zoo.forecasting.tables import forecast_table
from zoo.plots.axes import DATA, MODEL, axes, legend, plain, quantity, time_axis
from zoo.series.record import Record, SeriesLike
from zoo.series.table import columns_of, is_table, require_site

_MOST_PANELS = 12
_FAN = {
    "95% predictive interval": ("q2.5", "q97.5", "#cce3f0"),
    "80%": ("q10", "q90", "#99c7e0"),
    "50%": ("q25", "q75", "#66aad1"),
}


def record(y: SeriesLike, *, ax: Axes | None = None) -> Any:
    """Plot a record. The line breaks at its gaps. A table of sites gets an array of panels."""
    if is_table(y):
        columns = columns_of(y)
        return _panels(
            list(columns),
            getattr(y, "attrs", {}).get("units"),
            ax,
            lambda site, panel: record(columns[site], ax=panel),
        )
    series, ax = Record.of(y).series, axes(ax)
    _line(ax, series)
    time_axis(ax, series.index)
    ax.set_ylabel(quantity(series))
    return ax


def forecast(
    paths: xr.DataArray,
    y: SeriesLike | None = None,
    *,
    history: int | None = None,
    site: str | None = None,
    ax: Axes | None = None,
) -> Any:
    """Plot a fan chart: the median of `paths`, and its central 50%, 80% and 95% predictive intervals.

    Parameters
    ----------
    paths
        The result of `fit.forecast`.
    y
        The record. Values that fall within the forecast are drawn over the fan.
    history
        How many steps before the forecast to show. By default three times its length, and at least 24.
    site
        The one site to show, if `paths` have many. By default each gets a panel, and the result is an array.
    ax
        The axes to draw on.
    """
    if site is not None:
        paths = paths.sel(site=require_site(site, paths.indexes.get("site", pd.Index([]))))
    if "site" in paths.dims:
        sites = list(paths.indexes["site"])
        if y is not None and len(sites) > 1 and not is_table(y):
            raise DataError(
                "The paths have many sites, and y is one series. Give the table, or name a site=."
            )
        return _panels(
            sites,
            paths.attrs.get("units"),
            ax,
            lambda one, panel: forecast(paths.sel(site=one), y, history=history, ax=panel),
        )
    if "site" in paths.coords and (y is None or is_table(y)):
        paths = paths.rename(name := str(paths["site"].item()))
        y = None if y is None else (columns := columns_of(y))[require_site(name, pd.Index(columns))]
    table, ax = forecast_table(paths), axes(ax)
    time = table.index
    if y is not None:
        steps = max(3 * len(time), 24) if history is None else require_count("history", history, minimum=0)
        series = Record.of(y).series.loc[: time[-1]]
        _line(ax, series.iloc[max((series.index < time[0]).sum() - steps, 0) :])
    for level, (lower, upper, colour) in _FAN.items():
        if len(time) == 1:
            ax.vlines(time, table[lower], table[upper], color=colour, linewidth=8, label=level)
        else:
            ax.fill_between(time, table[lower], table[upper], color=colour, linewidth=0, label=level)
    ax.plot(time, table["median"], color=MODEL, marker="." if len(time) <= 24 else "", label="Median")
    time_axis(ax, time)
    ax.set_ylabel(quantity(paths))
    legend(ax)
    return ax


def _panels(
    sites: list[str], units: str | None, ax: Axes | None, draw: Callable[[str, Axes], object]
) -> NDArray[np.object_]:
    """Draw each site in a panel of one figure, with one legend above them all."""
    if ax is not None:
        raise ValueError("One ax cannot hold many sites. Choose one site, or leave ax out.")
    if len(sites) > _MOST_PANELS:
        warn(f"Only the first {_MOST_PANELS} of the {len(sites)} sites are drawn. Select the ones to show.")
    sites, columns = sites[:_MOST_PANELS], 1 + (len(sites) > 4)
    rows = math.ceil(len(sites) / columns)
    figure = plt.figure(figsize=(9, 0.8 + 1.7 * rows), layout="constrained")
    for place, site in enumerate(sites):
        panel = figure.add_subplot(rows, columns, place + 1, sharex=figure.axes[0] if place else None)
        draw(site, panel)
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_title(plain(site), loc="left", fontsize="medium")
        panel.set_ylabel(plain(units or ""))
        if place < len(sites) - columns:
            panel.set_xlabel("")
        if own := panel.get_legend():
            own.remove()
    handles, labels = panel.get_legend_handles_labels()
    if len(labels) > 1:
        figure.legend(handles, labels, loc="outside upper left", ncols=5, frameon=False)
    return np.array(figure.axes, object)


def _line(ax: Axes, series: pd.Series) -> None:
    # A value between two gaps has no line to show it.
    alone = (series.shift(1).isna() & series.shift(-1).isna()).to_numpy()
    ax.plot(series.index, series, color=DATA, linewidth=0.9, marker=".", markevery=alone, label="Record")
