"""What an edited model keeps of its family: how data become the function's arguments, and back."""

from typing import Any, ClassVar, NamedTuple, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.core.arrivals.future import drivers_to_come
from zoo.core.data import Data
from zoo.sampling.run import Arrays
from zoo.series.record import Floats, Record
from zoo.series.transforms import Transform, transform_notes


class Ahead(NamedTuple):
    """The `drivers` of each path over all the steps, and any normal `shocks` that its errors must follow."""

    drivers: Arrays
    shocks: Floats | None = None


class Adapter:
    """One specification's handling of its fitted `data`. It holds none of the model's equations.

    A family that has no more than this gets a fit, its checks and ArviZ. Forecasts need `arguments`.

    Attributes
    ----------
    time_dims
        The model's dims that run along the record.
    nuts_draws, target_accept, low_rank
        NUTS's defaults. The written coordinates are more curved than the tuned ones.
    walk
        The variable, if any, whose standard normal values are the steps of a latent random walk.
    fit_class
        The class of an edited model's fits, if it is not `EditedFit`.
    logged_lags
        Whether the model takes the logarithms of its lags.
    first, reach
        The step of the record at which the model's own steps begin, and how many lags it is given.
    """

    time_dims: ClassVar[tuple[str, ...]] = ("time", "step")
    nuts_draws: ClassVar[int] = 1000
    target_accept: ClassVar[float] = 0.9
    low_rank: ClassVar[bool] = True
    walk: ClassVar[str | None] = None
    fit_class: ClassVar[Any] = None
    logged_lags, first, reach = False, 0, 0

    def __init__(self, spec: Any, data: Data) -> None:
        self.spec, self.data = spec, data
        self.transform_name: str = getattr(spec, "transform", "none")
        self.transform = Transform.estimate(self.transform_name, data.y)

    @classmethod
    def runs_on(cls) -> bool:
        """Return whether the family can lay out a longer record."""
        return cls.arguments is not Adapter.arguments

    @property
    def observations(self) -> pd.Series:
        """The observations, under the labels that their terms have."""
        return self.data.y.series

    @property
    def rows(self) -> NDArray[np.int64]:
        """The places among `observations` of the values that the model observes."""
        return np.flatnonzero(self.observations.notna())

    def tuned(self, model: Any) -> Any:
        """Return the edited `model` in the coordinates in which it is sampled."""
        from zoo.editing.guided import guided

        return guided(model, self.rows - self.first, self.walk)

    def notes(self, history: Data) -> list[str]:
        """Say what a reader should know about how the data were used."""
        return [] if self.transform_name == "none" else transform_notes(self.transform_name, self.data.y)

    def values(self, record: Record) -> Floats:
        """Return a record on the scale of the model's observed variable, with NaN where it has no value."""
        return self.transform.apply(record)

    def flows(self, values: Floats, time: pd.Index) -> Floats:
        """Invert `values`, along a last axis."""
        return self.transform.inverse(values, time)

    def observed_flows(self, values: Floats) -> Floats:
        """Return `flows` for values of the `rows`."""
        with np.errstate(over="ignore"):  # A weak prior reaches flows that no float holds.
            return self.flows(values, self.data.y.time[self.rows])

    def log_jacobian(self) -> Floats | float:
        """Return what turns the terms of the `rows` into those of the data, besides the named transform."""
        return 0.0

    def transform_charge(self, fit: Any) -> tuple[Floats, Floats] | None:
        """Return the family's own shift of each value and log Jacobian for LOO, if they suit the `fit`."""
        return None

    def labelled(self, terms: Floats) -> xr.DataArray:
        """Label an array that is shaped (chain, draw, row)."""
        return self.data.y.on_axis(terms, ("chain", "draw"), self.data.y.time[self.rows])

    def modelled(self, time: pd.Index) -> NDArray[np.bool_]:
        """Return whether the model describes each date."""
        return np.ones(len(time), bool)

    def drivers(self, history: Data, time: pd.Index) -> Arrays:
        """Return the series whose future differs from path to path, over `time`, with stand-ins for it."""
        return {}

    def arguments(self, time: pd.Index, values: Floats, lags: Floats, drivers: Arrays) -> tuple[Any, ...]:
        """Return the function's arguments for a record over `time` that has no gap.

        `values` and `lags` have a row for each step from `first` on. All that was estimated from the fitted
        data, the priors included, must stay as it was.
        """
        raise NotImplementedError

    def given(self, x: Any, history: Data, time: pd.Index) -> Any:
        """Return what `ahead` needs, from the `x` of a forecast over `time`."""
        return self.known(drivers_to_come(self.spec, self.data, history, x, len(time)), history, time)

    def known(self, x: tuple[Record, ...], history: Data, time: pd.Index) -> Any:
        """Return what `ahead` needs, from the drivers that a backtest shows."""
        return x

    def ahead(self, fit: Any, history: Data, time: pd.Index, given: Any, rng: np.random.Generator) -> Ahead:
        """Return the `drivers` of each of the draws of `fit`, over `history` and then `time`."""
        return Ahead({})

    def synthetic(self, fit: Any, time: pd.Index, count: int, rng: np.random.Generator) -> Ahead:
        """Return the `drivers` of `count` synthetic records over `time`, which outlasts the fitted one."""
        return Ahead({})


class ListedAdapter(Adapter):
    """For a model that observes many places' values as one list, in their own units and without the gaps."""

    data: Any

    @override
    def values(self, record: Record) -> Floats:
        return self.observations.to_numpy()

    @override
    def observed_flows(self, values: Floats) -> Floats:
        return values
