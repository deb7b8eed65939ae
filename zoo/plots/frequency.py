"""The figures of a frequency analysis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.special import ndtr, ndtri

from zoo.errors import interval_bounds
from zoo.geography import sphere
from zoo.geography.network import read_positions
from zoo.models.frequency.analyses.positions import plotting_positions
from zoo.models.frequency.fit import FrequencyFit
from zoo.models.frequency.inputs import sizes
from zoo.models.regional_frequency.analyses.levels import RegionalLevels
from zoo.plots.axes import (
    CONTRAST,
    DATA,
    GUIDE,
    MODEL,
    axes,
    band,
    count_axis,
    legend,
    plain_logarithms,
    quantity,
)
from zoo.series.periods import chances_below
from zoo.series.record import Floats
from zoo.series.table import require_site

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
    places = _places(longest, [] if fit.data.x else rows["place"].dropna())
    table = fit.thinned(_DRAWS).level_table(1 / ndtr(-places), year=year, prob=prob)
    when = f" in {fit.data.years[-1] if year is None else year}" * bool(fit.data.x)
    _levels(ax, places, table, prob, when)
    if not fit.data.x:
        _sized(ax, rows, rows["place"])
        for i, threshold in enumerate(np.unique(_under(rows)["upper"])):
            ax.axhline(
                threshold, color=GUIDE, linestyle="--", linewidth=0.7, label=None if i else "Threshold"
            )
    # A dry river's lows are zeros, which a logarithmic axis would hide.
    if floods or table["lower"].min() > 0:
        _logarithmic(ax, np.nanmin(sizes(rows["lower"], rows["upper"])))
    _paper(ax, places, quantity(fit.data.y.series), floods=floods)
    return ax


def site_curve(
    fit: RegionalLevels,
    site: str,
    x: pd.DataFrame | None = None,
    *,
    prob: float = 0.9,
    longest: float = 500,
    ax: Axes | None = None,
) -> Axes:
    """Plot the curve that a regional fit gives one `site`, with any floods of its own.

    `x` describes sites that the fit lacks, as in `fit.return_levels`.
    """
    (sites, curves), ax = fit.site_curves(x), axes(ax, (9, 4.8))
    site = require_site(site, sites)
    own = curves.at([sites.get_loc(site)])
    floods = pd.DataFrame(fit.y).reindex(columns=[site])[site].dropna()
    ranked = pd.Series(ndtri(plotting_positions(floods.to_numpy(), floods.to_numpy())), floods.index)
    places = _places(longest, ranked)
    levels = np.quantile(own.flood(places), [0.5, *interval_bounds(prob)], axis=0)
    table = pd.DataFrame(levels.T, columns=["median", "lower", "upper"])
    _levels(ax, places, table.assign(predictive=[own.predictive(p)[0] for p in ndtr(places)]), prob)
    _sized(ax, pd.DataFrame({"lower": floods, "upper": floods}), ranked)
    _logarithmic(ax, min(flow for flow in [*floods, *table["median"], 1e300] if flow > 0))
    _paper(ax, places, quantity(fit.data.y.series.rename(f"Flood at {site}")), floods=True)
    return ax


def region(fit: RegionalLevels, period: float = 100, *, ax: Axes | None = None) -> Axes:
    """Map how many times its median flood each site's flood of that `period` is. A square has no gauge."""
    (sites, curves), ax = fit.site_curves(), axes(ax, (7.5, 5.5))
    rows = fit.data.as_arguments()[1].loc[sites]  # type: ignore[union-attr]
    growth = np.median(curves.flood(ndtri(chances_below(period, "max")[0])) / curves.median, axis=0)
    lon, lat = sphere.unwrap(points := read_positions(rows), sphere.middle(points)).T
    gauged, scale = sites.isin(pd.DataFrame(fit.y).columns), LogNorm(growth.min(), growth.max())
    for chosen, marker in ((gauged, "o"), (~gauged, "s")):
        dots = ax.scatter(lon[chosen], lat[chosen], c=growth[chosen], norm=scale, marker=marker)
    bar = ax.figure.colorbar(dots, ax=ax, label=f"{period:g}-year flood over the median flood", shrink=0.8)
    plain_logarithms(bar.ax.yaxis)
    ax.set(xlabel="Longitude (°)", ylabel="Latitude (°)", aspect=1 / np.cos(np.radians(lat.mean())))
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


def _places(longest: float, ranked: Any) -> Floats:
    """Return the normal scores at which to draw a curve, which passes all the `ranked` years."""
    last = max([ndtri(chances_below(longest, "max")[0]), *np.add(ranked, 0.1)])
    return np.linspace(ndtri(1 - 1 / _TICKS[0]), last, _POINTS)


def _levels(ax: Axes, places: Floats, table: pd.DataFrame, prob: float, when: str = "") -> None:
    band(ax, places, table["lower"], table["upper"], f"{100 * prob:g}% interval")
    ax.plot(places, table["median"], color=MODEL, label=f"Median{when}")
    ax.plot(places, table["predictive"], color=MODEL, linestyle=":", label="Predictive")


def _logarithmic(ax: Axes, least: float) -> None:
    ax.set_yscale("log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], least / 3))
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def _paper(ax: Axes, places: Floats, label: str, *, floods: bool) -> None:
    ticks = _TICKS[ndtri(1 - 1 / _TICKS) <= places[-1] + 1e-9]
    ax.set_xticks(ndtri(1 - 1 / ticks), [f"{tick:,g}" for tick in ticks], fontsize="small")
    ax.set(xlabel="Return period (years)", ylabel=label, xlim=(places[0] - 0.1, places[-1] + 0.1))
    ax.grid(color="#eeeeee", which="both")
    ax.set_axisbelow(True)
    ax.legend(loc="lower right" if floods else "upper right", frameon=False)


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
