"""Dates that are spread over columns. Where no heading says which part a column holds, its numbers do."""

import itertools
import re

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import YEAR, is_month, runs_like_years, whole_numbers
from zoo.io.reading.dates import ORDER_OPTIONS, Dates, Integers, assemble, first_years, require_dates
from zoo.io.reading.request import Request, option
from zoo.io.reading.table import Table
from zoo.io.reading.units import headed
from zoo.io.reading.water_years import calendar_years, first_month, month_pair
from zoo.io.reading.words import SEASONS, fold, role
from zoo.series.evidence import subject

type Parts = dict[str, str]

_NAME_THE_PARTS = f"Name the columns of the year, month and day with {option('date_column', 'Y,M,D')}."
_SMALL = re.compile(r"0?([1-9]|[12]\d|3[01])([.,]0+)?|[IVX]{1,4}")
_MOST_CANDIDATES = 6


def year_column(table: Table) -> str | None:
    """Return the column that is headed as years or, failing that, the first that runs like years."""
    if named := table.having("year", "water year"):
        return min(named, key=lambda name: role(table.named[name]) != "year")
    for name, cells in table.cells.items():
        could = table.mostly(name, YEAR.fullmatch, 0.95) and name not in table.having("station")
        if (could and runs_like_years(cells[cells != ""], 0.95)) or first_years(cells) is not None:
            return name
    return None


def named_parts(table: Table) -> Parts:
    """Return the column of each part of the date, as far as headings and the names of months show them."""
    year = year_column(table)
    if year is None:
        return {}
    found = {part: table.having(part) for part in ("water month", "quarter", "day", "day of year")}
    worded = [name for name in table.without(table.having("station")).cells if table.mostly(name, is_month)]
    found["month"] = table.having("calendar month") + table.having("month") + worded
    parts = {"year": year} | {part: names[0] for part, names in found.items() if names and names[0] != year}
    if "day" in parts and "month" in parts:
        parts.pop("day of year", None)
    return parts


def all_parts(table: Table, parts: Parts, request: Request) -> Parts:
    """Add the columns that count like a month or a day, where the `parts` so far do not date the rows."""
    if not parts or "day of year" in parts or ("quarter" in parts and "month" not in parts):
        return parts
    spare = _spare_columns(table, parts, request)
    parts = parts | month_pair(table, parts, spare, request)
    spare = [name for name in spare if name not in parts.values()]
    lacking = [part for part in ("month", "day") if part not in parts and f"water {part}" not in parts]
    # Days that pass 31 are days of the year, and need no month.
    days_of_month = lacking == ["month"]
    if not lacking or (days_of_month and whole_numbers(table.cells[parts["day"]]).max() > 31):
        return parts
    # Otherwise a further part must tell a third more rows apart.
    known = pd.DataFrame({part: table.filled_down(name) for part, name in parts.items()})
    least = 0 if days_of_month else 4 / 3 * len(known.drop_duplicates())
    if least > len(table.cells):
        return parts
    choices = [
        dict(zip(lacking, names, strict=False))
        for count in range(1, len(lacking) + 1)
        for names in itertools.permutations(spare, count)
    ]
    found = _best(table, parts, choices, least, request)
    if not found and days_of_month:
        doubt = f"No day under '{parts['day']}' is above 31 and no column is known to hold months"
        if table.filled_down(parts["year"]).nunique() > 1:
            raise DataError(
                f"{doubt}, so every date would be in January. {_NAME_THE_PARTS} "
                "If they are days of the year, head them doy."
            )
        request.note(f"{doubt}, so every date is in January. {_NAME_THE_PARTS}")
    for part, name in found.items():
        if fold(table.named[name]) not in ("", "mm", "m", "d"):
            request.note(f"The column '{name}' counts like a {part}, and was read as one.")
    return parts | found


def _spare_columns(table: Table, parts: Parts, request: Request) -> list[str]:
    """Return the unexplained columns that could be days or months, nearest the year first."""
    names = [name for name in table.cells if name not in parts.values()]
    spare = [
        name
        for name in names
        if role(table.named[name]) in (None, "step", "date", "month", "identifier")
        and subject(table.named[name]) in (None, "index")
        and not (request.column is not None and headed([name], request.column))
        and table.mostly(name, lambda cell: _SMALL.fullmatch(cell) or is_month(cell), 0.9)
    ]
    # Some column must hold the values.
    if not any(table.mostly(name, re.compile(r".*\d").match, 0) for name in names if name not in spare):
        spare = spare[:-1]
    place = table.cells.columns.get_loc
    spare.sort(key=lambda name: abs(place(name) - place(parts["year"])))
    return spare[:_MOST_CANDIDATES]


