"""A censored series whose errors have a short memory and a long one."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.gradient import disconnected_grad
from pytensor.raise_op import CheckAndRaise

from zoo.distributions.density_op import Density
from zoo.distributions.series import SeriesRV, Vector, checked_steps
from zoo.models.water_balance.fast.errors import density, follow


class CensoredARRV(SeriesRV):
    """The random variable behind `CensoredAR`."""

    extended_signature = "[rng],[size],(t),(k,n),(r),()->[rng],(t)"
    _print_name = ("CensoredAR", r"\operatorname{CensoredAR}")

    @staticmethod
    def drive(shocks: Any, at: Any, rows: Any, rates: Any, lower: Any) -> Any:
        """Return the series whose standardised one-step errors, before censoring, are `shocks`."""
        return Vector(_draw)(rows, rates, lower[None], shocks, at)


class CensoredAR(Continuous):
    """z_t = max(μ_t + a_t + L_t, lower), with a_t = ρ a_{t−1} + σ_t ε_t, and L a stationary AR(1) as well.

    Without censored values this density is exact, gaps included. After each censored value, a and L are
    taken as normal with their exact mean and covariance. Draws follow the same rule.

    Parameters
    ----------
    mu, sigma
        The mean and the noise at every step, seen or not. At least one is a vector.
    rho
        The share of the quick error a that the next step inherits. It starts from 0.
    drift, persistence
        The standard deviation of the slow error L, and the share of it that the next step inherits.
    lower
        A fixed bound. A value at it stands for any at or below it.
    at
        The step of each value, if there are gaps.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     mu, rho = pm.Normal("mu", shape=4), pm.Beta("rho", 2, 2)
    ...     z = CensoredAR("z", mu, 1, rho, lower=0, at=[0, 1, 3], observed=[0.2, 0, 1.5])
    """

    rv_type = CensoredARRV
    rv_op = CensoredARRV.rv_op

    @classmethod
    def dist(
        cls,
        mu: Any,
        sigma: Any,
        rho: Any,
        drift: Any = 0.0,
        persistence: Any = 0.0,
        lower: Any = -np.inf,
        at: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Return the unnamed distribution."""
        mu, sigma, *rates, lower = (
            pt.as_tensor(value).astype("float64") for value in (mu, sigma, rho, drift, persistence, lower)
        )
        rows = pt.stack(pt.broadcast_arrays(mu, sigma))
        if rows.ndim != 2:
            raise ValueError("mu and sigma must be numbers or vectors, and at least one a vector.")
        at = checked_steps(at, rows.shape[1] if at is None else pt.as_tensor(at).shape[0])
        at = CheckAndRaise(ValueError, "at runs past the end of mu.")(at, at[-1] < rows.shape[1])
        return super().dist([at, rows, pt.stack(rates), lower], **kwargs)

    def support_point(rv: Any, size: Any, at: Any, rows: Any, rates: Any, lower: Any) -> Any:
        """Return the median."""
        return pt.maximum(rows[0, at], lower)

    def logp(value: Any, at: Any, rows: Any, rates: Any, lower: Any) -> Any:
        """Return the sum of the one-step log densities."""
        value = CheckAndRaise(ValueError, "There must be a value for each step, or for each of at.")(
            value, pt.eq(value.shape[0], at.shape[0])
        )
        total = Density(_density)(rows, rates, disconnected_grad(lower[None]), value, at)
        valid = rows[1] > 0, abs(rates[::2]) < 1, rates[1] >= 0
        message = "sigma > 0, |rho| < 1, drift >= 0 and |persistence| < 1"
        return check_parameters(pt.switch(pt.any(value < lower), -np.inf, total), *valid, msg=message)


def _density(rows: Any, rates: Any, lower: Any, value: Any, at: Any) -> tuple[Any, Any, Any]:
    z = np.full(rows.shape[1], np.nan)
    z[at] = value
    total, d_rows, d_rates = density(z, rows[0].copy(), rows[1].copy(), np.append(rates, lower))
    return np.asarray(total), d_rows, d_rates


def _draw(rows: Any, rates: Any, lower: Any, shocks: Any, at: Any) -> Any:
    z, spaced = np.empty(rows.shape[1]), np.full(rows.shape[1], np.nan)
    spaced[at] = shocks
    follow(z, rows[0].copy(), rows[1].copy(), np.append(rates, lower), spaced)
    return z[at]
