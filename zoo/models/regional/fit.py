"""The filled table, what follows from it, and the paths of all the sites together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special, stats

from zoo.checks.predictive import Remedies
from zoo.checks.verdicts import Check
from zoo.core.draws import by_chain
from zoo.core.groups import constant_data, log_prior
from zoo.core.limits import BLOCK, require_room
from zoo.core.sites.data import SiteData
from zoo.core.sites.fit import SitesFit
from zoo.errors import DataError, interval_bounds, require_count
from zoo.models.regional.analyses import borrowing, residuals
from zoo.models.regional.analyses.later import carried_on
from zoo.models.regional.analyses.notes import odd_sites
from zoo.models.regional.analyses.paths import one_step
from zoo.models.regional.analyses.tables import drawn_flows, site_rows, synthetic
from zoo.models.regional.fast.recursion import Table
from zoo.models.regional.inputs import SEASONS, Design
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record

EXCEEDANCE = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
# The batches of filled tables are held until they have been joined.
_COPIES = 2
_JUDGED_DRAWS = 100


def require_flows(record: Record) -> None:
    """Refuse a record that has a negative value."""
    if len(negative := record.time[record.values < 0]):
        raise DataError(
            f"A flow cannot be negative, as it is at {list_labels(negative)}. If that is a code for a "
            "missing value, make it a gap."
        )


class RegionalARFit(SitesFit[Any]):
    """The fit of `zoo.RegionalAR`.

    The means and the flow-duration curves are those of the filled table, over all of its dates. A site
    without gaps therefore has no doubt about them. For other decades, take them from `simulate`.
    """

    @cached_property
    def design(self) -> Design:
        """The arrays of the fitted table."""
        return self.spec.design(self.data)

    @property
    @override
    def notes(self) -> list[str]:
        table = self.history.table
        unseen = table.columns[table.groupby(table.index.month).count().eq(0).any()]
        season = (
            f"Some calendar months have no value in any year at {list_labels(unseen)}. What is filled in "
        )
        season += "there rests on the neighbours and the priors, and cannot be checked."
        return [
            *super().notes,
            *odd_sites(self.design.region, self.data.sites),
            *[season] * bool(len(unseen)),
        ]

    def filled(self, *, draws: int | None = None, seed: int | None = 0) -> xr.DataArray:
        """Return the table with its gaps drawn, given all that is recorded. Recorded values stay as they are.

        Parameters
        ----------
        draws
            How many to take from each chain, evenly spaced. By default, all.
        seed
            Repeats the draws.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time, site). Each draw is a whole table, so any statistic of it has an
            honest spread. A table of medians varies less than a river does.

        Examples
        --------
        >>> import zoo
        >>> flows = zoo.datasets.mid_atlantic().iloc[:, :3]
        >>> flows.loc[:"1994", "01643000"] = None
        >>> fit = zoo.RegionalAR().fit(flows, seed=1, progress=False)  # doctest: +SKIP
        >>> fit.filled().sel(site="01643000").mean("time").quantile([0.05, 0.95])  # doctest: +SKIP
        """
        fit, values = self.with_draws(draws), self.history.values
        what = f"{fit.draw_count:,} draws of a table of {values.size:,} values"
        require_room(fit.draw_count, values.size, _COPIES, what, "Ask for fewer with draws=.")
        tables = fit.over_tables(lambda tables: tables, seed)
        return self.history.label(by_chain(fit.posterior, tables), ("chain", "draw"), self.history.y.time)

    def filled_table(self, prob: float = 0.9, *, seed: int | None = 0) -> pd.DataFrame:
        """Tabulate each date and site: the ``flow``, its limits, and whether it was ``recorded``.

        In a gap the ``flow`` is the mean of the draws, which keeps totals unbiased, beside their ``median``.
        """
        history, gaps = self.history, np.isnan(self.history.values)
        most = max(5 * BLOCK // max(gaps.sum(), 1) // self.posterior.sizes["chain"], 1)
        drawn = self.with_draws(int(most)).over_tables(lambda tables: tables[:, gaps], seed)
        columns = np.tile(history.values.ravel(), (4, 1))
        if gaps.any():
            columns[:, gaps.ravel()] = [
                drawn.mean(axis=0),
                *np.quantile(drawn, [0.5, *interval_bounds(prob)], axis=0),
            ]
        index = pd.MultiIndex.from_product([history.y.time, history.sites], names=["date", "site"])
        return pd.DataFrame(columns.T, index, ["flow", "median", "lower", "upper"]).assign(
            recorded=~gaps.ravel()
        )

    def long_term_means(self, *, seed: int | None = 0) -> xr.DataArray:
        """Return draws of each site's mean of the monthly flows, with dims (chain, draw, site)."""
        return self._statistic(lambda tables: tables.mean(axis=1), {}, seed)

    def seasonal_means(self, *, seed: int | None = 0) -> xr.DataArray:
        """Return draws of the mean flow in each calendar month, with dims (chain, draw, month, site)."""
        months = np.arange(1, SEASONS + 1)
        members = months[:, None] == pd.DatetimeIndex(self.history.y.time).month.to_numpy()
        shares = members / members.sum(axis=1, keepdims=True)
        return self._statistic(lambda tables: shares @ tables, {"month": months}, seed)

    def flow_duration(self, exceedance: ArrayLike = EXCEEDANCE, *, seed: int | None = 0) -> xr.DataArray:
        """Return draws of the flow that those shares of months exceed, as (chain, draw, exceedance, site)."""
        shares = np.atleast_1d(np.asarray(exceedance, float))
        if not (shares.ndim == 1 and shares.size and ((shares > 0) & (shares < 1)).all()):
            raise ValueError(f"exceedance must hold shares between 0 and 1, not {exceedance!r}.")
        return self._statistic(
            lambda tables: np.quantile(tables, 1 - shares, axis=1).swapaxes(0, 1),
            {"exceedance": shares},
            seed,
        )

    def site_table(self, prob: float = 0.9, *, seed: int | None = 0) -> pd.DataFrame:
        """Tabulate each site's long-term mean with its limits, beside the mean of its own record.

        ``equivalent_years`` is the length of record that would give the mean as surely with no neighbour.
        """
        table = self.history.table
        means, scatter = self.over_tables(borrowing.mean_and_scatter, seed).swapaxes(0, 1)
        lower, upper = np.quantile(means, interval_bounds(prob), axis=0)
        years = table.count() / SEASONS
        equivalent = borrowing.equivalent_years(means, scatter, years.to_numpy(), len(table) / SEASONS)
        found = {"recorded_mean": table.mean(), "mean": means.mean(axis=0), "lower": lower, "upper": upper}
        return pd.DataFrame(found | {"years": years, "equivalent_years": equivalent})

    @property
    def weights(self) -> pd.DataFrame:
        """The mean weight that the site of each row gives to each of its neighbours. The rest are NaN."""
        sites = self.data.sites
        found = np.full((len(sites),) * 2, np.nan)
        if self.spec.linked:
            found[self.design.region.links] = self.flat_draws("weight").mean(axis=0)
        return pd.DataFrame(found, sites, sites.rename("neighbour"))

    def over_tables(self, statistic: Callable[[Floats], Floats], seed: int | None = 0) -> Floats:
        """Return a `statistic` of the filled tables, which it gets in batches shaped (draw, time, site)."""
        return self._over(self.history, 0, statistic, np.random.default_rng(seed))

    def _over(
        self, history: SiteData, steps: int, statistic: Any, rng: np.random.Generator, first: int = 0
    ) -> Floats:
        """Apply `statistic` to the filled tables from the row `first` to so many `steps` past `history`."""
        history.each_record(require_flows)
        flow = np.pad(history.values, ((0, steps), (0, 0)), constant_values=np.nan)
        design = replace(
            self.design, flow=flow, season=(self.design.season[0] + np.arange(len(flow))) % SEASONS
        )
        rows, gaps, parts = self._rows, np.isnan(flow) & (np.arange(len(flow)) >= first)[:, None], []
        unseen = carried_on(self.design, design, rows, self._unseen, rng)
        for draws in np.array_split(
            range(len(rows)), min(len(rows), 1 + len(rows) * flow[first:].size // BLOCK)
        ):
            tables = np.tile(flow[first:], (len(draws), 1, 1))
            tables[:, gaps[first:]] = drawn_flows(design, rows[draws], unseen[draws], gaps, rng)
            parts.append(statistic(tables))
        return np.concatenate(parts)

    def _statistic(self, statistic: Any, coords: dict[str, Any], seed: int | None) -> xr.DataArray:
        values = by_chain(self.posterior, self.over_tables(statistic, seed))
        coords = (
            {dim: self.posterior[dim] for dim in ("chain", "draw")}
            | coords
            | {"site": self.posterior["site"]}
        )
        return xr.DataArray(values, coords, list(coords), attrs=dict(self.data.y.series.attrs))

    def with_draws(self, draws: int | None) -> Self:
        """Return this fit, with any updates, and at most so many `draws` in each chain."""
        count = self.posterior.sizes["draw"]
        if draws is None or require_count("draws", draws) >= count:
            return self
        kept = self.tree.isel(draw=np.arange(draws) * count // draws, missing_dims="ignore")
        return type(self)(self.spec, self.data, kept)

    @cached_property
    def _rows(self) -> Floats:
        return site_rows(self.design, {name: self.flat_draws(name) for name in self.spec.parameter_dims})

    @property
    def _unseen(self) -> Floats:
        unseen = self.flat_draws("unseen") if "unseen" in self.posterior else np.empty((self.draw_count, 0))
        return np.ascontiguousarray(unseen)

    @override
    def update(self, y: Any, x: Any = None, *, seed: int | None = None) -> Self:
        later = super().update(y, x, seed=seed)
        later.history.each_record(require_flows)
        return later

    @override
    def forecast_paths(self, history: Any, time: pd.Index, x: Any, rng: np.random.Generator) -> Floats:
        first = int(history.y.time.searchsorted(time[0]))
        return self._over(history, first + len(time) - len(history.values), lambda tables: tables, rng, first)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        draws = {
            name: parameters[name].transpose("record", ...).to_numpy() for name in self.spec.parameter_dims
        }
        return synthetic(self.design, self.data.y.calendar.seasons(time), site_rows(self.design, draws), rng)

    def _one_step(self, cells: tuple[Any, ...], draws: slice = slice(None)) -> Floats:
        steps, sites = (places.copy() for places in cells)
        return one_step(self._rows[draws], self._unseen[draws], Table.of(self.design), sites, steps)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        design, flow = self.design, self.data.values
        cells, dry = np.nonzero(~np.isnan(flow)), self.observations.to_numpy() == 0
        mean, sd = self._one_step(cells)
        score, slope = (design.z.T[cells] - mean) / sd, design.region.scale.log_slope(np.where(flow, flow, 1))
        terms = stats.norm.logpdf(score) - np.log(sd) + slope[cells]
        terms[:, dry] = special.log_ndtr(score[:, dry])
        return self.label_terms(terms)

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        cells = np.nonzero(~np.isnan(self.data.values))
        mean, sd = self._one_step(cells)
        return self.design.region.scale.flow(mean + sd * rng.standard_normal(sd.shape), cells[1])

    def residuals(self) -> pd.DataFrame:
        """Return the one-step errors, which are about standard normal if the model is right.

        Each is a mean over draws. One that rests on an unseen cell, such as a zero or a neighbour's gap, is
        from a single draw, because a mean would be too small and too smooth.
        """
        design, z = self.design, self.design.z.copy()
        z[design.unseen] = self._unseen[0]
        cells = np.nonzero(design.held.T & ~np.isnan(design.flow))
        mean, sd = self._one_step(cells, slice(None, None, 1 + self.draw_count // _JUDGED_DRAWS))
        errors, found = (z.T[cells] - mean) / sd, np.full(design.flow.shape, np.nan)
        unsure, (sites, neighbours) = design.flow.T == 0, design.region.links
        np.logical_or.at(unsure, sites, ~(design.flow.T[neighbours] > 0))
        found[cells] = np.where(unsure.T[cells], errors[0], errors.mean(axis=0))
        return pd.DataFrame(found, self.data.y.time, self.data.sites)

    @override
    def site_checks(self) -> dict[str, list[Check]]:
        return {site: residuals.at_one_site(own, self.data.y.calendar) for site, own in self._judged.items()}

    @override
    def model_checks(self) -> list[Check]:
        return residuals.between_sites(self._judged)

    @cached_property
    def _judged(self) -> Any:
        """The residuals without those of twins, which are only rounding."""
        return self.residuals().loc[:, ~self.design.region.twin]

    @override
    def latent_draws(self, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        if "unseen" not in self.posterior:
            return {}
        unseen, ceiling = self.posterior["unseen"], self.design.ceiling
        return {"free": unseen.where(np.isinf(ceiling), np.log(ceiling - unseen))}

    @override
    def written_groups(
        self, groups: dict[str, xr.Dataset], draws: int, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        model = self.spec.written_model(self.data)
        prior = self.spec.prior_predictive(self.data.table, draws=draws, seed=rng)
        tables = prior["prior_predictive"]["y"].to_numpy()
        return {
            "constant_data": constant_data(model),
            "log_prior": log_prior(model, groups["posterior"], list(self.spec.parameter_dims)),
            "prior": prior["prior"].to_dataset(),
            "prior_predictive": self.data.label_observations(
                tables[..., ~np.isnan(self.data.values)]
            ).to_dataset(name="y"),
        }

    @property
    @override
    def censored(self) -> pd.Series:
        return self.observations[self.observations == 0]

    @property
    @override
    def driver_lags(self) -> dict[str, int]:
        return {"other sites": 0}

    @property
    @override
    def fitted_statistics(self) -> set[str]:
        return {"Seasonal mean"}

    @property
    @override
    def remedies(self) -> Remedies:
        return Remedies(
            seasons="The spread follows only two yearly waves. Look for a dam or a diversion at that site.",
            shape="Try another power.",
            memory="Look for a reservoir or a large aquifer, or forecast that site with Forecaster.",
            dependence="Allow each site more neighbours.",
        )
