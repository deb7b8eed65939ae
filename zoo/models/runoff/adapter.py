"""What an edited runoff model keeps of the family."""

from typing import Any, ClassVar, override

import numpy as np
import pandas as pd

from zoo.core.data import Data
from zoo.editing.adapter import Adapter, Ahead
from zoo.models.runoff.inputs import basin_rain, rain_of_each_draw, rain_of_forecast, rain_over, repeated_rain
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record


class RunoffAdapter(Adapter):
    """The flow as the gauge reads it, and the rain to come, which may be an ensemble."""

    time_dims: ClassVar = ("time", "gauged")
    walk: ClassVar = "u_alpha"
    # The base level, ρ and γ trade along a bent ridge, which no fixed correlation follows.
    nuts_draws: ClassVar = 3000
    target_accept: ClassVar = 0.95
    low_rank: ClassVar = False

    @override
    def values(self, record: Record) -> Floats:
        return self.spec.layout.recorded(record.values)

    @override
    def drivers(self, history: Data, time: pd.Index) -> Arrays:
        return {"rain": np.resize(self._past(history), len(time))}

    @override
    def arguments(self, time: pd.Index, values: Floats, lags: Floats, drivers: Arrays) -> tuple[Any, ...]:
        _, _, layout, priors = self.spec.written_arguments(self.data)
        return Record(pd.Series(values, time), self.data.y.calendar), drivers["rain"], layout, priors

    @override
    def given(self, x: Any, history: Data, time: pd.Index) -> Floats:
        return rain_of_forecast(x, time, self.data, history)

    @override
    def known(self, x: tuple[Record, ...], history: Data, time: pd.Index) -> Floats:
        return np.array([rain_over(rain, time, history.y.calendar) for rain in x or history.x])

    @override
    def ahead(self, fit: Any, history: Data, time: pd.Index, given: Any, rng: np.random.Generator) -> Ahead:
        later = rain_of_each_draw(given, fit.draw_count, rng)
        return Ahead({"rain": np.hstack([np.tile(self._past(history), (len(later), 1)), later])})

    @override
    def synthetic(self, fit: Any, time: pd.Index, count: int, rng: np.random.Generator) -> Ahead:
        rain = repeated_rain(self._past(self.data), len(time), self.data.y.calendar)
        return Ahead({"rain": np.tile(rain, (count, 1))})

    def _past(self, history: Data) -> Floats:
        return rain_over(basin_rain(history.x), history.y.time, history.y.calendar)
