"""A fitted regression of a season's volume: its predictions, its outlook, and each predictor's influence."""

from functools import cached_property
from typing import Any, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.loo import loo_check
from zoo.checks.verdicts import CheckReport
from zoo.core.arrivals.told import with_future
from zoo.core.data import Data
from zoo.core.draws import by_chain, pick
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast
from zoo.core.limits import PATH_COPIES, require_room
from zoo.core.outlook import Outlook, require_threshold, rounded
from zoo.editing.fit import EditedFamilyFit, stock_only
from zoo.errors import DataError, interval_bounds, warn
from zoo.models.seasonal_volume.analyses.checks import error_checks
from zoo.models.seasonal_volume.analyses.equations import Equations
from zoo.models.seasonal_volume.analyses.rows import cautions, fitting_notes, new_rows
from zoo.models.seasonal_volume.inputs import Design, Scales, cells, prepared
from zoo.models.seasonal_volume.tables import KEYS, SO_FAR, UNDATED, Volumes, day_name, place, years_of
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record

_CHECKED_DRAWS = 4000


class SeasonalVolumeFit(Fit[Any]):
    """The fit of `SeasonalVolume`. Its results are volumes of the whole season, in the units of `y`."""

    data: Volumes

    @property
    @override
    def y(self) -> Any:
        """A copy of the volumes, which is a table if there are several sites."""
        return self.data.volumes.copy() if self.data.several_sites else super().y

    @property
    @override
    def notes(self) -> list[str]:
        return fitting_notes(self._scales)

    def predict(self, x: Any, *, seed: int | None = None) -> xr.DataArray:
        """Draw the season's volume for each row of `x`, which is laid out as it was for the fit.

        No draw is under the row's ``so_far``. A predictor that is NaN is drawn given the others, which
        widens the result. There is a warning if one lies outside all its fitted values.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time), where time is the year or the issue date. Several sites add the
            dimension ``site``, with NaN where `x` has no row. Each row's error is drawn on its own, so a sum
            over sites would be too narrow.
        """
        rows, labels = new_rows(x, self._scales)
        volumes, _ = self._predicted(rows, seed)
        time, sites = pd.Index(labels.unique()).sort_values(), rows.index.get_level_values("site")
        if pd.MultiIndex.from_arrays([sites, labels]).has_duplicates:
            raise DataError("One issue date serves two seasons in x. Predict one year at a time.")
        named = self.data.volumes.columns.intersection(sites)
        require_room(self.draw_count, len(time) * len(named), PATH_COPIES)
        grid = np.full((self.draw_count, len(named), len(time)), np.nan)
        grid[:, named.get_indexer(sites), time.get_indexer(labels)] = volumes
        paths = self.data.y.on_axis(by_chain(self.posterior, grid), ("chain", "draw", "site"), time)
        if self.data.several_sites:
            return paths.assign_coords(site=list(named)).transpose(..., "site")
        return paths.isel(site=0, drop=True)

    @override
    def outlook(  # type: ignore[override]
        self,
        x: Any = None,
        *,
        site: str | None = None,
        threshold: float | None = None,
        seed: int | None = None,
    ) -> Outlook:
        """Say how much water the season will bring, and how that compares with other years.

        It is for the latest row of `x` at the `site`. By default, that is the last row of predictors that
        the fit was given, if its volume is not yet known.
        `threshold` is a volume whose chance of being passed is wanted.
        """
        require_threshold(threshold)
        if isinstance(x, str | int | tuple):
            raise DataError("The season is that of the fitted volumes. Give this year's predictors as x.")
        rows = self.data.table if x is None else new_rows(x, self._scales)[0]
        sites = list(rows.index.unique("site"))
        if (site is None and len(sites) > 1) or (site is not None and str(site) not in sites):
            raise DataError(f"Choose the outlook's site=, from {', '.join(map(repr, sites))}.")
        rows = rows.loc[[sites[0] if site is None else str(site)]]
        measured = rows.dropna(how="all", subset=self.data.predictors)
        rows = (measured if x is None else rows).iloc[-1:]
        (name, year, day), attrs = rows.index[0], self.data.y.series.attrs
        if x is None and self.data.volume[rows.index].notna().all():
            raise DataError(f"The last predictors are of {year}, whose volume is known. Give new ones as x.")
        volumes, notes = self._predicted(rows, seed)
        if so_far := rows[SO_FAR].item():
            notes.append(f"The outlook includes the {rounded(so_far)} that have already flowed.")
        if day != UNDATED:
            notes.append(f"It is issued on {day_name(day)}.")
        window, past = (
            f"the season of {year}{place(name, UNDATED) * self.data.several_sites}",
            self.data.volumes[name].dropna(),
        )
        past, units = past.drop(year, errors="ignore"), attrs.get("units")
        return Outlook(window, pd.Index([year]), "volume", units, volumes[:, 0], past, threshold, (*notes,))

    def influence(self, *, prob: float = 0.9) -> pd.DataFrame:
        """Tabulate how each predictor bears on the volume, at each site and issue date if there are several.

        Returns
        -------
        pandas.DataFrame
            The median ``effect`` is what the volume gains when the predictor alone is one standard deviation
            above its mean, in a year that is otherwise usual. ``lower`` and ``upper`` enclose it with the
            probability `prob`. ``chance_positive`` is the chance that it is a gain.
        """
        chances, data, tables = [0.5, *interval_bounds(prob)], self.data, {}
        equations, design = self._equations(), self._design
        for (site, day), at in cells(data.fitted).items():
            past, row = self._scales.past[site, day], design.rows(at[:1])
            theta = design.season[row.date[0]] @ equations.coefficients(row.site[0])
            change = theta[:, 1:-1] * np.sqrt(past.covariance.diagonal()) / self._scales.unit[site]
            gains = (row.volumes(theta[:, :1] + change) - row.volumes(theta[:, :1]))[:, past.used]
            columns = dict(
                zip(("effect", "lower", "upper"), np.quantile(gains, chances, axis=0), strict=True)
            )
            columns["chance_positive"] = (change[:, past.used] > 0).mean(axis=0)
            tables[row.site[0], row.date[0]] = pd.DataFrame(columns, np.flatnonzero(past.used))
        table = pd.concat(tables, names=["site", "issued", "predictor"]).sort_index()
        labels = [data.volumes.columns, list(map(day_name, data.days)), data.predictors]
        codes = [table.index.get_level_values(name) for name in table.index.names]
        table = table.set_axis(pd.MultiIndex(labels, codes, names=table.index.names))
        return table.droplevel(["site"] * (not data.several_sites) + ["issued"] * (len(data.days) == 1))

    @override
    def check(self, seed: int | None = 0) -> CheckReport:
        """Check the sampler, the errors at each site's middle issue date, and with one date LOO too."""
        rng, rows, sites = np.random.default_rng(seed), self.data.fitted, {}
        equations, places = self._equations(pick(self.posterior, _CHECKED_DRAWS, rng)), cells(rows)
        for site in self.data.volumes:
            days = sorted(day for name, day in places if name == site)
            design = self._design.rows(at := places[site, days[len(days) // 2]])
            sites[site] = design.z, self._drawn(equations, at, rng), rows.index[at].get_level_values("year")
        # A year of many dates moves the fit too far for importance sampling, however good the model is.
        loo = [loo_check(self.thinned(self.draw_count).scored_tree)] if len(self.data.days) == 1 else []
        return CheckReport((*self.convergence, *loo, *error_checks(sites, rng)))

    @override
    def forecast(self, steps: int, x: Any = None, *, seed: int | None = None) -> xr.DataArray:
        """Draw the volumes of the years after the record, each from its latest row in `x` or in the fit."""
        time, table = self._future(steps), self._one_site.table
        if x is not None:
            table = pd.concat([table, new_rows(x, self._scales)[0]])
        rows = table[~table.index.duplicated("last")].sort_index().groupby(level="year").tail(1)
        years = rows.index.get_level_values("year")
        if len(absent := years_of(time).difference(years)):
            raise DataError(f"The forecast needs the predictors of {list_labels(absent)}. Give them in x.")
        volumes, _ = self._predicted(rows[years.isin(years_of(time))], seed)
        paths = flag_forecast(self.observations, self.label_paths(volumes, time))
        return with_future(paths, {"predictors": time})

    @property
    @override
    def observations(self) -> pd.Series:
        return self.data.observations

    @property
    @override
    def censored(self) -> pd.Series:
        return self.observations[
            np.logical_or.reduceat(self._design.z <= self._design.floor, self.data.firsts)
        ]

    @property
    @override
    def earlier_values(self) -> bool:
        return False

    @property
    @override
    def driver_lags(self) -> dict[str, int]:
        return dict.fromkeys(self.data.predictors, 0)

    @property
    @override
    def kind_of_terms(self) -> str:
        return super().kind_of_terms if len(self.data.days) == 1 else "a year's issue dates together"

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        # A year's dates are summed, so that LOO leaves them out together.
        equations, design, terms = self._equations(), self._design, []
        for at in self._blocks:
            rows = design.rows(at)
            firsts = np.flatnonzero(np.isin(at, self.data.firsts))
            terms.append(np.add.reduceat(equations.log_terms(rows) + rows.log_jacobian(), firsts, axis=1))
        return self.data.labelled(by_chain(self.posterior, np.hstack(terms)), ("chain", "draw"))

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        firsts = self.data.firsts
        return self._design.rows(firsts).volumes(self._drawn(self._equations(), firsts, rng))

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        return self.spec.require_forecasts(later=True)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        # A year takes its predictors at the first issue date, or has them drawn.
        data = self._one_site
        keys = pd.MultiIndex.from_product([data.volumes.columns, years_of(time), data.days[:1]], names=KEYS)
        design = self._scales.design(data.table.reindex(keys).fillna({SO_FAR: 0.0}))
        return design.volumes(self._equations(parameters).draw(design, rng))

    @property
    def _one_site(self) -> Volumes:
        if self.data.several_sites:
            raise DataError("A fit of several sites has no single record to continue. Use fit.predict(x).")
        return self.data

    @cached_property
    def _scales(self) -> Scales:
        return prepared(self.data, self.spec.power)[0]

    @cached_property
    def _design(self) -> Design:
        return prepared(self.data, self.spec.power)[1]

    @property
    def _blocks(self) -> list[np.ndarray]:
        """The rows whose terms are made at once."""
        return np.split(np.arange(len(self._design.z)), 1 + np.flatnonzero(np.diff(self._design.site)))

    def _equations(self, parameters: xr.Dataset | None = None) -> Equations:
        return Equations(self.named_draws(self.spec.parameter_dims, parameters))

    def _drawn(self, equations: Equations, at: np.ndarray, rng: np.random.Generator) -> Floats:
        """Draw z for some of the fitted rows, whose filled predictors the likelihood takes as known."""
        return equations.draw(self._design.rows(at)._replace(doubt=np.full(len(at), None)), rng)

    def _predicted(self, rows: pd.DataFrame, seed: int | None) -> tuple[Floats, list[str]]:
        """Return draws of the volumes of new `rows`, and the cautions of which it has warned."""
        require_room(self.draw_count, len(rows), PATH_COPIES)
        for note in (notes := cautions(rows, self._scales)):
            warn(note)
        design = self._scales.design(rows)
        return design.volumes(self._equations().draw(design, np.random.default_rng(seed))), notes


class EditedSeasonalVolumeFit(EditedFamilyFit, SeasonalVolumeFit):
    """The fit of an edited `SeasonalVolume`. Every result comes from the edited equations."""

    @override
    def influence(self, *, prob: float = 0.9) -> pd.DataFrame:
        raise stock_only("fit.influence")

    @property
    @override
    def _blocks(self) -> list[np.ndarray]:
        return super()._blocks if self._holds_for_any_rows else [np.arange(len(self._design.z))]

    @override
    def _drawn(self, equations: Equations, at: np.ndarray, rng: np.random.Generator) -> Floats:
        if self._holds_for_any_rows:
            return super()._drawn(equations, at, rng)
        return super()._drawn(equations, self._blocks[0], rng)[:, at]

    @override
    def _equations(self, parameters: xr.Dataset | None = None) -> Equations:
        def build(design: Design) -> Any:
            if not (np.array_equal(design.x, self._design.x) or self._holds_for_any_rows):
                raise DataError(
                    "In the edited model a row's distribution depends on which other rows there are, so it "
                    "cannot predict new ones. Work out any mean outside the function, and give a trend in x."
                )
            return self._model(design)

        return self._written(parameters, build)

    def _written(self, parameters: xr.Dataset | None, build: Any) -> Equations:
        from zoo.models.seasonal_volume.analyses.written import WrittenEquations

        return WrittenEquations(self.named_draws(self.spec.layout.free, parameters), build)

    def _model(self, design: Design) -> Any:
        spec = self.spec.frozen or self.spec.base
        _, coords, priors = spec.written_arguments(self.data)
        return spec.model_given((design, coords | {"row": range(len(design.z))}, priors), self.data)

    @cached_property
    def _holds_for_any_rows(self) -> bool:
        if self.spec.layout.latent:
            return False
        equations, last = (
            self._written(pick(self.posterior, 1, np.random.default_rng(0)), self._model),
            slice(-2, None),
        )
        whole, part = equations.log_terms(self._design), equations.log_terms(self._design.rows(last))
        return np.allclose(whole[:, last], part, rtol=1e-9, atol=0)
