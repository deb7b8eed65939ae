"""What may be given as `x` beside a table: the sites' descriptors, and drivers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import DataError
from zoo.series.calendar import list_labels
from zoo.series.record import as_series
from zoo.series.table import columns_of, each_site


def own_driver(name: str, site: str) -> str:
    """Name one site's series of a driver that has a column for each site."""
    return f"{name} at {site}"


def split(x: Any, sites: pd.Index, *, dated: bool) -> tuple[pd.DataFrame, Any]:
    """Return the descriptors in `x` with a row for each of `sites`, and its drivers as a series or a table.

    `x` is the descriptors, or drivers that all sites share, or a dictionary. Each entry of that is
    descriptors, a shared driver, or a driver with a column for each site.
    """
    described, series = [pd.DataFrame(index=sites)], []
    if not isinstance(x, Mapping):
        if isinstance(x, list | tuple) and any(map(np.ndim, x)):
            raise DataError("To give several things as x, name each, as in x={'sites': areas, 'rain': rain}.")
        if _describes(x, sites, dated=dated):
            return _descriptors(x, sites), None
        if isinstance(x, pd.DataFrame) and sites.isin(x.columns.map(str)).any():
            raise DataError("x has a column for each site, and no name. Give it as x={'rain': table}.")
        return described[0], x
    for name, given in x.items():
        given = pd.Series(given) if isinstance(given, Mapping) else given
        if dated and not isinstance(given, pd.Series | pd.DataFrame | xr.DataArray):
            raise DataError(
                f"x[{name!r}] has no labels. Give a Series whose index holds dates or the sites' ids."
            )
        if _describes(given, sites, dated=dated):
            described.append(_descriptors(given.rename(name) if given.ndim == 1 else given, sites))
        elif np.ndim(given) < 2:
            series.append(as_series(given).rename(name))
        else:
            columns = columns_of(given)
            if absent := [site for site in sites if site not in columns]:
                raise DataError(f"x[{name!r}] has no column for {list_labels(pd.Index(absent))}. Add it.")
            own = each_site({site: columns[site] for site in sites}, as_series)
            series += [column.rename(own_driver(name, site)) for site, column in own.items()]
    joined = pd.concat(series, axis=1, sort=True) if series else None
    return _descriptors(pd.concat(described, axis=1), sites), joined


def _describes(given: Any, sites: pd.Index, *, dated: bool) -> bool:
    """Return whether the rows of `given` are sites, and not times."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return False
    if not dated and given.index.dtype.kind in "iu":
        return set(given.index.map(str)) == set(sites)
    named = _unpadded(given.index).isin(_unpadded(sites)).any()
    for name, column in pd.DataFrame(given).items() if not named and given.index.dtype.kind != "M" else ():
        if _unpadded(sites).isin(_unpadded(pd.Index(column))).all():
            raise DataError(f"The sites' ids are in a column of x. Use x.set_index({name!r}).")
    worded = not named and given.index.inferred_type == "string"
    if worded and pd.to_datetime(given.index, errors="coerce", format="ISO8601").isna().all():
        raise DataError(
            f"The index of x ({list_labels(given.index, 3)}) holds neither ISO dates nor the sites' ids, "
            f"which are {list_labels(sites, 3)}."
        )
    return named


def _unpadded(ids: pd.Index) -> pd.Index:
    return ids.map(lambda name: str(name).lstrip("0"))


def _descriptors(given: pd.DataFrame | pd.Series, sites: pd.Index) -> pd.DataFrame:
    """Return the rows of `sites`, with each column as floats or as text."""
    table = pd.DataFrame(given).rename(index=str, columns=str)
    if len(absent := sites[~sites.isin(table.index)]):
        padded = _unpadded(absent).isin(_unpadded(table.index)).any()
        remedy = "Read the ids as text, so that they keep their leading zeros." if padded else "Add a row."
        raise DataError(f"The descriptors have no row for {list_labels(absent)}. {remedy}")
    table = table.loc[sites]
    for kind, labels in (("rows for", table.index), ("columns named", table.columns)):
        if labels.has_duplicates:
            raise DataError(
                f"The descriptors have several {kind} {labels[labels.duplicated()][0]}. Keep one."
            )
    columns = {
        name: column.astype(float) if column.dtype.kind in "biuf" else column.map(str, "ignore").astype("str")
        for name, column in table.items()
    }
    return pd.DataFrame(columns, sites)
