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
import tempfile
from typing import Any

# Sound files take a small part of this, even on a busy machine.
SECONDS, SECONDS_PER_MB = 30.0, 3.0
_MOST_MEMORY = 4_000_000_000
_NO_MEMORY = "is too large: its cells do not fit in memory"
_DAMAGED = "is damaged or protected by a password ({})"


def run_isolated(kind: str, content: bytes) -> Any:
    """Return what is in a ``"workbook"`` or a ``"NetCDF file"``, as `_sheets` and `_dataset` give it."""
    from zoo.errors import DataError
    from zoo.io.reading.limits import LIMITS, require_within

    # -P keeps this folder's modules, such as numbers.py, from hiding those of Python.
    command = [sys.executable, "-P", __file__, kind, json.dumps(LIMITS)]
    seconds = SECONDS + SECONDS_PER_MB * len(content) / 1e6
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=seconds, check=True)
        outcome, result = pickle.loads(done.stdout)
    except subprocess.TimeoutExpired:
        outcome, result = "refused", f"is too slow to read: that did not end in {seconds:.0f} s"
    except subprocess.CalledProcessError as error:
        outcome, result = "refused", _NO_MEMORY if b"alloc" in error.stderr else _DAMAGED.format("it crashed")
    if outcome == "too large":
        require_within(*result)
    if outcome == "refused":
        raise DataError(f"It is a {kind} that {result}. Save the table as CSV or xlsx, or get a new copy.")
    return result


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
    # Only when an extension tells it the format does calamine say why a file fails.
    with tempfile.NamedTemporaryFile(suffix=".ods", delete_on_close=False) as file:
        file.write(content)
        file.close()
        book = calamine.load_workbook(file.name if b"content.xml" in content else io.BytesIO(content))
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


def _dataset(content: bytes, limits: dict[str, int]) -> Any:
    """Return the file with its values as they are stored, and without the dimensions that have one entry."""
    import h5py
    import xarray as xr

    if hdf := not content.startswith(b"CDF"):
        with h5py.File(io.BytesIO(content)) as stored:
            if not all(isinstance(stored.get(name, getlink=True), h5py.HardLink) for name in stored):
                raise ValueError("it links to other files")
            arrays = [item for item in stored.values() if isinstance(item, h5py.Dataset)]
            if any(array.external or array.is_virtual for array in arrays):
                raise ValueError("it keeps its values in other files")
            sizes = (max(a.size or 0, math.prod(a.chunks or ())) * a.dtype.itemsize for a in arrays)
            _require(limits, "bytes of unpacked NetCDF", sum(sizes))
    engine = "h5netcdf" if hdf else "scipy"
    raw: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    with xr.open_dataset(io.BytesIO(content), engine=engine, decode_coords=False, **raw) as data:
        _require(limits, "cells", sum(item.size for item in data.variables.values()))
        return data.squeeze().compute().drop_encoding()


def _main(kind: str, limits: str) -> None:
    unpack = _sheets if kind == "workbook" else _dataset
    try:
        answer: tuple[str, Any] = "read", unpack(sys.stdin.buffer.read(), json.loads(limits))
    except _TooLargeError as error:
        answer = "too large", error.args
    # A panic in python-calamine is no Exception.
    except BaseException as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        vast = isinstance(error, MemoryError) or "limit exceeded" in cause
        answer = "refused", _NO_MEMORY if vast else _DAMAGED.format(cause)
    sys.stdout.buffer.write(pickle.dumps(answer))


if __name__ == "__main__":
    _main(*sys.argv[1:])
