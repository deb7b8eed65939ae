"""ANA's HidroWeb exports: a row for each month and consistency level, and a column for each day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import whole_numbers
from zoo.io.reading.dates import parse_dates
from zoo.io.reading.grid import Grid
from zoo.io.reading.layouts.days import existing_days, spread_days
from zoo.io.reading.numbers import parse_numbers, without_thousands
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import note_flags
from zoo.io.reading.request import Request, choose, option, plural
from zoo.io.reading.stations import select_station
from zoo.io.reading.table import Table
from zoo.io.reading.words import fold

# The prefix of the daily columns gives the variable, its units and the column of its monthly figure.
_VARIABLES = {
    "vazao": ("flow", "m³/s", "media"),
    "chuva": ("rain", "mm", "total"),
    "cota": ("stage", "cm", "media"),
}
_MONTHLY = ("media", "total", "maxima", "minima")
_KEYS = {"estacaocodigo", "nivelconsistencia", "data"}
_STATUS = {"0": "blank", "2": "estimated", "3": "doubtful", "4": "dry gauge"}
_STATUS |= {code: f"with status {code}" for code in "56789"}


def read_hidroweb(grid: Grid, request: Request) -> Readings | None:
    """Read the daily values, or the monthly column that is asked for."""
    found = _table(grid)
    if found is None:
        return None
    table, prefix = found
    variable, units, monthly = _VARIABLES[prefix]
    table, stations = select_station(table, "estacaocodigo", request)
    months = pd.DatetimeIndex(parse_dates(table.cells["data"], replace(request, dayfirst=True)))
    months = months.to_period("M").to_timestamp()
    best = _best_rows(table, months, request)
    table, months, stations = table.where(best), months[best], None if stations is None else stations[best]
    name, lines = f"{table.cells['estacaocodigo'].iloc[0]} {variable}", table.cells.index.to_numpy()
    days = [f"{prefix}{day:02}" for day in range(1, 32)]
    request = without_thousands(request, table.cells.filter([*days, *_MONTHLY]))

    if request.column is not None:
        column = choose("column", [name for name in _MONTHLY if name in table.cells], request.column)
        values = pd.DataFrame(parse_numbers(table, [column], request), index=months, columns=[name])
        about = {name: f"{variable} {column}"}
        return Readings(values, lines, stations, {name: units}, variables=about, padded=True)

    daily = parse_numbers(table, days, request)
    readings = spread_days(daily, months, lines, stations, name)
    real = existing_days(months)
    daily[~real] = np.nan
    if set(columns := [f"{day}status" for day in days]) <= set(table.cells):
        status = table.cells[columns].to_numpy()
        meanings = _STATUS | ({"4": "accumulated over several days"} if variable == "rain" else {})
        note_flags(status[real & ~(np.isnan(daily) & (status == "0"))], request, meanings)
    if monthly in table.cells:
        figures = parse_numbers(table, [monthly], replace(request, notes=[]))[:, 0]
        if only := int((~np.isnan(figures) & (np.isnan(daily) & real).any(axis=1)).sum()):
            request.note(
                f"ANA gives a monthly figure for {plural(only, 'month')} with missing days. "
                f"{option('column', monthly.title())} reads its monthly figures."
            )
    return replace(readings, units={name: units}, title=[variable])


def _table(grid: Grid) -> tuple[Table, str] | None:
    for place, row in enumerate(grid.rows[:60]):
        headings = [fold(cell).replace(" ", "") for cell in row.cells] if len(row.cells) > 31 else []
        for prefix in _VARIABLES:
            if set(headings) >= _KEYS | {f"{prefix}{day:02}" for day in range(1, 32)}:
                body = [r for r in grid.rows[place + 1 :] if not r.is_remark and r.cells != row.cells]
                if not body:
                    raise DataError("It is a HidroWeb export with no rows. Choose another station.")
                last = headings.index(f"{prefix}31")
                if grid.delimiter and (cut := next((r for r in body if len(r.cells) <= last), None)):
                    raise DataError(f"Line {cut.quoted} is cut short. Download the file again.")
                return Table.of(headings, body, [], grid.delimiter), prefix
    return None


def _best_rows(table: Table, months: pd.DatetimeIndex, request: Request) -> np.ndarray:
    """Mark each month's best rows: reviewed over raw, then daily means over single readings."""
    level = whole_numbers(table.cells["nivelconsistencia"])
    if len(unknown := table.cells.index[(level != 1) & (level != 2)]):
        raise DataError(f"Line {unknown[0]} has a NivelConsistencia that is neither 1 nor 2. Correct it.")
    means = whole_numbers(table.cells["mediadiaria"]) == 1 if "mediadiaria" in table.cells else False
    rank = pd.Series(2 * level + means)
    top = rank.groupby([table.cells["estacaocodigo"].to_numpy(), months]).transform("max")
    if replaced := int((level < top // 2).sum()):
        request.note(f"Reviewed rows (level 2) took the place of {plural(replaced, 'raw row')}.")
    return (rank == top).to_numpy()
