"""Optimise compiled code once, as a whole.

Numba optimises each function and makes machine code of it, and then does both again inside every caller, and
every caller's caller. That is over half of all its work on a model. Within `as_a_whole`, a function that only
other compiled code can call is a *part*: it is handed to its callers as it is, and gets no machine code.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.registry import CPUDispatcher

_whole = ContextVar("whole", default=False)


@contextmanager
def as_a_whole() -> Iterator[None]:
    """Apply this to what Numba compiles in the block, and leave all other code alone."""
    token, thresholds = _whole.set(True), gc.get_threshold()
    # Numba makes millions of lasting objects, which the collector would search again and again.
    if sparing := 0 < thresholds[0] < 50_000:
        gc.set_threshold(50_000)
    try:
        yield
    finally:
        _whole.reset(token)
        if sparing:
            gc.set_threshold(*thresholds)


class Entry(CPUDispatcher):
    """A function that Python calls. Compiled code that names it gets `part` instead."""

    def __init__(self, function: Any, part: Any, *, cache: bool) -> None:
        super().__init__(function, targetoptions=part.targetoptions | {"no_cpython_wrapper": False})
        self._part = part
        if cache:
            self.enable_caching()

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part)

    def compile(self, sig: Any) -> Any:
        """Compile it for one signature."""
        with as_a_whole():
            return super().compile(sig)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Do as Numba does, but build no pipeline for a function that is only declared."""
        ll_module.data_layout = self._codegen._data_layout  # noqa: SLF001
        for function in _defined(ll_module):
            passes, builder = self._codegen._function_pass_manager()  # noqa: SLF001
            passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        module = self._final_module
        own = [function for function in _defined(module) if function.linkage == llvm.Linkage.external]
        if not (_whole.get() and all(map(_is_inner, own)) and self._is_resolved()):
            super()._optimize_final_module()
            return
        # Numba leaves the address of each callee in an unused variable, which would keep it from the cache.
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(module, self._codegen._pass_builder())  # noqa: SLF001
        self._finalize_dynamic_globals()
        for function in own:
            function.linkage = "linkonce_odr"
        # Callers link the first of these. The second becomes machine code, and holds only Numba's variables.
        variables = (str(each) for each in module.global_variables if each.name.startswith("_ZN08NumbaEnv"))
        self._shared_module, self._final_module = module, llvm.parse_assembly("\n".join(variables))

    def _is_resolved(self) -> bool:
        """Return whether no recursion is waiting for the address of a function, which a part would lack."""
        linker = self._codegen._rtlinker  # noqa: SLF001
        waits = any(each.name.startswith(linker.PREFIX) for each in self._final_module.global_variables)
        return not (waits or linker._unresolved)  # noqa: SLF001


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


def _is_inner(function: Any) -> bool:
    """Return whether it has Numba's own way of being called, unlike an entry from Python, C or a thread."""
    name = function.name
    return name.startswith("_ZN") and not name.startswith("_ZN7cpython") and "parfor_gufunc" not in name


# This reaches deep into Numba, so a release that it has not been tested with compiles in its own slower way.
if numba.version_info.short == (0, 68):
    JITCPUCodegen._library_class = _Library  # noqa: SLF001
