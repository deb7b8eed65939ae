"""The figures of a reservoir."""

import xarray as xr
from matplotlib.axes import Axes
from scipy.special import ndtri

from zoo.errors import interval_bounds
from zoo.plots.axes import CONTRAST, GUIDE, MODEL, axes, band, legend, quantity, time_axis


def storage(run: xr.Dataset, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Plot the storage at the end of each step, from `zoo.reservoir`, and the chance of any shortfall."""
    ax, time, stored = axes(ax), run.indexes["time"], run["storage"]
    paths = stored.expand_dims("one")
    low, high, middle = paths.quantile([*interval_bounds(prob), 0.5], paths.dims[:-1])
    if stored.ndim > 1:
        band(ax, time, low, high, f"{100 * prob:g}% interval")
    ax.plot(time, middle, color=MODEL, label="Median" if stored.ndim > 1 else "Storage")
    ax.axhline(run.attrs["capacity"], color=GUIDE, linestyle="--", linewidth=0.8, label="Capacity")
    ax.set(ylabel=quantity(stored.rename("Storage at the step's end")), ylim=(0, None))
    time_axis(ax, time)
    legend(ax)
    if stored.ndim > 1:
        right = ax.twinx()
        right.plot(time, 100 * run["chance_of_shortfall"], color=CONTRAST)
        right.set_ylabel("Chance of a shortfall by then (%)", color=CONTRAST)
        right.set_ylim(0, 100)
        right.spines["top"].set_visible(False)
    return ax


def storage_yield(result: xr.Dataset, *, prob: float = 0.9, ax: Axes | None = None) -> Axes:
    """Plot the yield against the capacities that `zoo.firm_yield` was given.

    The inner band, if the paths allow one, is what the parameters' uncertainty alone would leave.
    """
    if "capacity" not in result.dims:
        raise ValueError("A curve needs several capacities. Give zoo.firm_yield a list of them.")
    ax, result = axes(ax, (7, 4.2)), result.sortby("capacity")
    yields, capacity = result["firm_yield"].expand_dims("one"), result["capacity"]
    low, high, middle = yields.quantile([*interval_bounds(prob), 0.5], yields.dims[:-1])
    if yields.ndim > 2:
        band(ax, capacity, low, high, f"{100 * prob:g}% of the paths")
    if "parameter_sd" in result:
        reach = ndtri(interval_bounds(prob)[1]) * result["parameter_sd"]
        band(ax, capacity, (middle - reach).clip(0), middle + reach, "From the parameters alone", CONTRAST)
    ax.plot(capacity, middle, ".-", color=MODEL, label="Median" if yields.ndim > 2 else "Yield")
    name = f"Yield at {100 * result.attrs['reliability']:g}% reliability"
    ax.set(xlabel=quantity(capacity.rename("Capacity")), ylabel=quantity(yields.rename(name)), ylim=(0, None))
    legend(ax)
    return ax
