"""A record as arrays."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.series.record import Floats
from zoo.series.transforms import Transform


class Design(NamedTuple):
    """A row for each step.

    Attributes
    ----------
    z
        The transformed value, or NaN if it or one of its lags is missing.
    lagged
        The values before it, the latest first, with zeros for those that are missing.
    loading
        What a unit of level adds to z, in the step itself and then at each lag.
    season
        Counted from 0.
    years
        The length of a step.
    """

    z: Floats
    lagged: Floats
    loading: Floats
    season: NDArray[np.int64]
    years: float

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Whether each step is a term of the likelihood."""
        return ~np.isnan(self.z)

    def steps(self, start: int, stop: int | None = None) -> "Design":
        """Keep the steps from `start` until `stop`."""
        z, lagged, loading, season, years = self
        return Design(z[start:stop], lagged[start:stop], loading[start:stop], season[start:stop], years)


def lay_out(z: Floats, time: pd.Index, transform: Transform, order: int) -> Design:
    """Lay out the transformed values `z` at `time`."""
    calendar = transform.calendar
    rows, season = with_lags(z, order, np.nan), calendar.seasons(time)
    # A level multiplies the flow of every season by the same factor.
    loading = transform.scale.mean() / transform.scale[season] if transform.log else np.ones(len(z))
    return Design(
        np.where(np.isnan(rows).any(axis=1), np.nan, z),
        np.nan_to_num(rows[:, 1:]),
        with_lags(loading, order, 1.0),
        season,
        calendar.months / 12 if calendar.months else calendar.duration / pd.Timedelta(days=365.25),
    )


def with_lags(values: Floats, order: int, before: float) -> Floats:
    """Return a row for each value, with the `order` that precede it. Those before the first are `before`."""
    padded = np.r_[np.full(order, before), values]
    return padded[np.arange(order, len(padded))[:, np.newaxis] - np.arange(order + 1)]
