"""Tell values in the wrong unit from real floods and droughts, by what a series has done before.

Each new value, and the total of each run of up to twelve, is divided by what is usual in its season. The
ratio is then held against the most extreme of the past, with a margin that grows with the spread σ of the
past's log ratios. So a flashy river is allowed far more than a steady one. ``benchmarks/arrivals.py``
measures the false alarms.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from zoo.errors import DataError, warn
from zoo.series.calendar import label, list_labels
from zoo.series.record import Floats, Record

type Grades = NDArray[np.int64]

_DOUBTFUL, _WRONG = 1, 2
_RUN, _FEWEST_VALUES = 12, 20
# A margin (k, a) is a factor of k exp(a σ). These lie beyond the past's most extreme ratio to the usual.
_HIGH, _TOO_HIGH = (2, 0.5), (4, 1)
_LOW, _TOO_LOW, _TOO_LITTLE_RAIN = (2, 1), (10, 8), (4, 1)
# These lie beyond the largest past value. Under the first nothing is refused, and over the last all is.
_ABOVE_ALL, _FAR_ABOVE, _TOO_FAR_ABOVE, _BEYOND_FLOODS = 1.5, 3, (4, 0.5), 15
# Under five years show few floods and not what is usual in each season. Under two may show no flood at all.
_SHORT, _SHORT_MARGIN, _TOO_SHORT = pd.Timedelta(days=1790), 5, pd.Timedelta(days=695)


class Misfit(NamedTuple):
    """The `dates` of values that do not suit the past, and the oddest `value` beside the `usual` one.

    `wrong` is false if the values are only doubtful.
    """

    dates: pd.Index
    value: float
    usual: float
    wrong: bool


def require_plausible(
    what: str, past: Record, values: Floats, time: pd.Index, kind: str | None, *, scenario: bool = False
) -> None:
    """Refuse the `values` that `misfit` finds wrong, and warn of those that it doubts."""
    if not (found := misfit(past, values, time, kind, scenario=scenario)):
        return
    side, series = "high" if found.value > found.usual else "low", past.series
    facts = (
        f"It reaches {found.value:.5g} where about {found.usual:.3g} is usual, and up to "
        f"{label(series.last_valid_index())} it lay between {series.min():.4g} and {series.max():.4g}. "
        "Check the units, the column and any code for a missing value."
    )
    if found.wrong:
        remedy = "" if scenario else " If the values are right, fit the longer record afresh."
        raise DataError(f"{what} is far too {side} at {list_labels(found.dates)}. {facts}{remedy}")
    warn(f"{what} is suspiciously {side} at {list_labels(found.dates)}, but is used as given. {facts}")


def misfit(
    past: Record, values: Floats, time: pd.Index, kind: str | None, *, scenario: bool = False
) -> Misfit | None:
    """Return the worst way in which `values` depart from `past`, if they do.

    Parameters
    ----------
    past, values, time
        `values` is one series over `time`, or has a row for each member of an ensemble. NaN is passed over.
    kind
        ``"flow"``, ``"rain"``, ``"pet"``, ``"temperature"``, or None for a driver that may be anything.
    scenario
        Whether the values are supposed. No drought is then too deep to be tried.

    Examples
    --------
    >>> import zoo
    >>> flow = zoo.datasets.furnas()
    >>> past, new = Record.of(flow[:"2017"]), flow["2018":]
    >>> misfit(past, new.to_numpy(), new.index, "flow") is None
    True
    >>> misfit(past, 35.3 * new.to_numpy(), new.index, "flow").wrong
    True
    """
    members = np.atleast_2d(values)
    given = ~np.isnan(members).all(axis=0)
    members, time, known = members[:, given], time[given], np.flatnonzero(~np.isnan(past.values))
    before, step = past.values[known], past.calendar
    if not members.size or not before.any():
        return None
    span = past.time[known[-1]] - past.time[known[0]] if step.period > 1 else _SHORT
    long, signed = span >= _SHORT, kind == "temperature" or bool(before.min() < 0)
    seasons = step.seasons(past.time)[known] * long
    means = _usual(before, seasons, step.period, signed=signed)
    usual, expected = means[seasons], means[step.seasons(time) * long]
    size = abs(members) / abs(before).max() / (1 if long else _SHORT_MARGIN)

    enough = len(before) >= _FEWEST_VALUES and span >= _TOO_SHORT
    if not enough or np.count_nonzero(before) < _FEWEST_VALUES or len(np.unique(before)) < 3:
        high = low = np.zeros(members.shape, np.int64)
    elif signed:
        high, low = _by_difference(before, usual, members - expected)
    else:
        high, low = _by_ratio(before, usual, members, expected, kind)
        high[size > _factor(_TOO_FAR_ABOVE, _log_ratios(before, usual, 1))] = _WRONG
    # A driver of no known kind may be a trend or a decision, which its past does not bound.
    high = _of_ensemble(np.maximum(high, size > _FAR_ABOVE))
    high = high.clip(max=_WRONG if kind and (size > _ABOVE_ALL).any() else _DOUBTFUL)
    high[enough & (size > _BEYOND_FLOODS)] = _WRONG
    low = _of_ensemble(np.maximum(low, (members < 0) & (not signed)))
    low = low.clip(max=_WRONG if kind and long and not scenario else _DOUBTFUL)

    grades = high if high.max() >= low.max() else low
    if not (worst := grades.max()):
        return None
    departure = np.where(grades == worst, abs(members - expected) / (1 if signed else expected), 0)
    row, column = np.unravel_index(departure.argmax(), departure.shape)
    # One wild value spoils the total of its whole run, whose other dates are not to blame.
    dates = time[((grades == worst) & (departure >= departure.max() / 10)).any(axis=0)]
    return Misfit(dates, members[row, column], expected[column], bool(worst == _WRONG))


def _usual(values: Floats, seasons: NDArray[np.int64], period: int, *, signed: bool) -> Floats:
    """Return each season's mean, which is geometric and leaves out zeros unless the values are `signed`."""
    if not signed:
        return np.exp(_usual(np.log(values[values > 0]), seasons[values > 0], period, signed=True))
    # Half a value at the overall mean gives a season with no values of its own something to go by.
    return (np.bincount(seasons, values, period) + values.mean() / 2) / (
        np.bincount(seasons, None, period) + 0.5
    )


