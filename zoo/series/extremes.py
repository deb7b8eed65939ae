"""Each year's largest or smallest flow: from daily ones, and with what history adds."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from zoo.errors import DataError, require_choice, require_count, require_positive, warn
from zoo.series.calendar import list_labels
from zoo.series.record import Record, SeriesLike

type Threshold = tuple[int, int, float]

MOST_YEARS = 20_000
_DAY = pd.Timedelta(days=1)


def annual_extremes(
    daily: SeriesLike,
    extreme: str = "max",
    *,
    days: int | None = None,
    start: int | None = None,
    complete: float = 0.9,
) -> pd.Series:
    """Return each year's largest or smallest mean flow over some days, for `zoo.Frequency`.

    Parameters
    ----------
    daily
        Flows with a step of a day or less.
    extreme
        ``"max"`` for floods, or ``"min"`` for low flows.
    days
        The days in each mean. By default a flood is a single value, and a low flow the mean of 7 days. A
        mean needs all its days, and belongs to the year of the last.
    start
        The month in which a year begins. By default it is October for floods. For low flows it is the month
        of the highest flows, so that no dry season is cut in two.
    complete
        The share of a year that must have been measured. It must also hold that share of the season of the
        extremes, with each month counted as often as the extremes fall in it. Any other year is NaN.

    Returns
    -------
    pandas.Series
        Labelled by the calendar year in which each year ends.

    Examples
    --------
    >>> flow = pd.Series(np.arange(731.0), pd.date_range("1999-10-01", periods=731))
    >>> annual_extremes(flow).to_dict()
    {2000: 365.0, 2001: 730.0}
    """
    require_choice("extreme", extreme, ("max", "min"))
    record = Record.of(daily)
    flow, step = record.series, record.calendar.duration
    if step is None or step > _DAY:
        raise DataError(
            "Annual extremes need daily flows, with their dates. A mean over a month or a week hides the "
            "peak and the low."
        )
    if len(negative := flow.index[flow < 0]):
        raise DataError(f"The flow is negative at {list_labels(negative)}. Make those values NaN or 0.")
    if not 0 < complete <= 1:
        raise ValueError(f"complete must be a share above 0 and at most 1, not {complete!r}.")
    if start is None:
        start = 10 if extreme == "max" else int(flow.groupby(flow.index.month).median().idxmax())
    if require_count("start", start) > 12:
        raise ValueError(f"start must be a month from 1 to 12, not {start}.")
    days = 7 if days is None and extreme == "min" else days
    width = 1 if days is None else round(require_count("days", days) * _DAY / step)
    # A running sum would leave a dry week with a trace of the flows before it.
    means = flow.rolling(width).mean().mask(flow.rolling(width).max() == 0, 0.0)

    year = pd.Index(flow.index.year + ((flow.index.month >= start) & (start > 1)), np.int64, name="year")
    found = means.groupby(year).agg(extreme)
    found = found.where(_measured(flow, year, means == found[year].to_numpy(), step) >= complete)
    if found.isna().all():
        raise DataError(f"No year has {complete:.0%} of its flows. Give a longer record.")
    if len(lost := found.index[found.isna()]):
        warn(f"Too much is missing from {list_labels(lost)}, so those years are left out.")
    word = f"{'largest' if extreme == 'max' else 'lowest'}{f' {days}-day mean' if days else ''}"
    found = found.loc[found.first_valid_index() : found.last_valid_index()]
    found = found.rename(f"{flow.name or 'Flow'}, each year's {word}")
    found.attrs = flow.attrs | {"kind": f"{extreme}imum", "start": start}
    return found


def with_thresholds(peaks: pd.Series | pd.DataFrame, thresholds: Iterable[Threshold]) -> pd.DataFrame:
    """Add to a record of floods the years that are known only to have stayed under some flow.

    Parameters
    ----------
    peaks
        A value for each year, or a table with ``lower`` and ``upper``. Its labels are years, as numbers.
    thresholds
        For each period its first year, its last, and the flow above which a flood would have been recorded.
        Every year of it that `peaks` lacks stayed under that flow.

    Examples
    --------
    >>> with_thresholds(pd.Series({1901: 900.0, 1903: 120.0}), [(1900, 1902, 700)])["upper"].to_dict()
    {1900: 700.0, 1901: 900.0, 1902: 700.0, 1903: 120.0}
    """
    table = pd.DataFrame({"lower": peaks, "upper": peaks}) if isinstance(peaks, pd.Series) else peaks
    if table.index.dtype.kind not in "iu" or not table.index.is_unique:
        raise DataError("Label the floods by their years, as whole numbers, with one row for each.")
    table, limits = table[["lower", "upper"]].dropna(how="all").astype(float), dict[int, float]()
    for first, last, flow in thresholds:
        if not 0 <= last - first <= MOST_YEARS:
            raise DataError(f"A threshold's period runs from {first} to {last}. Give its first year first.")
        flow = require_positive("A threshold", flow)
        limits |= {year: min(flow, limits.get(year, flow)) for year in range(first, last + 1)}
    under = pd.DataFrame({"lower": 0.0, "upper": pd.Series(limits, dtype=float)})
    table = pd.concat([table, under.drop(table.index, errors="ignore")]).sort_index()
    table.index = pd.Index(table.index, np.int64, name="year")
    table.attrs = peaks.attrs | ({"name": peaks.name} if isinstance(peaks, pd.Series) else {})
    return table


def _measured(flow: pd.Series, year: pd.Index, is_extreme: pd.Series, step: pd.Timedelta) -> pd.Series:
    """Return the lesser of each year's measured share, and that share of the season of the extremes."""
    month, months = flow.index.month, range(1, 13)
    shares = (flow.notna() * (step / _DAY) / flow.index.days_in_month).groupby([year, month]).sum()
    shares = shares.unstack().reindex(columns=months).fillna(0)
    # A dry year has many equal lows, and they count as one.
    votes = (
        (is_extreme / is_extreme.groupby(year).transform("sum"))
        .groupby(month)
        .sum()
        .reindex(months)
        .fillna(0)
    )
    return np.minimum(shares.mean(axis=1), shares @ votes / (votes.sum() or 1)).round(9)
