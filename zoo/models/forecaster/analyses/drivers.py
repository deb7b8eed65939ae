"""Drivers that are known only up to a forecast's origin: their anomalies, and how those may go on."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from zoo.core.data import Data
from zoo.errors import DataError
from zoo.models.forecaster.inputs import SEASONS, seasons
from zoo.series.record import Floats, Record

LAGS = 12
# The weights of "the months before", from lag 1 on. They peak at lag 2, and have faded by lag 12.
WEIGHTS = np.arange(1, LAGS + 1) * 0.6 ** np.arange(LAGS)
_FEWEST_VALUES = 24
# In standard deviations. A mistyped value then counts as a very wet month, and no more.
_LARGEST_ANOMALY = 6.0


def names_of(x: tuple[Record, ...]) -> tuple[str, ...]:
    """Return the name of each driver. A lone one with none is called ``x``."""
    return tuple(driver.series.name or "x" for driver in x)


def on_dates(driver: Record, time: pd.Index) -> Floats:
    """Return the driver's value in the month of each date, or NaN."""
    if driver.calendar.months != 1:
        raise DataError(f"The driver {names_of((driver,))[0]} must be monthly, as the flow is. Resample it.")
    return driver.series.set_axis(driver.time.to_period("M")).reindex(time.to_period("M")).to_numpy()


class Driver(NamedTuple):
    """How a driver becomes an anomaly, as estimated on the dates of the fitted record.

    Attributes
    ----------
    rooted
        Whether its square root is taken, as it is if it was never negative. That evens out rain.
    means
        The mean of each calendar month.
    scale
        One standard deviation for all months, so that the rain of the wet season counts for more. It is
        infinite if the driver is the same every year.
    fading
        The anomalies' correlation at lag 1. A missing anomaly is that share of the one before.
    weights
        `WEIGHTS`, scaled so that the sum that they give has a variance of 1.
    """

    rooted: bool
    means: Floats
    scale: float
    fading: float
    weights: Floats

    @classmethod
    def of(cls, driver: Record, time: pd.Index) -> "Driver":
        """Estimate it from the values of `driver` at `time`, or refuse too few."""
        values, season = on_dates(driver, time), seasons(time)
        if (count := np.isfinite(values).sum()) < _FEWEST_VALUES:
            raise DataError(
                f"The driver {names_of((driver,))[0]} has {count} values on the dates of the flow, and needs "
                f"{_FEWEST_VALUES}. Check its dates, or leave it out."
            )
        rooted = bool(np.nanmin(values) >= 0)
        even = np.sqrt(values) if rooted else values
        means = pd.Series(even).groupby(season).mean().reindex(range(SEASONS)).to_numpy()
        scale = float(np.nanstd(even - means[season]))
        if scale <= 1e-9 * np.nanmax(abs(even)):
            return cls(rooted, means, np.inf, 0.0, WEIGHTS)
        found = cls(rooted, means, scale, 0.0, WEIGHTS)
        u = found.anomalies(values, time)
        pairs = np.isfinite(u[1:] + u[:-1])
        fading = u[1:][pairs] @ u[:-1][pairs] / (u[:-1][pairs] @ u[:-1][pairs] + 1)
        found = found._replace(fading=float(np.clip(fading, 0, 0.98)))
        sums = np.convolve(found.filled(u), WEIGHTS)[: len(u)][np.isfinite(u)]
        return found._replace(weights=WEIGHTS / sums.std())

    def anomalies(self, values: Floats, time: pd.Index) -> Floats:
        """Return the standardised departures of `values` from their months' means, with NaN in the gaps."""
        even = np.sqrt(values.clip(0)) if self.rooted else values
        return ((even - self.means[seasons(time)]) / self.scale).clip(-_LARGEST_ANOMALY, _LARGEST_ANOMALY)

    def filled(self, anomalies: Floats) -> Floats:
        """Return `anomalies` with each gap at its expected value."""
        filled = np.r_[0, anomalies]
        for t in np.flatnonzero(np.isnan(filled)):
            filled[t] = self.fading * filled[t - 1]
        return filled[1:]


