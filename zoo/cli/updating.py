"""Open the fit that ``--update`` names, and read its newer values."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields

import pandas as pd

from zoo.cli import reading
from zoo.cli.model import specification
from zoo.core.fit import Fit
from zoo.errors import DataError
from zoo.io.reading.codes import without_codes
from zoo.io.reading.grid import Grid
from zoo.io.reading.layouts.columns import read_columns
from zoo.io.reading.pipeline import open_file
from zoo.io.reading.preamble import set_preamble_aside
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request
from zoo.io.reading.sections import choose_table
from zoo.io.reading.table import find_table
from zoo.io.reading.units import split_heading
from zoo.models.loading import load
from zoo.series.calendar import label
from zoo.series.record import Record

_OF_A_FRESH_FIT = ("order", "family", "set", "sampler", "draws", "tune", "chains")


def saved_fit(args: Namespace) -> Fit:
    """Return the fit in a file or a run's folder, unless a flag asks for what only sampling gives."""
    # A file holds no code, so a user's own block is named again.
    own = ".py" in (args.model or "").lower()
    for flag in _OF_A_FRESH_FIT + ("model", "transform") * (not own):
        if getattr(args, flag) not in (None, []):
            raise ValueError(
                f"--update keeps the model and the draws of {args.update}, so it takes no --{flag}. "
                "Leave one of the two out."
            )
    path = args.update / "fit.nc" if args.update.is_dir() else args.update
    return load(path, spec=specification(args) if own else None)


def read_update(
    args: Namespace, record: Record, drivers: str | None
) -> tuple[pd.Series, pd.DataFrame | None]:
    """Read the values that follow `record`, and any file of `drivers`. Either may have a single row."""
    names = [field.name for field in fields(Request) if field.name not in ("aggregate", "rain")]
    request = Request(args.file, **{n: value for n in names if (value := getattr(args, n, None)) is not None})
    y = _or_one_row(lambda: reading.read(args, for_model=True).to_frame(), request, record).iloc[:, 0]
    if not drivers:
        return y, None
    rain = bool(args.rain)
    request = Request(drivers, many=True, rain=rain)
    return y, _or_one_row(lambda: reading.read_drivers(drivers, record.series, rain=rain), request, record)


def _or_one_row(read: Callable[[], pd.DataFrame], request: Request, record: Record) -> pd.DataFrame:
    """Return what `read` does, unless the file has one row. That shows no step, and takes the record's."""
    try:
        return read()
    except DataError:
        if (row := _one_row(request)) is None:
            raise
    with request.reporting():
        values, step = without_codes(row.values, " ".join(row.title), request), record.calendar
        date = values.index[0]
        if values.isna().all(axis=None):
            raise DataError(f"Its one row, at {label(date)}, holds no value. Check the export.")
        if (
            step.months
            and isinstance(date, pd.Timestamp)
            and not (date.day in (1, 14, 15, 16) or date.day > 27)
        ):
            raise DataError(
                f"Its one row is dated {label(date)}, and the record has a value each {step.unit}. Give the "
                f"value of the whole {step.unit}, dated on its first day."
            )
        request.note(f"Its one row, at {label(date)}, is taken as a whole {step.unit}.")
    return _labelled(values, row, request)


def _labelled(values: pd.DataFrame, row: Readings, request: Request) -> pd.DataFrame:
    """Move the units of a lone column from its heading to ``attrs``. Those of several stay in their names."""
    name, units = split_heading(values.columns[0]) if values.shape[1] == 1 else (None, None)
    stated = request.units, row.units.get(values.columns[0]), units, *(split_heading(t)[1] for t in row.title)
    units = next(filter(None, stated), None)
    table = values.set_axis([name], axis=1) if name else values
    table.attrs = {"units": units} if units else {}
    return table


def _one_row(request: Request) -> Readings | None:
    """Return the dated values of a table that has just one row, and None for any other file."""
    try:
        if not isinstance(grid := open_file(request), Grid):
            return None
        grid, request = choose_table(set_preamble_aside(grid, request), request)
        found = read_columns(find_table(grid, request), request)
    except DataError:
        return None
    return found if len(found.values) == 1 else None
