"""Tables in which the year stands on a line of its own, above the rows of its months or days."""

import re

from zoo.io.reading.cells import is_month, is_value, runs_like_years
from zoo.io.reading.grid import Grid, Row
from zoo.io.reading.words import fold, role

_YEAR_LINE = re.compile(r"(?:(\w+) )?([12]\d{3}) ?年?")
_DAY_OR_MONTH = re.compile(r"[0-3]?\d")


def with_years_in_rows(grid: Grid) -> Grid:
    """Move each such year into a first column, which makes the table an ordinary one."""
    years = {row.line: year for row in grid.rows if (year := _year(row))}
    first = min(years, default=grid.rows[-1].line)
    body = {row.line: row for row in grid.rows if row.line > first and _begins_with_a_part(row)}
    if not (start := min(body, default=0)):
        return grid
    above = [row for row in grid.rows if row.line not in years and not row.is_comment and len(row.filled) > 1]
    header = next((row for row in above[::-1] if row.line < start), None)
    roles = {role(cell) for cell in header.cells} if header else set()
    by_month = "month" in roles or all(is_month(row.cells[0]) for row in body.values())
    by_day = header and sum(map(is_month, header.cells)) >= 12
    # Rows that have years of their own stand under a mere title.
    own = any(runs_like_years(["".join(row.cells[n : n + 1]) for row in body.values()], 0.9) for n in (1, 2))
    if not (by_month or by_day) or own or roles & {"year", "water year"}:
        return grid
    rows, year = [], ""
    for row in grid.rows:
        year = years.get(row.line, year)
        if label := year if row.line in body else "year" if header and row.cells == header.cells else "":
            rows.append(Row(row.line, [label, *row.cells], row.text and f"{label} {row.text}"))
        elif row.line not in years:
            rows.append(row._replace(cells=["", *row.cells]) if year and not row.is_remark else row)
    return grid._replace(rows=rows)


def _year(row: Row) -> str | None:
    match = _YEAR_LINE.fullmatch(fold(str(row))) if len("".join(row.cells)) < 12 else None
    return match[2] if match and (not match[1] or role(match[1]) == "year") else None


def _begins_with_a_part(row: Row) -> bool:
    first, *rest = row.cells
    return bool((is_month(first) or _DAY_OR_MONTH.fullmatch(first)) and rest and is_value(rest[0]))
