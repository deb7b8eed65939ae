"""Plots of autoregressions."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from zoo.errors import require_choice
from zoo.models.ar.fit import ARFit
from zoo.plots.axes import CONTRAST, DATA, GUIDE, MODEL, axes, band, count_axis, legend

__all__ = ["correlogram", "ljung_box", "robustness", "roots", "spectrum"]

_CORRELATIONS = {"acf": "Autocorrelation", "pacf": "Partial autocorrelation"}
_PRIORS = {"normal-gamma": ("Normal-Gamma", MODEL), "t-gamma": ("t-Gamma", CONTRAST)}
_DRAWS_SHOWN = 1000


def correlogram(table: pd.DataFrame, kind: str = "acf", *, ax: Axes | None = None) -> Axes:
    """Plot the ``"acf"`` or the ``"pacf"`` of the result of `spec.correlogram`."""
    require_choice("kind", kind, _CORRELATIONS)
    ax = axes(ax)
    band(ax, table.index, -table["bound"], table["bound"], "95% of white noise", GUIDE)
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    ax.bar(table.index, table[kind], width=0.4, color=MODEL)
    count_axis(ax, "Lag (time steps)")
    ax.set_ylabel(_CORRELATIONS[kind])
    legend(ax)
    return ax


def spectrum(fit: ARFit, level: float = 0.95, *, prob: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot the posterior spectral density of the transformed record, with a band of probability `prob`."""
    level = level if prob is None else prob
    curves, ax = fit.spectrum(level=level), axes(ax)
    band(ax, curves["frequency"], curves["lower"], curves["upper"], f"{100 * level:g}% posterior interval")
    ax.plot(curves["frequency"], curves["median"], color=MODEL, label="Median")
    ax.set(
        xlabel=f"Frequency (cycles per {curves.attrs['step']})", ylabel="Spectral density of z", yscale="log"
    )
    legend(ax)
    return ax


def roots(fit: ARFit, *, ax: Axes | None = None) -> Axes:
    """Plot draws of the reciprocal characteristic roots. Those of a stationary process lie in the circle."""
    found, ax = fit.roots(), axes(ax, (4.5, 4.5))
    points = (found["modulus"] * np.exp(1j * found["angle"])).to_numpy().reshape(-1, found.sizes["root"])
    points = points[:: max(len(points) // _DRAWS_SHOWN, 1)]
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    ax.plot(circle.real, circle.imag, color=GUIDE, linewidth=0.8)
    ax.scatter(points.real, points.imag, s=5, color=MODEL, alpha=0.2, linewidths=0)
    ax.set(xlabel="Real part", ylabel="Imaginary part", aspect="equal")
    return ax


def ljung_box(fit: ARFit, lags: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the p-value of the residuals' Ljung–Box test against the number of lags that it covers."""
    tests, ax = fit.ljung_box(lags), axes(ax)
    ax.plot(tests.index, tests["p_value"], "o", color=MODEL, clip_on=False)
    ax.axhline(0.05, color=CONTRAST, linestyle="--", linewidth=1, label="p = 0.05")
    count_axis(ax, "Lags tested, K")
    ax.set(ylabel="Ljung–Box p-value", ylim=(0, 1))
    legend(ax)
    return ax


def robustness(study: xr.Dataset, lag: int = 1, *, ax: Axes | None = None) -> Axes:
    """Plot one coefficient's posterior against the location of its prior, from `spec.robustness`."""
    if lag not in study["lag"]:
        raise ValueError(f"lag must be from 1 to {study.sizes['lag']}, not {lag!r}.")
    study, ax = study.sel(lag=lag), axes(ax, (6, 4))
    for prior, (name, colour) in _PRIORS.items():
        curve = study.sel(prior=prior)
        band(ax, curve["mu"], curve["lower"], curve["upper"], colour=colour)
        ax.plot(curve["mu"], curve["mean"], color=colour, label=name)
    ax.axhline(float(study["least_squares"]), color=DATA, linestyle=":", label="Least squares")
    ax.set(
        xlabel=rf"Prior location $\mu_{{{lag}}}$",
        ylabel=rf"$\phi_{{{lag}}}$: posterior mean and {100 * study.attrs['level']:g}% interval",
    )
    legend(ax)
    return ax


def report_figures(fit: ARFit) -> dict[str, Figure | SubFigure]:
    """Return the figures that the report adds for this family, by caption."""
    return {"How the variance of the transformed record z divides among frequencies.": spectrum(fit).figure}
