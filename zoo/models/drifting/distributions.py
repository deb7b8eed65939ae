"""The drifting model's recursion in one line, for a model that changes only what goes into it."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.recursion import Recursion, checked_steps
from zoo.models.drifting.model import CEILING, SOFTENING


class DriftingNormal(Recursion):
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

    @classmethod
    def dist(  # type: ignore[override]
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
        rows: Any = pt.broadcast_arrays(*(pt.as_tensor(row).astype("float64") for row in (mu, sigma, g)))
        if rows[0].ndim != 1:
            raise ValueError("mu, sigma and g must be numbers or vectors, and at least one a vector.")
        rho, W, w, memory = (pt.as_tensor(rate).astype("float64") for rate in (rho, W, adaptation, memory))
        valid = rows[1] > 0, abs(rho) < 1, W >= 0, w >= 0, w <= 1, memory >= 0, memory <= 1
        words = "sigma > 0, |rho| < 1, W >= 0, and adaptation and memory between 0 and 1"
        if at is not None:  # The rows hold only the steps that have a value, and a gap uses none of them.
            at = checked_steps(at, rows[0].shape[0])
            rows = [pt.ones((at[-1] + 1,))[at].set(row) for row in rows]

        def step(state: Any, mu: Any, sigma: Any, g: Any) -> Any:
            a, P, v = state.a, state.P, state.v
            Q = g**2 * P + sigma**2 * v

            def move_on(a: Any, P: Any, evidence: Any) -> Any:
                return {"a": rho * a, "P": rho**2 * P + W, "v": v + (1 - memory) * (1 - w + w * evidence - v)}

            def after(z: Any) -> Any:
                u = (e := z - mu - g * a) ** 2 / Q
                level = a + P * g / Q * e / pt.sqrt(1 + u / SOFTENING)
                return move_on(level, P * sigma**2 * v / Q, CEILING * u * v / (SOFTENING + u * v))

            return pm.Normal.dist(mu + g * a, pt.sqrt(Q)), after, move_on(a, P, v)

        start = {"a": 0, "P": W / (1 - rho**2), "v": 1}
        return super().dist(step, start, list(rows), at=at, requires=(words, valid), **kwargs)
