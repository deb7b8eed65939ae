"""A fitted frequency curve: its return levels, and the chances of a given flow."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from zoo.checks.loo import loo_check
from zoo.checks.verdicts import CheckReport
from zoo.core.arrivals.told import with_future
from zoo.core.data import Data
from zoo.core.draws import by_chain, pick
from zoo.core.fit import Fit
from zoo.core.flagging import flag_forecast
from zoo.core.limits import PATH_COPIES, require_room
from zoo.editing.fit import EditedFamilyFit
from zoo.errors import DataError, interval_bounds, require_count
from zoo.models.frequency.analyses.checks import frequency_checks
from zoo.models.frequency.analyses.curves import Curves, StockCurves
from zoo.models.frequency.analyses.positions import plotting_positions
from zoo.models.frequency.inputs import Design, Evidence, drivers_in, yearly_drivers
from zoo.series.calendar import Calendar, list_labels
from zoo.series.continuation import names
from zoo.series.periods import PERIODS, chances_below, checked_flows, years_of
from zoo.series.record import Floats, Record

_CHECKED_DRAWS = 4000


class FrequencyFit(Fit[Any]):
    """The fit of `Frequency`.

    A *return level* is the flood that is exceeded, or the low flow that is not, once in so many years on
    average. If the model has drivers, a result is for one `year`, by default the record's last. `x` then
    gives the drivers where the fit lacks them: a table by year, or a value for each, as in ``{"nino": 1.5}``.
    """

    data: Evidence

    @property
    @override
    def y(self) -> pd.Series:
        """The values that are known exactly, with NaN in the other years. `evidence` has those too."""
        return self.data.y.series.where(self.data.lower == self.data.upper)

    @property
    def evidence(self) -> pd.DataFrame:
        """The ``lower`` and ``upper`` bounds as they were fitted, and each year's plotting ``position``."""
        lower, upper = self._design.lower, self._design.upper
        columns = {"lower": lower, "upper": upper, "position": plotting_positions(lower, upper)}
        return pd.DataFrame(columns, self.data.years)

    @property
    @override
    def notes(self) -> list[str]:
        data, design, limit = self.data, self._design, self.spec.censor_below
        gaps, low = years_of(self._gaps), np.count_nonzero(data.lower[data.known] != design.lower)
        low += np.count_nonzero(data.upper == 0) * bool(limit)
        notes = {
            f"Nothing is known of {list_labels(gaps)}, so those years are left out.": len(gaps),
            f"{low} values under {limit or 0:g} count only as having been under it.": low,
            f"{np.count_nonzero(design.upper == 0)} years have no flow, which gets a chance of its own."
            + " For floods, it is usual to censor them instead."
            * (self.spec.extreme == "max"): design.has_zeros,
        }
        return [note for note, holds in notes.items() if holds]

    def return_levels(
        self, periods: ArrayLike = PERIODS, x: Any = None, *, year: int | None = None
    ) -> xr.DataArray:
        """Return draws of the level of each return period in years, as (chain, draw, period)."""
        chances = chances_below(periods, self.spec.extreme)
        levels = self._of_one_year(len(chances), x, year).quantile(chances)
        return self._labelled(levels, "period", periods, year).rename("level").assign_attrs(self._units)

    def predictive_levels(
        self, periods: ArrayLike = PERIODS, x: Any = None, *, year: int | None = None
    ) -> xr.DataArray:
        """Return for each period the flow whose chance, averaged over the draws, is once in so many years.

        It allows for what is not known of the curve, and so is rarer than the median of `return_levels`.
        """
        chances = chances_below(periods, self.spec.extreme)
        levels = self._of_one_year(len(chances), x, year).predictive_quantile(chances)
        return xr.DataArray(levels, self._coords("period", periods, year), "period", "level", self._units)

    def level_table(
        self, periods: ArrayLike = PERIODS, x: Any = None, *, year: int | None = None, prob: float = 0.9
    ) -> pd.DataFrame:
        """Tabulate the ``median`` level, its ``lower`` and ``upper`` limits, and the ``predictive`` one."""
        chances, levels = [0.5, *interval_bounds(prob)], self.return_levels(periods, x, year=year)
        table = levels.quantile(chances, ("chain", "draw")).T.to_pandas()
        table = table.set_axis(["median", "lower", "upper"], axis=1)
        return table.assign(predictive=self.predictive_levels(periods, x, year=year).to_numpy())

    def return_periods(self, flows: ArrayLike, x: Any = None, *, year: int | None = None) -> xr.DataArray:
        """Return draws of the return period of each flow, as (chain, draw, flow). It may be infinite."""
        values = checked_flows(flows)
        chances = -np.expm1(self._log_spared(self._of_one_year(len(values), x, year), values))
        with np.errstate(divide="ignore"):
            return self._labelled(1 / abs(chances), "flow", flows, year).rename("return period")

    def risk(self, flows: ArrayLike, life: int | ArrayLike = 1, x: Any = None) -> xr.DataArray:
        """Return draws of the chance that each flow is passed at least once in a design life.

        `life` is a number of years from the record's end, or the years themselves, as in
        ``range(2030, 2080)``. The dimensions are (chain, draw, flow), and the mean is the predictive chance.
        """
        years = np.asarray(life)
        if not years.ndim:
            require_room(self.draw_count, require_count("life", life), PATH_COPIES)
            years = self.data.years[-1] + 1 + np.arange(int(years))
        curves = self._curves_in(_years(years), x)
        spared = np.transpose([self._log_spared(curves, flow).sum(axis=1) for flow in checked_flows(flows)])
        return self._labelled(abs(np.expm1(spared)), "flow", flows, None).drop_vars("year", errors="ignore")

    @override
    def check(self, seed: int | None = 0) -> CheckReport:
        """Check the sampler, the LOO estimate, the curve's shape and tail, and the years' independence."""
        rng = np.random.default_rng(seed)
        curves = self._curves(self._design, self.data.years, pick(self.posterior, _CHECKED_DRAWS, rng))
        own = frequency_checks(curves, self.data.years, self.spec.extreme, rng)
        return CheckReport((*self.convergence, loo_check(self.thinned(self.draw_count).scored_tree), *own))

    @override
    def forecast(self, steps: int, x: Any = None, *, seed: int | None = None) -> xr.DataArray:
        """Draw the extreme of each of the next years, with the dimensions (chain, draw, time)."""
        time = self._future(steps)
        flows = self._curves_in(years_of(time), x).draw(np.random.default_rng(seed))
        paths = flag_forecast(self.observations, self.label_paths(flows, time))
        return with_future(paths, self._drivers_needed(time))

    @override
    def outlook(self, *arguments: Any, **options: Any) -> NoReturn:
        """Refuse, as extremes add up to no volume."""
        raise DataError("Annual extremes have no outlook of a volume. Use fit.return_levels or fit.risk.")

    @property
    @override
    def observations(self) -> pd.Series:
        return pd.Series(self._design.recorded, self._time, name=self.data.y.series.name)

    @property
    @override
    def censored(self) -> pd.Series:
        lower, upper = self._design.lower, self._design.upper
        return pd.Series(lower, self._time)[(lower < upper) | (upper == 0)]

    @property
    @override
    def earlier_values(self) -> bool:
        return False

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        return self.label_paths(self._curves(self._design, self.data.years).log_terms(), self._time)

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        return self._curves(self._design, self.data.years).recorded(rng)

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        return self._curves_in(
            years_of(time), pd.DataFrame({d.series.name: d.series for d in x}) if x else None
        ).draw(rng)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        return self._curves_in(years_of(time), None, parameters).draw(rng)

    @cached_property
    def _design(self) -> Design:
        return self.spec.design(self.data)

    @property
    def _time(self) -> pd.Index:
        return self.data.y.time[self.data.known]

    @property
    def _units(self) -> dict[str, str]:
        return {key: value for key, value in self.data.y.series.attrs.items() if key == "units"}

    def _curves(self, design: Design, years: pd.Index, parameters: xr.Dataset | None = None) -> Curves:
        return StockCurves(design, self.named_draws(self.spec.parameter_dims, parameters))

    def _of_one_year(self, copies: int, x: Any, year: int | None) -> Curves:
        return self._curves_in(_years([self.data.years[-1] if year is None else year] * copies), x)

    def _curves_in(self, years: pd.Index, x: Any, parameters: xr.Dataset | None = None) -> Curves:
        """Return the curves of any `years`, of whose flows nothing is known."""
        require_room(
            self.draw_count if parameters is None else parameters.sizes["record"], len(years), PATH_COPIES
        )
        drivers = drivers_in(self._drivers(x, years), years) - drivers_in(self.data.x, self.data.years).mean(
            0
        )
        blank = np.ones(len(years))
        return self._curves(self._design._replace(lower=blank, upper=blank, x=drivers), years, parameters)

    def _drivers(self, x: Any, years: pd.Index) -> tuple[Record, ...]:
        """Return the fitted drivers, with any that are given in `x` in their place."""
        fitted = dict(zip(names(self.data.x), self.data.x, strict=True))
        if isinstance(x, Mapping):
            x = pd.DataFrame(dict(x), years.unique())
        given = yearly_drivers(x)
        labels = (
            list(fitted) if len(given) == len(fitted) == 1 and given[0].series.name is None else names(given)
        )
        if unknown := set(labels) - fitted.keys():
            raise DataError(f"The fit has no driver {min(unknown)!r}. It has: {', '.join(fitted) or 'none'}.")
        for name, driver in zip(labels, given, strict=True):
            fitted[name] = Record(
                driver.series.combine_first(fitted[name].series).rename(name), Calendar(count=1)
            )
        return tuple(fitted.values())

    def _log_spared(self, curves: Curves, flow: Any) -> Floats:
        """Return the logarithm of the chance that a year's extreme does not pass `flow`."""
        below = curves.log_cdf(flow)
        with np.errstate(divide="ignore"):
            return below if self.spec.extreme == "max" else np.log1p(-np.exp(below))

    def _coords(self, dim: str, labels: ArrayLike, year: int | None) -> dict[str, Any]:
        when = {"year": self.data.years[-1] if year is None else year} if self.data.x else {}
        return {dim: np.atleast_1d(labels), **when}

    def _labelled(self, values: Floats, dim: str, labels: ArrayLike, year: int | None) -> xr.DataArray:
        coords = {name: self.posterior.indexes[name] for name in ("chain", "draw")} | self._coords(
            dim, labels, year
        )
        return xr.DataArray(by_chain(self.posterior, values), coords, ("chain", "draw", dim))


