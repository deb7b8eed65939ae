"""The annual maxima of the UK's NRFA: sections such as ``[AM Values]``, each closed by ``[END]``."""

import re
from dataclasses import replace

from zoo.io.reading.grid import Grid, Row
from zoo.io.reading.layouts.columns import read_columns
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, plural
from zoo.io.reading.table import Table
from zoo.io.reading.words import MONTHS, fold


def read_peak_flows(grid: Grid, request: Request) -> Readings | None:
    """Read the flow, or the stage, at each year's peak."""
    if not any(fold(str(row)) == "am values" for row in grid.rows[:200]):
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
    request = replace(
        request, column=column, year_start=start if request.year_start == 1 else request.year_start
    )
    title = [f"station: {about.get('station number', '')}"]
    table = Table.of(
        ["date", "flow (m3/s)", "stage (m)"], sections.get("am values", []), title, grid.delimiter
    )
    readings = read_columns(replace(table, title=[*title, "annual peaks"]), request)
    ends = [int(year) for year in re.findall(r"\d{4}", about.get("am rejected", ""))]
    years = {
        year for first, last in zip(ends[::2], ends[1::2], strict=False) for year in range(first, last + 1)
    }
    if rejected := int(readings.values.index.year.isin(years).sum()):
        request.note(
            f"The NRFA rejects {plural(rejected, 'year')} of these, which were kept: {sorted(years)}."
        )
    return readings
