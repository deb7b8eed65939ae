"""A record as one regression for each season, and the records that cannot be made into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.models.periodic.fast.recursion import Integers
from zoo.models.periodic.kernels.families import NOISE, modelled
from zoo.sampling.run import Arrays
from zoo.series.calendar import Calendar
from zoo.series.record import Floats, Record
from zoo.series.transforms import require_positive_values

LARGEST_SEARCHED = 23
_WITHOUT_SEASONS = "NormalGammaAR(order='bic', transform='standardize')"
_FLOOR_SHARE = 0.5
# The normal equations square this ratio of singular values, and must still keep a few digits.
_SINGULAR = 1e-6


@dataclass(frozen=True, eq=False)
class Regression:
    """The rows of one season. Leading axes of the arrays, if any, run over replicated records.

    Attributes
    ----------
    rows, lags
        The positions of the values in the record, and the lags that predict them.
    year
        How many preceding values the annual term averages, or 0 if there is none.
    z
        The values, on the scale that is modelled.
    X
        A column of ones, then the lagged values and any annual term, less their `centre` and over their
        `spread`. Its coefficients are called b; those of the regressors as they stand are called beta.
    floor
        Half the season's lowest value. A Gamma mean stops following the predictor below it.
    """

    rows: Integers
    lags: Integers
    year: int
    z: Floats
    X: Floats
    centre: Floats
    spread: Floats
    floor: Floats

    @classmethod
    def of(cls, z: Floats, rows: Integers, lags: Integers, year: int = 0) -> "Regression":
        """Take `rows` and their `lags` from `z`, whose last axis is time."""
        lagged = z[..., rows[:, np.newaxis] - lags]
        if year:
            annual = z[..., rows[:, np.newaxis] - np.arange(1, year + 1)].mean(axis=-1, keepdims=True)
            lagged = np.concatenate([lagged, annual], axis=-1)
        centre, spread = lagged.mean(axis=-2, keepdims=True), lagged.std(axis=-2, keepdims=True)
        X = np.ones((*lagged.shape[:-1], 1 + lagged.shape[-1]))
        X[..., 1:] = (lagged - centre) / np.where(_varies(lagged, axis=-2), spread, np.inf)
        values = np.ascontiguousarray(z[..., rows])
        floor = _FLOOR_SHARE * values.min(axis=-1)
        return cls(rows, lags, year, values, X, centre[..., 0, :], spread[..., 0, :], floor)

    @property
    def needed(self) -> Integers:
        """Every lag on which the predictor depends."""
        return needed_lags(self.lags, self.year)

    @property
    def to_beta(self) -> Floats:
        """The matrix that takes b to beta."""
        matrix = np.diag(np.r_[1.0, 1 / self.spread])
        matrix[0, 1:] = -self.centre / self.spread
        return matrix

    @property
    def constant(self) -> bool:
        """Whether the season has the same value every year."""
        return not _varies(self.z, axis=-1).all()

    @property
    def degenerate(self) -> bool:
        """Whether the season or one of its lags is constant, or follows exactly from the others."""
        if self.constant:
            return True
        columns = np.column_stack([self.X, (self.z - self.z.mean()) / self.z.std()])
        return bool(np.linalg.matrix_rank(columns, rtol=_SINGULAR) < columns.shape[1])


@dataclass(frozen=True, eq=False)
class Design:
    """The regressions that explain `flows` by the lags of `record`. The two differ only in a calibration."""

    family: str
    record: Record
    regressions: tuple[Regression, ...]
    flows: Floats

    @classmethod
    def of(cls, family: str, record: Record, orders: Sequence[int], year: int = 0) -> "Design":
        """Regress each season on the lags of its order, and on the mean of any `year` steps before it."""
        z = modelled_values(family, record)
        regressions = tuple(_regression(z, record, *pair, year) for pair in enumerate(orders))
        return cls(family, record, regressions, record.values)

    def explaining(self, flows: Floats) -> "Design":
        """Return the same regressors and floors, with other `flows` to explain."""
        z = modelled(self.family, flows)
        return replace(
            self, regressions=tuple(replace(r, z=z[r.rows]) for r in self.regressions), flows=flows
        )

    @property
    def year(self) -> int:
        """The steps that the annual term averages, or 0."""
        return self.regressions[0].year

    @cached_property
    def rows(self) -> Integers:
        """The positions of the modelled values, in the order of time."""
        return np.sort(np.concatenate([regression.rows for regression in self.regressions]))

    @property
    def time(self) -> pd.Index:
        """The dates of `rows`."""
        return self.record.time[self.rows]

    @property
    def y(self) -> Floats:
        """The flows at `rows`."""
        return self.flows[self.rows]

    @property
    def seasons(self) -> Integers:
        """The season of each of `rows`, counted from 0."""
        return self.record.calendar.seasons(self.time)

    @property
    def floors(self) -> Floats:
        """The floor of each season."""
        return np.array([regression.floor for regression in self.regressions])

    @property
    def means(self) -> Floats:
        """The mean of z in each season."""
        return np.array([regression.z.mean() for regression in self.regressions])

    @property
    def regressor_means(self) -> Arrays:
        """The mean of what each coefficient multiplies, under the coefficient's name."""
        return self.named([np.r_[1.0, regression.centre] for regression in self.regressions])

    @property
    def lagged(self) -> Floats:
        """The values of z before each of `rows`, lag 1 first. A missing one, which no term needs, is 0."""
        z = modelled(self.family, self.record.values)
        before = self.rows[:, np.newaxis] - self.coords["lag"]
        return np.where(before >= 0, np.nan_to_num(z[before]), 0.0)

    @cached_property
    def coords(self) -> dict[str, Integers]:
        """The labels of the seasons and lags, counted from 1, and of the terms of the longest regression."""
        reach = max(regression.needed.max(initial=1) for regression in self.regressions)
        return {
            "season": np.arange(1, len(self.regressions) + 1),
            "lag": np.arange(1, reach + 1),
            "term": np.arange(max(regression.X.shape[1] for regression in self.regressions)),
        }

    @cached_property
    def used(self) -> np.ndarray:
        """Whether each (season, lag) has a coefficient."""
        return np.array([np.isin(self.coords["lag"], regression.lags) for regression in self.regressions])

    @property
    def coefficients(self) -> list[str]:
        """The label, "season, lag", of each coefficient that is `used`."""
        return [f"{season}, {lag}" for season, lag in np.argwhere(self.used) + 1]

    def named(self, betas: Sequence[Floats]) -> Arrays:
        """Lay out each season's terms as ``intercept``, ``phi`` and any ``psi``. Leading axes are kept."""
        phi = np.zeros((*betas[0].shape[:-1], *self.used.shape))
        own = slice(1, -1 if self.year else None)
        phi[..., self.used] = np.concatenate([beta[..., own] for beta in betas], axis=-1)
        annual = {"psi": np.stack([beta[..., -1] for beta in betas], axis=-1)} if self.year else {}
        return {"intercept": np.stack([beta[..., 0] for beta in betas], axis=-1), "phi": phi, **annual}

    def terms(self, named: Arrays) -> list[Floats]:
        """Invert `named`. One number may stand for all the seasons or lags."""
        seasons = len(self.used)
        first, last = (np.broadcast_to(named.get(name, 0.0), seasons) for name in ("intercept", "psi"))
        table = np.column_stack([first, np.broadcast_to(named["phi"], self.used.shape), last])
        return [row[np.r_[True, used, self.year > 0]] for row, used in zip(table, self.used, strict=True)]

    def variables(self, b: Sequence[Floats], tau: Sequence[Floats]) -> Arrays:
        """Return the posterior variables, given each season's b and precision."""
        betas = [values @ r.to_beta.T for values, r in zip(b, self.regressions, strict=True)]
        return self.named(betas) | {NOISE[self.family]: np.stack(tau, axis=-1) ** -0.5}

    def weights(self, variables: Arrays) -> Floats:
        """Return the whole coefficient of each (season, lag): φ, and its share of the annual term."""
        if not self.year:
            return variables["phi"]
        return (
            variables["phi"]
            + np.multiply.outer(variables["psi"], self.coords["lag"] <= self.year) / self.year
        )

    def conditionals(self, variables: Arrays) -> tuple[Floats, Floats, Floats]:
        """Return the predictor, the noise and the floor at `rows`, given the observed lags."""
        lagged, seasons = self.lagged, self.seasons
        predictor, weights = variables["intercept"][..., seasons], self.weights(variables)
        for season in range(len(self.regressions)):
            predictor[..., seasons == season] += weights[..., season, :] @ lagged[seasons == season].T
        return predictor, variables[NOISE[self.family]][..., seasons], self.floors[seasons]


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


