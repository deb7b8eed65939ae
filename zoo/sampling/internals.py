"""Every use that the samplers make of another library's internals, so that a change there has one cure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Any


def nutpie_model(density: Any, expand: Any, table: Any, size: int, start: Any, owner: Any) -> Any:
    """Return a model of one vector, ``point``, from two C functions. It keeps its data's `owner` alive."""
    with _inside("nutpie"):
        return resolve_name("nutpie.compile_pymc:CompiledPyMCModel")(
            compiled_logp_func=density,
            compiled_expand_func=expand,
            initial_point_func=start,
            user_data=table,
            logp_func=owner,
            expand_func=None,
            shape_info=(["point"], [slice(size)], [(size,)]),
            n_expanded=size,
            _n_dim=size,
            _shapes={"point": (size,)},
            **{name: {} for name in ("dims", "_coords", "shared_data", "shared_var_keys")},
        )


def bare_function(function: Any) -> Callable[..., Any]:
    """Return the code for Numba that is inside a PyTensor `function`."""
    with _inside("pytensor"):
        return function.vm.jit_fn.py_func


def aim_at(step: Any, acceptance: float) -> None:
    """Change the acceptance at which a compiled `pm.NUTS` aims."""
    with _inside("pymc"):
        del step.step_adapt._target  # Setting a name that has gone would pass in silence.  # noqa: SLF001
    step.step_adapt._target = acceptance  # noqa: SLF001


@contextmanager
def _inside(library: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, TypeError) as error:
        raise RuntimeError(
            f"This sampler does not work with {library} {version(library)} ({error}). Use another of "
            f"spec.samplers, or install the {library} that hydrozoo's constraints.txt names."
        ) from error
