"""Maximum likelihood, for one record or for many replicates at once."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from zoo.models.periodic.inputs import Design, Regression
from zoo.models.periodic.kernels.newton import minimise_misfit
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class Estimate(NamedTuple):
    """One season's maximum: the coefficients of its X, 1/σ² or 1/κ², and the likelihood of the flows."""

    b: Floats
    tau: Floats
    log_likelihood: Floats


def estimate(family: str, regression: Regression) -> Estimate:
    """Maximise the likelihood of a season, conditional on its lags."""
    if family == "gamma":
        return _gamma(regression)
    X, z = regression.X, regression.z[..., np.newaxis]
    b = np.linalg.solve(X.mT @ X, X.mT @ z)
    tau = 1 / np.mean((z - X @ b) ** 2, axis=(-2, -1))
    log_jacobian = -regression.z.sum(axis=-1) if family == "lognormal" else 0.0
    return Estimate(b[..., 0], tau, len(regression.rows) / 2 * (np.log(tau / (2 * np.pi)) - 1) + log_jacobian)


def maximise(design: Design) -> tuple[Arrays, Floats]:
    """Return the variables at their maximum, and the log-likelihood of each season."""
    b, tau, log_likelihood = zip(*(estimate(design.family, r) for r in design.regressions), strict=True)
    return design.variables(b, tau), np.array(log_likelihood)


def _gamma(regression: Regression) -> Estimate:
    *records, rows, terms = regression.X.shape
    X, y = regression.X.reshape(-1, rows, terms), regression.z.reshape(-1, rows)
    b, misfit = np.empty((len(y), terms)), np.empty(len(y))
    minimise_misfit(X, y, np.reshape(regression.floor, -1), b, misfit)
    shape = _gamma_shape(misfit / rows)
    log_likelihood = rows * (shape * (np.log(shape) - 1) - gammaln(shape)) - shape * misfit
    log_likelihood -= np.log(y).sum(axis=1)
    return Estimate(b.reshape(*records, terms), shape.reshape(records), log_likelihood.reshape(records))


def _gamma_shape(s: Floats) -> Floats:
    """Solve log ν − ψ(ν) = s by Newton's method in 1/ν, from a start within 1.5% (Minka, 2002)."""
    shape = (3 - s + np.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)
    for _ in range(3):
        shape = 1 / (
            1 / shape + (np.log(shape) - digamma(shape) - s) / (shape - shape**2 * polygamma(1, shape))
        )
    return shape
