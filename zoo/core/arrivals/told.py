"""Say which of the drivers' future values a forecast was given. The paths carry that to every outlook."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.series.calendar import label
from zoo.series.record import Floats

FUTURE_X = "future_x"


def with_future(paths: xr.DataArray, given: Mapping[str, pd.Index]) -> xr.DataArray:
    """Return `paths` with a sentence in their ``attrs`` on the dates that were `given` of each driver."""
    spans: dict[str, list[str]] = {}
    for name, dates in given.items():
        ends = dict.fromkeys(map(label, dates[[0, -1]])) if len(dates) else ()
        spans.setdefault(" to ".join(ends), []).append(name)
    unknown = spans.pop("", [])
    parts = [f"the {' and '.join(names)} of {span}" for span, names in spans.items()]
    parts += [f"no future {' or '.join(unknown)}"] * bool(unknown)
    caution = " It holds only if those values do." * bool(spans)
    return paths.assign_attrs(
        {FUTURE_X: f"The forecast was given {', and '.join(parts)}.{caution}"} if given else {}
    )


def dates_known(kinds: Iterable[Any], weather: Mapping[str, Floats], time: pd.Index) -> dict[str, pd.Index]:
    """Return for each of the `kinds` the dates of `time` at which any member of `weather` has a value."""
    blank = np.full((1, len(time)), np.nan)
    return {kind: time[~np.isnan(weather.get(kind, blank)).all(axis=0)] for kind in kinds}
