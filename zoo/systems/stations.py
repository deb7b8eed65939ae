"""What became of each column of a table."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Literal, NamedTuple

import pandas as pd

from zoo.errors import ConvergenceWarning, warn
from zoo.series.calendar import list_labels


class Outcome[T](NamedTuple):
    """The result of a station or the reason that it has none, and its warnings, each as ``Kind: text``."""

    status: Literal["done", "resumed", "refused", "failed"]
    result: T | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()


class Stations[T](Mapping[Hashable, T]):
    """The result of each station that has one, in the order of the table. `report` covers the others too.

    Attributes
    ----------
    seed
        The seed that repeats the run.
    """

    def __init__(self, outcomes: dict[Hashable, Outcome[T]], seed: int) -> None:
        self.seed = seed
        self._outcomes = outcomes
        self._results = {name: each.result for name, each in outcomes.items() if each.result is not None}

    @property
    def report(self) -> pd.DataFrame:
        """A row for every column of the table, with its ``status``, ``reason`` and ``warnings``.

        The status is ``"done"``, ``"resumed"`` from a saved file, ``"refused"`` because the data do not suit
        the model, or ``"failed"`` for any other error.
        """
        rows = [(each.status, each.reason, "\n".join(each.warnings)) for each in self._outcomes.values()]
        return pd.DataFrame(rows, site_index(list(self._outcomes)), ["status", "reason", "warnings"])

    def __getitem__(self, name: Hashable) -> T:
        if name in self._outcomes and name not in self._results:
            raise KeyError(f"{name} has no result. {self._outcomes[name].reason}")
        return self._results[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        report = self.report
        counts = [f"{count} {status}" for status, count in report["status"].value_counts().items()]
        if warned := (report["warnings"] != "").sum():
            counts.append(f"{warned} with warnings")
        return f"<Stations: {', '.join(counts)}>"

    def warn_of_trouble(self) -> None:
        """Warn once for each kind of trouble, however many stations have it."""
        report = self.report
        if len(absent := report["reason"][report["reason"] != ""]):
            warn(
                f"{len(absent)} of {len(report)} stations have no result: {list_labels(absent.index)}. "
                f"The result's .report gives each reason. For {absent.index[0]}: {absent.iloc[0]}"
            )
        notes = report["warnings"][report["warnings"] != ""]
        unconverged = notes.str.contains(f"{ConvergenceWarning.__name__}:")
        if unconverged.any():
            stations = list_labels(notes.index[unconverged])
            warn(f"The fit has not converged at {stations}. See the result's .report.", ConvergenceWarning)
        if not unconverged.all():
            warn(
                f"There are warnings for {list_labels(notes.index[~unconverged])}. See the result's .report."
            )


def site_index(names: list[Hashable]) -> pd.Index:
    """Return the names of stations as one level, even if they are tuples."""
    return pd.Index(names, name="site", tupleize_cols=False)
