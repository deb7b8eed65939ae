"""USGS RDB files: comments, then for each site a header, a row of column formats and the data."""

import re
from dataclasses import replace

import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.agencies.usgs_peaks import note_peak_codes
from zoo.io.reading.grid import Grid, Row
from zoo.io.reading.numbers import parse_numbers, with_flagged_zeros, without_thousands
from zoo.io.reading.readings import Readings
from zoo.io.reading.remarks import FLAG_WORDS, note_flags
from zoo.io.reading.request import Request, choose, plural
from zoo.io.reading.table import Table
from zoo.io.reading.timing import time_of

_PARAMETERS = {
    "00010": ("temperature", "°C"),
    "00045": ("precipitation", "in"),
    "00060": ("discharge", "ft³/s"),
    "00065": ("stage", "ft"),
    "30208": ("discharge", "m³/s"),
    "62614": ("level", "ft"),
    "72019": ("depth to water level", "ft"),
}
_PEAKS = {"peak_va": "00060", "gage_ht": "00065"}
_FLAGS = {"p": "provisional", "e": "estimated", "<": "upper bounds", ">": "lower bounds"} | FLAG_WORDS
_FORMAT = re.compile(r"\d+[sdn]")
_VALUES = re.compile(r"\d+_(\d{5})(_\d{5})?")


def read_rdb(grid: Grid, request: Request) -> Readings | None:
    """Read the daily, instantaneous, monthly or annual values of one site, or its annual peaks."""
    if not (table := site_table(grid, request)):
        return None
    cells, site = table.cells, table.cells["site_no"].iloc[0]
    if "mean_va" in cells and "parameter_cd" in cells:
        code = choose("parameter", list(cells["parameter_cd"].unique()), request.column, "column")
        table, codes = table.where(cells["parameter_cd"] == code), {"mean_va": code.zfill(5)}
    elif "peak_va" in cells:
        column = choose("column", [name for name in _PEAKS if name in cells], request.column or "peak_va")
        codes = {column: _PEAKS[column]}
        request = replace(request, date_column=request.date_column or "peak_dt")
    else:
        codes = _value_columns(table, request)
    time, _ = time_of(table, request)
    if "tz_cd" in cells and (summer := table.cells["tz_cd"].str.endswith("DT").to_numpy(bool)).any():
        time -= pd.to_timedelta(summer.astype(int), unit="h")
        request.note("Times in daylight saving were converted to standard time.")
    described = [_PARAMETERS.get(code, (code, None)) for code in codes.values()]
    variables = {name: variable for name, (variable, _) in zip(codes, described, strict=True)}
    table = replace(table, headings=[variables.get(name, name) for name in cells])
    for name in codes:
        table = with_flagged_zeros(table, name, list(cells.filter([f"{name}_cd"])))
    values = parse_numbers(table, list(codes), without_thousands(request, table.cells[list(codes)]))
    if blank := int((table.cells[list(codes)] == "").sum().sum()):
        request.note(f"{plural(blank, 'value')} with no number became gaps.")
    if "peak_va" in codes:
        note_peak_codes(table.cells, request)
    else:
        note_flags(table.cells.filter([f"{name.removesuffix('_va')}_cd" for name in codes]), request, _FLAGS)

    names = [f"{site_name(grid, site)} {variable}" for variable, _ in described]
    if len(set(names)) < len(names):
        names = [f"{name} {column}" for name, column in zip(names, codes, strict=True)]
    units = {name: units for name, (_, units) in zip(names, described, strict=True)}
    prefix = "peak " if "peak_va" in cells else ""
    kinds = {name: prefix + variable for name, variable in zip(names, variables.values(), strict=True)}
    frame = pd.DataFrame(values, index=time, columns=names)
    return Readings(frame, table.cells.index.to_numpy(), units=units, variables=kinds)


def site_table(grid: Grid, request: Request) -> Table | None:
    """Return the rows of the site that is asked for, or None if this is no USGS file."""
    blocks = _blocks(grid)
    if not blocks:
        return None
    headings = blocks[0][0]
    if "month_nu" in headings and "year_nu" not in headings:
        raise DataError(
            "It holds USGS statistics for each day of the year, over all years: it is not a time series. "
            "Download the site's daily values instead."
        )
    sites = {row.cells[names.index("site_no")] for names, rows in blocks for row in rows}
    if not sites:
        raise DataError("It is a USGS file with no rows. Check the site and the period of the download.")
    site = choose("station", sorted(sites), request.station)
    kept = ((names, [r for r in rows if r.cells[names.index("site_no")] == site]) for names, rows in blocks)
    tables = [Table.of(names, rows, [], grid.delimiter) for names, rows in kept if rows]
    cells = pd.concat([table.cells for table in tables]).fillna("")
    return Table(cells, list(cells.columns), [], grid.delimiter)


def _blocks(grid: Grid) -> list[tuple[list[str], list[Row]]]:
    """Return each header with its rows."""
    blocks: list[tuple[list[str], list[Row]]] = []
    for place, row in enumerate(row for row in grid.rows if not row.is_comment):
        if {"agency_cd", "site_no"} <= {cell.lower() for cell in row.cells}:
            blocks.append(([cell.lower() for cell in row.cells], []))
        elif not blocks:
            if place > 20:
                break
        elif not row.is_remark and sum(bool(_FORMAT.fullmatch(cell)) for cell in row.cells) < 3:
            names, rows = blocks[-1]
            if not any(row.cells[names.index("site_no") :][:1]):
                raise DataError(f"Line {row.quoted} names no site. Remove it, or download the file again.")
            rows.append(row)
    # Other tools write these two columns too, beside columns of their own naming.
    headings = {name for names, _ in blocks for name in names}
    return blocks if any(map(_VALUES.fullmatch, headings)) or headings & {"mean_va", "peak_va"} else []


def _value_columns(table: Table, request: Request) -> dict[str, str]:
    """Return the parameter code of each column to read. A column may be asked for by that code."""
    codes = {name: match[1] for name in table.cells if (match := _VALUES.fullmatch(name))}
    if request.many and request.column is None:
        return codes
    wanted = str(request.column).lower()
    found = [name for name, code in codes.items() if wanted in (code, _PARAMETERS.get(code, [code])[0])]
    name = found[0] if len(found) == 1 else choose("column", list(codes), request.column)
    return {name: codes[name]}


def site_name(grid: Grid, site: str) -> str:
    """Return the name that the comments give the `site`."""
    pattern = re.compile(rf"#\s*\w+ {re.escape(site)} (\D.*)")
    matches = (pattern.fullmatch(str(row)) for row in grid.rows[:200] if row.is_comment)
    return next((match[1] for match in matches if match), f"USGS {site}")
