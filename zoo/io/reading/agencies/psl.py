"""NOAA PSL index tables: the first and last year, a row for each year, the missing code, a description."""

from dataclasses import replace

from zoo.errors import DataError
from zoo.io.reading.cells import YEAR, is_number
from zoo.io.reading.grid import Grid
from zoo.io.reading.layouts.months import HEADINGS, read_months
from zoo.io.reading.numbers import without_thousands
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request
from zoo.io.reading.table import Table


def read_psl(grid: Grid, request: Request) -> Readings | None:
    """Read a monthly index, with the missing code that the file declares."""
    if len(grid.rows) < 2:
        return None
    span, first = [cell for cell in grid.rows[0].cells if cell], grid.rows[1].cells
    if len(span) != 2 or not all(map(YEAR.fullmatch, span)) or len(first) != 13 or first[0] != span[0]:
        return None
    rows = grid.rows[1:]
    count = next((place for place, row in enumerate(rows) if not YEAR.fullmatch(row.cells[0])), len(rows))
    body, footer = rows[:count], [str(row) for row in rows[count:]]
    if short := next((row for row in body if len(row.cells) < 13), None):
        raise DataError(f"Line {short.quoted} does not have twelve months. Correct it, or get a new copy.")
    if any(len(row.cells) == 13 and all(map(is_number, row.cells[1:])) for row in rows[count:]):
        raise DataError(f"Line {rows[count].quoted} interrupts the years. Correct it or remove it.")
    if body[-1].cells[0] != span[1]:
        request.note(f"Its first line promises years up to {span[1]}, but they stop at {body[-1].cells[0]}.")
    codes = [footer.pop(0)] if footer and is_number(footer[0]) else []
    table = Table.of(["Year", *HEADINGS], body, [], grid.delimiter)
    request = replace(without_thousands(request, table.cells), missing=[*request.codes, *codes])
    readings = read_months(table, request)
    if readings is None or not footer or "://" in footer[0]:
        return readings
    return replace(readings, values=readings.values.set_axis(footer[:1], axis=1))
