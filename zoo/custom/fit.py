"""The fit of a block."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.convergence import convergence_checks
from zoo.checks.loo import charged
from zoo.checks.verdicts import Check
from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.custom.columns import RECORD, Column, Columns
from zoo.custom.layout import Layout, complete_rows
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record
from zoo.series.transforms import TRANSFORMS, Transform, left_out, transform_notes

if TYPE_CHECKING:
    from zoo.custom.paths import Paths

_NUDGE = 1e-5
_DIVERGING = (
    "NUTS could not follow the posterior everywhere. Keep spreads away from zero with their priors, or write "
    "a latent series as its spread times standard normal steps."
)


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
        return notes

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
        from zoo.custom.paths import Paths

        draws = draws or {name: self.flat_draws(name) for name in self._layout.free}
        return Paths(
            self.spec.graph(self.data), self._layout, source, draws, length, np.random.default_rng(rng)
        )

    @cached_property
    @override
    def convergence(self) -> list[Check]:
        # A Deterministic may be constant, which is no fault of the sampler.
        free = [name for name in self._layout.free if name not in self._layout.latent] or self._layout.latent
        checks = convergence_checks(self.posterior[list(free)], self.tree["sample_stats"].to_dataset())
        return [
            replace(check, advice=_DIVERGING) if check.name == "Divergences" else check for check in checks
        ]

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        record, rows = self.data.y, self._rows
        time, z = record.time[rows], self._source.filled(RECORD, len(record.time))
        # A censored value has a probability and not a density: it stays at its limit, and has no Jacobian.
        free = ~self.spec.graph(self.data).at_a_limit(z[rows])
        plain = self._density(self._source, z)
        fitted = plain + free * self._transform.log_jacobian(record.values[rows], time)
        if not TRANSFORMS[self.spec.transform].standardise:
            return self.label_paths(fitted, time)
        other, log_jacobian = np.take(left_out(self.spec.transform, record), rows, axis=1)
        stretch = np.exp(log_jacobian - self._transform.log_jacobian(record.values[rows], time))
        others = self._pull_of_the_others(plain, other - stretch * z[rows], stretch) if free.all() else 0.0
        value = z.copy()
        value[rows[free]] = other[free]
        unseen = self._density(self._source, value) + free * log_jacobian
        return self.label_paths(charged(fitted, unseen, others), time)

    def _density(self, source: Columns, value: Floats) -> Floats:
        return self._paths_of(None, source, len(value)).density(value)[:, self._rows]

    def _pull_of_the_others(self, plain: Floats, shift: Floats, stretch: Floats) -> Floats | float:
        """Return what each row's own transform, z → `stretch` z + `shift`, adds to the other rows' terms.

        A block with parameters for each season can follow such a change, and LOO must not charge it twice.
        """
        if not (TRANSFORMS[self.spec.transform].seasonal and Column("season") in self._layout.columns):
            return 0.0
        z, pull = self._source.z, np.zeros_like(plain)
        seasons = self.data.y.calendar.seasons(z.index)
        for season in np.unique(seasons[self._rows]):
            own = seasons[self._rows] == season
            for direction, size in ((1.0, shift), (z, stretch - 1)):
                moved = replace(self._source, z=z + _NUDGE * direction * (seasons == season))
                slopes = (self._density(moved, moved.filled(RECORD, len(z))) - plain) / _NUDGE
                pull[:, own] += (slopes.sum(axis=1, keepdims=True) - slopes[:, own]) * size[own]
        return pull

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
        with np.errstate(over="ignore", invalid="ignore"):
            return self._transform.inverse(paths.synthetic(self._starts(paths.count, rng)), time)

    @override
    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        self.spec.require_forecasts(later=False)
        return super()._synthetic(time, parameters, rng)

    def _starts(self, count: int, rng: np.random.Generator) -> Floats:
        """Return values for the lags before the first step: stretches of the record from the same season."""
        reach = max((lag.lag for lag in self._layout.lags), default=0)
        z, seasons = self._source.z.ffill().bfill().to_numpy(), self.data.y.calendar.seasons(self.data.y.time)
        ends = np.flatnonzero(seasons == seasons[0])
        ends = ends[ends >= reach] if ends[-1] >= reach else np.array([reach])
        if self._layout.remembers or any(column.kind in ("step", "years") for column in self._layout.columns):
            ends = ends[:1]  # The river may have changed since.
        return z[rng.choice(ends, count)[:, np.newaxis] + np.arange(-reach, 0)]
