"""Keep a damaged or unwritable cache of compiled code from ending a run in a traceback.

Importing this module changes Numba for the whole process, because PyTensor's code is cached by Numba too.
"""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from numba.core import caching


class NoCacheFolderError(PermissionError, RuntimeError):
    """Compiled code has nowhere to be kept. It is a RuntimeError too, as Numba's own refusal is."""


class _Nowhere:
    """The last of Numba's cache locators, which is asked only when no folder could be written to."""

    @staticmethod
    def from_function(function: Any, file: str) -> None:
        if Path(file).is_file():
            raise NoCacheFolderError(
                f"Compiled code cannot be kept, as neither {Path(file).parent} nor your home folder "
                f"{Path.home()} can be written to. Name a folder that can in two environment variables: "
                "NUMBA_CACHE_DIR=FOLDER and PYTENSOR_FLAGS=base_compiledir=FOLDER."
            )


def _missing_if_damaged(read: Callable[..., Any], nothing: Callable[[], Any]) -> Callable[..., Any]:
    """Return `read`, for which a damaged file holds `nothing`. Numba then compiles, and replaces the file."""

    @wraps(read)
    def forgiving(*arguments: Any) -> Any:
        try:
            return read(*arguments)
        except (EOFError, UnpicklingError):
            return nothing()

    return forgiving


_files: Any = caching.IndexDataCacheFile
_files._load_index = _missing_if_damaged(_files._load_index, dict)  # noqa: SLF001
_files.load = _missing_if_damaged(_files.load, lambda: None)
_locators: list[Any] = caching.CacheImpl._locator_classes  # noqa: SLF001
_locators.append(_Nowhere)
