"""The monthly natural flows of Brazil's ONS: its text table, and NEWAVE's binary ``vazoes.dat``."""

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import YEAR, whole_numbers
from zoo.io.reading.dates import assemble
from zoo.io.reading.grid import Grid, middle
from zoo.io.reading.layouts.months import HEADINGS
from zoo.io.reading.limits import require_within
from zoo.io.reading.numbers import parse_numbers
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, choose, option, plural
from zoo.io.reading.table import Table

_POSTOS = (320, 600)
_FIRST_YEAR = 1931
# Several times the flood of the Amazon, in m³/s; other binary files hold larger integers.
_LARGEST_FLOW = 5_000_000


def read_ons_table(grid: Grid, request: Request) -> Readings | None:
    """Read rows of posto, year and twelve months, which have no header."""
    rows = [row for row in grid.rows if not row.is_remark]

    def fits(cells: list[str]) -> bool:
        return (
            len(cells) == 14 and cells[0].isdecimal() and len(cells[0]) < 4 and bool(YEAR.fullmatch(cells[1]))
        )

    # Under a header, the same shape is an ordinary year-by-month table.
    if not rows or not fits(next(row for row in grid.rows if len(row.cells) > 12 or row is rows[0]).cells):
        return None
    if np.mean([fits(row.cells) for row in middle(rows)]) < 0.5:
        return None
    if bad := next((row for row in rows if not fits(row.cells)), None):
        raise DataError(
            f"Line {bad.quoted} is not a posto, a year and twelve months. Correct it or remove it."
        )
    table = Table.of(["posto", "year", *HEADINGS], rows, [], grid.delimiter)
    postos, years = (whole_numbers(table.cells[name]).repeat(12) for name in ("posto", "year"))
    dates = assemble(years, np.tile(np.arange(1, 13), len(rows)))
    flows = parse_numbers(table, HEADINGS, request).ravel()
    return _readings(postos, dates, flows, table.cells.index.to_numpy().repeat(12), request)


def read_newave(content: bytes, request: Request) -> Readings:
    """Read little-endian 32-bit integers: every posto for one month, then the next month."""
    require_within("cells", len(content) // 4)
    flows = np.frombuffer(content, dtype="<i4", count=len(content) // 4).astype(float)
    if len(flows) < min(request.postos or _POSTOS[0], _POSTOS[0]) or not 0 < abs(flows).max() < _LARGEST_FLOW:
        line = content.count(b"\n", 0, content.find(0)) + 1
        cause = f" Line {line} holds a null character." if 0 in content else ""
        raise DataError(
            f"It is neither text, a workbook, NetCDF nor a NEWAVE vazoes.dat.{cause} "
            f"Save it as CSV or, if it is text, set {option('encoding')}."
        )
    width = request.postos or _postos_in(flows)
    if len(content) % (4 * width):
        raise DataError(
            f"As a NEWAVE vazoes.dat it is cut short: {len(content):,} bytes are not whole months of {width} "
            f"postos. Get a new copy, or set {option('postos')}."
        )
    months, postos = np.divmod(np.arange(len(flows), dtype=np.int32), width)
    steps = np.arange(months[-1] + 1)
    dates = assemble((request.first_year or _FIRST_YEAR) + steps // 12, steps % 12 + 1)
    return _readings(postos + 1, dates[months], flows, months, request)


def _postos_in(flows: np.ndarray) -> int:
    """Tell 320 postos from 600. The size may suit both, but a posto resembles itself a month later."""
    logs = np.log1p(abs(flows[:200_000]))
    if len(logs) > max(_POSTOS):
        change = {width: np.mean(abs(logs[width:] - logs[:-width])) for width in _POSTOS}
        best, other = sorted(_POSTOS, key=change.__getitem__)
        if change[best] < 0.6 * change[other]:
            return best
    for months in (12, 1):
        if len(fitting := [width for width in _POSTOS if len(flows) % (months * width) == 0]) == 1:
            return fitting[0]
    if not fitting:
        return _POSTOS[0]
    raise DataError(
        "It may be a NEWAVE vazoes.dat of 320 or of 600 postos, and its values do not tell. "
        f"Set {option('postos', 320)} or {option('postos', 600)}."
    )


def _readings(
    postos: np.ndarray, dates: np.ndarray, flows: np.ndarray, lines: np.ndarray, request: Request
) -> Readings:
    """Keep the posto that is asked for. Zeros mean "not yet" only after the last flow of every posto."""
    flowing = np.nan_to_num(flows) != 0
    if not flowing.any():
        raise DataError("Every flow in it is zero. Get a new copy.")
    last = dates[flowing].max()
    keep = dates <= last
    if pending := len(np.unique(dates[~keep])):
        request.note(
            f"Left out {plural(pending, 'month')} after {last.astype('datetime64[M]')}: "
            "zeros at every posto mean that they are not yet known."
        )
    used = np.unique(postos[flowing])
    wanted = request.column if request.station is None else request.station
    if request.many and wanted is None:
        keep &= np.isin(postos, used)
        name, stations = "flow", postos[keep].astype(str).astype(object)
    else:
        posto = choose("posto", [str(posto) for posto in used], wanted, "station")
        keep &= postos == int(posto)
        name, stations = f"Posto {posto} flow", None
    values = pd.DataFrame({name: flows[keep]}, index=pd.DatetimeIndex(dates[keep]))
    return Readings(values, lines[keep], stations, {name: "m³/s"})
