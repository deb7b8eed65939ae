"""Run a person's step once on placeholders, and part what it computes from what it takes from outside."""

from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import Constant, Variable, clone_replace, vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.graph.utils import MissingInputError
from pytensor.tensor import TensorType
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.subtensor import Subtensor, indices_from_subtensor

from zoo.distributions.loops.loop import Inputs


class Trace:
    """The graph that `function` makes of a state, of one step's `inputs`, and of a value `y`.

    Attributes
    ----------
    inner, outer
        The placeholders of the graph, and the values that fill them.
    y, results
        The placeholder of the value, and the variables that `function` returns.
    """

    def __init__(
        self, function: Callable[..., list[Any]], start: Mapping[str, Any], inputs: Sequence[Any]
    ) -> None:
        if not isinstance(start, Mapping):
            raise TypeError(f'start must be a dictionary, such as {{"store": 100}}, not {start!r}.')
        if not isinstance(inputs, list | tuple):
            raise TypeError("inputs must be a list of series, such as [rain].")
        first = [_shaped(pt.as_tensor(value).astype("float64")) for value in start.values()]
        given = [pt.as_tensor(value) for value in inputs]
        self._state = dict(zip(start, (value.type() for value in first), strict=True))
        # A number among the inputs serves every step.
        taken = [TensorType(v.dtype, v.type.shape[1:])() if v.ndim else v for v in given]
        self._series = {one: whole for one, whole in zip(taken, given, strict=True) if whole.ndim}
        self.y = pt.dscalar("y")

        model = pm.Model.get_context(error_if_none=False)
        names = set(model.named_vars if model else ())
        results = function(self, SimpleNamespace(**self._state), *taken)
        if made := sorted(set(model.named_vars if model else ()) - names):
            raise ValueError(f"The step adds {made[0]} to the model. Make parameters outside the step.")
        # What a second run shares with the first was made before either.
        earlier = set(ancestors(function(self, SimpleNamespace(**self._state), *taken)))
        self._part(results, earlier, first)

    def state_from(self, entries: Any) -> list[Any]:
        """Return the whole state, given a dictionary of the `entries` that change."""
        if not isinstance(entries, Mapping):
            raise TypeError(f"The next state must be a dictionary like start, not {entries!r}.")
        if unknown := [name for name in entries if name not in self._state]:
            raise ValueError(f"The next state has {unknown[0]!r}, which start lacks.")
        found = []
        for name, old in self._state.items():
            new = pt.as_tensor(entries.get(name, old)).astype("float64")
            if new.ndim != old.ndim:
                raise ValueError(
                    f"The state's {name!r} starts with {old.ndim} dims, and then has {new.ndim}."
                )
            found.append(pt.specify_shape(new, old.type.shape))
        return found

    def _part(self, results: list[Any], earlier: set[Variable], first: list[Any]) -> None:
        """Take out of the loop all that never changes, and what only looks up or sums a step's inputs."""
        moving, timed = {self.y, *self._state.values()}, set(self._series)
        variable = {v for v in ancestors(results) if not (v.owner or isinstance(v, Constant))}
        for node in toposort(results):
            own_draw = isinstance(node.op, MeasurableOp) and node.outputs[-1] not in earlier
            for group, joins in ((moving, own_draw), (timed, False), (variable, False)):
                if joins or group.intersection(node.inputs):
                    group.update(node.outputs)
        outside: dict[Variable, Variable] = {}  # Each is paired with the first that equals it.
        seen, waiting = set(), list(results)
        while waiting:
            if (value := waiting.pop()) in seen:
                continue
            seen.add(value)
            elementwise = value.owner and isinstance(value.owner.op, Elemwise)
            stays = value in moving or value not in variable or (value in timed and elementwise)
            if stays or not isinstance(value.type, TensorType):
                waiting += value.owner.inputs if value.owner else []
            else:
                outside[value] = next((v for v in outside.values() if _same(v, value)), value)
        fixed = {v: _shaped(v) for v in dict.fromkeys(outside.values()) if v not in timed}
        series = {v: _shaped(self._through_time(v), 1) for v in dict.fromkeys(outside.values()) if v in timed}
        blanks = {value: whole.type() for value, whole in fixed.items()}
        blanks |= {value: TensorType(v.dtype, v.type.shape[1:])() for value, v in series.items()}
        filled = {value: value.type.filter_variable(blanks[equal]) for value, equal in outside.items()}
        self.results = clone_replace(results, filled)
        self.inner = Inputs([blanks[v] for v in fixed], [blanks[v] for v in series], [*self._state.values()])
        self.outer = Inputs([*fixed.values()], [*series.values()], first)

    def _through_time(self, value: Any) -> Any:
        """Return `value`, which rests on no state, at every step at once."""
        whole = dict(self._series)
        for node in toposort([value], blockers=list(whole)):
            if isinstance(node.op, Subtensor) and not (steps := set(whole)).isdisjoint(
                ancestors(node.inputs[1:])
            ):
                index = indices_from_subtensor(node.inputs[1:], node.op.idx_list)
                # The usual rule would copy the table for each step, where rho[s] needs only a look-up.
                if (
                    len(index) == 1
                    and not isinstance(index[0], slice)
                    and steps.isdisjoint(ancestors(node.inputs[:1]))
                ):
                    places = vectorize_graph(index[0].owner.inputs[0], whole)
                    whole[node.outputs[0]] = pt.as_tensor(node.inputs[0])[places]
        return whole[value] if value in whole else vectorize_graph(value, whole)


def _same(first: Any, second: Any) -> bool:
    """Return whether two expressions are written alike."""
    if first is second or (isinstance(first, Constant) and first.equals(second)):
        return True
    one, other = first.owner, second.owner
    if not (one and other and one.op == other.op and len(one.inputs) == len(other.inputs)):
        return False
    return first.index == second.index and all(map(_same, one.inputs, other.inputs))


def _shaped(value: Any, leading: int = 0) -> Any:
    """Return `value` with the shape that it has now declared, but for its `leading` axes."""
    if None not in value.type.shape[leading:]:
        return value
    try:
        with pytensor.config.change_flags(cxx=""):
            shape = value.shape.eval(mode="FAST_COMPILE")
    except MissingInputError:
        return value
    return pt.specify_shape(value, [None] * leading + shape[leading:].tolist())
