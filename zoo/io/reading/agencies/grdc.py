"""GRDC station files: a header of comments, then ``YYYY-MM-DD;hh:mm; Value`` with -999 in the gaps."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.io.reading.grid import Grid
from zoo.io.reading.numbers import parse_numbers, without_thousands
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import note_flags
from zoo.io.reading.request import Request, choose, option, plural
from zoo.io.reading.table import find_table
from zoo.io.reading.timing import time_of
from zoo.io.reading.units import as_units
from zoo.io.reading.words import fold


def read_grdc(grid: Grid, request: Request) -> Readings | None:
    """Read the values that the station's owner gave, or those that the GRDC calculated."""
    top = grid.rows[:100]
    if not any([fold(cell) for cell in row.cells[:2]] == ["yyyy mm dd", "hh mm"] for row in top):
        return None
    pairs = (str(row).partition(":") for row in top if row.is_comment)
    about = {fold(key): " ".join(value.split()) for key, _, value in pairs}
    if request.station is not None:
        choose("station", [about.get("grdc no", "")], request.station)
    table = find_table(grid, request)
    if about.get("data lines", "").isdecimal() and int(about["data lines"]) > len(table.cells):
        request.note(f"Its header promises {about['data lines']} rows, but it has {len(table.cells)}.")
    # Monthly files may give the day as 00.
    dates = table.cells.iloc[:, 0].str.replace(r"-00$", "-01", regex=True)
    table = table.with_column(str(dates.name), dates)
    time, _ = time_of(table, request)

    names = [name for name in table.cells if fold(name) in ("value", "original", "calculated")]
    if not names:
        return None
    request = without_thousands(request, table.cells[names])
    if request.column is None and [fold(name) for name in names] == ["original", "calculated"]:
        original, calculated = parse_numbers(table, names, replace(request, notes=[])).T
        column = names[int(np.isnan(original).all())]
        if differ := int((~np.isnan(calculated) & (calculated != original)).sum()):
            request.note(
                f"Read the column {column}. The GRDC's own figures differ from the original ones in "
                f"{plural(differ, 'row')}; {option('column')} chooses."
            )
    else:
        column = choose("column", names, request.column)

    # In a monthly file, the flag is the percentage of days that have values.
    if time.to_period("M").has_duplicates:
        note_flags(table.cells[table.having("flag")], request, {"99": "marked 99 (use not recommended)"})
    name = " at ".join(filter(None, (about.get("river"), about.get("station")))) or request.stem
    stated = about.get("unit of measure") or about.get("unit") or ""
    # The superscript is often damaged on its way through code pages.
    units = "m³/s" if re.fullmatch(r"m[^\w/]+/s", stated) else as_units(stated) or stated or None
    values = pd.DataFrame(parse_numbers(table, [column], request), index=time, columns=[name])
    return Readings(values, table.cells.index.to_numpy(), units={name: units}, variables={name: "discharge"})
