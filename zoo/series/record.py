"""Turn what a user holds into a validated record on a regular time axis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from zoo.errors import DataError, warn
from zoo.series.calendar import Calendar, list_labels, regularise
from zoo.series.index import time_index
from zoo.series.quantity import Quantity

type Floats = NDArray[np.float64]
type SeriesLike = pd.Series | pd.DataFrame | xr.DataArray | ArrayLike

_MISSING_CODES = (-99.99, -999, -999.9, -9999, -99999)
_KEPT = ("units", "kind", "credit")


@dataclass(frozen=True, eq=False)
class Record:
    """A private copy of a series: floats on a regular axis, with NaN in its gaps."""

    series: pd.Series
    calendar: Calendar

    @classmethod
    def of(cls, y: SeriesLike) -> "Record":
        """Validate `y` and put it on its regular axis. `y` itself is left alone."""
        tidy = as_series(y)
        coded = tidy[tidy.isin(_MISSING_CODES)]
        if len(coded):
            warn(
                f"{coded.iloc[0]:g}, at {list_labels(coded.index)}, is used as a value but looks like a "
                "code for missing data. If it is one, replace it with NaN."
            )
        series, calendar = regularise(tidy)
        series.attrs = tidy.attrs
        return cls(series, calendar)

    def alike(self, later: SeriesLike) -> "Record":
        """Validate values that come after a fit. A lone row shows no step, and takes this record's."""
        series = as_series(later)
        calendar = self.calendar
        if isinstance(series.index, pd.DatetimeIndex) != calendar.dated:
            raise DataError(
                "The new values and the record must both have dates, or neither. Index them alike."
            )
        if len(series) > 1:
            return Record.of(series)
        step = (
            pd.DateOffset(months=calendar.months) if calendar.months else calendar.duration or calendar.count
        )
        padded = Record.of(series.reindex(series.index.append(series.index + step)))
        return Record(padded.series.iloc[:1], padded.calendar)

    @property
    def values(self) -> Floats:
        """The values, with NaN in the gaps."""
        return self.series.to_numpy()

    @property
    def time(self) -> pd.Index:
        """The date or position of each value."""
        return self.series.index

    def on_axis(self, values: Floats, dims: tuple[str, ...], time: pd.Index) -> xr.DataArray:
        """Label values in the record's units whose last axis is `time`."""
        coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=False)}
        return xr.DataArray(
            values,
            dims=(*dims, "time"),
            coords={**coords, "time": time.to_numpy()},
            name=self.series.name,
            attrs=dict(self.series.attrs),
        )


def as_series(y: SeriesLike) -> pd.Series:
    """Return a sorted float copy of `y`, with unique dates or whole-number labels."""
    series = _one_column(y)
    index = time_index(series.index)
    if index.has_duplicates:
        raise DataError(
            f"The record has duplicate dates: {list_labels(index[index.duplicated()].unique())}. "
            "Keep one row for each date."
        )
    tidy = pd.Series(_floats(series), index=index, name=None if series.name is None else str(series.name))
    tidy.attrs = {key: str(series.attrs[key]) for key in _KEPT if series.attrs.get(key)}
    Quantity.of(tidy.attrs)  # This refuses an unknown kind.
    return tidy.sort_index()


def _one_column(y: SeriesLike) -> pd.Series:
    if isinstance(y, pd.Series):
        return y
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise DataError(
                f"Expected one series but got the columns {list_labels(y.columns)}. "
                "Put the dates in the index and pick one column."
            )
        return y.iloc[:, 0]
    if isinstance(y, xr.DataArray) and y.squeeze().ndim == 1:
        series = y.squeeze(drop=True).to_series()
        series.attrs = dict(y.attrs)
        return series
    if np.shape(y)[1:] == (1,):
        y = np.ravel(y)
    if np.ndim(y) != 1:
        raise DataError(
            f"Expected one series but got {type(y).__name__} with shape {np.shape(y)}. "
            "Pass a pandas Series or a one-dimensional array; zoo.read_series reads a file."
        )
    return pd.Series(y)


def _floats(series: pd.Series) -> Floats:
    if series.dtype.kind in "bcmM":
        raise DataError(f"The values are of type {series.dtype}. Pass real numbers, with dates in the index.")
    values = pd.to_numeric(series, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    unusable = ~np.isfinite(values) & series.notna().to_numpy()
    if unusable.any():
        raise DataError(
            f"The record holds values that are not finite numbers, such as '{series[unusable].iloc[0]}', at "
            f"{list_labels(series.index[unusable])}. Correct them, or mark them as missing with NaN."
        )
    if np.isnan(values).all():
        raise DataError("The record holds no values: it is empty or all missing. Check the column you chose.")
    return values
