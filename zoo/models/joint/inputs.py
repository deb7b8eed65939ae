"""A flow and its network of gauges, as the data of a fit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.arrivals.headings import kind_of
from zoo.core.arrivals.units import require_same_units
from zoo.core.data import Data, drivers
from zoo.errors import DataError
from zoo.geography.network import Network
from zoo.models.rainfall.inputs import NetworkData
from zoo.models.water_balance.inputs import require_label, require_monthly, require_standard, require_weather
from zoo.series.continuation import first_provisional, note_revisions, revised
from zoo.series.record import Record
from zoo.series.sizes import require_plausible


@dataclass(frozen=True, eq=False, kw_only=True)
class JointData(Data):
    """The flow `y`, the gauges as the rainfall model takes them, and any temperature and PET as `x`."""

    gauges: NetworkData

    @classmethod
    def of(cls, y: Any, x: Any = None) -> Self:
        """Validate and copy the flow `y` and the network `x`, which may come with other weather."""
        x, weather = split(x)
        if x is None or "gauge" in getattr(y, "dims", ()):
            raise DataError(
                "RainfallRunoff takes the flow and then the network of gauges, as in fit(flow, rainfall). "
                "At a terminal, use `zoo basin`."
            )
        for kind, series in weather.items():
            require_standard(kind, series)
        return cls(Record.of(y), drivers(_table(weather)), gauges=NetworkData.of(x))

    def continued(self, y: Any, x: Any = None, *, scenario: bool = True) -> Self:
        """Return these data with later flows, and with any later readings `x` of the same gauges."""
        (x, weather), old = split(x), self.gauges.network.rain
        fitted = {driver.series.name: driver.series for driver in self.x}
        for kind, series in weather.items():
            require_label(kind, series, fitted.get(kind))
        longer = super().continued(y, _table(weather), scenario=False)
        if x is None:
            return longer
        if set(getattr(x, "dims", ())) != {"time", "gauge"} or set(x.indexes["gauge"]) - set(
            old.indexes["gauge"]
        ):
            raise DataError("x must be later readings of the gauges that were fitted, as (time, gauge).")
        table = old.to_pandas()
        new = x.transpose("time", "gauge").to_pandas().dropna(axis=1, how="all")
        new = pd.DataFrame({gauge: self.y.alike(column).series for gauge, column in new.items()})
        last, since = table.index[-1], min(first_provisional(self.y), first_provisional(self.gauges.y))
        basin = Record(table.mean(axis=1), self.y.calendar)
        basin.series.attrs = old.attrs
        require_same_units("the gauges' rain", basin, x)
        before, later = table.copy(), new[new.index > last]
        for gauge in new:
            table[gauge] = revised(table[gauge], new[gauge], since, f"gauge {gauge}")
        require_plausible("The gauges' new rain", basin, later.to_numpy().T, later.index, "rain")
        for gauge in new:
            note_revisions(before[gauge], table[gauge], f"gauge {gauge}")
        table = pd.concat([table, later])
        rain = old.reindex(time=table.index.to_numpy()).copy(data=table.to_numpy())
        return replace(longer, gauges=NetworkData.of(rain))

    @override
    def require_driver(self, past: Record, new: pd.Series, *, scenario: bool) -> None:
        require_weather(str(past.series.name), new.to_numpy(), new.index)
        super().require_driver(past, new, scenario=scenario)

    def given(self, rain: pd.Series) -> Data:
        """Return the flow with one series of basin rain, as the runoff model takes them."""
        return Data(self.y, (Record.of(rain.rename("rain") if self.x else rain), *self.x))

    def to_groups(self) -> dict[str, xr.Dataset]:
        """Return the ArviZ groups that hold these data whole, gaps included."""
        groups, gauges = super().to_groups(), self.gauges.network.to_dataset("rainfall")
        return groups | {"constant_data": gauges.assign(groups.get("constant_data", {}))}

    @classmethod
    def from_groups(cls, tree: xr.DataTree) -> Self:
        """Invert `to_groups`."""
        constant = tree["constant_data"].to_dataset()
        weather = constant[[name for name in constant.data_vars if re.fullmatch(r"x\d+", str(name))]]
        data = Data.from_groups(tree.assign(constant_data=xr.DataTree(weather)))
        return cls(data.y, data.x, gauges=NetworkData.holding(Network.from_array(constant["rainfall"])))


def split(x: Any) -> tuple[Any, dict[str, pd.Series]]:
    """Return the network in `x`, and the other weather by its kind if `x` is a dictionary that has any."""
    if not isinstance(x, Mapping):
        return x, {}
    kinds = {kind_of(name): values for name, values in x.items()}
    if None in kinds or "rain" not in kinds or len(kinds) < len(x):
        raise DataError(
            f"x holds {', '.join(map(str, x)) or 'nothing'}. Give the network as 'rain', and any of "
            "'temperature' and 'pet'."
        )
    network, columns = kinds.pop("rain"), {}
    for kind, values in kinds.items():
        if np.ndim(values) != 1:
            raise DataError(f"The {kind} must be one series for the whole basin. Average its gauges first.")
        require_monthly(record := Record.of(values), str(kind))
        columns[str(kind)] = record.series
    return network, columns


def _table(weather: dict[str, pd.Series]) -> pd.DataFrame | None:
    return pd.DataFrame(weather) if weather else None
