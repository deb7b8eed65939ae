"""Years that do not begin in January: their months, their labels and their peaks."""

import calendar
import itertools
import re

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import whole_numbers
from zoo.io.reading.dates import (
    Dates,
    Integers,
    assemble,
    first_years,
    full_years,
    note_century,
    require_dates,
)
from zoo.io.reading.request import Request, option
from zoo.io.reading.table import Table
from zoo.io.reading.words import fold, role

OCTOBER, NOVEMBER = 10, 11
_MONTHS = ("month", "water month", "calendar month")


def month_pair(table: Table, parts: dict[str, str], spare: list[str], request: Request) -> dict[str, str]:
    """Find two columns of months that keep a fixed distance, and tell which is the calendar's."""
    named = [parts[part] for part in ("water month", "month") if part in parts]
    months = {name: whole_numbers(table.cells[name]) for name in table.cells if name in named + spare}
    for one, other in itertools.combinations(
        (name for name in months if np.mean(months[name] > 12) < 0.05), 2
    ):
        both = (months[one] > 0) & (months[other] > 0)
        shifts = np.bincount((months[other] - months[one])[both] % 12, minlength=1)
        start, distinct = int(shifts.argmax()) + 1, len(np.unique(months[one][both]))
        if start == 1 or shifts.max() < 0.9 * both.sum() or not set(named) <= {one, other}:
            continue
        # Over a few months any two columns may keep their distance by chance. But Poland's files hold one
        # month each, and end each row with the calendar's.
        polish = start == NOVEMBER and other == table.cells.columns[-1]
        said = start == request.year_start or all(role(table.named[name]) in _MONTHS for name in (one, other))
        if said or (polish and table.cells.shape[1] > 7) or distinct >= 6 or 1 < distinct <= both.sum() / 4:
            water, civil = (
                (one, other) if _comes_first(table, parts, one, other, start, request) else (other, one)
            )
            request.note(f"The months were read from '{civil}', as '{water}' counts those of a water year.")
            return {"water month": water, "month": civil}
        if polish and not table.named[other]:
            request.note(
                f"If '{one}' counts months from November and '{other}' from January, "
                f"set {option('year_start', NOVEMBER)}."
            )
    return {}


def _comes_first(
    table: Table, parts: dict[str, str], one: str, other: str, start: int, request: Request
) -> bool:
    """Tell whether `one` counts the months of a water year, which then begins in month `start`."""
    said = [
        (role(table.named[name]) == "water month") - (role(table.named[name]) == "calendar month")
        for name in (one, other)
    ]
    if said[0] != said[1]:
        return said[0] > said[1]
    if request.year_start != 1 and request.year_start in (start, 14 - start):
        return request.year_start == start
    year = table.filled_down(parts["year"])
    if role(table.named[parts["year"]]) == "water year" or first_years(year) is not None:
        return _turn(year, whole_numbers(table.filled_down(other))) != 1
    if start in (OCTOBER, NOVEMBER):
        return True
    if 14 - start == NOVEMBER or parts.get("month") == one:
        return False
    raise DataError(
        f"Both '{one}' and '{other}' count months, so its years begin in month {start} or {14 - start}. "
        f"Set {option('year_start')}."
    )


def first_month(
    years: pd.Series, heading: str, numbers: dict[str, Integers], request: Request
) -> tuple[Integers, int]:
    """Return the calendar month of each row, and the month at which the label of the year changes."""
    month = numbers.get(
        "month", 3 * numbers["quarter"] - 2 if "quarter" in numbers else np.ones_like(numbers["year"])
    )
    water = role(heading) == "water year" or bool(request.water_year) or first_years(years) is not None
    if (counted := numbers.get("water month")) is not None:
        given = month > 0 if "month" in numbers else np.zeros(len(month), bool)
        if not given.any() and request.year_start == 1:
            raise DataError(
                "Its months are counted from the start of a water year. "
                f"Name that month with {option('year_start')}."
            )
        shifts = (month - counted)[given] % 12
        start = int(np.bincount(shifts).argmax()) + 1 if given.any() else request.year_start
        # A row on which the two columns disagree gets no month, and is refused.
        shifted = (counted + start - 2) % 12 + 1
        month = np.where((counted >= 1) & (counted <= 12) & (~given | (month == shifted)), shifted, -1)
        crosses = {1, 12} <= set(month) and years.nunique() == 1
        return month, _turn(years, month) or (start if water or crosses or role(heading) != "year" else 1)
    if water and request.year_start != 1:
        return month, request.year_start
    if (first := _turn(years, month)) <= 1 and water:
        raise DataError(
            f"The rows do not show in which month its water years begin. Set {option('year_start')}."
        )
    return month, max(first, 1)


