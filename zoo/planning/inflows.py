"""Turn paths, a storage and a demand into volumes in one unit, or refuse them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.volume import Measure
from zoo.errors import DataError, warn
from zoo.series.calendar import Calendar, list_labels
from zoo.series.quantity import Quantity, Units
from zoo.series.record import Floats, Record, as_series
from zoo.series.window import days_in

_WITH_UNITS = re.compile(r"\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)\s+(\D.*?)\s*")
# No reservoir holds this many years of its river's flow, and no demand is this many times that flow.
_MOST_YEARS, _MOST_DEMAND = 100, 20


@dataclass(frozen=True)
class Inflows:
    """Paths whose last dimension is ``time``, with their `step` and the `measure` of their volumes."""

    paths: xr.DataArray
    step: Calendar
    measure: Measure

    @classmethod
    def of(cls, paths: Any) -> Self:
        """Validate the paths of a forecast or a simulation, or a record."""
        if isinstance(paths, pd.Series):
            record = Record.of(paths)
            paths = record.on_axis(record.values, (), record.time)
        if not isinstance(paths, xr.DataArray) or "time" not in paths.indexes or paths.sizes["time"] < 2:
            raise DataError("paths must be a record, a forecast or synthetic records, of two steps or more.")
        if many := {"site", "gauge", "station"} & set(paths.dims):
            raise DataError(f"A reservoir has one inflow. Choose it with paths.sel({min(many)}=...).")
        paths, time = paths.transpose(..., "time"), paths.indexes["time"]
        axis = Record.of(pd.Series(0.0, time))
        if not (axis.calendar.dated and axis.time.equals(time)):
            raise DataError("The paths need consecutive dates, in order, for their flows to be volumes.")
        kind, units = Quantity.of(paths.attrs)
        if (measure := Measure.of(units, axis.calendar, kind)).name != "volume":
            raise DataError(
                f"The paths' {f'units, {units}, and kind give' if units else 'lack of units gives'} no "
                "volume. They must be flows, and say so, as in paths.attrs['units'] = 'm³/s'."
            )
        faults = {
            "have no value at {}. Fill the gaps, or use a model's paths": ~np.isfinite(paths),
            "are negative at {}. Use a model that keeps flows positive, or paths.clip(0)": paths < 0,
        }
        for fault, cells in faults.items():
            if len(dates := time[cells.to_numpy().reshape(-1, len(time)).any(axis=0)]):
                raise DataError(f"The paths {fault.format(list_labels(dates))}.")
        return cls(paths, axis.calendar, measure)

    @property
    def time(self) -> pd.DatetimeIndex:
        """The first date of each step."""
        return self.paths.indexes["time"]

    @property
    def per_flow(self) -> Floats:
        """The volume that a flow of 1 gives in each step."""
        return self.measure.per_flow(self.time, self.step)

    @cached_property
    def volumes(self) -> Floats:
        """What flows in during each step."""
        return self.paths.to_numpy() * self.per_flow

    def storage(self, name: str, given: Any) -> float:
        """Return a storage that is a number in the measure's units, or text such as ``"800 hm³"``."""
        amount, units = numbers_and_units(name, given)
        if units and (Units.of(units).time or Measure.of(units, self.step).units != self.measure.units):
            raise DataError(
                f"{name} is in {units}, and the paths' volumes in {self.measure.units}. Convert it."
            )
        if np.ndim(amount):
            raise ValueError(f"{name} must be one number, not {given!r}.")
        yearly = self.volumes.mean() * 365.25 / days_in(self.time, self.step).mean()
        if name == "capacity" and amount > _MOST_YEARS * yearly > 0:
            warn(f"The capacity is {amount / yearly:,.0f} years of inflow. Is it in {self.measure.units}?")
        return float(amount)

    def demand(self, given: Any) -> Floats:
        """Return the volume that is wanted in each step, from a rate, twelve of them, or a dated series."""
        if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
            if len(absent := self.time.difference(as_series(given).dropna().index)):
                raise DataError(f"The demand has no value at {list_labels(absent)}. Give it at every step.")
            if Record.of(given).calendar != self.step:
                raise DataError(f"The demand needs the paths' step, with one value each {self.step.unit}.")
            rates, units = numbers_and_units("demand", as_series(given)[self.time])
        else:
            rates, units = numbers_and_units("demand", given)
            rates = self.by_month("demand", rates)
        measure = Measure.of(units, self.step) if units else self.measure
        if measure.units != self.measure.units or (isinstance(given, str) and measure.per_step):
            raise DataError(
                f"The demand is in {units}, and the paths in {self.paths.attrs['units']}. Give it in the "
                f"paths' units, or as a rate such as '{self.measure.units}/year'."
            )
        wanted = rates * measure.per_flow(self.time, self.step)
        if wanted.mean() > _MOST_DEMAND * (usual := self.volumes.mean()) > 0:
            times = wanted.mean() / usual
            warn(f"The demand is {times:,.0f} times the inflow. Is it in {self.paths.attrs['units']}?")
        return wanted

    def by_month(self, name: str, values: Floats) -> Floats:
        """Spread one number, or one for each month from January, over the steps."""
        if not values.ndim:
            return np.full(len(self.time), values)
        if values.shape != (12,) or days_in(self.time, self.step).max() > 31:
            raise ValueError(
                f"{name} must be one number or, if the steps are no longer than a month, twelve from January."
            )
        return values[self.time.month - 1]


def numbers_and_units(name: str, given: Any) -> tuple[Floats, str | None]:
    """Return the numbers in `given`, and any units that it states."""
    units = getattr(given, "attrs", {}).get("units")
    if isinstance(given, str) and (match := _WITH_UNITS.fullmatch(given)):
        given, units = float(match[1]), match[2]
    if isinstance(given, pd.Series) and given.index.dtype.kind != "M":
        if sorted(given.index) != list(range(1, 13)):
            raise ValueError(f"A Series for {name} must be indexed by dates, or by the months 1 to 12.")
        given = given.sort_index()
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must be a number that is not negative, or one with units, not {given!r}.")
    return values.astype(float), units
