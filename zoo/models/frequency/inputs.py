"""From a series or a table of bounds to the evidence of each year."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.core.data import Data
from zoo.errors import DataError, warn
from zoo.series.calendar import Calendar, list_labels
from zoo.series.extremes import MOST_YEARS
from zoo.series.periods import YEAR, years_of
from zoo.series.record import Floats, Record, as_series

LOGGED = ("lp3", "lognormal", "weibull")
_BOUNDS = ("lower", "upper")
# The months in which a water year may begin, the commonest first.
_STARTS = (1, 10, 4, 7, 9, 11, 3, 6, 5, 8, 2, 12)


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence(Data):
    """The `lower` and the `upper` bound of each year's extreme, with NaN in the gaps.

    `y` holds the upper bound, or the lower one where there is no other.
    """

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, y: Any, x: Any = None) -> Self:
        """Validate a value or two bounds for each year, and any drivers. `x` may be ``"year"``."""
        lower, upper, like = _bounds(y)
        table = _yearly(pd.DataFrame({"lower": lower, "upper": upper}))
        series = table["upper"].where(table["upper"] < np.inf, table["lower"]).rename(like.name)
        series.attrs = like.attrs
        step = Calendar(months=12) if isinstance(table.index, pd.DatetimeIndex) else Calendar(count=1)
        years = years_of(series.index)
        x = pd.Series(years, years, name=YEAR) if isinstance(x, str) and x == YEAR else x
        bounds = {name: table[name].to_numpy() for name in _BOUNDS}
        return cls(Record(series, step), yearly_drivers(x), **bounds)

    @property
    def extreme(self) -> str:
        """``"max"`` or ``"min"`` if the record says which it holds, and otherwise empty."""
        return {"maximum": "max", "minimum": "min"}.get(self.y.series.attrs.get("kind"), "")

    @property
    def known(self) -> NDArray[np.bool_]:
        """Whether anything is known of each year."""
        return ~np.isnan(self.lower)

    @property
    def years(self) -> pd.Index:
        """The number of each year that is `known`."""
        return years_of(self.y.time[self.known])

    def to_groups(self) -> dict[str, xr.Dataset]:
        """Return the ArviZ groups that hold these data whole, gaps included."""
        groups, time = super().to_groups(), {"time": self.y.time.to_numpy()}
        bounds = xr.Dataset({name: ("time", getattr(self, name)) for name in _BOUNDS}, time)
        return groups | {"bounds": bounds}

    @classmethod
    def from_groups(cls, tree: xr.DataTree) -> Self:
        """Invert `to_groups`."""
        plain, bounds = Data.from_groups(tree), tree["bounds"]
        ends = {name: bounds.dataset[name].to_numpy() for name in _BOUNDS}
        return cls(plain.y, plain.x, **ends)


class Design(NamedTuple):
    """A row for each year of which something is known.

    Attributes
    ----------
    lower, upper
        The bounds of the year's extreme, which are equal if it was measured.
    x
        The drivers less their means over these years, shaped (year, driver).
    varying
        Which of ``"location"`` and ``"scale"`` follow them.
    has_zeros
        Whether a flow of zero has a chance of its own.
    centre, spread
        A typical value and a typical departure from it, on the scale of the location.
    expert
        For each view of a quantile, its chance of not being exceeded and the name of its prior.
    """

    distribution: str
    lower: Floats
    upper: Floats
    x: Floats
    varying: tuple[str, ...]
    has_zeros: bool
    centre: float
    spread: float
    expert: tuple[tuple[float, str], ...]

    @property
    def recorded(self) -> Floats:
        """The one number that stands for each year."""
        return np.where(np.isinf(self.upper), self.lower, self.upper)

    def rows(self, chosen: Any) -> "Design":
        """Return the design of some of the years."""
        return self._replace(lower=self.lower[chosen], upper=self.upper[chosen], x=self.x[chosen])


def censored_below(lower: Floats, upper: Floats, limit: Any) -> tuple[Floats, Floats]:
    """Return the bounds once all that is known of a flow under `limit` is that it was under it."""
    if not limit:
        return lower, upper
    return np.where(lower < limit, 0.0, lower), np.maximum(upper, limit)


def sizes(lower: Floats, upper: Floats) -> Floats:
    """Return the middle of each year's bounds, or NaN unless they show its size. A zero has none."""
    return np.where((lower > 0) & (upper < np.inf), (lower + upper) / 2, np.nan)


