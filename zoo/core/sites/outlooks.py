"""The outlook of every site, from one set of paths."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from zoo.core.outlook import Outlook, gauged, require_threshold
from zoo.series.calendar import list_labels
from zoo.series.record import Record
from zoo.series.table import each_site, require_site


class SiteOutlooks(Mapping[str, Outlook]):
    """The `Outlook` of each site, under its id. Their paths are the same, so they keep their dependence."""

    def __init__(self, outlooks: dict[str, Outlook]) -> None:
        self._outlooks = outlooks

    @classmethod
    def of(
        cls, paths: xr.DataArray, records: dict[str, Record], dates: pd.Index, thresholds: dict[str, Any]
    ) -> "SiteOutlooks":
        """Take `paths` that cover the `dates`, with the recorded values where there are any."""

        def outlook(site: str) -> Outlook:
            return _outlook(paths.sel(site=site), records[site], dates, thresholds.get(site))

        return cls(each_site({site: site for site in records}, outlook))

    @property
    def totals(self) -> pd.DataFrame:
        """The amount in each path at each site. A row is one possible future of all the sites."""
        totals = pd.DataFrame({site: outlook.totals for site, outlook in self.items()})
        return totals.rename_axis(index="path", columns="site")

    def to_frame(self) -> pd.DataFrame:
        """Return the figures of `Outlook.to_frame`, with a row for each site."""
        rows = {site: outlook.to_frame() for site, outlook in self.items()}
        return pd.concat(rows, names=["site"]).reset_index("window")

    def __getitem__(self, site: str) -> Outlook:
        return self._outlooks[site]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outlooks)

    def __len__(self) -> int:
        return len(self._outlooks)

    def __repr__(self) -> str:
        return "\n\n".join(f"{site}\n{outlook!r}" for site, outlook in self.items())


def site_thresholds(threshold: Any, sites: pd.Index) -> dict[str, Any]:
    """Return the threshold of each site that has one, from one number or from a number for some sites."""
    given = dict(threshold) if isinstance(threshold, Mapping | pd.Series) else dict.fromkeys(sites, threshold)
    for amount in given.values():
        require_threshold(amount)
    return {require_site(site, sites): amount for site, amount in given.items()}


def _outlook(paths: xr.DataArray, record: Record, dates: pd.Index, threshold: float | None) -> Outlook:
    """Count what `record` has of the window before its first gap there, and then the `paths`."""
    gaps = record.time[record.series.isna()].intersection(dates[gauged(record, dates)])
    if gaps.empty:
        return Outlook.of(paths, record, dates, threshold)
    outlook = Outlook.of(
        paths, Record(record.series[record.time < gaps[0]], record.calendar), dates, threshold
    )
    note = f"The site has no value at {list_labels(gaps)}, so the model's draws stand in."
    return replace(outlook, notes=(*outlook.notes, note))
