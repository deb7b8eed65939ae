"""What the distributions of one whole series share."""

from typing import Any, ClassVar

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import Apply
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.utils import normalize_size_param

from zoo.distributions.density_op import Density


class Vector(Density):
    """The vector that `function` returns, with no gradient. Numba must be able to compile `function`."""

    def make_node(self, *inputs: Any) -> Apply:
        """Declare the vector."""
        return Apply(self, [pt.as_tensor(value) for value in inputs], [pt.dvector()])

    def perform(self, node: Apply, inputs: Any, output_storage: list[list[Any]]) -> None:
        """Run outside the Numba backend."""
        output_storage[0][0] = self.function(*inputs)


class SeriesRV(SymbolicRandomVariable):
    """One series, which `drive` makes from standard normal shocks. It is as long as the first parameter."""

    drive: ClassVar[Any]

    @classmethod
    def rv_op(cls, *parameters: Any, size: Any = None, rng: Any = None) -> Any:
        """Return the graph of a draw."""
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if not rv_size_is_none(size) and size.type.shape != (0,):
            raise ValueError(f"{cls._print_name[0]} is the distribution of one series, so it takes one dim.")
        inner = [value.type() for value in parameters]
        next_rng, shocks = pt.random.normal(size=inner[0].shape[:1], rng=rng, return_next_rng=True)
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, cls.drive(shocks, *inner)])
        return op(rng, size, *parameters)


def checked_steps(at: Any, length: Any) -> Any:
    """Return the steps of a series of `length` values. Compiled code would read past the end of bad ones."""
    if at is None:
        return pt.arange(length, dtype="int64")
    at = pt.as_tensor(at).astype("int64")
    check = CheckAndRaise(ValueError, "at must hold a step for each value, rising from 0 or later.")
    return check(at, pt.eq(at.shape[0], length), at[0] >= 0, pt.all(at[1:] > at[:-1]))
