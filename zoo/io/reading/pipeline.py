"""Take a file through every stage of reading."""

from dataclasses import dataclass, replace

import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.agencies.ghcn import read_ghcn
from zoo.io.reading.agencies.grdc import read_grdc
from zoo.io.reading.agencies.hidroweb import read_hidroweb
from zoo.io.reading.agencies.nrfa import read_nrfa
from zoo.io.reading.agencies.ons import read_newave, read_ons_table
from zoo.io.reading.agencies.psl import read_psl
from zoo.io.reading.agencies.usgs import read_rdb
from zoo.io.reading.agencies.zrxp import read_zrxp
from zoo.io.reading.grid import Grid, split_text
from zoo.io.reading.layouts.columns import read_columns
from zoo.io.reading.layouts.days import read_days
from zoo.io.reading.layouts.months import read_months
from zoo.io.reading.layouts.years import with_years_in_rows
from zoo.io.reading.legend import quantity_of
from zoo.io.reading.netcdf import NETCDF, read_netcdf
from zoo.io.reading.preamble import set_preamble_aside
from zoo.io.reading.readings import Readings, on_regular_axis
from zoo.io.reading.request import Request, option
from zoo.io.reading.sections import choose_table
from zoo.io.reading.source import decode, load
from zoo.io.reading.spaced import cut_at_fixed_widths
from zoo.io.reading.table import find_table
from zoo.io.reading.units import split_heading
from zoo.io.reading.workbook import WORKBOOKS, read_workbook
from zoo.series.aggregation import STEPS, aggregate
from zoo.series.calendar import Calendar, list_labels
from zoo.series.quantity import Quantity, increments

# Each is tried in turn. A table that none of them takes has a row for each date.
_AGENCIES = (read_hidroweb, read_rdb, read_grdc, read_ghcn, read_zrxp, read_nrfa, read_psl, read_ons_table)
_LAYOUTS = (read_days, read_months)


@dataclass(frozen=True)
class Contents:
    """The series in a file, on one regular axis. `doubts` holds those whose kind is not sure, and why."""

    values: pd.DataFrame
    step: Calendar
    quantities: dict[str, Quantity]
    doubts: dict[str, str]
    spans: pd.Series | None = None

    def aggregated(self, target: Calendar, origin: pd.Timestamp, request: Request) -> "Contents":
        """Aggregate to periods of which one begins at `origin`, unless the step is that already."""
        values, quantities = self.values.copy(deep=False), dict(self.quantities)
        for name, quantity in self.quantities.items():
            if quantity.kind == "cumulative" and not request.how:
                values[name], quantities[name] = increments(values[name]), quantity._replace(kind="amount")
        if target == self.step:
            return replace(self, values=values, quantities=quantities)
        if self.doubts and not request.how:
            conflicts = [name for name, doubt in self.doubts.items() if doubt == "conflicting"]
            names = list_labels(pd.Index(conflicts or [*self.doubts]), 3)
            doubt = f"whether {names} is a flow, rain or a state. Set {option('kind')} or {option('how')}."
            if conflicts:
                raise DataError(f"Its words conflict on {doubt}")
            request.note(f"It does not say {doubt}")
        how = [request.how or quantity.statistic(self.step) for quantity in quantities.values()]
        values = aggregate(values, self.step, target, origin, how, self.spans, request.coverage, request.note)
        after = {name: quantities[name].after(by, self.step) for name, by in zip(values, how, strict=True)}
        return Contents(values, target, after, {})

    def to_frame(self) -> pd.DataFrame:
        """Return the values, with the units and the kind that all share. Such units leave the headings."""
        frame = self.values.rename_axis(columns=None)
        shared = set.intersection(*(set(quantity.attrs.items()) for quantity in self.quantities.values()))
        # A guess at the kind serves to aggregate, but is not kept as if it were known.
        frame.attrs = {key: value for key, value in sorted(shared) if key == "units" or not self.doubts}
        bare = [split_heading(name)[0] for name in frame]
        return frame.set_axis(bare, axis=1) if "units" in frame.attrs and pd.Index(bare).is_unique else frame


def read_contents(request: Request) -> Contents:
    """Read a file, and aggregate it if that is asked for."""
    source = open_file(request)
    if isinstance(source, Grid):
        readings = _read_grid(source, request)
    else:
        readings = (read_netcdf if source.startswith(NETCDF) else read_newave)(source, request)
    values, step = on_regular_axis(readings, request)
    if request.rain:
        _refuse_negative(values)
    quantities, doubts = {}, dict[str, str]()
    for name, column in values.items():
        heading = name if readings.stations is None else readings.values.columns[0]
        quantities[name], doubt = quantity_of(heading, column, step, readings, request)
        doubts |= {name: doubt} if doubt else {}
        if quantities[name].kind == "cumulative" and not request.kind:
            request.note(
                f"'{heading}' is a running total, so aggregating it adds up its increments. "
                f"If it is not, set {option('kind', 'amount')}."
            )
    contents = Contents(values, step, quantities, doubts, readings.spans)
    if request.aggregate is None:
        return contents
    return contents.aggregated(STEPS[request.aggregate], year_origin(request), request)


def year_origin(request: Request) -> pd.Timestamp:
    """Return a date on which a day, a month and one of the user's years all begin."""
    return pd.Timestamp(2000, request.year_start, 1)


def open_file(request: Request) -> Grid | bytes:
    """Return the rows of a text file or a workbook, or the bytes of any other file."""
    content = load(request.path)
    if content.startswith(WORKBOOKS):
        source: Grid | bytes = read_workbook(content, request)
    elif request.sheet is not None:
        raise DataError(f"It is not a workbook, so it has no sheets. Leave out {option('sheet')}.")
    else:
        text = None if content.startswith(NETCDF) else decode(content, request)
        source = content if text is None else cut_at_fixed_widths(split_text(text, request))
    if isinstance(source, Grid) and not source.rows:
        raise DataError("It is empty. Check that the export or download finished.")
    return source


def _read_grid(grid: Grid, request: Request) -> Readings:
    for reader in _AGENCIES:
        if readings := reader(grid, request):
            return readings
    grid, request = choose_table(set_preamble_aside(with_years_in_rows(grid), request), request)
    table = find_table(grid, request)
    for layout in _LAYOUTS:
        if readings := layout(table, request):
            return readings
    return read_columns(table, request)


def _refuse_negative(rain: pd.DataFrame) -> None:
    for name, values in rain.items():
        if len(negative := values[values < 0]):
            raise DataError(
                f"Rain is negative ({negative.iloc[0]:g}) at gauge {name} on {list_labels(negative.index)}. "
                f"Correct it or, if it marks a gap, name it with {option('missing')}."
            )
