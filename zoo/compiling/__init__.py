"""How the zoo's code is compiled, and kept between processes. No model needs more of this than `njit`."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba

from zoo.compiling.caches import source_key
from zoo.compiling.linking import Entry

__all__ = ["njit", "source_key"]


def njit[F: Callable[..., Any]](**options: Any) -> Callable[[F], F]:
    """Return Numba's `njit` with these `options`, for a function that Python or other such code may call.

    Its cache notices an edit to anything that it can call, and it is optimised once, together with those.
    """

    def decorate(function: Any) -> Any:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return function
        twin = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        twin.__defaults__ = function.__defaults__
        twin.__qualname__ += "_as_part"  # Numba names its files after this.
        inside: Any = options | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        part = numba.njit(**inside)(twin)
        return Entry(function, part, cache=options.get("cache", False))

    return decorate
