"""The annual maxima of the UK's NRFA: sections such as ``[AM Values]``, each closed by ``[END]``."""

import re
from dataclasses import replace

from zoo.io.reading.grid import Grid, Row
from zoo.io.reading.layouts.columns import read_columns
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, plural
from zoo.io.reading.table import Table
from zoo.io.reading.words import MONTHS, fold


def read_nrfa(grid: Grid, request: Request) -> Readings | None:
    """Read the flow, or the stage, at each year's peak."""
    if not any(str(row).lower() == "[am values]" for row in grid.rows[:200]):
        return None
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for row in grid.rows:
        if row.cells[0].startswith("["):
            rows = sections.setdefault(fold(str(row)), [])
        elif not row.is_comment:
            rows.append(row)
    about = {name: fold(" ".join(map(str, rows))) for name, rows in sections.items()}
    start = next((MONTHS[word] for word in about.get("am details", "").split() if word in MONTHS), 10)
    column = {"column 2": "flow", "column 3": "stage"}.get(str(request.column), request.column or "flow")
    start = start if request.year_start == 1 else request.year_start
    title = [f"station: {about.get('station number', '')}", "annual peaks"]
    table = Table.of(["date", "flow (m3/s)", "stage (m)"], sections["am values"], title, grid.delimiter)
    readings = read_columns(table, replace(request, column=column, year_start=start))
    # Each pair is the first and the last year of a rejected period.
    pairs, years = re.findall(r"(\d{4}) (\d{4})", about.get("am rejected", "")), readings.values.index.year
    if rejected := [year for year in years if any(int(first) <= year <= int(last) for first, last in pairs)]:
        request.note(f"The NRFA rejects {plural(len(rejected), 'year')}, which were kept: {rejected}.")
    return readings
