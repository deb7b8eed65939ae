"""Truncate a prior of a family for which PyMC has no distribution function, which `pm.Truncated` needs."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import (
    Distribution,
    SymbolicRandomVariable,
    _support_point,
    support_point,
)
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.distributions.transforms import Interval, _default_transform
from pymc.logprob.abstract import _logprob


class CutRV(SymbolicRandomVariable):
    """The random variable behind `Cut`. Its first input is a `pm.Truncated`, which can still be drawn."""

    extended_signature = "(),(),(),(),()->()"
    _print_name = ("Truncated", r"\operatorname{Truncated}")

    @classmethod
    def rv_op(cls, drawn: Any, dist: Any, *numbers: Any, size: Any = None) -> Any:
        """Return the graph of a draw."""
        inputs = [drawn if size is None else change_dist_size(drawn, size), dist, *numbers]
        inner = [value.type() for value in inputs]
        return cls(inputs=inner, outputs=[inner[0].copy()])(*inputs)


class Cut(Distribution):
    """The part of `dist` between `lower` and `upper`, whose probability `mass` is known beforehand."""

    rv_type = CutRV
    rv_op = CutRV.rv_op

    @classmethod
    def dist(cls, dist: Any, lower: Any, upper: Any, mass: Any, **kwargs: Any) -> Any:
        """Return the unnamed distribution. An end that is None is open."""
        numbers = -np.inf if lower is None else lower, np.inf if upper is None else upper, mass
        drawn = pm.Truncated.dist(dist, lower, upper)
        return super().dist([drawn, dist, *(pt.as_tensor(n, dtype="float64") for n in numbers)], **kwargs)


@_logprob.register(CutRV)
def _log_density(op: CutRV, values: Any, drawn: Any, dist: Any, *numbers: Any, **_: Any) -> Any:
    (value,), (lower, upper, mass) = values, numbers
    return pt.switch((lower <= value) & (value <= upper), pm.logp(dist, value) - pt.log(mass), -np.inf)


@_support_point.register(CutRV)
def _typical(op: CutRV, rv: Any, drawn: Any, *_: Any) -> Any:
    return support_point(drawn)


@_change_dist_size.register(CutRV)
def _resize(op: CutRV, rv: Any, new_size: Any, expand: bool = False) -> Any:
    return CutRV.rv_op(*rv.owner.inputs, size=(*new_size, *rv.shape) if expand else new_size)


@_default_transform.register(CutRV)
def _transform(op: CutRV, rv: Any) -> Interval:
    return Interval(bounds_fn=lambda drawn, dist, lower, upper, mass: (lower, upper))
