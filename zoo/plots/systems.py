"""Plots of the result of `zoo.check_scenarios`."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from zoo.errors import require_choice
from zoo.plots.axes import CONTRAST, GUIDE, MODEL, axes
from zoo.systems.checks import UNITLESS, ScenarioChecks

__all__ = ["checks", "statistic"]

_PANELS = (
    "Seasonal mean",
    "Seasonal spread",
    "Seasonal skew",
    "Cross-site correlation",
    "Annual cross-site correlation",
    "Annual persistence",
    "Longest drought",
    "Largest deficit",
    "Required storage",
)
_CROWD = 200


def statistic(result: ScenarioChecks, name: str, *, ax: Axes | None = None) -> Axes:
    """Plot the scenarios' median and interval against the record, for each case of the statistic `name`.

    A case is orange if the record lies outside its interval.
    """
    require_choice("name", name, list(result.table.index.unique()))
    cases, ax = result.table.loc[[name]], axes(ax, (4, 4))
    colours, few = np.where(cases["inside"], MODEL, CONTRAST).tolist(), len(cases) < _CROWD
    ax.vlines(
        cases["record"], cases["lower"], cases["upper"], colours, linewidth=0.8, alpha=0.5 if few else 0.1
    )
    ax.scatter(cases["record"], cases["median"], 14 if few else 4, colours, linewidths=0, zorder=3)
    values = cases[["record", "lower", "upper"]].to_numpy()
    if name not in UNITLESS and 0 < 30 * values.min() < values.max():
        ax.set(xscale="log", yscale="log")
    limits = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot(limits, limits, color=GUIDE, linewidth=0.8)
    ax.set(xlim=limits, ylim=limits, title=name, xlabel="Record")
    ax.set_ylabel(f"Scenarios: median and {100 * result.level:g}% interval")
    return ax


def checks(result: ScenarioChecks) -> list[Axes]:
    """Draw `statistic` for the moments, the correlations, the droughts and the storage, in one new figure."""
    names = [name for name in _PANELS if name in result.table.index]
    rows = -(-len(names) // 3)
    figure = plt.figure(figsize=(10, 3 * rows), layout="constrained")
    panels = [statistic(result, name, ax=figure.add_subplot(rows, 3, i + 1)) for i, name in enumerate(names)]
    for i, ax in enumerate(panels):
        ax.spines[["top", "right"]].set_visible(False)
        if i % 3:
            ax.set_ylabel("")
    return panels
