"""Keep a stale, damaged or unwritable cache of compiled code from giving a wrong answer or a traceback.

Numba keys a compiled function on its own file, though the code of its callees is linked in. For the zoo's
functions, the key also covers the modules of the zoo that the file imports, and those that they import.

Importing this module changes Numba for the whole process, because PyTensor's code is cached by Numba too.
"""

import ast
import pickle
import re
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core import caching

_PACKAGE = Path(__file__).resolve().parents[1]
# Compiled code sees only the imports at the top level.
_IMPORT = re.compile(rb"^(?:from|import) zoo[^(\n]*(?:\([^)]*\))?", re.MULTILINE)


@cache
def source_key(file: str) -> str:
    """Return a digest of the source `file`, and of every module of the zoo that it can reach."""
    found = [Path(file).resolve()]
    for path in found:
        found += [module for module in _read(path)[1] if module not in found]
    return sha256(b"".join(_read(path)[0] for path in found)).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's digest and its imports from the zoo."""
    source, names = path.read_bytes(), []
    for node in ast.parse(b"\n".join(_IMPORT.findall(source))).body:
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


class _SealedFiles(caching.IndexDataCacheFile):
    """Ends each file of code with a digest of its bytes and of what it was compiled from.

    A file that is damaged, or that an interrupted process has left behind a newer index, then counts as
    missing, and is compiled again. A process without the zoo reads the file and ignores its end.
    """

    def save(self, key: Any, data: Any) -> None:
        self._key = key
        super().save(key, data)

    def load(self, key: Any) -> Any:
        self._key = key
        return super().load(key)

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # Damaged bytes can make `pickle` raise anything.
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        code = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(code + self._seal(code))

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        code, seal = content[:-32], content[-32:]
        return pickle.loads(code) if seal == self._seal(code) else None

    def _seal(self, code: bytes) -> bytes:
        return sha256(f"{self._index_name}{self._source_stamp}{self._key}".encode() + code).digest()


caching.IndexDataCacheFile = _SealedFiles  # type: ignore[misc]
_places = caching.UserProvidedCacheLocator, caching.InTreeCacheLocator, caching.UserWideCacheLocator
_locators: list[Any] = caching.CacheImpl._locator_classes  # noqa: SLF001
_locators[:] = [*(type(place.__name__, (_Keyed, place), {}) for place in _places), *_locators, _Nowhere]
