"""Periodic autocorrelation, partial autocorrelation and the Ljung–Box test, after McLeod (1994)."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from zoo.errors import require_count
from zoo.series.calendar import Calendar
from zoo.series.record import Floats

_QUANTILE = stats.norm.ppf(0.975)


def correlogram(values: pd.Series, calendar: Calendar, lags: int) -> xr.Dataset:
    """Return the ``acf``, ``pacf`` and the 95% ``bound`` of white noise, by (season, lag).

    The partial correlations solve the periodic Yule–Walker equations. A pair with a missing member is left
    out, and each lag is rescaled for the pairs that it loses. What the pairs cannot determine is NaN.
    """
    if require_count("lags", lags) >= len(values):
        raise ValueError(f"lags must be less than the {len(values)} steps of the record, not {lags}.")
    # Running on past the end lets the last values serve as lags, as the Yule–Walker equations have them do.
    seasons = calendar.seasons(calendar.span(values.index[0], len(values) + lags))
    anomalies = (values - values.groupby(seasons[: len(values)]).transform("mean")).to_numpy()
    inside = values.ffill().notna() & values.bfill().notna()
    windows = [_windows(part, lags) for part in (np.nan_to_num(anomalies), values.notna(), inside)]
    found = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for season in range(calendar.period):
            products, pairs, possible = (w[seasons == season].T @ w[seasons == season] for w in windows)
            covariance = products * possible / pairs
            correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
            # Of the autocorrelations of white noise. For N years without gaps it is pairs / N².
            variance = possible[0] ** 2 / (pairs[0] * possible[0, 0] * possible.diagonal())
            # Where a season meets itself, whole years back, Ljung and Box's N (N + 2) replaces N².
            variance[:: calendar.period] *= possible[0, 0] / (possible[0, 0] + 2)
            found.append([correlation[0, 1:], _partial(correlation), _QUANTILE * np.sqrt(variance[1:])])
    columns = dict(zip(("acf", "pacf", "bound"), np.stack(found, axis=1), strict=True))
    return xr.Dataset(
        {name: (("season", "lag"), column) for name, column in columns.items()},
        coords={"season": np.arange(1, calendar.period + 1), "lag": np.arange(1, lags + 1)},
        attrs={"step": calendar.unit},
    )


def ljung_box(correlations: xr.Dataset, fitted: np.ndarray) -> pd.DataFrame:
    """Test each season's row of a correlogram, less one degree of freedom for each `fitted` coefficient."""
    terms = (_QUANTILE * correlations["acf"] / correlations["bound"]) ** 2
    statistic, dof = terms.sum("lag").to_numpy(), terms.count("lag").to_numpy() - fitted
    return pd.DataFrame(
        {"statistic": statistic, "dof": dof, "p_value": stats.chi2.sf(statistic, dof)},
        index=correlations.indexes["season"],
    )


def _windows(values: Floats | pd.Series, lags: int) -> Floats:
    """Return each value and its `lags` predecessors, newest first, with zeros beyond both ends."""
    return sliding_window_view(np.pad(np.asarray(values, dtype=float), lags), lags + 1)[:, ::-1]


def _partial(correlation: Floats) -> Floats:
    """Return the correlation of the first variable with each later one, given those between them."""
    partial = np.full(len(correlation) - 1, np.nan)
    left = correlation.copy()
    for lag in range(1, len(correlation)):
        if not min(left[0, 0], left[lag, lag]) > 1e-10:
            break
        partial[lag - 1] = left[0, lag] / np.sqrt(left[0, 0] * left[lag, lag])
        left -= np.outer(left[lag], left[lag]) / left[lag, lag]
    # Rescaling for gaps can leave a matrix that no process has.
    return np.where(np.abs(partial) <= 1, partial, np.nan)
