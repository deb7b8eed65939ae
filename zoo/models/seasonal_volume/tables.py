"""From a user's volumes and predictors to one table, with a row for each site, year and issue date."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.errors import DataError, warn
from zoo.series.calendar import Calendar, list_labels
from zoo.series.extremes import MOST_YEARS
from zoo.series.record import Record, as_series

SO_FAR = "so_far"
# An issue date is kept as its day in a year of 365, counted from 1 January of the season's year.
KEYS, UNDATED = ["site", "year", "day"], 9999
_LEAP_DAY = 60  # It counts as the last of February.
_NAMED = ("site", "year", "issued")


@dataclass(frozen=True, eq=False, kw_only=True)
class Volumes(Data):
    """The `volumes` by year and site, and the `table` of predictors, whose index is the `KEYS`.

    A lone series is the site ``""``. With several sites, `y` is their mean, and serves only as an axis.
    `simulated` has a value for each of the `fitted` rows.
    """

    volumes: pd.DataFrame
    table: pd.DataFrame

    @classmethod
    @override
    def of(cls, y: Any, x: Any = None) -> Self:
        record, volumes = _volumes(y)
        if x is None:
            raise DataError("A season's volume needs predictors. Give x, with a row for each year.")
        table, _ = tidy(x, list(volumes.columns))
        return cls(record, volumes=volumes, table=table)

    @property
    def predictors(self) -> list[str]:
        """The names of the predictors."""
        return [name for name in self.table.columns if name != SO_FAR]

    @property
    def several_sites(self) -> bool:
        """Whether `y` was a table."""
        return self.volumes.shape[1] > 1

    @cached_property
    def days(self) -> pd.Index:
        """The issue dates that are fitted."""
        return self.fitted.index.unique("day").sort_values()

    @cached_property
    def volume(self) -> pd.Series:
        """The season's volume in each row of `table`, or NaN."""
        by_site = self.volumes.unstack()
        return by_site.reindex(self.table.index.droplevel("day")).set_axis(self.table.index)

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """The rows that have a volume, what had flowed by then, and any predictor."""
        known = self.volume.notna() & self.table[SO_FAR].notna()
        return self.table[known & self.table[self.predictors].notna().any(axis=1)]

    @cached_property
    def firsts(self) -> np.ndarray:
        """The place among the `fitted` rows of the first of each site and year."""
        return np.flatnonzero(~self.fitted.index.droplevel("day").duplicated())

    @cached_property
    def observations(self) -> pd.Series:
        """The volumes that are fitted, under their years, or under text if there are several sites."""
        keys = self.fitted.index[self.firsts]
        if self.several_sites:
            labels = pd.Index([f"{site} {year}" for site, year, _ in keys], name="observation")
        else:
            labels = self.y.time[self.volumes.index.get_indexer(keys.get_level_values("year"))]
        return pd.Series(self.volume[keys].to_numpy(), labels, name=self.y.series.name)

    def labelled(self, values: np.ndarray, dims: tuple[str, ...]) -> xr.DataArray:
        """Label `values`, whose last axis is that of the `observations`."""
        array = self.y.on_axis(values, dims, self.observations.index)
        if not self.several_sites:
            return array
        return array.rename(time="observation").assign_coords(observation=list(self.observations.index))

    @property
    @override
    def response(self) -> Record:
        if self.simulated is None:
            return self.y
        return Record(pd.Series(self.simulated, self.observations.index), self.y.calendar)

    @property
    @override
    def size(self) -> int:
        return len(self.fitted)

    @override
    def simulating(self, record: xr.DataArray) -> Self | None:
        if len(self.days) > 1:
            raise DataError(
                "The issue dates of a year share one volume and its votes, so no simulated record has their "
                "likelihood. Calibrate on one issue date."
            )
        return replace(self, simulated=record.to_numpy()) if np.isfinite(record).all() else None

    @override
    def to_groups(self) -> dict[str, xr.Dataset]:
        keys = {key: ("row", np.array(self.table.index.get_level_values(key).tolist())) for key in KEYS}
        x = {"x": (("row", "column"), self.table.to_numpy())}
        volumes = {"y": (("year", "site"), self.volumes.to_numpy())}
        return super().to_groups() | {
            "predictors": xr.Dataset(x, {"column": list(self.table.columns), **keys}),
            "volumes": xr.Dataset(volumes, {"year": list(self.volumes.index), "site": list(self.volumes)}),
        }

    @classmethod
    @override
    def from_groups(cls, tree: xr.DataTree) -> Self:
        rows = tree["predictors"].dataset
        keys = pd.MultiIndex.from_arrays([rows[key].to_numpy() for key in KEYS], names=KEYS)
        table = pd.DataFrame(rows["x"].to_numpy(), keys, rows["column"].to_numpy())
        return cls(Data.from_groups(tree).y, volumes=tree["volumes"].dataset["y"].to_pandas(), table=table)


