"""Read each year's flood or low flow, from whatever file holds it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import DataError, require_choice
from zoo.io.reading.agencies.usgs import site_name, site_table
from zoo.io.reading.agencies.usgs_peaks import implied_thresholds, peak_bounds
from zoo.io.reading.grid import Grid
from zoo.io.reading.numbers import parse_numbers
from zoo.io.reading.pipeline import open_file, read_contents
from zoo.io.reading.request import Request
from zoo.io.reading.source import FilePath
from zoo.io.reading.table import Table
from zoo.io.reading.units import split_heading
from zoo.series.extremes import Threshold, annual_extremes, with_thresholds

_COLUMNS = ["year", "lower", "upper"]


def read_extremes(
    path: FilePath,
    extreme: str = "max",
    *,
    days: int | None = None,
    thresholds: Iterable[Threshold] = (),
    **options: Any,
) -> pd.DataFrame:
    """Read the evidence for `zoo.Frequency`: the ``lower`` and the ``upper`` bound of each year's extreme.

    Parameters
    ----------
    path
        Daily flows, a value for each year, a USGS file of peaks, or a table with the columns ``year``,
        ``lower`` and ``upper``, in which an empty bound is an open one.
    extreme, days
        As for `zoo.annual_extremes`. ``year_start=`` is its `start`.
    thresholds
        As for `zoo.with_thresholds`. They replace those that a USGS file's historic peaks imply.
    **options
        As for `zoo.read_series`.

    Warns
    -----
    zoo.DataWarning
        For whatever was assumed or left out, and for each USGS code that qualifies a peak.
    """
    require_choice("extreme", extreme, ("max", "min"))
    request, thresholds, kind = Request(path, **options), list(thresholds), f"{extreme}imum"
    with request.reporting():
        source = open_file(request)
        grid = source if isinstance(source, Grid) else Grid([], None)
        usgs, daily = site_table(grid, request), False
        if usgs and "peak_va" in usgs.cells and request.column in (None, "peak_va"):
            found: Any = peak_bounds(usgs, request)
            name = site_name(grid, usgs.cells["site_no"].iloc[0])
            found.attrs = {"name": f"{name} peak", "units": request.units or "ft³/s", "kind": "maximum"}
            # A year that was left out had a flood, so no threshold holds for it.
            thresholds, unknown = (
                thresholds or implied_thresholds(found, request),
                found.index[found["lower"].isna()],
            )
        else:
            found, unknown = _bounds(grid, request), []
        if found is None:
            contents = read_contents(request)
            found, daily = contents.to_frame().iloc[:, 0], contents.step.dated and contents.step.months != 12
            start = options.get("year_start")
            found = annual_extremes(found, extreme, days=days, start=start) if daily else _by_last_year(found)
        if days is not None and not daily:
            raise DataError("It already has one value a year. Leave days= (--days) out.")
        if (held := found.attrs.get("kind")) in ("maximum", "minimum") and held != kind:
            raise DataError(f"It holds each year's {held}, and the {kind} is wanted.")
        table = with_thresholds(found, thresholds).drop(unknown, errors="ignore")
    table.attrs["kind"] = kind
    return table


def _by_last_year(values: pd.Series) -> pd.Series:
    time = values.index
    return values.set_axis(time.year + (time.month > 1)) if isinstance(time, pd.DatetimeIndex) else values


def _bounds(grid: Grid, request: Request) -> pd.DataFrame | None:
    """Return a table that has the `_COLUMNS`, or None for any other file."""
    rows = [row for row in grid.rows if not row.is_comment]
    for place, header in enumerate(rows[:100]):
        words, units = zip(*map(split_heading, header.cells), strict=True)
        if set(_COLUMNS) <= set(headings := [word.lower() for word in words]):
            table = Table.of(headings, rows[place + 1 :], [], grid.delimiter)
            table = table.with_column(
                "upper", table.cells["upper"].replace(r"(?i)^\+?(inf|∞)$", "", regex=True)
            )
            years, *ends = parse_numbers(table, _COLUMNS, request).T
            if len(wrong := table.cells.index[(years % 1 != 0) | pd.Index(years).duplicated()]):
                raise DataError(
                    f"Line {wrong[0]} needs a year of its own. Give one site, with a row for each year."
                )
            found = pd.DataFrame(dict(zip(_COLUMNS[1:], ends, strict=True)), years.astype(np.int64))
            found.attrs = {"name": request.stem, "units": request.units or units[headings.index("upper")]}
            return found
    return None
