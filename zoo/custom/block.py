"""Run a user's function inside a model that the zoo has opened."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import NDArray
from pymc.distributions import transforms
from pytensor.tensor import TensorVariable

from zoo.custom.columns import RECORD, Column
from zoo.distributions.gappy import Gappy
from zoo.distributions.recursion import RecursionRV
from zoo.errors import DataError, require_choice, require_count
from zoo.priors import POSITIVE, REAL, UNIT, Priors, checked_overrides
from zoo.series.record import Floats
from zoo.series.transforms import Transform

type Block = Callable[["BlockData"], object]

_HOW = 'End the block with a line such as pm.Normal("y", mu, sigma, observed=data.y, dims="time").'


class BlockData:
    """What a block is given. Each series is a tensor along the dim ``time``."""

    def __init__(self, model: "BlockModel") -> None:
        self._model = model

    @property
    def y(self) -> TensorVariable:
        """The record, after any transform. It is for ``observed=``."""
        return self._model.column(RECORD)

    @property
    def season(self) -> TensorVariable:
        """The season as an index, 0 for January or the first quarter."""
        return self._model.column(Column("season"))

    @property
    def step(self) -> TensorVariable:
        """The steps since the start of the record, from 0."""
        return self._model.column(Column("step"))

    @property
    def years(self) -> TensorVariable:
        """The years since the start of the record, for a trend."""
        return self._model.column(Column("years"))

    @property
    def x(self) -> Mapping[str, TensorVariable]:
        """The drivers, by the names of their columns."""
        return _Drivers(self._model)

    @property
    def record(self) -> pd.Series:
        """The transformed record in pandas, with its gaps, for scaling a prior to the river."""
        return self._model.source.z.copy()

    @property
    def site(self) -> TensorVariable:
        """The site as an index, in the order of the table's columns."""
        raise _needs_a_table("data.site")

    @property
    def sites(self) -> pd.DataFrame:
        """The descriptors in pandas, with a row for each site of the table."""
        raise _needs_a_table("data.sites")

    def descriptor(self, name: str) -> TensorVariable:
        """Return the descriptor `name` as a tensor along the dim ``site``."""
        raise _needs_a_table("data.descriptor")

    def lag(self, k: int, driver: str | None = None, *, site: Any = None) -> TensorVariable:
        """Return the record, or the `driver` of that name, `k` calendar steps earlier.

        In a table each site finds its own past, or else that of the `site` with that id. A dictionary or a
        Series names a site for each site, or None to give it zeros.
        """
        if driver is not None:
            if site is not None:
                raise ValueError(
                    "site= reads the table, and not a driver. Give the series as its own driver."
                )
            return self._model.column(Column("x", require_count("A driver's lag", k, minimum=0), driver))
        k, length = require_count("A lag of the record", k), len(self._model.source.z)
        if k >= length:
            raise DataError(f"data.lag({k}) is longer than the record of {length} steps. Use a shorter lag.")
        return self._model.column(Column("y", k, "" if site is None else self._other_site(site)))

    def limit(self, value: float) -> TensorVariable:
        """Return what a `value` in the record's units is after the transform, for `pm.Censored`."""
        z = self._limits(self._model.source.transform, value)
        limits = self._model.constant(f"data.limit({float(value)})", z)
        return limits[self.season] if np.ptp(z) else limits[0]

    def _limits(self, transform: Transform, value: float) -> Floats:
        if not isinstance(value, Real):
            raise TypeError(f"data.limit takes one number in the record's units, not {value!r}.")
        with np.errstate(divide="ignore", invalid="ignore"):
            z = transform.forward(float(value), np.arange(transform.calendar.period))
        if not np.isfinite(z).all():
            raise DataError(f"The transform has no value for data.limit({value}). Use another transform.")
        return z

    def _other_site(self, site: Any) -> str:
        raise _needs_a_table("data.lag(k, site=...)")


def _needs_a_table(what: str) -> DataError:
    return DataError(f"The block uses {what}, but y is one series. Give a table with two or more columns.")


class _Drivers(Mapping[str, TensorVariable]):
    def __init__(self, model: "BlockModel") -> None:
        self._model = model

    def __getitem__(self, name: str) -> TensorVariable:
        return self._model.column(Column("x", 0, name))

    def __contains__(self, name: object) -> bool:
        return name in self._model.source.drivers

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.source.drivers)

    def __len__(self) -> int:
        return len(self._model.source.drivers)


