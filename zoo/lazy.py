"""Imports that wait for their first use. PyMC and PyTensor take seconds, and the kernels do without them.

In a model of your own, ``import pymc as pm`` and ``import pytensor.tensor as pt`` do the same job.
"""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any


def on_first_use(package: str, addresses: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for `package`. Each name's address is ``"module"`` or ``"module:name"``."""

    def find(name: str) -> Any:
        if name not in addresses:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return resolve_name(addresses[name])

    return find


class _Module:
    """A library, whose names are not known until it is imported."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # Tools that inspect a namespace must not set off the import.
            raise AttributeError(attribute)
        return resolve_name(f"{self._name}:{attribute}")


pm: Any = _Module("pymc")
pt: Any = _Module("pytensor.tensor")
