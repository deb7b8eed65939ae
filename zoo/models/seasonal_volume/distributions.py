"""Observations that count for less than independent ones."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size, rv_size_is_none
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.utils import normalize_size_param


class WeightedRV(SymbolicRandomVariable):
    """The random variable behind `Weighted`."""

    extended_signature = "(),()->()"
    _print_name = ("Weighted", r"\operatorname{Weighted}")

    @classmethod
    def rv_op(cls, dist: Any, votes: Any, *, size: Any = None) -> Any:
        """Return the graph of a draw."""
        size = normalize_size_param(size)
        dist = change_dist_size(dist, pt.broadcast_shape(dist, votes) if rv_size_is_none(size) else size)
        inner = [dist.type(), votes.type()]
        return cls(inputs=inner, outputs=[inner[0].copy()])(dist, votes)


class Weighted(Distribution):
    """Values of `dist`, an unnamed distribution, whose log densities are multiplied by their `votes`.

    That is a composite likelihood, and suits only observed values. The votes do not change a draw.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     twice = Weighted("twice", pm.Normal.dist(pm.Normal("mu")), [0.5, 0.5], observed=[1.2, 1.2])
    """

    rv_type = WeightedRV
    rv_op = WeightedRV.rv_op

    @classmethod
    def dist(cls, dist: Any, votes: Any, **kwargs: Any) -> Any:
        """Return the unnamed distribution."""
        return super().dist([dist, pt.as_tensor(votes).astype("float64")], **kwargs)


@_logprob.register(WeightedRV)
def _log_density(op: WeightedRV, values: Any, dist: Any, votes: Any, **_: Any) -> Any:
    return votes * pm.logp(dist, values[0], warn_rvs=False)


@_change_dist_size.register(WeightedRV)
def _resized(op: WeightedRV, rv: Any, new_size: Any, expand: bool = False) -> Any:
    return WeightedRV.rv_op(*rv.owner.inputs, size=(*new_size, *rv.shape) if expand else new_size)


@_support_point.register(WeightedRV)
def _typical(op: WeightedRV, rv: Any, dist: Any, votes: Any) -> Any:
    return pt.zeros_like(rv)
