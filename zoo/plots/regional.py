"""The figures of a regional autoregression."""

import calendar
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from zoo.errors import interval_bounds
from zoo.models.regional.fit import RegionalARFit
from zoo.plots.axes import (
    DATA,
    GUIDE,
    MODEL,
    axes,
    band,
    legend,
    plain,
    plain_logarithms,
    quantity,
    time_axis,
)
from zoo.series.table import require_site

_DRAWS, _MOST_LABELLED = 250, 12
_EXCEEDANCE = np.linspace(0.01, 0.99, 50)


def filled(fit: RegionalARFit, site: str | None = None, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Plot a site's record with its gaps filled. By default it is the site with the most gaps."""
    ax, record = axes(ax), _record(fit, site)
    table = fit.with_draws(_DRAWS).filled_table(prob).xs(record.name, level="site")
    # The line of a gap reaches the recorded months beside it, or a single month would not show.
    table = table.where(record.isna().rolling(3, center=True, min_periods=1).max() > 0)
    band(ax, table.index, table["lower"], table["upper"], f"{100 * prob:g}% interval")
    ax.plot(table["median"], color=MODEL, linewidth=0.7, label="Filled")
    ax.plot(record, color=DATA, linewidth=0.9, label="Record")
    time_axis(ax, table.index)
    ax.margins(x=0.01)
    return _of_flows(ax, record, table["lower"])


def seasonal_means(
    fit: RegionalARFit, site: str | None = None, *, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot a site's mean flow in each month of the filled table, beside that of its own record."""
    ax, record = axes(ax), _record(fit, site)
    own = record.groupby(pd.DatetimeIndex(record.index).month).mean()
    _beside(ax, fit.with_draws(_DRAWS).seasonal_means().sel(site=record.name), own, prob)
    ax.set_xticks(own.index, calendar.month_abbr[1:])
    ax.set(ylabel=quantity(record), ylim=(0, None))
    legend(ax)
    return ax


def flow_duration(
    fit: RegionalARFit, site: str | None = None, *, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot a site's flow-duration curve in the filled table, beside that of its own record."""
    ax, record = axes(ax), _record(fit, site)
    own = record.quantile(1 - _EXCEEDANCE).set_axis(100 * _EXCEEDANCE)
    lower = _beside(ax, fit.with_draws(_DRAWS).flow_duration(_EXCEEDANCE).sel(site=record.name), own, prob)
    ax.set_xlabel("Share of the months exceeded (%)")
    return _of_flows(ax, record, lower)


def borrowing(fit: RegionalARFit) -> NDArray[np.object_]:
    """Plot the years of record that each site has gained, and the weight that it gives to each neighbour."""
    table, weights = fit.with_draws(_DRAWS).site_table(), fit.weights.to_numpy()
    names, few = list(map(plain, table.index)), len(table) <= _MOST_LABELLED
    size = (9, 2 + len(names) * (0.35 if few else 0.11))
    figure, (left, right) = plt.subplots(1, 2, figsize=size, sharey=True, layout="constrained")
    places, text = np.arange(len(names)), {"fontsize": "medium" if few else min(6, 240 / len(names))}
    left.barh(places, table["years"], color=GUIDE, label="Recorded")
    gained = table["equivalent_years"] - table["years"]
    left.barh(places, gained, left=table["years"], color=MODEL, label="Borrowed")
    left.set_xlabel("Years of record for the long-term mean")
    left.set_yticks(places, names, fontsize="medium" if few else 6)
    left.spines[["top", "right"]].set_visible(False)
    legend(left)
    image = right.imshow(weights, cmap="RdBu", vmin=-1, vmax=1, aspect="auto")
    right.set_xticks(places, names, rotation=90, **text)
    right.set_xlabel("Neighbour")
    for row, column in np.argwhere(np.isfinite(weights)) if few else ():
        colour = "white" if abs(weights[row, column]) > 0.6 else DATA
        right.text(column, row, f"{weights[row, column]:.2f}", ha="center", va="center", color=colour, size=7)
    figure.colorbar(image, label="Weight")
    return np.array([left, right], object)


def report_figures(fit: RegionalARFit) -> dict[str, Any]:
    """Return the figures of a forecast's report, under their captions."""
    return {"What each site borrowed, and from which neighbours.": borrowing(fit)[0].figure}


def _record(fit: RegionalARFit, site: str | None) -> pd.Series:
    table = fit.y
    return table[table.count().idxmin() if site is None else require_site(site, table.columns)]


def _beside(ax: Axes, draws: xr.DataArray, own: pd.Series, prob: float) -> Any:
    lower, upper, median = draws.quantile([*interval_bounds(prob), 0.5], ("chain", "draw")).to_numpy()
    band(ax, own.index, lower, upper, f"{100 * prob:g}% interval")
    ax.plot(own.index, median, color=MODEL, label="Filled")
    ax.plot(own, color=DATA, linestyle="--", linewidth=1, label="Record alone")
    return lower


def _of_flows(ax: Axes, record: pd.Series, lower: Any) -> Axes:
    # A logarithmic axis would hide a river's dry months.
    ax.set(ylabel=quantity(record), yscale="linear" if (record == 0).any() or (lower == 0).any() else "log")
    plain_logarithms(ax.yaxis)
    legend(ax)
    return ax
