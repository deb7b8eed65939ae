"""Turn a column of text into dates. The whole column settles what one date leaves open."""

import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError
from zoo.io.reading.cells import CLOCK, YEAR_SPAN, date_parts, split_clock
from zoo.io.reading.request import Request, option
from zoo.io.reading.words import MONTHS_AND_SEASONS
from zoo.series.calendar import label
from zoo.series.zones import local_days

type Dates = NDArray[np.datetime64]
type Integers = NDArray[np.int64]

ORDER_OPTIONS = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
_NO_DATE = (0, 0, 0)


def assemble(year: Integers, month: Integers | int, day: Integers | int = 1) -> Dates:
    """Return dates from their parts, with NaT where there is no such day."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + np.asarray(day - 1).astype("timedelta64[D]")
    real = (
        (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (dates.astype(months.dtype) == months)
    )
    return np.where(real, dates, np.datetime64("NaT", "D")).astype("datetime64[us]")


def require_dates(dates: Dates, cells: pd.Series) -> Dates:
    """Return `dates`, or refuse the first of `cells` that gave none."""
    if (bad := np.isnat(dates)).any():
        line, cell = next(iter(cells[bad].items()))
        raise DataError(f"Line {line} has '{cell[:40]}', which is not a date that can be read. Correct it.")
    return dates


def first_years(cells: pd.Series) -> Integers | None:
    """Return the first year of labels such as 1931/32, if all the cells are such labels."""
    years = []
    for cell in cells:
        span = YEAR_SPAN.fullmatch(cell)
        if not span or int(span[2]) not in (int(span[1]) + 1, (int(span[1]) + 1) % 100):
            return None
        years.append(int(span[1]))
    return np.array(years)


def parse_dates(cells: pd.Series, request: Request) -> Dates:
    """Return the date in each cell, with its time of day if some day has several."""
    days, clocks = zip(*map(split_clock, cells), strict=True)
    places, distinct = pd.factorize(np.array(days, dtype=object))
    parts = [date_parts(text) for text in distinct]
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[request.dayfirst]
    if not any(len(date) == 3 and max(map(len, filter(str.isdecimal, date))) < 4 for date in parts):
        orders = orders[:2]
    if all(len(date) != 3 or len(date[0]) == 4 for date in parts):
        orders = orders[:1]
    fields = [np.array([_fields(date, order) for date in parts]).T for order in orders]
    readings = [assemble(full_years(year, request), month, day) for year, month, day in fields]
    best = _best_reading(readings, distinct)
    dates = require_dates(readings[best][places], cells)
    note_century(fields[best][0], dates, request)
    return require_dates(add_clocks(dates, pd.Series(clocks, dtype=object), request), cells)


def _fields(parts: tuple[str, ...], order: str) -> tuple[int, int, int]:
    """Return year, month and day. `order` counts only where the date itself does not show it."""
    if not parts:
        return _NO_DATE
    shape = "".join("m" if part in MONTHS_AND_SEASONS else "y" if len(part) == 4 else "?" for part in parts)
    known = {"y??": "ymd", "ym?": "ymd", "?my": "dmy", "m?y": "mdy", "m??": "mdy", "???": order}
    known |= {"??y": order.replace("ymd", ""), "?m?": order.replace("mdy", "dmy")}
    known |= {"y?": "ym", "ym": "ym", "?m": "ym", "?y": "my", "my": "my", "m?": "my"}
    if not known.get(shape):
        return _NO_DATE
    found = {
        key: MONTHS_AND_SEASONS.get(part) or int(part) for key, part in zip(known[shape], parts, strict=True)
    }
    return found["y"], found["m"], found.get("d", 1)


def full_years(years: Integers, request: Request) -> Integers:
    """Give two-digit years their century. Rows in order may cross centuries, and end by this year."""
    short = (years >= 0) & (years < 100)
    if not short.any():
        return years
    unwrapped = np.unwrap(years[short], period=100).astype(np.int64)
    today = datetime.date.today().year
    if not _in_order(unwrapped, 1.0):
        first = request.first_year or today - 99
        unwrapped = first + (years[short] - first) % 100
    elif request.first_year:
        unwrapped += 100 * -((unwrapped.min() - request.first_year) // 100)
    else:
        unwrapped += 100 * ((today - unwrapped.max()) // 100)
    full = years.copy()
    full[short] = unwrapped
    return full


def note_century(years: Integers, dates: Dates, request: Request) -> None:
    """Say how two-digit `years` were read."""
    if (years < 100).any() and not request.first_year:
        first, last = (date.astype("datetime64[Y]") for date in (dates.min(), dates.max()))
        request.note(
            f"The years have two digits and were read as {first} to {last}. "
            f"If that is wrong, set {option('first_year')}."
        )


def _best_reading(readings: list[Dates], texts: NDArray[np.object_]) -> int:
    """Choose among the orders of day, month and year by which dates exist and how evenly they fall."""
    valid = [np.mean(~np.isnat(dates)) for dates in readings]
    density = [_density(dates) for dates in readings]
    left = [i for i, share in enumerate(valid) if share == max(valid)]
    if max(density[i] for i in left) < 0.25:
        # One mistyped date must not turn a monthly record into twelve days of each January.
        left = [i for i, share in enumerate(valid) if share > 0.9 and density[i] > 0.5] or left
    left = [i for i in left if _in_order(readings[i].astype(np.int64), 0.9)] or left
    best = max(left, key=density.__getitem__)
    for rival in left:
        differ = np.flatnonzero(readings[rival] != readings[best])
        if valid[best] == 1 and len(differ) and 2 * density[rival] > density[best]:
            one, other = (label(pd.Timestamp(readings[i][differ[0]])) for i in (best, rival))
            raise DataError(
                f"The dates are ambiguous: '{texts[differ[0]]}' may be {one} or {other}, and their spacing "
                f"does not tell whether the day or the month comes first. Set {ORDER_OPTIONS}."
            )
    return best


def _density(dates: Dates) -> float:
    """Return roughly the share of a regular axis that the dates would fill."""
    gaps = np.diff(np.unique(dates[~np.isnat(dates)]).astype(np.int64))
    return float(np.quantile(gaps, 0.25, method="lower") / gaps.mean()) if len(gaps) else 1.0


def _in_order(ticks: Integers, share: float) -> bool:
    later, earlier = ticks[1:], ticks[:-1]
    return bool(max(np.sum(later >= earlier), np.sum(later <= earlier)) >= share * len(later))


def add_clocks(dates: Dates, cells: pd.Series, request: Request) -> Dates:
    """Add the times of day in `cells`, unless there is one reading a day, whose hour does not matter."""
    places, distinct = pd.factorize(cells.to_numpy())
    seconds, zones = np.array([_clock(text) for text in distinct]).T
    clocks, offsets = (pd.to_timedelta(np.nan_to_num(part), unit="s")[places] for part in (seconds, zones))
    times = pd.DatetimeIndex(dates + clocks).as_unit("us")
    utc = not np.isnan(zones).any()
    if not np.nan_to_num(zones).any() and (days := local_days(times, utc, request.note)) is not None:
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
