"""The figures of a frequency analysis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.special import ndtr, ndtri

from zoo.models.frequency.fit import FrequencyFit, chances_below
from zoo.models.frequency.inputs import sizes
from zoo.plots.axes import (
    CONTRAST,
    DATA,
    GUIDE,
    MODEL,
    axes,
    band,
    count_axis,
    legend,
    quantity,
)

_TICKS = np.array([1.01, 1.1, 1.5, 2, 5, 10, 25, 50, 100, 200, 500, 1000, 2000, 5000, 10_000])
_POINTS, _DRAWS = 40, 2000


def curve(
    fit: FrequencyFit,
    *,
    prob: float = 0.9,
    year: int | None = None,
    longest: float = 500,
    ax: Axes | None = None,
) -> Axes:
    """Plot the return levels on normal probability paper, up to the `longest` period, with the evidence.

    With drivers, the curve is that of one `year`. The other years had other curves, and so are left out.
    """
    ax, rows, floods = axes(ax, (9, 4.8)), fit.evidence, fit.spec.extreme == "max"
    rows["place"] = ndtri(rows["position"]) * (1 if floods else -1)
    last = max(ndtri(chances_below(longest, "max")[0]), -np.inf if fit.data.x else rows["place"].max() + 0.1)
    places = np.linspace(ndtri(1 - 1 / _TICKS[0]), last, _POINTS)
    table = fit.thinned(_DRAWS).level_table(1 / ndtr(-places), year=year, prob=prob)
    band(ax, places, table["lower"], table["upper"], f"{100 * prob:g}% interval")
    when = f" in {fit.data.years[-1] if year is None else year}" * bool(fit.data.x)
    ax.plot(places, table["median"], color=MODEL, label=f"Median{when}")
    ax.plot(places, table["predictive"], color=MODEL, linestyle=":", label="Predictive")
    if not fit.data.x:
        _sized(ax, rows, rows["place"])
        for i, threshold in enumerate(np.unique(_under(rows)["upper"])):
            ax.axhline(
                threshold, color=GUIDE, linestyle="--", linewidth=0.7, label=None if i else "Threshold"
            )
    # A dry river's lows are zeros, which a logarithmic axis would hide.
    if floods or table["lower"].min() > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], np.nanmin(sizes(rows["lower"], rows["upper"])) / 3))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:,.10g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    ticks = _TICKS[ndtri(1 - 1 / _TICKS) <= last + 1e-9]
    ax.set_xticks(ndtri(1 - 1 / ticks), [f"{tick:,g}" for tick in ticks], fontsize="small")
    ax.set(
        xlabel="Return period (years)", ylabel=quantity(fit.data.y.series), xlim=(places[0] - 0.1, last + 0.1)
    )
    ax.grid(color="#eeeeee", which="both")
    ax.set_axisbelow(True)
    ax.legend(loc="lower right" if floods else "upper right", frameon=False)
    return ax


def evidence(fit: FrequencyFit, *, ax: Axes | None = None) -> Axes:
    """Plot what is known of each year. A year that stayed under a threshold is shaded up to it."""
    ax, rows = axes(ax), fit.evidence
    if len(under := _under(rows)):
        heights = under["upper"].reindex(range(rows.index[0], rows.index[-1] + 1)).fillna(0)
        edges = np.arange(rows.index[0], rows.index[-1] + 2) - 0.5
        ax.stairs(heights, edges, fill=True, color=GUIDE, alpha=0.3, label="Under a threshold")
    _sized(ax, rows, rows.index.to_series())
    count_axis(ax, "Year")
    ax.set(ylabel=quantity(fit.data.y.series), ylim=(0, None))
    legend(ax)
    return ax


def _under(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["lower"] == 0) & (rows["upper"] > 0)]


def _sized(ax: Axes, rows: pd.DataFrame, places: pd.Series) -> None:
    """Draw the measured values, the intervals, and the floods that have only a lower bound."""
    lower, upper = rows["lower"], rows["upper"]
    exact, unbounded = lower == upper, np.isinf(upper)
    if exact.any():
        ax.plot(places[exact], lower[exact], ".", color=DATA, markersize=5, label="Measured", zorder=3)
    if (ranged := (lower > 0) & ~exact & ~unbounded).any():
        ax.vlines(
            places[ranged], lower[ranged], upper[ranged], color=CONTRAST, linewidth=2.5, label="Interval"
        )
    if unbounded.any():
        ax.plot(places[unbounded], lower[unbounded], "^", color=CONTRAST, label="At least")
