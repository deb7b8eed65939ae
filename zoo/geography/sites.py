"""The places and months at which a user asks for rain."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from zoo.errors import DataError, warn
from zoo.geography import sphere
from zoo.geography.network import Network, read_positions
from zoo.series.calendar import label, list_labels


def checked_points(points: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Return a copy of `points` whose coordinates are numbers, and warn of those that are extrapolated."""
    points = _located(points)
    positions = read_positions(points)
    gap, swapped = (sphere.distances(p, network.points).min(axis=1) for p in (positions, positions[:, ::-1]))
    far = gap > max(network.reach, network.distance.max() / 2)
    if (mistaken := (gap > 10 * network.reach) & (swapped <= network.reach)).any():
        raise DataError(
            f"Point {list_labels(points.index[mistaken])} lies among the gauges only if longitude and "
            "latitude are swapped. Exchange them."
        )
    if far.any():
        warn(
            f"Point {list_labels(points.index[far])} lies up to {gap.max():,.0f} km from the nearest gauge, "
            "so its rain is extrapolated from the trend. Check its coordinates."
        )
    return points


def with_covariates(
    grid: pd.DataFrame, names: list[str], covariates: pd.DataFrame | None, network: Network
) -> pd.DataFrame:
    """Give each point of `grid` the trend's covariates `names`, from the nearest row of `covariates`."""
    if not names:
        return grid
    if covariates is None:
        raise DataError(
            f"The trend needs {', '.join(names)} all over the basin. Pass covariates, a DataFrame of points "
            f"with lon, lat and {', '.join(names)}, or fit a trend in lon and lat alone."
        )
    known = _located(covariates)
    places, wanted = (sphere.project(read_positions(table), network.origin) for table in (known, grid))
    gap, rows = KDTree(places).query(wanted)
    if gap.min() > network.reach:
        raise DataError(f"The covariates lie {gap.min():,.0f} km from the basin. Check their coordinates.")
    return grid.assign(**{name: known[name].to_numpy()[rows] for name in names if name in known})


def month_rows(time: pd.Index, months: Any) -> np.ndarray:
    """Return the rows of `time` that a month, a year, a list or slice of them, or None for all, selects."""
    rows = pd.Series(np.arange(len(time)), time.to_period("M"))
    try:
        if months is None or isinstance(months, slice):
            found = (
                rows if months is None else rows.loc[_text(months.start) : _text(months.stop) : months.step]
            )
        else:
            found = np.hstack([rows.loc[_text(month)] for month in np.ravel(np.array(months, dtype=object))])
    except (KeyError, TypeError, ValueError):
        found = []
    if not len(found):
        raise DataError(
            f"{months!r} is not in the record, which runs from {label(time[0])} to {label(time[-1])}. "
            f"Name a month as in '{time[-1]:%Y-%m}'."
        )
    return np.asarray(found)


def _text(month: Any) -> str | None:
    """Write a year as it is, and any date as its month."""
    if month is None:
        return None
    return str(month) if len(str(month)) == len("1990") else str(pd.Period(str(month), "M"))


def _located(points: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(points, pd.DataFrame) or points.empty:
        raise DataError("There are no points. Pass a DataFrame with lon and lat, and a row for each point.")
    lon, lat = read_positions(points).T
    faults = {
        "has no coordinates": np.isnan(lon + lat),
        "has coordinates that seem projected, as in UTM": np.maximum(abs(lon), abs(lat)) > 360,
        "has a latitude beyond 90°, so longitude and latitude seem swapped": abs(lat) > 90,
    }
    for fault, rows in faults.items():
        if rows.any():
            raise DataError(f"Point {list_labels(points.index[rows])} {fault}. Give lon and lat in degrees.")
    return points.assign(lon=lon, lat=lat)