def _best(table: Table, parts: Parts, choices: list[Parts], least: float, request: Request) -> Parts:
    """Return the choice that tells the most rows apart.

    Ties go to columns that stand together, then to more parts, the order year, month, day, and `dayfirst`.
    """
    year = _years(table, parts)
    names = {name for found in (parts, *choices) for name in found.values()}
    numbers = {name: whole_numbers(table.filled_down(name)) for name in names}
    ranks = []
    for choice in choices:
        both = parts | choice
        month, day = both.get("month") or both["water month"], both.get("day")
        columns = filter(None, (both["year"], both.get("water month", month), day))
        places = [table.cells.columns.get_loc(name) for name in columns]
        apart = max(places) - min(places) + 1 - len(places)
        unnamed_day = day is not None and not table.named[day] and not apart
        count = _count_dates(year, numbers[month], numbers[day] if day else None, choice, unnamed_day)
        if count and count >= least and not ("month" in choice and _stops_short(table, month, year)):
            as_asked = len(choice) == 2 and (places[2] < places[1]) == request.dayfirst
            ranks.append(((count, -apart, len(choice), places == sorted(places), as_asked), choice))
    ranks.sort(key=lambda pair: pair[0], reverse=True)
    if len(ranks) > 1 and ranks[0][0] == ranks[1][0]:
        one, other = (choice.get("month") or choice["day"] for _, choice in ranks[:2])
        if not np.array_equal(numbers[one], numbers[other]):
            raise DataError(
                f"The dates are ambiguous: '{one}' and '{other}' may hold the same part of them. "
                f"Set {ORDER_OPTIONS}, or name the columns with {option('date_column', 'Y,M,D')}."
            )
    return ranks[0][1] if ranks else {}


def _stops_short(table: Table, name: str, year: Integers) -> bool:
    """Tell whether a column counts parts of the year that may be longer than months, such as quarters."""
    numbers, words = whole_numbers(table.filled_down(name)), fold(table.named[name])
    if words in ("mm", "m") or not np.ptp(year) or numbers.min() != 1:
        return False
    # After a year and with no heading, a month is so much the likelier that only quarters are doubted.
    return numbers.max() in ((1, 2, 3, 4, 6) if words else (1, 4))


def _years(table: Table, parts: Parts) -> Integers:
    cells = table.filled_down(parts["year"])
    spans = first_years(cells)
    return whole_numbers(cells) if spans is None else spans


def _count_dates(year: Integers, month: Integers, day: Integers | None, guessed: Parts, absorbs: bool) -> int:
    """Count the distinct dates, or return 0 if the `guessed` parts do not run as a calendar does.

    Ten-day periods and numbered stations also count from 1, but stop short of a full month. To read them as
    days would invent long regular gaps. `absorbs` allows a day that adds nothing, such as each month's first.
    """
    months = np.unique(12 * year + month)
    if np.mean((month >= 1) & (month <= 12)) < 0.95:
        return 0
    # The year may be a water year, so a day is checked against a leap year.
    if day is not None and np.isnat(assemble(np.full_like(year, 2000), month, day)).mean() > 0.05:
        return 0
    ticks = months if day is None else np.unique(31 * (12 * year + month) + day)
    if "day" in guessed and day is not None and len(months) > 1:
        if len(ticks) == len(months):
            return len(ticks) if absorbs and (np.ptp(day) == 0 or day.min() >= 28) else 0
        if day.max() < 25:
            return 0
    steps = np.diff(ticks)
    return len(ticks) if len(steps) and np.bincount(np.minimum(steps, 400)).max() >= 0.4 * len(steps) else 0


def dates_from_parts(table: Table, parts: Parts, request: Request) -> Dates:
    """Return the date of each row."""
    # A year, or a month, is often written once above the rows that share it.
    finest = next(part for part in ("day of year", "day", "month", "water month", "quarter") if part in parts)
    as_written = {finest, "month"} if "water month" in parts else {finest}
    cells = {
        part: table.cells[name] if part in as_written else table.filled_down(name)
        for part, name in parts.items()
    }
    numbers = {part: whole_numbers(column) for part, column in cells.items()}
    heading = table.named[parts["year"]]
    day = numbers.get("day of year", numbers.get("day", np.ones_like(numbers["year"])))
    month, first = first_month(cells["year"], heading, numbers, request)
    water = "water month" in parts or role(heading) == "water year"
    year = calendar_years(cells["year"], heading, month, first, request, water, day)
    if "day of year" in parts or set(parts) == {"year", "day"}:
        start = assemble(
            calendar_years(cells["year"], heading, np.full_like(day, first), first, request, water), first
        )
        dates = start + (day - 1).astype("timedelta64[D]")
        beyond = (dates.astype("datetime64[M]") - start.astype("datetime64[M]")).astype(int) >= 12
        dates[(day < 1) | beyond] = np.datetime64("NaT", "us")
    else:
        dates = assemble(year, month, day)
    if "month" in parts and table.mostly(parts["month"], lambda cell: fold(cell) in SEASONS):
        request.note("Each season of three months was dated on its middle month.")
    written = pd.Series(
        map(" ".join, zip(*cells.values(), strict=True)), index=table.cells.index, dtype=object
    )
    return require_dates(dates, written)
