"""Read users' records from their files. ``docs/files.md`` lists the formats, rules and limits."""

from typing import Any

import pandas as pd

from zoo.io.reading.pipeline import read_contents
from zoo.io.reading.request import Codes, FilePath, Request


def read_series(
    path: FilePath,
    column: str | int | None = None,
    *,
    station: str | int | None = None,
    sheet: str | None = None,
    date_column: str | None = None,
    dayfirst: bool | None = None,
    first_year: int | None = None,
    water_year: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    missing: Codes | None = None,
    postos: int | None = None,
    units: str | None = None,
    kind: str | None = None,
    aggregate: str | None = None,
    how: str | None = None,
    coverage: float = 1.0,
    year_start: int = 1,
) -> pd.Series:
    r"""Read one series from a text table, a workbook, a NetCDF file or an agency's file.

    The format is found from the content. An option is needed only where a file is ambiguous, and the error
    then names it.

    Parameters
    ----------
    path
        The file, which may be compressed.
    column, station, sheet
        The heading of the values, the station and the sheet, where there are several. `column` also chooses
        a variable, or a table by its title.
    date_column
        The heading of the dates, or those of the year, month and day with commas between them.
    dayfirst
        Whether 01/02/1931 is in February.
    first_year
        The year in which a record with two-digit years, or a ``vazoes.dat``, begins.
    water_year
        Whether water years are labelled by the year of their ``"start"`` or of their ``"end"``.
    decimal, delimiter, encoding
        The decimal mark, the character between cells (``" "`` for any spaces) and the text's encoding.
    missing
        A code for missing values, or several, beside the usual ones.
    postos
        The number of postos in each month of a ``vazoes.dat``.
    units
        The units to record, in place of those in the file. Values are never converted.
    kind
        What the values are, in place of what the file suggests: a ``"rate"``, an ``"amount"`` in each step,
        a ``"state"``, a ``"cumulative"`` total, a ``"maximum"`` or a ``"minimum"``. It decides how they are
        aggregated, and whether an outlook gives a volume.
    aggregate
        ``"day"``, ``"month"`` or ``"year"``. By default the record keeps its step.
    how
        ``"mean"``, ``"sum"``, ``"max"`` or ``"min"``. By default the `kind` decides.
    coverage
        The share of a period that must have values, or its aggregate is a gap.
    year_start
        The month in which years begin, such as 10 for water years from October.

    Returns
    -------
    pandas.Series
        Floats on a regular axis, with NaN in the gaps, and ``attrs["units"]`` if they are known. Months and
        years are dated on their first day. ``attrs["kind"]`` is set if the units would suggest another.

    Raises
    ------
    zoo.DataError
        If the file cannot be read, or can be read in more than one way.

    Warns
    -----
    zoo.DataWarning
        For whatever was assumed, left out, made a gap or aggregated.

    Examples
    --------
    >>> import pathlib, tempfile, zoo
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "river.csv")
    ...     _ = path.write_text("Data;Vazão (m3/s)\nfev/1931;2.964,5\njan/1931;1.476,0", encoding="cp1252")
    ...     flow = zoo.read_series(path)
    >>> flow.name, flow.attrs["units"], flow.tolist()
    ('Vazão', 'm³/s', [1476.0, 2964.5])
    """
    return _read(Request(**locals())).iloc[:, 0]


def read_table(path: FilePath, **options: Any) -> pd.DataFrame:
    """Read every series in a file, with a column for each. The options are those of `read_series`."""
    return _read(Request(path, many=True, **options))


def _read(request: Request) -> pd.DataFrame:
    with request.reporting():
        return read_contents(request).to_frame()
