"""One season as a regression of its values on their lags."""

from dataclasses import dataclass

import numpy as np

from zoo.models.periodic.lags import Integers
from zoo.series.record import Floats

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
