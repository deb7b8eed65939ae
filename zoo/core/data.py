"""The data of a fit, and their place in its `DataTree`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.arrivals.drivers import as_fitted, require_sizes
from zoo.core.arrivals.units import require_same_units
from zoo.errors import DataError
from zoo.series.continuation import (
    appended,
    extended,
    first_provisional,
    matched,
    names,
    require_step,
    revised,
)
from zoo.series.record import Floats, Record, SeriesLike

# Its square is still a float.
_VAST = 1e150


@dataclass(frozen=True, eq=False)
class Data:
    """The record `y` that is modelled, and the records `x` that drive it, if any.

    In a calibration, the likelihood takes `simulated` values in place of the observed ones. They have the
    record's shape and gaps. The priors, the transform and every regressor, lags included, stay those of `y`.
    """

    y: Record
    x: tuple[Record, ...] = ()
    simulated: Floats | None = None

    @property
    def response(self) -> Record:
        """The record whose values the likelihood explains."""
        if self.simulated is None:
            return self.y
        return Record(pd.Series(self.simulated, self.y.time), self.y.calendar)

    @property
    def responses(self) -> Any:
        """A copy of the values of the `response` in pandas: a series, or a table for many sites."""
        return self.response.series.copy()

    @classmethod
    def of(cls, y: SeriesLike, x: SeriesLike | None = None) -> "Data":
        """Validate and copy the user's inputs. Each column of a DataFrame `x` is one driver."""
        return cls(Record.of(y), drivers(x))

    def continued(self, y: SeriesLike, x: SeriesLike | None = None, *, scenario: bool = True) -> Self:
        """Return these data with later values, which may revise the latest but not contradict the rest.

        What the drivers hold beyond the record is dropped if it may be a `scenario`.
        """
        self._require_drivers(x)
        longer = appended(self.y, self.later_record(y))
        return replace(self, y=longer, x=self.continued_drivers(x, scenario=scenario))

    def later_record(self, y: SeriesLike) -> Record:
        """Validate values that are to continue the record."""
        new = self.y.alike(y)
        if new.calendar != self.y.calendar:
            raise DataError(
                f"The new values have another time step than the record's {self.y.calendar.unit}."
            )
        require_same_units("the record", self.y, new.series)
        return new

    def continued_drivers(self, x: Any, *, scenario: bool) -> tuple[Record, ...]:
        """Return the drivers of `continued`."""
        self._require_drivers(x)
        empty, last = [], self.y.series.last_valid_index()
        if isinstance(x, pd.DataFrame):
            empty, x = list(map(str, x.columns[x.isna().all()])), x.dropna(axis=1, how="all")
        self.require_labels(later := drivers(x, self.y))
        later, past = as_fitted(self.x, later), list(self.x)
        for i, (name, more) in enumerate(zip(names(self.x), matched(self.x, later, empty), strict=True)):
            if more is not None:
                require_step(name, more, past[i])
                known = more.series.loc[:last] if scenario else more.series
                series = revised(past[i].series, known, first_provisional(self.y), repr(name))
                past[i] = Record(series, past[i].calendar)
        return extended(tuple(past), last if scenario else None, later, empty)

    def _require_drivers(self, x: object) -> None:
        if x is not None and not self.x:
            raise DataError(
                "The fit has no drivers, and an update cannot add any. Leave x out, or fit afresh."
            )

    def each_record(self, function: Callable[..., object], *others: Any) -> None:
        """Call `function` with the record, and with that of each of the `others`. A table has many."""
        function(self.y, *(other.y for other in others))

    @property
    def past_drivers(self) -> tuple[Record, ...]:
        """The drivers up to the end of the record. What they hold after it may be a guess."""
        return tuple(Record(x.series.loc[: self.y.time[-1]], x.calendar) for x in self.x)

    def require_labels(self, later: tuple[Record, ...]) -> None:
        """Refuse `later` drivers whose names or units this kind of data cannot have, whatever was fitted."""

    def require_driver(self, past: Record, new: pd.Series, *, scenario: bool) -> None:
        """Check the `new` values of the driver `past`, which were either measured or are a `scenario`."""
        require_sizes(past, new, scenario=scenario)

    def as_arguments(self) -> tuple[pd.Series, pd.DataFrame | None]:
        """Return the `y` and the `x` that give these data."""
        if not self.x:
            return self.y.series, None
        columns = {name: record.series for name, record in zip(names(self.x), self.x, strict=True)}
        return self.y.series, pd.concat(columns, axis=1, sort=True)

    def label_observed(self, drawn: xr.DataArray) -> xr.DataArray:
        """Label draws of a model's observed variable, in the data's units, as its log-likelihood is."""
        time = drawn.indexes["time"] if "time" in drawn.indexes else self.y.series.dropna().index
        return self.y.on_axis(drawn.to_numpy(), ("chain", "draw"), time)

    def as_records(self, observations: xr.DataArray) -> xr.DataArray:
        """Return one chain of `label_observed` with the dimensions of the record after ``draw``."""
        return observations

    def simulating(self, record: xr.DataArray) -> Self | None:
        """Return these data with `record` as the `simulated` values, or None if it has overflowed."""
        values, observed = record.reindex(time=self.y.time.to_numpy()).to_numpy(), self._observed
        if not (abs(record.to_numpy()) < _VAST).all():
            return None
        return replace(self, simulated=np.where(np.isnan(observed), np.nan, values))

    @property
    def size(self) -> int:
        """How many values are modelled, gaps included."""
        return self._observed.size

    @property
    def _observed(self) -> Floats:
        return self.y.values

    def like_y(self, paths: xr.DataArray) -> xr.DataArray:
        """Return a model's `paths` as paths of the one series `y`."""
        return paths

    def to_groups(self) -> dict[str, xr.Dataset]:
        """Return the ArviZ groups that hold these data whole, gaps included."""
        groups = {"observed_data": xr.Dataset({"y": _to_array(self.y, "time")})}
        if self.x:
            arrays = {f"x{i}": _to_array(record, f"x{i}_time") for i, record in enumerate(self.x)}
            groups["constant_data"] = xr.Dataset(arrays)
        return groups

    @classmethod
    def from_groups(cls, tree: xr.DataTree) -> "Data":
        """Invert `to_groups`."""
        return cls(_from_array(tree["observed_data"].dataset["y"]), cls.saved_drivers(tree))

    @staticmethod
    def saved_drivers(tree: xr.DataTree) -> tuple[Record, ...]:
        """Return the drivers that `to_groups` has put in `tree`."""
        arrays = tree["constant_data"].data_vars if "constant_data" in tree.children else {}
        return tuple(_from_array(arrays[f"x{i}"]) for i in range(len(arrays)))


def drivers(x: SeriesLike | None, after: Record | None = None) -> tuple[Record, ...]:
    """Return one validated record for each series in `x`, which may come `after` a fitted record."""
    if x is None:
        return ()
    columns = [column for _, column in x.items()] if isinstance(x, pd.DataFrame) else [x]
    return tuple(map(Record.of if after is None else after.alike, columns))


def _to_array(record: Record, dim: str) -> xr.DataArray:
    array = record.on_axis(record.values.copy(), (), record.time).rename(time=dim)
    return array if array.name is None else array.assign_attrs(long_name=array.name)


def _from_array(array: xr.DataArray) -> Record:
    return Record.of(array.copy().rename(array.attrs.get("long_name")))
