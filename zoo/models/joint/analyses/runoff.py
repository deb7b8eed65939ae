"""The runoff part of a joint fit."""

from collections.abc import Iterator
from typing import override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.models.joint.analyses.mixture import over_the_rain
from zoo.models.runoff.fast.one_step import OneStep
from zoo.models.runoff.fast.system import Design, Parameters
from zoo.models.runoff.fit import RunoffFit
from zoo.models.runoff.inputs import repeated_rain, typical
from zoo.models.runoff.kernels import states
from zoo.series.record import Floats


class UncertainRainFit(RunoffFit):
    """A `RunoffFit` in which each draw has its own rain, ``basin_rain``. Its data hold the mean of those."""

    @property
    @override
    def _rain(self) -> Floats:
        return self.flat_draws("basin_rain")

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        rain = parameters["basin_rain"].to_numpy()
        months = repeated_rain(np.arange(rain.shape[1], dtype=float), len(time), self.data.y.calendar)
        return self._run(time, rain[:, months.astype(int)], self._gather(parameters), rng)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        gauged, fits = self._gauged, (self, RunoffFit(self.spec, self.data, self.tree))
        own, central = (OneStep(*(values[:, gauged] for values in fit.one_step_forecasts())) for fit in fits)
        log_flow, noise = self._design.log_flow[gauged], self._draws.variance[:, 0].copy()
        dry = np.isin(np.flatnonzero(gauged), self._design.dry)
        terms = over_the_rain(self.spec.family, log_flow, noise, own, central, dry)
        return self.label_paths(terms, self.data.y.time[gauged])

    def paths_after(
        self, history: Data, time: pd.Index, rain: xr.DataArray, rng: np.random.Generator
    ) -> Floats:
        """Forecast `time` from a `history` of flow, with each draw's own `rain` over both."""
        past, ahead = (
            rain.sel(time=dates).to_numpy().reshape(-1, len(dates)) for dates in (history.y.time, time)
        )
        if not history.y.series.equals(self.data.y.series):
            each = self._each_draw(self.spec.design(history, typical(self._design.rain)), past)
            last = np.vstack([states.draw_last_states(self.spec.layout, *draw, rng) for draw in each])
        else:
            last = self.flat_draws("last_state")
        return self._run(time, ahead, self._draws._replace(initial=last), rng)

    def _each_draw(self, design: Design, rains: Floats) -> Iterator[tuple[Design, Parameters]]:
        """Yield `design` under each draw's rain, with that draw's parameters."""
        for draw, rain in enumerate(rains):
            yield design._replace(rain=rain.copy()), Parameters(*(values[[draw]] for values in self._draws))
