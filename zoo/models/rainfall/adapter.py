"""What an edited rainfall model keeps of the family."""

from typing import Any, ClassVar, override

import pandas as pd
import xarray as xr

from zoo.editing.adapter import Adapter
from zoo.series.record import Floats, Record


class NetworkAdapter(Adapter):
    """The rain of each gauge and month, without its gaps."""

    time_dims: ClassVar = ("time", "observation")
    data: Any

    @property
    @override
    def observations(self) -> pd.Series:
        return self.data.network.observations

    @override
    def values(self, record: Record) -> Floats:
        return self.observations.to_numpy()

    @override
    def observed_flows(self, values: Floats) -> Floats:
        return values

    @override
    def labelled(self, terms: Floats) -> xr.DataArray:
        coords = {"chain": range(len(terms)), "draw": range(terms.shape[1])}
        labels = {"observation": self.observations.index.to_numpy(str)}
        return xr.DataArray(terms, coords | labels, attrs=self.data.network.rain.attrs)
