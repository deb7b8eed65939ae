"""A USGS file of annual peaks, with its codes as bounds."""

from functools import partial

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.io.reading.numbers import parse_numbers, without_thousands
from zoo.io.reading.request import Request
from zoo.io.reading.table import Table
from zoo.series.calendar import list_labels
from zoo.series.extremes import Threshold

_LEFT_OUT = {"3": "came from a dam's failure", "O": "were measured by chance, outside the regular record"}
_BOUNDS = {"4": "were under the least flow that the gauge records", "8": "were greater than their values"}
_KEPT = {
    "1": "are daily means, which lie below the peaks",
    "2": "are estimates",
    "5": "were affected by regulation or diversion to an unknown degree",
    "6": "were affected by regulation or diversion",
    "9": "came from snowmelt, a hurricane, an ice jam or a debris dam",
    "A": "have an uncertain year",
    "C": "were affected by towns, mining, farming or changes to the channel",
}
_HISTORIC = {"7": "are historic, and so were recorded because they were large"}
_WATER_YEAR = 10


def note_peak_codes(cells: pd.DataFrame, request: Request) -> None:
    """Say what the codes mean, for a series that keeps every peak as it stands."""
    cells = cells.reindex(columns=["peak_dt", "peak_cd"], fill_value="")
    changed = _LEFT_OUT | _BOUNDS | _HISTORIC
    codes = _codes(cells).set_axis(cells["peak_dt"])
    _note(codes, changed | _KEPT, "kept as they stand", request)
    if codes.explode().isin(changed).any():
        request.note("For a frequency analysis use zoo.read_extremes, which turns such codes into bounds.")


def peak_bounds(table: Table, request: Request) -> pd.DataFrame:
    """Return each water year's ``lower`` and ``upper``, whether it is ``historic``, and any ``since``.

    ``since`` is the year since which the peak is said to be the highest.
    """
    cells = table.cells.reindex(columns=["peak_dt", "peak_va", "peak_cd", "year_last_pk"], fill_value="")
    flows = parse_numbers(table, ["peak_va"], without_thousands(request, cells[["peak_va"]]))[:, 0]
    # A day or a month that is not known is written as 00, or is left out.
    dates = cells["peak_dt"].str.extract(r"^(\d{4})(?:-(\d\d)(?:-\d\d)?)?$").astype(float)
    if len(undated := cells.index[dates[0].isna()]):
        raise DataError(
            f"Line {undated[0]} has the date '{cells['peak_dt'][undated[0]]}'. Write it as in 1955-08-19, or "
            "download the file again."
        )
    years = pd.Index(dates[0] + (dates[1] >= _WATER_YEAR), np.int64, name="year")
    codes = _codes(cells).set_axis(years)
    has = partial(_has, codes)
    for outcome, meanings in {"left out": _LEFT_OUT, "taken as bounds": _BOUNDS, "kept": _KEPT}.items():
        _note(codes, meanings, outcome, request)
    if len(blank := years[np.isnan(flows)]):
        request.note(f"Years with no flow in the file were left out: {list_labels(blank)}.")
    flows = np.where(has("3") | has("O"), np.nan, flows)
    columns = {
        "lower": np.where(has("4"), 0 * flows, flows),
        "upper": np.where(has("8"), flows + np.inf, flows),
        "historic": has("7").to_numpy(),
        "since": pd.to_numeric(cells["year_last_pk"], errors="coerce").to_numpy(),
    }
    peaks = pd.DataFrame(columns, years).sort_values(["year", "lower"], na_position="first")
    if len(twice := peaks.index[peaks.index.duplicated()]):
        request.note(f"Of several peaks in one water year, the largest was kept: {list_labels(twice)}.")
    return peaks[~peaks.index.duplicated(keep="last")]


def implied_thresholds(peaks: pd.DataFrame, request: Request) -> list[Threshold]:
    """Return what the historic peaks imply of the years without one.

    Such a peak was recorded because it was large. Among the gauged years alone, it would seem too common.
    """
    known = peaks.dropna(subset="lower")
    gauged, historic = known.index[~known["historic"]], known[known["historic"]]
    found: list[Threshold] = []
    for place, floods in historic.groupby(gauged.searchsorted(historic.index)):
        first = gauged[place - 1] + 1 if place else floods.index[0]
        found.append(
            (first, gauged[place] - 1 if place < len(gauged) else floods.index[-1], floods["lower"].min())
        )
    found += [
        (int(row.since) + 1, row.Index - 1, row.upper) for row in known.dropna(subset="since").itertuples()
    ]
    found = [
        (a, b, flow) for a, b, flow in found if 0 < flow < np.inf and set(range(a, b + 1)) - set(peaks.index)
    ]
    if len(historic) or found:
        periods = "; ".join(f"under {flow:g} from {first} to {last}" for first, last, flow in found)
        request.note(
            f"Historic peaks (code 7): {list_labels(historic.index) or 'none'}. Years that the file lacks "
            f"are taken as {periods or 'unknown'}. If you know better, give thresholds= (--threshold)."
        )
    return found


def _codes(cells: pd.DataFrame) -> pd.Series:
    return cells["peak_cd"].str.upper().str.findall("[0-9]|B[DM]|[A-Z]")


def _has(codes: pd.Series, code: str) -> pd.Series:
    return codes.map(lambda found: code in found)


def _note(codes: pd.Series, meanings: dict[str, str], outcome: str, request: Request) -> None:
    for code, meaning in meanings.items():
        if len(flagged := codes.index[_has(codes, code)]):
            request.note(f"Peaks that {meaning} (code {code}) were {outcome}: {list_labels(flagged)}.")
