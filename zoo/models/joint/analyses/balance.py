"""The water balance of a joint fit."""

from typing import override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.models.water_balance.analyses import runs
from zoo.models.water_balance.analyses.future import given_weather
from zoo.models.water_balance.fit import WaterBalanceFit
from zoo.models.water_balance.inputs import by_kind
from zoo.series.record import Floats

_RAINS_FOR_A_TERM = 16


class UncertainBalanceFit(WaterBalanceFit):
    """A `WaterBalanceFit` in which each draw has its own rain, ``basin_rain``.

    Its data hold the mean of those, which drives the residuals and the synthetic records.
    """

    @override
    def stores(self, rain: Floats | None = None, *, draws: int | None = None) -> xr.Dataset:
        fit = self if draws is None else self.thinned(draws)
        return WaterBalanceFit.stores(fit, fit.flat_draws("basin_rain") if rain is None else rain)

    @override
    def log_likelihood_terms(self, rain: Floats | None = None) -> xr.DataArray:
        """Return each draw's terms averaged over several rains, for the reason that `mixture` gives."""
        if rain is not None:
            return super().log_likelihood_terms(rain)
        rains = self.flat_draws("basin_rain")
        shifts = np.unique(np.arange(_RAINS_FOR_A_TERM) * len(rains) // _RAINS_FOR_A_TERM)
        total = super().log_likelihood_terms(rains)
        for shift in shifts[1:]:
            total = total.copy(
                data=np.logaddexp(total, super().log_likelihood_terms(np.roll(rains, shift, 0)))
            )
        return total - np.log(len(shifts))

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        forecasts = runs.one_step(self.parameter_arrays, self._design, self.flat_draws("basin_rain"))
        mean, sd = forecasts[:2, :, self._design.gauged]
        return self._basin.flows(mean + sd * rng.standard_normal(mean.shape))

    @override
    def paths_under(
        self,
        history: Data,
        time: pd.Index,
        given: dict[str, Floats],
        rng: np.random.Generator,
        rain: Floats | None = None,
    ) -> Floats:
        return super().paths_under(
            history, time, given, rng, self.flat_draws("basin_rain") if rain is None else rain
        )

    def paths_after(
        self, history: Data, time: pd.Index, rain: xr.DataArray, rng: np.random.Generator
    ) -> Floats:
        """Forecast `time` from a `history` of flow, with each draw's own `rain` over both."""
        given = given_weather(by_kind(history.x) | {"rain": rain}, time, history.y)
        past = rain.sel(time=history.y.time).to_numpy().reshape(-1, len(history.y.time))
        return self.paths_under(history, time, given, rng, past)
