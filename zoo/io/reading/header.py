"""Tell the header of a table from the other rows above its data."""

import re

from zoo.io.reading.cells import is_date, is_month, is_number, is_typed
from zoo.io.reading.grid import SPACES, Row, filled_width, usual_width
from zoo.io.reading.spaced import split_header, under_headings
from zoo.io.reading.units import as_units
from zoo.io.reading.words import TIME_ROLES, fold, role

YEARS = re.compile(r"\d{4} ?[-–/] ?\d{4}")
_MOST_HEADER_ROWS = 8


def find_header(
    above: list[Row], body: list[Row], key: int, delimiter: str | None
) -> tuple[Row | None, list[Row]]:
    """Return the header, and the rows between it and the data."""
    width = usual_width(body)
    rows = [row for row in above if not row.is_comment and not all(map(is_rule, row.cells))]
    rows = rows[-_MOST_HEADER_ROWS:]
    if not any(names_time(row, key, width) for row in rows):
        rows += _commented_header(above, width, delimiter)
    if delimiter == SPACES:
        widest = max(len(row.cells) for row in body)
        rows = [row if len(row.cells) == widest else split_header(row, width) for row in rows]
    worded = [row for row in rows if not is_stray(row, key) and not _is_units(row, key)]
    header = next((row for row in reversed(worded) if names_time(row, key, width)), None)
    # The last row of words is the header, unless it only qualifies a fuller one that names the dates.
    if worded and _spans(last := worded[-1], key, width, delimiter):
        qualifies = header and (has_number(last) or len(last.filled) <= len(header.filled))
        header = header if qualifies else last
    below = [row for row in rows if header is None or row.line > header.line]
    for row in (_uncommented(row, delimiter) for row in above if row.is_comment):
        if header and row.line > header.line and any(map(as_units, row.cells)) and not has_number(row):
            below.append(row)
    return header, [
        under_headings(row, header) if header and row.text and not has_number(row) else row for row in below
    ]


def _commented_header(above: list[Row], width: int, delimiter: str | None) -> list[Row]:
    """Return the last comment if it is a header, as NumPy writes one, or the one above a row of units."""
    rows = [_uncommented(row, delimiter) for row in above[:-3:-1] if row.is_comment and above[-1].is_comment]
    rows = [row for row in rows if not _is_units(row, 0)][:1]
    return [row for row in rows if len(row.cells) == width and set(map(role, row.cells)) & set(TIME_ROLES)]


def _uncommented(row: Row, delimiter: str | None) -> Row:
    cells = [row.cells[0].lstrip("#%/! "), *row.cells[1:]]
    cells = cells[1:] if delimiter == SPACES and not cells[0] else cells
    return Row(row.line, cells, row.text.replace("#", " "))


def names_time(row: Row, key: int, width: int) -> bool:
    """Tell whether a row heads the dates, and is not a line of the title such as "Date: 2024-05-01"."""
    states = row.cells[0].endswith(":") or (len(row.filled) == 2 and any(map(is_date, row.cells)))
    named = any(role(cell) in TIME_ROLES for cell in row.cells[: key + 1])
    return named and not states and len(row.filled) >= min(width, 2)


def _spans(row: Row, key: int, width: int, delimiter: str | None) -> bool:
    """Tell whether a row has the shape of a header, and not of a title."""
    if delimiter == SPACES:
        return len(row.filled) == width or sum(map(is_month, row.cells)) >= 12
    return len(row.filled) > 1 or width == 1 or (len(row.cells) > key and not row.cells[key])


def headings_of(headings: list[str], below: list[Row], body: list[Row]) -> list[str]:
    """Return a heading for each column, with the units from the row below the header."""
    width = filled_width(body)
    if not headings:
        return [""] * width
    # R writes no heading over its row names.
    numbered = all(row.cells[0] == str(number) for number, row in enumerate(body, 1))
    if len(headings) == width - 1 and (is_month(headings[0]) or (numbered and width > 2)):
        headings = ["", *headings]
    for row in below:
        if len(row.cells) <= len(headings):
            units = [as_units(cell) for cell in row.cells] + [None] * len(headings)
            headings = [
                f"{name} ({unit})" if unit else name for name, unit in zip(headings, units, strict=False)
            ]
    return headings


def has_number(row: Row) -> bool:
    """Tell whether any cell of a row is a number."""
    return any(map(is_number, row.cells))


def is_rule(cell: str) -> bool:
    """Tell whether `cell` is part of a line that is drawn across the table."""
    return not cell.strip("-=_:*~+`")


def _is_units(row: Row, key: int) -> bool:
    others = [cell for place, cell in enumerate(row.cells) if cell and place != key]
    heads = len(row.cells) > key and re.match(
        r"date|data|fecha|time|year|ano|mes|month", fold(row.cells[key])
    )
    return not heads and bool(others) and all(as_units(cell) or cell[0] in "([-" for cell in others)


def is_stray(row: Row, key: int) -> bool:
    """Tell whether a row looks like data whose date, or delimiter, is mistyped."""
    label = row.cells[key] if len(row.cells) > key else ""
    parts = re.split(r"[\s,;|]+", str(row))
    other_delimiter = len(parts) > 1 and is_date(parts[0]) and all(map(is_number, parts[1:]))
    return other_delimiter or (has_number(row) and len(label) < 30 and sum(map(str.isdigit, label)) >= 3)


def is_footer(row: Row, key: int, apart: bool) -> bool:
    """Tell whether the label of a row below the table, or `apart` from it, names years and is no bad date."""
    words = re.sub(r"\b[12]\d{3}( ?[-–/] ?\d\d\b)?", "", label := "".join(row.cells[key:][:1]))
    wordy = len(fold(words).split()) > 1
    return not re.search(r"\d", words) and bool(apart or wordy or YEARS.fullmatch(label))


def is_data(row: Row) -> bool:
    """Tell whether a row is mostly dates and numbers."""
    typed = sum(map(is_typed, row.cells))
    return typed > 1 and 2 * typed > len(row.filled)
