"""Find the columns of a table that say when, and date each row from them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import (
    CLOCK,
    HHMM,
    is_date,
    is_missing,
    is_number,
    split_clock,
    whole_numbers,
    with_separators,
)
from zoo.io.reading.dates import Dates, add_clocks, assemble, first_years, parse_dates, require_dates
from zoo.io.reading.numbers import to_float
from zoo.io.reading.parts import Parts, all_parts, dates_from_parts, named_parts, year_column
from zoo.io.reading.request import Request, choose, option
from zoo.io.reading.table import Table
from zoo.io.reading.water_years import is_once_a_year, years_of_peaks
from zoo.io.reading.words import BOOKKEEPING, EXTREME, PERIOD_END, TIME_ROLES, fold, role
from zoo.series.calendar import regularise

# Larger numbers are dates in some other code, such as seconds since 1970.
_MOST_STEPS = 10_000_000
_MOST_YEARS = 2000
_NOT_A_TIME = np.datetime64("NaT", "us")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")


def time_of(table: Table, request: Request) -> tuple[pd.Index, list[str]]:
    """Return the date or step number of each row, named "peak" for annual peaks, and the columns it took."""
    names = list(table.cells.columns)
    if request.date_column is not None:
        asked = [request.date_column] if request.date_column in names else str(request.date_column).split(",")
        chosen = [
            choose("column", names, name.strip() if len(asked) > 1 else name, "date_column") for name in asked
        ]
        if len(chosen) == 1:
            return _from_one(table, chosen[0], request)
        return _from_parts(table, dict(zip(("year", "month", "day"), chosen, strict=False)), request)
    parts = named_parts(table)
    dated = [name for name in names if table.mostly(name, is_date)]
    measured = [name for name in dated if not BOOKKEEPING.search(fold(name))]
    if measured and not _parts_say_more(table, parts, measured):
        return _from_one(table, _main_date(table, measured, request), request)
    if len(parts := all_parts(table, parts, request)) > 1:
        return _from_parts(table, parts, request)
    # "Data" heads dates in Portuguese and values in English, so a year's heading comes first.
    for name in [*parts.values(), *table.having("date", "month", "day", "day of year", "step"), *names]:
        if _counts_time(table, name):
            return _from_one(table, name, request)
    if dated:
        return _from_one(table, dated[0], request)
    if len(names) == 1:
        request.note("It has no dates, so its lines were numbered as consecutive steps.")
        return table.cells.index - table.cells.index[0] + 1, []
    raise DataError(
        f"No column holds dates, years or step numbers (the first has '{table.cells.iloc[0, 0][:40]}'). "
        f"Name the one that does with {option('date_column')}, or write dates such as 1931-01-31."
    )


def _parts_say_more(table: Table, parts: Parts, dated: list[str]) -> bool:
    """Tell whether the columns of the year and the month tell more rows apart than any column of dates."""
    if "month" not in parts and "water month" not in parts:
        return False
    distinct = len(table.cells[list(parts.values())].drop_duplicates())
    return parts["year"] == dated[0] or all(table.cells[name].nunique() < distinct for name in dated)


def _main_date(table: Table, names: list[str], request: Request) -> str:
    """Choose among columns of dates: by their headings, and then the one with the most evenly spaced days."""

    def rank(name: str) -> tuple[bool, ...]:
        words, kind = fold(name), role(table.named[name])
        plain = (kind == "date" and " " not in words) or words.startswith("representativ")
        return plain, not PERIOD_END.search(words), kind == "date", kind == "step"

    best = [name for name in names if rank(name) == max(map(rank, names))]
    if len(best) == 1:
        return best[0]
    days = {name: table.cells[name].map(lambda cell: split_clock(cell)[0]) for name in best}
    name = max(best, key=lambda name: _even_steps(days[name].astype(object), request))
    if any(not other.equals(days[name]) for other in days.values()):
        request.note(f"Of several columns of dates, '{name}' was used. {option('date_column')} chooses.")
    return name


def _even_steps(cells: pd.Series, request: Request) -> int:
    """Count the different dates in `cells`, or return 0 if they fall on no regular axis."""
    try:
        dates = np.unique(parse_dates(cells, replace(request, notes=[])))
        regularise(pd.Series(0.0, index=pd.DatetimeIndex(dates)))
    except DataError:
        return 0
    return len(dates)


def _from_parts(table: Table, parts: Parts, request: Request) -> tuple[pd.Index, list[str]]:
    return _with_hours(dates_from_parts(table, parts, request), table, list(parts.values()), request)


def _counts_time(table: Table, name: str) -> bool:
    """Tell whether a column of numbers runs as time does."""
    if not table.mostly(name, is_number):
        return False
    if role(table.named[name]) in TIME_ROLES:
        return True
    cells = table.cells[name]
    repeats = 2 * cells.nunique() <= len(cells) or len(cells) < 2
    # The numbers of stations repeat too, and six digits are too few to tell them from dates.
    digits = 8 if repeats else 0
    if table.mostly(
        name, lambda cell: cell.isdecimal() and len(cell) >= digits and _is_number_date(cell), 0.95
    ):
        return cells.nunique() > 1
    if repeats:
        return False
    numbers = whole_numbers(cells)
    counts = (
        name == table.cells.columns[0] and numbers.min() >= 0 and np.mean(abs(np.diff(numbers)) == 1) > 0.8
    )
    return bool(counts) or name == year_column(table)


def _from_one(table: Table, name: str, request: Request) -> tuple[pd.Index, list[str]]:
    cells = table.cells[name]
    if (years := first_years(cells)) is not None:
        dates = assemble(years, request.year_start)
        request.note(f"Water year {cells.iloc[0]} was dated {dates[0].astype('datetime64[D]')}, and so on.")
        return pd.DatetimeIndex(dates), [name]
    if table.mostly(name, _is_number_date, 0.9):
        cells = cells.map(with_separators).astype(object)
    elif table.mostly(name, is_number):
        found = _from_numbers(cells, role(table.named[name]), request)
        if found.dtype.kind == "i":
            return pd.Index(found), [name]
        return _with_hours(require_dates(found, cells), table, [name], request)
    if (starts := _of_peaks(table, cells, request)) is not None:
        return pd.DatetimeIndex(starts, name="peak"), [name]
    return _with_hours(parse_dates(cells, request), table, [name], request)


def _of_peaks(table: Table, cells: pd.Series, request: Request) -> Dates | None:
    """If `cells` are the dates of annual peaks, return the first day of the year of each."""
    year = next(iter(table.having("water year") + table.having("year")), None)
    if len(cells) > _MOST_YEARS or not (year or EXTREME.search(fold(" ".join(table.headings + table.title)))):
        return None
    # An old flood may be known only by its month, or by its year.
    known = cells.map(lambda cell: re.sub(r"-00\b", "-01", cell)).astype(object)
    usgs = fold(str(cells.name)) == "peak dt"
    if not (is_once_a_year(dates := parse_dates(known, request)) or usgs):
        return None
    water = usgs or bool(table.having("water year"))
    return years_of_peaks(dates, table.cells[year] if year and year != cells.name else None, water, request)


def _is_number_date(cell: str) -> bool:
    return with_separators(cell) != cell


def _from_numbers(cells: pd.Series, kind: str | None, request: Request) -> np.ndarray:
    """Read years, decimal years, a spreadsheet's day numbers or step numbers. Give NaT for all else."""
    values = np.array([to_float(cell.replace(",", "."), ".") for cell in cells])
    if not (usable := abs(values) < _MOST_STEPS).all():
        return np.where(usable, _SPREADSHEET_EPOCH, _NOT_A_TIME)
    low, typical, high = np.quantile(values, [0, 0.5, 1])
    gaps = np.diff(np.unique(values))
    months_apart = len(set(gaps)) > 1 and np.isin(gaps, [28, 29, 30, 31, 365, 366]).mean() > 0.5
    if kind in ("year", "water year") and typical >= 100:
        return np.where(values >= 100, _from_years(values), _NOT_A_TIME)
    of_dates = (kind == "date" and typical > 2500) or (fold(str(cells.name)) == "time" and low > 10_000)
    if low > 366 and high < 110_000 and (months_apart or of_dates):
        dates = _SPREADSHEET_EPOCH + np.round(values * 86400).astype(np.int64).astype("timedelta64[s]")
        first = dates[0].astype("datetime64[D]")
        request.note(f"Its dates are a spreadsheet's day numbers: {cells.iloc[0]} is {first}.")
        return dates
    if low >= (1600 if kind == "step" else 1000) and typical < 3000 and kind not in ("day", "day of year"):
        return _from_years(values)
    if not (whole := values % 1 == 0).all():
        return np.where(whole, _SPREADSHEET_EPOCH, _NOT_A_TIME)
    if len(gaps) and gaps.mean() > 2 * np.quantile(gaps, 0.25):
        raise DataError(
            f"The numbers that stand for time, from {low:.0f} to {high:.0f}, are neither dates nor steps "
            "that count up evenly. Write dates such as 1931-01-31."
        )
    return values.astype(np.int64)


