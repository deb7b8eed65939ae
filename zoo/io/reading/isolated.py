"""Unpack binary containers in a process of their own.

The compiled libraries behind NetCDF and old workbooks can hang, or end the process, on a damaged file. Run
apart, they cannot take the user's session with them. This file is also the script of that process, so it
imports nothing from the package at its top.
"""

import contextlib
import io
import json
import math
import pickle
import subprocess
import sys
from collections.abc import Iterable
from typing import Any

# Sound files take a small part of this, even on a busy machine.
SECONDS, SECONDS_PER_MB = 30.0, 3.0
_MOST_MEMORY = 4_000_000_000
_NO_MEMORY = "is too large: its cells do not fit in memory. Keep only what you need"


def run_isolated(kind: str, content: bytes) -> Any:
    """Return what is in a ``"workbook"`` or a ``"NetCDF file"``, as `_sheets` and `_variables` give it."""
    from zoo.errors import DataError
    from zoo.io.reading.limits import LIMITS, require_within

    # -P keeps this folder's modules, such as numbers.py, from hiding those of Python.
    command = [sys.executable, "-P", __file__, kind, json.dumps(LIMITS)]
    seconds = SECONDS + SECONDS_PER_MB * len(content) / 1e6
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=seconds, check=True)
        outcome, result = pickle.loads(done.stdout)
    except subprocess.TimeoutExpired:
        outcome, result = (
            "refused",
            f"is too slow to read: it did not end in {seconds:.0f} s. Keep only what you need",
        )
    except subprocess.CalledProcessError as error:
        outcome, result = (
            ("refused", _NO_MEMORY) if b"alloc" in error.stderr else _damaged("it stopped the reader")
        )
    if outcome == "too large":
        require_within(*result)
    if outcome == "refused":
        raise DataError(
            f"It is a {kind} that {result}. Save the table as CSV or xlsx if another program opens it."
        )
    return result


def _damaged(cause: str) -> tuple[str, str]:
    return "refused", f"is damaged or protected by a password ({cause}). Get a new copy"


class _TooLargeError(Exception):
    """Holds the name of a limit, and the count that is above it."""


def _require(limits: dict[str, int], what: str, count: int) -> None:
    if count > limits[what]:
        raise _TooLargeError(what, count)


def _sheets(content: bytes, limits: dict[str, int]) -> dict[str, tuple[bool, list[list[Any]]]]:
    """Return whether each sheet is visible, and its rows."""
    import python_calamine as calamine

    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    book = calamine.load_workbook(io.BytesIO(content))
    sheets, cells = {}, 0
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            height, width = (last + 1 for last in sheet.end or (-1, -1))
            _require(limits, "lines", height)
            _require(limits, "cells", cells := cells + height * width)
            visible = about.visible == calamine.SheetVisibleEnum.Visible
            sheets[about.name] = visible, sheet.to_python(skip_empty_area=False)
    return sheets


def _variables(content: bytes, limits: dict[str, int]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the file's attributes, and the dimensions, stored values and attributes of each variable."""
    if content.startswith(b"CDF"):
        from scipy.io import netcdf_file

        old = netcdf_file(io.BytesIO(content), mmap=False)
        _require(limits, "cells", sum(item.data.size for item in old.variables.values()))
        return dict(old._attributes), {  # noqa: SLF001
            name: (item.dimensions, item.data, dict(item._attributes))  # noqa: SLF001
            for name, item in old.variables.items()
        }
    import h5netcdf
    import h5py

    with h5py.File(io.BytesIO(content)) as stored:
        if not all(isinstance(stored.get(name, getlink=True), h5py.HardLink) for name in stored):
            raise ValueError("it links to other files")
        _check_sizes([item for item in stored.values() if isinstance(item, h5py.Dataset)], limits)
    with h5netcdf.File(io.BytesIO(content), "r", decode_vlen_strings=True) as new:
        _require(limits, "cells", sum(math.prod(item.shape) for item in new.variables.values()))
        return dict(new.attrs), {
            name: (item.dimensions, item[...], dict(item.attrs)) for name, item in new.variables.items()
        }


def _check_sizes(arrays: Iterable[Any], limits: dict[str, int]) -> None:
    """Refuse compressed arrays by the size that they declare, before any is unpacked."""
    size = 0
    for array in arrays:
        if array.external or array.is_virtual:
            raise ValueError("it keeps its values in other files")
        size += max(array.size or 0, math.prod(array.chunks or ())) * array.dtype.itemsize
    _require(limits, "bytes of unpacked NetCDF", size)


def _main(kind: str, limits: str) -> None:
    unpack = _sheets if kind == "workbook" else _variables
    try:
        answer: tuple[str, Any] = "read", unpack(sys.stdin.buffer.read(), json.loads(limits))
    except _TooLargeError as error:
        answer = "too large", error.args
    except MemoryError:
        answer = "refused", _NO_MEMORY
    # A panic in python-calamine is no Exception.
    except BaseException as error:
        answer = _damaged(" ".join(str(error).split())[:100] or type(error).__name__)
    sys.stdout.buffer.write(pickle.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
