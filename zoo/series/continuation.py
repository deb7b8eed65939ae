"""Continue a record and its drivers with later values, which may repeat the old ones or revise the latest."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import DataError, warn
from zoo.series.calendar import label, list_labels
from zoo.series.record import Record

# Agencies revise provisional values: so many of the latest, by up to this share.
_PROVISIONAL, _LARGEST_REVISION = 12, 0.5
# A zero has no share, so it may become a trickle of up to this share of the mean, or replace one.
_TRICKLE = 0.01


def names(x: tuple[Record, ...]) -> list[str]:
    """Name each driver."""
    return ["x" if record.series.name is None else str(record.series.name) for record in x]


def appended(record: Record, new: Record, *, may_add_nothing: bool = False) -> Record:
    """Return `record` followed by `new`, which holds the later values or the whole longer record."""
    last = record.series.last_valid_index()
    old = revised(record.series, new.series, first_provisional(record), "the record")
    if new.series.last_valid_index() <= last and old.equals(record.series) and not may_add_nothing:
        raise DataError(f"No value comes after the record's last, at {label(last)}. Check the dates.")
    longer = _on_calendar(old.combine_first(new.series[new.time > last]), record)
    if len(unused := new.series.dropna().index.difference(longer.series.dropna().index)):
        warn(
            f"The values at {list_labels(unused)} lie in gaps of the record, or before it. An update leaves "
            "them out, and a fresh fit would use them."
        )
    return longer


def extended(
    past: tuple[Record, ...], end: object, later: tuple[Record, ...], empty: Collection[str] = ()
) -> tuple[Record, ...]:
    """Join `past` up to the date `end` with `later`, which has no value of the drivers named in `empty`.

    Whatever `past` holds beyond `end` may be an old scenario, and is dropped.
    """
    joined = []
    for name, record, more in zip(names(past), past, matched(past, later, empty), strict=True):
        series = record.series.loc[:end]
        if more is not None:
            require_step(name, more, record)
            series = series.combine_first(more.series)
        joined.append(_on_calendar(series, record))
    return tuple(joined)


def matched(
    past: tuple[Record, ...], later: tuple[Record, ...], empty: Collection[str] = ()
) -> list[Record | None]:
    """Return the one of `later` that continues each of `past`. Several are matched by name."""
    if len(past) == len(later) == 1 and not empty:
        return list(later)
    given = dict(zip(names(later), later, strict=True))
    if later and (lacking := [name for name in names(past) if name not in given and name not in empty]):
        raise DataError(f"x has no column {lacking[0]!r}. Give the columns {', '.join(names(past))}.")
    return [given.get(name) for name in names(past)]


def first_provisional(record: Record) -> Any:
    """Return the first date at which an update may revise `record`."""
    return record.series.loc[: record.series.last_valid_index()].index[-_PROVISIONAL:][0]


def revised(old: pd.Series, new: pd.Series, since: object, what: str) -> pd.Series:
    """Return `old` with the values that `new` changes, unless one is before `since` or changes too much."""
    dates = changed_dates(old, new)
    if len(settled := dates[dates < since]):
        raise DataError(
            f"The new values revise {what} at {list_labels(settled)}, and an update can revise only those "
            f"from {label(since)} on. If it is the same series, leave the earlier ones out, or fit it afresh."
        )
    before, after = old.loc[dates], new.loc[dates]
    # A series that crosses zero, as an index does, is no more exact near zero than elsewhere.
    allowed = _LARGEST_REVISION * before.abs().clip(lower=old.std() if old.min() < 0 else 0)
    allowed = allowed.mask(before * after == 0, allowed.clip(lower=_TRICKLE * old.abs().mean()))
    if len(large := dates[(after - before).abs() > allowed * (1 + 1e-9)]):
        raise DataError(
            f"The new values revise {what} at {list_labels(large)} by more than {_LARGEST_REVISION:.0%}, as "
            f"from {before.loc[large[0]]:g} to {after.loc[large[0]]:g}. Check that they are of the same "
            "gauge and in the same units. If they are, fit the revised record afresh."
        )
    result = old.copy()
    result.loc[dates] = after
    return result


def changed_dates(old: pd.Series, new: pd.Series) -> pd.Index:
    """Return the dates at which both have a value, and those differ."""
    old, new = old.dropna().align(new.dropna(), join="inner")
    return old.index[~np.isclose(new, old, rtol=1e-9, atol=0)]


def note_revisions(old: pd.Series, new: pd.Series, what: str) -> None:
    """Say where `new` has revised `old`, and the largest change."""
    if len(dates := changed_dates(old, new)):
        most = (new.loc[dates] - old.loc[dates]).abs().idxmax()
        warn(
            f"The update revises {what} at {list_labels(dates)}, at most from {old.loc[most]:g} to "
            f"{new.loc[most]:g}. The revised values replace the old ones, and nothing is estimated again."
        )


def require_step(name: str, record: Record, like: Record) -> None:
    """Refuse the driver `record` unless it has the time step of `like`."""
    if record.calendar.dated != like.calendar.dated:
        raise DataError(
            f"Only one of the regressor {name!r} and the record has dates, so they cannot be matched. "
            "Give both the same kind of index."
        )
    if record.calendar != like.calendar:
        raise DataError(
            f"The regressor {name!r} has another time step than the record's {like.calendar.unit}. "
            "Resample it, as in x.resample('YS').mean()."
        )


def _on_calendar(series: pd.Series, like: Record) -> Record:
    """Return `series` as a record with the step, name and units of `like`."""
    steps = 1
    while (axis := like.calendar.span(series.index[0], max(steps, len(series))))[-1] < series.index[-1]:
        steps = 2 * len(axis)
    if len(strays := series.index.difference(axis)):
        raise DataError(f"{list_labels(strays)} falls between the record's steps. Date it as the record is.")
    regular = series.reindex(axis[axis <= series.index[-1]]).rename(like.series.name)
    regular.attrs = like.series.attrs
    return Record(regular, like.calendar)
