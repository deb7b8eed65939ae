"""The folder from which an interrupted run resumes.

A file is named after everything that its result depends on, so a different request never finds it and never
overwrites it.
"""

import hashlib
import json
import os
import re
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from zoo.errors import DataError, DataWarning, warn
from zoo.io.atomic import replacing
from zoo.io.storage import FORMAT_VERSION
from zoo.sampling.run import resolve_seed
from zoo.systems.stations import Outcome

_REQUEST, _WARNINGS = "hydrozoo_request", "hydrozoo_warnings"


class Job[T](Protocol):
    """What is done to every station, and how its result is stored."""

    def __call__(self, y: pd.Series) -> T:
        """Return the result for one station."""

    def request(self, y: pd.Series) -> dict[str, Any]:
        """Return all that the result for the station `y` depends on, apart from its values."""

    def write(self, path: Path, result: T, attrs: dict[str, str]) -> None:
        """Save `result` with these attributes, whole or not at all."""

    def read(self, path: Path) -> tuple[T, dict[Any, Any]]:
        """Return a saved result and the attributes that it holds, or raise `DataError`."""


def open_folder(folder: str | os.PathLike[str]) -> Path:
    """Make `folder` if need be, and find out before any sampling whether it can be written."""
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        (probe := path / f".zoo-{os.getpid()}.part").touch()
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot save in {folder}: {error.strerror}. Name a folder that you can write."
        ) from error
    return path


def seed_of(folder: Path | None, seed: int | np.random.Generator | None) -> int:
    """Return the seed of a run. One that was left to chance is kept in the folder, so that it can resume."""
    if folder is None or seed is not None:
        return resolve_seed(seed)
    file = folder / "seed.txt"
    if not file.exists():
        with replacing(file) as draft:
            draft.write_text(f"{resolve_seed(None)}\n", encoding="ascii")
    text = file.read_bytes().strip()
    if not text.isdigit():
        raise DataError(f"{file} does not hold a seed. Remove it, or give a seed.")
    return int(text)


class Slot[T]:
    """The file that holds the result of `job` for the station `y`."""

    def __init__(self, folder: Path, job: Job[T], y: pd.Series) -> None:
        station = [
            repr(y.name),
            y.attrs.get("units"),
            y.attrs.get("credit"),
            str(y.dtype),
            str(y.index.dtype),
            *filter(None, [y.attrs.get("kind")]),
        ]
        described = json.dumps([version("hydrozoo"), FORMAT_VERSION, job.request(y), station], default=str)
        values = pd.util.hash_pandas_object(y.astype(str) if y.dtype == object else y).to_numpy()
        self._job, self._key = job, hashlib.sha256(described.encode() + values.tobytes()).hexdigest()
        readable = re.sub(r"[^A-Za-z0-9]+", "_", str(y.name)).strip("_")[:60] or "station"
        self._path = folder / f"{readable}-{self._key[:16]}.nc"

    def resume(self) -> Outcome[T] | None:
        """Return the saved outcome, if there is a sound one."""
        if not self._path.exists():
            return None
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):  # The file has them already.
                result, attrs = self._job.read(self._path)
            if attrs.pop(_REQUEST) == self._key:
                return Outcome("resumed", result, warnings=tuple(json.loads(attrs.pop(_WARNINGS))))
        except (KeyError, ValueError):
            pass
        warn(f"{self._path} is damaged or holds something else, so its station runs again.")
        return None

    def save(self, outcome: Outcome[T]) -> Outcome[T]:
        """Save `outcome` if it has a result, and return it, with a warning if the disk refused."""
        if outcome.result is None:
            return outcome
        attrs = {_REQUEST: self._key, _WARNINGS: json.dumps(outcome.warnings)}
        try:
            self._job.write(self._path, outcome.result, attrs)
        except (OSError, DataError) as error:
            note = f"{type(error).__name__}: It could not be saved. {error}"
            return outcome._replace(warnings=(*outcome.warnings, note))
        return outcome
