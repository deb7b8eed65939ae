"""NetCDF 3 and 4: variables along time, for one station or along a dimension of stations."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.errors import DataError
from zoo.io.reading.codes import CODES, note_gaps
from zoo.io.reading.dates import assemble
from zoo.io.reading.grid import Row
from zoo.io.reading.isolated import run_isolated
from zoo.io.reading.legend import units_in
from zoo.io.reading.limits import require_within
from zoo.io.reading.numbers import code_value
from zoo.io.reading.readings import Readings
from zoo.io.reading.request import Request, choose, matching, option
from zoo.io.reading.table import Table
from zoo.io.reading.timing import time_of
from zoo.io.reading.units import as_units
from zoo.io.reading.words import BOOKKEEPING, DATE_PARTS, NAME, fold, role
from zoo.series.record import Floats
from zoo.series.zones import local_days

NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
# What the format puts in the cells that were never written, where a variable names no fill value.
_UNWRITTEN = {"i2": -32767, "u2": 65535, "i4": -2147483647, "f4": 15.0 * 2**119, "f8": 15.0 * 2**119}
_ZONE = re.compile(r"(:[\d.]+ ?| )(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?$")

type _Variables = dict[str, xr.Variable]


def read_netcdf(content: bytes, request: Request) -> Readings:
    """Read the chosen variable at the chosen station, or all the variables or all the stations."""
    data = run_isolated("NetCDF file", content)
    if any({"sample_dimension", "instance_dimension"} & set(item.attrs) for item in data.variables.values()):
        raise DataError("Its stations share one ragged array. Save them along a dimension, or as CSV.")
    try:
        return _read(dict(data.variables), _text(data.attrs.get("Units", "")), request)
    except DataError:
        raise
    except (ValueError, TypeError, OverflowError, LookupError) as error:
        raise DataError(f"Its dates or attributes are damaged ({error}). Get a new copy.") from error


def _read(variables: _Variables, all_units: str, request: Request) -> Readings:
    clock = _time_variable(variables, request)
    along = variables[clock].dims[0]
    require_within("time steps", variables[clock].size)
    names = _series(variables, clock)
    if request.column is not None or not request.many or any(len(variables[name].dims) > 1 for name in names):
        described = [name for name in names if matching(_descriptions(variables[name]), request.column or "")]
        exact = request.column is None or matching(names, request.column) or len(described) != 1
        names = [choose("column", names, request.column)] if exact else described
    first = variables[names[0]]
    if len(first.dims) > 2:
        raise DataError(
            f"'{names[0]}' is a grid along {', '.join(map(str, first.dims))}, and not a record at stations. "
            "Take out a point or the mean over a basin first, for example with xarray."
        )
    across = next((str(dim) for dim in first.dims if dim != along), None)
    places, stations = _stations(variables, across, first, request)
    if across is None:
        values = np.column_stack([_numbers(variables[name], request) for name in names])
        headings = names
    else:
        values = _numbers(first.transpose(along, across)[:, places], request)
        headings = stations if request.many else [f"{stations[0]} {names[0]}"]
        names = names * len(headings)
    named = dict(zip(headings, names, strict=True))
    units = {heading: _units(name, variables[name], all_units) for heading, name in named.items()}
    about = {heading: _about(name, variables[name]) for heading, name in named.items()}
    frame = pd.DataFrame(values, index=_dates(variables, clock, request), columns=headings)
    spans = None
    if _attr(variables[clock], "calendar").lower() in ("noleap", "365_day"):
        spans = pd.Series(0, pd.date_range(frame.index.min(), frame.index.max() + pd.Timedelta(days=1)))
        spans = spans[(spans.index.month == 2) & (spans.index.day == 29)]
    return Readings(frame, np.arange(1, len(frame) + 1), units=units, variables=about, spans=spans)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip("\0 ")
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _attr(item: xr.Variable, name: str) -> str:
    return _text(item.attrs.get(name, ""))


def _decoded(item: xr.Variable, *keys: str) -> np.ndarray:
    """Apply some of a variable's attributes, as the CF conventions say."""
    coded = xr.Variable(item.dims, item.values, {key: item.attrs[key] for key in keys if key in item.attrs})
    dates = xr.coders.CFDatetimeCoder(use_cftime=True)
    return xr.decode_cf(xr.Dataset({"coded": coded}), decode_times=dates)["coded"].to_numpy()


def _about(name: str, item: xr.Variable) -> str:
    extreme = re.findall(r"time: (m(?:ax|in)imum)", _attr(item, "cell_methods"))
    return " ".join([name, *_descriptions(item), *extreme])


def _descriptions(item: xr.Variable) -> list[str]:
    return [text for name in ("long_name", "standard_name") if (text := _attr(item, name))]


def _time_variable(variables: _Variables, request: Request) -> str:
    lines = [name for name, item in variables.items() if len(item.dims) == 1 and item.values.size]
    if request.date_column is not None:
        return choose("variable", lines, request.date_column, "date_column")
    found = [name for name in lines if " since " in _attr(variables[name], "units")]
    found = [name for name in found if not BOOKKEEPING.search(name)]
    found = found or [name for name in lines if role(name) in ("date", "step", "year")]
    found = [name for name in found if variables[name].dims == (name,)] or found
    if not found:
        raise DataError(f"No variable holds several dates. Name one that does with {option('date_column')}.")
    return choose("time variable", found, None, "date_column")


