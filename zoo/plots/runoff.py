"""Plots of the transfer function. Each draws a median and a band of probability `prob`, or `level`."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from zoo.errors import interval_bounds, require_choice, require_count, require_positive
from zoo.models.runoff.fit import RunoffFit
from zoo.plots.axes import DATA, GUIDE, MODEL, axes, band, count_axis, legend, plain, quantity, time_axis

__all__ = [
    "base_flow",
    "hydrograph",
    "impulse_response",
    "instant_effect",
    "posterior",
    "qq",
    "rain_effect",
    "recession",
    "transfer_shapes",
]

_MOST_STEPS = 1000


def hydrograph(
    fit: RunoffFit,
    level: float = 0.95,
    *,
    given: str = "flow",
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the record over its replicates, `given` the ``"flow"`` or the ``"rain"`` alone."""
    curve, ax = fit.hydrograph(level, given=given, prob=prob), axes(ax)
    _draw(ax, curve, "time", of="replicated flows")
    _record(ax, fit)
    return ax


def qq(
    fit: RunoffFit,
    level: float = 0.95,
    *,
    given: str = "flow",
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the quantiles of the `hydrograph`'s replicates against those of the record."""
    curve, ax = fit.quantiles(level, given=given, prob=prob), axes(ax, (5, 4.8))
    observed = curve["observed"].to_numpy()
    band(ax, observed, curve["lower"], curve["upper"], _interval(curve.attrs["prob"], "replicates"))
    ax.plot(observed, curve["median"], ".", color=MODEL, markersize=4, label="Median")
    ax.plot(observed[[0, -1]], observed[[0, -1]], color=DATA, linewidth=0.8, label="Equal")
    name = quantity(fit.y)
    ax.set(xlabel=f"Observed quantile: {name}", ylabel=f"Replicated quantile: {name}")
    _logarithmic(ax, fit, "x", "y")
    legend(ax)
    return ax


def base_flow(
    fit: RunoffFit, level: float = 0.95, *, prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the base flow under the record."""
    curve, ax = fit.base_flow(level, prob=prob), axes(ax)
    _draw(ax, curve, "time", "Base flow")
    _record(ax, fit)
    return ax


def recession(
    fit: RunoffFit, level: float = 0.95, *, prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the share of the rain's effect that remains as time passes, and mark the half-life."""
    prob = level if prob is None else prob
    table, ax = fit.recession(prob=prob), axes(ax, (6, 3.6))
    rate, half_life = table.loc["rate"], table.loc["half_life"]
    elapsed = np.linspace(0, min(4 * half_life["upper"], _MOST_STEPS), 200)
    band(ax, elapsed, rate["lower"] ** elapsed, rate["upper"] ** elapsed, _interval(prob))
    ax.plot(elapsed, rate["median"] ** elapsed, color=MODEL, label=f"Rate {rate['median']:.2f}")
    ax.plot(half_life[["lower", "upper"]], [0.5, 0.5], color=DATA)
    ax.plot(half_life["median"], 0.5, "o", color=DATA, label=f"Half-life {half_life['median']:.2g}")
    ax.set(xlabel=f"Time without rain ({_step(fit)}s)", ylabel="Effect on log flow that remains", ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def instant_effect(
    fit: RunoffFit,
    level: float = 0.95,
    *,
    seasonal: bool = True,
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot γ_t, with variant (e)'s harmonics unless `seasonal` is false."""
    curve, ax = fit.instant_effect(level, seasonal=seasonal, prob=prob), axes(ax)
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    _draw(ax, curve, "time")
    time_axis(ax, fit.data.y.time)
    ax.set_ylabel(f"Rise in log flow per {_rain_unit(fit)} of rain")
    legend(ax)
    return ax


def impulse_response(
    fit: RunoffFit,
    steps: int = 12,
    rain: float = 1.0,
    *,
    date: Any = None,
    level: float = 0.95,
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot `fit.impulse_response` as the percentage by which the flow rises."""
    curve, ax = fit.impulse_response(steps, rain, date=date, level=level, prob=prob), axes(ax, (6, 3.6))
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    _draw(ax, curve.map(np.expm1, keep_attrs=True), "lag", marker="o")
    count_axis(ax, f"Time after {rain:g} {_rain_unit(fit, plural=rain != 1)} of rain ({_step(fit)}s)")
    ax.set_ylabel("Rise in flow")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def rain_effect(
    fit: RunoffFit, steps: int = 20, *, start: Any = None, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot `fit.rain_effect` over `steps` from `start`, with the rain as bars: the paper's Figure 7b."""
    first = 0 if start is None else fit.row_of(start)
    curve = fit.rain_effect(prob=prob).isel(time=slice(first, first + require_count("steps", steps)))
    ax = axes(ax)
    # The bars share the axis, so that the plot stays one that a caller can place.
    scale = float(abs(curve["upper"]).max() / (curve["rain"].max() or 1))
    ax.vlines(curve["time"], 0, scale * curve["rain"], color=GUIDE, linewidth=3, label="Rain")
    _draw(ax, curve, "time")
    side = ax.secondary_yaxis(
        "right", functions=(lambda y: np.divide(y, scale), lambda x: np.multiply(x, scale))
    )
    side.set_ylabel(f"Rain ({_rain_unit(fit, plural=True)})")
    time_axis(ax, curve.indexes["time"])
    ax.set_ylabel("Effect of the rain on log flow")
    legend(ax)
    return ax


def posterior(fit: RunoffFit, parameter: str = "rho", *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot the histogram of a parameter's draws, as the paper's Figures 6a and 6b do for α and ρ."""
    require_choice(
        "parameter", parameter, [name for name, dims in fit.spec.parameter_dims.items() if not dims]
    )
    draws, bounds, ax = fit.flat_draws(parameter), interval_bounds(prob), axes(ax, (6, 3.6))
    ax.axvspan(*np.quantile(draws, bounds), color=MODEL, alpha=0.15, linewidth=0, label=_interval(prob))
    ax.hist(draws, bins=40, density=True, color=MODEL)
    ax.axvline(draws.mean(), color=DATA, label=f"Mean {draws.mean():.3g}")
    ax.set(xlabel=parameter, ylabel="Posterior density")
    legend(ax)
    return ax


def transfer_shapes(
    *, rho: float = 0.7, gamma: float = 0.3, kappa: float = 0.1, ceiling: float = 10.0, alpha: float = 5.0
) -> NDArray[np.object_]:
    """Plot the shapes of the transfer functions (2a) and (2b). The defaults give the paper's Figure 2.

    Returns
    -------
    numpy.ndarray
        Three axes: the effect E of one unit of rain at step 5, and then the effect of one fall of rain on a
        dry basin under proportional and under diminishing returns, where `ceiling` is ϑ.
    """
    if not 0 <= rho < 1 or not ceiling > alpha:
        raise ValueError(f"rho must lie in [0, 1) and ceiling above alpha, not {rho=}, {ceiling=}, {alpha=}.")
    gamma, kappa = require_positive("gamma", gamma), require_positive("kappa", kappa)
    _, panels = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    fading, proportional, diminishing = panels
    steps, rain = np.arange(1, 21), np.linspace(0, 5 / kappa, 200)
    fading.plot(
        steps, gamma * (steps >= 5) * rho ** np.maximum(steps - 5, 0), "o-", color=MODEL, markersize=4
    )
    fading.set_title("(a) The effect fades")
    count_axis(fading, "Step, with one unit of rain at step 5")
    proportional.plot(rain, gamma * rain, color=MODEL)
    proportional.set(title="(b) Proportional returns", xlabel="Rain X")
    diminishing.plot(rain, -np.expm1(-kappa * rain) * (ceiling - alpha), color=MODEL)
    diminishing.axhline(ceiling - alpha, color=GUIDE, linestyle="--", linewidth=0.8)
    diminishing.set(title="(c) Diminishing returns", xlabel="Rain X")
    for ax in panels:
        ax.set_ylabel("Effect E")
        ax.spines[["top", "right"]].set_visible(False)
    return panels


def report_figures(fit: RunoffFit) -> dict[str, Figure | SubFigure]:
    """Return the figures that the report adds for this family, by caption."""
    return {
        "The record, and the flows that the model makes of the rain alone.": hydrograph(
            fit, given="rain"
        ).figure,
        "How the effect of rain on the flow fades.": recession(fit).figure,
    }


def _draw(
    ax: Axes, curve: xr.Dataset, dim: str, label: str = "Median", marker: str = "", of: str = ""
) -> None:
    band(ax, curve[dim], curve["lower"], curve["upper"], _interval(curve.attrs["prob"], of))
    ax.plot(curve[dim], curve["median"], color=MODEL, linewidth=1, marker=marker, markersize=4, label=label)


def _interval(prob: float, of: str = "") -> str:
    return f"{100 * prob:g}% interval of {of}" if of else f"{100 * prob:g}% credible interval"


def _record(ax: Axes, fit: RunoffFit) -> None:
    flow = fit.data.y.series
    ax.plot(flow.index, flow, ".", color=DATA, markersize=3, label="Record")
    time_axis(ax, flow.index)
    ax.set_ylabel(quantity(flow))
    _logarithmic(ax, fit, "y")
    legend(ax)


def _logarithmic(ax: Axes, fit: RunoffFit, *names: str) -> None:
    """Use log scales with plain numbers, which a river that spans under a decade has too."""
    for name in names:
        axis, set_scale = getattr(ax, f"{name}axis"), getattr(ax, f"set_{name}scale")
        if limit := fit.spec.zero_below:  # Linear under the limit, so that the zeros show.
            set_scale("symlog", linthresh=10 ** np.ceil(np.log10(limit)))
            ax.set(**{f"{name}lim": (-limit / 5, 2 * axis.get_data_interval()[1])})
        else:
            set_scale("log")
        low, high = axis.get_view_interval()
        if high < 1000 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())


def _step(fit: RunoffFit) -> str:
    return fit.data.y.calendar.unit


def _rain_unit(fit: RunoffFit, plural: bool = False) -> str:
    return plain(fit.data.x[0].series.attrs.get("units", "units" if plural else "unit"))
