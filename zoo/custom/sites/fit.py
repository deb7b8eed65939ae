"""The fit of a block over a table."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.predictive import Remedies
from zoo.checks.verdicts import Check
from zoo.core.sites.fit import SitesFit
from zoo.custom.columns import STEPS, Column
from zoo.custom.fit import BlockFit
from zoo.custom.scoring import GIVEN_LATENT, checks_of_residuals, ranked_residuals, transformed_terms
from zoo.custom.sites.cells import Cells
from zoo.custom.timeline import stretches
from zoo.sampling.run import Arrays
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record
from zoo.series.transforms import transform_notes

if TYPE_CHECKING:
    from zoo.custom.sites.paths import TablePaths

_SHARED = 'Give them a latent series in common, such as pm.Normal("weather", dims="time")[data.step].'


class TableFit(BlockFit, SitesFit[Any]):
    """The fit of a `Custom` block to a table of sites."""

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        notes, data, name = super().notes, self.data, self.spec.transform
        remarks = {site: transform_notes(name, own) for site, own in data.records.items() if name != "none"}
        if short := [site for site, remark in remarks.items() if remark]:
            others = f" So it is at {list_labels(pd.Index(short[1:]))}." * (len(short) > 1)
            notes.append(f"At site {short[0]}: {remarks[short[0]][0]}{others}")
        if len(idle := data.sites[~self._source.mask(self._rows).any(axis=0)]):
            notes.append(f"No value of {list_labels(idle)} is modelled, as each lacks a lag or a driver.")
        return notes + self._notes_on_use(len(data.observations), len(data.sites))

    def residuals(self, seed: int | None = 0) -> pd.DataFrame:
        """Return each value's rank among its one-step draws as a standard normal score, with NaN for none."""
        rng, scores = np.random.default_rng(seed), np.full(self.data.size, np.nan)
        scores[self._rows] = ranked_residuals(partial(self._one_step, rng=rng), self._draws, self._z, rng)
        return pd.DataFrame(scores.reshape(self.data.values.shape), self.data.y.time, self.data.sites)

    @cached_property
    def _source(self) -> Cells:
        return Cells.fitted(self.data, self.spec.transform)

    @property
    @override
    def _modelled(self) -> pd.Series:
        return self.observations[self.data.labels(self._source.mask(self._rows))]

    @property
    @override
    def remedies(self) -> Remedies:
        shared = "Let each site take its own share of the latent series." if self._layout.latent else _SHARED
        return super().remedies._replace(dependence=shared)

    @override
    def site_checks(self) -> dict[str, list[Check]]:
        if self.kind_of_terms == GIVEN_LATENT:  # Its residuals have seen their own values.
            return {}
        return {
            site: checks_of_residuals(own, self.data.y.calendar) for site, own in self.residuals().items()
        }

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        seen, terms = self._source.mask(self._rows), np.empty((self.draw_count, len(self._rows)))
        free, places = ~self.spec.graph(self.data).at_a_limit(self._z), seen.nonzero()[1]
        name, seasonal = self.spec.transform, Column("season") in self._layout.columns
        for place in np.unique(places):
            record, own = self.data.records[self.data.sites[place]], places == place
            density = partial(self._density, place, steps := np.flatnonzero(seen[:, place]))
            terms[:, own] = transformed_terms(
                density, density, name, record, steps, free[own], seasonal=seasonal
            )
        return self.label_terms(terms, seen)

    def _density(self, place: int, steps: Any, z: Floats, value: Floats) -> Floats:
        """Return the terms of `value` at some `steps` of one site, if its transformed record were `z`."""
        parts, site = self._source.parts, self.data.sites[place]
        source = Cells(self.data, parts | {site: replace(parts[site], z=pd.Series(z, self.data.y.time))})
        varying, common = self._inputs(source, place, steps, self._draws)
        return self.spec.graph(self.data).density(
            varying, common | {"value": value}, np.random.default_rng(0)
        )[0]

    def _one_step(self, draws: Arrays, rng: np.random.Generator) -> Floats:
        steps, places = np.divmod(self._rows, len(self.data.sites))
        drawn = np.empty((len(draws[self._layout.free[0]]), len(steps)))
        for place in np.unique(places):
            inputs = self._inputs(self._source, place, steps[places == place], draws)
            drawn[:, places == place] = self.spec.graph(self.data).draw(*inputs, rng)[0]
        return drawn

    def _inputs(self, source: Cells, place: int, steps: Any, draws: Arrays) -> tuple[dict, dict]:
        """Return the inputs of the graph at some `steps` of one site, with the record's own lags."""
        length, count = len(self.data.y.time), len(draws[self._layout.free[0]])
        columns = {column: source.at_site(place, column, length)[steps] for column in self._layout.columns}
        lags = {lag: np.broadcast_to(columns[lag], (count, len(steps))) for lag in self._layout.lags}
        return draws | lags, columns | {STEPS: length}

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        return self._source.inverse(self._one_step(self._draws, rng), self._rows)

    def _table_paths(
        self, draws: Arrays, source: Cells, length: int, rng: np.random.Generator
    ) -> "TablePaths":
        from zoo.custom.sites.paths import TablePaths

        return TablePaths(self.spec.graph(self.data), self._layout, source, length, draws, rng)

    @override
    def forecast_paths(
        self, history: Any, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        self.spec.require_forecasts(later=len(history.y.time) > len(self.data.y.time))
        source, first = (
            Cells.of(history, self._source.transforms, x),
            int(history.y.time.searchsorted(time[0])),
        )
        paths = self._table_paths(self._draws, source, first + len(time), rng)
        z = paths.forecast(first)
        return source.inverse(z, paths.cells[-z.shape[1] :]).reshape(len(z), len(time), -1)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        source, layout = self._source, self._layout
        paths = self._table_paths(
            {name: parameters[name].to_numpy() for name in layout.free}, source, len(time), rng
        )
        start = stretches(source.z, self.data.y, layout.reach, 0, paths.count, rng, anywhere=layout.steady)
        return source.inverse(paths.synthetic(start), paths.cells).reshape(paths.count, len(time), -1)
