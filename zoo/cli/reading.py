"""The options with which every command reads a file.

pandas is imported only when a file is read, so that ``zoo --help`` answers at once.
"""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any

from zoo.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from zoo.series.calendar import Calendar

_KEEP_THE_STEP = "--aggregate none keeps the step of the file."
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
# Each key is an argument of `zoo.read_series`.
_OPTIONS: dict[str, dict[str, Any]] = {
    "column": {"metavar": "NAME", "help": "the column, variable or table, if there are several"},
    "station": {"metavar": "ID", "help": "the station or posto, if there are several"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook, if there are several"},
    "date_column": {"metavar": "NAME", "help": "the column of dates, or YEAR,MONTH,DAY"},
    "dayfirst": {"action": "store_const", "const": True, "help": "01/02/1931 is in February"},
    "first_year": {"type": int, "metavar": "YEAR", "help": "where two-digit years or a vazoes.dat begin"},
    "water_year": {"choices": ("start", "end"), "help": "the year by which a water year is labelled"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "delimiter": {
        "type": lambda name: _DELIMITERS.get(name, name),
        "metavar": "NAME",
        "help": "comma, semicolon, tab, space or |",
    },
    "encoding": {"metavar": "NAME", "help": "the encoding of the text, such as cp1251"},
    "missing": {"action": "append", "metavar": "CODE", "help": "a further code for a gap; may be repeated"},
    "postos": {"type": int, "metavar": "N", "help": "the postos in a vazoes.dat: 320 or 600"},
    "units": {"metavar": "TEXT", "help": "the units to show; values are not converted"},
    "kind": {
        "choices": ("rate", "amount", "state", "cumulative", "maximum", "minimum"),
        "help": "what the values are, which decides how they are aggregated and whether they have a volume",
    },
    "aggregate": {
        "choices": ("day", "month", "year", "none"),
        "help": "the step to aggregate to (default: month when a model is given a daily record, else none)",
    },
    "how": {"choices": ("mean", "sum", "max", "min"), "help": "how to aggregate (default: by the kind)"},
    "coverage": {"type": float, "metavar": "SHARE", "help": "how much of a period needs values (default: 1)"},
    "year_start": {"type": int, "metavar": "MONTH", "help": "the month in which years begin (default: 1)"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the reading options to a command."""
    group = parser.add_argument_group("reading the file", "Needed only where a message asks for one.")
    for name, settings in _OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)
        if name == "dayfirst":
            group.add_argument(
                "--monthfirst", dest=name, action="store_const", const=False, help="01/02/1931 is in January"
            )


def options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the reading options that were given, as `zoo.read_series` takes them."""
    given = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    if args.aggregate == "none":
        del given["aggregate"]
    return given


def read(args: argparse.Namespace, *, for_model: bool, step: Calendar | None = None) -> pd.Series:
    """Read the one series in ``args.file``, as `read_table` does."""
    return read_table(args, for_model=for_model, step=step).iloc[:, 0]


def read_table(
    args: argparse.Namespace, *, for_model: bool, step: Calendar | None = None, many: bool = False
) -> pd.DataFrame:
    """Read one or `many` series. For a model, a daily or finer record becomes monthly by default.

    A lone row is taken as one `step`, if that is known.
    """
    from zoo.io.reading.pipeline import read_contents, year_origin
    from zoo.io.reading.request import Request
    from zoo.series.aggregation import DAY, STEPS

    request = Request(args.file, **options(args), step=step, many=many)
    with request.reporting():
        contents = read_contents(request)
        duration = contents.step.duration
        if for_model and args.aggregate is None and duration is not None and duration <= DAY:
            try:
                contents = contents.aggregated(STEPS["month"], year_origin(request), request)
            except DataError as error:
                raise DataError(f"{error} {_KEEP_THE_STEP}") from None
            request.notes[-1] += f" {_KEEP_THE_STEP}"
        return contents.to_frame()


def read_drivers(path: str | os.PathLike[str], like: pd.Series, *, rain: bool) -> pd.DataFrame:
    """Read a file of regressors or of rain, and bring it to the step of `like`.

    Rows beyond the end of `like` are kept, as a forecast needs them.
    """
    from zoo.io.reading.pipeline import read_contents
    from zoo.io.reading.request import Request
    from zoo.series.calendar import regularise

    regular, step = regularise(like)
    request = Request(path, many=True, rain=rain, step=step)
    with request.reporting():
        try:
            return read_contents(request).aggregated(step, regular.index[0], request).to_frame()
        except DataError as error:
            if "(--" not in str(error):
                raise
            raise DataError(
                f"{error} Reading options apply to the main file only, so first tidy this one: "
                "zoo read FILE [options] > tidy.csv"
            ) from None
