"""Coordinates in which every parameter is of a size near 1, and the bound always clears the data.

A GEV or a Pearson III allows a standardised value z only if 1 + k z > 0, where k is the shape or half the
skew. As a function of the parameters that is a wall, against which NUTS diverges. Given the location and the
scale, it is only an interval for the shape. NUTS therefore moves the logit of the shape's place within that
interval. The Jacobian keeps the posterior exact.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from zoo.distributions.bounded import BoundedRV
from zoo.distributions.extremes import ExtremeRV
from zoo.models.frequency.inputs import Design
from zoo.sampling.compiled import start_at

# No standardised value is taken as nearer to 0 than this, so a shape beyond ±100 is out of reach.
_NEAREST = 0.01


def tuned(model: Any, design: Design) -> Any:
    """Return the written `model`, edited or not, in those coordinates as far as they apply to it."""
    sd = design.x.std(axis=0)
    usual: dict[str, tuple[Any, Any]] = {
        "location": (design.centre, design.spread / 4),
        "location_slope": (0.0, design.spread / 4 / sd),
        "scale_slope": (0.0, 0.1 / sd),
    }
    with model:
        start_at(scale=design.spread)
        if design.expert:  # Halfway up its range, the shape gives a flood that an expert's prior flings away.
            start_at(shape_free=-1.5)
        moved = {
            rv: pm.Data(f"{rv.name}_centre", usual[rv.name][0])
            + pm.Data(f"{rv.name}_unit", usual[rv.name][1]) * _free(model, rv)
            for rv in list(model.free_RVs)
            if rv.name in usual
            and model.rvs_to_transforms[rv] is None
            and rv.ndim == np.ndim(usual[rv.name][1])
        }
    return _clear_of_the_bound(_substituted(model, moved))


def counted(model: Any, design: Design, counts: Any) -> Any:
    """Return the stock `model` with each term counted that often, so a century's threshold is one term.

    A record of exact values is spared the terms of intervals, which take most of the compiling.
    """
    y, exact = model["y"], ((design.lower == design.upper) & (design.upper > 0)).all()
    with model:
        flow = y.owner.inputs[0] if exact and not design.has_zeros else _unnamed(y)
        terms = pm.logp(flow, model["recorded"], warn_rvs=False)
        pm.Potential("likelihood", pm.Data("counts", counts.astype(float), dims="time") @ terms)
    return pm.do(model, {y: model["recorded"]})


def _clear_of_the_bound(model: Any) -> Any:
    node = model.observed_RVs[0].owner
    if not (isinstance(node.op, BoundedRV) and isinstance(node.inputs[0].owner.op, ExtremeRV)):
        return model
    (flow, dry, lower, upper), op = node.inputs, node.inputs[0].owner.op
    location, scale, shape = op.dist_params(flow.owner)
    if shape not in model.free_RVs or shape.ndim or shape in set(ancestors([location, scale])):
        return model
    with model:
        # A year that may have been dry is possible wherever the bound lies.
        can_be_dry = pt.eq(lower, 0) & (dry.owner.op.dist_params(dry.owner)[0] > 0)
        z_lower = op.standardised(lower, location, scale) * (lower > 0)
        closed = ~pt.isinf(upper) & ~can_be_dry
        z_upper = op.standardised(pt.switch(closed, upper, 1.0), location, scale) * closed
        # The gradient of max would count a tied flood twice, and rounded records have many ties.
        highest, lowest = z_lower[z_lower.argmax()], z_upper[z_upper.argmin()]
        low, high = -1 / pt.maximum(highest, _NEAREST), 1 / pt.maximum(-lowest, _NEAREST)
        low, high = low / op.bend, high / op.bend
        if (transform := model.rvs_to_transforms[shape]) is not None:  # The prior has ends of its own.
            ends = [transform.backward(pt.constant(far), *shape.owner.inputs) for far in (-50.0, 50.0)]
            low, high = pt.maximum(low, pt.minimum(*ends)), pt.minimum(high, pt.maximum(*ends))
        logit = _free(model, shape)
        pm.Potential("bound_jacobian", pt.log(high - low) - pt.softplus(logit) - pt.softplus(-logit))
    return _substituted(model, {shape: low + (high - low) * pt.sigmoid(logit)})


def _free(model: Any, rv: Any) -> Any:
    dims = model.named_vars_to_dims.get(rv.name)
    return pm.Flat(f"{rv.name}_free", dims=dims, shape=None if dims else rv.shape)


def _substituted(model: Any, values: dict[Any, Any]) -> Any:
    """Put the `values` in place of those variables, and keep their priors."""
    with model:
        for rv, value in values.items():
            pm.Potential(f"{rv.name}_density", pm.logp(_unnamed(rv), value, warn_rvs=False).sum())
    return pm.do(model, values) if values else model


def _unnamed(rv: Any) -> Any:
    return rv.owner.clone().outputs[rv.index]
