"""Find the table in a grid: its header and dated rows, apart from titles, comments and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import is_date, is_missing, is_month, is_number, is_typed, is_value, runs_like_years
from zoo.io.reading.grid import SPACES, Grid, Row, filled_width, middle, usual_width
from zoo.io.reading.header import (
    YEARS,
    find_header,
    has_number,
    headings_of,
    is_data,
    is_footer,
    is_rule,
    is_stray,
    names_time,
)
from zoo.io.reading.limits import require_within
from zoo.io.reading.remarks import join_flags, without_remarks
from zoo.io.reading.request import Request, option, plural
from zoo.io.reading.spaced import align, join_dates
from zoo.io.reading.units import as_units
from zoo.io.reading.words import TIME_ROLES, is_summary, role

# So many distinct cells show what a column holds, and keep a table of thousands of columns quick.
_SAMPLED_CELLS = 30
# A header is looked for this far down, as only a preamble is longer, and that has been set aside.
_MOST_TITLE_LINES = 100
# A date in a title is at most this far above the header. A later header begins a second table.
_DATE_TO_HEADER = 40
# A column has a type if most cells do, as headers, totals and damaged rows are among them.
_MOST = 0.5
# Columns this nearly as full as the fullest count as equal, so that a damaged date does not displace its own.
_NEARLY = 0.9


@dataclass(frozen=True)
class Table:
    """Cells of text under their headings.

    Attributes
    ----------
    cells
        Indexed by line number, with a distinct name for each column.
    headings
        The headings as written, empty where there are none.
    title
        The lines above the header.
    remarks
        The other lines that hold no data, such as comments and footers.
    """

    cells: pd.DataFrame
    headings: list[str]
    title: list[str]
    delimiter: str | None
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, headings: list[str], rows: list[Row], title: list[str], delimiter: str | None) -> "Table":
        """Put `rows` under `headings`. Short rows end in empty cells, and long ones are refused."""
        width = len(headings)
        require_within("columns", width)
        require_within("cells", width * len(rows))
        cells = np.full((len(rows), width), "", dtype=object)
        for place, row in enumerate(rows):
            if any(row.cells[width:]):
                raise DataError(
                    f"Line {row.quoted} has more cells than the table's {plural(width, 'column')}. "
                    f"Quote any numbers that hold commas, or set {option('delimiter')}."
                )
            cells[place, : len(row.cells)] = row.cells[:width]
        counts = Counter(headings)
        names = [
            heading if heading and counts[heading] == 1 else f"{heading} column {number}".lstrip()
            for number, heading in enumerate(headings, 1)
        ]
        frame = pd.DataFrame(cells, index=[row.line for row in rows], columns=names, dtype=object, copy=False)
        return cls(frame, headings, title, delimiter)

    @cached_property
    def named(self) -> dict[str, str]:
        """The heading of each column, by its name."""
        return dict(zip(self.cells.columns, self.headings, strict=True))

    def having(self, *roles: str) -> list[str]:
        """Return the columns whose headings give them one of `roles`."""
        return [name for name, heading in self.named.items() if role(heading) in roles]

    def mostly(self, name: str, test: Callable[[str], object], share: float = _MOST) -> bool:
        """Tell whether more than `share` of a column's filled cells pass `test`, going by a sample."""
        sample = self._samples[name]
        return sum(bool(test(cell)) for cell in sample) > share * len(sample)

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        """A few distinct cells with values from all along each column."""
        samples = {}
        for name, cells in zip(self.cells.columns, self.cells.to_numpy().T, strict=True):
            filled = [cell for cell in pd.unique(cells) if not is_missing(cell)]
            samples[name] = filled[:: len(filled) // _SAMPLED_CELLS + 1]
        return samples

    def where(self, keep: pd.Series) -> "Table":
        """Keep some rows."""
        return replace(self, cells=self.cells[keep])

    def without(self, names: list[str]) -> "Table":
        """Leave out some columns."""
        headings = [heading for name, heading in self.named.items() if name not in names]
        return replace(self, cells=self.cells.drop(columns=names), headings=headings)

    def with_column(self, name: str, cells: pd.Series) -> "Table":
        """Replace the cells of a column."""
        frame = self.cells.copy(deep=False)
        frame[name] = cells.astype(object)
        return replace(self, cells=frame)

    def filled_down(self, name: str) -> pd.Series:
        """Return a column in which a label may be written once, above the rows that share it."""
        cells = self.cells[name]
        return cells.where(cells != "").ffill().fillna("")


def find_table(grid: Grid, request: Request) -> Table:
    """Return the table in `grid`. No row that may hold data is left out without a note."""
    rows = [row for row in grid.rows if not row.is_comment]
    while rows and _is_sentence(rows[-1]):
        rows.pop()
    key, is_key = key_column(rows)
    keyed = [len(row.cells) > key and is_key(row.cells[key]) for row in rows]
    start = _first_row(rows, keyed, key)
    # Below dates, a span of years labels a summary.
    if not YEARS.fullmatch(rows[start].cells[key]):
        keyed = [ok and not YEARS.fullmatch(row.cells[key]) for row, ok in zip(rows, keyed, strict=True)]
    stop = len(rows) - keyed[::-1].index(True)
    body = [row for row, has_key in zip(rows[start:stop], keyed[start:stop], strict=True) if has_key]
    above = [row for row in grid.rows if row.line < body[0].line]
    header, below = find_header(above, body, key, grid.delimiter)

    left_out = [row for row in below + rows[stop:] if has_number(row) or is_stray(row, key)]
    apart = stop < len(rows) and rows[stop].line > body[-1].line + 1
    for row in (row for row in left_out if is_stray(row, key) and not is_summary(str(row))):
        if row.line < body[-1].line or not is_footer(row, key, apart):
            raise _undated(row)
    for row, has_key in zip(rows[start:stop], keyed[start:stop], strict=True):
        if has_key or (header and str(row) == str(header)) or all(map(is_rule, row.cells)):
            continue
        if names_time(row, key, 2):
            raise DataError(f"Line {row.quoted} begins a second table. Keep one table in each file or sheet.")
        if has_number(row) and not is_summary(str(row)):
            raise _undated(row)
        left_out.append(row)
    if left_out:
        first = min(left_out)
        request.note(f"Left out {plural(len(left_out), 'line')} with no date, first {first.quoted}.")

    headings = header.cells if header else []
    if grid.delimiter == SPACES:
        body = join_flags(join_dates(body, key, len(headings)), len(headings) or usual_width(body))
    body = without_remarks(body, headings, grid.delimiter, request)
    if grid.delimiter == SPACES:
        body = align(body, headings)
    headings = headings_of(headings, below, body)
    # Cells of the header with nothing under them may describe the table, as "Station: Mill" does.
    width = filled_width(body)
    plain = re.search("value|wert|valor", "".join(headings[width - 1 : width]), re.IGNORECASE)
    spare = headings[width:] * any(":" in cell or as_units(cell) or plain for cell in headings[width:])
    headings = headings[: len(headings) - len(spare)]
    if grid.delimiter and len(headings) > 2:
        used = max(i + 1 for i, heading in enumerate(headings) if heading or i == 0)
        if short := [row for row in body if len(row.cells) < used]:
            request.note(
                f"{plural(len(short), 'line')} had too few cells, first {short[0].quoted}. "
                "The last columns were taken to be empty there."
            )
    title = [row.stated for row in above if not header or row.line < header.line]
    lines = {row.line for row in body}
    remarks = tuple(row.stated for row in grid.rows[len(title) :] if row.line not in lines)
    return replace(Table.of(headings, body, title + spare, grid.delimiter), remarks=remarks)


def key_column(rows: list[Row]) -> tuple[int, Callable[[str], bool]]:
    """Return the column that tells rows of data from other rows, and the test that its cells pass."""
    below = next((n for n, row in enumerate(rows[:_MOST_TITLE_LINES][:-2], 1) if names_time(row, 0, 2)), 0)
    sample = middle([row.cells for row in rows[below:] if re.search(r"\d", "".join(row.cells))])
    width = max(map(len, sample), default=0)
    require_within("columns", width)
    columns = [[cells[i] for cells in sample if len(cells) > i] for i in range(width)]
    counts = [sum(map(is_typed, column)) for column in columns]
    if not (most := max(counts, default=0)):
        raise DataError("It holds no rows of dates and numbers. Check that the export or download finished.")
    for test in (is_date, is_month):
        found = [sum(map(test, column)) for column in columns]
        if max(found) > _MOST * most:
            return next(place for place, count in enumerate(found) if count > _NEARLY * max(found)), test
    for place, column in enumerate(columns):
        if counts[place] > _MOST * most and "" not in column[1:-1] and runs_like_years(column, _MOST):
            return place, is_number
    return next(place for place, count in enumerate(counts) if count > _NEARLY * most), is_number


def _first_row(rows: list[Row], keyed: list[bool], key: int) -> int:
    """Return where the data begin. A title can hold a date too, but a header then follows it."""
    if not any(keyed):
        raise DataError("It holds no rows of dates and numbers. Check that the export or download finished.")
    first = keyed.index(True)
    for place in range(first + 1, min(first + _DATE_TO_HEADER, len(rows))):
        cells = rows[place].cells
        heads = not keyed[place] and len(cells) > key and role(cells[key]) in TIME_ROLES
        earlier = [row for row, has_key in zip(rows[:place], keyed, strict=False) if has_key]
        if heads and any(keyed[place:]) and not any(map(is_data, earlier)):
            return keyed.index(True, place)
    return first


def _is_sentence(row: Row) -> bool:
    """Tell whether spaces have split words, which may begin with a number, as in "36 rows selected"."""
    words = [cell for cell in row.cells[1:] if cell.strip(".,:;()").isalpha() and not is_value(cell)]
    return bool(row.text) and not is_date(row.cells[0]) and len(words) == len(row.cells) - 1 > 1


def _undated(row: Row) -> DataError:
    return DataError(
        f"Line {row.quoted} has numbers but no date that can be read. "
        "Correct it, or start the line with # to leave it out."
    )
