"""Score predictive paths against what happened."""

import numpy as np
import pandas as pd
import scoringrules
import xarray as xr

from zoo.errors import DataError, interval_bounds, require_choice
from zoo.forecasting.tables import as_ensemble
from zoo.series.calendar import label, regularise
from zoo.series.record import Floats, SeriesLike, as_series
from zoo.series.table import columns_of, each_site


def score(
    paths: xr.DataArray,
    observed: SeriesLike,
    *,
    level: float = 0.95,
    point: str = "mean",
    prob: float | None = None,
) -> pd.Series | pd.DataFrame:
    """Score a forecast over the dates at which it has an observation.

    Parameters
    ----------
    paths
        The result of `fit.forecast`.
    observed
        A series, which is matched by date, or an array with one value for each step. Paths of many sites take
        a table.
    prob
        The probability of the central interval whose coverage is counted, by default 0.95.
    level
        An older name for `prob`.
    point
        The point forecast behind MSE, MAD and MAPE: ``"mean"`` or ``"median"``.

    Returns
    -------
    pandas.Series
        ``MSE``, ``MAD`` (mean absolute error), ``MAPE``, ``CRPS``, ``coverage``, and ``n``, the number of
        dates scored. MAPE is a fraction of the observed value, and NaN if one of those is zero. The name
        says which interval is covered. Many sites give a DataFrame, with a row for each that has a value.
    """
    require_choice("point", point, ("mean", "median"))
    prob = level if prob is None else prob
    if "site" in paths.dims:
        columns = columns_of(observed)
        sites = {
            site: site for site in paths.indexes["site"] if site in columns and _reports(columns[site], paths)
        }
        if not sites:
            raise DataError(
                "The table has no value of the forecast's sites at its dates. Check the ids and the dates."
            )
        rows = each_site(
            sites, lambda site: score(paths.sel(site=site), columns[site], point=point, prob=prob)
        )
        return pd.DataFrame(rows).T.rename_axis(index="site", columns=next(iter(rows.values())).name)
    truth = _align(observed, paths.indexes["time"])
    seen = ~np.isnan(truth)
    truth, ensemble = truth[seen], as_ensemble(paths)[seen]
    error = np.abs(truth - (ensemble.mean(axis=1) if point == "mean" else np.median(ensemble, axis=1)))
    lower, upper = np.quantile(ensemble, interval_bounds(prob), axis=1)
    return pd.Series(
        {
            "MSE": np.mean(error**2),
            "MAD": np.mean(error),
            "MAPE": np.mean(error / np.abs(truth)) if truth.all() else np.nan,
            "CRPS": np.mean(scoringrules.crps_ensemble(truth, ensemble)),
            "coverage": np.mean((lower <= truth) & (truth <= upper)),
            "n": len(truth),
        },
        name=f"{100 * prob:g}% predictive interval",
    )


def _reports(column: pd.Series, paths: xr.DataArray) -> bool:
    """Return whether a site has any value from the forecast's first date on."""
    return column.notna().any() and as_series(column).last_valid_index() >= paths.indexes["time"][0]


def _align(observed: SeriesLike, time: pd.Index) -> Floats:
    series = as_series(observed)
    if not isinstance(observed, pd.Series | pd.DataFrame | xr.DataArray):
        if len(series) != len(time):
            raise DataError(
                f"{len(series)} undated observations cannot be matched to {len(time)} forecast steps. "
                "Pass one for each step, or a dated series."
            )
        return series.to_numpy()
    if len(series) > 1 and not series.index.isin(time).all():
        series, _ = regularise(series)
    truth = series.reindex(time)
    if truth.isna().all():
        raise DataError(
            f"No observation falls on the forecast's dates, {label(time[0])} to {label(time[-1])}. "
            "Fit on the earlier part of the record and score against the later part."
        )
    if len(series.loc[time[0] : time[-1]]) > len(time):
        raise DataError("The observations have a finer step than the forecast. Resample them to its step.")
    return truth.to_numpy()
