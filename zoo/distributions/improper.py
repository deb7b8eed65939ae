"""Improper priors that `pm.model_to_graphviz` can show.

It finds each variable's shape by drawing it uncompiled, which PyMC's own flat priors refuse. These give NaN
there, and refuse any compiled draw, such as that of `pm.sample_prior_predictive`.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify


class _Shaped:
    @classmethod
    def rng_fn(cls, rng: Any, size: Any) -> Any:
        return np.full(size or (), np.nan)


class _FlatRV(_Shaped, FlatRV):
    pass


class _JeffreysRV(_Shaped, HalfFlatRV):
    name = "jeffreys"
    _print_name = ("Jeffreys", r"\operatorname{Jeffreys}")


class Flat(pm.Flat):
    """p(x) ∝ 1 on all numbers."""

    rv_op = _FlatRV()
    logp, support_point = pm.Flat.logp, pm.Flat.support_point


class Jeffreys(pm.HalfFlat):
    """p(x) ∝ 1/x on the positive numbers, which is flat in log x."""

    rv_op = _JeffreysRV()

    def logp(value: Any) -> Any:
        """Return the log density, up to a constant."""
        return pt.switch(value > 0, -pt.log(value), -np.inf)


@numba_core_rv_funcify.register(_FlatRV)
@numba_core_rv_funcify.register(_JeffreysRV)
def _refuse(op: Any, node: Any) -> Any:
    raise ValueError("An improper prior has no draws.")
