"""One step, repeated through time, as an operation that PyTensor can differentiate."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import collect_default_updates
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op, clone_replace
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from zoo.compiling import source_key
from zoo.distributions.loops.scalars import unrolled
from zoo.distributions.loops.source import Kernels, places

_ARRAYS = "fixed[{}]", "series[{}, t]", "state[{}]"
# Beyond this many numbers, a step written out in full would compile for longer than `scan` runs.
_MOST_NUMBERS = 300


class Inputs(NamedTuple):
    """What a step takes: the values that never change, those that change with time, and the state."""

    fixed: list[Any]
    series: list[Any]
    state: list[Any]


class Loop:
    """The step from the variables `inputs` to its `outputs` and the `following` state.

    Attributes
    ----------
    generators
        How many random generators it must be given.
    """

    def __init__(self, inputs: Inputs, outputs: list[Any], following: list[Any]) -> None:
        self._inputs, self._outputs, self._following = inputs, outputs, following
        self._updates = collect_default_updates(outputs + following)
        self.generators = len(self._updates) if self.kernels is None else min(len(self._updates), 1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "kernels"}

    @cached_property
    def kernels(self) -> Kernels | None:
        """The compiled loops, or None if the step is not arithmetic on a few numbers."""
        shapes = [v.type.shape for part in self._inputs for v in part]
        if any(None in shape for shape in shapes) or sum(map(math.prod, shapes)) > _MOST_NUMBERS:
            return None
        inputs: list[Any] = []
        given: dict[Any, Any] = {}
        for array, part in zip(_ARRAYS, self._inputs, strict=True):
            inputs.append(places(array, sum(math.prod(v.type.shape) for v in part)))
            given |= dict(zip(part, _split(np.array(inputs[-1], object), part), strict=True))
        try:
            found, count = unrolled(self._outputs + self._following, given), len(self._outputs)
            self._shapes = [array.shape for array in found[:count]]
            return Kernels(
                inputs, *([v for a in part for v in a.flat] for part in (found[:count], found[count:]))
            )
        except NotImplementedError:
            return None

    def __call__(
        self, given: Inputs, generators: Sequence[Any] = ()
    ) -> tuple[list[Any], list[Any], list[Any]]:
        """Return each output along time, the last state, and what becomes of the `generators`."""
        if self.kernels is None:
            return self._scanned(given, list(generators))
        moved, seed = [], pt.constant(0, dtype="int64")
        if generators:
            *moved, seed = pt.random.integers(2**32, rng=generators[0], return_next_rng=True)
        rows = [_rows(value, like) for value, like in zip(given.series, self._inputs.series, strict=True)]
        arrays = flattened(given.fixed), pt.concatenate(rows), flattened(given.state), seed
        outputs, last, _ = _Forward(self).make_node(*arrays).outputs
        found = _split(outputs, [pt.tensor(shape=shape) for shape in self._shapes])
        return [pt.moveaxis(output, -1, 0) for output in found], unflattened(last, self._inputs.state), moved

    def _scanned(self, given: Inputs, generators: list[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        inputs, count, states = self._inputs, len(self._outputs), len(given.state)
        variables = [*inputs.series, *inputs.state, *self._updates, *inputs.fixed]

        def step(*values: Any) -> list[Any]:
            results = [*self._outputs, *self._following, *self._updates.values()]
            return clone_replace(results, dict(zip(variables, values, strict=True)))

        carried = [None] * count + given.state + generators
        found = pytensor.scan(
            step, given.series, carried, given.fixed, return_list=True, return_updates=False
        )
        return found[:count], [path[-1] for path in found[count : count + states]], found[count + states :]


def flattened(values: Sequence[Any]) -> Any:
    """Return all the numbers in `values` as one vector of floats."""
    if not values:
        return pt.zeros(0)
    floats = [value.astype("float64") for value in values]
    return pt.concatenate([v.ravel() for v in floats]) if any(v.ndim for v in floats) else pt.stack(floats)


def unflattened(vector: Any, like: Sequence[Any]) -> list[Any]:
    """Invert `flattened`, for variables `like` these."""
    return [pt.specify_shape(part, v.type.shape) for part, v in zip(_split(vector, like), like, strict=True)]


def _split(array: Any, like: Sequence[Any]) -> list[Any]:
    """Cut the first axis of `array` into the shapes of the variables `like` these."""
    parts, first = [], 0
    for shape in (variable.type.shape for variable in like):
        part = array[first : first + math.prod(shape)] if shape else array[first, ...]
        parts.append(part.reshape((*shape, *tuple(array.shape)[1:])) if len(shape) > 1 else part)
        first += math.prod(shape)
    return parts


def _rows(series: Any, like: Any) -> Any:
    """Return a series as a matrix, with a row for each number that a step takes from it."""
    series = series.astype("float64")
    if not like.ndim:
        return series[np.newaxis]
    return pt.specify_shape(series, (None, *like.type.shape)).reshape((-1, math.prod(like.type.shape))).T


class _Forward(Op):
    __props__ = ("loop",)

    def __init__(self, loop: Loop) -> None:
        self.loop = loop

    def __str__(self) -> str:
        return type(self).__name__.lstrip("_")

    def kernel(self) -> tuple[Any, str | None]:
        assert self.loop.kernels is not None
        return self.loop.kernels.forward, self.loop.kernels.key

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.dmatrix(), pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Any, output_storage: list[list[Any]]) -> None:
        arrays = (
            np.require(value, requirements=["C", "W"]) if value.ndim else int(value) for value in inputs
        )
        for cell, value in zip(output_storage, self.kernel()[0](*arrays), strict=True):
            cell[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[place < 3] * 3 for place in range(4)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        slopes = [
            pt.zeros_like(output) if isinstance(slope.type, DisconnectedType) else slope
            for output, slope in zip(outputs[:2], cotangents[:2], strict=True)
        ]
        return [
            *_Backward(self.loop).make_node(*inputs[:2], outputs[2], *slopes).outputs,
            DisconnectedType()(),
        ]


class _Backward(_Forward):
    def kernel(self) -> tuple[Any, str | None]:
        assert self.loop.kernels is not None
        return self.loop.kernels.backward

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.dvector(), pt.dmatrix(), pt.dvector()])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True] * 3] * 5

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        raise NotImplementedError("A recursion has no second derivatives.")


@register_funcify_and_cache_key(_Forward)
def _compile(op: _Forward, node: Apply | None = None, **kwargs: Any) -> tuple[Any, str | None]:
    entry, key = op.kernel()
    kernel = numba_njit(entry.py_func, fastmath=False, error_model="numpy")  # Python never calls this copy.
    key = key and key + source_key(__file__)

    # Copies, as views and read-only constants would each compile a kernel of their own.
    def forward(fixed: Any, series: Any, start: Any, seed: Any) -> Any:
        return kernel(fixed.copy(), series.copy(), start.copy(), seed.item())

    def backward(fixed: Any, series: Any, tape: Any, d_outputs: Any, d_last: Any) -> Any:
        return kernel(
            fixed.copy(), series.copy(), np.ascontiguousarray(tape), d_outputs.copy(), d_last.copy()
        )

    return numba_njit(backward if isinstance(op, _Backward) else forward), key
