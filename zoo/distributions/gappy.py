"""A series of independent values, of which only some are seen."""

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import (
    Distribution,
    SymbolicRandomVariable,
    _support_point,
    support_point,
)
from pymc.logprob.abstract import _logprob
from pymc.logprob.basic import logp


class GappyRV(SymbolicRandomVariable):
    """The random variable behind `Gappy`."""

    extended_signature = "(t),(t)->(s)"
    _print_name = ("Gappy", r"\operatorname{Gappy}")

    @classmethod
    def rv_op(cls, series: Any, seen: Any, *, size: Any = None) -> Any:
        """Return the graph of a draw."""
        inner = [series.type(), seen.type()]
        return cls(inputs=inner, outputs=[inner[0][inner[1].nonzero()]])(series, seen)


class Gappy(Distribution):
    """The values of `series`, an unnamed distribution along time, at the steps where `seen` is true.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     level = pm.Normal("level", shape=4)
    ...     y = Gappy("y", pm.Normal.dist(level, 1), seen=[1, 1, 0, 1], observed=[0.2, 0.1, 0.7])
    """

    rv_type = GappyRV
    rv_op = GappyRV.rv_op

    @classmethod
    def dist(cls, series: Any, seen: Any, **kwargs: Any) -> Any:
        """Return the unnamed distribution, which has a value for each step that is seen."""
        return super().dist([series, pt.as_tensor(seen)])


@_logprob.register(GappyRV)
def _log_density(op: GappyRV, values: Any, series: Any, seen: Any, **_: Any) -> Any:
    (value,) = values
    # The unseen steps are scored at a value that was seen, and so is possible, and are then dropped.
    (rows,) = seen.nonzero()
    return logp(series, pt.full(seen.shape, value[0], dtype=value.dtype)[rows].set(value))[rows]


@_support_point.register(GappyRV)
def _typical(op: GappyRV, rv: Any, series: Any, seen: Any) -> Any:
    return support_point(series)[seen.nonzero()]
