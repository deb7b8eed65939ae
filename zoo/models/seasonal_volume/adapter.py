"""What an edited model of a season's volume keeps: its rows, and all that its fit gives."""

from typing import Any, ClassVar, override

import pandas as pd
import xarray as xr

from zoo.editing.adapter import Adapter
from zoo.models.seasonal_volume.fit import EditedSeasonalVolumeFit
from zoo.models.seasonal_volume.tables import Volumes
from zoo.series.record import Floats, Record


class SeasonalVolumeAdapter(Adapter):
    """The rows are independent, so the fit builds the model again for any that it is asked about."""

    time_dims: ClassVar = ("row",)
    nuts_draws: ClassVar = 2000
    fit_class: ClassVar = EditedSeasonalVolumeFit
    data: Volumes

    @property
    @override
    def observations(self) -> pd.Series:
        return self.data.volume[self.data.fitted.index].droplevel(["site", "day"])

    @override
    def values(self, record: Record) -> Floats:
        return self.spec.design(self.data).z

    @override
    def observed_flows(self, values: Floats) -> Floats:
        return self.spec.design(self.data).volumes(values)[..., self.data.firsts]

    @override
    def labelled(self, terms: Floats) -> xr.DataArray:
        return self.data.labelled(terms, ("chain", "draw"))

    @override
    def tuned(self, model: Any) -> Any:
        return model