def needed_lags(lags: Integers, year: int) -> Integers:
    """Return `lags` with those that an annual term of `year` steps adds."""
    return np.union1d(lags, np.arange(1, year + 1))


def fewest_rows(lags: Integers, year: int = 0) -> int:
    """Return the rows that a season needs: three more than it has coefficients."""
    return len(lags) + bool(year) + 4


def complete_rows(z: Floats, candidates: Integers, lags: Integers) -> Integers:
    """Return those of the positions `candidates` where the value and all its `lags` are present."""
    rows = candidates[candidates >= lags.max(initial=0)]
    return rows[~np.isnan(z[rows[:, np.newaxis] - np.r_[0, lags]]).any(axis=1)]


def _varies(values: Floats, axis: int) -> np.ndarray:
    return np.ptp(values, axis=axis, keepdims=True) > 1e-12 * np.abs(values).max(axis=axis, keepdims=True)


def modelled_values(family: str, record: Record) -> Floats:
    """Return `record` on the scale that `family` models, or refuse it."""
    if not record.calendar.dated:
        raise DataError(
            "The record has no dates, so it has no seasons. Give it a date index, as in "
            "pandas.Series(values, pandas.date_range('1990-01', periods=len(values), freq='MS'))."
        )
    if family != "normal" and (record.values <= 0).any():
        require_positive_values(record, _accepts_zeros(record))
    return modelled(family, record.values)


