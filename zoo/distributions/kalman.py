"""The filter as a PyTensor `Op`, so that NUTS can sample a model with its states integrated out."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op, Variable
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorLike, TensorVariable

from zoo.compiling import source_key
from zoo.numerics.forward import Filtered, kalman_filter
from zoo.numerics.gradient import gradient
from zoo.numerics.system import System, arrange


def log_likelihood(
    y: TensorLike, observed: TensorLike = 1, *, blocks: Sequence[int] | None = None, **parts: TensorLike
) -> TensorVariable:
    """Return the log density of `y`, with the states integrated out and a gradient for every argument.

    Parameters
    ----------
    y
        Shaped (T,) or (T, p).
    observed
        Zero where `y` is missing. `pm.Data` refuses NaN, so such a `y` may hold any number there.
    blocks, **parts
        As for `System.of`.
    """
    return _apply(y, observed, blocks, parts)[0]


def evolution_variance(
    y: TensorLike, observed: TensorLike = 1, *, blocks: Sequence[int] | None = None, **parts: TensorLike
) -> TensorVariable:
    """Return W_t, shaped (T, k, k), with a gradient. It depends on the gaps of `y` and not on its values.

    To discount as if nothing were missing, take it from the complete system and pass it as `W` to
    `log_likelihood`, whose arguments these are.
    """
    return _apply(y, observed, blocks, parts)[1]


def _apply(y: TensorLike, observed: TensorLike, blocks: Sequence[int] | None, parts: dict[str, Any]) -> Any:
    values = pt.switch(observed, _tensor(y), np.nan)
    system = arrange(pt, blocks, **{name: _tensor(part) for name, part in parts.items()})
    return _Filter()(values[:, None] if values.ndim == 1 else values, *system)


def _tensor(value: Any) -> TensorVariable:
    return pt.as_tensor(value).astype("float64")


@register_jitable
def _system(parts: tuple[Any, ...]) -> System:
    """Copy the parts, as views and read-only constants would each compile a filter of their own."""
    F, V, G, c, W, m0, C0, discount, blocks = parts
    return System(
        F.copy(), V.copy(), G.copy(), c.copy(), W.copy(), m0.copy(), C0.copy(), discount.copy(), blocks.copy()
    )


def _forward(*inputs: Any) -> tuple[Any, ...]:
    density, W, f, Q, e, A, m, L, mirrors, turns = kalman_filter(_system(inputs[1:]), inputs[0].copy())
    return np.asarray(density.sum()), W, f, Q, e, A, m, L, mirrors, turns


def _reverse(*inputs: Any) -> tuple[Any, ...]:
    weight, W_weights, e, Q, A, m, L = inputs[:7]
    e, L = e.copy(), L.copy()
    # The reverse pass reads only five of the filter's results, so the others take stand-ins of their types.
    filtered = Filtered(e, L, e, Q.copy(), e, A.copy(), m.copy(), L, L, np.empty((0, 0, 0, 0)))
    d_y, d = gradient(_system(inputs[7:]), filtered, weight.item(), W_weights.copy())
    return d_y, d.F, d.V, d.G, d.c, d.W, d.m0, d.C0, d.discount


class _Kernel(Op):
    """An `Op` whose one function serves both Python and the Numba backend."""

    __props__ = ()
    function: ClassVar[Callable[..., tuple[Any, ...]]]

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        for cell, value in zip(output_storage, type(self).function(*inputs), strict=True):
            cell[0] = value


class _Filter(_Kernel):
    """From y and the fields of `System` to those of `Filtered`, with the log density summed."""

    function = _forward

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [
            pt.tensor(dtype="float64", shape=(None,) * rank) for rank in (0, 3, 2, 2, 2, 3, 2, 3, 3, 4)
        ]
        return Apply(self, list(map(_tensor, inputs)), outputs)

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Variable]:
        weight, W_weights = (
            unused if isinstance(cotangent.type, DisconnectedType) else cotangent
            for cotangent, unused in zip(cotangents, (0.0, np.zeros((0, 0, 0))), strict=False)
        )
        kept = (outputs[Filtered._fields.index(name)] for name in ("e", "Q", "A", "m", "L"))
        derivatives = _Reverse().make_node(weight, W_weights, *kept, *inputs).outputs
        return [*derivatives, grad_not_implemented(self, len(inputs) - 1, inputs[-1])]


class _Reverse(_Kernel):
    """From two cotangents, five results of the filter and its `System` to the derivatives."""

    function = _reverse

    def make_node(self, *inputs: Any) -> Apply:
        tensors = list(map(_tensor, inputs))
        y, system = tensors[7], tensors[8:]
        return Apply(self, tensors[:7] + system, [part.type() for part in (y, *system[:-1])])


@register_funcify_and_cache_key(_Kernel)
def _compile(op: _Kernel, node: Apply | None = None, **kwargs: Any) -> tuple[Callable[..., Any], str]:
    # PyTensor keeps compiled graphs on disk, and must not serve one that holds an older filter.
    return numba_njit(type(op).function), f"{type(op).__name__}{source_key(__file__)}"
