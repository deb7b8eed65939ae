"""Rewrite a PyTensor graph of numbers and small arrays as `Expression`s, one for each element."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor import scalar as ps
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar.loop import ScalarLoop
from pytensor.tensor import TensorType, basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from zoo.distributions.loops.expressions import ZERO, Expression, apply, expression, is_constant, number

_SAME = CheckAndRaise, TypeCastingOp, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar
# These only move the elements of their first inputs about: of so many, or of all.
_MOVES: dict[Any, Any] = {DimShuffle: 1, Reshape: 1, basic.Alloc: 1, subtensor.Subtensor: 1, basic.Join: None}
_MOVES |= {subtensor.AdvancedSubtensor: 1, subtensor.IncSubtensor: 2}


@dataclass(frozen=True)
class Call:
    """One result of a `node` that is more than a function of floats: a draw, or a series that is summed.

    Two nodes with one `source`, such as a random generator, give the same result.
    """

    node: Apply = field(compare=False)
    source: Any
    result: int


def unrolled(outputs: Sequence[Variable], given: dict[Variable, Any]) -> list[Any]:
    """Return an array of expressions for each output, from those `given`, or raise `NotImplementedError`."""
    found = dict(given)

    def array(variable: Variable) -> Any:
        if variable in found or not isinstance(variable, Constant) or variable.data is None:
            return found.get(variable, variable)  # A random generator stands for itself.
        return _each(number, variable.data)

    for node in toposort(outputs, blockers=list(given)):
        results = _results(node, [array(variable) for variable in node.inputs])
        found |= zip(node.outputs, results, strict=True)
    return [array(output) for output in outputs]


def _results(node: Apply, arrays: list[Any]) -> list[Any]:
    op: Any = node.op
    if isinstance(op, OpFromGraph):
        return unrolled(op.inner_outputs, dict(zip(op.inner_inputs, arrays, strict=True)))
    if isinstance(op, RandomVariable) and not op.ndim_supp + sum(op.ndims_params):
        sized = _whole(arrays[1]) if isinstance(arrays[1], np.ndarray) else np.broadcast(0, *arrays[2:]).shape
        draws = _each(partial(Call, node, arrays[0]), np.arange(np.prod(sized, dtype=int)).reshape(sized))
        return [node.outputs[0], _each(expression, draws, *arrays[2:])]
    if isinstance(scalar_op := op.scalar_op if isinstance(op, Elemwise) else op, ScalarLoop):
        loop = scalar_op.make_node(*(ps.get_scalar_type(value.type.dtype)() for value in node.inputs))
        return [
            _each(partial(expression, Call(loop, scalar_op, i)), *arrays) for i in range(len(node.outputs))
        ]
    if isinstance(scalar_op, ps.ScalarOp) and len(node.outputs) == 1:
        return [_each(partial(apply, scalar_op), *arrays)]
    if isinstance(op, _SAME):
        return arrays[:1]
    if isinstance(op, basic.MakeVector):
        return [np.array([array.item() for array in arrays], object)]
    if isinstance(op, Shape | Shape_i):
        return [_each(number, np.array(arrays[0].shape)[getattr(op, "i", ...)])]
    if isinstance(op, CAReduce):
        return [_reduced(op.scalar_op, arrays[0], op.axis)]
    if isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot):
        products = _each(partial(apply, ps.mul), arrays[0][..., np.newaxis], arrays[1][..., np.newaxis, :, :])
        return [_reduced(ps.add, products, [-2])]
    if type(op) in _MOVES and getattr(op, "set_instead_of_inc", True):
        return [_moved(node, arrays, _MOVES[type(op)] or len(arrays))]
    raise NotImplementedError(f"{op} has no form in plain numbers.")


def _each(function: Any, *arrays: Any) -> Any:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _reduced(op: Any, array: Any, axes: Any) -> Any:
    axes = range(array.ndim) if axes is None else axes
    rows = np.moveaxis(array, axes, range(len(axes)))
    rows = rows.reshape(np.prod(rows.shape[: len(axes)], dtype=int), *rows.shape[len(axes) :])
    if not len(rows):
        return np.full(rows.shape[1:], number(op.identity) if op != ps.add else ZERO)
    return reduce(partial(_each, partial(apply, op)), (rows[i, ...] for i in range(len(rows))))


def _moved(node: Apply, arrays: list[Any], count: int) -> Any:
    """Run the operation on the elements' places. Its other inputs, such as indices, must be constants."""
    elements: list[Expression] = []
    inputs, result = [], [[None]]
    for array in arrays[:count]:
        inputs.append(len(elements) + np.arange(array.size, dtype=float).reshape(array.shape))
        elements += array.ravel().tolist()
    for variable, array in zip(node.inputs[count:], arrays[count:], strict=True):
        index = _whole(array).astype(variable.type.dtype)
        inputs.append(index if isinstance(variable.type, TensorType) else index[()])
    floats = [TensorType("float64", v.type.shape)() for v in node.inputs[:count]]
    node.op.perform(node.op.make_node(*floats, *(v.type() for v in node.inputs[count:])), inputs, result)
    return np.asarray(np.array(elements, object)[np.asarray(result[0][0], int)])


def _whole(array: Any) -> Any:
    if not isinstance(array, np.ndarray) or not all(map(is_constant, array.flat)):
        raise NotImplementedError("An index or a shape changes from step to step.")
    return np.array([value.op for value in array.flat], int).reshape(array.shape)
