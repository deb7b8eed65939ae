"""The outlooks that past years would have had, and how they fared."""

import calendar
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import batched
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scoringrules
import xarray as xr

from zoo.core.outlook import FEWEST_YEARS, Outlook, gauged
from zoo.core.sites.data import SiteData
from zoo.core.spec import Spec, require_spec
from zoo.errors import DataError, require_count, warn
from zoo.forecasting.backtest import backtest, start_position
from zoo.forecasting.site import skill_error
from zoo.sampling.run import resolve_seed
from zoo.series.calendar import list_labels
from zoo.series.record import Record, SeriesLike
from zoo.series.window import WindowLike, in_earlier_years, month_number, window_dates

_TERCILES = ("low", "middle", "high")
_CHANCES = (0, 0.2, 0.4, 0.6, 0.8, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """The result of `zoo.hindcast`. It prints its `scores`.

    Attributes
    ----------
    table
        For each month of issue and each year in which the window ends: the figures of that outlook, what was
        ``observed`` and in which ``tercile``, and the ``crps`` of the outlook and of climatology.
    future_x
        Whether each outlook was given the drivers that followed.
    """

    table: pd.DataFrame
    future_x: bool

    @property
    def scores(self) -> pd.DataFrame:
        """For each month of issue, the ``skill`` against climatology with its ``standard_error``.

        The ``coverage`` is that of the 80% interval. A tenth of the years should lie ``below`` it, and a
        tenth ``above``.
        """
        scores = {}
        for issued, rows in self.table.groupby("issued", sort=False):
            ours, theirs, came = rows["crps"], rows["climatology_crps"], rows["observed"]
            below, above = (came < rows["exceedance_90"]).mean(), (came > rows["exceedance_10"]).mean()
            scores[issued] = {
                "skill": 1 - ours.sum() / theirs.sum() if theirs.sum() > 0 else math.nan,
                "standard_error": skill_error(ours, theirs),
                "coverage": 1 - below - above,
                "below": below,
                "above": above,
                "years": len(rows),
            }
        return pd.DataFrame.from_dict(scores, orient="index").rename_axis("issued")

    @property
    def reliability(self) -> pd.DataFrame:
        """For each range of the chances that were given to a tercile, their mean and how often it came."""
        cases = pd.concat(
            pd.DataFrame({"chance": self.table[f"chance_{name}"], "came": self.table["tercile"] == name})
            for name in _TERCILES
        )
        ranges = pd.cut(cases["chance"], _CHANCES, labels=_CHANCES[1:], include_lowest=True).rename("up_to")
        return cases.groupby(["issued", ranges], observed=True).agg(
            chance=("chance", "mean"), came=("came", "mean"), cases=("came", "size")
        )

    def __repr__(self) -> str:
        years, given = self.table.index.get_level_values("year"), ", given the drivers that followed"
        heading = f"The outlooks of {years.min()} to {years.max()}{given * self.future_x}:"
        return f"{heading}\n{self.scores.round(2).to_string()}"


class _Case(NamedTuple):
    """One outlook: its month of issue, the place in the record of the first step unknown, and its window."""

    issued: str
    first: int
    dates: pd.Index


def hindcast(
    spec: Spec,
    y: SeriesLike,
    x: SeriesLike | None = None,
    *,
    window: WindowLike = "Apr-Jul",
    issued: str | int | Sequence[str | int] = "Apr",
    start: object = None,
    refit: int | None = None,
    future_x: bool = False,
    seed: int | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Hindcast:
    """Give each past year the outlook that it would have had, and score it against what came.

    Parameters
    ----------
    spec, y, x, seed, progress, **sampling
        As in `zoo.backtest`.
    window
        Months such as ``"Apr-Jul"``, or a number of steps from the date of issue.
    issued
        One month or several. An outlook is issued on the month's first day, and knows all that came before.
    start
        The earliest date of issue, such as ``"1990"``. By default it is the middle of the record.
    refit
        Fit again, to all that is then known, after this many years. By default the first fit serves them all.
    future_x
        Whether each outlook knows the drivers that followed, as a real one would not.

    Examples
    --------
    >>> import zoo
    >>> spec, flow = zoo.NormalGammaAR(2), zoo.datasets.furnas()
    >>> past = zoo.hindcast(spec, flow, issued=["Jan", "Apr"], sampler="exact", seed=1, progress=False)
    >>> past.scores["years"].to_dict()
    {'January': 44, 'April': 44}
    """
    require_spec(spec).check_x(x)
    data, seed = spec.data_class.of(y, x), resolve_seed(seed)
    if isinstance(data, SiteData) or data.size > len(data.y.time) or not data.y.calendar.dated:
        raise DataError("A hindcast takes one series with dates. For any other record, use zoo.backtest.")
    record = data.y
    middle = record.series.dropna().index[record.series.count() // 2]
    years = _cases(record, window, _months(issued), start_position(record, start or middle))
    rows, known = dict[tuple[str, int], pd.DataFrame](), False
    for block in batched(years.items(), len(years) if refit is None else require_count("refit", refit)):
        cases = [(year, case) for year, own in block for case in own]
        firsts = [case.first for _, case in cases]
        ends = [record.time.get_loc(case.dates[-1]) + 1 for _, case in cases]
        result = backtest(
            spec,
            record.series.iloc[: max(ends)],
            x,
            start=record.time[min(firsts)],
            horizon=max(np.subtract(ends, firsts)),
            stride=math.gcd(*np.subtract(firsts, min(firsts))) or len(record.time),
            future_x=future_x,
            seed=seed,
            progress=progress,
            **sampling,
        )
        known = result.attrs["future_x"] == "known"
        rows |= {(case.issued, year): _scored(case, record, result) for year, case in cases}
    table = pd.concat(rows, names=["issued", "year"]).reset_index("window")
    order = table.index.get_level_values("issued").map(_months(issued).index)
    return Hindcast(table.iloc[order.argsort(kind="stable")].dropna(subset="crps"), known)


def _months(issued: Any) -> list[str]:
    numbers = [month_number(each) for each in np.ravel(np.array(issued, object))]
    if not numbers or not all(numbers):
        raise ValueError(f"issued must be a month such as 'Apr', or a list of months, not {issued!r}.")
    return [calendar.month_name[number] for number in dict.fromkeys(numbers)]


def _cases(record: Record, window: WindowLike, months: list[str], earliest: int) -> dict[int, list[_Case]]:
    """Return the outlooks that can be scored, in order, by the year in which their window ends."""
    found, lost = dict[int, list[_Case]](), set()
    for month, first in _issues(record, months, earliest):
        dates = window_dates(window, _before(record, first))
        if dates[-1] <= record.time[-1]:
            came, past = record.series[dates[gauged(record, dates)]], _past(record, first, dates)
            if came.empty or came.hasnans or len(past) < FEWEST_YEARS:
                lost.add(dates[-1].year)
            else:
                found.setdefault(dates[-1].year, []).append(_Case(month, first, dates))
    if not found:
        raise DataError(
            f"No year from start on has the whole window, and {FEWEST_YEARS} such years before it. Choose "
            "another window or start, or check that a step of the record begins in the month of issue."
        )
    if lost:
        listed = list_labels(pd.Index(sorted(lost)))
        warn(f"These years have a gap or too short a past, and go unscored: {listed}.")
    return found


def _issues(record: Record, months: list[str], earliest: int) -> Iterator[tuple[str, int]]:
    """Yield each month of issue, with the place of the step that holds its first day."""
    for date in pd.date_range(record.time[earliest], record.time[-1], freq="MS", normalize=True):
        first = int(record.time.searchsorted(date, "right")) - 1
        if date.month_name() in months and (record.time[first] == date or not record.calendar.months):
            yield date.month_name(), first


def _before(record: Record, first: int) -> Record:
    return Record(record.series.iloc[:first], record.calendar)


def _past(record: Record, first: int, dates: pd.Index) -> np.ndarray:
    """Return the flows that earlier years had over the part of `dates` that is to come, as (year, step)."""
    flows = record.values[in_earlier_years(dates, _before(record, first))]
    whole = ~np.isnan(flows[:, gauged(record, dates)]).any(axis=1)
    return flows[whole][:, dates >= record.time[first]]


def _scored(case: _Case, record: Record, result: xr.Dataset) -> pd.DataFrame:
    """Return the row of one outlook. Climatology too is told what had flowed before the date of issue."""
    known, ahead = _before(record, case.first), case.dates[case.dates >= record.time[case.first]]

    def outlook(flows: Any) -> Outlook:
        return Outlook.of(record.on_axis(flows, ("path",), ahead), known, case.dates)

    forecast = result["forecast"].sel(origin=known.time[-1]).swap_dims(lead="time").sel(time=ahead.to_numpy())
    if forecast.isel(time=gauged(record, ahead)).isnull().any():  # The backtest has named the absent driver.
        return pd.DataFrame({"crps": [math.nan]}, pd.Index([""], name="window"))
    ours, usual = outlook(forecast.to_numpy().T), outlook(_past(record, case.first, case.dates))
    (came,) = outlook(record.series[ahead].to_numpy()[np.newaxis]).totals
    return (
        ours.to_frame()
        .assign(
            observed=came,
            tercile=_TERCILES[np.searchsorted(ours.tercile_bounds, came)],
            crps=float(scoringrules.crps_ensemble(came, ours.totals)),
            climatology_crps=float(scoringrules.crps_ensemble(came, usual.totals, estimator="fair")),
            fitted_until=forecast["fitted_until"].to_numpy(),
        )
        .drop(columns=["threshold", "chance_above"])
    )
