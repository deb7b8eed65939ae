"""Which lags an order stands for."""

import numpy as np
from numpy.typing import NDArray

from zoo.series.calendar import Calendar

type Integers = NDArray[np.int64]

LARGEST_SEARCHED = 23


def lags_of(order: int, calendar: Calendar) -> Integers:
    """Return the lags of `order`, with the paper's internal zeros.

    An order under a year takes every lag up to it. An order of a year and k steps takes the lags 1 to k + 1,
    and the k + 1 lags that begin a year back.

    Examples
    --------
    >>> lags_of(14, Calendar(months=1))
    array([ 1,  2,  3, 12, 13, 14])
    """
    lags, year = np.arange(1, order + 1), steps_in_a_year(calendar)
    return lags if year is None or order < year else lags[(lags <= order - year + 1) | (lags >= year)]


def largest_order(calendar: Calendar) -> int:
    """Return the highest order allowed: 23, or for weeks the last one under two years."""
    return max(LARGEST_SEARCHED, 2 * (steps_in_a_year(calendar) or 0) - 1)


def largest_searched(calendar: Calendar) -> int:
    """Return the highest order that is tried by default: the last one under two years, and at most 23."""
    return min(LARGEST_SEARCHED, 2 * (steps_in_a_year(calendar) or LARGEST_SEARCHED) - 1)


def steps_in_a_year(calendar: Calendar) -> int | None:
    """Return the steps in a year, where each is a season of its own."""
    return calendar.period if calendar.period > 1 and (calendar.months or calendar.unit == "week") else None
