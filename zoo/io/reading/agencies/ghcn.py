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
from zoo.io.reading.request import Request, choose, plural
from zoo.io.reading.stations import select_station
from zoo.io.reading.table import Table

# The units of an element, and how many of the stored steps make one.
_ELEMENTS = {
    **dict.fromkeys(("PRCP", "EVAP", "MDPR", "MDEV", "WESD", "WESF", "THIC"), ("mm", 10)),
    **dict.fromkeys(("TMAX", "TMIN", "TAVG", "TOBS", "MNPN", "MXPN", "ADPT", "AWBT"), ("°C", 10)),
    **dict.fromkeys(("SNOW", "SNWD"), ("mm", 1)),
    **dict.fromkeys(("AWND", "WSF2", "WSF5", "WSFG"), ("m/s", 10)),
}
_MONTH = re.compile(r"([A-Z]{2}[\w-]{9})(\d{4})(\d\d)([A-Z][A-Z\d*]{3})(?=[ \d-]{4}\d)")
_DAY = re.compile(r"([A-Z]{2}[\w-]{9}),(\d{4})(\d\d)(\d\d),([A-Z][A-Z\d*]{3}),(-?\d+),.?,(.?),.*")
# Each day has five places for its value, and then a flag each for measurement, quality and source.
_STARTS = range(21, 269, 8)


def read_ghcn(grid: Grid, request: Request) -> Readings | None:
    """Read one element, in whole units and not in the tenths that the format stores."""
    by_month = _MONTH.match(grid.rows[0].text) is not None
    if not by_month and not _DAY.fullmatch(",".join(grid.rows[0].cells)):
        return None
    rows = [_month(row) if by_month else _day(row) for row in grid.rows]
    days = [f"day {day}" for day in range(1, 32)] if by_month else ["value"]
    table = Table.of(["station", "date", "element", "failed", *days], rows, [], None)
    table, stations = select_station(table, "station", request)
    element = choose("element", list(table.cells["element"].unique()), request.column, "column")
    keep = table.cells["element"] == element
    table, stations = table.where(keep), None if stations is None else stations[keep]

    units, steps = _ELEMENTS.get(element, (None, 1))
    values = parse_numbers(table, days, request) / steps
    if steps > 1:
        request.note(f"The format stores {element} in tenths, and it was read in {units}.")
    if failed := len("".join(table.cells["failed"])):
        request.note(f"{plural(failed, 'value')} that failed NOAA's quality checks were kept.")
    dates = pd.DatetimeIndex(parse_dates(table.cells["date"], request))
    name, lines = f"{table.cells['station'].iloc[0]} {element}", table.cells.index.to_numpy()
    if by_month:
        return replace(spread_days(values, dates, lines, stations, name), units={name: units})
    return Readings(pd.DataFrame(values, index=dates, columns=[name]), lines, stations, {name: units})


def _month(row: Row) -> Row:
    if not (match := _MONTH.match(row.text)) or len(row.text) < _STARTS[-1] + 5:
        raise _damaged(row)
    station, year, month, element = match.groups()
    failed = "".join(row.text[start + 6 : start + 7].strip() for start in _STARTS)
    values = [row.text[start : start + 5].strip() for start in _STARTS]
    return Row(row.line, [station, f"{year}-{month}-01", element, failed, *values])


def _day(row: Row) -> Row:
    if not (match := _DAY.fullmatch(",".join(row.cells))):
        raise _damaged(row)
    station, year, month, day, element, value, failed = match.groups()
    return Row(row.line, [station, f"{year}-{month}-{day}", element, failed, value])


def _damaged(row: Row) -> DataError:
    return DataError(f"Line {row.quoted} is not a whole row of GHCN-Daily. Download the file again.")
