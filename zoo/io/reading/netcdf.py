"""NetCDF 3 and 4: variables along time, for one station or along a dimension of stations."""

import re
from collections import Counter
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.codes import CODES, note_gaps
from zoo.io.reading.dates import assemble
from zoo.io.reading.grid import Row
from zoo.io.reading.isolated import run_isolated
from zoo.io.reading.limits import require_within
from zoo.io.reading.numbers import code_value
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, choose, matching, option
from zoo.io.reading.table import Table
from zoo.io.reading.timing import time_of
from zoo.io.reading.units import as_units, units_in_title
from zoo.io.reading.words import BOOKKEEPING, DATE_PARTS, NAME, fold, role
from zoo.series.record import Floats

NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
# What the format puts in the cells that were never written, where a variable names no fill value.
_UNWRITTEN = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


class _Variable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]

    def text(self, attribute: str) -> str:
        return _text(self.attrs.get(attribute, ""))

    def numbers(self, attribute: str, unset: float | list[float] = np.nan) -> Floats:
        return _decimal(np.ravel(self.attrs.get(attribute, unset)))


def read_netcdf(content: bytes, request: Request) -> Readings:
    """Read the chosen variable at the chosen station, or all the variables or all the stations."""
    about, stored = run_isolated("NetCDF file", content)
    variables = {name: _tidy(_Variable(*item)) for name, item in stored.items()}
    if any({"sample_dimension", "instance_dimension"} & set(item.attrs) for item in variables.values()):
        raise DataError(
            "Its stations share one ragged array. Save them along a dimension of their own, or as CSV."
        )
    try:
        return _read(variables, _text(about.get("Units", "")), request)
    except DataError:
        raise
    except (ValueError, TypeError, OverflowError, LookupError) as error:
        raise DataError(f"Its dates or attributes are damaged ({error}). Get a new copy.") from error


def _read(variables: dict[str, _Variable], all_units: str, request: Request) -> Readings:
    clock = _time_variable(variables, request)
    along = variables[clock].dims[0]
    require_within("lines", len(variables[clock].values))
    names = _series(variables, clock)
    if request.column is not None or not request.many or any(len(variables[name].dims) > 1 for name in names):
        described = [name for name in names if matching(_descriptions(variables[name]), request.column or "")]
        exact = request.column is None or matching(names, request.column) or len(described) != 1
        names = [choose("column", names, request.column)] if exact else described
    first = variables[names[0]]
    if len(first.dims) > 2:
        raise DataError(
            f"'{names[0]}' is a grid along {', '.join(first.dims)}, and not a record at stations. "
            "Take out a point or the mean over a basin first, for example with xarray."
        )
    across = next((dim for dim in first.dims if dim != along), None)
    places, stations = _stations(variables, across, first, request)
    if across is None:
        values = np.column_stack([_numbers(variables[name], request) for name in names])
        headings = names
    else:
        table = np.moveaxis(first.values, first.dims.index(along), 0)[:, places]
        values = _numbers(first._replace(values=table), request)
        headings = stations if request.many else [f"{stations[0]} {names[0]}"]
        names = names * len(headings)
    units = {
        heading: _units(name, variables[name], all_units)
        for heading, name in zip(headings, names, strict=True)
    }
    frame = pd.DataFrame(values, index=_dates(variables, clock, request), columns=headings)
    title = [names[0], *_descriptions(first)] if len(set(names)) == 1 else []
    return Readings(frame, np.arange(1, len(frame) + 1), units=units, title=title)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip("\0 ")
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _tidy(item: _Variable) -> _Variable:
    """Join arrays of letters into strings, and drop the dimensions that have one entry."""
    dims, values = item.dims, np.asarray(item.values)
    if values.dtype == "S1" and values.ndim and values.size:
        dims, values = dims[:-1], np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    dims = tuple(dim for dim, size in zip(dims, values.shape, strict=False) if size != 1)
    return _Variable(dims, values.squeeze().astype(values.dtype.newbyteorder("=")), item.attrs)


def _descriptions(item: _Variable) -> list[str]:
    return [text for name in ("long_name", "standard_name") if (text := item.text(name))]


def _time_variable(variables: dict[str, _Variable], request: Request) -> str:
    lines = [name for name, item in variables.items() if len(item.dims) == 1 and item.values.size]
    if request.date_column is not None:
        return choose("variable", lines, request.date_column, "date_column")
    found = [
        name for name in lines if " since " in variables[name].text("units") and not BOOKKEEPING.search(name)
    ]
    found = found or [name for name in lines if role(name) in ("date", "step", "year")]
    found = [name for name in found if variables[name].dims == (name,)] or found
    if not found:
        raise DataError(
            f"No variable holds two or more dates. Name the one that does with {option('date_column')}."
        )
    return choose("time variable", found, None, "date_column")


def _series(variables: dict[str, _Variable], clock: str) -> list[str]:
    """Return the variables that hold measurements through time."""
    helpers = {clock, *(name for item in variables.values() for name in item.text("bounds").split())}
    names = [
        name
        for name, item in variables.items()
        if variables[clock].dims[0] in item.dims
        and item.values.dtype.kind in "iuf"
        and name not in helpers
        and role(name) not in ("flag", *DATE_PARTS)
        and "flag_meanings" not in item.attrs
        and " since " not in item.text("units")
        and not re.search(r"_(bnds|bounds)$", name)
    ]
    if not names:
        raise DataError("It has dates but no variable of numbers along them. Check the export.")
    return names


