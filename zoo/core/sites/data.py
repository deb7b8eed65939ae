"""A table of times by sites as the data of a fit."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.core.arrivals.headings import kind_of
from zoo.core.data import Data, drivers
from zoo.core.sites.beside import split
from zoo.errors import DataError, warn
from zoo.series.calendar import label, list_labels
from zoo.series.continuation import appended, names
from zoo.series.record import Floats, Record
from zoo.series.table import columns_of, each_site, is_table, records_of


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteData(Data):
    """Many sites' records on one axis. `y` is the mean of those that report, and only lends that axis.

    Attributes
    ----------
    records
        The record of each site under its id, which is text.
    descriptors
        What is known of the sites, with a row for each. It may have no column.
    """

    records: dict[str, Record]
    descriptors: pd.DataFrame

    @classmethod
    def of(cls, y: Any, x: Any = None) -> Self:
        """Validate and copy the table `y`, and any descriptors and drivers in `x`."""
        records = records_of(y)
        if 0 < len(weather := [site for site in records if kind_of(site)]) < len(records):
            warn(f"The column {weather[0]!r} is taken for a site. If it is a driver, give it as x instead.")
        dated = next(iter(records.values())).calendar.dated
        descriptors, series = split(x, pd.Index(records, name="site"), dated=dated)
        return cls.holding(records, descriptors, drivers(series))

    @classmethod
    def holding(cls, records: dict[str, Record], descriptors: pd.DataFrame, x: tuple[Record, ...]) -> Self:
        """Wrap validated records."""
        first = next(iter(records.values()))
        mean = pd.DataFrame(np.transpose([each.values for each in records.values()]), first.time).mean(axis=1)
        mean.attrs = dict(first.series.attrs)
        return cls(Record(mean, first.calendar), x, records=records, descriptors=descriptors)

    @property
    def sites(self) -> pd.Index:
        """The ids, in the order of the table's columns."""
        return self.descriptors.index

    @cached_property
    def values(self) -> Floats:
        """The values, shaped (time, site), with NaN in the gaps."""
        return np.column_stack([record.values for record in self.records.values()])

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the `values` with their dates, ids and units."""
        return self._frame(self.values)

    @property
    @override
    def responses(self) -> pd.DataFrame:
        return self._frame(self.values if self.simulated is None else self.simulated)

    @cached_property
    def observations(self) -> pd.Series:
        """The recorded values, step by step, under labels such as ``"1990-01-01 01643000"``."""
        seen = ~np.isnan(self.values)
        return pd.Series(self.values[seen], self.labels(seen))

    def labels(self, cells: NDArray[np.bool_]) -> pd.Index:
        """Name the `cells` of a mask that is shaped (time, site)."""
        steps, sites = np.nonzero(cells)
        dates = pd.Index([f"{label(time)} " for time in self.y.time])
        return (dates[steps] + self.sites[sites]).rename("observation")

    def label(self, values: Floats, dims: tuple[str, ...], time: pd.Index) -> xr.DataArray:
        """Label values in the table's units whose last axes are `time` and the sites."""
        coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=False)}
        coords |= {"time": time.to_numpy(), "site": self.sites.to_numpy(str)}
        return xr.DataArray(values, coords, list(coords), attrs=dict(self.y.series.attrs))

    def label_observations(self, values: Floats, seen: NDArray[np.bool_] | None = None) -> xr.DataArray:
        """Label (chain, draw, observation) `values` of the cells `seen`, by default all that are recorded."""
        labels = self.observations.index if seen is None else self.labels(seen)
        coords = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
        coords["observation"] = labels.to_numpy(str)
        return xr.DataArray(values, coords, list(coords), attrs=dict(self.y.series.attrs))

    @override
    def label_observed(self, drawn: xr.DataArray) -> xr.DataArray:
        values = drawn.to_numpy()
        return self.label_observations(values if values.ndim == 3 else values[..., ~np.isnan(self.values)])

    @override
    def as_records(self, observations: xr.DataArray) -> xr.DataArray:
        places = self.labels(np.ones(self.values.shape, bool)).get_indexer(observations["observation"].values)
        values = np.full((len(observations), self.size), np.nan)
        values[:, places] = observations
        return self.label(values.reshape(-1, *self.values.shape), ("draw",), self.y.time)

    @override
    def simulating(self, record: xr.DataArray) -> Self | None:
        # A cell that the model does not describe has no draw.
        data = super().simulating(record.fillna(0))
        return data and replace(data, simulated=data.simulated + 0 * record.reindex(time=self.y.time).values)

    @property
    def _observed(self) -> Floats:
        return self.values

    def before(self, end: Any) -> Self:
        """Return the data that precede the date `end`. A site may then have no value."""

        def cut(record: Record) -> Record:
            return Record(record.series[record.time < end], record.calendar)

        records = {site: cut(record) for site, record in self.records.items()}
        return self.holding(records, self.descriptors, tuple(map(cut, self.x)))

    def drivers_in(self, x: Any) -> Any:
        """Return the drivers in an `x` that comes after a fit. Any descriptors must be the fitted ones."""
        descriptors, series = split(x, self.sites, dated=self.y.calendar.dated)
        if not descriptors.equals(self.descriptors.reindex(columns=descriptors.columns)) and descriptors.size:
            raise DataError("The descriptors in x are not those that were fitted. Leave them out.")
        return series

    @override
    def continued(self, y: Any, x: Any = None, *, scenario: bool = True) -> Self:
        if isinstance(y, pd.Series) and y.name is not None:  # One site's column, or one date's row.
            y = (
                y.to_frame().T
                if self.sites.isin(y.index.map(str)).any() and self.y.calendar.dated
                else y.to_frame()
            )
        columns = columns_of(y)
        if unknown := [site for site in columns if site not in self.records]:
            raise DataError(
                f"The fit has no site {list_labels(pd.Index(unknown))}, and an update cannot add any. Its "
                f"sites are {list_labels(self.sites)}."
            )
        pairs = {site: (self.records[site], new) for site, new in columns.items() if new.notna().any()}
        records = self.records | each_site(pairs, lambda pair: _appended(*pair))
        time = max((record.time for record in records.values()), key=len)
        records = {site: Record(own.series.reindex(time), own.calendar) for site, own in records.items()}
        longer = self.holding(records, self.descriptors, self.x)
        if longer.observations.equals(self.observations):
            raise DataError("No site has a value that comes after its last. Check the dates.")
        return replace(longer, x=self.continued_drivers(self.drivers_in(x), scenario=scenario))

    @override
    def each_record(self, function: Callable[..., object], *others: Any) -> None:
        groups = {site: [data.records[site] for data in (self, *others)] for site in self.records}
        each_site(groups, lambda records: function(*records))

    @override
    def as_arguments(self) -> tuple[pd.DataFrame, Any]:
        x = {name: driver.series for name, driver in zip(names(self.x), self.x, strict=True)}
        return self.table, (x | ({"": self.descriptors} if self.descriptors.size else {})) or None

    @override
    def to_groups(self) -> dict[str, xr.Dataset]:
        observed = xr.Dataset({"y": self.label(self.values.copy(), (), self.y.time)})
        observed.attrs["descriptors"] = json.dumps(self.descriptors.to_dict("list"))
        return super().to_groups() | {"observed_data": observed}

    @classmethod
    def from_groups(cls, tree: xr.DataTree) -> Self:
        """Invert `to_groups`."""
        observed = tree["observed_data"].to_dataset()
        descriptors = pd.DataFrame(json.loads(observed.attrs["descriptors"]), observed.indexes["site"])
        return replace(cls.of(observed["y"], {"": descriptors}), x=cls.saved_drivers(tree))

    def _frame(self, values: Floats) -> pd.DataFrame:
        table = pd.DataFrame(values, self.y.time, self.sites, copy=True)
        table.attrs = dict(self.y.series.attrs)
        return table


class SeriesOrSites(Data):
    """The `data_class` of a model that takes one series or a table. It makes `Data` or `SiteData`."""

    @classmethod
    def of(cls, y: Any, x: Any = None) -> Data:
        """Validate and copy the user's inputs."""
        return (SiteData if is_table(y) else Data).of(y, x)

    @classmethod
    def from_groups(cls, tree: xr.DataTree) -> Data:
        """Invert `to_groups`."""
        return (SiteData if "site" in tree["observed_data"].dims else Data).from_groups(tree)


def _appended(record: Record, new: pd.Series) -> Record:
    return appended(record, Data(record).later_record(new), may_add_nothing=True)
