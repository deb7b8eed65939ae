"""An autoregression as a regression of each value on the ones before it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from zoo.core.data import Data
from zoo.errors import DataError
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """The least-squares fit, which maximises the likelihood that conditions on the first values.

    Attributes
    ----------
    phi, tau
        The coefficients from lag 1 up, and the innovation precision: rows over residual sum of squares.
    covariance
        The asymptotic covariance of `phi`.
    log_likelihood
        Its maximum, on the transformed scale.
    """

    phi: Floats
    tau: float
    covariance: Floats
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class Design:
    """The regression's rows: the paper's Z (`current`) and X (`lagged`, lag 1 first), with their dates."""

    current: Floats
    lagged: Floats
    time: pd.Index

    @classmethod
    def of(cls, z: pd.Series, order: int) -> "Design":
        """Keep each date whose value and `order` predecessors are all present, so no lag spans a gap."""
        complete = complete_rows(z, order)
        if len(complete) < fewest_rows(order):
            raise DataError(
                f"The record is too short for order {order}: {len(complete)} of its {z.count()} values "
                f"follow {order} others without a gap, and {fewest_rows(order)} must. Lower the order, or "
                "give more data."
            )
        rows = z.to_numpy()[complete[:, np.newaxis] - np.arange(order + 1)]
        if np.linalg.matrix_rank(rows, rtol=1e-10) <= order:
            raise DataError(
                f"At order {order} the record follows exactly from its own past, as a straight line or a "
                "repeated cycle does, so it has no noise to model. Check the values, or lower the order."
            )
        return cls(rows[:, 0], rows[:, 1:], z.index[complete])

    @classmethod
    def of_data(cls, data: Data, transform: str, order: int) -> "Design":
        """Return the rows of the transformed record, which in a calibration explain the simulated values."""
        design = cls.of(transformed(data.y, transform), order)
        if data.simulated is None:
            return design
        z = Transform.estimate(transform, data.y).apply(data.response)
        return replace(design, current=z[data.y.time.get_indexer(design.time)])

    @property
    def rows(self) -> int:
        """The number of terms in the likelihood."""
        return len(self.current)

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.lagged.shape[1]

    def subset(self, rows: slice = slice(None), order: int | None = None) -> "Design":
        """Keep some `rows`, and the lags up to `order`."""
        return Design(self.current[rows], self.lagged[rows, :order], self.time[rows])

    def residuals(self, phi: Floats) -> Floats:
        """Return the innovations under `phi`, or a row of them for each row of `phi`."""
        return self.current - phi @ self.lagged.T

    def log_density(self, phi: Floats, tau: Floats) -> Floats:
        """Return the log density of each row under each draw, shaped (draw, row)."""
        tau = tau[:, np.newaxis]
        return 0.5 * (np.log(tau / (2 * np.pi)) - tau * self.residuals(phi) ** 2)

    def maximum_likelihood(self) -> MaximumLikelihood:
        """Solve the regression: (2.3) and (2.4) of the paper."""
        inverse = np.linalg.pinv(self.lagged)
        phi = inverse @ self.current
        tau = 1 / float(np.mean(self.residuals(phi) ** 2))
        return MaximumLikelihood(
            phi, tau, inverse @ inverse.T / tau, self.rows / 2 * (np.log(tau / (2 * np.pi)) - 1)
        )


def transformed(record: Record, transform: str) -> pd.Series:
    """Return z, the series that the autoregression sees."""
    return pd.Series(Transform.estimate(transform, record).apply(record), index=record.time, name="z")


def complete_rows(z: pd.Series, order: int) -> np.ndarray:
    """Return the positions of the values that are present along with their `order` predecessors."""
    if len(z) <= order:
        return np.empty(0, dtype=int)
    return order + np.flatnonzero(sliding_window_view(z.notna().to_numpy(), order + 1).all(axis=1))


def fewest_rows(order: int) -> int:
    """Return the rows that a fit needs: with three more than `order`, every posterior has a variance."""
    return max(order + 3, 5)
