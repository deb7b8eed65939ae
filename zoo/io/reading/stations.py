"""Long tables, in which columns of labels say which station and which variable each row belongs to."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError
from zoo.io.reading.cells import is_number, is_typed, is_value, with_separators
from zoo.io.reading.preamble import station_labels
from zoo.io.reading.request import Request, choose, matching, option, plural
from zoo.io.reading.table import Table
from zoo.io.reading.units import headed
from zoo.io.reading.words import role
from zoo.series.calendar import list_labels

type Stations = NDArray[np.object_] | None

_DECIMAL = re.compile(r"\d+[.,]\d+")
_GAUGE_NUMBER = re.compile(r"\D{0,5}\d{5,}")


def select_rows(table: Table, request: Request, more: str | None = None) -> tuple[Table, Stations, Request]:
    """Keep the rows of one station and one variable. If all stations are asked for, return that of each row.

    An option that has chosen rows is left out of the request that is returned. `more` names a column that
    holds labels whatever its heading.
    """
    stations = _label_columns(table, "station", "place") + ([more] if more else [])
    variables = _label_columns(table, "variable")
    labels, wanted = stations + variables, request.station
    if request.column is not None and not headed(list(table.cells), request.column):
        table, rest = _narrow(table, variables + _text_columns(table) + stations[-1:], request.column)
        request = replace(request, column=rest)
    if wanted is not None and (stations or not headed(list(table.cells), wanted)):
        table, rest = _narrow(table, labels + _text_columns(table), wanted)
        if rest == wanted and matching(station_labels(table.title), wanted):
            rest = None
        if rest == wanted and any(table.named[name] or table.cells[name].nunique() > 1 for name in labels):
            raise _unchosen(table, labels, "station", f"No one station is called '{wanted}'")
        request = replace(request, station=rest)
    counts = {name: _labels(table, name).nunique() for name in labels}
    several = [name for name in stations if counts[name] > 1]
    # A station that was chosen by its number may have changed its name.
    several = [name for name in several if wanted is None or name == more or not _is_renamed(table, name)]
    kinds = [name for name in variables if counts[name] > 1]
    if kinds and (several or not request.many or len(kinds) > 1):
        raise _unchosen(table, kinds, "column", f"It has {plural(counts[kinds[0]], 'variable')}")
    for name in (name for name in variables if counts[name] == 1):
        table = _described(table, name)
    if not (several := several or kinds):
        return table, None, request
    label = max(several, key=counts.__getitem__)
    if not request.many:
        raise _unchosen(table, several, "station", f"It has {plural(counts[label], 'station')}")
    return table, _labels(table, label).to_numpy(), request


def _described(table: Table, name: str) -> Table:
    """Name the one variable in the title, which loses what it says of others, as in "Flow (PARAM = 1)"."""
    label = _labels(table, name).iloc[0]
    entry = re.compile(rf"[^#]{{0,200}}?\b{re.escape(name)} ?= ?(\w+)\)?", re.IGNORECASE)
    title = [entry.sub(lambda found: found[0] if found[1] == label else "", line) for line in table.title]
    return replace(table, title=[f"variable is {label}", *title])


def select_station(table: Table, label: str, request: Request) -> tuple[Table, Stations]:
    """As `select_rows`, for a format whose column of stations is known."""
    cells = _labels(table, label)
    if request.many and request.station is None and cells.nunique() > 1:
        return table, cells.to_numpy()
    return table.where(cells == choose("station", list(cells.unique()), request.station)), None


def label_of_repeats(table: Table, time: pd.Index, names: list[str]) -> str | None:
    """Where most dates repeat, return the one of `names` that tells their rows apart."""
    if (repeats := time.duplicated().sum()) < len(time) / 4:
        return None
    for name in names:
        if role(table.named[name]) == "flag" or table.mostly(name, _DECIMAL.fullmatch, 0):
            continue
        cells = _labels(table, name)
        few = cells.nunique() <= min(2 * time.value_counts().max(), len(cells) / 2)
        if few and pd.MultiIndex.from_arrays([time, cells]).duplicated().sum() < repeats / 20:
            return name
    return None


def note_runs(table: Table, names: list[str], request: Request) -> None:
    """Point out a column of text that may name stations whose records follow one another."""
    for name in _text_columns(table):
        if name in names and table.named[name] and role(table.named[name]) is None:
            cells = table.cells[name]
            labels = cells.unique()
            in_runs = len(labels) == (cells != cells.shift()).sum()
            if in_runs and 1 < len(labels) <= len(cells) / 3 and min(map(len, labels)) > 0:
                request.note(
                    f"The rows of {list_labels(pd.Index(labels))} (under '{name}') were read as one record. "
                    f"If they are different stations, choose one with {option('station')}."
                )


def _label_columns(table: Table, *roles: str) -> list[str]:
    """Return the columns of labels that have one of `roles`."""
    numeric_places = [name for name in table.having("place") if table.mostly(name, is_number)]
    names = [name for name in table.having(*roles) if name not in numeric_places]
    first = table.cells.columns[0]
    if "station" in roles and not table.named[first] and table.mostly(first, _is_gauge_number, 0.99):
        names.append(first)
    # One that differs in every row is a row number, or a column of values that is named after its station.
    names = [name for name in names if 2 * table.cells[name].nunique() <= len(table.cells)]
    return _possible_labels(table, names)


def _possible_labels(table: Table, names: list[str]) -> list[str]:
    """Labels have no decimals, and need a third column beside the dates and the values."""
    return [name for name in names if table.cells.shape[1] > 2 and not table.mostly(name, _DECIMAL.fullmatch)]


def _is_gauge_number(cell: str) -> bool:
    return _GAUGE_NUMBER.fullmatch(cell) is not None and with_separators(cell) == cell


def _text_columns(table: Table) -> list[str]:
    """Return the other columns that may hold labels."""
    words = [name for name, heading in table.named.items() if role(heading) in (None, "place")]
    words = [name for name in words if not table.mostly(name, lambda cell: is_typed(cell) or is_value(cell))]
    return _possible_labels(table, table.having("identifier", "station", "variable") + words)


def _labels(table: Table, name: str) -> pd.Series:
    """Return a column of labels, each in its first spelling."""
    cells = table.filled_down(name)
    keys = {label: " ".join(label.casefold().split()) for label in cells.unique()}
    return cells.groupby(cells.map(keys).to_numpy()).transform("first").astype(object)


def _is_renamed(table: Table, name: str) -> bool:
    """Tell whether a column holds names, which follow one another beside one number."""
    cells = _labels(table, name)
    numbers = [
        other for other in table.having("station") if table.mostly(other, re.compile(r"\S*\d\S*").fullmatch)
    ]
    return name not in numbers and cells.nunique() > 1 and any(table.cells[n].nunique() == 1 for n in numbers)


def _narrow(table: Table, names: list[str], wanted: str | int) -> tuple[Table, str | int | None]:
    """Keep the rows that have `wanted` in one of `names`, and return what is left of `wanted`.

    Commas join the labels of several columns.
    """
    first, _, others = (part.strip() for part in str(wanted).partition(","))
    for label, rest in ((wanted, ""), (first, others))[: 2 if others else 1]:
        for name in names:
            cells = _labels(table, name)
            if len(found := matching(list(cells.unique()), label)) == 1:
                table = table.with_column(name, cells).where(cells == found[0])
                return _narrow(table, names, rest) if rest else (table, None)
    return table, wanted


def _unchosen(table: Table, names: list[str], by: str, problem: str) -> DataError:
    choices = ", or from ".join(
        f"{list_labels(pd.Index(_labels(table, name).unique()), 20)} (under '{name}')" for name in names[:3]
    )
    return DataError(f"{problem}. Choose from {choices} with {option(by)}. Commas join several labels.")
