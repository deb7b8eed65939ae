"""The regular time axis of a record: its step, its seasons and the dates that follow it."""

import calendar
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError

MAX_STEPS = 1_000_000
_CACHED_STEPS, _BATCH = 5000, 64
_WEEK = pd.Timedelta(weeks=1)
_NAMES = {1: "month", 3: "quarter", 12: "year", _WEEK: "week", pd.Timedelta(days=1): "day"}


@dataclass(frozen=True)
class Calendar:
    """A regular step in time. Exactly one field is set.

    Attributes
    ----------
    months
        Calendar months in a step, for monthly, quarterly and annual records.
    duration
        The fixed length of a step, for weekly, daily and finer records.
    count
        The difference between consecutive labels of an undated record.
    """

    months: int | None = None
    duration: pd.Timedelta | None = None
    count: int | None = None

    @property
    def dated(self) -> bool:
        """Whether the steps have dates."""
        return self.count is None

    @property
    def unit(self) -> str:
        """The name of one step, such as ``"month"``."""
        return _NAMES.get(self.months or self.duration, "step")

    @property
    def period(self) -> int:
        """The number of seasons. Weeks make 52; other fixed steps take their calendar month."""
        if self.months:
            return 12 // self.months if 12 % self.months == 0 else 1
        if self.duration is None or self.duration > pd.Timedelta(days=31):
            return 1
        return 52 if self.duration == _WEEK else 12

    def seasons(self, index: pd.Index) -> NDArray[np.int64]:
        """Return the season of each label, counted from 0 in January."""
        if self.period == 1:
            return np.zeros(len(index), dtype=np.int64)
        if self.period == 52:
            return np.minimum((index.day_of_year.to_numpy(np.int64) - 1) // 7, 51)
        return (index.month.to_numpy(np.int64) - 1) // (12 // self.period)

    def season_name(self, season: int) -> str:
        """Name a season that is counted from 0."""
        if self.period == 1:
            return "the record"
        if self.period == 12:
            return calendar.month_name[season + 1]
        return f"{self.unit if self.period in (4, 52) else 'season'} {season + 1}"

    def span(self, start: pd.Timestamp | int, steps: int) -> pd.Index:
        """Return `steps` consecutive labels, beginning with `start`."""
        if steps > MAX_STEPS:
            raise DataError(
                f"{steps:,} steps from {label(start)} exceed the limit of {MAX_STEPS:,}. "
                "Look for a mistyped date, or use a longer step."
            )
        if self.count:
            return pd.Index(start + self.count * np.arange(steps), name="time")
        if self.months and steps <= _CACHED_STEPS:
            return _cached_range(start, -(-steps // _BATCH) * _BATCH, self._frequency(start))[:steps]
        return _range(start, steps, self._frequency(start))

    def after(self, index: pd.Index, steps: int) -> pd.Index:
        """Return the `steps` labels that follow `index`."""
        return self.span(index[-1], steps + 1)[1:]

    def before(self, index: pd.Index, steps: int) -> pd.Index:
        """Return the `steps` labels that precede `index`."""
        return self.span(index[0] - steps * (self.count or self._frequency(index[0])), steps)

    def _frequency(self, start: pd.Timestamp) -> pd.DateOffset | pd.Timedelta:
        """Return the step as pandas users write it, so that their index and ours compare equal."""
        if self.months == 12:
            return pd.offsets.YearBegin(month=start.month)
        if self.months == 3:
            return pd.offsets.QuarterBegin(startingMonth=(start.month - 1) % 3 + 1)
        if self.months:
            return pd.offsets.MonthBegin(self.months)
        days, rest = divmod(self.duration, pd.Timedelta(days=1))
        return self.duration if rest else pd.offsets.Day(days)


def _range(start: pd.Timestamp, steps: int, frequency: pd.DateOffset | pd.Timedelta) -> pd.Index:
    return pd.date_range(start, periods=steps, freq=frequency, name="time", unit="us")


# pandas steps through months in Python, and a backtest asks for nearly the same range at every origin.
_cached_range = lru_cache(maxsize=32)(_range)


def label(time: object) -> str:
    """Write a date or position as it appears in messages."""
    return str(time).removesuffix(" 00:00:00")


def list_labels(index: pd.Index, most: int = 5) -> str:
    """List the first few dates or positions of `index`."""
    listed = ", ".join(label(time) for time in index[:most])
    return listed + (f" and {len(index) - most:,} more" if len(index) > most else "")


def regularise(series: pd.Series) -> tuple[pd.Series, Calendar]:
    """Put a sorted series with unique labels on its regular axis, with NaN for absent rows.

    Monthly and longer steps are dated on their first day, whether they came dated at their start, middle
    or end.
    """
    index = series.index
    if len(index) < 2:
        raise DataError(f"The record is too short: {len(index)} row cannot show a time step. Give more rows.")
    if not isinstance(index, pd.DatetimeIndex):
        count, positions = _positions(index.to_numpy(np.int64), index)
        step, start = Calendar(count=count), index[0]
    elif (days := _days_of_month(index)) is not None:
        _refuse_irregular(index[days != _commonest(days)])
        months, positions = _month_positions(index)
        step, start = Calendar(months=months), index[0].normalize().replace(day=1)
        if days[0] == 31:
            start -= pd.DateOffset(months=months - 1)
    else:
        ticks, positions = _positions(index.as_unit("us").asi8, index)
        if np.mean(np.diff(positions) == 1) < 0.5:
            _refuse_irregular(index[1:][np.diff(positions) > 1])
        step, start = Calendar(duration=pd.Timedelta(microseconds=ticks)), index[0]
    axis = step.span(start, int(positions[-1]) + 1)
    return series.set_axis(axis[positions]).reindex(axis), step


def _days_of_month(index: pd.DatetimeIndex) -> NDArray[np.int64] | None:
    """Return each date's place in its month (15 for the middle, 31 for the end), if steps are months."""
    days = index.day.to_numpy(np.int64)
    days = np.select([days >= 28, abs(days - 15) <= 1], [31, 15], days)
    far_apart = (index[1:] - index[:-1]).median() >= pd.Timedelta(days=28)
    return days if far_apart and np.mean(days == _commonest(days)) > 0.5 else None


def _month_positions(index: pd.DatetimeIndex) -> tuple[int, NDArray[np.int64]]:
    """As `_positions`, but a monthly record may have so many gaps that its commonest step is two months."""
    months = (12 * index.year + index.month).to_numpy(np.int64)
    steps = np.diff(months)
    if steps.min() == 1 and _commonest(steps) % 3:
        return 1, months - months[0]
    return _positions(months, index)


def _positions(ticks: NDArray[np.int64], index: pd.Index) -> tuple[int, NDArray[np.int64]]:
    """Return the commonest step between `ticks`, and the place of each on the axis of that step."""
    differences = np.diff(ticks)
    _refuse_irregular(index[1:][differences == 0])
    step = _commonest(differences)
    phase = ticks % step
    _refuse_irregular(index[phase != _commonest(phase)])
    return step, (ticks - ticks[0]) // step


def _commonest(values: NDArray[np.int64]) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _refuse_irregular(strays: pd.Index) -> None:
    if len(strays):
        raise DataError(
            f"The dates are irregular: the spacing of the record breaks at {list_labels(strays)}. "
            "Correct those dates, or resample to one regular step, as in series.resample('MS').mean()."
        )
