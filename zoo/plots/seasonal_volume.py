"""The figures of a regression of a season's volume."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from zoo.errors import DataError, interval_bounds
from zoo.models.seasonal_volume.fit import SeasonalVolumeFit
from zoo.plots.axes import CONTRAST, DATA, GUIDE, MODEL, axes, band, legend, plain, quantity, time_axis

_MOST_PREDICTORS = 30


def influence(
    fit: SeasonalVolumeFit,
    *,
    site: str | None = None,
    issued: str | None = None,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot `fit.influence` for up to 30 predictors at one `site`.

    `issued` is a date such as ``"1 April"``, and by default the middle one.
    """
    table = fit.influence(prob=prob)
    if fit.data.several_sites:
        table = table.loc[_chosen("site", site, table.index.unique("site"))]
    if table.index.nlevels > 1:
        dates = table.index.unique("issued")
        table = table.loc[issued := _chosen("issued", issued or dates[len(dates) // 2], dates)]
    table = table.loc[table["effect"].abs().nlargest(_MOST_PREDICTORS).index].sort_values("effect")
    ax, rows = axes(ax, (9, 1.4 + 0.22 * len(table))), np.arange(len(table))
    ax.axvline(0, color=GUIDE, linewidth=0.7)
    ax.hlines(rows, table["lower"], table["upper"], color=MODEL, label=f"{100 * prob:g}% interval")
    ax.plot(table["effect"], rows, "o", color=MODEL, markersize=4, label="Median")
    ax.set_yticks(rows, list(map(plain, table.index)))
    gain = fit.data.y.series.rename("Gain from one standard deviation more")
    ax.set_xlabel(quantity(gain).replace("\n", " ") + f", on {issued}" * bool(issued))
    legend(ax)
    return ax


def predictions(
    fit: SeasonalVolumeFit,
    x: Any,
    *,
    site: str | None = None,
    prob: float = 0.8,
    seed: int | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot `fit.predict(x)` at one `site`, as for one year's issue dates, against the past years' range."""
    drawn, volumes, chances = fit.predict(x, seed=seed), fit.y, [0.5, *interval_bounds(prob)]
    if fit.data.several_sites:
        site = _chosen("site", site, drawn.indexes["site"])
        drawn, volumes = drawn.sel(site=site).dropna("time").rename(site), volumes[site]
    ax, time = axes(ax), drawn.indexes["time"]
    (median, low, high), usual = drawn.quantile(chances, ("chain", "draw")), volumes.quantile(chances)
    ax.vlines(time, low, high, color=MODEL, linewidth=2, label=f"{100 * prob:g}% interval")
    ax.plot(time, median, "o", color=DATA, markersize=4, label="Median")
    ax.axhline(usual.iloc[0], color=CONTRAST, linewidth=0.8, label="Usual")
    ends = ax.get_xlim()
    band(ax, ends, usual.iloc[1], usual.iloc[2], f"{100 * prob:g}% of past years", GUIDE)
    time_axis(ax, time)
    dated = isinstance(time, pd.DatetimeIndex)
    ax.set(xlabel="Issue date" if dated else "Year", ylabel=quantity(drawn), xlim=ends, ylim=(0, None))
    legend(ax)
    return ax


def report_figures(fit: SeasonalVolumeFit) -> dict[str, Figure | SubFigure]:
    """Return this family's figures for the report, by caption."""
    if fit.spec.stock_class:
        return {}
    return {"What each predictor adds to the volume, in an otherwise usual year.": influence(fit).figure}


def _chosen(name: str, given: object, labels: pd.Index) -> str:
    if given is None and len(labels) == 1:
        return labels[0]
    if str(given) not in labels:
        raise DataError(f"Choose {name}= from {', '.join(map(repr, labels))}.")
    return str(given)