def _turn(years: pd.Series, months: Integers) -> int:
    """Return the month at which the label of the year changes, or 0 if the rows do not show it."""
    labels = years.to_numpy()
    forward, changes = labels[1:] > labels[:-1], labels[1:] != labels[:-1]
    before, after = np.where(forward, months[:-1], months[1:]), np.where(forward, months[1:], months[:-1])
    # Only a change between consecutive months counts: a gap over New Year must not look like one.
    first = int(np.bincount(after[changes & (after == before % 12 + 1)], minlength=1).argmax())
    return first if first == 1 or (first and np.mean(after[changes] == first) > 0.5) else 0


def calendar_years(
    cells: pd.Series,
    heading: str,
    months: Integers,
    first: int,
    request: Request,
    water: bool = False,
    days: Integers | int = 1,
) -> Integers:
    """Return the calendar year of `months`, in years that `cells` label and month `first` begins.

    `water` says that the file itself calls them water years.
    """
    years, label = first_years(cells), "start"
    if years is not None and first == 1:
        raise DataError(
            f"Years such as '{cells.iloc[0]}' span two calendar years, but the months begin in January. "
            "Put the months in the order of the water year."
        )
    if years is None:
        written = whole_numbers(cells)
        years = full_years(written, request)
        note_century(written, require_dates(assemble(years, 1), cells), request)
        if first == 1:
            return years
        # A 29 February shows which calendar year is meant.
        leaps = years[(months == 2) & (days == 29)] if first > 2 else years[:0]
        if not request.water_year and len(leaps) and np.ptp(leaps % 4) == 0 and leaps[0] % 4 in (0, 3):
            label = "start" if leaps[0] % 4 else "end"
        else:
            label = request.water_year or _customary_label(cells.iloc[0], heading, first, water, request)
    return years + (months < first) - (label == "end")


def _customary_label(year: str, heading: str, first: int, water: bool, request: Request) -> str:
    american = first == OCTOBER and re.match(r"water|wy", fold(heading))
    if american or (first == NOVEMBER and (water or role(heading) == "water year")):
        request.note(
            f"Water year {year} was taken to end in {calendar.month_name[first - 1]} {year}, as in "
            f"{'the USA' if american else 'central Europe'}. If it starts in "
            f"{calendar.month_name[first]} {year}, set {option('water_year', 'start')}."
        )
        return "end"
    raise DataError(
        f"Its years begin in month {first}, so they are water years, and '{year}' may be the year in which "
        f"one starts or ends. Set {option('water_year', 'start')} or {option('water_year', 'end')}."
    )


def is_once_a_year(dates: Dates) -> bool:
    """Tell whether dates come about a year apart but on no fixed day, as those of annual peaks do."""
    days = pd.DatetimeIndex(np.unique(dates))
    if len(days) < 3 or np.median(np.diff(days)) < np.timedelta64(250, "D"):
        return False
    return bool(days.month.value_counts().max() < 0.8 * len(days) or days.day.nunique() > 3)


def years_of_peaks(dates: Dates, labels: pd.Series | None, water: bool, request: Request) -> Dates:
    """Date each peak on the first day of its year.

    Unless the user says when years begin, they begin in January or October, whichever gives each peak a
    year of its own and agrees with the `labels` of the years. `water` rules out January.
    """
    months = dates.astype("datetime64[M]").astype(np.int64)
    spans = None if labels is None else first_years(labels)
    written = whole_numbers(labels) if labels is not None and spans is None else spans
    usual = [OCTOBER] if water or spans is not None else [1, OCTOBER]
    for first in [request.year_start] if request.year_start != 1 else usual:
        years = (months - first + 1) // 12 + 1970
        agrees = written is None or np.ptp(years - written) == 0
        if request.year_start != 1 or (agrees and len(np.unique(years)) == len(np.unique(dates))):
            request.note(
                f"Each peak was dated on the 1 {calendar.month_name[first]} that begins its year. "
                f"{option('year_start')} changes that."
            )
            return assemble(years, first)
    raise DataError(
        "It has about one value a year, but not one in each year from January or from October. "
        f"Name the month in which its years begin with {option('year_start')}."
    )
