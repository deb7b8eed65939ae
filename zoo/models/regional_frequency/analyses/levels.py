"""The return levels of a region, which a stock fit and an edited one share."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from zoo.core.draws import by_chain
from zoo.core.fit import Fit
from zoo.core.limits import require_room
from zoo.errors import interval_bounds
from zoo.models.regional_frequency.analyses.curves import Curves
from zoo.series.periods import PERIODS, chances_below, checked_flows
from zoo.series.record import Floats


class RegionalLevels(Fit[Any]):
    """Each result is for all the fit's sites, or else for `x`, a table of other sites that have no gauge."""

    def return_levels(self, periods: ArrayLike = PERIODS, x: Any = None) -> xr.DataArray:
        """Return draws of the flood of each return period in years, as (chain, draw, period, site)."""
        return self._levels(periods, *self.site_curves(x))

    def predictive_levels(self, periods: ArrayLike = PERIODS, x: Any = None) -> xr.DataArray:
        """Return by (period, site) the flow whose chance, averaged over the draws, is once in that time."""
        return self._predictive_levels(periods, *self.site_curves(x))

    def level_table(self, periods: ArrayLike = PERIODS, x: Any = None, *, prob: float = 0.9) -> pd.DataFrame:
        """Tabulate by site and period the ``median``, ``lower``, ``upper`` and ``predictive`` levels."""
        found = self.site_curves(x)
        levels = self._levels(periods, *found).quantile([0.5, *interval_bounds(prob)], ("chain", "draw"))
        table = levels.assign_coords(quantile=["median", "lower", "upper"]).to_dataset("quantile")
        table["predictive"] = self._predictive_levels(periods, *found)
        return table.to_dataframe(["site", "period"])

    def return_periods(self, flows: ArrayLike, x: Any = None) -> xr.DataArray:
        """Return draws of the return period of each flow, as (chain, draw, flow, site)."""
        values, (sites, curves) = checked_flows(flows), self.site_curves(x)
        require_room(self.draw_count * len(sites), len(values), 2)
        periods = [1 / special.ndtr(-curves.score(flow)) for flow in values]
        return self._labelled(periods, "flow", flows, sites).rename("return period")

    @abstractmethod
    def site_curves(self, x: Any = None) -> tuple[pd.Index, Curves]:
        """Return the ids of the sites, and each draw of their curves."""

    def _levels(self, periods: ArrayLike, sites: pd.Index, curves: Curves) -> xr.DataArray:
        scores = special.ndtri(chances_below(periods, "max"))
        require_room(self.draw_count * len(sites), len(scores), 2)
        levels = self._labelled([curves.flood(score) for score in scores], "period", periods, sites)
        return levels.rename("level").assign_attrs(self._units)

    def _predictive_levels(self, periods: ArrayLike, sites: pd.Index, curves: Curves) -> xr.DataArray:
        levels = [curves.predictive(chance) for chance in chances_below(periods, "max")]
        coords = {"period": np.atleast_1d(periods), "site": sites.to_numpy(str)}
        return xr.DataArray(levels, coords, list(coords), "level", self._units)

    @property
    def _units(self) -> dict[str, str]:
        return {key: value for key, value in self.data.y.series.attrs.items() if key == "units"}

    def _labelled(self, values: list[Floats], dim: str, labels: ArrayLike, sites: pd.Index) -> xr.DataArray:
        coords = {name: self.posterior.indexes[name] for name in ("chain", "draw")}
        coords |= {dim: np.atleast_1d(labels), "site": sites.to_numpy(str)}
        return xr.DataArray(by_chain(self.posterior, np.stack(values, axis=1)), coords, list(coords))
