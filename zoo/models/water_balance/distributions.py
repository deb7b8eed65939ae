"""The water balance's stores and errors in one line each, for a model that joins them in another way."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from zoo.distributions.recursion import Recursion
from zoo.distributions.scored import normal_score


def linear_store(inflow: Any, share: Any) -> Any:
    """Return the outflow of a store that starts empty, takes `inflow`, and gives up a `share` of its water.

    Examples
    --------
    >>> linear_store([8, 0, 0], 0.5).eval(mode="FAST_COMPILE")
    array([4., 2., 1.])
    """

    def step(state: Any, inflow: Any, share: Any) -> Any:
        water = state.held + inflow
        return share * water, {"held": (1 - share) * water}

    return Recursion.path(step, {"held": 0}, _series("A store takes", inflow, share))


def soil_store(water: Any, demand: Any, capacity: Any) -> Any:
    """Return what overflows and percolates from GR2M's soil (Mouelhi et al. 2006), which starts half full.

    `water` reaches it, `demand` is the potential evaporation, and `capacity` is one number in their unit.
    """

    def step(state: Any, water: Any, demand: Any) -> Any:  # Everything is in capacities.
        u, v = pt.tanh(water), pt.tanh(demand)
        wet = (state.held + u) / (1 + u * state.held)
        dry = wet * (1 - v) / (1 + v * (1 - wet))
        held = dry / (1 + dry**3) ** (1 / 3)
        return (water + state.held - wet) + (dry - held), {"held": held}

    inputs = [series / capacity for series in _series("A store takes", water, demand)]
    return capacity * Recursion.path(step, {"held": 0.5}, inputs)


def routing_store(inflow: Any, exchange: Any, capacity: Any) -> Any:
    """Return the outflow R² / (R + `capacity`) of GR2M's routing store, which starts empty.

    R is its content and `inflow`, times `exchange`: above 1 the basin gains water, and below 1 it loses some.
    """

    def step(state: Any, inflow: Any, exchange: Any) -> Any:
        water = exchange * (state.held + inflow)
        return water**2 / (water + capacity), {"held": water * capacity / (water + capacity)}

    return Recursion.path(step, {"held": 0}, _series("A store takes", inflow, exchange))


class CensoredAR(Recursion):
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

    @classmethod
    def dist(  # type: ignore[override]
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
        mu, sigma = _series("mu and sigma must be", mu, sigma)
        rho, drift, phi, lower = (pt.as_tensor(v).astype("float64") for v in (rho, drift, persistence, lower))
        valid = sigma > 0, abs(rho) < 1, drift >= 0, abs(phi) < 1
        words = "sigma > 0, |rho| < 1, drift >= 0 and |persistence| < 1"
        if at is not None:
            at = CheckAndRaise(ValueError, "at runs past the end of mu.")(at, pt.max(at) < mu.shape[0])

        def step(state: Any, mu: Any, sigma: Any) -> Any:
            kept = pt.stack([rho, phi])
            m, C = kept * state.m, pt.outer(kept, kept) * state.C
            C += np.eye(2) * pt.stack([sigma**2, (1 - phi**2) * drift**2])
            mean, sd = mu + m.sum(), pt.sqrt(C.sum())

            def after(z: Any) -> Any:
                (e, doubt), gain = normal_score((z - mean) / sd, z <= lower), C.sum(axis=0) / sd
                return {"m": m + gain * e, "C": C - (1 - doubt) * pt.outer(gain, gain)}

            return pm.Censored.dist(pm.Normal.dist(mean, sd), lower, None), after, {"m": m, "C": C}

        start = {"m": np.zeros(2), "C": np.diag([0, 1]) * drift**2}
        return super().dist(step, start, [mu, sigma], at=at, requires=(words, valid), **kwargs)


def _series(subject: str, *inputs: Any) -> list[Any]:
    rows = pt.broadcast_arrays(*(pt.as_tensor(row).astype("float64") for row in inputs))
    if rows[0].ndim != 1:
        raise ValueError(f"{subject} numbers or vectors along time, and at least one vector.")
    return list(rows)
