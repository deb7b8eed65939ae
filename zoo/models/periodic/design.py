"""A record as one regression for each season, and the records that cannot be made into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.models.periodic.families import NOISE, modelled
from zoo.models.periodic.lags import Integers, lags_of
from zoo.models.periodic.regression import Regression, complete_rows, fewest_rows, needed_lags
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record
from zoo.series.transforms import require_positive_values

_WITHOUT_SEASONS = "NormalGammaAR(order='bic', transform='standardize')"


@dataclass(frozen=True, eq=False)
class Design:
    """The regressions of a record. Each season keeps every date that has its own lags."""

    family: str
    record: Record
    regressions: tuple[Regression, ...]

    @classmethod
    def of(cls, family: str, record: Record, orders: Sequence[int], year: int = 0) -> "Design":
        """Regress each season on the lags of its order, and on the mean of any `year` steps before it."""
        z = modelled_values(family, record)
        return cls(family, record, tuple(_regression(z, record, *pair, year) for pair in enumerate(orders)))

    def explaining(self, flows: Floats) -> "Design":
        """Return the same regressors and floors, with other `flows` to explain."""
        z, record = modelled(self.family, flows), self.record
        return Design(
            self.family,
            Record(pd.Series(flows, record.time), record.calendar),
            tuple(replace(regression, z=z[regression.rows]) for regression in self.regressions),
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
        return self.record.values[self.rows]

    @property
    def seasons(self) -> Integers:
        """The season of each of `rows`, counted from 0."""
        return self.record.calendar.seasons(self.time)

    @property
    def floors(self) -> Floats:
        """The floor of each season."""
        return np.array([regression.floor for regression in self.regressions])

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

    def variables(self, b: Sequence[Floats], tau: Sequence[Floats]) -> Arrays:
        """Return the posterior variables, given each season's b and precision. Leading axes are kept."""
        betas = [
            values @ regression.to_beta.T for values, regression in zip(b, self.regressions, strict=True)
        ]
        phi = np.zeros((*betas[0].shape[:-1], *self.used.shape))
        own = slice(1, -1 if self.year else None)
        phi[..., self.used] = np.concatenate([beta[..., own] for beta in betas], axis=-1)
        return {
            "intercept": np.stack([beta[..., 0] for beta in betas], axis=-1),
            "phi": phi,
            **({"psi": np.stack([beta[..., -1] for beta in betas], axis=-1)} if self.year else {}),
            NOISE[self.family]: np.stack(tau, axis=-1) ** -0.5,
        }

    def weights(self, variables: Arrays) -> Floats:
        """Return the whole coefficient of each (season, lag): φ, and its share of the annual term."""
        if not self.year:
            return variables["phi"]
        return (
            variables["phi"]
            + np.multiply.outer(variables["psi"], self.coords["lag"] <= self.year) / self.year
        )

    def standardised(self, variables: Arrays, season: int) -> tuple[Floats, float]:
        """Return the b and the precision of `season` in one set of `variables`."""
        regression = self.regressions[season]
        beta = np.r_[variables["intercept"][season], variables["phi"][season, regression.lags - 1]]
        if self.year:
            beta = np.r_[beta, variables["psi"][season]]
        return np.linalg.solve(regression.to_beta, beta), float(variables[NOISE[self.family]][season] ** -2)

    def conditionals(self, variables: Arrays) -> tuple[Floats, Floats, Floats]:
        """Return the predictor, the noise and the floor at `rows`, given the observed lags."""
        z, seasons = modelled(self.family, self.record.values), self.seasons
        predictor, weights = variables["intercept"][..., seasons], self.weights(variables)
        for season, regression in enumerate(self.regressions):
            lagged = z[regression.rows[:, np.newaxis] - regression.needed]
            predictor[..., seasons == season] += weights[..., season, regression.needed - 1] @ lagged.T
        return predictor, variables[NOISE[self.family]][..., seasons], self.floors[seasons]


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