def years_of(time: pd.Index) -> pd.Index:
    """Return the number of each year."""
    return pd.Index(time.year if isinstance(time, pd.DatetimeIndex) else time, np.int64, name="year")


def day_name(day: int) -> str:
    """Write an issue date, such as ``1 April``."""
    date = pd.Timestamp(2001, 1, 1) + pd.Timedelta(days=day % 365)
    other_year = {-1: " of the year before", 1: " of the year after"}.get(day // 365, "")
    return "the issue date" if day == UNDATED else f"{date.day} {date.month_name()}{other_year}"


def place(site: str, day: int) -> str:
    """Write the site and the issue date, as far as they have names, for the end of a clause."""
    return f" at {site}" * bool(site) + f" on {day_name(day)}" * bool(day != UNDATED)


def tidy(x: Any, sites: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Return `x` as floats under the sorted `KEYS`, and the date or year by which the user knows each row."""
    if not isinstance(x, pd.DataFrame | pd.Series) or x.empty:
        raise DataError("x must be a DataFrame with a row for each year, and a column for each predictor.")
    frame = (x.to_frame("x" if x.name is None else x.name) if x.ndim == 1 else x).rename(columns=_name)
    if frame.columns.has_duplicates:
        raise DataError(f"x has two columns named {frame.columns[frame.columns.duplicated()][0]!r}.")
    keys = _keys(frame)
    site = keys["site"].astype(str) if "site" in keys else pd.Index([sites[0]] * len(frame))
    if len(sites) > 1 and "site" not in keys:
        raise DataError("y has several sites, so x needs a column 'site' that names one in each row.")
    if sites == [""] and site.nunique() == 1:
        site = pd.Index([""] * len(frame))
    if unknown := sorted(set(site) - set(sites)):
        raise DataError(
            f"x names the site {unknown[0]!r}, and y has no such column. Give y by year and site."
        )
    year, day, labels = _times(keys)
    index = pd.MultiIndex.from_arrays([site, year, day], names=KEYS)
    if index.has_duplicates:
        site, year, day = index[index.duplicated()][0]
        raise DataError(f"x has two rows for {year}{place(site, day)}. Keep one, or give their issue dates.")
    table = frame.drop(columns=list(_NAMED), errors="ignore").set_axis(index).apply(_numbers)
    if SO_FAR in table and (table[SO_FAR] < 0).any():
        raise DataError(
            f"{SO_FAR} is negative in {list_labels(year[table[SO_FAR] < 0].unique())}. Correct it."
        )
    table = table if SO_FAR in table else table.assign(**{SO_FAR: 0.0})
    return table.sort_index(), pd.Series(labels, index).sort_index()


def _name(column: Any) -> str:
    return str(column).lower() if str(column).lower() in (*_NAMED, SO_FAR) else str(column)


def _keys(frame: pd.DataFrame) -> dict[str, pd.Index]:
    """Return the site, the year and the issue date, as far as the columns or the index give them."""
    keys = {name: pd.Index(frame[name]) for name in _NAMED if name in frame}
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    keys |= {_name(level.name): level for level in levels if _name(level.name) in _NAMED}
    for level in (level for level in levels if _name(level.name) not in _NAMED):
        if isinstance(level, pd.DatetimeIndex):
            keys.setdefault("issued", level)
        elif level.dtype.kind in "iuf" and "issued" not in keys:
            keys.setdefault("year", level)
        elif level.dtype.kind not in "iuf" and len(levels) > 1:
            keys.setdefault("site", level)
    if blank := [name for name, key in keys.items() if key.hasnans]:
        raise DataError(f"A row of x has no {blank[0]!r}. Fill it in, or drop the row.")
    return keys


def _times(keys: dict[str, pd.Index]) -> tuple[pd.Index, pd.Index, pd.Index]:
    year, issued = keys.get("year"), keys.get("issued")
    whole = year is None or (year.dtype.kind in "iuf" and (year % 1 == 0).all())
    if not whole or (year is None if issued is None else not isinstance(issued, pd.DatetimeIndex)):
        raise DataError("Index x by whole years, or by issue dates that pd.to_datetime has read.")
    if issued is None:
        return years_of(year), pd.Index([UNDATED] * len(years_of(year))), years_of(year)
    issued = issued.tz_localize(None)
    day = issued.day_of_year - 1 - (issued.is_leap_year & (issued.day_of_year >= _LEAP_DAY))
    if year is None and np.diff(np.unique(day)).max(initial=0) > 365 - np.ptp(day):
        raise DataError(
            "The issue dates run over the New Year. Add a column 'year' that says which season each is for."
        )
    year = years_of(issued if year is None else year)
    if (abs(issued.year - year) > 1).any():
        raise DataError("An issue date is more than a year from its 'year'. Correct that column.")
    return year, pd.Index(day + 365 * (issued.year - year), np.int64), issued


def _numbers(column: pd.Series) -> pd.Series:
    values = pd.to_numeric(column, errors="coerce").astype(float)
    if (bad := column.notna() & (~np.isfinite(values) | (column.dtype.kind in "mM"))).any():
        raise DataError(
            f"The column {column.name!r} of x holds '{column[bad].iloc[0]}' in {column.index[bad][0][1]}, "
            "which is no finite number. Mark a gap with NaN, or leave the column out."
        )
    if (coded := values <= -99).any() and values[coded].nunique() < 3 and not (values[~coded] < -50).any():
        warn(
            f"{values[coded].iloc[0]:g} in {column.name!r} is used as a value but looks like a code for "
            "missing data. If it is one, replace it with NaN."
        )
    return values


def _volumes(y: Any) -> tuple[Record, pd.DataFrame]:
    if isinstance(y, pd.DataFrame) and y.shape[1]:
        if (names := y.columns.astype(str)).has_duplicates:
            raise DataError(f"y has two columns for the site {names[names.duplicated()][0]!r}. Keep one.")
        if len(empty := names[y.isna().all()]):
            raise DataError(f"y has no volume at {empty[0]}. Leave that site out.")
        table = pd.concat({str(name): as_series(column) for name, column in y.items()}, axis=1)
        series = table.mean(axis=1).rename(names[0] if len(names) == 1 else "Volume")
        series.attrs = as_series(y.iloc[:, 0]).attrs
    else:
        table = (series := as_series(y)).to_frame("")
    years = years_of(table.index)
    if years.has_duplicates or years[-1] - years[0] > MOST_YEARS:
        raise DataError(
            "y must have one volume a year, under that year. Add up each season's flows, and give those to "
            "zoo.SeasonalVolume().fit in Python."
        )
    if len(negative := years[(table < 0).any(axis=1)]):
        raise DataError(f"The volume is negative in {list_labels(negative)}. Mark a missing one with NaN.")
    span = pd.Index(np.arange(years[0], years[-1] + 1), name="year")
    record = Record(series.set_axis(years).reindex(span), Calendar(count=1))
    if isinstance(series.index, pd.DatetimeIndex) and len(series) > 1:
        dated = Record.of(series)
        record = dated if years_of(dated.time).equals(span) else record
    return record, table.set_axis(years).reindex(span).rename_axis(columns="site")