def _by_difference(before: Floats, usual: Floats, departures: Floats) -> tuple[Grades, Grades]:
    """Doubt the `departures` that pass those of the past by as much again as their whole range."""
    past = before - usual
    margin = max(np.ptp(past), np.ptp(before) / 4)
    return _DOUBTFUL * (departures > past.max() + margin), _DOUBTFUL * (departures < past.min() - margin)


def _by_ratio(
    before: Floats, usual: Floats, members: Floats, expected: Floats, kind: str | None
) -> tuple[Grades, Grades]:
    """Grade each value as too high and as too low, alone and in its runs."""
    high, low = np.zeros((2, *members.shape), np.int64)
    for steps in {1, min(_RUN, members.shape[1])}:
        past, new = _log_ratios(before, usual, steps), _log_ratios(members, expected, steps)
        # One month can be as dry as it likes, and so can a season of flow.
        if kind == "rain" and steps >= _RUN // 2:
            lows = [_LOW, _TOO_LITTLE_RAIN]
        else:
            lows = [_LOW, _TOO_LOW] if steps == _RUN else [_LOW]
        sides = (high, new - np.nanmax(past), [_HIGH, _TOO_HIGH]), (low, np.nanmin(past) - new, lows)
        for grades, excess, margins in sides:
            of_runs = np.sum([excess > np.log(_factor(margin, past)) for margin in margins], axis=0)
            padded = np.pad(of_runs, ((0, 0), (steps - 1, steps - 1)))
            np.maximum(grades, sliding_window_view(padded, steps, axis=1).max(axis=-1), out=grades)
    return high, low


def _factor(margin: tuple[float, float], log_ratios: Floats) -> float:
    return margin[0] * np.exp(margin[1] * np.std(log_ratios[~np.isnan(log_ratios)]))


def _log_ratios(values: Floats, usual: Floats, steps: int) -> Floats:
    """Return the log of each run's total over the usual one, with NaN for zero, which no unit changes."""
    total, expected = (sliding_window_view(each, steps, axis=-1).sum(axis=-1) for each in (values, usual))
    return np.log(np.where(total > 0, total / expected, np.nan))


def _of_ensemble(grades: Grades) -> Grades:
    """Take a grade off unless most members have it, as a large ensemble is meant to hold extremes."""
    worst = grades.max(axis=1)
    return np.minimum(grades, max(np.sort(worst)[(len(worst) - 1) // 2], worst.max() - 1))