def _stations(
    variables: dict[str, _Variable], across: str | None, series: _Variable, request: Request
) -> tuple[list[int], list[str]]:
    """Return the places of the stations to read, and their labels. Any of a station's labels chooses it."""
    dims = () if across is None else (across,)
    labels = {
        name: [_text(label) for label in item.values.ravel().tolist()]
        for name, item in variables.items()
        if item.dims == dims
        and (
            name == across
            or "cf_role" in item.attrs
            or role(name) == "station"
            or item.values.dtype.kind in "SUO"
        )
    }
    order = sorted(
        labels,
        key=lambda name: (
            "cf_role" not in variables[name].attrs,
            name != across,
            bool(re.search(NAME, name)),
        ),
    )
    count = series.values.shape[series.dims.index(across)] if across else 1
    distinct = (labels[name] for name in order if len(set(labels[name])) == count)
    ids = next(distinct, [str(number) for number in range(1, count + 1)])
    if request.station is None and request.many:
        require_within("stations", count)
        return list(range(count)), ids
    for name in order if request.station is not None else []:
        if len(found := matching(labels[name], request.station or 0)) == 1:
            place = labels[name].index(found[0])
            return [place], [ids[place]]
    station = choose("station", ids, request.station)
    return [ids.index(station)], [station]


def _numbers(item: _Variable, request: Request) -> Floats:
    """Unpack stored values, with NaN for each fill value."""
    stored = item.values
    fills = np.r_[
        item.numbers("_FillValue", _UNWRITTEN.get(stored.dtype.str[1:], np.nan)),
        item.numbers("missing_value"),
    ]
    with np.errstate(over="ignore"):
        absent = np.isin(stored, fills.astype(stored.dtype) if stored.dtype.kind == "f" else fills)
    if item.text("_Unsigned") == "true" and stored.dtype.kind == "i":
        stored = stored.view(f"u{stored.dtype.itemsize}")
    written = _decimal(stored)
    values = written * item.numbers("scale_factor", 1)[0] + item.numbers("add_offset", 0)[0]
    low, high = item.numbers("valid_range", [item.numbers("valid_min")[0], item.numbers("valid_max")[0]])
    # The convention gives the range as stored, but many files give it unpacked, and then as floats.
    floats = any(
        np.asarray(bound).dtype.kind == "f" for name, bound in item.attrs.items() if "valid_" in name
    )
    ranged = values if floats else written
    absent |= (ranged < low) | (ranged > high) | np.isinf(values)
    absent |= np.isin(values, [*CODES, *map(code_value, request.codes)])
    found, counts = np.unique(written[absent], return_counts=True)
    note_gaps(Counter({f"{code:g}": int(count) for code, count in zip(found, counts, strict=True)}), request)
    return np.where(absent, np.nan, values)


def _decimal(values: np.ndarray) -> Floats:
    """Widen to double precision, so that 2.31 in single precision becomes 2.31 and not 2.3099999."""
    if values.dtype.kind != "f" or values.dtype.itemsize != 4:
        return values.astype(float)
    distinct, places = np.unique(values, return_inverse=True)
    return np.fromiter(map(float, map(str, distinct)), float, len(distinct))[places].reshape(values.shape)


def _units(name: str, item: _Variable, all_units: str) -> str | None:
    """Return the units of a variable. Caravan lists them in one attribute of the file, a line for each."""
    if stated := item.text("units"):
        return as_units(stated) or stated
    for key, _, text in (line.partition(":") for line in re.split(r"\n|\\n", all_units)):
        if key.strip() and f"{fold(name)} ".startswith(f"{fold(key)} "):
            return as_units(text) or units_in_title([text])
    return None


def _dates(variables: dict[str, _Variable], clock: str, request: Request) -> pd.Index:
    """Return the date of each step: its start, if the file gives bounds."""
    item = variables[clock]
    units, calendar = item.text("units"), item.text("calendar").lower() or "standard"
    if " since " not in units:
        rows = [Row(line, [_text(value)]) for line, value in enumerate(item.values.tolist(), 1)]
        return time_of(Table.of([clock], rows, [], None), request)[0]
    steps = item.values.astype(float)
    if (bounds := variables.get(item.text("bounds"))) and bounds.values.shape == (len(steps), 2):
        steps = bounds.values.min(axis=1).astype(float)
    if not np.isfinite(steps).all():
        raise ValueError("a date is missing")
    step, _, origin = units.partition(" since ")
    if months := {"month": 1, "year": 12}.get(step.strip().lower().removesuffix("s")):
        # Months of thirty days are all of one length, so they can be counted.
        steps, units, calendar = np.floor(steps * months + 1e-6), f"months since {origin}", "360_day"
    times = cftime.num2date(steps, units, calendar)
    year, month, day, second = np.array(
        [
            (t.year, t.month, t.day, round(3600 * t.hour + 60 * t.minute + t.second + t.microsecond / 1e6))
            for t in times
        ]
    ).T
    monthly = len(np.unique(12 * year + month)) == len(times) and np.ptp(day) <= 3
    days = assemble(year, month, np.minimum(day, 28) if monthly else day)
    if np.isnat(days).any():
        raise DataError(
            f"Its calendar, {calendar}, has days that do not exist. Save it by months, or as CSV."
        )
    dates = pd.DatetimeIndex(days + second.astype("timedelta64[s]"))
    return dates.normalize() if dates.normalize().is_unique else dates
