"""Year-by-month tables: a column for each month, and a row for each year or for each day in it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import ROMAN, YEAR, YEAR_SPAN, is_month, whole_numbers
from zoo.io.reading.dates import assemble, require_dates
from zoo.io.reading.grid import Row
from zoo.io.reading.numbers import parse_numbers
from zoo.io.reading.parts import year_column
from zoo.io.reading.preamble import series_name
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import note_flags
from zoo.io.reading.request import Request, choose, option
from zoo.io.reading.stations import label_of_repeats, select_rows
from zoo.io.reading.table import Table
from zoo.io.reading.units import headed, split_heading
from zoo.io.reading.water_years import calendar_years
from zoo.io.reading.words import MONTHS, SEASONS, fold, is_summary, role

HEADINGS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_INITIALS = ("jfmamjjasond", "efmamjjasond")


def read_months(table: Table, request: Request) -> Readings | None:
    """Read a year-by-month table. Return None if `table` is not one, or if a column of it is asked for."""
    table = _years_in_rows(table)
    if table.cells.shape[1] < 7 or (year := year_column(table)) is None:
        return None
    if request.column is not None and headed(list(table.cells), request.column):
        return None
    if not (columns := _named_months(table) or _unnamed_months(table, year, request)):
        return None
    days, station = table.having("day")[:1], request.station
    times = pd.Index(table.filled_down(year) + " " + (table.cells[days[0]] if days else ""))
    others = [name for name in table.cells if name not in (year, *columns) and not role(table.named[name])]
    table, stations, request = select_rows(table, request, label_of_repeats(table, times, others))
    if request.column is not None:
        choose("column", list(table.cells), request.column)
    if request.station is not None:
        raise DataError(f"No column names stations, so '{station}' cannot be chosen. Leave that option out.")
    labels = (table.filled_down(year) if days else table.cells[year]).repeat(12)
    months = np.tile(list(columns.values()), len(table.cells))
    years = calendar_years(labels, table.named[year], months, _first_month(list(columns.values())), request)
    dates = assemble(years, months, whole_numbers(table.cells[days[0]]).repeat(12) if days else 1)
    values = parse_numbers(table, list(columns), request).ravel()
    # A table of days has cells for 30 February too.
    real = ~np.isnat(dates) | (np.nan_to_num(values) != 0)
    require_dates(dates[real], (table.cells[days[0]].repeat(12) if days else labels)[real])
    note_flags(table.cells[table.having("flag")], request)
    name = series_name(table.title + ([] if station is None else [f"station: {station}"]), request)
    return Readings(
        pd.DataFrame({name: values[real]}, index=pd.DatetimeIndex(dates[real])),
        labels.index.to_numpy()[real],
        None if stations is None else stations.repeat(12)[real],
        units={name: split_heading(next(iter(columns)))[1]},
        title=table.title,
        variables={name: ""},
        padded=True,
    )


def _years_in_rows(table: Table) -> Table:
    """Turn a table that has a row for each month and a column for each year."""
    years = [name for name in table.cells if YEAR.fullmatch(name) or YEAR_SPAN.fullmatch(name)]
    months = table.cells.iloc[:, 0]
    extras = [name for name in table.cells.columns[1:] if name not in years and not is_summary(name)]
    if len(months) != 12 or not years or extras or not all(map(is_month, months)):
        return table
    rows = [Row(table.cells.index[0], [year, *table.cells[year]]) for year in years]
    return replace(Table.of(["Year", *months], rows, table.title, table.delimiter), remarks=table.remarks)


def _named_months(table: Table) -> dict[str, int]:
    """Return the month of each column whose heading is its name, its season, its number or its initial."""
    named = {name: fold(split_heading(heading)[0]) for name, heading in table.named.items()}
    found = {
        name: [MONTHS[word] for word in words.split() if word in MONTHS] for name, words in named.items()
    }
    months = {name: numbers[0] for name, numbers in found.items() if len(numbers) == 1}
    if len(months) < 6:
        months = {name: SEASONS[words] for name, words in named.items() if words in SEASONS}
    if len(months) >= 6:
        if sorted(months.values()) != list(range(1, 13)):
            raise DataError(
                f"Its columns name the months {', '.join(months)}, and not each of the twelve once. "
                f"Correct the headings, or read one column with {option('column')}."
            )
        return months
    if table.having("month", "day") or any(table.mostly(name, is_month) for name in table.cells):
        return {}
    numbered = {
        name: int(words.lstrip("m")) for name, words in named.items() if re.fullmatch(r"m?\d\d?", words)
    }
    if sorted(numbered.values()) == list(range(1, 13)):
        return numbered
    if len(roman := {name: ROMAN[words] for name, words in named.items() if words in ROMAN}) == 12:
        return roman
    letters = {name: words for name, words in named.items() if len(words) == 1}
    starts = [(2 * initials).find("".join(letters.values())) for initials in _INITIALS]
    if len(letters) == 12 and max(starts) >= 0:
        return {name: (max(starts) + place) % 12 + 1 for place, name in enumerate(letters)}
    return {}


def _unnamed_months(table: Table, year: str, request: Request) -> dict[str, int]:
    """With no header, take twelve numbers after the year for months, if any thirteenth sums them up."""
    names = list(table.cells.columns)
    if any(table.headings) or names[0] != year or len(names) not in (13, 14):
        return {}
    if table.cells[year].duplicated().mean() > 0.5:
        return {}
    if len(names) == 14:
        values = parse_numbers(table, names[1:], replace(request, notes=[]))
        values = values[~np.isnan(values).any(axis=1)]
        summaries = (values[:, :12].sum(axis=1), values[:, :12].mean(axis=1))
        if not len(values) or not any(
            np.allclose(values[:, 12], row, rtol=0.03, atol=0.06) for row in summaries
        ):
            return {}
    first = request.year_start if request.water_year else 1
    if request.water_year and first == 1:
        raise DataError(
            f"It has no header to show in which month its water years begin. Set {option('year_start')}."
        )
    request.note(
        f"It has no header, so each row was read as a year and twelve months from {HEADINGS[first - 1]}."
    )
    return {name: (first - 1 + place) % 12 + 1 for place, name in enumerate(names[1:13])}


def _first_month(months: list[int]) -> int:
    """Return the month that begins the year. Columns in no order of time are those of a calendar year."""
    steps = set(np.diff(months) % 12)
    return months[0] if steps == {1} else months[-1] if steps == {11} else 1
