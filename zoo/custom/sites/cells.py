"""The series that a block can ask for, at each cell of a table."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.core.sites.beside import own_driver
from zoo.core.sites.data import SiteData
from zoo.custom.columns import SITE, Column, Columns, stood_in
from zoo.series.calendar import Calendar
from zoo.series.continuation import names
from zoo.series.record import Floats, Record
from zoo.series.table import each_site
from zoo.series.transforms import Transform

type Places = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Cells:
    """The `Columns` of each site of `data`. Cells are numbered step by step, and in a step site by site."""

    data: SiteData
    parts: dict[str, Columns]

    @classmethod
    def fitted(cls, data: SiteData, transform: str) -> "Cells":
        """Give each site the named `transform`, as estimated from its own record."""
        return cls.of(data, each_site(data.records, lambda record: Transform.estimate(transform, record)))

    @classmethod
    def of(cls, data: SiteData, transforms: dict[str, Transform], later: tuple[Record, ...] = ()) -> "Cells":
        """Take the table of `data`, and its drivers, continued by any `later` ones."""
        past, more = _drivers(data.x, data.sites), _drivers(later, data.sites)

        def part(site: str) -> Columns:
            return Columns.of(Data(data.records[site], past[site]), transforms[site], more[site])

        return cls(data, each_site({site: site for site in data.sites}, part))

    @cached_property
    def z(self) -> pd.DataFrame:
        """The transformed table."""
        values = np.column_stack([part.z for part in self.parts.values()])
        return pd.DataFrame(values, self.data.y.time, self.data.sites)

    @property
    def calendar(self) -> Calendar:
        """The step of the table."""
        return self.data.y.calendar

    @property
    def drivers(self) -> list[str]:
        """The names by which a block asks for the drivers."""
        return list(next(iter(self.parts.values())).drivers)

    @property
    def transforms(self) -> dict[str, Transform]:
        """The transform of each site."""
        return {site: part.transform for site, part in self.parts.items()}

    @property
    def response(self) -> Floats:
        """The transformed value that the likelihood explains at each cell."""
        table = self.data.responses
        own = (each.apply(Record(table[site], self.calendar)) for site, each in self.transforms.items())
        return np.column_stack(list(own)).ravel()

    def read_from(self, column: Column) -> list[str | None]:
        """Return the site whose values each site finds in `column`, or None if it finds zeros."""
        if column.kind != "y" or not column.driver:
            return list(self.parts)
        named = json.loads(column.driver)
        return named if isinstance(named, list) else [named] * len(self.parts)

    def at_site(self, place: int, column: Column, length: int) -> NDArray[Any]:
        """Return `column` over `length` steps of the site at that `place`, with NaN where it is unknown."""
        if column == SITE:
            return np.full(length, place)
        site = self.read_from(column)[place]
        return np.zeros(length) if site is None else self.parts[site].values(column, length)

    def values(self, column: Column, length: int) -> NDArray[Any]:
        """Return `at_site` for the cells of all the sites."""
        return np.column_stack([self.at_site(i, column, length) for i in range(len(self.parts))]).ravel()

    def filled(self, column: Column, length: int) -> NDArray[Any]:
        """Return `values`, with one that is typical of its site standing in for each that is unknown."""
        return np.column_stack([*map(stood_in, self.values(column, length).reshape(length, -1).T)]).ravel()

    def require(self, drivers: list[Column], cells: Places) -> None:
        """Refuse to go on unless each of `drivers` is known at the `cells`, which are in order."""
        steps, places = np.divmod(cells, len(self.parts))
        needs = {
            site: (part, steps[places == i].tolist()) for i, (site, part) in enumerate(self.parts.items())
        }
        each_site(needs, lambda need: need[0].require(drivers, need[1]))

    def mask(self, cells: Places) -> NDArray[np.bool_]:
        """Return the `cells` as a mask that is shaped (time, site)."""
        return np.isin(np.arange(self.data.size), cells).reshape(self.z.shape)

    def inverse(self, z: Floats, cells: Places) -> Floats:
        """Take `z`, whose last axis is the `cells`, back to the data's units."""
        steps, places = np.divmod(cells, len(self.parts))
        time, y = self.calendar.span(self.z.index[0], steps.max() + 1)[steps], np.empty(z.shape)
        with np.errstate(over="ignore", invalid="ignore"):  # The callers count the paths that overflow.
            for place, transform in enumerate(self.transforms.values()):
                y[..., places == place] = transform.inverse(z[..., places == place], time[places == place])
        return y


def _drivers(x: tuple[Record, ...], sites: pd.Index) -> dict[str, tuple[Record, ...]]:
    """Return the drivers of each site: those that all share, and its own under the name of their table."""
    given, ending = dict(zip(names(x), x, strict=True)), own_driver("", sites[0])
    stems = [name.removesuffix(ending) for name in given if name.endswith(ending)]
    stems = [stem for stem in stems if all(own_driver(stem, site) in given for site in sites)]
    taken = {own_driver(stem, site) for stem in stems for site in sites}
    shared = [driver for name, driver in zip(names(x), x, strict=True) if name not in taken]

    def own(stem: str, site: str) -> Record:
        driver = given[own_driver(stem, site)]
        return Record(driver.series.rename(stem), driver.calendar)

    return {site: (*shared, *(own(stem, site) for stem in stems)) for site in sites}
