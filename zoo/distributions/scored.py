"""The distribution of a value that is known through its score."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor import scalar as ps
from pytensor.graph.traversal import ancestors

# How to undo an operation, given its result and any other argument. The second is for a value on the right.
_INVERSES: dict[Any, list[Callable[..., Any]]] = {
    ps.add: [lambda result, *others: result - sum(others)],
    ps.mul: [lambda result, *others: result / pt.mul(*others)],
    ps.sub: [pt.add, lambda result, left: left - result],
    ps.true_div: [pt.mul, lambda result, left: left / result],
    ps.pow: [lambda result, power: result ** (1 / power), lambda result, base: pt.log(result) / pt.log(base)],
    ps.neg: [pt.neg],
    ps.sqrt: [pt.square],
    ps.exp: [pt.log],
    ps.log: [pt.exp],
    ps.expm1: [pt.log1p],
    ps.log1p: [pt.expm1],
    ps.sinh: [pt.arcsinh],
    ps.arcsinh: [pt.sinh],
    ps.tanh: [pt.arctanh],
    ps.arctanh: [pt.tanh],
}


class Scored(NamedTuple):
    """For a step of a `Recursion`: the value y whose `score` has the distribution `noise`.

    The zoo differentiates the score for the density, and inverts it to draw y.

    Attributes
    ----------
    score
        A rising function of y, in which y appears once. It may use arithmetic, powers, logarithms,
        exponentials, and the hyperbolic sine and tangent with their inverses.
    noise
        An unnamed distribution, such as ``pm.Normal.dist()``.
    lower
        A limit at which y is censored, if it has one. It stands for every score up to its own.
    """

    score: Callable[[Any], Any]
    noise: Any
    lower: Any = None


def inverted(score: Any, y: Any, result: Any) -> Any:
    """Return the `y` at which the expression `score` equals `result`."""
    while score is not y:
        node = score.owner
        holding = [i for i, part in enumerate(node.inputs if node else []) if y in set(ancestors([part]))]
        if len(holding) != 1 or (ways := _INVERSES.get(getattr(node.op, "scalar_op", None))) is None:
            raise ValueError(
                f"The score cannot be inverted at {score}. Let y appear in it once, and use only arithmetic, "
                "powers, log, exp, sinh, arcsinh, tanh and arctanh on the way."
            )
        others = [part.astype("float64") for i, part in enumerate(node.inputs) if i != holding[0]]
        score, result = node.inputs[holding[0]], ways[min(holding[0], len(ways) - 1)](result, *others)
    return result


def normal_score(e: Any, censored: Any) -> tuple[Any, Any]:
    """Return the mean and variance of a standard normal that is `e`, or if `censored` is at or below it.

    Examples
    --------
    >>> [float(moment.eval(mode="FAST_COMPILE").round(3)) for moment in normal_score(0.0, True)]
    [-0.798, 0.363]
    """
    e, censored = pt.as_tensor(e).astype("float64"), pt.as_tensor(censored * 1)
    # Far below zero the plain variance cancels, and Laplace's continued fraction takes over.
    tail = 0.0
    for k in range(8, 1, -1):
        tail = k / (tail - e)
    far, excess = e < -25, 1 / (tail - e)
    mills = pt.switch(far, excess - e, np.sqrt(2 / np.pi) / pt.erfcx(-pt.minimum(e, 25) / np.sqrt(2)))
    variance = pt.switch(far, excess * (tail - excess), 1 - mills * (mills + e))
    return pt.switch(censored, -mills, e), pt.switch(censored, variance, 0.0)
