"""Transforms between a record and the zero-mean scale z on which a model works."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import DataError
from zoo.series.calendar import Calendar, list_labels
from zoo.series.record import Floats, Record


class Recipe(NamedTuple):
    """What a named transform does."""

    log: bool
    standardise: bool
    seasonal: bool
    root: bool = False


TRANSFORMS = {
    "log-seasonal": Recipe(log=True, standardise=True, seasonal=True),
    "seasonal": Recipe(log=False, standardise=True, seasonal=True),
    "log": Recipe(log=True, standardise=True, seasonal=False),
    "standardize": Recipe(log=False, standardise=True, seasonal=False),
    "none": Recipe(log=False, standardise=False, seasonal=False),
}
# A block can also take square roots, which have none of the closed forms that the families rely on.
BLOCK_TRANSFORMS = TRANSFORMS | {
    "root-seasonal": Recipe(log=False, standardise=True, seasonal=True, root=True),
    "root": Recipe(log=False, standardise=True, seasonal=False, root=True),
}

# Two values always standardise to ±1/√2, whatever they were.
_FEWEST_IN_A_SEASON = 3
_ENOUGH_IN_A_SEASON = 20


@dataclass(frozen=True, eq=False)
class Transform:
    """z = (g(y) − location) / scale, where g is the logarithm, the square root or the identity.

    `location` and `scale` hold one value for each season of `calendar`. Methods take arrays whose last axis
    is `time`. The values of y that are `limits` come back from z exactly, as a censored value must.
    """

    log: bool
    location: Floats
    scale: Floats
    calendar: Calendar
    root: bool = False
    limits: tuple[float, ...] = ()

    @classmethod
    def estimate(cls, name: str, record: Record) -> "Transform":
        """Estimate the transform `name` from the sample means and standard deviations of `record`."""
        recipe, calendar = BLOCK_TRANSFORMS[name], record.calendar
        if record.series.nunique() == 1:
            raise DataError(
                f"The record is constant at {record.series.max():g}, so there is nothing to model. "
                "Check that you chose the right column."
            )
        if recipe.log:
            require_positive_values(record, f"transform={'seasonal' if recipe.seasonal else 'standardize'!r}")
        if recipe.root:
            _require_no_negatives(record)
        values = _bent(record.values, recipe.log, recipe.root)
        if recipe.seasonal:
            plain = "log" if recipe.log else "root" if recipe.root else "standardize"
            location, scale = _seasonal_moments(values, record, plain)
        else:
            moments = (np.nanmean(values), np.nanstd(values, ddof=1)) if recipe.standardise else (0.0, 1.0)
            location, scale = (np.full(calendar.period, moment) for moment in moments)
        # A limit at which the record is censored is one of its ends, or else a zero that it has not reached.
        limits = {record.series.min(), record.series.max(), *[0.0] * (not recipe.log)}
        return cls(recipe.log, location, scale, calendar, recipe.root, tuple(limits) * recipe.standardise)

    def apply(self, record: Record) -> Floats:
        """Take a record to z. It may run past the one that the transform was estimated from."""
        if self.log:
            require_positive_values(record, "a transform without logarithms, such as 'seasonal'")
        if self.root:
            _require_no_negatives(record)
        return self.forward(record.values, self.calendar.seasons(record.time))

    def forward(self, y: Floats | float, seasons: NDArray[np.int64]) -> Floats:
        """Return the z that `y` has in those `seasons`."""
        return (_bent(y, self.log, self.root) - self.location[seasons]) / self.scale[seasons]

    def inverse(self, z: Floats, time: pd.Index) -> Floats:
        """Take z back to the data's units. A negative root is a flow of zero."""
        seasons = self.calendar.seasons(time)
        y = self.location[seasons] + self.scale[seasons] * z
        y = np.exp(y) if self.log else np.maximum(y, 0) ** 2 if self.root else y
        for limit in self.limits:
            y[z == self.forward(limit, seasons)] = limit
        return y

    def log_jacobian(self, y: Floats, time: pd.Index) -> Floats:
        """Return log |dz/dy|, which turns a log density of z into one of y.

        Under a root, a zero has a probability and not a density, and the result there is 0.
        """
        _, scale = self._at(time)
        if self.root:
            return -np.log(np.where(y == 0, 1.0, 2 * scale * np.sqrt(y)))
        return -np.log(scale * y if self.log else scale)

    def moments(self, mean: Floats, variance: Floats, time: pd.Index) -> tuple[Floats, Floats]:
        """Return the mean and variance of y when z is normal with the given ones."""
        location, scale = self._at(time)
        mean, variance = location + scale * mean, scale**2 * variance
        if not self.log:
            return mean, variance
        mean = np.exp(mean + variance / 2)
        return mean, mean**2 * np.expm1(variance)

    def _at(self, time: pd.Index) -> tuple[Floats, Floats]:
        seasons = self.calendar.seasons(time)
        return self.location[seasons], self.scale[seasons]


