"""Coordinates in which NUTS can move an edited model's latent series.

Precise values pin such a series down, and vague ones leave it to its shocks, so the two spreads barely move
in the series' own coordinates. Here NUTS moves the standard normal noise of a Kalman smoother's draw instead.
The smoother takes the model to be linear and normal, which affects only the speed: the Jacobian keeps the
posterior exact, whatever the edit.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor.random.basic import GammaRV, LogNormalRV, NormalRV

from zoo.distributions.recursion import Recursion
from zoo.distributions.transfer import TransferRV
from zoo.distributions.zero_below import ZeroBelowRV


def guided(model: Any, rows: Any, walk: str | None) -> Any:
    """Return `model`, whose observations are at the steps `rows`, in those coordinates if it can be guided.

    The series is a `Transfer`, or else the sum of the standard normal steps that are named `walk`.
    """
    effects = [rv for rv in model.free_RVs if isinstance(rv.owner.op, TransferRV)]
    latent = next(iter(effects + [rv for rv in model.free_RVs if rv.name == walk]), None)
    if latent is None or model.named_vars_to_dims.get(latent.name) != ("time",):
        return model
    if len(model.coords["time"]) == len(rows):  # The model's own steps leave out the gaps.
        rows = np.arange(len(rows))
    nothing = pt.zeros((model.dim_lengths["time"],))
    unit = nothing + 1 if effects else nothing[0].set(1.0)  # A walk's first step raises it everywhere.
    without, lifted = (_news(model, {latent: value}) for value in (nothing, unit))
    if without is None or lifted is None:
        return model
    rho, drive, sigma, start = latent.owner.inputs[2:] if effects else (nothing + 1, nothing, 1.0, 0.0)
    with model:
        at, (error, precision), slope = pm.Data("guide_steps", rows), without, without[0] - lifted[0]
        weight, pull = (nothing[at].set(precision * slope * part) for part in (slope, error))
        path, log_jacobian = _smoothed(rho, drive, sigma, start, weight, pull, pm.Flat("guide", dims="time"))
        value = path if effects else pt.diff(pt.concatenate([pt.zeros(1), path]))
        prior = pm.logp(latent.owner.clone().outputs[latent.index], value, warn_rvs=False)
        pm.Potential("guide_prior", prior.sum() + log_jacobian)
    return pm.do(model, {latent: value})


def _news(model: Any, values: dict[Any, Any]) -> tuple[Any, Any] | None:
    """Return how far the observations lie from the model at those `values`, and their precision."""
    outcome = model.observed_RVs[0]
    y, moved = model.rvs_to_values[outcome], graph_replace(outcome, values, strict=False)
    node = (moved.owner.inputs[0] if isinstance(moved.owner.op, ZeroBelowRV) else moved).owner
    if not isinstance(node.op, GammaRV | LogNormalRV | NormalRV):
        return None
    first, second = node.inputs[2:]
    if isinstance(node.op, NormalRV):
        return y - first, second**-2
    centre, precision = (
        (pt.log(first * second), first) if isinstance(node.op, GammaRV) else (first, second**-2)
    )
    return pt.log(y + (y <= 0)) - centre, precision * (y > 0)


def _smoothed(
    rho: Any, drive: Any, sigma: Any, start: Any, precision: Any, pull: Any, noise: Any
) -> tuple[Any, Any]:
    """Return the path that `noise` gives by forward filtering and backward sampling, and its log Jacobian."""

    def forward(state: Any, rho: Any, drive: Any, precision: Any, pull: Any) -> Any:
        a, R = rho * state.m + drive, rho**2 * state.C + sigma**2
        filtered = {"m": (a + R * pull) / (1 + R * precision), "C": R / (1 + R * precision)}
        return filtered, filtered

    def backward(state: Any, m: Any, C: Any, rho: Any, drive: Any, noise: Any) -> Any:
        variance = 1 / (1 / C + state.precision)
        x = variance * (m / C + state.pull) + pt.sqrt(variance) * noise
        earlier = {"precision": (rho / sigma) ** 2, "pull": rho * (x - drive) / sigma**2}
        return {"x": x, "log_sd": pt.log(variance) / 2}, earlier

    filtered = Recursion.path(forward, {"m": start, "C": 0}, [rho, drive, precision, pull])
    inputs = [series[::-1] for series in (filtered["m"], filtered["C"], rho, drive, noise)]
    drawn = Recursion.path(backward, {"precision": 0, "pull": 0}, inputs)
    return drawn["x"][::-1], drawn["log_sd"].sum()
