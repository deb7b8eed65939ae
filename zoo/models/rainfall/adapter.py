"""What an edited rainfall model keeps of the family."""

from typing import ClassVar, override

import pandas as pd
import xarray as xr

from zoo.editing.adapter import ListedAdapter
from zoo.series.record import Floats


class NetworkAdapter(ListedAdapter):
    """The rain of each gauge and month, without its gaps."""

    time_dims: ClassVar = ("time", "observation")

    @property
    @override
    def observations(self) -> pd.Series:
        return self.data.network.observations

    @override
    def labelled(self, terms: Floats) -> xr.DataArray:
        coords = {"chain": range(len(terms)), "draw": range(terms.shape[1])}
        labels = {"observation": self.observations.index.to_numpy(str)}
        return xr.DataArray(terms, coords | labels, attrs=self.data.network.rain.attrs)
