"""Print a step's `Expression`s as Numba loops: one forwards in time, and one backwards for the gradient."""

from functools import cached_property
from hashlib import sha256
from itertools import compress, filterfalse
from typing import Any

import numpy as np
from pytensor import scalar as ps
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from zoo.compiling import source_key
from zoo.distributions.loops.adjoint import adjoints
from zoo.distributions.loops.expressions import CHEAP, Expression, expression, guards, in_order, is_constant
from zoo.distributions.loops.scalars import Call

_SPELLING = CHEAP | {ps.reciprocal: "1.0 / {}", ps.true_div: "{} / {}"}

_FORWARD = """
def run(fixed, series, start, seed):
    steps, state = series.shape[1], start.copy()
    outputs, tape = np.empty(({outputs}, steps)), np.empty((steps, {taped}))
    {seeding}
    for t in range(steps):
        {body}
    return outputs, state, tape
"""
_BACKWARD = """
def run(fixed, series, tape, d_outputs, d_last):
    d_fixed, d_series, d_state = np.zeros(len(fixed)), np.empty(series.shape), d_last.copy()
    for t in range(series.shape[1] - 1, -1, -1):
        {body}
    return d_fixed, d_series, d_state
"""


def places(array: str, count: int) -> list[Expression]:
    """Return the first entries of one of the loops' arrays, such as ``"series[{}, t]"``."""
    return [expression(array.format(i)) for i in range(count)]


class Kernels:
    """The loops for a step that takes `fixed`, `series` and `state` to `outputs` and a `following` state."""

    def __init__(
        self, inputs: list[list[Expression]], outputs: list[Expression], following: list[Expression]
    ) -> None:
        self._inputs, self._outputs, self._following = inputs, outputs, following
        every = in_order(outputs + following)
        self._random = any(_is_draw(value) for value in every)
        # The way back reads what was costly to find, and works out the rest again.
        costly = [value for value in every if value.args and value.op not in CHEAP]
        self._taped = [] if self._random else inputs[2] + costly
        printer = _Printer(outputs + following, {})
        stores = [
            f"tape[t, {i}] = {printer.names[v]}" for i, v in enumerate(self._taped) if v in printer.names
        ]
        stores += printer.stores("outputs[{}, t] =", outputs) + printer.stores("state[{}] =", following)
        sizes = {"outputs": len(outputs), "taped": len(self._taped)}
        seeding = "np.random.seed(seed)" * self._random
        self.forward, self.key = printer.compiled(_FORWARD, stores, seeding=seeding, **sizes)

    @cached_property
    def backward(self) -> tuple[Any, str | None]:
        """The loop that gives the gradient, and its key in the cache."""
        weights = places("d_outputs[{}, t]", len(self._outputs)) + places("d_state[{}]", len(self._following))
        slopes = adjoints(
            self._outputs + self._following, weights, [v for part in self._inputs for v in part]
        )
        # A value that was skipped on the way forwards may yet be a part of some other derivative.
        found, wanted = guards(self._outputs + self._following), guards(slopes)
        sure = (set(found.get(value, ())) <= set(wanted.get(value, ())) for value in self._taped)
        printer = _Printer(slopes, {v: f"tape[t, {i}]" for i, v in compress(enumerate(self._taped), sure)})
        stores: list[str] = []
        targets = ("d_fixed[{}] +=", "d_series[{}, t] =", "d_state[{}] =")
        for target, part in zip(targets, self._inputs, strict=True):
            stores, slopes = stores + printer.stores(target, slopes[: len(part)]), slopes[len(part) :]
        return printer.compiled(_BACKWARD, stores)


class _Printer:
    """The lines that work out the `results`, given the text that reads each expression that is `known`."""

    def __init__(self, results: list[Expression], known: dict[Expression, str]) -> None:
        self._known = known
        self._lines: list[str] = []
        self._functions: dict[Any, tuple[str, Any, str | None]] = {}
        guard = guards(results) | dict.fromkeys(known, ())

        def needs(value: Expression) -> tuple[Expression, ...]:
            return () if value in known else (*(condition for condition, _ in guard[value]), *value.args)

        ordered = in_order(results, needs)
        self.names = {v: f"({v.op!r})" if is_constant(v) else f"v{i}" for i, v in enumerate(ordered)}
        for value in filterfalse(is_constant, ordered):
            text = self._text(value)
            # Arithmetic costs less than a branch. Where its result means nothing, a switch passes it over.
            if guard[value] and value.op not in CHEAP:
                condition = " and ".join("not " * (not side) + self.names[c] for c, side in guard[value])
                text = f"({text}) if {condition} else 0.0"
            self._lines.append(f"{self.names[value]} = {text}")

    def stores(self, target: str, values: list[Expression]) -> list[str]:
        return [f"{target.format(i)} {self.names[value]}" for i, value in enumerate(values)]

    def compiled(self, template: str, stores: list[str], **blanks: Any) -> tuple[Any, str | None]:
        """Return the function, which Numba compiles at its first call, and its key if it can be cached."""
        text = template.format(body="\n        ".join(self._lines + stores), **blanks)
        keys = [key for _, _, key in self._functions.values()]
        key = None if None in keys else sha256(f"{text}{keys}{source_key(__file__)}".encode()).hexdigest()
        scope = {name: function for name, function, _ in self._functions.values()}
        scope |= {"__name__": __name__, "np": np, "inf": np.inf, "nan": np.nan, "choose": _choose}
        function = compile_numba_function_src(text, "run", scope, cache_key=key)
        options = {"fastmath": False, "error_model": "numpy", "nogil": True}
        return numba_njit(function, final_function=True, cache=bool(key), **options), key

    def _text(self, value: Expression) -> str:
        if value in self._known or isinstance(value.op, str):
            return self._known.get(value, value.op)
        names = [self.names[arg] for arg in value.args]
        if value.op in _SPELLING:
            return _SPELLING[value.op].format(*names)
        if _is_draw(value):  # Some of NumPy's methods would never return from a NaN.
            draw = f"1.0 * ({self._function(value.op.node)}(np.random, {', '.join(names)}))"
            return f"{draw} if np.isfinite({' + '.join(names)}) else nan"
        if isinstance(value.op, Call):
            node: Any = value.op.node
            typed = (
                f"np.{v.type.dtype.replace('bool', 'bool_')}({n})"
                for v, n in zip(node.inputs, names, strict=True)
            )
            part = f"[{value.op.result}]" * (len(node.outputs) > 1)
            return f"1.0 * ({self._function(node)}({', '.join(typed)}){part})"
        node = value.op.make_node(*(ps.float64() for _ in names))
        return f"1.0 * ({self._function(node)}({', '.join(names)}))"

    def _function(self, node: Any) -> str:
        """Return the name of PyTensor's own Numba code for `node`."""
        if node.op not in self._functions:
            key: str | None
            if isinstance(node.op, RandomVariable):
                made = numba_core_rv_funcify(node.op, node)
                function, key = made[0] if isinstance(made, tuple) else made, str(type(node.op))
            else:
                function, key = numba_funcify_and_cache_key(node.op, node=node)
            self._functions[node.op] = f"f{len(self._functions)}", function, key
        return self._functions[node.op][0]


def _is_draw(value: Expression) -> bool:
    return isinstance(value.op, Call) and isinstance(value.op.node.op, RandomVariable)


@numba_njit(fastmath=False)
def _choose(condition: float, first: float, second: float) -> float:
    return first if condition else second
