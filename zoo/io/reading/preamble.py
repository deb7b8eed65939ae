"""The lines above a table: where they end, and what their keys and values say."""

import re

from zoo.io.reading.cells import date_parts, is_date, is_missing, is_typed, is_value, split_clock
from zoo.io.reading.grid import Grid, Row, usual_width
from zoo.io.reading.header import is_data, names_time
from zoo.io.reading.request import Request, plural
from zoo.io.reading.words import NAME, NO_VALUE, fold, role

_MOST_LINES, _MOST_DATED_LINES = 500, 30
_MARKER = re.compile(
    r"((begin|start)( of)? )?(data|values|dados|valores|datos|daten|(mess)?werte|donnees|valeurs|dati|"
    r"valori|dane)( (begins?|starts?|follows?))?|end( of)? header"
)


def set_preamble_aside(grid: Grid, request: Request) -> Grid:
    """Turn a preamble into comments, so that none of its lines is taken for the header or for data."""
    head = [row for row in grid.rows[:_MOST_LINES] if not row.is_comment]
    width = usual_width(grid.rows)
    marked = _end_at_marker(head, width)
    end = marked or _end_of_statements(head, width)
    if dated := [row for row in head[:end] if is_data(row)]:
        below = [_shape(row) for row in head[end:] if _is_dated(row)]
        # Without a marker, only rows that are few and unlike the data can belong to the preamble.
        if not marked and (len(dated) >= len(below) or _shape(dated[-1]) in below):
            return grid
        request.note(f"Left out {plural(len(dated), 'dated line')} of the preamble, first {dated[0].quoted}.")
    comments = {row.line: Row(row.line, [f"# {row.stated}"]) for row in head[:end]}
    rows = [comments.get(row.line, row) for row in grid.rows[:_MOST_LINES]]
    return grid._replace(rows=rows + grid.rows[_MOST_LINES:])


def _end_at_marker(head: list[Row], width: int) -> int:
    """Count the rows up to a line such as "Values:", which says that the data follow."""
    dated = 0
    for place, row in enumerate(head):
        if (dated := dated + _is_dated(row)) > _MOST_DATED_LINES:
            break
        if _is_marker(row) and any(map(_is_dated, head[place + 1 : place + 4])):
            if dated and not any(_states(above, [], width) for above in head[:place]):
                break
            headers = [n for n in range(place)[-2:] if names_time(head[n], 0, width)]
            # A bare word may be the heading of the dates, as "Data" is in Portuguese.
            return (
                headers[0] if headers and not _is_dated(head[place - 1]) else place + (not str(row).isalpha())
            )
    return 0


def _is_marker(row: Row) -> bool:
    return (
        row.is_remark and (len(row.filled) == 1 or bool(row.text)) and bool(_MARKER.fullmatch(fold(str(row))))
    )


def _end_of_statements(head: list[Row], width: int) -> int:
    """Count the rows up to the last key and value. A gauge's dated history may be among them."""
    end, dated, statements, run = 0, 0, 0, 0
    for place, row in enumerate(head):
        if _states(row, head[max(place - 1, 0) : place + 2], width):
            if dated and row.filled[0] == head[0].filled[0]:
                break
            statements, run = statements + 1, run + 1
            if (run > 1 and statements > run) if dated else (statements > 1 or place == 0):
                end = place + 1
        elif names_time(row, len(row.cells), width):
            # Where no dated row is in the way, the header shows by itself where the preamble ends.
            end = place if dated else 0
            break
        elif _is_dated(row):
            dated, run = dated + 1, 0
            if dated > (_MOST_DATED_LINES if statements else 2):
                break
    return end


def _shape(row: Row) -> tuple[str, list[bool]]:
    """Return how a row writes its date, and which of its cells are values."""
    return re.sub(r"\d+", "0", row.filled[0]), [is_value(cell) for cell in row.filled]


def _is_dated(row: Row) -> bool:
    return is_data(row) or is_date(row.filled[0]) or row.filled[0][0].isdigit()


def _states(row: Row, around: list[Row], width: int) -> bool:
    """Tell whether a row is a key, or two, and a value."""
    first, *rest = row.filled
    if first[0].isdigit() or (rest and all(cell.endswith(":") for cell in row.filled)):
        return False
    if 0 < len(rest) < 3 and not any(is_typed(cell) or is_missing(cell) for cell in row.filled[:-1]):
        grouped = len(rest) == 2 and sum(other.cells[0] == first for other in around) > 1
        if grouped or len(date_parts(split_clock(rest[-1])[0])) == 3:
            return True
    if len(row.filled) == width > 2:
        return False
    known = role(first) in ("station", "place", "variable", "units", "lon", "lat", "elevation")
    known = len(rest) == 1 and (known or re.search(NO_VALUE, fold(first)) is not None)
    return known or re.search(r":$|: |=", " ".join(row.filled[:3]) if row.text else first) is not None


def facts(title: list[str]) -> dict[str, str]:
    """Return the values in the lines of a title, by their folded keys.

    Examples
    --------
    >>> facts(["# Station name: Wend at Ashcombe", "Daily flows"])
    {'station name': 'Wend at Ashcombe'}
    """
    pairs = (re.split(r"[:=]", line, maxsplit=1) for line in reversed(title))
    return {fold(pair[0]): pair[1].strip(' "') for pair in pairs if len(pair) == 2 and pair[1].strip(' "')}


def station_labels(title: list[str]) -> list[str]:
    """Return the names and numbers that a title gives its station, the best name first."""
    labels = {key: value for key, value in facts(title).items() if role(key) in ("station", "place")}

    def rank(key: str) -> tuple[bool, ...]:
        numbered = any(map(str.isdigit, labels[key])) and " " not in labels[key]
        return numbered, role(key) == "place", re.fullmatch(NAME, key) is not None, not re.search(NAME, key)

    return [labels[key] for key in sorted(labels, key=rank)]


def series_name(title: list[str], request: Request) -> str:
    """Name a series that has no heading of its own, after its station or else its file."""
    return next(iter(station_labels(title)), request.stem)
