"""NOAA's GHCN-Daily: fixed widths with a row for each month and element, or CSV with a row for each day."""

import re
from dataclasses import replace

import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.dates import parse_dates
from zoo.io.reading.grid import Grid, Row
from zoo.io.reading.layouts.days import spread_days
from zoo.io.reading.numbers import parse_numbers
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import note_flags
from zoo.io.reading.request import Request, choose, plural
from zoo.io.reading.stations import select_station
from zoo.io.reading.table import Table
from zoo.io.reading.words import fold

# What an element measures, its units, and how many of the stored steps make one.
_ELEMENTS = {
    **dict.fromkeys(("PRCP", "MDPR", "WESF"), ("precipitation", "mm", 10)),
    **dict.fromkeys(("EVAP", "MDEV"), ("evaporation", "mm", 10)),
    **dict.fromkeys(("WESD", "THIC"), ("depth", "mm", 10)),
    **dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS", "MNPN", "MXPN", "ADPT", "AWBT"), ("temp", "°C", 10)),
    **dict.fromkeys(("AWND", "WSF2", "WSF5", "WSFG"), ("wind", "m/s", 10)),
    **{"SNOW": ("snowfall", "mm", 1), "SNWD": ("depth", "mm", 1)},
}
_MONTH = re.compile(r"([A-Z]{2}[\w-]{9})(\d{4})(\d\d)([A-Z][A-Z\d*]{3})(?=[ \d-]{4}\d)")
_DAY = re.compile(r"([A-Z]{2}[\w-]{9}),(\d{4})-?(\d\d)-?(\d\d),([A-Z][A-Z\d*]{3}),(-?\d+),([^,]?),([^,]?),.*")
_HEADER = re.compile(r"(id|station)\w* (date|year month day) element (data value|value m ?flag)")
# Each day has five places for its value, and then a flag each for measurement, quality and source.
_STARTS = range(21, 269, 8)


def read_ghcn(grid: Grid, request: Request) -> Readings | None:
    """Read one element, in whole units and not in the tenths that the format stores."""
    start = next((n for n, row in enumerate(grid.rows[:20], 1) if _HEADER.match(fold(str(row)))), 0)
    # Under its header, the table is known even without its flags.
    rows = [row._replace(cells=[*row.cells, "", "", ""]) for row in grid.rows[start:]] if start else grid.rows
    by_month = bool(rows and _MONTH.match(rows[0].text))
    if not by_month and not (rows and _DAY.fullmatch(",".join(rows[0].cells))):
        return None
    days = [f"day {day}" for day in range(1, 32)] if by_month else ["value"]
    rows = [_month(row) if by_month else _day(row) for row in rows if not row.is_remark]
    table = Table.of(["station", "date", "element", "measured", "failed", *days], rows, [], None)
    table, stations = select_station(table, "station", request)
    element = choose("element", list(table.cells["element"].unique()), request.column, "column")
    keep = table.cells["element"] == element
    table, stations = table.where(keep), None if stations is None else stations[keep]

    variable, units, steps = _ELEMENTS.get(element, (element, None, 1))
    values = parse_numbers(table, days, request) / steps
    if steps > 1:
        request.note(f"The format stores {element} in tenths, and it was read in {units}.")
    if failed := len("".join(table.cells["failed"])):
        request.note(f"{plural(failed, 'value')} that failed NOAA's quality checks were kept.")
    note_flags(table.cells["measured"], request, {"p": "missing and presumed zero"})
    dates = pd.DatetimeIndex(parse_dates(table.cells["date"], request))
    name, lines = f"{table.cells['station'].iloc[0]} {element}", table.cells.index.to_numpy()
    if by_month:
        readings = spread_days(values, dates, lines, stations, name)
    else:
        readings = Readings(pd.DataFrame(values, index=dates, columns=[name]), lines, stations)
    return replace(readings, units={name: units}, variables={name: variable})


def _month(row: Row) -> Row:
    if not (match := _MONTH.match(row.text)) or len(row.text) < _STARTS[-1] + 5:
        raise _damaged(row)
    station, year, month, element = match.groups()
    measured, failed = (row.text[_STARTS[0] + place : _STARTS.stop : 8].replace(" ", "") for place in (5, 6))
    values = [row.text[start : start + 5].strip() for start in _STARTS]
    return Row(row.line, [station, f"{year}-{month}-01", element, " ".join(measured), failed, *values])


def _day(row: Row) -> Row:
    if not (match := _DAY.fullmatch(",".join(row.cells))):
        raise _damaged(row)
    station, year, month, day, element, value, *flags = match.groups()
    return Row(row.line, [station, f"{year}-{month}-{day}", element, *flags, value])


def _damaged(row: Row) -> DataError:
    return DataError(f"Line {row.quoted} is not a whole row of GHCN-Daily. Download the file again.")