def left_out(name: str, record: Record) -> tuple[Floats, Floats]:
    """Return each value's z and log |dz/dy|, under the transform `name` as estimated from the other values.

    A transform's means and spreads are parameters that no sampler sees. A log-likelihood term that scores
    this z, and not the one that was fitted, charges for them as LOO charges for the others.
    """
    recipe, values = BLOCK_TRANSFORMS[name], record.values
    transform = Transform.estimate(name, record)
    z, log_jacobian = transform.apply(record), transform.log_jacobian(values, record.time)
    if not recipe.standardise:
        return z, log_jacobian
    groups = record.calendar.seasons(record.time) * recipe.seasonal
    n = np.bincount(groups, ~np.isnan(values))[groups]
    # A group's z sum to 0 and their squares to n − 1, which gives the moments of the others.
    variance = (n - 1 - z**2 * n / (n - 1)) / (n - 2)
    # Where the others are all equal they have no spread, and a refit would be refused.
    spread = np.sqrt(np.where(variance > 1e-12, variance, 1.0))
    return z * n / (n - 1) / spread, log_jacobian - np.log(spread)


def transform_notes(name: str, record: Record, remedy: str = "") -> list[str]:
    """Say where the transform `name` serves `record` badly."""
    recipe, series = BLOCK_TRANSFORMS[name], record.series
    if not recipe.standardise and abs(series.mean()) > series.std():
        return [
            f"The record's mean is {series.mean():g}, but with transform='none' the model reverts to zero. "
            "Use 'standardize' unless zero is its true mean."
        ]
    each = series.count() // record.calendar.period
    if recipe.seasonal and each < _ENOUGH_IN_A_SEASON:
        return [
            f"Each season's mean and spread rest on about {each} values and are treated as known, so the "
            f"forecast intervals are too narrow{remedy}."
        ]
    return []


def require_positive_values(record: Record, alternative: str) -> None:
    """Refuse a record with zeros or negatives, and offer the `alternative` that accepts them."""
    offending = record.time[record.values <= 0]
    if len(offending):
        raise DataError(
            f"The model needs positive values, but the record is zero or negative at "
            f"{list_labels(offending)}. If those are codes for missing data, make them NaN. "
            f"If they are real, use {alternative}."
        )


def _require_no_negatives(record: Record) -> None:
    if len(offending := record.time[record.values < 0]):
        raise DataError(
            f"The record is negative at {list_labels(offending)}, so it has no square root. If those are "
            "codes for missing data, make them NaN. If they are real, use transform='standardize'."
        )


def _bent(y: Floats | float, log: bool, root: bool) -> Floats:
    return np.log(y) if log else np.sqrt(y) if root else np.asarray(y)


def _seasonal_moments(values: Floats, record: Record, plain: str) -> tuple[Floats, Floats]:
    calendar = record.calendar
    seasons = calendar.seasons(record.time)
    groups = [values[(seasons == season) & ~np.isnan(values)] for season in range(calendar.period)]
    for season, group in enumerate(groups):
        name = calendar.season_name(season)
        if len(group) < _FEWEST_IN_A_SEASON:
            raise DataError(
                f"The record is too short for a seasonal transform: {name} has {len(group)} of the "
                f"{_FEWEST_IN_A_SEASON} values it needs. Give a longer record, or use transform={plain!r}."
            )
        if np.ptp(group) <= 1e-12 * np.abs(group).max():
            raise DataError(
                f"{name.capitalize()} is constant over the years, so it cannot be standardised. "
                f"Check those values, or use transform={plain!r}."
            )
    return np.array([group.mean() for group in groups]), np.array([group.std(ddof=1) for group in groups])