def _from_years(values: np.ndarray) -> Dates:
    """Read years, whose decimals may stand for the start or the middle of a month."""
    twelfths = 12 * np.clip(values, 0, 10_000)
    if np.ptp(values % 1) == 0:
        return assemble((twelfths // 12).astype(np.int64), 1)
    for offset in (0, 0.5):
        months = np.round(twelfths - offset).astype(np.int64)
        if (abs(twelfths - offset - months) < 0.15).all():
            return assemble(months // 12, months % 12 + 1)
    return np.where(values % 1 == 0, assemble((twelfths // 12).astype(np.int64), 1), _NOT_A_TIME)


def _with_hours(dates: Dates, table: Table, used: list[str], request: Request) -> tuple[pd.Index, list[str]]:
    """Add the time of day, if a column holds it."""
    clocks = [name for name in table.cells if table.mostly(name, CLOCK.fullmatch)] + table.having("hour")
    repeating = [name for name in table.having("step") if table.cells[name].duplicated().any()]
    clocks += [name for name in repeating if name not in used and table.mostly(name, HHMM.fullmatch, 0.99)]
    clocks = clocks or _unnamed_hours(dates, table, used)
    if clocks and (dates == dates.astype("datetime64[D]")).all():
        cells = table.cells[clocks[0]].map(lambda cell: "" if is_missing(cell) else cell).astype(object)
        if (minutes := table.having("minute")) and table.mostly(clocks[0], str.isdecimal):
            cells += ":" + table.cells[minutes[0]].map(lambda cell: cell.zfill(2))
        dates = require_dates(add_clocks(dates, cells, request), cells)
    return pd.DatetimeIndex(dates), used + clocks


def _unnamed_hours(dates: Dates, table: Table, used: list[str]) -> list[str]:
    """Return the column after the date if it has no heading, and goes round the clock within each day."""
    after = max(map(table.cells.columns.get_loc, used)) + 1
    for name in table.cells.columns[after:-1][:1]:
        if not table.named[name] and 2 * len(np.unique(dates)) <= len(dates):
            hours = np.unique(whole_numbers(table.cells[name]))
            if (
                len(set(np.diff(hours))) == 1
                and len(hours) * (hours[1] - hours[0]) in (24, 2400)
                and hours[0] >= 0
            ):
                return [name]
    return []
