"""Plots of the joint model. Those of `zoo.plots.rainfall` and `zoo.plots.runoff` take its two parts."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from scipy import stats

from zoo.errors import require_choice
from zoo.models.joint.fit import JointFit
from zoo.plots import rainfall, runoff
from zoo.plots.axes import CONTRAST, MODEL, THIRD, axes, legend, plain

__all__ = ["posteriors"]

_MEANINGS = {"alpha": "α, the base level of log flow", "rho": "ρ, the share of effect kept each month"}
_MONTHS_SHOWN = 120


def posteriors(fit: JointFit, parameter: str = "gamma", *, ax: Axes | None = None) -> Axes:
    """Plot a runoff parameter's posterior under the joint model, and under the two fits with known rain."""
    require_choice(
        "parameter", parameter, [name for name, dims in fit.spec.runoff.parameter_dims.items() if not dims]
    )
    fits, ax = {"joint": fit.runoff, **fit._rivals}, axes(ax, (6, 3.6))
    draws = {name: one.flat_draws(parameter) for name, one in fits.items()}
    low, high = np.quantile(list(draws.values()), [0.0005, 0.9995])
    points = np.linspace(low, high, 200)
    for (name, values), colour, line in zip(
        draws.items(), (MODEL, THIRD, CONTRAST), ("-", "--", ":"), strict=True
    ):
        ax.plot(points, stats.gaussian_kde(values)(points), line, color=colour, label=name.capitalize())
    unit = plain(fit.basin_rain.attrs.get("units", "unit"))
    meanings = _MEANINGS | {"gamma": f"γ, the rise in log flow per {unit} of rain"}
    ax.set(xlabel=meanings.get(parameter, parameter), ylabel="Posterior density", ylim=(0, None), yticks=[])
    ax.locator_params("x", nbins=5)
    legend(ax)
    return ax


def report_figures(fit: JointFit) -> dict[str, Figure | SubFigure]:
    """Return the figures that the report adds for this family, by caption."""
    recent = fit.compare_thiessen()[-_MONTHS_SHOWN:]
    figure, pair = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    for ax, parameter in zip(pair, ("gamma", "rho"), strict=True):
        posteriors(fit, parameter, ax=ax).spines[["top", "right"]].set_visible(False)
    return {
        "The latest rain over the basin, beside that of Thiessen polygons.": rainfall.areal(recent).figure,
        "The runoff model under uncertain rain, and with either average of it taken as exact.": figure,
        **runoff.report_figures(fit.runoff),
        **rainfall.report_figures(fit.rainfall, fit.spec.basin),
    }
