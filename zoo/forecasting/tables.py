"""Reduce predictive paths to tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.forecasts import unreliable_means
from zoo.series.record import Floats

_QUANTILES = {"q2.5": 0.025, "q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9, "q97.5": 0.975}


def as_ensemble(paths: xr.DataArray) -> Floats:
    """Return `paths` as an array shaped (time, member)."""
    return paths.transpose("time", ...).to_numpy().reshape(paths.sizes["time"], -1)


def forecast_table(paths: xr.DataArray) -> pd.DataFrame:
    """Return the mean and quantiles of `paths` at each date.

    There is also ``chance_dry`` if any value is zero, and ``mean_unreliable`` if any mean is.
    """
    ensemble = as_ensemble(paths)
    empty = np.isnan(ensemble).all(axis=1)
    quantiles = np.quantile(ensemble, list(_QUANTILES.values()), axis=1)
    columns = {"mean": ensemble.mean(axis=1), **dict(zip(_QUANTILES, quantiles, strict=True))}
    if (dry := ensemble == 0).any():
        columns["chance_dry"] = np.where(empty, np.nan, dry.mean(axis=1))
    if (unreliable := unreliable_means(ensemble)).any():
        columns["mean_unreliable"] = pd.Series(unreliable, dtype=object).mask(empty, None).to_numpy()
    return pd.DataFrame(columns, index=paths.indexes["time"].rename("date"))


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file in which text stays text."""
    table.map(as_text).rename(index=as_text, columns=as_text).to_csv(path, lineterminator="\n")
