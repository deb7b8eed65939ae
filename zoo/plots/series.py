"""Plots of a record and of its forecast."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from zoo.errors import require_count
from zoo.forecasting.tables import forecast_table
from zoo.plots.axes import DATA, MODEL, axes, legend, quantity, time_axis
from zoo.series.record import Record, SeriesLike

_FAN = {
    "95% predictive interval": ("q2.5", "q97.5", "#cce3f0"),
    "80%": ("q10", "q90", "#99c7e0"),
    "50%": ("q25", "q75", "#66aad1"),
}


def record(y: SeriesLike, *, ax: Axes | None = None) -> Axes:
    """Plot a record. The line breaks at its gaps."""
    series, ax = Record.of(y).series, axes(ax)
    _line(ax, series)
    time_axis(ax, series.index)
    ax.set_ylabel(quantity(series))
    return ax


def forecast(
    paths: xr.DataArray, y: SeriesLike | None = None, *, history: int | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a fan chart: the median of `paths`, and its central 50%, 80% and 95% predictive intervals.

    Parameters
    ----------
    paths
        The result of `fit.forecast`.
    y
        The record. Values that fall within the forecast are drawn over the fan.
    history
        How many steps before the forecast to show. By default three times its length, and at least 24.
    ax
        The axes to draw on.
    """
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


def _line(ax: Axes, series: pd.Series) -> None:
    # A value between two gaps has no line to show it.
    alone = (series.shift(1).isna() & series.shift(-1).isna()).to_numpy()
    ax.plot(series.index, series, color=DATA, linewidth=0.9, marker=".", markevery=alone, label="Record")
