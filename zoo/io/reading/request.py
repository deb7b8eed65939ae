"""What the user asked of a file, and the notes that go back with the answer."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from zoo.errors import DataError, require_choice, require_count, warn
from zoo.io.reading.words import fold
from zoo.series.calendar import Calendar, list_labels
from zoo.series.quantity import KINDS

type FilePath = str | os.PathLike[str]
type Codes = str | float | Iterable[str | float]

_CHOICES = {
    "aggregate": ("day", "month", "year"),
    "decimal": (".", ","),
    "delimiter": (",", ";", "\t", "|", " "),
    "how": ("mean", "sum", "max", "min"),
    "kind": tuple(KINDS),
    "water_year": ("start", "end"),
}


@dataclass(frozen=True)
class Request:
    """A file and the options of `zoo.read_series`.

    `many` asks for every series in the file and not for one, and `rain` says that they are all rain.
    `step` is that of a lone row, which cannot show its own.
    """

    path: FilePath
    column: str | int | None = None
    station: str | int | None = None
    sheet: str | None = None
    date_column: str | None = None
    dayfirst: bool | None = None
    first_year: int | None = None
    water_year: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    missing: Codes | None = None
    postos: int | None = None
    units: str | None = None
    kind: str | None = None
    aggregate: str | None = None
    how: str | None = None
    coverage: float = 1.0
    year_start: int = 1
    many: bool = False
    rain: bool = False
    step: Calendar | None = None
    notes: list[str] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise DataError(f"Expected the path of a file but got {type(self.path).__name__}. Pass a path.")
        try:
            for name, choices in _CHOICES.items():
                if getattr(self, name) is not None:
                    require_choice(name, getattr(self, name), choices)
            for name in ("first_year", "postos"):
                if getattr(self, name) is not None:
                    require_count(name, getattr(self, name))
        except ValueError as error:
            raise DataError(str(error)) from None
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst must be True or False, not {self.dayfirst!r}.")
        if self.year_start not in range(1, 13):
            raise DataError(f"{option('year_start')} must be a month from 1 to 12, not {self.year_start!r}.")
        if not 0 < self.coverage <= 1:
            raise DataError(f"{option('coverage')} must be a share above 0 and up to 1, not {self.coverage}.")

    @property
    def stem(self) -> str:
        """The name of the file without its extensions, which names a series that has no other name."""
        return Path(Path(self.path).name.removesuffix(".gz")).stem

    @property
    def codes(self) -> list[str]:
        """The user's own codes for a missing value."""
        given = () if self.missing is None else self.missing
        return (
            [str(given)] if isinstance(given, str) or not isinstance(given, Iterable) else [*map(str, given)]
        )

    def note(self, message: str) -> None:
        """Keep something that the user should know, until the file has been read."""
        if message not in self.notes:
            self.notes.append(message)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Name the file in any `DataError`. If there is none, give the notes as warnings."""
        try:
            yield
        except DataError as error:
            # A wrong code page may be why a month or a heading was not known.
            told = " ".join([str(error), *(note for note in self.notes if option("encoding") in note)])
            raise DataError(f"{os.fspath(self.path)}: {told}") from error.__cause__
        for note in self.notes:
            warn(f"{Path(self.path).name}: {note}")


def option(name: str, value: str | int | None = None) -> str:
    """Spell an option for both Python and the command line.

    Examples
    --------
    >>> option("water_year", "end")
    "water_year='end' (--water-year end)"
    """
    flag = f"--{name.replace('_', '-')}"
    return f"{name}= ({flag})" if value is None else f"{name}={value!r} ({flag} {value})"


def plural(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choose(noun: str, names: Sequence[str], wanted: str | int | None, by: str | None = None) -> str:
    """Return the one of `names` that is `wanted`, or the only one. The option `by` makes the choice."""
    found = list(names) if wanted is None else matching(names, wanted)
    if len(found) == 1:
        return found[0]
    problem = (
        f"It has {plural(len(names), noun)}" if wanted is None else f"No one {noun} is called '{wanted}'"
    )
    raise DataError(f"{problem}. Choose from {list_labels(pd.Index(names), 20)} with {option(by or noun)}.")


def matching(names: Sequence[str], wanted: str | int) -> list[str]:
    """Return those of `names` that are `wanted`: as written, as retyped, or without an agency's prefix."""
    key = identity(str(wanted))
    return (
        [name for name in names if name == str(wanted)]
        or [name for name in names if identity(name) == key]
        or [name for name in names if identity(re.sub(r"^[A-Z]{2,6}[-:](?=\d{5})", "", name)) == key]
    )


def identity(name: str) -> str:
    """Reduce a name to what survives retyping: spreadsheets drop leading zeros, and people drop accents."""
    return fold(name).lstrip("0") or name
