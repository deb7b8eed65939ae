"""A normal series about a level that drifts, with a noise that adapts."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous

from zoo.distributions.density_op import Density
from zoo.distributions.series import SeriesRV, Vector, checked_steps
from zoo.models.drifting.fast.gradient import density
from zoo.models.drifting.fast.recursion import draw_errors


class DriftingNormalRV(SeriesRV):
    """The random variable behind `DriftingNormal`."""

    extended_signature = "[rng],[size],(t),(t),(t),(r),(t)->[rng],(t)"
    _print_name = ("DriftingNormal", r"\operatorname{DriftingNormal}")

    @staticmethod
    def drive(shocks: Any, mu: Any, sigma: Any, g: Any, rates: Any, at: Any) -> Any:
        """Return the series whose standardised one-step errors are `shocks`."""
        return mu + Vector(_draw)(pt.stack([shocks, g, sigma**2]), rates, at)


class DriftingNormal(Continuous):
    """z_t = μ_t + g_t L_t + σ_t √v_t ε_t, by the recursions (4) to (6) of ``docs/drifting.md``.

    Parameters
    ----------
    mu, sigma, g
        The mean without the level, the usual noise, and what a unit of level adds. At least one is a vector.
    rho, W
        The level follows L_t = ρ L_{t−1} + N(0, W), from its stationary distribution.
    adaptation, memory
        The weights w and λ, between 0 and 1, by which v follows the recent errors. With w = 0, v stays at 1.
    at
        The step of each value, if there are gaps.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     mu, W = pm.Normal("mu"), pm.HalfNormal("W", 0.1)
    ...     z = DriftingNormal("z", mu, 1, [1, 1, 1], 0.9, W, 0.3, 0.8, at=[0, 1, 3], observed=[0.2, 0.5, -1])
    """

    rv_type = DriftingNormalRV
    rv_op = DriftingNormalRV.rv_op

    @classmethod
    def dist(
        cls,
        mu: Any,
        sigma: Any,
        g: Any,
        rho: Any,
        W: Any,
        adaptation: Any,
        memory: Any,
        at: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Return the unnamed distribution."""
        rows = pt.broadcast_arrays(*(pt.as_tensor(row).astype("float64") for row in (mu, sigma, g)))
        if rows[0].ndim != 1:
            raise ValueError("mu, sigma and g must be numbers or vectors, and at least one a vector.")
        rates = pt.stack([pt.as_tensor(rate).astype("float64") for rate in (rho, W, adaptation, memory)])
        return super().dist([*rows, rates, checked_steps(at, rows[0].shape[0])], **kwargs)

    def support_point(rv: Any, size: Any, mu: Any, *others: Any) -> Any:
        """Return the mean."""
        return mu

    def logp(value: Any, mu: Any, sigma: Any, g: Any, rates: Any, at: Any) -> Any:
        """Return the sum of the one-step log densities."""
        valid = sigma > 0, abs(rates[0]) < 1, rates[1:] >= 0, rates[2:] <= 1
        message = "sigma > 0, |rho| < 1, W >= 0, and adaptation and memory between 0 and 1"
        total = Density(_density)(pt.stack([value - mu, g, sigma**2]), rates, at)
        return check_parameters(total, *valid, msg=message)


def _density(rows: Any, rates: Any, at: Any) -> tuple[Any, Any, Any]:
    total, d_rows, d_rates = density(rows.copy(), rates.copy(), at.astype(np.int64))
    return np.asarray(total), d_rows, d_rates


def _draw(rows: Any, rates: Any, at: Any) -> Any:
    return draw_errors(rows.copy(), rates.copy(), at.astype(np.int64))
