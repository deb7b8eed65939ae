"""A user's own block, named as ``--model my_model.py:function``."""

import functools
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zoo.custom.spec import Custom


def from_file(reference: str, transform: str | None) -> Custom:
    """Run the file, and return the specification of the function in it."""
    file, _, name = reference.rpartition(":")
    if not name.isidentifier() or not file:
        raise ValueError(f"--model {reference}: name the function too, as in --model my_model.py:threshold.")
    path = Path(file).expanduser()
    if not path.is_file():
        raise ValueError(f"--model {reference}: there is no file {file}. Check the path.")
    sys.path.append(str(path.resolve().parent))  # It may import the files beside it, as a script does.
    with _naming_the_line(path):
        function = runpy.run_path(str(path)).get(name)
    if not callable(function):
        raise ValueError(f"--model {reference}: {file} defines no function {name}.")

    @functools.wraps(function)
    def block(data: Any) -> None:
        with _naming_the_line(path):
            function(data)

    return Custom(block, transform or "none")


@contextmanager
def _naming_the_line(path: Path) -> Iterator[None]:
    """Turn any error in the user's code into one message."""
    try:
        yield
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if Path(f.filename) == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        cause = " ".join(str(error).split())
        kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        raise ValueError(f"{place}: {kind}{cause}") from error
