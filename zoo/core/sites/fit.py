"""The base class of a fit of many sites."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, override

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.checks.loo import leave_one_out, loo_check
from zoo.checks.predictive import predictive_checks
from zoo.checks.sites import at_the_worst_site, table_checks
from zoo.checks.verdicts import Check, CheckReport
from zoo.core.arrivals.future import drivers_to_come
from zoo.core.arrivals.told import with_future
from zoo.core.definition import Definition
from zoo.core.draws import by_chain, replicate
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast, flag_overflow, unseen_steps
from zoo.core.limits import PATH_COPIES, require_room
from zoo.core.sites.data import SiteData
from zoo.core.sites.outlooks import SiteOutlooks, site_thresholds
from zoo.errors import DataError, require_count
from zoo.series.calendar import label, list_labels
from zoo.series.record import Floats, Record
from zoo.series.table import each_site, require_site
from zoo.series.window import WindowLike, steps_to, window_dates


class SitesFit[S: Definition](Fit[S]):
    """The fit of a table of times by sites. Its paths and synthetic records end in the dimension ``site``.

    A subclass's `forecast_paths` and `simulate_paths` return arrays shaped (draw, time, site). The `time` of
    a forecast may begin within its history, whose gaps are then drawn together with the future.
    """

    data: SiteData
    history: SiteData

    @property
    def y(self) -> pd.DataFrame:
        """A copy of the table on its regular axis, with NaN in its gaps, and with any updates."""
        return self.history.table

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        table, notes = self.history.table, []
        if missing := int(table.isna().to_numpy().sum()):
            notes.append(
                f"{missing:,} of the table's {table.size:,} values are missing, and are kept as gaps."
            )
        if len(behind := table.columns[table.iloc[-1].isna()]):
            notes.append(
                f"There is no value for {label(table.index[-1])} at {list_labels(behind)}. A forecast first "
                "draws what is missing there."
            )
        if self._updates:
            notes.append(
                "The update moves the forecast's starting point, but not the parameters, the checks or LOO."
            )
        return notes

    def forecast(self, steps: int, x: Any = None, *, past: int = 0, seed: int | None = None) -> xr.DataArray:
        """Draw one path of all the sites for each posterior draw, from the step after the table's last date.

        Parameters
        ----------
        steps, x, seed
            As for one series.
        past
            How many of the table's last steps to put first. They hold the recorded values, and draws where a
            site has none.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time, site), in the data's units.
        """
        self.spec.check_x(x)
        history, time = self.history, self._future(steps)
        if require_count("past", past, minimum=0) > len(history.values):
            raise ValueError(f"past must be at most {len(history.values)}, the table's length, not {past}.")
        first = len(history.values) - past
        whole = history.y.time[first:].append(time)
        require_room(self.draw_count * len(history.sites), len(whole), PATH_COPIES)
        later = drivers_to_come(self.spec, self.data, history, history.drivers_in(x), len(time))
        values = self.as_fitted.forecast_paths(history, whole, later, np.random.default_rng(seed))
        np.copyto(values[:, :past], history.values[first:], where=~np.isnan(history.values[first:]))
        paths = self.label_paths(values, whole)
        each_site(history.records, lambda own: flag_forecast(own.series, paths.sel(site=own.series.name)))
        return with_future(paths, self._drivers_needed(time))

    def outlook(  # type: ignore[override]
        self, window: WindowLike = 3, x: Any = None, *, threshold: Any = None, seed: int | None = None
    ) -> SiteOutlooks:
        """Say how much water will come to each site in a window, as for one series.

        If the window has begun, draws stand in for the values that a site lacks. `threshold` is one amount,
        or a dictionary with one for some of the sites.

        Returns
        -------
        SiteOutlooks
            A mapping from each id to its `Outlook`. It has ``to_frame()``, and the joint ``totals``.
        """
        axis, thresholds = self.history.y, site_thresholds(threshold, self.data.sites)
        dates = window_dates(window, axis)
        paths = self.forecast(
            steps_to(dates[-1], axis), x, past=int((dates <= axis.time[-1]).sum()), seed=seed
        )
        return SiteOutlooks.of(paths, self.history.records, dates, thresholds)

    def loo(self, site: str | None = None) -> arviz_stats.ELPDData:
        """Return ArviZ's leave-one-out result, over all the sites or over the dates of one `site`."""
        return leave_one_out(self.scored_at(site))

    def check(self, seed: int | None = 0, *, site: str | None = None) -> CheckReport:
        """Check the sampler, the LOO estimate and the model, with a verdict and advice for each line.

        A line covers all the sites and names the worst, and one line checks the correlations between them.
        With `site`, the lines are that site's alone. `seed` drives the replicated tables.
        """
        fit, data, rng = self.as_fitted, self.data, np.random.default_rng(seed)
        loo = loo_check(fit.thinned(fit.draw_count).scored_at(site))
        replicates = replicate(data.y.time, fit.posterior, fit.simulate_paths, rng, len(data.sites))
        if site is None:
            predictive = table_checks(data.records, replicates, fit.remedies)
            own = [*at_the_worst_site(fit.site_checks()), *fit.model_checks()]
        else:
            site = require_site(site, data.sites)
            columns = (tables[..., data.sites.get_loc(site)] for tables in replicates)
            predictive = predictive_checks(data.records[site], columns, fit.remedies)
            own = fit.site_checks().get(site, [])
        marked = (replace(check, fitted=check.name in fit.fitted_statistics) for check in predictive)
        return CheckReport((*fit.convergence, loo, *marked, *own))

    def site_checks(self) -> dict[str, list[Check]]:
        """Return each site's checks that only this family has. The value of each is a p-value."""
        return {}

    def label_terms(self, terms: Floats, seen: NDArray[np.bool_] | None = None) -> xr.DataArray:
        """Label (draw, observation) `terms` of the cells `seen`, by default all that are recorded."""
        return self.data.label_observations(by_chain(self.posterior, flag_overflow(terms)), seen)

    def at_site[T: (pd.Series, xr.Dataset)](self, values: T, site: str) -> T:
        """Return the part of `values` along ``observation`` that belongs to `site`, under its dates."""
        data = self.data
        own = np.broadcast_to(data.sites == require_site(site, data.sites), data.values.shape)
        labels = values.index if isinstance(values, pd.Series) else values.indexes["observation"]
        steps = data.labels(own).get_indexer(labels)
        time = data.y.time[steps[steps >= 0]]
        if isinstance(values, pd.Series):
            return values[steps >= 0].set_axis(time)
        return (
            values.isel(observation=steps >= 0).rename(observation="time").assign_coords(time=time.to_numpy())
        )

    def scored_at(self, site: str | None) -> xr.DataTree:
        """Return the draws with the terms of one `site`, or with those of all."""
        if site is None:
            return self.scored_tree
        return xr.DataTree.from_dict(
            {"posterior": self.parameter_draws, "log_likelihood": self.at_site(self.terms, site)}
        )

    @property
    @override
    def observations(self) -> pd.Series:
        return self.data.observations

    @override
    def as_one_series(self, paths: xr.DataArray) -> tuple[pd.Series, xr.DataArray]:
        """Return the site that `paths` were selected for, or else the first of their sites."""
        paths = paths.isel(site=0) if "site" in paths.dims else paths
        if "site" not in paths.coords:
            raise DataError(f"A report shows one site. Give paths.sel(site={self.data.sites[0]!r}).")
        site = paths["site"].item()
        return self.history.records[site].series.copy(), paths.rename(site)

    @override
    def label_paths(self, values: Floats, time: pd.Index) -> xr.DataArray:
        return self.data.label(by_chain(self.posterior, self._flagged(values, time)), ("chain", "draw"), time)

    @override
    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        require_room(parameters.sizes["record"] * len(self.data.sites), len(time), PATH_COPIES)
        return self.data.label(
            self._flagged(self.simulate_paths(time, parameters, rng), time), ("record",), time
        )

    @override
    def _drivers_needed(self, time: pd.Index) -> dict[str, pd.Index]:
        # A term may be given the other sites, but a forecast draws them too.
        return super()._drivers_needed(time) if self.data.x else {}

    def _flagged(self, values: Floats, time: pd.Index) -> Floats:
        unseen = np.column_stack([unseen_steps(record, time) for record in self.data.records.values()])
        flag_overflow(values.reshape(len(values), -1), unseen.ravel())
        return values

    @abstractmethod
    def forecast_paths(
        self, history: Any, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        """Return (draw, time, site) over `time`, which ends after the table `history` and may begin in it."""

    @abstractmethod
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        """Draw each value that has a term, given what that term is given, shaped (draw, observation)."""
