"""The series that a block can ask for, as numbers on the record's calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.errors import DataError
from zoo.series.calendar import Calendar, list_labels
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform


class Column(NamedTuple):
    """The record ``y`` or a driver ``x``, `lag` steps earlier; or else ``season``, ``step`` or ``years``.

    A table also has ``site``. If its lag of ``y`` reads other sites, `driver` holds their ids as JSON.
    """

    kind: str
    lag: int = 0
    driver: str = ""

    def __str__(self) -> str:
        if self.kind == "x":
            return f"data.lag({self.lag}, {self.driver!r})" if self.lag else f"data.x[{self.driver!r}]"
        if self.driver:
            return f"data.lag({self.lag}, site={self.driver})"
        return f"data.lag({self.lag})" if self.lag else f"data.{self.kind}"


RECORD, SITE = Column("y"), Column("site")
# The input that holds the length of a table's ``time``, which is not that of its columns.
STEPS = "number of steps"


@dataclass(frozen=True, eq=False)
class Columns:
    """The record `z`, after its `transform`, and the `drivers`, from which any column is cut."""

    z: pd.Series
    calendar: Calendar
    drivers: dict[str, pd.Series]
    transform: Transform

    @classmethod
    def of(cls, data: Data, transform: Transform, later: tuple[Record, ...] = ()) -> "Columns":
        """Take the record of `data`, and its drivers, continued by any `later` ones."""
        drivers, more = _by_name(data.x, data.y), _by_name(later, data.y)
        if len(drivers) == len(more) == 1 and later[0].series.name is None:
            more = dict(zip(drivers, more.values(), strict=True))
        drivers |= {name: series.combine_first(drivers.get(name, series)) for name, series in more.items()}
        return cls(pd.Series(transform.apply(data.y), data.y.time), data.y.calendar, drivers, transform)

    def axis(self, length: int) -> pd.Index:
        """Return the first `length` dates, from the start of the record."""
        return self.calendar.span(self.z.index[0], length)

    def values(self, column: Column, length: int) -> NDArray[Any]:
        """Return `column` over `axis`, with NaN where it is unknown."""
        time = self._dates(column, length)
        if column.kind == "season":
            return self.calendar.seasons(time)
        if column.kind == "step":
            return np.arange(length)
        if column.kind == "years":
            return np.arange(length) * _years_in_a_step(self.calendar)
        return (self.drivers[column.driver] if column.kind == "x" else self.z).reindex(time).to_numpy()

    def filled(self, column: Column, length: int) -> NDArray[Any]:
        """Return `values` with a typical one standing in for each that is unknown."""
        return stood_in(self.values(column, length))

    def require(self, drivers: list[Column], steps: Sequence[int]) -> None:
        """Refuse to go on unless each of `drivers` is known at `steps`, which are in order."""
        for column in drivers if steps else ():
            absent = np.array(steps)[np.isnan(self.values(column, steps[-1] + 1)[steps])]
            if len(absent):
                dates = list_labels(self._dates(column, steps[-1] + 1)[absent])
                raise DataError(f"The driver {column.driver!r} has no value at {dates}. Give it in x.")

    def _dates(self, column: Column, length: int) -> pd.Index:
        """Return the date from which each value of `column` comes."""
        time = self.axis(length)
        return self.calendar.before(time, column.lag).append(time)[:length] if column.lag else time


def stood_in(values: NDArray[Any]) -> NDArray[Any]:
    """Return `values` with the `typical` one in place of each NaN."""
    return np.where(np.isnan(values), typical(values), values) if np.isnan(values).any() else values


def typical(values: Floats) -> float:
    """Return the value nearest the mean, which unlike the mean itself is sure to be a possible one."""
    known = values[~np.isnan(values)]
    return known[abs(known - known.mean()).argmin()] if len(known) else 1.0


def _by_name(drivers: tuple[Record, ...], record: Record) -> dict[str, pd.Series]:
    named = {str(driver.series.name or "x"): driver.series for driver in drivers}
    if len(named) < len(drivers):
        raise DataError("Two columns of x have the same name. Give each its own.")
    for name, driver in zip(named, drivers, strict=True):
        if driver.calendar != record.calendar:
            raise DataError(
                f"The step of the driver {name!r} is a {driver.calendar.unit}, and the record's is a "
                f"{record.calendar.unit}. Resample the driver to the record's step."
            )
    return named


def _years_in_a_step(calendar: Calendar) -> float:
    if not calendar.dated:
        raise DataError("The record has no dates, so it has no data.years. Use data.step.")
    return calendar.months / 12 if calendar.months else calendar.duration / pd.Timedelta(days=365.25)
