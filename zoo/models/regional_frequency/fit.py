"""The fitted curves of a region."""

from typing import Any, NoReturn, override

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from zoo.checks.loo import loo_check
from zoo.checks.verdicts import CheckReport
from zoo.core.draws import pick
from zoo.core.limits import BLOCK
from zoo.core.sites.fit import SitesFit
from zoo.errors import DataError
from zoo.models.regional_frequency.analyses.checks import regional_checks
from zoo.models.regional_frequency.analyses.curves import Curves
from zoo.models.regional_frequency.analyses.fields import Fields, flag_extrapolation
from zoo.models.regional_frequency.analyses.levels import RegionalLevels
from zoo.models.regional_frequency.inputs import Region
from zoo.models.regional_frequency.sites import site_table
from zoo.models.regional_frequency.storms import correlation
from zoo.sampling.run import Arrays
from zoo.series.calendar import list_labels
from zoo.series.record import Floats, Record

_CHECKED_DRAWS, _FEWEST_DRAWS = 2000, 200


class RegionalFrequencyFit(RegionalLevels, SitesFit[Any]):
    """The fit of `RegionalFrequency`. Its forecasts and synthetic records are those of the gauges."""

    data: Region
    history: Region

    @property
    @override
    def notes(self) -> list[str]:
        data = self.data
        words, dry = data.descriptors.select_dtypes(exclude=float).columns, data.sites[data.limit > 0]
        notes = {
            f"Columns of x that hold text are not descriptors: {list_labels(words)}.": len(words),
            f"Sites with no record take their curves from the region: {list_labels(data.ungauged.index)}.": (
                len(data.ungauged)
            ),
            f"A zero counts as some flow under the site's smallest flood, at {list_labels(dry)}.": len(dry),
        }
        return [note for note, holds in notes.items() if holds]

    @override
    def site_curves(self, x: Any = None) -> tuple[pd.Index, Curves]:
        data, draws = self.data, self._draws()
        others = data.ungauged if x is None else site_table(x)
        if len(gauged := others.index.intersection(data.sites)):
            raise DataError(
                f"The fit has a gauge at {list_labels(gauged)}, and x is for sites without one. Leave x out "
                "for the gauges' curves, or give the new sites other ids."
            )
        found = [Curves.of(draws, data.limit)] if x is None else []
        if len(others):
            found.append(Curves.of(Fields(data, draws).kriged(others, self.seed), np.zeros(len(others))))
            if x is not None:  # The fit's own were flagged before it was sampled.
                flag_extrapolation(others, data)
        sites = data.sites.append(others.index) if x is None else others.index
        return sites, Curves(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))

    @override
    def check(self, seed: int | None = 0) -> CheckReport:  # type: ignore[override]
        """Check the sampler, the LOO estimate, the curves' tails, a trend, and any gauge that is odd."""
        rng, count = np.random.default_rng(seed), BLOCK // (4 * self.data.size)
        draws = self._draws(pick(self.posterior, int(np.clip(count, _FEWEST_DRAWS, _CHECKED_DRAWS)), rng))
        own = regional_checks(self.data, Curves.of(draws, self.data.limit), draws, rng)
        return CheckReport((*self.convergence, loo_check(self.thinned(self.draw_count).scored_tree), *own))

    @override
    def outlook(self, *arguments: Any, **options: Any) -> NoReturn:
        """Refuse, as extremes add up to no volume."""
        raise DataError("Annual extremes have no outlook of a volume. Use fit.return_levels.")

    @property
    @override
    def censored(self) -> pd.Series:
        design = self.data.design
        return pd.Series(design.limit, self.observations.index)[design.flood == 0]

    @property
    @override
    def earlier_values(self) -> bool:
        return False

    @property
    @override
    def driver_lags(self) -> dict[str, int]:
        return {"other sites": 0}

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        flood, (curves, mean, sd) = self.data.design.flood, self._given_neighbours()
        surprise = (curves.score(flood) - mean) / sd
        density = stats.norm.logpdf(surprise) - np.log(sd) + curves.log_slope(flood)
        return self.label_terms(np.where(flood > 0, density, special.log_ndtr(surprise)))

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        curves, mean, sd = self._given_neighbours()
        return curves.flood(rng.normal(mean, sd))

    @override
    def forecast_paths(
        self, history: Any, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        if time[0] <= history.y.time[-1]:
            raise DataError("A regional frequency analysis does not fill the gaps. Leave past out.")
        return drawn_floods(self.data, self._draws(), np.ones((len(time), len(history.sites)), bool), rng)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        seen = np.ones((len(time), len(self.data.sites)), bool)
        return drawn_floods(self.data, self._draws(parameters), seen, rng)

    def _draws(self, parameters: xr.Dataset | None = None) -> Arrays:
        return self.named_draws(self.spec.parameter_dims, parameters)

    def _given_neighbours(self) -> tuple[Curves, Floats, Floats]:
        """Return the curve of each recorded flood, and the mean and the spread of its score."""
        design, draws = self.data.design, self._draws()
        curves = Curves.of(draws, self.data.limit).at(design.gauge)
        rho = correlation(design.apart, draws["storm_reach"])
        return curves, rho * curves.score(design.flood)[:, design.neighbour], np.sqrt(1 - rho**2)


def drawn_floods(region: Region, draws: Arrays, seen: Any, rng: np.random.Generator) -> Floats:
    """Draw for each of the `draws` a table of years by gauges, of which the cells `seen` are to be kept."""
    scores = region.tree(seen).scores(draws["storm_reach"], rng)
    return Curves.of(draws, region.limit).flood(scores.swapaxes(0, 1)).swapaxes(0, 1)
