"""The fit of a block."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.verdicts import Check
from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.custom.columns import RECORD, Column, Columns
from zoo.custom.layout import Layout, complete_rows
from zoo.custom.scoring import convergence_of, transformed_terms
from zoo.custom.timeline import Timeline, stretches
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform, transform_notes

if TYPE_CHECKING:
    from zoo.custom.paths import Paths


class CustomFit(Fit[Any]):
    """The fit of a `Custom` block."""

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        notes, count = super().notes, self.data.y.series.count()
        if self.spec.transform != "none":
            notes += transform_notes(self.spec.transform, self.data.y)
        if len(self._rows) < count - max(column.lag for column in self._layout.columns):
            notes.append(
                f"{len(self._rows)} of the {count} values are modelled. The others lack a lag or a driver."
            )
        if unused := set(self._source.drivers) - {column.driver for column in self._layout.drivers}:
            notes.append(f"The block does not use {', '.join(sorted(unused))} of x.")
        gappy = self.data.y.series.hasnans and not self._layout.local and self.spec.has_code
        return notes + (self.spec.graph(self.data).notes_on_gaps if gappy else [])

    @property
    def _layout(self) -> Layout:
        return self.spec.layout

    @cached_property
    def _transform(self) -> Transform:
        return Transform.estimate(self.spec.transform, self.data.y)

    @cached_property
    def _source(self) -> Columns:
        return Columns.of(self.data, self._transform)

    @cached_property
    def _rows(self) -> Any:
        return complete_rows(self._source, self._layout.columns)

    @property
    @override
    def kind_of_terms(self) -> str:
        return "given the latent series" if self._layout.remembers else super().kind_of_terms

    def _paths_of(self, draws: Arrays | None, source: Columns, length: int, rng: Any = None) -> "Paths":
        from zoo.custom.stateful import paths_of

        draws = draws or {name: self.flat_draws(name) for name in self._layout.free}
        timeline = Timeline.of_block(source, self._layout, length)
        return paths_of(self.spec.graph(self.data), self._layout, timeline, draws, rng)

    @cached_property
    @override
    def convergence(self) -> list[Check]:
        return convergence_of(self._layout, self.tree)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        record, rows = self.data.y, self._rows
        free = ~self.spec.graph(self.data).at_a_limit(self._source.z.to_numpy()[rows])
        seasonal = Column("season") in self._layout.columns
        terms = transformed_terms(self._density, self.spec.transform, record, rows, free, seasonal=seasonal)
        return self.label_paths(terms, record.time[rows])

    def _density(self, z: Floats, value: Floats) -> Floats:
        source = replace(self._source, z=pd.Series(z, self.data.y.time))
        whole = source.filled(RECORD, len(z)).copy()
        whole[self._rows] = value
        return self._paths_of(None, source, len(z)).density(whole)[:, self._rows]

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        z = self._paths_of(None, self._source, len(self.y), rng).one_step()
        return self._transform.inverse(z[:, self._rows], self.data.y.time[self._rows])

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        self.spec.require_forecasts(later=len(history.y.time) > len(self.y))
        source = Columns.of(history, self._transform, x)
        paths = self._paths_of(None, source, len(source.z) + len(time), rng)
        paths.continue_latent()
        with np.errstate(over="ignore", invalid="ignore"):  # The caller counts the paths that overflow.
            return self._transform.inverse(paths.forecast(), time)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        draws = {name: parameters[name].to_numpy() for name in self._layout.free}
        paths = self._paths_of(draws, self._source, len(time), rng)
        if not self._layout.obstacle:  # The checks can do with the fitted latent series.
            paths.continue_latent(keep=int(self._layout.remembers))
        # The river may have changed since its first years.
        steady = not (
            self._layout.remembers or any(c.kind in ("step", "years") for c in self._layout.columns)
        )
        starts = stretches(
            self._source.z, self.data.y, self._layout.reach, 0, paths.count, rng, anywhere=steady
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.inverse(paths.synthetic(starts), time)

    @override
    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        self.spec.require_forecasts(later=False)
        return super()._synthetic(time, parameters, rng)
