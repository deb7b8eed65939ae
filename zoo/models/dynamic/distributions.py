"""The coefficients of a regression, in a random walk whose variance comes from a discount factor."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from zoo.distributions.kalman import evolution_variance
from zoo.distributions.recursion import checked_steps

# A share of a variance that is mere rounding, and how far rounding may move a coefficient that is held.
_SINGULAR, _ROUNDING = 1e-14, 1e-6
_PEAK = -np.log(2 * np.pi) / 2


class DiscountedWalkRV(SymbolicRandomVariable):
    """The random variable behind `DiscountedWalk`: step t is ``means[t] + roots[t]`` times normal shocks."""

    extended_signature = "[rng],[size],(t,k),(t,k,k)->[rng],(t,k)"
    _print_name = ("DiscountedWalk", r"\operatorname{DiscountedWalk}")

    @classmethod
    def rv_op(cls, means: Any, roots: Any, *, size: Any = None, rng: Any = None) -> Any:
        """Return the graph of a draw."""
        inputs = [normalize_rng_param(rng), normalize_size_param(size), means, roots]
        rng, size, means, roots = inner = [value.type() for value in inputs]
        shape = (*(() if rv_size_is_none(size) else size), *means.shape)
        rng, shocks = pt.random.normal(size=shape, rng=rng, return_next_rng=True)
        return cls(inputs=inner, outputs=[rng, _path(shocks, means, roots)])(*inputs)


class DiscountedWalk(Continuous):
    """θ_t = θ_{t−1} + N(0, V W_t), shaped (time, coefficient), from θ_0 ~ N(m0, V C0).

    W_t = C_{t−1} (1/δ − 1), where V C_t is the variance of θ_t given Y_s = F_s θ_s + N(0, V) up to step t. It
    depends on which Y are known, and not on their values. Through a gap, W_t stays as it was. Samplers move
    in the standardised steps, so δ may be 1 and `C0` may be singular.

    Parameters
    ----------
    F
        The regressors, shaped (value, coefficient).
    discount, V
        δ, and the variance of an observation.
    m0, C0
        A vector and a matrix.
    shift, H
        Each step also adds N(shift, V H). Shaped (time, coefficient) and (time, coefficient, coefficient).
    at
        The step of each row of `F`, if there are gaps. The walk ends at the last, unless `shift` is longer.

    Examples
    --------
    >>> import pymc as pm
    >>> F = np.column_stack([np.ones(3), [0.5, -1, 2]])
    >>> with pm.Model():
    ...     theta = DiscountedWalk("theta", F, pm.Beta("delta", 4, 1), V=1, m0=np.zeros(2), C0=np.eye(2))
    ...     y = pm.StudentT("y", nu=4, mu=(F * theta).sum(axis=1), observed=[1.2, -0.3, 2.5])
    """

    rv_type = DiscountedWalkRV
    rv_op = DiscountedWalkRV.rv_op

    @classmethod
    def dist(
        cls,
        F: Any,
        discount: Any,
        V: Any,
        m0: Any,
        C0: Any,
        shift: Any = None,
        H: Any = None,
        at: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Return the unnamed distribution."""
        F, m0, discount = pt.as_tensor(F), pt.as_tensor(m0), pt.as_tensor(discount)
        k, at = int(m0.shape[0].eval(mode="FAST_COMPILE")), checked_steps(at, F.shape[0])
        shift = pt.zeros((at[-1] + 1, k)) if shift is None else pt.as_tensor(shift).astype("float64")
        blank, H = pt.zeros(shift.shape[:1]), pt.zeros((k, k)) if H is None else H
        regressors = pt.zeros_like(shift)[at].set(F)
        W = evolution_variance(
            blank, blank[at].set(1), F=regressors, V=1, W=H, m0=m0, C0=C0, discount=discount
        )
        roots = pt.sqrt(V) * _cholesky(pt.specify_shape(W[0].inc(C0), (None, k, k)), k)
        roots = check_parameters(roots, discount > 0, discount <= 1, V > 0, msg="0 < discount <= 1, V > 0")
        return super().dist([shift[0].inc(m0), pt.specify_shape(roots, (None, k, k))], **kwargs)

    def support_point(rv: Any, size: Any, means: Any, roots: Any) -> Any:
        """Return the mean."""
        return _path(pt.zeros_like(rv), means, roots)

    def logp(value: Any, means: Any, roots: Any) -> Any:
        """Return the log density of the steps, in the directions in which they can move."""
        shocks, (moves, scales) = _shocks(value, means, roots), _diagonal(roots)
        slack = _ROUNDING * (abs(value).max(axis=-2, keepdims=True) + abs(roots).sum(axis=-1))
        held = pt.switch(abs(shocks) <= slack, 0.0, -np.inf)
        return pt.switch(moves, _PEAK - pt.log(scales) - shocks**2 / 2, held).sum(axis=(-2, -1))


def _cholesky(W: Any, k: int) -> Any:
    """Return the lower roots of matrices that may be singular. A direction with no variance gets zeros."""
    columns, rest = [], W
    for j in range(k):
        moves = (rest[:, j, j] > _SINGULAR * W[:, j, j])[:, None]
        column = (
            moves * (np.arange(k) >= j) * rest[:, :, j] / pt.sqrt(pt.switch(moves, rest[:, j, j, None], 1))
        )
        columns.append(column)
        rest = rest - column[:, :, None] * column[:, None, :]
    return pt.stack(columns, axis=-1)


def _diagonal(roots: Any) -> tuple[Any, Any]:
    """Return whether each shock moves the walk, and by how much if so, or else 1."""
    scales = (roots * np.eye(roots.type.shape[-1])).sum(axis=-1)
    return scales > 0, pt.switch(scales > 0, scales, 1)


def _path(shocks: Any, means: Any, roots: Any) -> Any:
    return (means + (roots * shocks[..., None, :]).sum(axis=-1)).cumsum(axis=-2)


def _shocks(path: Any, means: Any, roots: Any) -> Any:
    """Invert `_path`. In place of a shock that moves nothing, return the movement that is unexplained."""
    rest, scales, shocks = path[..., 1:, :].inc(-path[..., :-1, :]) - means, _diagonal(roots)[1], []
    for j in range(roots.type.shape[-1]):
        shocks.append(rest[..., j] / scales[:, j])
        rest = rest - roots[:, :, j] * shocks[-1][..., None]
    return pt.stack(shocks, axis=-1)


class _Standardised(Transform):
    """Give samplers the shocks. One that moves nothing stays standard normal, and so integrates to 1."""

    name, ndim_supp = "shocks", 2

    def forward(self, value: Any, *inputs: Any) -> Any:
        return _shocks(value, *inputs[2:])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return _path(value, *inputs[2:])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        moves, scales = _diagonal(inputs[-1])
        return pt.switch(moves, pt.log(scales), _PEAK - value**2 / 2).sum(axis=(-2, -1))


_default_transform.register(DiscountedWalkRV, lambda op, rv: _Standardised())
