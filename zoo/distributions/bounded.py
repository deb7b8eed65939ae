"""Flows of which some are known only to lie between two bounds."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size, rv_size_is_none
from pymc.logprob.abstract import _logcdf, _logprob
from pymc.logprob.basic import logcdf, logp
from pytensor.tensor.random.utils import normalize_size_param

from zoo.distributions.extremes import ExtremeRV

# These stand in for a flow of 0 and for log 0, either of which would make the gradient NaN.
_TRICKLE, _NEVER = 1e-100, -1e200


class BoundedRV(SymbolicRandomVariable):
    """The random variable behind `Bounded`."""

    extended_signature = "(),(),(),()->()"
    _print_name = ("Bounded", r"\operatorname{Bounded}")

    @classmethod
    def rv_op(cls, dist: Any, dry: Any, lower: Any, upper: Any, *, size: Any = None) -> Any:
        """Return the graph of a draw."""
        size = normalize_size_param(size)
        size = pt.broadcast_shape(dist, lower, upper) if rv_size_is_none(size) else size
        inputs = [change_dist_size(dist, size), change_dist_size(dry, size), lower, upper]
        dist, dry, lower, upper = inner = [value.type() for value in inputs]
        flow = pt.switch(dry, 0.0, pt.maximum(dist, 0.0))
        recorded = pt.switch(_hidden(flow, lower, upper), pt.switch(pt.isinf(upper), lower, upper), flow)
        return cls(inputs=inner, outputs=[recorded])(*inputs)


class Bounded(Distribution):
    """Values of `dist`, an unnamed distribution, as they are recorded. It suits only observed vectors.

    Where `lower` < `upper`, a value between them is known only to lie there. It has the probability
    F(upper) − F(lower), and is written as `upper`, or as `lower` if there is no upper bound. Any other value
    is exact. A value is 0 with the `chance_zero`, and also if `dist` falls below 0.

    Examples
    --------
    >>> import numpy as np, pymc as pm
    >>> lower, upper = np.array([0, 300, 75.0]), np.array([300, 450, 75.0])
    >>> with pm.Model():
    ...     flood = Bounded("flood", pm.LogNormal.dist(pm.Normal("mu", 5)), lower, upper, observed=upper)
    """

    rv_type = BoundedRV
    rv_op = BoundedRV.rv_op

    @classmethod
    def dist(cls, dist: Any, lower: Any, upper: Any, chance_zero: Any = 0.0, **kwargs: Any) -> Any:
        """Return the unnamed distribution."""
        bounds = (pt.as_tensor(bound).astype("float64") for bound in (lower, upper))
        return super().dist([dist, pm.Bernoulli.dist(chance_zero), *bounds], **kwargs)


def _hidden(value: Any, lower: Any, upper: Any) -> Any:
    return (lower < upper) & (lower <= value) & (value <= upper)


@_logprob.register(BoundedRV)
def _log_density(op: BoundedRV, values: Any, dist: Any, dry: Any, lower: Any, upper: Any, **_: Any) -> Any:
    (value,) = values
    hidden = _hidden(value, lower, upper)
    rows = pt.flatnonzero(hidden | pt.eq(value, 0))
    # Each branch is evaluated everywhere, so it is given a value at which its gradient is finite.
    usual = pt.switch(value.max() > 0, value.max(), 1.0)  # A simulated record may be all zeros.
    lower, upper = (hidden * lower)[rows], pt.switch(hidden, upper, _TRICKLE)[rows]
    from_zero, unbounded = pt.eq(lower, 0), pt.isinf(upper)
    ends = pt.stack([pt.switch(from_zero, usual, lower), pt.switch(unbounded, usual, upper)])
    below = pt.maximum(_log_below(dist, ends, rows, pt.zeros_like(value) + usual), _NEVER)
    start, end = below[0], pt.switch(unbounded, 0.0, below[1])
    share = pt.switch(from_zero, 0.0, pt.log(-pt.expm1(pt.switch(from_zero, -1.0, start - end))))
    between = logp(dry, 0)[rows] + end + share
    between = pt.switch(from_zero, pt.logaddexp(between, logp(dry, 1)[rows]), between)
    exact = logp(dry, 0) + logp(dist, pt.switch(hidden | pt.eq(value, 0), usual, value))
    return pt.switch(value < 0, -np.inf, exact)[rows].set(between)


def _log_below(dist: Any, ends: Any, rows: Any, others: Any) -> Any:
    """Return log F at both `ends` of those `rows`. `others` has a harmless value for every row."""
    if not isinstance(op := dist.owner.op, ExtremeRV):
        return logcdf(dist, pt.stack([others, others])[:, rows].set(ends))[:, rows]
    # The Pearson III's is slow, so the other rows are spared it.
    own = (pt.broadcast_to(p, others.shape)[rows] if p.ndim else p for p in op.dist_params(dist.owner))
    return logcdf(op.rv_op(*own, size=ends.shape), ends)


@_logcdf.register(BoundedRV)
def _log_cdf(op: BoundedRV, value: Any, dist: Any, dry: Any, lower: Any, upper: Any) -> Any:
    """Return log F of the flow itself, however it is recorded."""
    below = pt.logaddexp(logp(dry, 1), logp(dry, 0) + pt.maximum(logcdf(dist, value), _NEVER))
    return pt.switch(value < 0, -np.inf, below)


@_change_dist_size.register(BoundedRV)
def _resized(op: BoundedRV, rv: Any, new_size: Any, expand: bool = False) -> Any:
    return BoundedRV.rv_op(*rv.owner.inputs, size=(*new_size, *rv.shape) if expand else new_size)


@_support_point.register(BoundedRV)
def _typical(op: BoundedRV, rv: Any, dist: Any, dry: Any, lower: Any, upper: Any) -> Any:
    return pt.zeros_like(rv) + lower
