"""The figures of a drifting periodic autoregression."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from zoo.errors import interval_bounds
from zoo.models.drifting.fit import DriftingFit
from zoo.plots.axes import DATA, GUIDE, MODEL, axes, band, legend, quantity, time_axis
from zoo.plots.seasons import season_axis

_SAMPLES = ("chain", "draw")


def level(
    fit: DriftingFit, probability: float = 0.95, *, prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the level, given the values before each date, with its interval of probability `prob`."""
    return _path(fit.level(), 1.0 if fit._transform.log else 0.0, probability if prob is None else prob, ax)


def noise_scale(
    fit: DriftingFit, probability: float = 0.95, *, prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the factor that multiplies each season's noise."""
    return _path(fit.noise_scale(), 1.0, probability if prob is None else prob, ax)


def coefficients(
    fit: DriftingFit,
    lag: int = 1,
    probability: float = 0.95,
    *,
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each season's coefficient at `lag`, and the mean towards which they are pooled."""
    ax, draws, prob = axes(ax), fit.posterior.sel(lag=lag), probability if prob is None else prob
    (lower, upper), seasons = draws["phi"].quantile(interval_bounds(prob), _SAMPLES), draws["season"]
    ax.vlines(seasons, lower, upper, color=MODEL, label=f"{100 * prob:g}% posterior interval of φ")
    ax.plot(seasons, draws["phi"].mean(_SAMPLES), "o", color=MODEL, label="Each season")
    ax.axhline(float(draws["phi_mean"].mean()), color=DATA, linewidth=1, linestyle="--", label="All seasons")
    ax.set_ylabel(f"φ at lag {lag}")
    season_axis(ax.xaxis, len(seasons))
    legend(ax)
    return ax


def report_figures(fit: DriftingFit) -> dict[str, Figure | SubFigure]:
    """Return this family's figures for the report, by caption."""
    return {
        "The level to which the river returns. A flat line means that it has not drifted.": level(fit).figure,
        "The size of the noise, which sets the width of the forecast.": noise_scale(fit).figure,
        "How much of an anomaly each season inherits from the one before.": coefficients(fit).figure,
    }


def _path(draws: xr.DataArray, usual: float, prob: float, ax: Axes | None) -> Axes:
    ax, time = axes(ax), draws.indexes["time"]
    lower, upper = draws.quantile(interval_bounds(prob), _SAMPLES)
    band(ax, time, lower, upper, f"{100 * prob:g}% posterior interval of the {str(draws.name).lower()}")
    ax.plot(time, draws.mean(_SAMPLES), color=MODEL, linewidth=1, label="Mean")
    ax.axhline(usual, color=GUIDE, linewidth=0.8)
    ax.set_ylabel(quantity(draws))
    time_axis(ax, time)
    legend(ax)
    return ax
