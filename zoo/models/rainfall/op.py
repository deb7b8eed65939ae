"""`marginal` as a PyTensor `Op`."""

from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from zoo.models.rainfall.marginal import marginal

# PyTensor keeps compiled graphs on disk, and must not serve one that holds an older kernel.
_SOURCES = (Path(__file__).with_name(f"{name}.py") for name in ("dynamics", "marginal", "op", "spatial"))
_VERSION = sha256(b"".join(source.read_bytes() for source in _SOURCES)).hexdigest()


class Marginal(Op):
    """From the arguments of `marginal` to its three results, of which the first has a gradient."""

    __props__ = ()
    default_output = 0

    def make_node(self, *inputs: Any) -> Apply:
        """Declare the log density and its two derivatives."""
        return Apply(
            self, [pt.as_tensor(value) for value in inputs], [pt.dscalar(), pt.dvector(), pt.dmatrix()]
        )

    def perform(self, node: Apply, inputs: Any, output_storage: list[list[Any]]) -> None:
        """Run outside the Numba backend."""
        for cell, value in zip(output_storage, _marginal(*inputs), strict=True):
            cell[0] = value

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Scale the derivatives that the forward pass has already found."""
        constants = [grad_not_implemented(self, place, inputs[place]) for place in range(2, len(inputs))]
        return [cotangents[0] * outputs[1], cotangents[0] * outputs[2], *constants]


def _marginal(w: Any, Sigma: Any, H: Any, gains: Any) -> tuple[Any, Any, Any]:
    # Views and read-only constants would each compile a kernel of their own.
    total, d_w, d_Sigma = marginal(w.copy(), Sigma.copy(), H.copy(), gains.copy())
    return np.asarray(total), d_w, d_Sigma


@register_funcify_and_cache_key(Marginal)
def _compile(op: Marginal, node: Apply | None = None, **kwargs: Any) -> tuple[Any, str]:
    return numba_njit(_marginal), _VERSION
