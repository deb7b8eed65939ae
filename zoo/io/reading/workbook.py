"""Read a sheet of a workbook as rows of text, so that the same rules serve every file.

python-calamine reads xls, xlsb and ods. It gives an empty cell for an error and for a formula with no
result, and holds a whole sheet in memory. So xlsx is read by openpyxl, which tells those cells apart and
streams the rows.
"""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from zoo.errors import DataError
from zoo.io.reading.cells import is_typed
from zoo.io.reading.grid import Grid, Row, middle
from zoo.io.reading.isolated import run_isolated
from zoo.io.reading.limits import require_within
from zoo.io.reading.request import Request, choose
from zoo.io.reading.source import ZIP

WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_UNCALCULATED = re.compile(rb"<table:table-cell(?![^<>]*value-type=)[^<>]*table:formula=")
# What zipfile and openpyxl let through from a damaged file. An XML error is a SyntaxError.
_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, SyntaxError, EOFError, zlib.error)


def read_workbook(content: bytes, request: Request) -> Grid:
    """Return the rows of the sheet that was asked for, or of the only one with a table."""
    if not content.startswith(ZIP):
        return _read_with_calamine(content, request)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_within("bytes of unpacked workbook", sum(part.file_size for part in archive.infolist()))
            names = archive.namelist()
            for name in (name for name in names if name.startswith("xl/worksheets/")):
                require_within("cells", archive.read(name).count(b"</c>"))
            if "content.xml" in names and _UNCALCULATED.search(archive.read("content.xml")):
                raise DataError("It has a formula with no stored result. Open and save it in a spreadsheet.")
        if "content.xml" in names or "xl/workbook.bin" in names:
            return _read_with_calamine(content, request)
        with warnings.catch_warnings():
            # These concern what would be lost if the workbook were saved again.
            warnings.filterwarnings(
                "ignore", ".*(no default style|no stylesheet|will be removed)", UserWarning
            )
            with _open(content, values=True) as book, _open(content, values=False) as formulas:
                visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
                return _chosen(
                    visible, lambda name: _rows(book[name], formulas[name], request.decimal or "."), request
                )
    except DataError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise DataError(
            f"It is not a sound xlsx or ods workbook ({error}). Save it again as xlsx or CSV."
        ) from error


def _open(content: bytes, values: bool) -> closing[Any]:
    import openpyxl  # It is slow to import, and most files are text.

    return closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values))


def _read_with_calamine(content: bytes, request: Request) -> Grid:
    sheets = run_isolated("workbook", content)

    def rows(name: str) -> Iterator[Row]:
        for line, values in enumerate(sheets[name][1], 1):
            if any(cells := [_text(value, request.decimal or ".") for value in values]):
                yield Row(line, cells)

    return _chosen({name: visible for name, (visible, _) in sheets.items()}, rows, request)


def _chosen(visible: dict[str, bool], rows_of: Callable[[str], Iterator[Row]], request: Request) -> Grid:
    if request.sheet is None:
        names = [name for name in visible if visible[name]]
    else:
        names = [choose("sheet", list(visible), request.sheet)]
    tables: dict[str, list[Row]] = {}
    rows: list[Row] = []
    for name in names:
        rows = list(rows_of(name))
        if sum(sum(map(is_typed, row.cells)) > 1 for row in middle(rows)) > 1:
            if tables:
                choose("sheet", names, None)
            tables[name] = rows
    return Grid(next(iter(tables.values()), rows), None)


def _rows(sheet: Any, formulas: Any, decimal: str) -> Iterator[Row]:
    # Some writers declare a size that is too small, and openpyxl would stop there.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    written = enumerate(formulas.iter_rows(values_only=True), 1)
    count = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        require_within("lines", line)
        require_within("cells", count)
        cells = [_text(cell.value, decimal) for cell in row]
        # A formula that no spreadsheet has calculated has no value, and must not pass for a gap.
        if blanks := [i for i, cell in enumerate(row) if cell.value is None and cell.data_type == "n"]:
            source = next(values for number, values in written if number == line)
            for i in blanks:
                cells[i] = "" if source[i] is None else "=formula"
        if any(cells):
            yield Row(line, cells)


def _text(value: object, decimal: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        # A date is stored as a fraction of days, which can fall just short of the second that was meant.
        value = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps a true number from being taken for thousands.
        return (text + "0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text).replace(".", decimal)
    return " ".join(str(value).split())
