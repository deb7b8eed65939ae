"""What an edited regional model keeps: its coordinates, and the return levels of its gauges."""

from typing import Any, ClassVar, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.editing.adapter import ListedAdapter
from zoo.editing.fit import EditedFit
from zoo.errors import DataError
from zoo.models.regional_frequency.analyses.curves import Curves
from zoo.models.regional_frequency.analyses.levels import RegionalLevels
from zoo.series.record import Floats


class EditedRegionalFit(RegionalLevels, EditedFit):
    """The fit of an edited `RegionalFrequency`. A gauge's curve is the one that its latest flood has."""

    data: Any

    @property
    @override
    def y(self) -> pd.DataFrame:
        """A copy of the table of floods."""
        return self.data.table

    @override
    def site_curves(self, x: Any = None) -> tuple[pd.Index, Curves]:
        from pytensor.graph import clone_replace

        from zoo.custom.per_draw import PerDraw
        from zoo.models.regional_frequency.distributions import SplicedGEVRV

        model, design = self.spec.written_model(self.data), self.data.design
        node = model.observed_RVs[0].owner
        if x is not None or not isinstance(node.op, SplicedGEVRV):
            raise DataError(
                "An edited model has return levels only at its gauges, and only if its floods keep the "
                "distribution SplicedGEV. Work any others out from fit.posterior."
            )
        latest = pd.Series(design.gauge).drop_duplicates(keep="last").sort_values().index.to_numpy()
        free = {rv: rv.type() for rv in model.free_RVs}
        curve = [(value + 0 * design.flood)[latest] for value in node.op.dist_params(node)[:3]]
        function = PerDraw(clone_replace(curve, free), {rv.name: value for rv, value in free.items()}, {})
        drawn = function({rv.name: self.flat_draws(rv.name) for rv in free}, {}, np.random.default_rng(0))
        return self.data.sites, Curves(*[*drawn, self.data.limit])


class RegionAdapter(ListedAdapter):
    """The floods of each year and gauge, without the gaps."""

    time_dims: ClassVar = ("observation",)
    low_rank: ClassVar = False
    fit_class: ClassVar = EditedRegionalFit

    @property
    @override
    def observations(self) -> pd.Series:
        return self.data.observations

    @override
    def labelled(self, terms: Floats) -> xr.DataArray:
        return self.data.label_observations(terms)

    @override
    def tuned(self, model: Any) -> Any:
        from zoo.models.regional_frequency.fast.tuned import tuned

        return tuned(model, self.data.design, stock=False)
