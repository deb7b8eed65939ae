"""Times of day: their spellings, local midnight written in UTC, and clocks that change in summer."""

import numpy as np
import pandas as pd

from zoo.io.reading.cells import CLOCK
from zoo.io.reading.request import Request

_HOUR = pd.Timedelta(hours=1)
# One zone for each of the main rules by which clocks change.
_ZONES = (
    *(f"America/{city}" for city in ("Denver", "Mexico_City", "Sao_Paulo", "Santiago")),
    *(f"Europe/{city}" for city in ("London", "Berlin", "Athens")),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def add_clocks(dates: np.ndarray, cells: pd.Series, request: Request) -> np.ndarray:
    """Add the times of day in `cells`, unless there is one reading a day, whose hour does not matter."""
    places, distinct = pd.factorize(cells.to_numpy())
    seconds, zones = np.array([_clock(text) for text in distinct]).T
    clocks, offsets = (pd.to_timedelta(np.nan_to_num(part), unit="s")[places] for part in (seconds, zones))
    times = pd.DatetimeIndex(dates + clocks).as_unit("us")
    if (
        not np.nan_to_num(zones).any()
        and (days := local_days(times, not np.isnan(zones).any(), request)) is not None
    ):
        return days.to_numpy()
    if len(np.unique(dates)) == len(pd.DataFrame({"day": dates, "time": seconds[places]}).drop_duplicates()):
        return dates
    if offsets.nunique() > 1:
        request.note("The times have several UTC offsets, so they were converted to UTC.")
        times -= offsets
    return times.where(~np.isnan(seconds[places])).as_unit("us").to_numpy()


def _clock(text: str) -> tuple[float, float]:
    """Return the seconds since midnight, and those by which the zone is ahead of UTC, or NaN for unknown."""
    if text.isdecimal():
        text = f"{text}:00" if len(text) < 3 else f"{text[:-2]}:{text[-2:]}"
    if not (match := CLOCK.fullmatch(text or "0:00")):
        return np.nan, np.nan
    hour, minute, second, zone, zone_minute = (
        float(match[key] or 0) for key in ("hour", "minute", "second", "zone", "zone_minute")
    )
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    offset = (3600 * zone + 60 * zone_minute) * (-1 if match["sign"] == "-" else 1)
    seconds = 3600 * hour + 60 * minute + second if hour <= 24 and minute < 60 else np.nan
    return seconds, offset if match["utc"] or match["zone"] else np.nan


def local_days(times: pd.DatetimeIndex, utc: bool, request: Request) -> pd.DatetimeIndex | None:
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
            request.note(
                "Its times are in UTC, and kept their dates. East of Greenwich they may be a day early."
            )
        return None
    request.note(
        f"Its times were taken for local midnights written in UTC, so it begins on {days.min():%Y-%m-%d}."
    )
    return days


def standard_time(times: pd.Index, stations: np.ndarray | None, request: Request) -> pd.Index:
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
            request.note(f"Its clock changes in summer as in {zone}, and was converted to standard time.")
            return standard
    return times
