"""From a table of years by sites to a list of floods."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.core.sites.data import SiteData
from zoo.errors import DataError
from zoo.geography import sphere
from zoo.geography.network import read_positions
from zoo.models.regional_frequency.sites import site_table, standardised
from zoo.models.regional_frequency.storms import Tree
from zoo.series.calendar import list_labels
from zoo.series.periods import YEAR, years_of
from zoo.series.record import Floats
from zoo.series.table import columns_of, records_of


class Design(NamedTuple):
    """The gauges, and a row for each flood that they have recorded.

    Attributes
    ----------
    x, distance
        The descriptors, shaped (site, descriptor), and the km between the sites.
    centre
        The mean over the sites of the logarithm of the median flood.
    gauge, flood
        The number of each flood's site, and its flow.
    limit
        At a site that has zeros, its smallest other flood. A zero counts as some flow under that.
    neighbour, apart
        The row of the flood that it follows, and the km to that one's site.
    """

    x: Floats
    distance: Floats
    centre: float
    gauge: NDArray[np.int64]
    flood: Floats
    limit: Floats
    neighbour: NDArray[np.int64]
    apart: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Region(SiteData):
    """The floods and the descriptors of the gauges, and the descriptors of any `ungauged` sites."""

    ungauged: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    @override
    def of(cls, y: Any, x: Any = None) -> Self:
        if isinstance(y, xr.DataArray) and YEAR in y.dims:
            y = y.rename({YEAR: "time"})
        if not isinstance(y, pd.DataFrame | xr.DataArray) or y.ndim != 2:
            raise DataError("y must be a table of years by sites. One site takes Frequency or `zoo floods`.")
        if isinstance(y, pd.DataFrame):
            y = y.set_index(YEAR) if YEAR in y.columns else y
            if y.index.dtype.kind == "M" and not (y.index.is_month_start | y.index.is_month_end).all():
                raise DataError(
                    "The rows are dated by their days. Index peaks by their water years, and give daily "
                    "flows to zoo.annual_extremes."
                )
        columns, sites = columns_of(y), site_table(x)
        if len(absent := pd.Index(columns).difference(sites.index)):
            raise DataError(
                f"x has no row for {list_labels(absent)}. Its index must hold the names of the columns of y. "
                "Read ids as text, so that they keep their leading zeros."
            )
        gauged = pd.DataFrame({site: column for site, column in columns.items() if column.notna().any()})
        gauged.attrs = y.attrs
        records = records_of(gauged)
        rows = sites.loc[pd.Index(columns).append(sites.index).unique()].rename_axis("site")
        return replace(cls.holding(records, rows.loc[list(records)], ()), ungauged=rows.drop(list(records)))

    @property
    def years(self) -> pd.Index:
        """The number of each year of the table."""
        return years_of(self.y.time)

    @cached_property
    def distance(self) -> Floats:
        """The km between the gauges."""
        return sphere.distances(*[read_positions(self.descriptors)] * 2)

    @cached_property
    def limit(self) -> Floats:
        """Each gauge's smallest flood above zero if it has zeros, and otherwise 0."""
        return np.where(self.values > 0, self.values, np.inf).min(axis=0) * (self.values == 0).any(axis=0)

    def tree(self, seen: NDArray[np.bool_]) -> Tree:
        """Link the floods that are `seen`. A zero has no score, so no flood follows a gauge that has any."""
        return Tree.of(self.distance, seen & (self.limit == 0))

    @cached_property
    def design(self) -> Design:
        """The arrays of the model."""
        seen = ~np.isnan(self.values)
        (year, site), tree, row = np.nonzero(seen), self.tree(seen), seen.cumsum().reshape(seen.shape) - 1
        return Design(
            standardised(self.descriptors, self.descriptors).to_numpy(),
            self.distance,
            float(np.nanmedian(np.log(np.maximum(self.values, self.limit)), axis=0).mean()),
            site,
            self.responses.to_numpy()[seen],
            self.limit[site],
            row[year, tree.followed[seen]],
            tree.apart[seen],
        )

    @override
    def as_arguments(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.table, pd.concat([self.descriptors, self.ungauged])

    @override
    def to_groups(self) -> dict[str, xr.Dataset]:
        groups = super().to_groups()
        groups["observed_data"].attrs["descriptors"] = json.dumps(self.as_arguments()[1].to_dict("split"))
        return groups

    @classmethod
    @override
    def from_groups(cls, tree: xr.DataTree) -> Self:
        observed = tree["observed_data"].to_dataset()
        return cls.of(observed["y"], pd.DataFrame(**json.loads(observed.attrs["descriptors"])))
