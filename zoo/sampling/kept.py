"""Keep a compiled PyTensor graph between processes.

PyTensor's own cache is keyed on the rewritten graph, so each process must rewrite it again, which takes
seconds. This one is keyed on the graph as it is given. A graph that holds a user's own code is never kept, as
an edit to that code could not be seen.
"""

import inspect
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
import pytensor
from pytensor.graph.op import HasInnerGraph
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit

from zoo import distributions
from zoo.compiling.caches import source_key
from zoo.compiling.linking import as_a_whole
from zoo.distributions.loops.loop import Loop
from zoo.distributions.structure import TRANSPARENT, describe, hashable, operation
from zoo.sampling.internals import bare_function

_LIBRARIES = ("numpy", "scipy", "pytensor", "pymc")
_FLAGS = ("floatX", "numba__fastmath", "optimizer_including", "optimizer_excluding", "on_opt_error")


class _ForeignError(Exception):
    """A graph holds something whose source is unknown."""


def kept(
    graph: tuple[Sequence[Any], Sequence[Any]],
    rewrite: Callable[..., Any],
    source: str,
    signature: Any,
    *,
    options: tuple[Any, ...] = (),
    from_c: bool = False,
) -> Any:
    """Return the compiled function ``entry`` of `source`, in which ``graph`` stands for a PyTensor function.

    Parameters
    ----------
    graph
        Its inputs and outputs. It has no shared variables.
    rewrite, options
        ``rewrite(inputs, outputs, *options)`` makes the PyTensor function. It is called only if need be, and
        `source` can use the names in its module.
    signature
        Numba's types for ``entry``.
    from_c
        Whether C code is to call it, or else Python.
    """
    inputs, outputs = graph
    key = _key((describe(outputs, inputs, []), rewrite, options, source))

    def entry(function: Any) -> Any:
        scope = rewrite.__globals__ | {"graph": function}
        plain = compile_numba_function_src(source, "entry", scope, cache_key=key)
        with as_a_whole(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Cannot cache")  # Its graph holds a very large constant.
            if from_c:
                return numba.cfunc(signature, cache=bool(key))(plain)
            return numba_njit(signature, final_function=True, nogil=True, cache=bool(key))(plain)

    if key:
        with suppress(numba.TypingError):  # Without its graph, it can only come from the cache.
            return entry(None)
    with as_a_whole():
        return entry(numba_njit(bare_function(rewrite(inputs, outputs, *options))))


def _key(description: Any) -> str | None:
    """Return a digest that any process would give the same `description`, or None if it cannot be kept."""
    config: Any = pytensor.config
    with suppress(_ForeignError):
        text = _spelled((description, [getattr(config, flag) for flag in _FLAGS], _versions()))
        return sha256(text.encode()).hexdigest() if config.numba__cache else None
    return None


@cache
def _versions() -> list[str]:
    # The zoo's distributions also change how some of PyTensor's own operations are compiled.
    sources = [__file__, *sorted(map(str, Path(distributions.__file__).parent.glob("*.py")))]
    return [*map(version, _LIBRARIES), *map(source_key, sources)]


def _spelled(value: Any) -> str:
    """Write out everything that sets `value` apart."""
    match value:
        case np.ndarray() | np.generic() if value.dtype != object:
            return _spelled(hashable(value))
        case None | int() | float() | str() | bytes() | slice() | np.dtype():
            return repr(value)
        case tuple() | list():
            return f"({','.join(map(_spelled, value))})"
        case Mapping():
            return _spelled(sorted(map(_spelled, value.items())))
        case set() | frozenset():
            return _spelled(sorted(map(_spelled, value)))
        case type() | FunctionType():
            return _origin(value)
        case HasInnerGraph() if isinstance(value, TRANSPARENT):
            return _spelled(operation(value, []))
        case Loop() if value.kernels and value.kernels.key:
            return value.kernels.key
    if not hasattr(value, "__dict__") or isinstance(value, Loop | HasInnerGraph):
        raise _ForeignError(value)
    fields = getattr(value, "__props__", ()) or [
        name for name in vars(value) if not name.startswith("_cache")
    ]
    return _spelled((type(value), {name: getattr(value, name) for name in fields}))


@cache
def _origin(named: Any) -> str:
    """Return the name of a class or a function, with the source if it is the zoo's."""
    module, package = sys.modules.get(named.__module__), named.__module__.partition(".")[0]
    known, name = package in ("zoo", "builtins", *_LIBRARIES), f"{named.__module__}.{named.__qualname__}"
    if not known or getattr(module, named.__qualname__, None) != named:
        raise _ForeignError(named)
    return name + (source_key(inspect.getfile(named)) if package == "zoo" else "")
