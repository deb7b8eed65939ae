"""Dated values as a file gave them, and how they are put on a regular axis."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError
from zoo.io.reading.codes import without_codes
from zoo.io.reading.dates import ORDER_OPTIONS
from zoo.io.reading.limits import require_within
from zoo.io.reading.request import Request, option, plural
from zoo.series.aggregation import is_occasional, trimmed
from zoo.series.calendar import Calendar, label, list_labels, regularise
from zoo.series.zones import standard_time


@dataclass(frozen=True)
class Readings:
    """Values in the order of the file, where a date may be absent or repeated.

    Attributes
    ----------
    values
        Floats, with a column for each heading that was asked for.
    lines
        The line of the file that gave each row.
    stations
        The station of each row, where several share one column of values.
    units
        The units of the values, where the format gives them and not the headings.
    title
        What the file says of itself, which may name the variable and its units.
    variables
        What each column measures, where its heading is the name of a station.
    shared
        Whether the title also stands over series that were not read.
    spans
        The number of days that a date's value covers, where that is not one. A day that the file's calendar
        lacks covers none.
    padded
        Whether the layout has cells for times before the record begins and after it ends.
    """

    values: pd.DataFrame
    lines: NDArray[np.int64]
    stations: NDArray[np.object_] | None = None
    units: dict[str, str | None] = field(default_factory=dict)
    title: list[str] = field(default_factory=list)
    variables: dict[str, str] = field(default_factory=dict)
    shared: bool = False
    spans: pd.Series | None = None
    padded: bool = False


def on_regular_axis(readings: Readings, request: Request) -> tuple[pd.DataFrame, Calendar]:
    """Return one row for each step, with NaN in the gaps. A few uneven readings a month keep their dates."""
    time = standard_time(readings.values.index, readings.stations, request.note)
    readings = replace(readings, values=readings.values.set_axis(time))
    frame = _one_row_a_date(readings, request).sort_index()
    variable = [] if readings.stations is None else [str(readings.values.columns[0])]
    variable += [*readings.variables.values()] if len({*readings.variables.values()}) == 1 else []
    frame = without_codes(frame, " ".join(variable + readings.title * (not readings.shared)), request)
    empty = frame.columns[frame.isna().all()]
    if len(empty) == frame.shape[1]:
        raise DataError(
            f"It holds no values under {list_labels(empty)}: all are empty or missing. Check the export."
        )
    if len(empty):
        request.note(f"Left out, for holding no values: {list_labels(empty)}.")
        frame = frame.drop(columns=empty)
    if readings.padded:
        frame = trimmed(frame)
    _refuse_misdated(frame.index)
    if len(frame) == 1 and request.step:
        return _one_step(frame, request.step, request), request.step
    try:
        rows, calendar = regularise(pd.Series(np.arange(len(frame), dtype=float), index=frame.index))
    except DataError as error:
        if not is_occasional(usual := frame.index.diff().to_series().median()):
            raise
        if request.aggregate not in ("month", "year"):
            raise DataError(f"{error} Or combine them with {option('aggregate', 'month')}.") from None
        return frame, Calendar(duration=usual)
    require_within("values in the result", len(rows) * frame.shape[1])
    if len(absent := rows.index[rows.isna()]):
        request.note(
            f"{plural(len(absent), calendar.unit)} with no row became gaps: {list_labels(absent, 3)}."
        )
        _note_regular_gaps(rows, request)
    return frame.set_axis(rows.dropna().index).reindex(rows.index), calendar


def _one_step(row: pd.DataFrame, step: Calendar, request: Request) -> pd.DataFrame:
    """Date a lone row as a record of that `step` would. A month is dated at its start, middle or end."""
    date = row.index[0]
    if step.months and isinstance(date, pd.Timestamp):
        if date.day not in (1, 14, 15, 16) and date.day < 28:
            raise DataError(
                f"Its one row is dated {label(date)}, and the record has a value each {step.unit}. Give the "
                f"value of the whole {step.unit}, dated on its first day."
            )
        pair = pd.Series(0.0, [date, date + pd.DateOffset(months=step.months)])
        row = row.set_axis(regularise(pair)[0].index[:1])
    request.note(f"Its one row, at {label(date)}, is taken as a whole {step.unit}.")
    return row


def _note_regular_gaps(rows: pd.Series, request: Request) -> None:
    """Point out gaps of one length that fill most of the record, as a misread part of the date makes."""
    steps = np.diff(np.flatnonzero(rows.notna()))
    gaps = steps[steps > 1]
    if len(gaps) > 1 and gaps.sum() > len(rows) / 2 and gaps.min() > max(0.8 * gaps.max(), 3):
        request.note(
            "Long gaps recur regularly and fill most of the record. Unless the gauge is seasonal, a part of "
            "the date was misread: name the columns of the year, month and day with "
            f"{option('date_column', 'Y,M,D')}."
        )


def _one_row_a_date(readings: Readings, request: Request) -> pd.DataFrame:
    frame = readings.values
    if readings.stations is not None:
        frame = frame.set_axis(pd.MultiIndex.from_arrays([frame.index, readings.stations]))
    if (repeated := frame.index.duplicated()).any():
        groups = pd.factorize(frame.index)[0]
        firsts = np.flatnonzero(~repeated)[groups]
        values = frame.to_numpy()
        differ = ((values != values[firsts]) & ~(np.isnan(values) & np.isnan(values[firsts]))).any(axis=1)
        if differ.any():
            row = int(differ.argmax())
            raise DataError(
                f"It has conflicting duplicates: lines {readings.lines[firsts[row]]} and "
                f"{readings.lines[row]} give different values for {label(readings.values.index[row])}. "
                "Keep one row for each date or, if another column "
                f"holds the dates, name it with {option('date_column')}."
            )
        request.note(
            f"Left out {plural(int(repeated.sum()), 'exact duplicate')} of earlier dates and values."
        )
        frame = frame[~repeated]
    if readings.stations is None:
        return frame
    stations = pd.unique(readings.stations)
    require_within("stations", len(stations))
    require_within("values in the result", len(stations) * readings.values.index.nunique())
    return frame.iloc[:, 0].unstack()[stations]


def _refuse_misdated(index: pd.Index) -> None:
    """Refuse the patterns that a slip in the dates makes, and that would otherwise pass for long gaps."""
    if len(index) < 13 or not isinstance(index, pd.DatetimeIndex):
        return
    if (
        index.month.max() == 1
        and index.day.max() == 12
        and index[0].year != index[-1].year
        and index.day.nunique() > 6
    ):
        raise DataError(
            "Every date is one of 1 to 12 January, so day and month seem to be swapped. "
            f"Correct the dates, or set {ORDER_OPTIONS}."
        )
    rest = max(index[-2] - index[1], pd.Timedelta(days=30 * 365))
    for stray, neighbour in (index[:2], index[:-3:-1]):
        if abs(stray - neighbour) > rest:
            raise DataError(
                f"{label(stray)} stands far from all other dates, the nearest being {label(neighbour)}. "
                "Correct its year, or remove its row."
            )
