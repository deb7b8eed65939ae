"""Aggregate a record to a longer step."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.series.calendar import Calendar, label

DAY = pd.Timedelta(days=1)
STEPS = {"day": Calendar(duration=DAY), "month": Calendar(months=1), "year": Calendar(months=12)}
_COVERAGE = "coverage= (--coverage)"


def aggregate(
    frame: pd.DataFrame,
    step: Calendar,
    target: Calendar,
    origin: pd.Timestamp,
    how: list[str],
    spans: pd.Series | None,
    coverage: float,
    note: Callable[[str], None],
) -> pd.DataFrame:
    """Aggregate each column by its entry in `how`, to periods of which one begins at `origin`.

    A period is a gap unless `coverage` of its steps have values. A sum over fewer than all of them is scaled
    up to the whole period. `spans` holds the days that a value covers, on the dates where that is not one.
    """
    summed = np.array(how) == "sum"
    # Totals add up only if they fall on the same few days of each month, as those of ten days do.
    by_the_month = is_occasional(step.duration) and not frame.index.freq and frame.index.day.nunique() <= 6
    occasional = is_occasional(step.duration) and (by_the_month or not summed.any())
    edges = _edges(frame.index, STEPS["day"] if occasional else step, target, origin)
    if spans is not None and summed.all():
        frame = _spread(frame, spans[spans > 1])
    groups = frame.groupby(pd.cut(frame.index, edges, right=False), observed=False)
    counts = groups.count().to_numpy()
    share = "all" if coverage == 1 else f"{100 * coverage:g}%"
    steps = "readings" if occasional else f"{step.unit}s"
    rule = f"A {target.unit} needs values for {share} of its {steps}"
    if occasional:
        monthly = frame.groupby(frame.index.to_period("M")).size().median()
        sizes = np.where(summed, monthly * (target.months or 1), target.months or 1)[None]
        rule = rule if summed.any() else f"A {target.unit} needs at least one reading a month"
    elif step.months:
        sizes = np.array([[(target.months or 0) // step.months]])
    else:
        lacking = np.diff(spans.index[spans == 0].searchsorted(edges)) if spans is not None else 0
        sizes = np.asarray((edges[1:] - edges[:-1] - DAY * lacking) // step.duration)[:, None]
    enough = counts / sizes >= coverage
    values = np.select([np.array(how) == name for name in set(how)], [groups.agg(name) for name in set(how)])
    values = values * np.where(summed, np.maximum(sizes / np.maximum(counts, 1), 1), 1)
    result = pd.DataFrame(np.where(enough, values, np.nan), index=edges[:-1], columns=frame.columns)

    if not enough.any():
        raise DataError(f"{rule}, and none has them. Lower {_COVERAGE}, or do not aggregate.")
    if not enough.any(axis=0).all():
        note(f"No {target.unit} of '{frame.columns[enough.any(axis=0).argmin()]}' has enough values.")
    done = " and ".join(sorted(set(how)))
    told = f"Aggregated {steps} to {target.unit}s by their {done}; how= (--how) changes that. {rule}"
    if short := int((~enough).sum()):
        told += f": {short:,} fell short and became gaps, or were dropped at the ends. See {_COVERAGE}"
    if partial := int((enough & (counts < sizes) & summed).sum()):
        sums = "sum" if partial == 1 else "sums"
        told += f". {partial:,} incomplete {sums} had the missing steps filled with the period's mean"
    note(f"{told}.")
    return trimmed(result)


def is_occasional(step: object) -> bool:
    """Tell whether `step` is longer than a week and well short of a month."""
    return isinstance(step, pd.Timedelta) and 7 < step.days < 25


def trimmed(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty rows at both ends."""
    return frame.loc[frame.first_valid_index() : frame.last_valid_index()]


def _spread(frame: pd.DataFrame, spans: pd.Series) -> pd.DataFrame:
    """Share each total over several days evenly among its own day and those before it that have no rain."""
    frame = frame.copy()
    for last, span in spans[frame.iloc[:, 0].reindex(spans.index).notna()].items():
        days = frame.iloc[:, 0][last - (min(span, 366) - 1) * DAY : last]
        days = days[~(days > 0) | (days.index == last)]
        frame.loc[days.index] = days[last] / len(days)
    return frame


def _edges(index: pd.Index, step: Calendar, target: Calendar, origin: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the starts of the periods that cover `index`, and the end of the last."""
    if not step.dated or not target.dated:
        raise DataError("Dated and undated steps cannot be matched or aggregated. Add a column of dates.")
    first, last = index[0], index[-1]
    if target.months:
        before = (12 * (first.year - origin.year) + first.month - origin.month) % target.months
        start = first.normalize().replace(day=1) - pd.DateOffset(months=before)
        count = (12 * (last.year - start.year) + last.month - start.month) // target.months
        nested = (
            not (target.months % step.months or before % step.months)
            if step.months
            else not DAY % step.duration
        )
    else:
        start = first - (first - origin) % target.duration
        count = (last - start) // target.duration
        length = pd.Timedelta(target.duration)
        nested = not step.months and not length % step.duration and step.duration <= DAY
    if not nested:
        raise DataError(
            f"Its {step.unit}s, from {label(first)}, do not add up to whole {target.unit}s. "
            "Give a record with a shorter step."
        )
    return target.span(start, count + 2)
