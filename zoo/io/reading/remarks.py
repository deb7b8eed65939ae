"""Flags and words that qualify values, and must not be taken for further columns."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from zoo.io.reading.cells import FLAG, is_number, is_value
from zoo.io.reading.codes import listed
from zoo.io.reading.grid import Row, middle
from zoo.io.reading.request import Request, plural
from zoo.io.reading.words import REMARK, role

FLAG_WORDS = {word: word for word in ("provisional", "estimated", "ice")}
# Letters mean other things at some agencies, so they are told as written.
_LETTERS = {"e": "marked E (often estimated)", "b": "marked B (often ice)", "p": "marked P"}


def note_flags(
    cells: ArrayLike, request: Request, meanings: Mapping[str, str] = FLAG_WORDS | _LETTERS
) -> None:
    """Count the flags in `cells` that have one of the `meanings`, whose keys are in small letters."""
    flags = Counter(re.findall(r"\w+|[<>]", " ".join(np.ravel(cells)).lower()))
    if flagged := ", ".join(
        f"{flags[flag]:,} {meaning}" for flag, meaning in meanings.items() if flags[flag]
    ):
        request.note(f"Values that the file flags were kept as they stand: {flagged}.")


def join_flags(body: list[Row], width: int) -> list[Row]:
    """In a row with too many cells, make one cell of a number and the flag after it."""

    def joined(row: Row) -> Row:
        cells = row.cells[:1]
        for cell in row.cells[1:]:
            if FLAG.fullmatch(cell) and is_number(cells[-1]):
                cells[-1] += f" {cell}"
            else:
                cells.append(cell)
        return row._replace(cells=cells) if len(cells) == width else row

    return [joined(row) if len(row.cells) > width else row for row in body]


def without_remarks(
    body: list[Row], headings: list[str], delimiter: str | None, request: Request
) -> list[Row]:
    """Drop the words, such as "Provisional", that follow the last column where it is one of values."""
    width = len(headings)
    last = [row.cells[width - 1] for row in middle(body) if len(row.cells) >= width > 1]
    last = [cell for cell in last if not _is_remark(cell)]
    if not last or role(headings[-1]) == "flag" or sum(map(is_value, last)) < 0.8 * len(last):
        return body
    # Where every row is too long, the commas may be decimal marks.
    if delimiter == "," and all(any(row.cells[width:]) and not _is_remark(row.cells[-1]) for row in body):
        return body
    ends = [_end_of_values(row, width) for row in body]
    remarks = Counter(
        " ".join(row.cells[end:]).strip()[:30] for row, end in zip(body, ends, strict=True) if end
    )
    if not remarks:
        return body
    request.note(
        f"Words follow the values in {plural(remarks.total(), 'row')}, which were kept: {listed(remarks)}."
    )
    return [_cut(row, end) if end else row for row, end in zip(body, ends, strict=True)]


def _cut(row: Row, end: int) -> Row:
    text = row.text.rsplit(maxsplit=len(row.cells) - end)[0] if row.text else ""
    return Row(row.line, row.cells[:end], text)


def _is_remark(cell: str) -> bool:
    return re.fullmatch(REMARK, cell, re.IGNORECASE) is not None


def _end_of_values(row: Row, width: int) -> int | None:
    """Return where the words after the values begin, if there are any."""
    # Between spaces, a remark can stand in the place of a cell that is empty.
    if row.text and 1 < len(row.cells) <= width and _is_remark(row.cells[-1]):
        return len(row.cells) - 1
    words = "".join(row.cells[width:])
    if not words or re.match(r"\W*\d", words) or (row.text and is_value(row.cells[width])):
        return None
    return width if is_value(row.cells[width - 1]) else None
