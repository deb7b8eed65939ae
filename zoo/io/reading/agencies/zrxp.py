"""ZRXP, the exchange format of WISKI: comments such as ``#SNAMEMill|*|RINVAL-777|*|`` above each series."""

import re
from dataclasses import replace

from zoo.errors import DataError
from zoo.io.reading.grid import Grid, Row
from zoo.io.reading.layouts.columns import read_columns
from zoo.io.reading.numbers import without_thousands
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, choose, matching
from zoo.io.reading.table import Table
from zoo.io.reading.units import as_units

_KEYS = "REXCHANGE|SANR|SNAME|CNAME|CUNIT|RINVAL|LAYOUT"
_FIELD = re.compile(rf"(?:^#|[|;] ?\*? ?[|;]| \* ) *({_KEYS})(.*?)(?=[|;]\*| \*|$)")
_LABELS = {"SANR": "station", "SNAME": "station", "CNAME": "column", "REXCHANGE": "station"}


def read_zrxp(grid: Grid, request: Request) -> Readings | None:
    """Read the series of one station and one parameter."""
    comments = (str(row) for row in grid.rows[:20] if row.is_comment)
    if not any(_FIELD.search(line) and re.search(r"\*|RINVAL", line) for line in comments):
        return None
    blocks: list[tuple[dict[str, str], list[Row]]] = [({}, [])]
    for row in grid.rows:
        if not row.is_comment:
            blocks[-1][1].append(row)
        elif fields := {key: value.strip() for key, value in _FIELD.findall(str(row))}:
            if blocks[-1][1]:
                blocks.append(({}, []))
            blocks[-1][0].update(fields)
    if not (blocks := [block for block in blocks if block[1]]):
        raise DataError("It is a ZRXP file with no rows. Check the period of the export.")
    # Any of a series' labels chooses it, and each must then be the same in all that is left.
    unused = {"station": request.station, "column": request.column}
    for by, wanted in list(unused.items()):
        for key in _LABELS:
            if wanted is not None and (found := [b for b in blocks if matching([b[0].get(key, "")], wanted)]):
                blocks, wanted, unused[by] = found, None, None
    for key, by in _LABELS.items():
        if labels := list(dict.fromkeys(about[key] for about, _ in blocks if key in about)):
            choose(by, labels[:1] if key == "SNAME" and "SANR" in blocks[0][0] else labels, unused[by])

    about = blocks[0][0]
    layout = re.findall(r"\w+", about.get("LAYOUT", "").lower())
    layout = layout if {"timestamp", "value"} <= set(layout) else ["timestamp", "value"]
    places = [layout.index("timestamp"), layout.index("value")]
    padded = (Row(row.line, row.cells + [""] * len(layout)) for _, rows in blocks for row in rows)
    rows = [Row(row.line, [row.cells[place] for place in places]) for row in padded]
    station = about.get("SNAME") or about.get("SANR") or about.get("REXCHANGE", "")
    # The format's own code for a gap is -777, where a file names no other.
    codes = [*request.codes, *(about.get("RINVAL", "-777") for about, _ in blocks)]
    request = replace(request, station=None, column=None, missing=codes)
    table = Table.of(["timestamp", ""], rows, [f"station: {station}"], grid.delimiter)
    readings = read_columns(table, without_thousands(request, table.cells))
    name, units = readings.values.columns[0], about.get("CUNIT")
    units = units and (as_units(units) or units)
    return replace(readings, units={name: units}, variables={name: about.get("CNAME", "")})
