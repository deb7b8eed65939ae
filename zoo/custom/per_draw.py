"""Evaluate a graph, random parts included, for many draws in one compiled call."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.pytensorf import collect_default_updates
from pytensor.compile import SharedVariable, get_default_mode
from pytensor.graph import FunctionGraph, Variable, clone_replace
from pytensor.graph.rewriting.basic import out2in
from pytensor.link.numba import NumbaLinker

from zoo.distributions.structure import describe
from zoo.sampling.kept import kept


class PerDraw:
    """The `outputs` as a function of inputs that are `varying` from draw to draw, and of `common` ones.

    A loop inside the graph serves any distribution that PyMC can draw from, which broadcasting would not.
    """

    def __init__(
        self, outputs: Sequence[Variable], varying: Mapping[Any, Variable], common: Mapping[Any, Variable]
    ) -> None:
        self._graph = FunctionGraph(outputs=list(outputs), copy_inputs=False)
        out2in(local_check_parameter_to_ninf_switch).rewrite(self._graph)
        self._varying, self._common = dict(varying), dict(common)
        self._shared: list[SharedVariable] = []
        self._key = describe(self._graph.outputs, [*varying.values(), *common.values()], self._shared)
        self._updates = collect_default_updates(self._graph.outputs)

    def __call__(
        self, varying: Mapping[Any, Any], common: Mapping[Any, Any], rng: np.random.Generator
    ) -> list[NDArray[Any]]:
        """Return each output, with the draws along a first axis as they are in the arrays of `varying`."""
        slot = _slot((self._key, len(self._varying), str(pytensor.config.mode)))
        arrays = [
            _cast(values[name], variable.dtype)
            for variables, values in ((self._varying, varying), (self._common, common))
            for name, variable in variables.items()
        ]
        with slot.lock, np.errstate(all="ignore"):  # The callers look for what is not finite.
            shared = (_cast(variable.get_value(), variable.type.dtype) for variable in self._shared)
            arguments = [*arrays, *rng.spawn(len(self._updates)), *shared]
            slot.function = slot.function or self._compile(arguments)
            return slot.function(*arguments)

    def _compile(self, example: list[Any]) -> Callable[..., Any]:
        fixed = [*self._common.values(), *self._shared]
        stacks = [pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in self._varying.values()]
        generators, others = ([variable.type() for variable in group] for group in (self._updates, fixed))

        def one(*arguments: Variable) -> list[Variable]:
            places = [*self._varying.values(), *self._updates, *fixed]
            ends = [*self._graph.outputs, *self._updates.values()]
            return clone_replace(ends, dict(zip(places, arguments, strict=True)))

        count = len(self._graph.outputs)
        results = pytensor.scan(
            one, stacks, [None] * count + generators, others, return_list=True, return_updates=False
        )
        inputs = [*stacks, *others[: len(self._common)], *generators, *others[len(self._common) :]]
        if not isinstance(get_default_mode().linker, NumbaLinker):
            return _rewritten(inputs, results[:count])
        names = ", ".join(f"x{i}" for i in range(len(inputs)))
        source, signature = f"def entry({names}): return graph({names})", tuple(map(numba.typeof, example))
        entry = kept((inputs, results[:count]), _rewritten, source, signature)
        # Compiled code trusts the shapes that the graph declares.
        return lambda *given: list(entry(*(v.type.filter(x) for v, x in zip(inputs, given, strict=True))))


def _rewritten(inputs: list[Any], outputs: list[Any]) -> Any:
    return pytensor.function(inputs, outputs, on_unused_input="ignore")


def uncompiled() -> Any:
    """Return a context in which graphs are run by NumPy, which is quicker for one evaluation."""
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def _cast(values: Any, dtype: str) -> NDArray[Any]:
    """Return an array of that `dtype`. The posterior mean of a whole number goes to the nearest one."""
    rounds = dtype.startswith("int") and np.asarray(values).dtype.kind == "f"
    return np.array(np.rint(values) if rounds else values, dtype, order="C")


class _Slot:
    def __init__(self) -> None:
        self.function: Any = None
        self.lock = threading.Lock()


@lru_cache(maxsize=64)
def _slot(key: Hashable) -> _Slot:
    """Return the place of the function that all graphs with this `key` share."""
    return _Slot()
