"""Files that hold several tables, one below the other."""

import itertools
import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.cells import is_date, is_value
from zoo.io.reading.codes import declared_codes
from zoo.io.reading.grid import Grid, Row, usual_width
from zoo.io.reading.header import names_time
from zoo.io.reading.preamble import station_labels
from zoo.io.reading.request import Request, option
from zoo.io.reading.table import key_column
from zoo.io.reading.units import headed
from zoo.io.reading.words import fold, role
from zoo.series.calendar import list_labels

_PAGE = re.compile(r"\b(page|pagina|seite) \d+( \w+ \d+)?|\b(continued|cont d|continuacao|continuacion)\b")


@dataclass
class _Section:
    """A table, with the rows above its data. `dates` holds the cells of its key column."""

    above: list[Row]
    header: Row | None
    rows: list[Row] = field(default_factory=list)
    dates: set[str] = field(default_factory=set)
    repeats_dates: bool = False

    @cached_property
    def title(self) -> dict[str, str]:
        """The lines of the title as written, by their folded words."""
        rows = itertools.takewhile(lambda row: row != self.header, self.above)
        lines = {_PAGE.sub("", fold(str(row))).strip(): row.stated.lstrip("#%/! ") for row in rows}
        return {words: line for words, line in lines.items() if words}

    @property
    def station(self) -> list[str]:
        """The names and numbers of the station in the title."""
        return station_labels(list(self.title.values()))

    def has_other_header(self, other: "_Section") -> bool:
        """Tell whether both have a header, and not the same."""
        return bool(self.header and other.header) and fold(str(self.header)) != fold(str(other.header))

    def has_heading(self, wanted: str | int) -> bool:
        """Tell whether one of its columns is `wanted`."""
        return bool(self.header and headed(self.header.cells, wanted))


def choose_table(grid: Grid, request: Request) -> tuple[Grid, Request]:
    """Keep the table whose title or heading is asked for. An option that named a title is then spent."""
    sections = _sections(grid)
    if len(sections) < 2:
        return grid, request
    shared = set.intersection(*(set(section.title) for section in sections))
    titles = [{words: line for words, line in s.title.items() if words not in shared} for s in sections]
    for name, wanted in (("station", request.station), ("column", request.column)):
        if wanted is not None and (place := _asked(sections, titles, wanted)) is not None:
            rows, request = _take(sections[place], sections, request)
            if not sections[place].has_heading(wanted):
                rows.insert(0, Row(0, [f"# name: {_label(titles[place], wanted)}"]))
                request = (
                    replace(request, station=None) if name == "station" else replace(request, column=None)
                )
            return grid._replace(rows=rows), request
    if clash := next((section for section in sections[1:] if _differs(section, sections[0])), None):
        names = [_label(title) or str(s.header or "") for s, title in zip(sections, titles, strict=True)]
        first = clash.header if clash.header and clash.header in clash.above else clash.above[0]
        raise DataError(
            f"Line {first.quoted} begins a second table. Choose one by a heading or by its title, from "
            f"{list_labels(pd.Index(names), 20)}, with {option('column')} or {option('station')}."
        )
    return grid, request


def _take(section: _Section, sections: list[_Section], request: Request) -> tuple[list[Row], Request]:
    """Return the rows of one table. It may rely on the header, and on the missing codes, of another."""
    if parts := [other for other in sections if other is not section and not _differs(other, section)]:
        request.note(
            f"Left out another table that may belong to this one, at line {parts[0].rows[0].quoted}."
        )
    if not declared_codes(section.title.values()):
        codes = declared_codes(line for other in sections for line in other.title.values())
        request = replace(request, missing=[*request.codes, *codes])
    above = list(section.above)
    if section.header and section.header not in above:
        above.append(section.header._replace(line=section.rows[0].line - 1))
    return above + section.rows, request


def _sections(grid: Grid) -> list[_Section]:
    """Split the rows where a new title comes with a header, or with dates that start again."""
    rows = [row for row in grid.rows if not row.is_comment]
    key, is_key = key_column(rows)
    width = usual_width(rows)
    sections: list[_Section] = []
    between: list[Row] = []

    def is_in_table(row: Row, date: str) -> bool:
        if len(row.cells) == width and (date[:1].isdigit() or is_key(date)):
            return True
        # Totals, and rows whose date is broken, stay with the table above them.
        return (is_key(date) and not _is_wordy(row)) or (
            bool(sections) and not between and _holds_values(row)
        )

    for row in grid.rows:
        date = row.cells[key] if len(row.cells) > key else ""
        if row.is_comment or not is_in_table(row, date):
            between.append(row)
            continue
        if between or not sections:
            headers = [line for line in between if not line.is_comment and names_time(line, key, 2)]
            new = _Section(between, headers[-1] if headers else None)
            if not sections or _begins(new, sections[-1], date):
                new.header = new.header or (sections[-1].header if sections else None)
                sections.append(new)
            else:
                sections[-1].rows += between
            between = []
        last = sections[-1]
        last.rows.append(row)
        last.repeats_dates |= date in last.dates
        last.dates.add(date)
    if sections:
        sections[-1].rows += between
    # A title can begin with a number, and is then no table of its own.
    return [section for section in sections if any(map(_holds_values, section.rows[:50]))]


def _holds_values(row: Row) -> bool:
    return len(row.filled) > 1 and any(map(is_value, row.filled)) and not _is_wordy(row)


def _is_wordy(row: Row) -> bool:
    """Tell whether a row is a title or a header, even one with numbers in it."""
    words = sum(not (is_value(cell) or cell[0].isdigit()) for cell in row.filled)
    return not is_date(row.filled[0]) and 2 * words >= len(row.filled)


def _begins(new: _Section, last: _Section, date: str) -> bool:
    """Tell whether the rows above `date` begin a table, and are not just a remark or the top of a page."""
    retitled = not new.title.keys() <= last.title.keys()
    starts_again = date in last.dates and len(last.dates) > 1 and not last.repeats_dates
    return new.has_other_header(last) or (retitled and bool(new.header or new.station or starts_again))


def _differs(one: _Section, other: _Section) -> bool:
    """Tell whether two sections are different tables, and not parts of one."""
    if one.has_other_header(other):
        return True
    if one.header and any(role(cell) in ("station", "variable") for cell in one.header.cells):
        return False
    if one.station and other.station and one.station != other.station:
        return True
    # A year may be split between two pages, and so be in both.
    shared, fewest = len(one.dates & other.dates), min(len(one.dates), len(other.dates))
    return one.dates == other.dates or shared > max(fewest / 2, 1)


def _asked(sections: list[_Section], titles: list[dict[str, str]], wanted: str | int) -> int | None:
    """Return the place of the one table that has `wanted` as a heading, a title or words of a title."""
    words = fold(str(wanted))
    if any(headings := [section.has_heading(wanted) for section in sections]):
        return headings.index(True) if sum(headings) == 1 else None
    for found in (
        [words in title for title in titles],
        [f" {words} " in f" {' '.join(title)} " for title in titles],
        [f" {words} " in f" {' '.join(section.title)} " for section in sections],
    ):
        if sum(found) == 1:
            return found.index(True)
    return None


def _label(title: dict[str, str], wanted: str | int = "") -> str:
    """Return the line of a title that holds `wanted`, or else its station or its last line."""
    lines = [line for words, line in title.items() if fold(str(wanted)) in words]
    return next(iter(station_labels(lines) or lines[::-1]), str(wanted))
