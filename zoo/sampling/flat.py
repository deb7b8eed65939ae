"""A PyMC model as plain functions of one unconstrained vector."""

import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn

from zoo.sampling.compiled import lender, starts
from zoo.sampling.native import Native
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# From about this many points on, compiling the map to the parameters is quicker than interpreting it.
_WORTH_COMPILING = 2_000


class Loaded(NamedTuple):
    """A compiled function, and its `table` of the addresses of `data`, which must live as long as that."""

    function: Any
    table: Any
    data: list[Any]
    native: Native


class _Program:
    """The functions of a template. Their shapes are open, and each is compiled when it is first wanted."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self.start = make_initial_point_fn(
            model=model, overrides=starts(model), jitter_rvs=set(model.free_RVs)
        )
        self._functions: dict[Hashable, Any] = {}

    def compiled(self, what: str | tuple[str, ...]) -> tuple[Native, Any]:
        """Return the ``"density"``, with its ``"gradient"``, both for ``"nuts"``, or the named variables."""
        if what not in self._functions:
            outputs = [self.model.logp()] if isinstance(what, str) else self._named(what)
            native = Native(self.model, outputs, gradient=what in ("gradient", "nuts"))
            self._functions[what] = native, native.for_nuts() if what == "nuts" else native.for_python()
        return self._functions[what]

    def interpreted(self, names: tuple[str, ...]) -> Any:
        if (key := (names, "interpreted")) not in self._functions:
            options = {"mode": "FAST_COMPILE", "allow_input_downcast": True, "on_unused_input": "ignore"}
            self._functions[key] = pm.pytensorf.compile(self.model.value_vars, self._named(names), **options)
        return self._functions[key]

    def _named(self, names: tuple[str, ...]) -> list[Any]:
        return self.model.replace_rvs_by_values([self.model[name] for name in names])


class Flat:
    """The functions of `model` on the data that it holds now, whatever later fits lend to its template.

    Attributes
    ----------
    shapes, size
        The shape of each unconstrained variable, in the vector's order, and the vector's length.
    compile_seconds
        The time that has gone into compiling so far.
    """

    def __init__(self, model: pm.Model) -> None:
        self._lend, self.compile_seconds = lender(model, (), _Program), 0.0
        with self._lend() as program:
            first = program.start(0)
            self.shapes = {value.name: first[value.name].shape for value in program.model.value_vars}
        ends = np.cumsum([0, *(first[name].size for name in self.shapes)]).tolist()
        self.size: int = ends[-1]
        self._places = list(zip(map(slice, ends[:-1], ends[1:]), self.shapes.values(), strict=True))

    def start(self, seed: int) -> Floats:
        """Return the model's starting point, with PyMC's jitter."""
        with self._lend() as program:
            point = program.start(seed)
        return np.concatenate([point[name] for name in self.shapes], axis=None, dtype=float)

    def density(self) -> Callable[[Floats], float]:
        """Compile and return the log density."""
        loaded = self.loaded("density")
        return lambda point: float(loaded.function(point.reshape(1, self.size), loaded.table)[0][0, 0])

    def density_and_gradient(self) -> Callable[[Floats], tuple[float, Floats]]:
        """Compile and return the log density with its gradient."""
        loaded = self.loaded("gradient")

        def both(point: Floats) -> tuple[float, Floats]:
            row = loaded.function(point.reshape(1, self.size), loaded.table)[0][0]
            return float(row[0]), row[1:]

        return both

    def variables(self, points: Floats, names: Sequence[str]) -> Arrays:
        """Return the variables `names` at `points`, whose leading axes they keep."""
        rows = np.require(points.reshape(-1, self.size), float, ["C", "W"])
        if len(rows) >= _WORTH_COMPILING:
            loaded = self.loaded(tuple(names))
            columns = loaded.native.apart(*loaded.function(rows, loaded.table))
        else:
            with self._lend() as program:
                function = program.interpreted(tuple(names))
                found = [list(map(np.array, function(*self._split(row)))) for row in rows]
            columns = list(map(np.array, zip(*found, strict=True)))
        return {
            name: column.reshape(points.shape[:-1] + column.shape[1:])
            for name, column in zip(names, columns, strict=True)
        }

    def loaded(self, what: str | tuple[str, ...]) -> Loaded:
        """Return a compiled function with a copy of the data. It keeps nothing, so chains can share it."""
        started = time.perf_counter()
        with self._lend() as program:
            native, function = program.compiled(what)
            data = [np.array(variable.get_value(), order="C") for variable in native.data]
        self.compile_seconds += time.perf_counter() - started
        return Loaded(function, native.table(list(self.shapes.values()), data), data, native)

    def _split(self, point: Floats) -> list[Floats]:
        return [point[place].reshape(shape) for place, shape in self._places]
