"""A distribution moved, stretched and raised to a power."""

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import (
    Distribution,
    SymbolicRandomVariable,
    _support_point,
    support_point,
)
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size, implicit_size_from_params
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob, _logprob_helper
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable


class MappedRV(SymbolicRandomVariable):
    """The random variable behind `Mapped`."""

    extended_signature = "(),(),(),()->()"
    _print_name = ("Mapped", r"\operatorname{Mapped}")

    @classmethod
    def rv_op(cls, base: Any, shift: Any, scale: Any, power: Any, *, size: Any = None) -> Any:
        """Return the graph of a draw."""
        if size is None:
            size = implicit_size_from_params(base, shift, scale, power, ndims_params=(0, 0, 0, 0))
        inputs = [change_dist_size(base, size), shift, scale, power]
        inner = [value.type() for value in inputs]
        return cls(inputs=inner, outputs=[_outwards(*inner)])(*inputs)


class Mapped(Distribution):
    """``shift + scale * base**power``, where `base` is an unnamed distribution such as ``pm.Gamma.dist``.

    `scale` must be positive, and so must `base` unless `power` is 1. Samplers move where they would for
    `base`.

    Examples
    --------
    The standard deviation whose precision is Gamma(2, 1):

    >>> import pymc as pm
    >>> with pm.Model():
    ...     sigma = Mapped("sigma", pm.Gamma.dist(2, 1), power=-0.5)
    """

    rv_type = MappedRV
    rv_op = MappedRV.rv_op

    @classmethod
    def dist(cls, base: Any, shift: Any = 0.0, scale: Any = 1.0, power: Any = 1.0, **kwargs: Any) -> Any:
        """Return the unnamed distribution."""
        numbers = (pt.as_tensor(number).astype("float64") for number in (shift, scale, power))
        return super().dist([base, *numbers], **kwargs)


def _outwards(base: Any, shift: Any, scale: Any, power: Any) -> TensorVariable:
    return shift + scale * base**power


def _inwards(value: Any, shift: Any, scale: Any, power: Any) -> TensorVariable:
    return ((value - shift) / scale) ** (1 / power)


def _log_slope(base: Any, scale: Any, power: Any) -> TensorVariable:
    return pt.log(abs(scale * power)) + pt.switch(pt.eq(power, 1), 0.0, (power - 1) * pt.log(abs(base)))


@_logprob.register(MappedRV)
def _log_density(op: MappedRV, values: Any, base: Any, shift: Any, scale: Any, power: Any, **_: Any) -> Any:
    (value,) = values
    inner = _inwards(value, shift, scale, power)
    density = _logprob_helper(base, inner) - _log_slope(inner, scale, power)
    return pt.switch(pt.eq(power, 1) | (value > shift), density, -float("inf"))


@_support_point.register(MappedRV)
def _typical(op: MappedRV, rv: Any, base: Any, *numbers: Any) -> Any:
    return _outwards(support_point(base), *numbers)


@_change_dist_size.register(MappedRV)
def _resize(op: MappedRV, dist: Any, new_size: Any, expand: bool = False) -> Any:
    return MappedRV.rv_op(*dist.owner.inputs, size=(*new_size, *dist.shape) if expand else new_size)


class _AsTheBase(Transform):
    """Undo the map, and then apply the transform of the base."""

    name, ndim_supp = "mapped", 0

    def __init__(self, inner: Transform) -> None:
        self.inner = inner

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self.inner.forward(_inwards(value, *inputs[1:]), *inputs[0].owner.inputs)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return _outwards(self.inner.backward(value, *inputs[0].owner.inputs), *inputs[1:])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        own = inputs[0].owner.inputs
        return self.inner.log_jac_det(value, *own) + _log_slope(self.inner.backward(value, *own), *inputs[2:])


@_default_transform.register(MappedRV)
def _transform(op: MappedRV, rv: Any) -> Transform | None:
    base = rv.owner.inputs[0]
    inner = _default_transform(base.owner.op, base)
    return None if inner is None else _AsTheBase(inner)
