"""Undo what time zones do to a record: local midnight written in UTC, and clocks that change in summer."""

from collections.abc import Callable

import numpy as np
import pandas as pd

_HOUR = pd.Timedelta(hours=1)
# One zone for each of the main rules by which clocks change.
_ZONES = (
    *(f"America/{city}" for city in ("Denver", "Mexico_City", "Sao_Paulo", "Santiago")),
    *(f"Europe/{city}" for city in ("London", "Berlin", "Athens")),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def local_days(times: pd.DatetimeIndex, utc: bool, note: Callable[[str], None]) -> pd.DatetimeIndex | None:
    """If `times` are midnights east of Greenwich that were written in UTC, return the days that they begin.

    They say that they are `utc`, or show it by moving an hour in summer. Those from far east may be a
    morning's reading in America, so they must also begin with a month.
    """
    days = times.ceil("D")
    ahead = np.unique((days - times) / _HOUR)
    moves = len(ahead) == 2 and ahead[1] - ahead[0] == 1
    steady = utc and len(ahead) == 1 and ahead[0] not in (0, 12)
    if not (moves or steady) or ahead[-1] > 13 or (ahead % 0.25).any() or days.nunique() < times.nunique():
        return None
    if (ahead[-1] > 4 or not utc) and days.min().day != 1:
        if utc:
            note("Its times are in UTC, and kept their dates. East of Greenwich they may be a day early.")
        return None
    note(f"Its times were taken for local midnights written in UTC, so it begins on {days.min():%Y-%m-%d}.")
    return days


def standard_time(times: pd.Index, stations: np.ndarray | None, note: Callable[[str], None]) -> pd.Index:
    """Put back the clock in summer, if `times` skip and repeat the very hours that some zone's clocks do."""
    if not isinstance(times, pd.DatetimeIndex) or not abs(times.unique().diff()).median() <= _HOUR:
        return times
    rows = pd.DataFrame({"time": times, "station": stations})
    summer = ~rows.duplicated(keep="first" if times[0] < times[-1] else "last").to_numpy()

    def breaks(index: pd.DatetimeIndex) -> int:
        steps = np.diff(np.unique(index))
        return int((steps != np.median(steps)).sum() + rows.assign(time=index).duplicated().sum())

    for zone in _ZONES if (before := breaks(times)) else ():
        offsets = times - times.tz_localize(zone, ambiguous=summer, nonexistent="NaT").tz_convert(None)
        if not offsets.hasnans and breaks(standard := times - (offsets - offsets.min())) < before:
            note(f"Its clock changes in summer as in {zone}, and was converted to standard time.")
            return standard
    return times
