"""Every use that the samplers make of another library's internals, so that a change there has one cure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pkgutil import resolve_name
from typing import Any


def data_of(program: Any) -> list[Any]:
    """Return the `pm.Data` of a model that nutpie has compiled."""
    with _inside("nutpie"):
        return list(program.shared_var_keys)


def nutpie_model(*arguments: Any, **options: Any) -> Any:
    """Return a nutpie model of a plain function."""
    with _inside("nutpie"):
        from_pyfunc = resolve_name("nutpie.compiled_pyfunc:from_pyfunc")
    return from_pyfunc(*arguments, **options)


def bare_function(function: Any) -> Callable[..., Any]:
    """Return the Numba code inside a PyTensor `function`. It takes the shared values after the inputs."""
    with _inside("pytensor"):
        return function.vm.jit_fn


def aim_at(step: Any, acceptance: float) -> None:
    """Change the acceptance at which a compiled `pm.NUTS` aims."""
    with _inside("pymc"):
        del step.step_adapt._target  # Setting a name that has gone would pass in silence.  # noqa: SLF001
    step.step_adapt._target = acceptance  # noqa: SLF001


@contextmanager
def _inside(library: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError) as error:
        raise RuntimeError(
            f"This sampler does not work with {library} {version(library)} ({error}). Use another of "
            f"spec.samplers, or install the {library} that hydrozoo's constraints.txt names."
        ) from error
