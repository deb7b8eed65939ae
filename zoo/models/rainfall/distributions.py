"""The drifting coefficients of a field's spatial trend and harmonics, under discount factors."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from zoo.models.rainfall.fast.collapsed import Dynamics

# In standard errors of one month's estimate: how far rounding may move a static coefficient.
_ROUNDING = 1e-6


class DiscountedStatesRV(SymbolicRandomVariable):
    """The random variable behind `DiscountedStates`.

    Where it `moves`, R (θ_t − θ_{t−1}) is ``roots[t]`` times standard normal noise, from a start at `m0`.
    """

    extended_signature = "[rng],[size],(k),(k,k),(t,k,k),(t,k)->[rng],(t,k)"
    _print_name = ("DiscountedStates", r"\operatorname{DiscountedStates}")

    @classmethod
    def rv_op(cls, m0: Any, R: Any, roots: Any, moves: Any, *, size: Any = None, rng: Any = None) -> Any:
        """Return the graph of a draw."""
        inputs = [normalize_rng_param(rng), normalize_size_param(size), m0, R, roots, moves]
        rng, size, m0, R, roots, moves = inner = [value.type() for value in inputs]
        shape = (*(() if rv_size_is_none(size) else size), *moves.shape)
        rng, noise = pt.random.normal(size=shape, rng=rng, return_next_rng=True)
        steps = moves * (roots * noise[..., None, :]).sum(axis=-1)
        unscale: Any = pt.linalg.inv(R)
        return cls(inputs=inner, outputs=[rng, m0 + steps.cumsum(axis=-2) @ unscale.T])(*inputs)


class DiscountedStates(Continuous):
    """θ_t = θ_{t−1} + N(0, W_t), shaped (time, coefficient), with W_t from West and Harrison's discounting.

    W_t is that of the filter of w_t = `H` × trend + `waves`[t] × harmonics + N(0, `Sigma`) with no gaps, so
    it does not depend on the values of w. θ_t holds the trend's coefficients and then the harmonics'.

    Parameters
    ----------
    level
        The prior mean of the first coefficient. The others have mean 0.
    Sigma
        The covariance of the sites about their mean.
    H, waves
        Arrays of numbers: the regressors (site, term), whose first column is ones, and (time, wave).
    discounts
        Two numbers: the share of information about each block that survives a step. At 1 it is static.
    C0
        A number: the variance of θ_0, as a multiple of the variance with which one step measures it.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     Sigma = pm.HalfNormal("sigma") ** 2 * np.eye(3)
    ...     theta = DiscountedStates("theta", 5, Sigma, H=np.ones((3, 1)), waves=np.empty((24, 0)))
    """

    rv_type = DiscountedStatesRV
    rv_op = DiscountedStatesRV.rv_op

    @classmethod
    def dist(
        cls,
        level: Any,
        Sigma: Any,
        H: ArrayLike,
        waves: ArrayLike,
        discounts: tuple[float, float] = (0.9, 0.95),
        C0: float = 100.0,
        **kwargs: Any,
    ) -> Any:
        """Return the unnamed distribution."""
        H, waves = np.asarray(H, float), np.asarray(waves, float)
        if not (H[:, 0] == 1).all() or not all(0 < discount <= 1 for discount in discounts) or not C0 > 0:
            raise ValueError("The first column of H must be ones, each discount in (0, 1], and C0 positive.")
        terms, eye = H.shape[1], np.eye(H.shape[1] + waves.shape[1])
        W = Dynamics.of(waves, terms, discounts, C0).filtered.W
        W[0] += C0 * eye
        moves = np.diagonal(W, axis1=1, axis2=2) > 0
        roots = np.linalg.cholesky(W + eye * ~moves[:, np.newaxis])
        R = pt.linalg.cholesky(H.T @ pt.linalg.solve(Sigma, H)).T
        R = (R[0, 0] * eye)[:terms, :terms].set(R)
        return super().dist([pt.as_tensor(value) for value in (level * eye[0], R, roots, moves)], **kwargs)

    def support_point(rv: Any, size: Any, m0: Any, *_: Any) -> Any:
        """Return the mean."""
        return pt.zeros_like(rv) + m0

    def logp(value: Any, m0: Any, R: Any, roots: Any, moves: Any) -> Any:
        """Return the log density of the first state and of each later step that is not static."""
        standard = (value - m0) @ R.T
        steps = standard[..., 1:, :].inc(-standard[..., :-1, :])
        noise = (pt.linalg.inv(roots) * steps[..., None, :]).sum(axis=-1)
        scale = abs(pt.diagonal(R)) / pt.diagonal(roots, axis1=-2, axis2=-1)
        static = pt.switch(abs(steps) < _ROUNDING, 0.0, -np.inf)
        return pt.switch(moves, pt.log(scale / np.sqrt(2 * np.pi)) - noise**2 / 2, static).sum(axis=(-2, -1))


class _StaticOnce(Transform):
    """Give a sampler one value for a static coefficient, and not one for each step."""

    name, ndim_supp = "free", 2

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value[(..., *pt.nonzero(inputs[-1]))]

    def backward(self, value: Any, *inputs: Any) -> Any:
        moves = inputs[-1]
        places = moves.astype("int64").cumsum().reshape(moves.shape) - 1
        return value[..., pt.switch(moves, places, places[0])]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value[..., 0])


_default_transform.register(DiscountedStatesRV, lambda op, rv: _StaticOnce())