def centre_and_spread(values: Floats) -> tuple[float, float]:
    """Return the median, and a standard deviation that a few great floods hardly move."""
    low, centre, high = np.quantile(values, [0.16, 0.5, 0.84])
    return float(centre), float((high - low) / 2 or values.std())


def yearly_drivers(x: Any) -> tuple[Record, ...]:
    """Return each column of `x` as a record whose labels are years."""
    if x is None:
        return ()
    if not isinstance(x, pd.Series | pd.DataFrame | xr.DataArray):
        raise DataError(f"x must be a Series or a DataFrame with a row for each year, or else {YEAR!r}.")
    columns = [column for _, column in x.items()] if isinstance(x, pd.DataFrame) else [x]
    found = []
    for series in map(as_series, columns):
        if (years := years_of(series.index)).has_duplicates:
            raise DataError(
                f"The driver {series.name or 'x'!r} has several values a year. Give one for each year, such "
                "as its mean over the flood season."
            )
        found.append(
            Record(series.set_axis(years).reindex(_span(years, Calendar(count=1))), Calendar(count=1))
        )
    return tuple(found)


def drivers_in(x: tuple[Record, ...], years: pd.Index) -> Floats:
    """Return the drivers shaped (year, driver), or refuse if one is missing. The year itself never is."""
    table = np.empty((len(years), len(x)))
    for i, driver in enumerate(record.series for record in x):
        known = driver.dropna()
        table[:, i] = years if (known == known.index).all() else driver.reindex(years)
        if len(absent := years[np.isnan(table[:, i])]):
            raise DataError(
                f"The driver {driver.name or 'x'!r} has no value in {list_labels(absent)}. Give it in x."
            )
    return table


def _bounds(y: Any) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return the two bounds, and a series that has the record's name and units."""
    if not (isinstance(y, pd.DataFrame) and set(_BOUNDS) & set(y.columns)):
        lower = upper = like = as_series(y)
    elif not set(_BOUNDS) <= set(y.columns):
        raise DataError("A table of bounds needs both the columns 'lower' and 'upper'.")
    else:
        table = y.set_index(YEAR) if YEAR in y.columns else y
        # An empty bound is an open one, and a year with two open bounds says nothing.
        lower = as_series(table["lower"].replace(-np.inf, 0.0).fillna(0.0))
        upper = as_series(table["upper"].replace(np.inf, np.nan)).fillna(np.inf)
        like = lower.rename(y.attrs.get("name"))
        like.attrs = {key: str(y.attrs[key]) for key in ("units", "credit", "kind") if y.attrs.get(key)}
        lower, upper = (bound.mask((lower == 0) & (upper == np.inf)) for bound in (lower, upper))
    if len(negative := lower.index[(lower < 0) | (upper < 0)]):
        raise DataError(
            f"The record is negative in {list_labels(negative)}. Mark missing values with NaN, and measure a "
            "level from a datum below the lowest."
        )
    if len(crossed := lower.index[lower > upper]):
        raise DataError(
            f"The lower bound is above the upper one in {list_labels(crossed)}. Correct those years."
        )
    return lower, upper, like


def _yearly(table: pd.DataFrame) -> pd.DataFrame:
    """Put the rows on an axis of years, with NaN in the gaps. A peak may be dated by its own day."""
    time = table.index
    if not isinstance(time, pd.DatetimeIndex):
        return table.reindex(_span(time, Calendar(count=1)))
    if not ((time.month == time.month[0]).all() and time.is_month_start.all() and time.is_normalized):
        table = table.set_axis(_water_years(time))
    return table.reindex(_span(table.index, Calendar(months=12)))


def _water_years(time: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date each value on 1 January of the year in which its water year ends."""
    for start in _STARTS:
        years = time.year + ((time.month >= start) & (start > 1))
        if years.is_unique:
            if start > 1:
                month = Calendar(months=1).season_name(start - 1)
                warn(f"Some calendar years have two values, so the years are taken to begin in {month}.")
            return pd.DatetimeIndex((years.to_numpy() - 1970).astype("datetime64[Y]")).as_unit("us")
    raise DataError(
        f"The record has {len(time):,} values in {time.year.nunique():,} years, and a frequency analysis "
        "takes one a year. Monthly means are not peaks. Give daily flows to zoo.annual_extremes or "
        "`zoo floods`."
    )


def _span(time: pd.Index, step: Calendar) -> pd.Index:
    years = years_of(time)
    if (count := years[-1] - years[0] + 1) > MOST_YEARS:
        raise DataError(f"The record runs from {years[0]} to {years[-1]}. Label each row by its year.")
    return step.span(time[0], int(count))
