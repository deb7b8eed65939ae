"""Plots of the joint model. Those of `zoo.plots.rainfall` and `zoo.plots.runoff` take its two parts."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray
from scipy import stats

from zoo.errors import interval_bounds, require_choice
from zoo.geography.network import Network
from zoo.geography.thiessen import thiessen
from zoo.models.joint.fit import JointFit
from zoo.models.runoff.fit import RunoffFit
from zoo.plots import rainfall, runoff, water_balance
from zoo.plots.axes import CONTRAST, MODEL, THIRD, axes, band, legend, plain, quantity, time_axis
from zoo.series.record import Record, SeriesLike

__all__ = ["forecast_chain", "posteriors"]

_MEANINGS = {"alpha": "α, the base level of log flow", "rho": "ρ, the share of effect kept each month"}
_MONTHS_SHOWN = 120


def posteriors(fit: JointFit, parameter: str = "gamma", *, ax: Axes | None = None) -> Axes:
    """Plot a runoff parameter's posterior under the joint model, and under the two fits with known rain."""
    require_choice(
        "parameter", parameter, [name for name, dims in fit.spec.runoff.parameter_dims.items() if not dims]
    )
    fits, ax = {"joint": fit.runoff, **fit.rivals}, axes(ax, (6, 3.6))
    draws = {name: one.flat_draws(parameter) for name, one in fits.items()}
    low, high = np.quantile(list(draws.values()), [0.0005, 0.9995])
    points = np.linspace(low, high, 200)
    for (name, values), colour, line in zip(
        draws.items(), (MODEL, THIRD, CONTRAST), ("-", "--", ":"), strict=True
    ):
        ax.plot(points, stats.gaussian_kde(values)(points), line, color=colour, label=name.capitalize())
    unit = plain(fit.basin_rain.attrs.get("units", "unit"))
    meanings = _MEANINGS | {"gamma": f"γ, the rise in log flow per {unit} of rain"}
    meaning = meanings.get(parameter, parameter) if isinstance(fit.runoff, RunoffFit) else parameter
    ax.set(xlabel=meaning, ylabel="Posterior density", ylim=(0, None), yticks=[])
    ax.locator_params("x", nbins=5)
    legend(ax)
    return ax


def forecast_chain(
    fit: JointFit,
    steps: int = 21,
    flow: SeriesLike | None = None,
    rainfall: xr.DataArray | None = None,
    *,
    gauges: Sequence[str] | None = None,
    prob: float = 0.95,
    seed: int | None = 0,
) -> NDArray[np.object_]:
    """Plot `fit.forecast_chain` at the gauges, over the basin and at the outlet: the paper's Figure 9.

    Parameters
    ----------
    fit, steps, seed
        As for `fit.forecast_chain`.
    flow, rainfall
        Records that run on past the fit. Their values are marked, with Thiessen's rain for the basin.
    gauges
        Those to show, by default the first three.
    prob
        The probability of the bands.

    Returns
    -------
    numpy.ndarray
        The axes of each gauge, then the basin's, then the flow's.
    """
    fitted, bounds = list(fit.rainfall.y.indexes["gauge"]), interval_bounds(prob)
    gauges = fitted[:3] if gauges is None else [gauges] if isinstance(gauges, str) else list(gauges)
    for gauge in gauges or [None]:
        require_choice("Each of gauges", gauge, fitted)
    later = None if rainfall is None else Network.of(rainfall).rain
    chain = fit.forecast_chain(steps, seed=seed)
    rows: Any = [list(range(len(gauges))), ["basin"] * len(gauges), ["flow"] * len(gauges)]
    panels: dict[Any, Axes] = plt.subplot_mosaic(rows, figsize=(10, 8), layout="constrained")[1]
    seen = pd.DataFrame() if later is None else later.to_pandas()
    mean = None if later is None else thiessen(later, fit.spec.basin)
    parts = [(f"(a) Gauge {gauge}", chain["rainfall"].sel(gauge=gauge), seen.get(gauge)) for gauge in gauges]
    parts.append(("(b) Basin", chain["basin_rain"].rename("rainfall"), mean))
    parts.append(("(c) Outlet", chain["flow"], None if flow is None else Record.of(flow).series))
    for ax, (title, paths, record) in zip(panels.values(), parts, strict=True):
        time = paths.indexes["time"]
        lower, upper, median = paths.quantile([*bounds, 0.5], ("chain", "draw"))
        band(ax, time, lower, upper, f"{100 * prob:g}% predictive interval")
        ax.plot(time, median, color=MODEL, marker=".", label="Median")
        if record is not None:
            label = "Thiessen" if record is mean else "Record"
            ax.plot(time, record.reindex(time), "x", color=CONTRAST, label=label)
        time_axis(ax, time)
        ax.set_title(plain(title), loc="right")
        ax.set(xlabel="", ylabel=quantity(paths.rename(str(paths.name).capitalize())))
        ax.spines[["top", "right"]].set_visible(False)
    for ax in list(panels.values())[-2:]:
        legend(ax)
    return np.array(list(panels.values()))


def report_figures(fit: JointFit) -> dict[str, Figure | SubFigure]:
    """Return the figures that the report adds for this family, by caption."""
    recent = fit.compare_thiessen()[-_MONTHS_SHOWN:]
    figure, pair = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    transfer = isinstance(fit.runoff, RunoffFit)
    for ax, parameter in zip(pair, ("gamma", "rho") if transfer else _most_moved(fit)[:2], strict=True):
        posteriors(fit, parameter, ax=ax).spines[["top", "right"]].set_visible(False)
    return {
        "The latest rain over the basin, beside that of Thiessen polygons.": rainfall.areal(recent).figure,
        "The runoff model under uncertain rain, and with either average of it taken as exact.": figure,
        **(runoff if transfer else water_balance).report_figures(fit.runoff),
        **rainfall.report_figures(fit.rainfall, fit.spec.basin),
    }


def _most_moved(fit: JointFit) -> list[str]:
    """Return the runoff's single parameters, led by those whose mean Thiessen's rain moves the most."""
    joint, known = fit.runoff.flat_draws, fit.rivals["Thiessen"].flat_draws
    names = [name for name, dims in fit.spec.runoff.parameter_dims.items() if not dims]
    return sorted(names, key=lambda name: -abs(joint(name).mean() - known(name).mean()) / joint(name).std())
