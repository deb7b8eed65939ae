"""Numba's `njit`, with a cache that notices an edit to anything that a function can call.

Numba keys a compiled function on its own file, though the code of its callees is linked in. Here the key
covers the modules of the zoo that the file imports, and those that they import.
"""

import ast
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba import njit

from zoo.errors import warn

__all__ = ["njit", "source_key"]

_PACKAGE = Path(__file__).resolve().parent


@cache
def source_key(file: str) -> str:
    """Return a digest of the source `file`, and of every module of the zoo that it can reach."""
    found = [Path(file).resolve()]
    for path in found:
        found += [module for module in _read(path)[1] if module not in found]
    return sha256(b"".join(_read(path)[0] for path in found)).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's digest and its imports from the zoo. Compiled code sees only those at the top level."""
    source, names = path.read_bytes(), []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    stems = (_PACKAGE.joinpath(*name.split(".")[1:]) for name in names if name.startswith("zoo."))
    files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
    return sha256(source).digest(), [file for file in dict.fromkeys(files) if file.is_file()]


class _Keyed:
    """Makes one of Numba's cache locators serve only the zoo, and stamp its functions with `source_key`."""

    _py_file: str

    @classmethod
    def from_function(cls, function: Any, file: str) -> Any:
        ours = Path(file).resolve().is_relative_to(_PACKAGE)
        return super().from_function(function, file) if ours else None  # type: ignore[misc]

    def get_source_stamp(self) -> str:
        return source_key(self._py_file)


try:
    from numba.core import caching

    _places = caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, caching.UserWideCacheLocator
    _locators: list[Any] = [type(place.__name__, (_Keyed, place), {}) for place in _places]
    caching.CacheImpl._locator_classes[:0] = _locators  # noqa: SLF001
except (AttributeError, ImportError) as error:
    warn(f"This Numba's cache cannot follow the zoo's sources, and may go stale ({error}).", RuntimeWarning)
