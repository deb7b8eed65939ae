"""Tables separated by spaces, where a cell may hold a space and an empty cell leaves no trace."""

import itertools
import re

from zoo.errors import DataError
from zoo.io.reading.cells import CLOCK, HHMM, is_date, is_month, is_number, is_value
from zoo.io.reading.grid import TOKEN, Grid, Row, middle, usual_width
from zoo.io.reading.words import TIME_ROLES, role


def cut_at_fixed_widths(grid: Grid) -> Grid:
    """Part the numbers that fill their columns and so touch, where the other rows end theirs."""
    numeric = [row for row in middle(grid.rows) if "  " in row.text and all(map(is_number, row.cells))]
    width = max((len(row.cells) for row in numeric), default=0)
    full = [row for row in numeric if len(row.cells) == width]
    ends = {tuple(end for _, end in spans) for row in full if len(spans := _spans(row)) == width}
    if len(ends) != 1:
        return grid
    edges = [0, *ends.pop()]
    decimals = [len(cell.partition(".")[2]) for cell in full[0].cells]

    def cut(row: Row) -> Row:
        if len(row.cells) >= width or len(row.text.rstrip()) not in edges:
            return row
        pieces = [
            row.text[start:end] for start, end in itertools.pairwise(edges) if start < len(row.text.rstrip())
        ]
        cells = [piece.strip() for piece in pieces]
        fits = all(
            not cell
            or (is_number(cell) and " " not in piece.lstrip() and len(cell.partition(".")[2]) == places)
            for cell, piece, places in zip(cells, pieces, decimals, strict=False)
        )
        parted = fits and sum(map(bool, cells)) > len(row.cells)
        return row._replace(cells=cells + [""] * (width - len(cells))) if parted else row

    return grid._replace(rows=[cut(row) for row in grid.rows])


def under_headings(row: Row, header: Row) -> Row:
    """Put each cell of a short row, such as one of units, under the heading that it stands below."""
    if len(row.cells) >= len(header.cells):
        return row
    if not (places := _places(row, _spans(header)) if len(_spans(header)) == len(header.cells) else []):
        # Dates have no units, and come first.
        places = list(range(len(header.cells)))[-len(row.cells) :]
        if not all(role(cell) in TIME_ROLES for cell in header.cells[: places[0]]):
            return row._replace(cells=[""])
    return _spread(row, places, len(header.cells))


def split_header(row: Row, width: int) -> Row:
    """Keep headings of several words whole, where wider spaces or the table's width show them."""
    if len(row.cells) <= width:
        return row
    wide = re.split(r"\s{2,}|\t", row.text.strip())
    joined = TOKEN.findall(re.sub(r"(?i)\b(water|a[nñ]o) (?=year|hidro)", "\\1\0", row.text))
    for cells in (wide, [cell.replace("\0", " ") for cell in joined]):
        if len(cells) == width:
            return row._replace(cells=cells)
    dated = width == 2 and role(row.cells[0]) in ("date", "year") and not any(map(is_month, row.cells))
    return row._replace(cells=[row.cells[0], " ".join(row.cells[1:])]) if dated else row


def join_dates(body: list[Row], key: int, headings: int) -> list[Row]:
    """Make one cell of a date that holds spaces, unless the header names its parts."""
    width = usual_width(body)
    cells = next(row.cells for row in middle(body) if len(row.cells) == width)
    clock = any(map(CLOCK.fullmatch, cells)) or (headings and any(map(HHMM.fullmatch, cells[key + 1 :][:1])))
    if not (clock or is_month(cells[key])):
        return body
    for size in [width - headings + 1] if headings else range(width - 1, 1, -1):
        if size > 1 and is_date(" ".join(cells[:size])):
            return [row._replace(cells=[" ".join(row.cells[:size]), *row.cells[size:]]) for row in body]
    return body


def align(body: list[Row], headings: list[str]) -> list[Row]:
    """Put the cells of short rows in the columns that they stand in, or refuse if that cannot be seen."""
    width = len(headings) or usual_width(body)
    width = max(width, min(len(row.cells) for row in body))
    if width <= 2 or all(len(row.cells) >= width for row in body):
        return body
    whole = middle([row for row in body if len(row.cells) >= width])
    single_spaced = all(row.text.split(" ") == row.cells for row in whole)
    full = [_spans(row) for row in whole]
    extents = [(min(a for a, _ in spans), max(b for _, b in spans)) for spans in zip(*full, strict=False)]
    last_number = max(
        (i for row in whole for i, cell in enumerate(row.cells) if re.search(r"\d", cell)), default=width
    )

    def placed(row: Row) -> Row:
        if len(row.cells) >= width:
            return row
        if single_spaced and len(cells := row.text.split(" ")) == width:
            return row._replace(cells=cells)
        if len(extents) == width and (places := _places(row, extents)):
            return _spread(row, places, width)
        # A record may stop within its last row, and a last column may be empty throughout.
        stops = row is body[-1] and (not headings or is_month(headings[-1]))
        # So may a last column of flags.
        flags = len(row.cells) > last_number
        if stops or (flags and is_value(row.cells[-1])) or len(row.cells) == 1 or not full:
            return row
        raise DataError(
            f"Line {row.quoted} has {len(row.cells)} of {width} cells, and spaces do not show which are "
            "empty. Write NA in the empty cells."
        )

    return [placed(row) for row in body]


def _places(row: Row, extents: list[tuple[int, int]]) -> list[int]:
    """Return the column that each cell stands in, or nothing unless each has one of its own."""
    found = [[i for i, (a, b) in enumerate(extents) if a < end and start < b] for start, end in _spans(row)]
    places = [columns[0] for columns in found if len(columns) == 1]
    return places if "  " in row.text and len(set(places)) == len(found) == len(row.cells) else []


def _spread(row: Row, places: list[int], width: int) -> Row:
    at = dict(zip(places, row.cells, strict=True))
    return row._replace(cells=[at.get(place, "") for place in range(width)])


def _spans(row: Row) -> list[tuple[int, int]]:
    return [token.span() for token in TOKEN.finditer(row.text.expandtabs())]
