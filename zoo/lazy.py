"""PyMC and PyTensor, imported when first used: they take seconds, and the kernels do without them.

In a model of your own, ``import pymc as pm`` and ``import pytensor.tensor as pt`` do the same job.
"""

from importlib import import_module
from typing import Any


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):  # Tools that inspect a namespace must not set off the import.
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


pm: Any = _Module("pymc")
pt: Any = _Module("pytensor.tensor")