class Future(NamedTuple):
    """A driver to come, as an AR(1) whose noise shares in the river's own: a wet month is wet in both.

    Its anomaly is `fading` × the last one + `shared` × the river's shock + `own` × a shock of its own. The
    last two have a value for each calendar month.
    """

    fading: float
    shared: Floats
    own: Floats

    @classmethod
    def of(cls, fading: float, anomalies: Floats, scores: Floats, time: pd.Index) -> "Future":
        """Regress the driver's surprises on the river's normal `scores`, month by month."""
        surprise, season = anomalies - fading * np.r_[np.nan, anomalies[:-1]], seasons(time)
        seen = np.isfinite(surprise)
        surprise, scores, season = surprise[seen], np.nan_to_num(scores[seen]), season[seen]
        shared = np.bincount(season, surprise * scores, SEASONS) / (
            np.bincount(season, scores**2, SEASONS) + 1
        )
        variance = np.bincount(season, surprise**2, SEASONS) / np.bincount(season, minlength=SEASONS).clip(1)
        return cls(fading, shared, np.sqrt((variance - shared**2).clip(0)))

    def draw(self, last: float, shocks: Floats, time: pd.Index, rng: np.random.Generator) -> Floats:
        """Return anomalies that follow the `last` one, for the river's `shocks`, shaped (path, time)."""
        season = seasons(time)
        paths = self.shared[season] * shocks + self.own[season] * rng.standard_normal(shocks.shape)
        for t in range(len(time)):
            paths[:, t] += self.fading * (paths[:, t - 1] if t else last)
        return paths


class Drivers(dict[str, Driver]):
    """The drivers of a fit, by name."""

    @classmethod
    def of(cls, data: Data) -> "Drivers":
        """Estimate each on the dates of the flow."""
        return cls(zip(names_of(data.x), (Driver.of(driver, data.y.time) for driver in data.x), strict=True))

    def notes(self, history: Data) -> list[str]:
        """Name the drivers that add nothing, and those that stop short of the record's end."""
        idle = ", ".join(name for name, driver in self.items() if np.isinf(driver.scale))
        lacking = np.isnan(self.anomalies(history.x, history.y.time)[:, -1])
        stale = ", ".join(name for name, lacks in zip(self, lacking, strict=True) if lacks)
        notes = {
            "These drivers are the same every year, so they add nothing: {}.": idle,
            "These drivers have no value in the record's last month, so it is estimated: {}.": stale,
        }
        return [note.format(subject) for note, subject in notes.items() if subject]

    def futures(self, data: Data, scores: Floats) -> list[Future]:
        """Return how each may go on, given the river's normal `scores` over the fitted `data`."""
        pairs = zip(self.values(), self.anomalies(data.x, data.y.time), strict=True)
        return [Future.of(driver.fading, anomalies, scores, data.y.time) for driver, anomalies in pairs]

    def anomalies(self, x: tuple[Record, ...], time: pd.Index) -> Floats:
        """Return the anomalies as (driver, time), with NaN in the gaps. Of two values, the first counts."""
        values = {name: np.full(len(time), np.nan) for name in self}
        for name, record in zip(names_of(x), x, strict=True):
            name = next(iter(self)) if len(self) == 1 and record.series.name is None else name
            if name not in self:
                fitted = f"the drivers {', '.join(self)}" if self else "no drivers"
                raise DataError(f"The model was fitted with {fitted}, so it cannot use {name}.")
            values[name] = np.where(np.isnan(values[name]), on_dates(record, time), values[name])
        rows = [driver.anomalies(values[name], time) for name, driver in self.items()]
        return np.reshape(rows, (len(self), len(time)))

    def filled(self, x: tuple[Record, ...], time: pd.Index) -> Floats:
        """Return `anomalies` with no gaps, after `LAGS` zeros for the months before the record."""
        rows = [
            driver.filled(row) for driver, row in zip(self.values(), self.anomalies(x, time), strict=True)
        ]
        return np.pad(np.reshape(rows, (len(self), len(time))), ((0, 0), (LAGS, 0)))

    def summaries(self, x: tuple[Record, ...], time: pd.Index) -> Floats:
        """Return `summarised` for the drivers `x` at `time`."""
        return self.summarised(self.filled(x, time))

    def summarised(self, anomalies: Floats) -> Floats:
        """Return each driver's last anomaly, and then each one's sum of the earlier ones, before each step.

        The last axes of `anomalies` are (driver, step), and its first `LAGS` steps serve only as lags.
        """
        weights = np.reshape([driver.weights[::-1] for driver in self.values()], (len(self), LAGS))
        windows = sliding_window_view(anomalies, LAGS, axis=-1)[..., :-1, :]
        return np.concatenate([windows[..., -1], np.einsum("...dtl,dl->...dt", windows, weights)], axis=-2)
