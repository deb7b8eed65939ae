"""A compiled draw of `pm.DiscreteUniform`, for which PyTensor would warn and call back into Python."""

from typing import Any

from pymc.distributions.discrete import DiscreteUniformRV
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify

from zoo.compiling import source_key


@numba_core_rv_funcify.register(DiscreteUniformRV)
def _compiled(op: DiscreteUniformRV, node: Any) -> tuple[Any, int]:
    def draw(rng: Any, lower: int, upper: int) -> int:
        return rng.integers(int(lower), int(upper) + 1)

    return numba_njit(draw), int(source_key(__file__), 16)
