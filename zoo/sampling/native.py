"""Compile a model's graph as a function of one vector, which reads its data through a table of addresses.

No shape is compiled in, so one compilation serves records of any length. It takes no lock, so chains can run
side by side.
"""

from collections.abc import Sequence
from itertools import count, islice
from math import prod
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numba import carray, types  # noqa: F401 (the entries use `carray`)
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray
from pytensor.graph import clone_replace

from zoo.distributions.structure import describe
from zoo.sampling.kept import kept
from zoo.series.record import Floats

# nutpie takes a positive result for a divergence. An operation in Python that raises leaves empty results,
# which only reading one reveals. Adding 0 × a slope that is not finite gives NaN.
_FOR_NUTS = """
def entry(size, point, gradient, density, address):
    table = carray(_pointer(address), {length}, np.int64)
    arguments = ({arguments},)
    try:
        found = graph(*arguments)
        total = np.float64(found[0].item())
    except Exception:
        return 1
    carray(_pointer(density), 1, np.float64)[0] = total
    row, end = carray(_pointer(gradient), size, np.float64), 0
    {stores}
    for slope in row:
        total += 0 * slope
    return 0 if np.isfinite(total) and end == size else 2
"""
_FOR_PYTHON = """
def entry(points, table):
    rows, shapes = np.empty((0, 0)), np.zeros({ranks}, np.int64)
    for i in range(len(points)):
        point = np.int64(points[i].ctypes.data)
        found = graph({arguments})
        if i == 0:
            rows = np.empty((len(points), {size}))
            {shapes}
        row, end = rows[i], 0
        {stores}
        if end != len(row):
            raise ValueError("The shape of a variable changes from draw to draw.")
    return rows, shapes
"""


class Native:
    """The `outputs` of a model's `values`. With `gradient`, those of the first output follow it.

    Attributes
    ----------
    data
        The shared variables that the graph reads.
    """

    def __init__(self, model: pm.Model, outputs: list[Any], *, gradient: bool = False) -> None:
        self.data: list[Any] = []
        values = model.value_vars
        self._options = len(values) if gradient else 0, model.check_bounds
        describe(outputs, values, self.data)  # It lists them in an order that every process repeats.
        inputs = [value.type.clone(dtype="float64")() for value in values] + [v.type() for v in self.data]
        given = zip([*values, *self.data], inputs, strict=True)
        self._graph = inputs, clone_replace(outputs, {old: new.astype(old.dtype) for old, new in given})
        self._results = [*outputs, *values] if gradient else outputs  # A gradient is shaped like its value.

        entries, arrays = (f"table[{place}]" for place in count()), []
        for i, variable in enumerate(inputs):
            address = "point + " * (i < len(values)) + next(entries)
            shape = "".join(f"{size}, " for size in islice(entries, variable.ndim))
            arrays.append(
                f"carray(_pointer({address}), ({shape}), np.{np.dtype(variable.dtype).type.__name__})"
            )
        self._arguments, self._length = ", ".join(arrays), sum(1 + v.ndim for v in inputs)

    def table(self, shapes: Sequence[tuple[int, ...]], data: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
        """Return where each value begins in a point and each array of `data` in memory, with the shapes."""
        starts = 8 * np.cumsum([0, *map(prod, shapes)])[:-1]
        places = [*zip(starts, shapes, strict=True), *((array.ctypes.data, array.shape) for array in data)]
        return np.array([number for start, shape in places for number in (start, *shape)], np.int64)

    def for_nuts(self) -> Any:
        """Compile the density and its gradient, as nutpie calls them."""
        source = _FOR_NUTS.format(length=self._length, arguments=self._arguments, stores=self._stores(1))
        signature = types.int64(*[types.int64] * 5)
        return kept(self._graph, _rewritten, source, signature, options=self._options, from_c=True)

    def for_python(self) -> Any:
        """Compile a function of points and a `table`. It gives a row of results for each, and the shapes."""
        found = [f"found[{i}]" for i in range(len(self._results))]
        sizes = [f"{f}.shape[{n}]" for f, v in zip(found, self._results, strict=True) for n in range(v.ndim)]
        source = _FOR_PYTHON.format(
            ranks=len(sizes),
            arguments=self._arguments,
            size=" + ".join(f"{each}.size" for each in found),
            shapes="; ".join(f"shapes[{i}] = {size}" for i, size in enumerate(sizes)),
            stores=self._stores(0),
        )
        signature = types.float64[:, ::1], types.int64[::1]
        return kept(self._graph, _rewritten, source, signature, options=self._options)

    def apart(self, rows: Floats, shapes: NDArray[np.int64]) -> list[NDArray[Any]]:
        """Return each result of `for_python`, with the points along a first axis."""
        sizes = iter(shapes.tolist())
        each = [tuple(islice(sizes, result.ndim)) for result in self._results]
        parts = np.split(rows, np.cumsum([prod(shape) for shape in each])[:-1], axis=1)
        return [
            part.astype(result.dtype).reshape(len(rows), *shape)
            for part, shape, result in zip(parts, each, self._results, strict=True)
        ]

    def _stores(self, first: int) -> str:
        """Return code that copies the results into a row. Numba's ``flat`` misreads a view with no axis."""
        values = [
            f"found[{i}].flat" if v.ndim else f"(found[{i}].item(),)" for i, v in enumerate(self._results)
        ]
        return "; ".join(f"end = _store({each}, row, end)" for each in values[first:])


def _rewritten(inputs: list[Any], outputs: list[Any], slopes: int, check_bounds: bool) -> Any:
    """Return PyTensor's function of the `outputs`, and of the first one's gradient for so many inputs."""
    if slopes:
        density = pm.pytensorf.rewrite_pregrad(outputs[0])
        gradient: Any = pt.grad(density, inputs[:slopes], disconnected_inputs="ignore")
        outputs = [density, *gradient]
    with pm.Model(check_bounds=check_bounds, model=None):
        return pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore")


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), emit


@register_jitable
def _store(values: Any, row: Floats, start: int) -> int:
    """Copy `values` into `row` from `start` on, and return where they end."""
    for value in values:
        if start < len(row):  # A result whose shape follows the point must not write past the row.
            row[start] = value
        start += 1
    return start
