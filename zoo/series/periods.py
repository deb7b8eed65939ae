"""Years and return periods, as a frequency analysis counts them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.series.record import Floats

YEAR = "year"
PERIODS = (2, 5, 10, 25, 50, 100, 200, 500)


def years_of(time: pd.Index) -> pd.Index:
    """Return the number of each year."""
    return pd.Index(time.year if isinstance(time, pd.DatetimeIndex) else time, np.int64, name=YEAR)


def chances_below(periods: ArrayLike, extreme: str | None) -> Floats:
    """Return the yearly chance of a flow under the level of each of the return `periods`."""
    years = np.atleast_1d(periods)
    if (
        years.ndim > 1
        or not years.size
        or years.dtype.kind not in "iuf"
        or not (years > 1).all() & (years <= 1e9).all()
    ):
        raise ValueError(f"A return period is a number of years above 1, such as 100, and not {periods!r}.")
    return 1 - 1 / years if extreme == "max" else 1 / years


def checked_flows(flows: ArrayLike) -> Floats:
    """Return the `flows` whose chances are wanted as a vector, or refuse them."""
    values = np.atleast_1d(flows)
    if values.ndim > 1 or not values.size or values.dtype.kind not in "iuf" or not (values >= 0).all():
        raise ValueError(f"flows must be one or more numbers that are not negative, and not {flows!r}.")
    return values.astype(float)
