"""Continue a latent series from its last state.

Each series that can be continued obeys x_t = ρ_1 x_{t−1} + … + ρ_p x_{t−p} + e_t, where the e_t do not depend
on x. A fresh draw from its prior holds new e_t, whatever their distribution. The gap between that draw and
the fitted series then fades by the same ρ, which gives the continuation exactly.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.timeseries import AutoRegressiveRV, RandomWalkRV

from zoo.errors import DataError
from zoo.series.record import Floats


def memory(rv: Any) -> Any:
    """Return ρ for the latent series `rv`, shaped (lag,) or (time, lag), or None if it is of no such kind.

    A distribution declares its own ρ with a method ``memory(*inputs)`` on its random variable.
    """
    op, inputs = rv.owner.op, rv.owner.inputs
    if op.ndim_supp == 0:
        return pt.zeros(0)
    if rv.ndim != 1:
        return None
    if isinstance(op, RandomWalkRV):
        return pt.ones(1)
    if isinstance(op, AutoRegressiveRV):
        return inputs[0][int(op.constant_term) :]
    return op.memory(*inputs) if hasattr(op, "memory") else None


def carried_on(
    graph: Any, name: str, inputs: tuple[dict, dict], length: int, keep: int | None, rng: np.random.Generator
) -> Floats:
    """Return the latent `name` of the `inputs` over `length` steps, from all its values or the first few."""
    try:
        fresh, rho = graph.afresh(name)(*inputs, rng)
    except NotImplementedError as error:
        raise DataError(f"The latent {name} has a flat prior, so it has no future to draw.") from error
    known = None if keep is None else max(keep, rho.shape[-1])
    return continued(inputs[0][name][:, :known][:, :length], fresh, rho)


def continued(past: Floats, fresh: Floats, rho: Floats) -> Floats:
    """Return `past`, shaped (draw, time), carried on to the length of `fresh` with that draw's noise."""
    known, order = past.shape[1], rho.shape[-1]
    rho = np.broadcast_to(rho if rho.ndim == 3 else rho[:, np.newaxis], (*fresh.shape[:2], order))
    gap = np.zeros(fresh.shape)
    gap[:, :known] = past - fresh[:, :known]
    for t in range(known, fresh.shape[1] if order else 0):
        gap[:, t] = np.sum(rho[:, t, ::-1] * gap[:, t - order : t], axis=1)
    return np.concatenate([past, (fresh + gap)[:, known:]], axis=1)
