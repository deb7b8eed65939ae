"""Compiled functions as PyTensor `Op`s: a log density with its own gradient, and what a draw is made of."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from zoo.compiling import source_key


class Derived(Op):
    """The vectors, so many in `count`, that `function` returns. They have no gradient.

    `function` takes arrays, and must be one that Numba can compile. It should copy them before it calls
    a kernel, as views and read-only constants would each compile one of their own.
    """

    __props__ = ("function", "count")

    def __init__(self, function: Callable[..., Any], count: int) -> None:
        self.function, self.count = function, count

    def make_node(self, *inputs: Any) -> Apply:
        """Declare the vectors."""
        return Apply(
            self, [pt.as_tensor(value) for value in inputs], [pt.dvector() for _ in range(self.count)]
        )

    def perform(self, node: Apply, inputs: Any, output_storage: list[list[Any]]) -> None:
        """Run outside the Numba backend."""
        found = self.function(*inputs)
        for cell, value in zip(output_storage, found if len(output_storage) > 1 else [found], strict=True):
            cell[0] = np.asarray(value)


class Density(Derived):
    """The first result of such a `function`. The others are its derivatives for `count` arguments."""

    default_output = 0

    def __init__(self, function: Callable[..., Any], count: int = 2) -> None:
        super().__init__(function, count)

    def make_node(self, *inputs: Any) -> Apply:
        """Declare the log density and its derivatives."""
        tensors = [pt.as_tensor(value) for value in inputs]
        slopes = (pt.tensor(dtype="float64", shape=(None,) * v.ndim) for v in tensors[: self.count])
        return Apply(self, tensors, [pt.dscalar(), *slopes])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Scale the derivatives that the forward pass has already found."""
        constants = [grad_not_implemented(self, i, inputs[i]) for i in range(self.count, len(inputs))]
        return [*(cotangents[0] * slope for slope in outputs[1:]), *constants]


@register_funcify_and_cache_key(Derived)
def _compile(op: Derived, node: Apply | None = None, **kwargs: Any) -> tuple[Any, str]:
    # PyTensor keeps compiled graphs on disk, and must not serve one that holds an older kernel.
    return numba_njit(op.function), f"{op.function.__name__}{source_key(inspect.getfile(op.function))}"
