"""Tell whether two PyTensor graphs differ in nothing but the values of their data."""

import pickle
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.logprob.abstract import _logcdf
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.scalar import ScalarOp
from pytensor.scan.op import Scan
from pytensor.tensor.random.type import RandomType

# Other operations with an inner graph, such as an optimiser, have settings that it does not show.
TRANSPARENT: Any = Scan, OpFromGraph, ScalarOp


def describe(outputs: Sequence[Variable], inputs: Sequence[Variable], data: list[SharedVariable]) -> Hashable:
    """Describe each step from `inputs` to `outputs`, and append the shared variables met to `data`."""
    places = {variable: place for place, variable in enumerate(inputs)}
    steps: list[Hashable] = [variable.type for variable in inputs]  # An unused input has its type too.

    def place(variable: Variable) -> Hashable:
        if isinstance(variable, Constant):
            return variable.type, hashable(variable.data)
        if variable not in places:
            places[variable] = len(places)
            steps.append((variable.type, isinstance(variable, SharedVariable)))
            if isinstance(variable, SharedVariable) and not isinstance(variable.type, RandomType):
                data.append(variable)
        return places[variable]

    for node in toposort(outputs, blockers=inputs):
        arguments = tuple(map(place, node.inputs))
        steps.append((operation(node.op, data), arguments, *(output.type for output in node.outputs)))
        places |= {output: len(places) + i for i, output in enumerate(node.outputs)}
    ends = tuple(map(place, outputs))
    return tuple(steps), ends


def operation(op: Any, data: list[SharedVariable]) -> Hashable:
    """Return `op`, whose equality is PyTensor's, or what it is made of if every call makes a new one."""
    if not isinstance(op, HasInnerGraph):
        return op
    if not isinstance(op, TRANSPARENT):
        return op, id(op)
    # `pm.CustomDist` makes a new class each time, so the constants in its functions never pass for others.
    # One that was given only a graph has no such functions.
    graph_alone = isinstance(op, CustomSymbolicDistRV) and op.inline_logprob
    graph_alone = graph_alone and _logcdf.dispatch(type(op)) is _logcdf.dispatch(CustomSymbolicDistRV)
    settings = op.info if isinstance(op, Scan) else getattr(op, "base_rv_op", None)
    inner = describe(op.inner_outputs, op.inner_inputs, data)
    gradient = getattr(op, "truncate_gradient", None), getattr(op, "pullback_overrides", None)
    kind: Any = CustomSymbolicDistRV if graph_alone else type(op)
    return kind, settings and operation(settings, data), inner, gradient


def hashable(value: Any) -> Hashable:
    """Return a key for a constant."""
    if isinstance(value, np.ndarray | np.generic):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, Variable):
        return value
    # The text of anything larger, such as a sparse matrix, leaves its numbers out.
    return repr(value) if isinstance(value, str | int | float | slice | None) else pickle.dumps(value)
