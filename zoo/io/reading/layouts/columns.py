"""The ordinary layout: a row for each date, and a column for each series or a column that names it."""

import re

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import (
    CLOCK,
    is_date,
    is_missing,
    is_number,
    is_zero,
    whole_numbers,
    with_separators,
)
from zoo.io.reading.numbers import parse_numbers, with_flagged_zeros
from zoo.io.reading.preamble import series_name
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import note_flags
from zoo.io.reading.request import Request, choose, plural
from zoo.io.reading.stations import Stations, label_of_repeats, note_runs, select_rows
from zoo.io.reading.table import Table
from zoo.io.reading.timing import time_of
from zoo.io.reading.units import as_units, headed
from zoo.io.reading.words import DATE_PARTS, role
from zoo.series.calendar import list_labels
from zoo.series.evidence import subject

# Wider than a number, so that a column of damaged values is refused and not passed over as text.
_MEANT_AS_NUMBER = re.compile(r"[<>~≈(*eE]?\s*[-+−–]?[.,]?\d|=")
_LOWS = re.compile(r"\b(a?min|low)", re.IGNORECASE)
_LABELS = ("station", "variable", "identifier")


def read_columns(whole: Table, asked: Request, label: str | None = None) -> Readings:
    """Read the chosen column of values, or all of them. `label` names a column that tells stations apart."""
    table, stations, request = select_rows(whole, asked, label)
    time, used = time_of(table, request)
    others = [name for name in table.cells if name not in used and name != label]
    timed = isinstance(time, pd.DatetimeIndex) or any(table.named[name] for name in used)
    if timed and stations is None and label is None and len(others) > 1:
        spare = [name for name in others if request.column is None or not headed([name], request.column)]
        if label := label_of_repeats(table, time, spare):
            return read_columns(whole, asked, label)
    if None not in (request.column, request.station):
        raise DataError(
            f"No column names stations, so '{request.station}' cannot be chosen. Give the column alone."
        )
    series = _value_columns(table, others, stations)
    if not request.many or stations is not None:
        series = _beside_value(table, series)
    if (wanted := request.station if request.column is None else request.column) is not None:
        found = headed(series, wanted) if wanted not in others else []
        names = found if len(found) == 1 else [choose("column", headed(others, wanted) or others, wanted)]
    elif not series:
        raise DataError("It has dates but no column of numbers beside them. Check the export.")
    else:
        _note_unread(table, [name for name in others if name not in series], request)
        names = series if request.many and stations is None else [choose("column", series, None)]
    if stations is None:
        note_runs(table, others, request)
    headings = [_heading(table, names[0], request)] if len(names) == 1 else names
    if len(series) == 1:
        table = with_flagged_zeros(table, names[0], table.having("flag"))
    values = pd.DataFrame(parse_numbers(table, names, request), index=time, columns=headings)
    note_flags(table.cells[_flags_of(table, names, series)], request)
    units = {headings[0]: _units_in_column(table)} if len(series) == 1 else {}
    peak = "peak " if time.name == "peak" and not _LOWS.search(" ".join(names + table.title)) else ""
    variables = {heading: peak + table.named[name] for heading, name in zip(headings, names, strict=True)}
    spans = _spans(table, time, request) if stations is None and len(names) == 1 else None
    lines = table.cells.index.to_numpy()
    title = table.title + [line for line in table.remarks if re.match(r"\W*\w+\s*[:=]", line)]
    return Readings(values, lines, stations, units, title, variables, len(names) < len(series), spans)


def _flags_of(table: Table, names: list[str], series: list[str]) -> list[str]:
    """Return the columns of flags, but for those that follow a series that is not read."""
    columns = table.cells.columns.to_series()
    follows = columns.where(columns.isin(series)).ffill()
    return [flag for flag in table.having("flag") if follows[flag] in names or follows[flag] not in series]


