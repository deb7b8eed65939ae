"""A first-order transfer function with normal shocks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from zoo.distributions.recursion import Recursion


class TransferRV(SymbolicRandomVariable):
    """The random variable behind `Transfer`."""

    name = "transfer"
    extended_signature = "[rng],[size],(t),(t),(),()->[rng],(t)"
    _print_name = ("Transfer", r"\operatorname{Transfer}")

    @classmethod
    def rv_op(cls, rho: Any, drive: Any, sigma: Any, start: Any, *, size: Any = None, rng: Any = None) -> Any:
        """Return the graph of a draw."""
        rng, size, inputs = normalize_rng_param(rng), normalize_size_param(size), (rho, drive, sigma, start)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*inputs, ndims_params=cls.ndims_params)
        shape = (*size, drive.shape[-1])
        next_rng, driven = pt.random.normal(drive, sigma[..., None], shape, rng=rng, return_next_rng=True)
        outputs = [next_rng, Transfer.path(rho, driven, start)]
        return cls(inputs=[rng, size, *inputs], outputs=outputs)(rng, size, *inputs)

    def memory(self, rng: Any, size: Any, rho: Any, *_: Any) -> Any:
        """Return the share of each value that the next keeps, by which a forecast continues the series."""
        return rho[:, None]


class Transfer(Continuous):
    """The series E_t = rho E_{t−1} + drive_t + N(0, sigma²), from E_0 = start.

    Time is the last axis of `drive`. `rho` is one number, or has a value for each step too.

    Examples
    --------
    >>> with pm.Model(coords={"time": range(3)}):
    ...     E = Transfer("E", rho=0.5, drive=[8, 0, 0], sigma=0.001, dims="time")
    >>> pm.draw(E, mode="FAST_COMPILE").round(1)
    array([8., 4., 2.])
    """

    rv_type = TransferRV
    rv_op = TransferRV.rv_op

    @classmethod
    def dist(cls, rho: Any, drive: Any, sigma: Any, start: Any = 0.0, **kwargs: Any) -> Any:
        """Return the unnamed distribution."""
        rho, drive, sigma, start = (pt.as_tensor(v).astype("float64") for v in (rho, drive, sigma, start))
        if not drive.ndim:
            raise ValueError("drive needs a value for each step.")
        return super().dist([*pt.broadcast_arrays(rho, drive), sigma, start], **kwargs)

    @staticmethod
    def path(rho: Any, drive: Any, start: Any = 0.0) -> Any:
        """Return the series without its shocks, which is also its mean."""
        if max(np.ndim(start) + 1, *(pt.as_tensor(part).ndim for part in (rho, drive))) == 1:

            def step(state: Any, rho: Any, drive: Any) -> Any:
                return (E := rho * state.E + drive), {"E": E}

            return Recursion.path(step, {"E": start}, [rho, drive])
        steps = [pt.moveaxis(part, -1, 0) for part in pt.broadcast_arrays(rho, drive)]
        first = pt.zeros_like(steps[1][0], dtype="float64") + start
        path = pytensor.scan(lambda rho, drive, E: rho * E + drive, steps, first, return_updates=False)
        return pt.moveaxis(path, 0, -1)

    def support_point(rv: Any, size: Any, rho: Any, drive: Any, sigma: Any, start: Any) -> Any:
        """Return the mean."""
        return Transfer.path(rho, pt.full_like(rv, drive), start)

    def logp(value: Any, rho: Any, drive: Any, sigma: Any, start: Any) -> Any:
        """Return the sum of the log densities of each step, given the one before."""
        before = pt.concatenate([pt.zeros_like(value[..., :1]), value[..., :-1]], axis=-1)
        before = pt.switch(pt.arange(value.shape[-1]) > 0, before, start[..., None])
        return pm.logp(pm.Normal.dist(rho * before + drive, sigma[..., None]), value).sum(axis=-1)