def positions(record: Record, season: int) -> Integers:
    """Return where `season`, counted from 0, falls in `record`."""
    return np.flatnonzero(record.calendar.seasons(record.time) == season)


def _accepts_zeros(record: Record) -> str:
    """Name a model that will take `record`. A season that is always dry defeats the Normal family too."""
    try:
        Design.of("normal", record, [1] * record.calendar.period)
    except DataError:
        return _WITHOUT_SEASONS
    return "family='normal'"


def _regression(z: Floats, record: Record, season: int, order: int, year: int) -> Regression:
    name, lags = record.calendar.season_name(season), lags_of(order, record.calendar)
    rows = complete_rows(z, positions(record, season), needed_lags(lags, year))
    which, lower = (f" for order {order}", "Lower the order, give") if order else ("", "Give")
    if len(rows) < fewest_rows(lags, year):
        raise DataError(
            f"The record is too short{which} in {name}: it has {len(rows)} usable values, and needs "
            f"{fewest_rows(lags, year)}. {lower} more years, or use {_WITHOUT_SEASONS}."
        )
    regression = Regression.of(z, rows, lags, year)
    if regression.constant:
        raise DataError(
            f"{name.capitalize()} is constant at {record.values[rows[0]]:g} over the years, so it has no "
            f"noise to model. Check those values, or use {_WITHOUT_SEASONS}."
        )
    if regression.degenerate:
        raise DataError(
            f"At order {order}, {name} or one of its lags is constant or follows exactly from the others. "
            "Look for values that were filled by a formula, or lower the order; order='bic' avoids such lags."
        )
    return regression