def _series(variables: _Variables, clock: str) -> list[str]:
    """Return the variables that hold measurements through time."""
    helpers = {clock, *(name for item in variables.values() for name in _attr(item, "bounds").split())}
    names = [
        name
        for name, item in variables.items()
        if variables[clock].dims[0] in item.dims
        and item.values.dtype.kind in "iuf"
        and name not in helpers
        and role(name) not in ("flag", *DATE_PARTS)
        and "flag_meanings" not in item.attrs
        and " since " not in _attr(item, "units")
        and not re.search(r"_(bnds|bounds)$", name)
    ]
    if not names:
        raise DataError("It has dates but no variable of numbers along them. Check the export.")
    return names


def _stations(
    variables: _Variables, across: str | None, series: xr.Variable, request: Request
) -> tuple[list[int], list[str]]:
    """Return the places of the stations to read, and their labels. Any of a station's labels chooses it."""
    dims = () if across is None else (across,)
    marked = [name for name, item in variables.items() if "cf_role" in item.attrs]
    labels = {
        name: [_text(label) for label in item.values.ravel().tolist()]
        for name, item in variables.items()
        if item.dims == dims
        and (name in (across, *marked) or role(name) == "station" or item.dtype.kind in "SUO")
    }
    order = sorted(labels, key=lambda name: (name not in marked, name != across, bool(re.search(NAME, name))))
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


def _numbers(item: xr.Variable, request: Request) -> Floats:
    """Unpack stored values, with NaN for each that is a fill value or outside the valid range."""
    stored = _decimal(_decoded(item, "_Unsigned"))
    values = _decimal(_decoded(item, "_Unsigned", "scale_factor", "add_offset"))
    fill = item.attrs.get("_FillValue", _UNWRITTEN.get(item.dtype.str[1:], []))
    fills = np.r_[fill, item.attrs.get("missing_value", [])]
    with np.errstate(over="ignore"):
        absent = np.isin(item.values, fills.astype(item.dtype if item.dtype.kind == "f" else float))
    bounds = item.attrs.get("valid_range", [item.attrs.get(f"valid_{end}", np.nan) for end in ("min", "max")])
    low, high = (_decimal(np.ravel(bound))[0] for bound in bounds)
    # The convention gives the range as stored. Some files give it unpacked, and most values would then fail.
    outside, unpacked = (((numbers < low) | (numbers > high)) & ~absent for numbers in (stored, values))
    absent |= unpacked if unpacked.sum() < (~absent).sum() / 2 < outside.sum() else outside
    absent |= np.isinf(values) | np.isin(values, [*CODES, *map(code_value, request.codes)])
    counts = pd.Series(stored[absent]).value_counts(dropna=False)
    note_gaps(Counter({f"{code:g}": count for code, count in counts.items()}), request)
    return np.where(absent, np.nan, values)


def _decimal(values: np.ndarray) -> Floats:
    """Widen to double precision, so that 2.31 in single precision becomes 2.31 and not 2.3099999."""
    if values.dtype.kind != "f" or values.dtype.itemsize != 4:
        return values.astype(float)
    distinct, places = np.unique(values, return_inverse=True)
    return np.fromiter(map(float, map(str, distinct)), float, len(distinct))[places].reshape(values.shape)


def _units(name: str, item: xr.Variable, all_units: str) -> str | None:
    """Return the units of a variable. Caravan lists them in one attribute of the file, a line for each."""
    if stated := _attr(item, "units"):
        return as_units(stated) or stated
    for key, _, text in (line.partition(":") for line in re.split(r"\n|\\n", all_units)):
        if key.strip() and f"{fold(name)} ".startswith(f"{fold(key)} "):
            return as_units(text) or units_in([text])
    return None


def _dates(variables: _Variables, clock: str, request: Request) -> pd.Index:
    """Return the date of each step: its start, if the file gives bounds."""
    item = variables[clock]
    units, calendar = _attr(item, "units"), _attr(item, "calendar").lower() or "standard"
    if " since " not in units:
        rows = [Row(line, [_text(value)]) for line, value in enumerate(item.values.tolist(), 1)]
        return time_of(Table.of([clock], rows, [], None), request)[0]
    steps = item.values.astype(float)
    if (bounds := variables.get(_attr(item, "bounds"))) is not None and bounds.shape == (len(steps), 2):
        steps = bounds.values.min(axis=1).astype(float)
    if not np.isfinite(steps).all():
        raise ValueError("a date is missing")
    # The dates stay in the zone of their origin, as UTC would put a midnight in the day before.
    step, _, origin = _ZONE.sub(r"\1", units).strip().partition(" since ")
    if months := {"month": 1, "year": 12}.get(step.strip().lower().removesuffix("s")):
        # Months of thirty days are all of one length, so they can be counted.
        steps, step, calendar = 30 * np.floor(steps * months + 1e-6), "days", "360_day"
    coded = xr.Variable("step", steps, {"units": f"{step} since {origin}", "calendar": calendar})
    times = xr.CFTimeIndex(_decoded(coded, "units", "calendar"))
    year, month, day = times.year, times.month, times.day
    second = np.round(3600 * times.hour + 60 * times.minute + times.second + times.microsecond / 1e6)
    monthly = len(np.unique(12 * year + month)) == len(times) and np.ptp(day) <= 3
    days = assemble(year, month, np.minimum(day, 28) if monthly else day)
    if np.isnat(days).any():
        raise DataError(f"Its calendar, {calendar}, has days that do not exist. Save it by months.")
    dates = pd.DatetimeIndex(days + second.astype("timedelta64[s]"))
    if (local := local_days(dates, False, request.note)) is not None:
        return local
    return dates.normalize() if dates.normalize().is_unique else dates
