"""The picture of an outlook."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from zoo.core.outlook import Outlook, percent
from zoo.core.sites.outlooks import SiteOutlooks
from zoo.plots.axes import CONTRAST, DATA, MODEL, axes, plain

_TERCILES = {"low": "#e69f00", "middle": "#bbbbbb", "high": MODEL}
_BINS = 45


def outlook(result: Outlook, *, ax: Axes | None = None) -> Axes:
    """Plot the forecast of a window's water, coloured by tercile, above the amounts of the past years."""
    if isinstance(result, SiteOutlooks):
        raise ValueError(f"This plot shows one site. Give outlooks[{next(iter(result))!r}].")
    ax, totals = axes(ax, (9, 3)), result.totals[np.isfinite(result.totals)]
    edges = _edges(result, totals)
    # The last bar also holds all that lies beyond it, or a long tail would flatten the rest.
    shares = np.histogram(totals.clip(edges[0], edges[-1]), edges)[0] / max(len(totals), 1)
    heights = shares / np.diff(edges)
    heights /= heights.max() or 1
    if np.isnan(result.usual):
        ax.stairs(heights, edges, fill=True, color=MODEL, label="Forecast")
    else:
        tercile = np.searchsorted(result.tercile_bounds, (edges[:-1] + edges[1:]) / 2)
        for place, (name, words) in enumerate(_names(result).items()):
            if words:
                label = f"{words}: {percent(result.terciles[name])}"
                ax.stairs(heights * (tercile == place), edges, fill=True, color=_TERCILES[name], label=label)
        ax.vlines(result.usual, -0.15, 1, color=DATA, linewidth=1.2, label="Usual")
    past = result.past.clip(upper=edges[-1])
    ax.plot(past, np.full(len(past), -0.08), "|", color=DATA, alpha=0.6, markersize=9, label="Past years")
    if result.threshold is not None:
        ax.vlines(result.threshold, -0.15, 1, color=CONTRAST, linestyle="--", label="Threshold")
    units = f" ({result.units})" if result.units else ""
    ax.set(xlabel=plain(f"{result.quantity.capitalize()}, {result.window}{units}"), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, columnspacing=1, handlelength=1
    )
    return ax


def _names(result: Outlook) -> dict[str, str]:
    """Name the terciles. Ties leave them other shares than thirds, and may leave the middle one empty."""
    low, high = result.tercile_bounds
    if low == 0:
        return {
            "low": "No flow",
            "middle": "Some flow" * int(high > 0),
            "high": "Wet" if high else "Some flow",
        }
    return {"low": "Driest third", "middle": "Middle third" * int(high > low), "high": "Wettest third"}


def _edges(result: Outlook, totals: np.ndarray) -> np.ndarray:
    """Return the ends of bars that span the forecast and most past years, and that no bound cuts."""
    samples = [values for values in (totals, result.past.to_numpy()) if len(values)] or [np.zeros(1)]
    low = min(np.quantile(values, 0.002) for values in samples)
    high = max(np.quantile(values, 0.98) for values in samples)
    high = high if high > low else low + (abs(low) or 1)
    width = (high - low) / _BINS
    bounds = np.unique([bound for bound in result.tercile_bounds if not np.isnan(bound)])
    # A bound belongs to the bar below it, as it does to the tercile below it.
    cuts = np.r_[low - width, np.nextafter(bounds, np.inf), high + width]
    parts = (np.linspace(a, b, max(round((b - a) / width), 1) + 1) for a, b in pairwise(cuts))
    return np.unique(np.concatenate(list(parts)))
