"""Turn what a user holds into a validated network of rain gauges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import DataError
from zoo.geography import sphere
from zoo.io.reading.gauges import check_positions
from zoo.series.calendar import Calendar, list_labels
from zoo.series.record import Floats, Record, as_series

MONTHLY = Calendar(months=1)

# Closer than this, in km, two points are one place.
SAME_SPOT = 1e-3

_LEAST_REACH = 50.0


@dataclass(frozen=True, eq=False)
class Network:
    """A private copy of monthly rainfall: floats shaped (time, gauge) on a regular axis, with NaN in gaps."""

    rain: xr.DataArray

    @classmethod
    def of(cls, rain: Any) -> Self:
        """Validate `rain` and put it on its regular axis. `rain` itself is left alone."""
        if not isinstance(rain, xr.DataArray) or set(rain.dims) != {"time", "gauge"}:
            found = f"dimensions {rain.dims}" if isinstance(rain, xr.DataArray) else type(rain).__name__
            raise DataError(
                f"Expected a network of gauges but got {found}. Pass a DataArray (time, gauge) with the "
                "coordinates lon and lat, as zoo.read_network gives. At a terminal, use `zoo basin`."
            )
        ids = pd.Index(rain["gauge"].to_numpy().astype(str))
        if ids.empty or ids.has_duplicates:
            found = f"gauge {list_labels(ids[ids.duplicated()])} twice" if len(ids) else "no gauge"
            raise DataError(f"The network holds {found}. Give each gauge one column and an id of its own.")
        coords = {
            str(name): ("gauge", np.array(labels, dtype=str if labels.dtype.kind in "OUT" else None))
            for name, labels in rain.coords.items()
            if labels.dims == ("gauge",)
        }
        positions = pd.DataFrame(read_positions({name: pair[1] for name, pair in coords.items()}), ids)
        check_positions(positions.set_axis(["lon", "lat"], axis=1))
        coords |= {"gauge": ("gauge", ids.to_numpy(str))}
        coords |= {name: ("gauge", positions[axis].to_numpy()) for axis, name in enumerate(("lon", "lat"))}
        records = [_record(rain.isel(gauge=i), gauge) for i, gauge in enumerate(ids)]
        return cls(
            xr.DataArray(
                np.column_stack([record.values for record in records]),
                coords={"time": records[0].time.to_numpy(), **coords},
                dims=("time", "gauge"),
                name="rainfall" if rain.name is None else str(rain.name),
                attrs=records[0].series.attrs,
            )
        )

    @property
    def values(self) -> Floats:
        """The depths, shaped (time, gauge)."""
        return self.rain.to_numpy()

    @property
    def time(self) -> pd.Index:
        """The first day of each month."""
        return self.rain.indexes["time"]

    @cached_property
    def sites(self) -> pd.DataFrame:
        """A row for each gauge, with ``lon``, ``lat`` and its other coordinates."""
        return self.rain["gauge"].to_dataframe(name="_").drop(columns="_")

    @cached_property
    def points(self) -> Floats:
        """The longitude and latitude of each gauge."""
        return self.sites[["lon", "lat"]].to_numpy()

    @cached_property
    def reporting(self) -> np.ndarray:
        """Whether each gauge has any value."""
        return ~np.isnan(self.values).all(axis=0)

    @cached_property
    def origin(self) -> Floats:
        """The centre of the network."""
        return sphere.middle(self.points)

    @cached_property
    def distance(self) -> Floats:
        """The kilometres between each pair of gauges."""
        return sphere.distances(self.points, self.points)

    @cached_property
    def observations(self) -> pd.Series:
        """The depths that were reported, month by month, under labels such as ``"1990-01 S1"``."""
        months, gauges = np.nonzero(~np.isnan(self.values))
        labels = self.time.strftime("%Y-%m ")[months] + self.sites.index[gauges]
        return pd.Series(self.values[months, gauges], labels.rename("observation"))

    @property
    def reach(self) -> float:
        """How far outside the network, in km, its gauges still say something: twice their usual spacing."""
        spacing = np.median(np.sort(self.distance, axis=1)[:, :2].max(axis=1))
        return max(_LEAST_REACH, 2 * float(spacing))

    def mean(self) -> Record:
        """Return the plain mean of the gauges that report."""
        series = self.rain.to_pandas().mean(axis=1).rename(f"{self.rain.name}, mean of the gauges")
        series.attrs = dict(self.rain.attrs)
        return Record.of(series)

    def label(self, values: Floats, dims: tuple[str, ...], time: pd.Index, **coords: Any) -> xr.DataArray:
        """Label depths. Along ``gauge``, if it is one of `dims`, they take the network's coordinates."""
        numbered = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=True)}
        gauges = dict(self.rain["gauge"].coords) if "gauge" in dims else {}
        labels: dict[Any, Any] = {**numbered, "time": time.to_numpy(), **gauges, **coords}
        return xr.DataArray(values, labels, dims, self.rain.name, dict(self.rain.attrs))

    def to_dataset(self, name: str) -> xr.Dataset:
        """Return the network in a form that NetCDF holds whole."""
        return self.rain.copy().assign_attrs(long_name=self.rain.name).to_dataset(name=name)

    @classmethod
    def from_array(cls, array: xr.DataArray) -> Self:
        """Invert `to_dataset`."""
        return cls.of(array.rename(array.attrs["long_name"]))


def read_positions(table: Any) -> Floats:
    """Return the columns ``lon`` and ``lat`` of `table` side by side, with NaN for what is not a number."""
    if "lon" not in table or "lat" not in table:
        raise DataError("There are no coordinates. Give each gauge or point a lon and a lat, in degrees.")
    columns = [pd.to_numeric(np.asarray(table[name]), errors="coerce") for name in ("lon", "lat")]
    return np.column_stack(columns).astype(float)


def _record(column: xr.DataArray, gauge: str) -> Record:
    """Validate one gauge. One with no value, as in a part of a longer record, is all gaps."""
    silent = bool(column.isnull().all())
    try:
        series = as_series(xr.zeros_like(column, dtype=float) if silent else column)
        if (series < 0).any():
            raise DataError(
                f"The rain is negative at {list_labels(series.index[series < 0])}. Correct it, or, if it is "
                "a code such as -999, mark it as missing with rain.where(rain >= 0)."
            )
    except DataError as error:
        raise DataError(f"Gauge {gauge}: {error}") from None
    record = Record.of(series)
    if record.calendar != MONTHLY:
        found = f"a value each {record.calendar.unit}" if record.calendar.dated else "no dates"
        raise DataError(
            f"The rainfall has {found}, and the model takes dated monthly totals. "
            "zoo.read_network(..., aggregate='month') sums a daily record."
        )
    return Record(record.series * np.nan, record.calendar) if silent else record