class BlockModel(pm.Model):
    """A model whose dim ``time`` holds the calendar `steps` of `source`, and whose likelihood the `rows`.

    Attributes
    ----------
    columns
        The series that the block has asked for.
    outcome
        The distribution of y at every one of the `steps`.
    """

    row_dim, data_class = "time", BlockData

    def __init__(
        self,
        source: Any,
        steps: NDArray[np.int64],
        rows: NDArray[np.int64],
        response: Floats,
        priors: Priors,
    ) -> None:
        seasons = np.arange(1, source.calendar.period + 1)
        super().__init__(coords={**self.axes(source, steps), "season": seasons}, model=None)
        self.source = source
        self.columns: dict[Column, Any] = {}
        self.outcome: Any = None
        self._steps, self._rows, self._response, self._priors = steps, rows, response, priors

    @staticmethod
    def axes(source: Any, steps: NDArray[np.int64]) -> dict[str, Any]:
        """Return the labels of the dims that follow the data."""
        return {"time": source.z.index[steps]}

    def run(self, block: Block) -> "BlockModel":
        """Let `block` fill the model, and refuse the result unless it has a likelihood."""
        try:
            with self:
                block(self.data_class(self))
        except IndexError as error:
            error.add_note("To index an array by data.season, write pm.math.constant(array)[data.season].")
            raise
        except KeyError as error:
            if "site" in str(error) and "site" not in self.coords:
                raise _needs_a_table("the dim site") from error
            raise
        if self.outcome is None:
            nested = "Do not open a pm.Model in the block: the zoo has opened one. " * bool(self.observed_RVs)
            raise ValueError(f"The block has no observed variable named y. {nested}{_HOW}")
        for name in self._priors:
            require_choice("A prior's name", name, [rv.name for rv in self.free_RVs])
        return self

    def column(self, column: Column) -> TensorVariable:
        """Return `column` as data of the model."""
        if column.kind == "x" and column.driver not in self.source.drivers:
            given = ", ".join(map(repr, self.source.drivers))
            remedy = (
                f"x has only {given}"
                if given
                else "no x was given"
                if self.row_dim == "time"
                else "x holds no driver"
            )
            raise DataError(f"The block needs the driver {column.driver!r}, but {remedy}.")
        if column not in self.columns:
            values = self.source.filled(column, len(self.source.z))[self._steps]
            self.columns[column] = self.constant(str(column), values, self.row_dim)
        return self.columns[column]

    def constant(self, name: str, values: Any, dims: str | None = None) -> Any:
        """Return the model's data of that `name`, which are made from `values` when first asked for."""
        name = name.replace("/", " per ").replace(":", " ")  # PyMC keeps those two for itself.
        return self[name] if name in self else pm.Data(name, values, dims=dims, model=self)

    def register_rv(self, rv_var: Any, name: str, **options: Any) -> Any:
        """Add a variable as PyMC does, with any prior that replaces its own, and y only where it is seen."""
        if options.get("observed") is None:
            if name in self._priors:
                checked_overrides({name: self._priors[name]}, {name: _support(rv_var)})
                rv_var = self._priors[name].dist(name, shape=tuple(rv_var.shape))
            return super().register_rv(rv_var, name, **options)
        self._require_likelihood(rv_var, name, options["observed"])
        self.outcome, values = rv_var, self._response[self._rows]
        if rv_var.dtype.startswith("int") and (values % 1).any():
            raise DataError("y has a distribution of whole numbers, but the record holds fractions.")
        if len(self._rows) == len(self._steps):
            dim = self.row_dim
        else:
            self.add_coord(dim := "observed", self.source.z.index[self._rows])
            seen, node = pm.Data("data.seen", 1 * np.isin(self._steps, self._rows), dims="time"), rv_var.owner
            stateful = isinstance(node.op, RecursionRV)
            rv_var = (
                node.op.seen_at(seen.nonzero()[0], *node.inputs) if stateful else Gappy.dist(rv_var, seen)
            )
        observed = pm.Data("data.observed", values, dims=dim)
        return super().register_rv(rv_var, name, observed=observed, dims=(dim,))

    def _require_likelihood(self, rv_var: Any, name: str, observed: Any) -> None:
        if self.outcome is not None:
            raise ValueError(f"The block has two observed variables, y and {name}. It must have only y.")
        if name != "y":
            raise ValueError(f"The block's observed variable must be named y, not {name!r}. {_HOW}")
        if observed is not self.columns.get(RECORD):
            raise ValueError(
                "y must have observed=data.y. To model logarithms, use transform= or pm.LogNormal."
            )
        if rv_var.ndim != 1 or (rv_var.owner.op.ndim_supp and not isinstance(rv_var.owner.op, RecursionRV)):
            raise ValueError(
                "y needs one distribution for each step, so that each value has a forecast of its own. Write "
                f"its memory with data.lag, a Recursion or a latent series. {_HOW}"
            )


def _support(rv: Any) -> tuple[float, float]:
    transform = transforms._default_transform(rv.owner.op, rv)  # noqa: SLF001
    return {transforms.log: POSITIVE, transforms.logodds: UNIT}.get(transform, REAL)
