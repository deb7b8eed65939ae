"""Turn cells into numbers: find the decimal mark, and read the codes, words and flags among the values."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError
from zoo.io.reading.cells import NUMBER, is_gap, is_number, is_zero, split_flag
from zoo.io.reading.codes import CODES, declared_codes, declared_zeros, listed, note_gaps
from zoo.io.reading.request import Request, option
from zoo.io.reading.table import Table
from zoo.series.evidence import STATES, subject
from zoo.series.record import Floats

# An anomaly can be any of these, so they are codes only when far below every other value.
_CODES_IF_APART = (-99.9, -99.0)
_TWO_WAYS = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = {
    decimal: str.maketrans(f"{decimal}．−–－", "..---", f"{other} '’\xa0\u202f\u2009")
    for decimal, other in (".,", ",.")
}


def parse_numbers(table: Table, names: list[str], request: Request) -> Floats:
    """Return the columns `names` as floats, with NaN for each missing value."""
    cells = table.cells[names].to_numpy()
    places, written = pd.factorize(cells.ravel())
    counts = np.bincount(places, minlength=len(written))
    distinct, flags = np.array([split_flag(cell) for cell in written], dtype=object).reshape(-1, 2).T
    about = [*table.title, *table.remarks]
    absent = np.array([is_gap(cell) for cell in distinct], bool)
    codes = [*request.codes, *declared_codes(about)]
    absent |= _among(written, [*codes, *map(str, CODES)])
    zero = np.array([is_zero(cell) for cell in distinct], bool)
    if zeros := declared_zeros(about):
        zero |= _among(written, zeros)
    zero &= ~absent
    decimal = request.decimal or _decimal_mark(distinct[~absent & ~zero], table, request)
    values = np.where(zero, 0, [to_float(cell, decimal) for cell in distinct])

    if (unread := ~absent & ~np.isfinite(values)).any():
        row, column = divmod(int(np.argmax(unread[places])), len(names))
        raise _unreadable(cells[row, column], table.cells.index[row], names[column], decimal)
    absent |= np.isin(values, [*CODES, *map(code_value, codes)]) & ~zero
    for code in _CODES_IF_APART:
        if (values[~absent & ~np.isin(values, _CODES_IF_APART)] > code / 2).all():
            absent |= values == code
    result = np.where(absent, np.nan, values)[places].reshape(cells.shape)
    gaps = Counter({cell: n for cell, n in zip(written[absent], counts[absent], strict=True) if cell})
    if zero.any():
        dry = zero[places].reshape(cells.shape)
        # A dry river has no flow, but its level and its temperature are unknown.
        unknown = dry & [subject(table.named[name], " ".join(table.title)) in STATES for name in names]
        result[unknown] = np.nan
        gaps.update(cells[unknown])
        _note_zeros(Counter(cells[dry & ~unknown]), request)
    note_gaps(gaps, request)
    if (kept := (flags != "") & ~absent).any():
        found = Counter(pd.Series(counts[kept]).groupby(flags[kept]).sum().to_dict())
        request.note(f"Values with a flag were kept: {listed(found)}.")
    return result


def _among(cells: Iterable[str], codes: list[str]) -> NDArray[np.bool_]:
    """Mark the cells that are `codes`. A code keeps its decimal mark in any locale."""
    spelt, numeric = {code.casefold() for code in codes}, set(map(code_value, codes))
    found = [cell.casefold() in spelt or (cell[:1] == "-" and code_value(cell) in numeric) for cell in cells]
    return np.array(found, bool)


def code_value(code: str) -> float:
    """Return the number that a code spells with either decimal mark, or NaN if it is a word."""
    return to_float(code.replace(",", "."), ".")


def with_flagged_zeros(table: Table, name: str, flags: list[str]) -> Table:
    """Where the column `name` has no value and one of `flags` says that the river was dry, say so in it."""
    for flag in flags:
        said = table.cells[flag].unique()
        words = {cell: word for cell in said for word in [cell, *re.split("[:,;]", cell)] if is_zero(word)}
        if words:
            dry, cells = table.cells[flag].map(words), table.cells[name]
            table = table.with_column(name, cells.mask(dry.notna() & cells.map(is_gap), dry))
    return table


def _note_zeros(counts: Counter[str], request: Request) -> None:
    if counts:
        request.note(
            f"Words for no flow, or for a trace, were read as zero: {listed(counts)}. "
            f"If one marks a gap, name it with {option('missing')}."
        )


def to_float(cell: str, decimal: str) -> float:
    """Return the number in `cell`, or NaN if it holds none that is written with this decimal mark."""
    return float(cell.translate(_PLAIN[decimal])) if NUMBER[decimal].fullmatch(cell) else np.nan


def without_thousands(request: Request, cells: pd.DataFrame) -> Request:
    """For a format that has no thousands marks, take the one mark in `cells` for the decimal mark."""
    text = "".join(cells.to_numpy().flat)
    marks = [mark for mark in NUMBER if mark in text]
    return replace(request, decimal=marks[0]) if len(marks) == 1 and not request.decimal else request


def _decimal_mark(cells: Collection[str], table: Table, request: Request) -> str:
    """Decide from all the cells at once, as 1.234 alone may be read in two ways."""
    doubtful = [cell for cell in cells if _TWO_WAYS.fullmatch(cell)]
    votes = _votes(cells)
    if doubtful and not votes:
        if table.delimiter == "," and all("." in cell for cell in doubtful):
            return "."
        others = (column for name, column in table.cells.items() if table.mostly(name, is_number))
        votes = _votes(cell for column in others for cell in pd.unique(column.to_numpy()) if len(cell) > 1)
        votes = votes if len(votes) == 1 else Counter(_by_custom(cells, doubtful, table.delimiter, request))
    decimal = votes.most_common(1)[0][0] if votes else "."
    grouped = next((cell for cell in doubtful if decimal not in cell), None)
    if grouped and not any("." in cell and "," in cell for cell in cells):
        request.note(_reading_of(grouped, decimal))
    return decimal


def _votes(cells: Iterable[str]) -> Counter[str]:
    """Count, for each decimal mark, the cells that are numbers only with it."""
    marked = (cell for cell in cells if "." in cell or "," in cell)
    fits = ([mark for mark, number in NUMBER.items() if number.fullmatch(cell)] for cell in marked)
    return Counter(marks[0] for marks in fits if len(marks) == 1)


def _by_custom(cells: Collection[str], doubtful: list[str], delimiter: str | None, request: Request) -> str:
    """Decide where every mark has three digits after it, if one reading is much the likelier."""
    mark, other = ".," if "." in doubtful[0] else ",."
    whole = [value for cell in cells if mark not in cell and (value := abs(to_float(cell, mark))) > 0]
    small = np.nanmedian([abs(to_float(cell, mark)) for cell in doubtful])
    if all(mark in cell for cell in doubtful):
        # Hundreds beside 1.234 are a record that crosses a thousand.
        if whole and len(cells) >= 12 and max(whole) < 1000 and np.median(whole) >= max(100, 10 * small):
            return other
        if not whole and (mark, delimiter) in ((",", ";"), (".", "\t"), (".", " "), (".", "|")):
            request.note(_reading_of(doubtful[0], mark))
            return mark
    raise DataError(
        f"The number '{doubtful[0]}' is ambiguous: '{mark}' may mark decimals or thousands, and no other "
        f"value tells. Set the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
    )


def _reading_of(cell: str, decimal: str) -> str:
    other = "," if decimal == "." else "."
    return f"Read '{cell}' as {to_float(cell, decimal):g}. If that is wrong, set {option('decimal', other)}."


def _unreadable(cell: str, line: int, column: str, decimal: str) -> DataError:
    place = f"Line {line} has '{cell[:40]}' under '{column}'"
    if cell.startswith("="):
        return DataError(
            f"{place}, a formula with no stored result. Open and save the file in a spreadsheet."
        )
    if is_number(cell) and not NUMBER[decimal].fullmatch(cell):
        return DataError(
            f"{place}, but the decimal mark is '{decimal}'. Correct it, or set {option('decimal')}."
        )
    return DataError(
        f"{place}, which is not a finite number. "
        f"Correct it or, if it marks a gap, name it with {option('missing')}."
    )
