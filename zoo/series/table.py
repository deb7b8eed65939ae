"""Turn a table of times by sites into a validated record for each site."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import DataError, warn
from zoo.series.calendar import list_labels
from zoo.series.record import Record

_PARTS_OF_A_DATE = ("year", "month", "day")
_MOST_WARNINGS = 3


def is_table(y: Any) -> bool:
    """Return whether `y` holds several labelled series."""
    if isinstance(y, xr.DataArray):
        return y.sizes.get("site", 0) > 1
    return isinstance(y, pd.DataFrame) and y.shape[1] > 1


def table_axis(table: pd.DataFrame) -> Record:
    """Return a blank record on the axis of `table`, or refuse a fault that is no one station's."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"table must be a DataFrame with a column for each station, not {type(table).__name__}."
        )
    _require_stations(table)
    return Record.of(pd.Series(0.0, table.index))


def columns_of(y: Any) -> dict[str, pd.Series]:
    """Return the column of each site under its id, as text. The values are not yet checked."""
    if isinstance(y, xr.DataArray) and set(y.dims) == {"time", "site"}:
        y, attrs = y.transpose("time", "site").to_pandas(), y.attrs
        y.attrs = attrs
    if not isinstance(y, pd.DataFrame):
        raise DataError(
            f"Expected a table but got {type(y).__name__} with shape {np.shape(y)}. Pass a DataFrame with "
            "the dates in its index and a column for each site."
        )
    if y.columns.nlevels > 1:
        raise DataError("The table's columns have several levels. Give each site one column and one name.")
    _require_stations(y)
    _require_stations(y := y.rename(columns=str))
    if strays := [name for name in y if name.lower() in _PARTS_OF_A_DATE or name.startswith("Unnamed: ")]:
        raise DataError(f"The column {strays[0]!r} is no site. Put the dates in the index, and drop it.")
    if y.index.has_duplicates:
        raise DataError(
            f"The table has several rows for {list_labels(y.index[y.index.duplicated()].unique())}. Keep one "
            "row for each date. If a column names the site, spread it out with table.pivot(columns=...)."
        )
    return {name: y[name] for name in y}


def records_of(y: Any) -> dict[str, Record]:
    """Return the record of each site of the table `y`, all on one axis.

    Examples
    --------
    >>> table = pd.DataFrame({"007": [1, 2, None], 8: [None, 5, 6]}, ["2020-01", "2020-02", "2020-04"])
    >>> {site: record.values.tolist() for site, record in records_of(table).items()}
    {'007': [1.0, 2.0, nan, nan], '8': [nan, 5.0, nan, 6.0]}
    """
    columns = columns_of(y)
    Record.of(pd.Series(0.0, next(iter(columns.values())).index))  # A fault of the dates is no one site's.
    if empty := [site for site, column in columns.items() if column.isna().all()]:
        raise DataError(f"The table has no value for {list_labels(pd.Index(empty))}. Leave such sites out.")
    return each_site(columns, Record.of)


def each_site[T, R](sites: Mapping[str, T], function: Callable[[T], R]) -> dict[str, R]:
    """Apply `function` to what each site has, and name the site in any refusal or warning."""
    results, remarks = {}, []
    for site, value in sites.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                results[site] = function(value)
            except DataError as error:
                raise DataError(f"At site {site}: {error}") from error
        remarks += [(site, remark) for remark in caught or ()]
    for site, remark in remarks[:_MOST_WARNINGS]:
        warn(f"At site {site}: {remark.message}", remark.category)
    if others := [site for site, _ in remarks[_MOST_WARNINGS:]]:
        warn(f"There are more such warnings for {', '.join(dict.fromkeys(others))}.")
    return results


def require_site(site: object, sites: pd.Index) -> str:
    """Return the id `site` as text, or refuse it unless it is one of `sites`."""
    if str(site) not in sites:
        raise DataError(f"There is no site {site!r}. The sites are {list_labels(sites, 8)}.")
    return str(site)


def _require_stations(table: pd.DataFrame) -> None:
    if table.empty:
        raise DataError("The table is empty. Give it a row for each date and a column for each station.")
    names = table.columns.to_flat_index()
    if names.hasnans:
        raise DataError("A column of the table has no name. Give each station its own.")
    if names.has_duplicates:
        repeated = list_labels(names[names.duplicated()].unique())
        raise DataError(f"The table has several columns named {repeated}. Give each station its own name.")
    for name, dtype in table.dtypes.items():
        if dtype.kind == "M" or str(name).lower() in ("date", "time"):
            raise DataError(f"The column {name!r} is no station. Use table.set_index({name!r}), or drop it.")
