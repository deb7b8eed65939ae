"""The weather to come: what a user knows of it, and past years for the rest."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.arrivals.drivers import require_scenario
from zoo.core.arrivals.headings import kind_of, require_headings
from zoo.core.data import Data
from zoo.errors import DataError, warn
from zoo.models.water_balance.inputs import (
    KINDS,
    by_kind,
    require_label,
    require_monthly,
    require_possible,
    require_weather,
)
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record


def given_weather(x: Any, time: pd.Index, flow: Record) -> dict[str, Floats]:
    """Return each kind of weather in `x`, shaped (member, month) over `time`, with NaN where unknown."""
    found = {kind: _members(values, kind, time, flow) for kind, values in _parts(x).items()}
    if len(sizes := {len(members) for members in found.values()} - {1}) > 1:
        raise DataError(f"The kinds of weather in x have {sorted(sizes)} members. Give each the same number.")
    return found


def weather_of_forecast(x: Any, time: pd.Index, fitted: Data) -> dict[str, Floats]:
    """Return `given_weather` for a user's `x`, once it has been held against the `fitted` weather."""
    if x is None:
        return {}
    parts, past = _parts(x), by_kind(fitted.past_drivers)
    for kind, values in parts.items():
        require_label(kind, values, past.get(kind))
        require_headings(values, kind)
    given = given_weather(x, time, fitted.y)
    for kind in filter(past.__contains__, given):
        require_weather(kind, given[kind], time)
        require_scenario(kind, Record(past[kind], fitted.y.calendar), parts[kind], given[kind], time)
    return with_notes(given, time, past)


def with_notes(given: dict[str, Floats], time: pd.Index, fitted: Collection[str]) -> dict[str, Floats]:
    """Return `given`, after a warning of whatever is not used or is lacking, of the `fitted` kinds."""
    unknown = {kind: np.isnan(members).any(axis=0) for kind, members in given.items()}
    if unused := [kind for kind in given if kind not in fitted and not unknown[kind].all()]:
        warn(f"The model was fitted without {' or '.join(unused)}, so that part of x is not used.")
    if kinds := [kind for kind in KINDS if kind in fitted and kind in unknown and unknown[kind].any()]:
        months = time[np.any([unknown[kind] for kind in kinds], axis=0)]
        warn(f"x has no {' or '.join(kinds)} at {list_labels(months)}, so past years' weather stands in.")
    return given


def weather_ahead(past: pd.DataFrame, given: dict[str, Floats], size: int, steps: int) -> dict[str, Floats]:
    """Return each kind of weather in `past` over the next `steps` months, shaped (`size`, month).

    The rows take the `given` members in turn. What those leave unknown comes from each past year in turn,
    and then from the years that followed it: this is ensemble streamflow prediction (Day 1985).
    """
    years = past.to_numpy()[len(past) % 12 :].reshape(-1, 12, past.shape[1])
    years = years[~np.isnan(years).any(axis=(1, 2))][::-1]
    rows, months = np.arange(size)[:, np.newaxis], np.arange(steps)
    found = {}
    for column, kind in enumerate(past):
        found[kind] = years[(rows - months // 12) % len(years), months % 12, column]
        if kind in given:
            known = given[kind][rows[:, 0] % len(given[kind])]
            found[kind] = np.where(np.isnan(known), found[kind], known)
    return found


def _parts(x: Any) -> dict[str, Any]:
    """Return what `x` holds of each kind of weather."""
    if not (isinstance(x, xr.Dataset | dict) or (isinstance(x, pd.DataFrame) and _is_table(x))):
        return {kind_of(None if isinstance(x, pd.DataFrame) else getattr(x, "name", None)) or "rain": x}
    parts = {kind_of(name): values for name, values in x.items()}
    if None in parts or len(parts) < len(x.keys()):
        raise DataError(f"x holds {', '.join(map(str, x))}. It takes one each of rain, temperature and pet.")
    if isinstance(x, dict):  # A key may state the units.
        for name, kind in zip(x, parts, strict=True):
            require_label(str(kind), pd.Series(name=name), None)
    return {str(kind): values for kind, values in parts.items()}


def _is_table(x: pd.DataFrame) -> bool:
    """Tell a table of kinds of weather from an ensemble of rain, whose members may be rain_1, rain_2, ..."""
    kinds = {kind_of(name) for name in x}
    return kinds not in ({None}, {"rain"})


def _members(values: Any, kind: str, time: pd.Index, flow: Record) -> Floats:
    if isinstance(values, xr.DataArray):
        if "time" not in values.indexes or "gauge" in values.dims:
            raise DataError(
                f"The {kind} to come needs the dimension time, and must be that of the whole basin."
            )
        rows = values.transpose("time", ...).to_numpy().reshape(values.sizes["time"], -1)
        values = pd.DataFrame(rows, values.indexes["time"])
    if isinstance(values, pd.Series | pd.DataFrame):
        # A record of row numbers puts any style of monthly date on the flow's axis.
        places = flow.alike(pd.Series(np.arange(len(values)), values.index))
        require_monthly(places, kind)
        table = pd.DataFrame(_numbers(values, kind).reshape(len(values), -1))
        members = table.reindex(places.series.reindex(time)).to_numpy().T
    else:
        members = np.atleast_2d(_numbers(values, kind))
        if members.shape[1:] != (len(time),):
            raise DataError(
                f"The {kind} to come has the shape {np.shape(values)} and no dates. Give {len(time)} values, "
                "or a row of them for each member."
            )
    if not members.size:
        raise DataError(f"The {kind} to come has no members. Leave x out to use the weather of past years.")
    require_possible(kind, members, time)
    return members


def _numbers(values: Any, kind: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The {kind} to come must hold only numbers ({error}).") from error
