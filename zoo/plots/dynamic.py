"""Plots of the constant model and the dynamic regression."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from scipy import stats

from zoo.errors import interval_bounds, require_choice
from zoo.plots.axes import (
    CONTRAST,
    DATA,
    GUIDE,
    MODEL,
    THIRD,
    axes,
    band,
    count_axis,
    legend,
    plain,
    quantity,
    time_axis,
)

if TYPE_CHECKING:
    from zoo.models.dynamic.fit import DynamicFit

__all__ = ["adaptation", "one_step", "path", "windows"]

_STANDARDISED = "standard deviations"


def one_step(filtered: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Plot the result of `filter`: each forecast and its interval, and the values that fell outside."""
    ax, time, y = axes(ax), filtered.indexes["time"], filtered["y"]
    band(
        ax,
        time,
        filtered["lower"],
        filtered["upper"],
        f"{100 * filtered.attrs['level']:g}% predictive interval",
    )
    ax.plot(time, filtered["forecast"], color=MODEL, linewidth=1, label="Forecast")
    outside, dots = (y < filtered["lower"]) | (y > filtered["upper"]), 5 if len(time) < 300 else 2.5
    ax.plot(time, y.where(~outside), ".", color=DATA, markersize=dots, label="Record")
    ax.plot(time, y.where(outside), ".", color=CONTRAST, markersize=dots + 2, label="Outside")
    _frame(ax, filtered["lower"], filtered["upper"], y)
    time_axis(ax, time)
    ax.set_ylabel(_quantity(y))
    legend(ax)
    return ax


def path(
    source: "DynamicFit | xr.Dataset",
    coefficient: str | None = None,
    *,
    level: float = 0.95,
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the level, or one coefficient, through time.

    Parameters
    ----------
    source
        A fit, for the smoothed path given the whole record, or the result of `filter`, for what was known at
        each date.
    coefficient
        Its name. By default the last.
    prob
        The probability of the state's interval. `level` is its older name.
    ax
        The axes to draw on.
    """
    prob = level if prob is None else prob
    lower, upper = interval_bounds(prob)
    filtered = source if isinstance(source, xr.Dataset) else source.filter()
    pick = _pick(filtered, coefficient)
    if isinstance(source, xr.Dataset):
        errors = stats.t(filtered["n"]) if pick else stats.norm()
        variance = filtered["C"].sel(pick | {"other": pick["coefficient"]} if pick else {})
        curves = filtered["m"].sel(pick).to_numpy() + np.sqrt(variance.to_numpy()) * errors.ppf(
            [[lower], [0.5], [upper]]
        )
    else:
        draws = source.posterior["theta" if pick else "level"].sel(pick)
        curves = np.quantile(draws, [lower, 0.5, upper], axis=(0, 1))

    ax, time = axes(ax), filtered.indexes["time"]
    band(
        ax,
        time,
        curves[0],
        curves[2],
        f"{100 * prob:g}% posterior interval of the {'coefficient' if pick else 'level'}",
    )
    ax.plot(time, curves[1], color=MODEL, label="Filtered" if source is filtered else "Smoothed")
    if not pick:
        ax.plot(time, filtered["f"] + filtered["e"], ".", color=DATA, markersize=3, label="Record", zorder=1)
    elif curves[0].min() < 0 < curves[2].max():
        ax.axhline(0, color=GUIDE, linewidth=0.8)
    _frame(ax, curves[0], curves[2], curves[1] if pick else filtered["f"] + filtered["e"])
    time_axis(ax, time)
    ax.set_ylabel(_state_label(filtered, pick.get("coefficient")))
    legend(ax)
    return ax


def adaptation(filtered: xr.Dataset, coefficient: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the adaptive coefficient A: how far the level, or one coefficient, moves for a unit of error."""
    ax, time, pick = axes(ax), filtered.indexes["time"], _pick(filtered, coefficient)
    ax.plot(time, filtered["A"].sel(pick), color=MODEL)
    time_axis(ax, time)
    subject = plain(pick.get("coefficient", "the level"))
    ax.set_ylabel(f"Adaptive coefficient of\n{subject} (per unit of error)")
    return ax


def windows(distances: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the result of `compare_windows`, with each regressor's best window ringed."""
    ax = axes(ax, (6, 3.6))
    for (name, column), colour in zip(distances.items(), cycle([MODEL, CONTRAST, THIRD, DATA, GUIDE])):
        ax.plot(column.index, column, marker=".", color=colour, label=plain(name))
        ax.plot(column.idxmin(), column.min(), "o", markersize=11, fillstyle="none", color=colour)
    count_axis(ax, "Preceding steps averaged")
    ax.set_ylabel(f"Euclidean distance\n({_STANDARDISED})")
    legend(ax)
    return ax


def report_figures(fit: "DynamicFit") -> dict[str, Figure | SubFigure]:
    """Return the report's figures by caption."""
    filtered = fit.filter()
    names = list(filtered.indexes.get("coefficient", [None]))
    figure, grid = plt.subplots(
        len(names), figsize=(9, 1 + 2.2 * len(names)), layout="constrained", squeeze=False
    )
    for ax, name in zip(grid.flat, names, strict=True):
        path(fit, name, ax=ax).spines[["top", "right"]].set_visible(False)
    subject = "the level" if names == [None] else "each coefficient"
    return {
        "Each value beside its forecast from the values before it": one_step(filtered).figure,
        f"The path of {subject}, given the whole record": figure,
    }


def _pick(filtered: xr.Dataset, coefficient: str | None) -> dict[str, str]:
    if "coefficient" not in filtered.dims:
        if coefficient is not None:
            raise ValueError(f"The constant model has a level and no coefficient {coefficient!r}.")
        return {}
    names = list(filtered.indexes["coefficient"])
    require_choice("coefficient", coefficient := coefficient or names[-1], names)
    return {"coefficient": coefficient}


def _quantity(y: xr.DataArray) -> str:
    return quantity(y.rename(y.attrs.get("long_name", "Value")))


def _state_label(filtered: xr.Dataset, name: str | None) -> str:
    units = filtered["y"].attrs.get("units") if filtered.attrs["transform"] == "none" else _STANDARDISED
    if name in (None, "intercept"):
        return plain((name or "level").title() + (f" ({units})" if units else ""))
    per = filtered["regressor_units"].sel(coefficient=name).item()
    return plain(f"Slope on {name}") + "\n" + plain(f"({units or 'units'} per {per or 'unit'})")


def _frame(ax: Axes, lower: Any, upper: Any, shown: Any) -> None:
    """Keep a diffuse prior's first intervals from setting the scale, but show all of `shown`."""
    settled = slice(min(5, len(shown) // 4), None)
    values = np.concatenate([lower[settled], upper[settled], shown])
    low, high = np.quantile(values[np.isfinite(values)], [0, 1])
    if low < high:
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
