"""Tables with a row for each month and a column for each day."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import is_value
from zoo.io.reading.codes import looks_like_a_code, note_gaps
from zoo.io.reading.numbers import parse_numbers
from zoo.io.reading.preamble import series_name
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import note_flags
from zoo.io.reading.request import Request
from zoo.io.reading.stations import Stations, select_rows
from zoo.io.reading.table import Table
from zoo.io.reading.timing import time_of
from zoo.io.reading.units import headed, split_heading
from zoo.io.reading.words import DAY, fold, role
from zoo.series.evidence import subject
from zoo.series.record import Floats


def read_days(table: Table, request: Request) -> Readings | None:
    """Read the days. Return None if `table` has another shape, or if one of its columns is asked for."""
    word, days = _day_columns(table, request)
    if not days or (request.column is not None and headed(list(table.cells), request.column)):
        return None
    # Nothing is noted until the columns have shown that they are days, and not thirty-one gauges.
    trial = replace(request, notes=[], column=None if fold(str(request.column)) == word else request.column)
    table, stations, trial = select_rows(table, trial)
    numbered = [name for name, heading in table.named.items() if name in days or re.search(r"\d", heading)]
    # One column of values stays, so that no part of the date is taken for it.
    time, _ = time_of(table.without([name for name in numbered if name != days[-1]]), trial)
    if not isinstance(time, pd.DatetimeIndex) or time.to_period("M").nunique() < time.nunique():
        return None
    months = time.to_period("M").to_timestamp()
    values = parse_numbers(table, days, trial)
    padding = values[~existing_days(months)]
    filled = np.unique(padding[~np.isnan(padding)])
    if not re.fullmatch(f"{DAY}|d", word) and (len(filled) > 1 or not len(padding)):
        return None
    if trial.station is not None or trial.column is not None:
        wanted = trial.column if trial.station is None else trial.station
        raise DataError(f"No column or station is called '{wanted}'. Leave that option out.")
    request.notes.extend(trial.notes)
    note_flags(table.cells[table.having("flag")], request)
    total = next((name for name in table.cells if fold(name) == "total" and name not in days), None)
    totals = parse_numbers(table, [total], replace(request, notes=[])) if total else np.nan
    values = _without_codes(values, filled, totals, months, request)
    name = word if subject(word) else series_name(table.title, request)
    readings = spread_days(values, months, table.cells.index.to_numpy(), stations, name)
    # Rain is what gets a monthly total.
    title = [*table.title, *(["rain"] if total else [])]
    return replace(readings, units={name: split_heading(days[0])[1]}, title=title, variables={name: word})


def spread_days(
    values: Floats, months: pd.DatetimeIndex, lines: np.ndarray, stations: Stations, name: str
) -> Readings:
    """Give each day a row of its own. `values` has a row for each of `months`, and 31 columns."""
    real = existing_days(months)
    if (beyond := ~real & (np.nan_to_num(values) != 0)).any():
        row, day = np.argwhere(beyond)[0]
        raise DataError(
            f"Line {lines[row]} has a value for day {day + 1} of {months[row]:%Y-%m}. Correct it."
        )
    row, day = np.nonzero(real)
    frame = pd.DataFrame({name: values[real]}, index=months[row] + pd.to_timedelta(day, unit="D"))
    return Readings(frame, lines[row], None if stations is None else stations[row], padded=True)


def existing_days(months: pd.DatetimeIndex) -> np.ndarray:
    """Mark which of the days from 1 to 31 each month has."""
    return np.arange(31) < months.days_in_month.to_numpy()[:, None]


def _day_columns(table: Table, request: Request) -> tuple[str, list[str]]:
    """Return the word that 31 numbered headings share, and their columns in the order of the days."""
    names = list(table.cells.columns)
    if not any(table.headings) and 32 <= len(names) <= 35:
        return "", names[-31:]
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for name, heading in table.named.items():
        if match := re.fullmatch(r"(\D*)(\d+)(\D*)", fold(split_heading(heading)[0])):
            groups[" ".join(f"{match[1]} {match[3]}".split())][int(match[2])] = name
    found = {
        word: [columns[day] for day in range(1, 32)]
        for word, columns in groups.items()
        if sorted(columns) == list(range(1, 32))
        and role(word) != "flag"
        and any(table.mostly(name, is_value) for name in columns.values())
    }
    word = fold(str(request.column)) if len(found) > 1 else next(iter(found), "")
    return word, found.get(word, [])


def _without_codes(
    values: Floats, padding: Floats, totals: Floats | float, months: pd.DatetimeIndex, request: Request
) -> Floats:
    """Make gaps of the code that fills days such as 30 February, and of others that the table gives away.

    A table that has 888 for no such day has 999 for a gap, and no day exceeds the total of its month.
    """
    fillers = [value for value in padding if value < 0 or looks_like_a_code(value)]
    like = [value for value in np.unique(values[values >= 888]) if looks_like_a_code(value)]
    least = min((value for value in fillers if value > 0), default=np.inf)
    coded = np.isin(values, fillers) | (np.isin(values, like) & ((values >= least) | (values > totals)))
    note_gaps(Counter(f"{value:g}" for value in values[coded & existing_days(months)]), request)
    return np.where(coded, np.nan, values)
