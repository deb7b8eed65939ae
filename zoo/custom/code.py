"""A person's function, on its way to a worker and when a saved fit is opened without it."""

import sys
from typing import Any

import cloudpickle

from zoo.errors import DataError


def name_of(function: Any) -> str:
    """Return what to call any callable."""
    return getattr(function, "__name__", type(function).__name__)


class Absent:
    """Stands for the function of a fit that was opened without it.

    The code `recipe` makes its specification, and so do any `flags` of the command line.
    """

    def __init__(self, name: str, recipe: str, flags: str = "") -> None:
        self.__name__, self._remedy = (
            name,
            f"zoo.load(path, spec={recipe})" + (flags and f", or with {flags}"),
        )

    def __call__(self, *arguments: Any) -> None:
        """Refuse."""
        raise DataError(f"A saved fit holds no code. Open it with {self._remedy}.")


def pickled(function: Any) -> bytes:
    """Return `function` with its code, since a worker may lack its module or hold another version of it."""
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", None) or "")
    registered = cloudpickle.list_registry_pickle_by_value()
    if module is None or module.__name__ in registered or module.__name__.startswith("zoo."):
        return cloudpickle.dumps(function)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        cloudpickle.unregister_pickle_by_value(module)
