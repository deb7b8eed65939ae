"""What is known of a block once it has been run on a record. A saved fit keeps this, and no code."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zoo.custom.columns import Column
from zoo.errors import DataError

type Dims = tuple[tuple[str, tuple[str, ...]], ...]


@dataclass(frozen=True)
class Layout:
    """The variables of a block, and how it uses time.

    Attributes
    ----------
    parameters, states
        The variables without a time axis and with one, each with its dimensions.
    coords
        The labels of those dimensions, but for time.
    free, latent
        The names of the random variables, and of those of them that run along time.
    columns
        The series that the block asks for.
    local
        Whether each step's distribution needs only that step's columns and latent values.
    remembers
        Whether a latent value bears on other steps than its own.
    obstacle
        Why it cannot be forecast, if it cannot.
    proper, discrete
        Whether its prior can be drawn from, and whether it has a variable that takes whole numbers.
    probe
        Its log density at one fixed point, by which another function is told from it.
    integrable
        Whether it has one latent series, whose values are independent, so that its terms can do without them.
    """

    parameters: Dims
    states: Dims
    coords: tuple[tuple[str, tuple[Any, ...]], ...]
    free: tuple[str, ...]
    latent: tuple[str, ...]
    columns: tuple[Column, ...]
    local: bool
    remembers: bool
    obstacle: str
    proper: bool
    discrete: bool
    probe: float
    integrable: bool = False

    @classmethod
    def of(cls, saved: dict[str, Any]) -> "Layout":
        """Take the lists of a saved fit."""
        fields = {name: _tuples(value) for name, value in saved.items()}
        fields["columns"] = tuple(Column(*column) for column in fields["columns"])
        return cls(**fields)

    def require_forecasts(self, subject: str, *, later: bool) -> None:
        """Refuse if the `subject` cannot be forecast from the record's end, or from a `later` origin."""
        if self.obstacle:
            raise DataError(f"{subject} cannot be run past its record. {self.obstacle}")
        if later and self.remembers:
            raise DataError(
                f"{subject} has a latent series, which can learn from a new value only by a new fit. Fit "
                "the longer record, or backtest with refit=1 and a stride to save time."
            )

    def knows_latent(self, terms: int) -> bool:
        """Return whether its so many `terms` take as known a series inferred from their own values."""
        # A variable with an entry for each value is such a series, though its dim is not called time.
        long = {dim for dim, labels in self.coords if len(labels) >= terms and dim != "season"}
        hidden = any(name in self.free and long.intersection(dims) for name, dims in self.parameters)
        return hidden or (bool(self.latent) and not self.integrable)

    def require_same(self, other: "Layout", name: str, fitted: str, alike: bool) -> None:
        """Refuse the `other` model, of that `name`, unless it is the `fitted` one with arguments `alike`."""
        if self.variables != other.variables:
            raise DataError(
                f"The fit has the variables {self.variables}, but the function has {other.variables}. "
                "Give the function that was fitted."
            )
        if not alike or not math.isclose(self.probe, other.probe, rel_tol=1e-7):
            raise DataError(
                f"{name} has the fit's variables, but another density. Give the function, the transform "
                f"and the priors as they were fitted, which is {fitted}, or fit again."
            )

    @property
    def variables(self) -> str:
        """The random variables and their sizes, in words."""
        dims, sizes = dict(self.parameters + self.states), {dim: len(labels) for dim, labels in self.coords}
        shapes = {name: ", ".join(str(sizes.get(dim, dim)) for dim in dims[name]) for name in self.free}
        return ", ".join(f"{name}[{shape}]" if shape else name for name, shape in sorted(shapes.items()))

    @property
    def lags(self) -> list[Column]:
        """The lags of the record."""
        return [column for column in self.columns if column.kind == "y" and column.lag]

    @property
    def reach(self) -> int:
        """The longest lag of the record."""
        return max((lag.lag for lag in self.lags), default=0)

    @property
    def drivers(self) -> list[Column]:
        """The drivers and their lags."""
        return [column for column in self.columns if column.kind == "x"]

    @property
    def steady(self) -> bool:
        """Whether the model is the same in every year. If not, the river has changed since its first ones."""
        return not (self.remembers or any(column.kind in ("step", "years") for column in self.columns))

    @property
    def keeps_every_step(self) -> bool:
        """Whether the model's ``time`` is the whole calendar, and not only the likelihood's rows."""
        return bool(self.latent) or not self.local


def complete_rows(source: Any, columns: Any) -> NDArray[np.int64]:
    """Return the steps of a record, or the cells of a table, at which each of `columns` is known."""
    return np.flatnonzero(~np.isnan([source.values(column, len(source.z)) for column in columns]).any(axis=0))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value