class EditedFrequencyFit(EditedFamilyFit, FrequencyFit):
    """The fit of an edited `Frequency`. Every result comes from the edited equations."""

    @override
    def _curves(self, design: Design, years: pd.Index, parameters: xr.Dataset | None = None) -> Curves:
        from zoo.models.frequency.analyses.written import WrittenCurves

        spec, time = self.spec.frozen or self.spec.base, self.data.y.time
        _, coords, priors = spec.written_arguments(self.data)
        if isinstance(time, pd.DatetimeIndex):
            years = pd.DatetimeIndex([time[0].replace(year=year) for year in years])
        model = spec.model_given((design, coords | {"time": years}, priors), self.data)
        return WrittenCurves(design, self.named_draws(self.spec.layout.free, parameters), model)

    @override
    def _curves_in(self, years: pd.Index, x: Any, parameters: xr.Dataset | None = None) -> Curves:
        if not self._holds_for_any_years:
            raise DataError(
                "In the edited model a year's distribution depends on which other years there are, so it has "
                "no curve for a year alone. Work out any mean outside the function, and give a trend as x."
            )
        return super()._curves_in(years, x, parameters)

    @cached_property
    def _holds_for_any_years(self) -> bool:
        if self.spec.layout.latent:
            return False
        draw, years, last = (
            pick(self.posterior, 1, np.random.default_rng(0)),
            self.data.years,
            slice(-2, None),
        )
        whole, part = (
            self._curves(self._design, years, draw),
            self._curves(self._design.rows(last), years[last], draw),
        )
        flow = np.median(self._design.recorded)
        return np.allclose(whole.log_cdf(flow)[:, last], part.log_cdf(flow), rtol=1e-9, atol=0)


def _years(years: ArrayLike) -> pd.Index:
    if np.ndim(years) != 1 or not np.size(years) or np.asarray(years).dtype.kind not in "iu":
        raise ValueError("A year must be a whole number, such as 2050.")
    return pd.Index(years)