def _spans(table: Table, time: pd.Index, request: Request) -> pd.Series | None:
    """Return the days that each value covers, where a column gives them and they are several."""
    for name in table.having("span")[:1] if isinstance(time, pd.DatetimeIndex) else []:
        spans = pd.Series(whole_numbers(table.cells[name]), time).groupby(level=0).max()
        if len(spans := spans[spans > 1]):
            first = f"{plural(len(spans), 'value')} cover several days, first {list_labels(spans.index, 1)}"
            request.note(f"{first}. In a sum, each is shared evenly among its days.")
            return spans
    return None


def _heading(table: Table, name: str, request: Request) -> str:
    """Name a lone series by its heading, or from the title if that is absent or only says "value"."""
    titled = series_name(table.title, request)
    says_nothing = role(table.named[name]) == "value" and titled != request.stem
    return titled if says_nothing or not table.named[name] else name


def _units_in_column(table: Table) -> str | None:
    for name in table.having("units")[:1]:
        units = {as_units(cell) or cell for cell in table.cells[name].unique() if not is_missing(cell)}
        if len(units) > 1:
            raise DataError(
                f"Its values are in several units: {list_labels(pd.Index(sorted(units)))}. "
                "Keep the rows of one, or convert the others."
            )
        return next(iter(units), None)
    return None


def _is_value(cell: str) -> bool:
    return bool(_MEANT_AS_NUMBER.match(cell)) and not is_date(cell) and not CLOCK.fullmatch(cell)


def _value_columns(table: Table, names: list[str], stations: Stations) -> list[str]:
    """Return those of `names` that hold measurements, and not text, labels, flags or row numbers."""
    few = max(len(table.cells) // 20, 1 if stations is None else len(set(stations)))

    def describes(name: str) -> bool:
        cells, kind = table.cells[name], role(table.named[name])
        if kind in ("lon", "lat", "elevation", *_LABELS) and cells.nunique() <= few:
            return True
        if kind in _LABELS and not table.mostly(name, is_number):
            return True
        unnamed_first = name == table.cells.columns[0] and not table.named[name]
        if kind in ("step", "station") or unnamed_first:
            counts = bool((np.diff(whole_numbers(cells)) == 1).all())
            labels = cells.nunique() == 1 or (stations is not None and np.array_equal(cells, stations))
            return counts or (unnamed_first and labels)
        compact_dates = table.mostly(
            name, lambda cell: len(cell) >= 8 and cell.isdecimal() and is_date(with_separators(cell)), 0.99
        )
        return compact_dates or kind in ("flag", "units", "span", *DATE_PARTS)

    def holds_values(name: str) -> bool:
        # Remarks on the weather say "dry" too.
        dry = subject(table.named[name]) in ("flow", "rain") and table.mostly(name, is_zero)
        return dry or table.mostly(name, _is_value, 0.2)

    numeric = [name for name in names if holds_values(name)]
    values = [name for name in numeric if not describes(name)]
    if not values and len(names) == 1:
        return names
    return values or [name for name in numeric if role(table.named[name]) in (None, "step", "identifier")]


def _beside_value(table: Table, names: list[str]) -> list[str]:
    """Beside a column that is headed "value", leave out those of a few whole numbers, which grade it."""
    if len(value := [name for name in table.having("value") if name in names]) != 1:
        return names
    few = max(min(len(table.cells) // 10, 5), 1)
    whole = [name for name in names if table.mostly(name, str.isdecimal, 0.99)]
    grades = [name for name in whole if table.cells[name].nunique() <= few]
    return [name for name in names if name in value or name not in grades or subject(name)]


def _note_unread(table: Table, names: list[str], request: Request) -> None:
    unread = [name for name in names if table.named[name] and role(table.named[name]) in (None, "value")]
    unread = [n for n in unread if not table.mostly(n, lambda cell: is_number(cell) or is_date(cell))]
    # Where one series is wanted, a column of text is no loss, but an empty one may be the one that was meant.
    unread = [name for name in unread if request.many or all(map(is_missing, table.cells[name]))]
    if unread:
        request.note(f"Left out, for holding no numbers: {list_labels(pd.Index(unread))}.")
