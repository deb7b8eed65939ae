"""The improper prior of a scale."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import HalfFlatRV


class JeffreysRV(HalfFlatRV):
    """The random variable behind `Jeffreys`."""

    name = "jeffreys"
    _print_name = ("Jeffreys", r"\operatorname{Jeffreys}")


class Jeffreys(pm.HalfFlat):
    """p(x) ∝ 1/x on the positive numbers, which is flat in log x. It is improper, so it has no draws."""

    rv_op = JeffreysRV()

    def logp(value: Any) -> Any:
        """Return the log density, up to a constant."""
        return pt.switch(value > 0, -pt.log(value), -float("inf"))
