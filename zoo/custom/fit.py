"""The fit of a block."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.predictive import Remedies
from zoo.checks.verdicts import Check
from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.custom.censoring import Atoms, censored_among
from zoo.custom.columns import RECORD, Column, Columns
from zoo.custom.layout import Layout, complete_rows
from zoo.custom.scoring import (
    GIVEN_LATENT,
    checks_of_residuals,
    convergence_of,
    ranked_residuals,
    transformed_terms,
)
from zoo.custom.timeline import Timeline, stretches
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform, transform_notes

if TYPE_CHECKING:
    from zoo.custom.paths import Paths


class BlockFit(Fit[Any]):
    """What the fits of a block to one series and to a table share."""

    @property
    @abstractmethod
    def _source(self) -> Any:
        """The columns of the fitted data."""

    @abstractmethod
    def _one_step(self, draws: Arrays, rng: np.random.Generator) -> Floats:
        """Draw the transformed value of each of the likelihood's rows, given its past."""

    def _notes_on_use(self, count: int, sites: int = 1) -> list[str]:
        """Say if the block leaves out a driver, or more of the `count` values than its lags must cost."""
        notes = []
        if len(self._rows) < count - sites * max(column.lag for column in self._layout.columns):
            notes.append(
                f"{len(self._rows)} of the {count} values are modelled. The others lack a lag or a driver."
            )
        if unused := set(self._source.drivers) - {column.driver for column in self._layout.drivers}:
            notes.append(f"The block does not use {', '.join(sorted(unused))} of x.")
        return notes

    @property
    def _modelled(self) -> pd.Series:
        return self.observations.iloc[self._rows]

    @property
    def _z(self) -> Floats:
        return self._source.z.to_numpy().ravel()[self._rows]

    @property
    def _draws(self) -> Arrays:
        return {name: self.flat_draws(name) for name in self._layout.free}

    @property
    def _layout(self) -> Layout:
        return self.spec.layout

    @cached_property
    def _rows(self) -> Any:
        return complete_rows(self._source, self._layout.columns)

    @property
    @override
    def kind_of_terms(self) -> str:
        return GIVEN_LATENT if self._layout.knows_latent(len(self._rows)) else super().kind_of_terms

    @property
    @override
    def censored(self) -> pd.Series:
        return censored_among(self._modelled, self.spec.has_code, self._atoms)

    def _atoms(self) -> Atoms:
        rng = np.random.default_rng(0)
        return Atoms(self.spec.graph(self.data), self._z, lambda: self._one_step(self._draws, rng))

    @property
    @override
    def driver_lags(self) -> dict[str, int]:
        return {c.driver: c.lag for c in sorted(self._layout.drivers, key=lambda column: -column.lag)}

    @property
    @override
    def remedies(self) -> Remedies:
        seasons = super().remedies.seasons or "Let the block's parameters follow data.season."
        return Remedies(seasons, "Try another transform or distribution.", "Add a lag.")

    @cached_property
    @override
    def convergence(self) -> list[Check]:
        return convergence_of(self._layout, self.tree)

    @override
    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        self.spec.require_forecasts(later=False)
        return super()._synthetic(time, parameters, rng)


class CustomFit(BlockFit):
    """The fit of a `Custom` block to one series."""

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        notes, count = super().notes, self.data.y.series.count()
        if self.spec.transform != "none":
            notes += transform_notes(self.spec.transform, self.data.y)
        notes += self._notes_on_use(count)
        gappy = self.data.y.series.hasnans and not self._layout.local and self.spec.has_code
        return notes + (self.spec.graph(self.data).notes_on_gaps if gappy else [])

    def residuals(self, seed: int | None = 0) -> pd.Series:
        """Return each value's rank among its one-step draws as a standard normal score, with NaN for none."""
        rng, z = np.random.default_rng(seed), self._source.z.iloc[self._rows]
        scores = ranked_residuals(partial(self._one_step, rng=rng), self._draws, z.to_numpy(), rng)
        return pd.Series(scores, z.index, name="residual").reindex(self.data.y.time)

    @cached_property
    def _transform(self) -> Transform:
        return Transform.estimate(self.spec.transform, self.data.y)

    @cached_property
    def _source(self) -> Columns:
        return Columns.of(self.data, self._transform)

    def _paths_of(self, draws: Arrays, source: Columns, length: int, rng: Any = None) -> "Paths":
        from zoo.custom.stateful import paths_of

        timeline = Timeline.of_block(source, self._layout, length)
        return paths_of(self.spec.graph(self.data), self._layout, timeline, draws, rng)

    @override
    def model_checks(self) -> list[Check]:
        if self.kind_of_terms == GIVEN_LATENT:  # Its residuals have seen their own values.
            return []
        return checks_of_residuals(self.residuals(), self.data.y.calendar)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        record, rows = self.data.y, self._rows
        free = ~self.spec.graph(self.data).at_a_limit(self._z)
        seasonal = Column("season") in self._layout.columns
        densities = self._density, partial(self._density, marginal=True)
        terms = transformed_terms(*densities, self.spec.transform, record, rows, free, seasonal=seasonal)
        return self.label_paths(terms, record.time[rows])

    def _density(self, z: Floats, value: Floats, *, marginal: bool = False) -> Floats:
        source = replace(self._source, z=pd.Series(z, self.data.y.time))
        whole = source.filled(RECORD, len(z)).copy()
        whole[self._rows] = value
        paths = self._paths_of(self._draws, source, len(z))
        return paths.marginal_density(whole) if marginal else paths.density(whole)[:, self._rows]

    def _one_step(self, draws: Arrays, rng: np.random.Generator) -> Floats:
        return self._paths_of(draws, self._source, len(self._source.z), rng).one_step()[:, self._rows]

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        return self._transform.inverse(self._one_step(self._draws, rng), self.data.y.time[self._rows])

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        self.spec.require_forecasts(later=len(history.y.time) > len(self.y))
        source = Columns.of(history, self._transform, x)
        paths = self._paths_of(self._draws, source, len(source.z) + len(time), rng)
        paths.continue_latent()
        with np.errstate(over="ignore", invalid="ignore"):  # The caller counts the paths that overflow.
            return self._transform.inverse(paths.forecast(), time)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        draws = {name: parameters[name].to_numpy() for name in self._layout.free}
        paths = self._paths_of(draws, self._source, len(time), rng)
        if not self._layout.obstacle:  # The checks can do with the fitted latent series.
            paths.continue_latent(keep=int(self._layout.remembers))
        starts = stretches(
            self._source.z, self.data.y, self._layout.reach, 0, paths.count, rng, anywhere=self._layout.steady
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.inverse(paths.synthetic(starts), time)
