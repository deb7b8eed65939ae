"""Check the table that says where the sites are, and what they are like."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.series.calendar import list_labels

NEEDED = ("lon", "lat", "area")
# The Amazon's basin, in km², is smaller than this.
_LARGEST = 1e7


def site_table(x: Any) -> pd.DataFrame:
    """Return `x` with its ids as text, its numbers as floats, and ``lon``, ``lat`` and ``area`` first."""
    if not isinstance(x, pd.DataFrame) or x.empty:
        raise DataError("x must be a DataFrame with a row for each site, and the columns lon, lat and area.")
    table = x.rename(index=str, columns=lambda name: "area" if name == "area_km2" else str(name))
    for kind, labels in (("rows for", table.index), ("columns named", table.columns)):
        if labels.has_duplicates:
            raise DataError(f"x has several {kind} {labels[labels.duplicated()][0]}. Keep one.")
    if absent := [name for name in NEEDED if name not in table]:
        raise DataError(
            f"x has no column {absent[0]!r}. It needs lon and lat in degrees, and the basin's area in km²."
        )
    for name, column in table.items():
        numbers = pd.to_numeric(column, errors="coerce").astype(float)
        # Names and codes are no descriptors, but one stray word must not make a descriptor pass for them.
        stray = column.count() / 2 < numbers.count() < column.count()
        if name not in NEEDED and column.infer_objects().dtype.kind not in "biuf" and not stray:
            table[name] = column.astype(str)
        elif len(blank := table.index[~np.isfinite(numbers)]):
            remedy = "Give it" + ", or drop the column" * (name not in NEEDED)
            raise DataError(f"x has no number for the {name} of {list_labels(blank)}. {remedy}.")
        else:
            table[name] = numbers
    faults = {
        "coordinates that seem projected, as in UTM": table[["lon", "lat"]].abs().max(axis=1) > 360,
        "a latitude beyond 90°, so lon and lat seem swapped": table["lat"].abs() > 90,
        "an area that no basin has": ~table["area"].between(0, _LARGEST, "right"),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise DataError(f"Site {list_labels(table.index[rows])} has {fault}. Use degrees and km².")
    return table[[*NEEDED, *table.columns.drop(list(NEEDED))]].rename_axis(index="site", columns=None)


def descriptors(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the numbers that a curve may follow: the logarithm of the area, and any others."""
    numbers = sites.select_dtypes(float).drop(columns=["lon", "lat"])
    return numbers.assign(area=np.log(numbers["area"]))


def standardised(sites: pd.DataFrame, gauges: pd.DataFrame) -> pd.DataFrame:
    """Return the `descriptors` less the gauges' mean. All but the area are in the gauges' spreads."""
    ours, theirs = descriptors(sites), descriptors(gauges)
    if len(absent := theirs.columns.difference(ours.columns)):
        raise DataError(f"x has no numbers for {absent[0]!r}, which the fit has as a descriptor. Add them.")
    return (ours[theirs.columns] - theirs.mean()) / theirs.std(ddof=0).where(theirs.columns != "area", 1)
