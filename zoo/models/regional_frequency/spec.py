"""The specification, and its checks of the region."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.running import sweep_kernel
from zoo.editing.editable import Editable
from zoo.errors import DataError, warn
from zoo.models.regional_frequency import model
from zoo.models.regional_frequency.adapter import RegionAdapter
from zoo.models.regional_frequency.analyses.fields import Fields, flag_extrapolation
from zoo.models.regional_frequency.fit import RegionalFrequencyFit, drawn_floods
from zoo.models.regional_frequency.inputs import Region
from zoo.models.regional_frequency.kernels import textbook
from zoo.models.regional_frequency.sites import descriptors
from zoo.priors import POSITIVE, REAL, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.sampling.sweep import Sweeps
from zoo.series.calendar import list_labels

if TYPE_CHECKING:
    import pymc as pm

# Each parameter that has a prior of its own: its dimensions, its support, and the family that Gibbs takes.
_REGIONAL = {
    "usual": (("feature",), REAL, "Normal"),
    "slope": (("feature", "descriptor"), REAL, "Normal"),
    "wetness_slope": ((), REAL, "Normal"),
    "smooth": (("feature",), POSITIVE, "Gamma"),
    "local": (("feature",), POSITIVE, "Gamma"),
    "storm_reach": ((), POSITIVE, "LogNormal"),
}
_FEWEST_GAUGES, _MANY_GAUGES, _FEWEST_YEARS, _FEW_YEARS = 3, 25, 5, 10


@dataclass(frozen=True)
class RegionalFrequency(Editable[RegionalFrequencyFit]):
    """The flood curves of many sites, each of which learns from the others.

    `y` is a table of years by sites, with each year's largest flood and any gaps. `x` has a row for each
    site, with ``lon``, ``lat``, the basin's ``area`` in km², and any other descriptors. A site that has a row
    but no floods gets its curve from the region.

    Parameters
    ----------
    priors
        A PreliZ distribution for any of ``usual``, ``slope``, ``wetness_slope``, ``smooth``, ``local`` and
        ``storm_reach``.

    Examples
    --------
    >>> import zoo
    >>> floods, gauges = zoo.datasets.new_england()
    >>> print(zoo.RegionalFrequency().describe_priors(floods, gauges)["wetness_slope"])
    Normal(mu=-0.2, sigma=0.2)
    """

    priors: Overrides = ()

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = RegionAdapter
    textbook_module: ClassVar[Sweeps] = textbook
    kernel_names: ClassVar = ("reference", "textbook")
    kernel_priors: ClassVar = {name: (family,) for name, (_, _, family) in _REGIONAL.items()}
    takes_x: ClassVar = True
    needs_future_x: ClassVar = False
    data_class: ClassVar = Region
    target_accept: ClassVar = 0.9

    def __post_init__(self) -> None:
        supports = {name: support for name, (_, support, _) in _REGIONAL.items()}
        object.__setattr__(self, "priors", checked_overrides(self.priors, supports))

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return {name: dims for name, (dims, _, _) in _REGIONAL.items()} | dict.fromkeys(
            model.FEATURES, ("site",)
        )

    @override
    def resolve(self, data: Any) -> Self:
        table, sites = data.table, data.sites
        if data.years.has_duplicates:
            raise DataError(
                f"The table has {len(table):,} rows in {data.years.nunique():,} years, and a frequency "
                "analysis takes one a year. Monthly means are not peaks. Give each site's daily flows to "
                "zoo.annual_extremes."
            )
        if table.attrs.get("kind") == "minimum":
            raise DataError("The regional model is for floods. Fit low flows with zoo.Frequency.")
        if len(sites) < _FEWEST_GAUGES:
            raise DataError(f"A region needs {_FEWEST_GAUGES} gauges. Fit fewer with zoo.Frequency.")
        faults = {
            "are negative at {}. Mark missing values with NaN": (table < 0).any(),
            "are all zero at {}. Leave such sites out": ~(table > 0).any(),
            "are constant at {}. Check those columns": (table.nunique() == 1) & (table.count() > 2),
        }
        for fault, found in faults.items():
            if found.any():
                raise DataError(f"The floods {fault.format(list_labels(sites[found]))}.")
        if (years := table.notna().any(axis=1).sum()) < _FEWEST_YEARS:
            raise DataError(f"The records are too short: {years} years have a flood, and 5 are needed.")
        if years < _FEW_YEARS:
            warn(f"Only {years} years have a flood, so the curves rest mostly on their priors.")
        if same := [name for name, column in descriptors(data.descriptors).items() if column.nunique() < 2]:
            raise DataError(f"Every gauge has the same {same[0]}, so its effect cannot be learned. Check it.")
        if len(twins := sites[table.T.duplicated(keep=False) & (table.count() > 2)]):
            warn(f"The records of {list_labels(twins)} repeat each other, and so count twice. Keep one.")
        if len(data.ungauged):
            flag_extrapolation(data.ungauged, data)
        return self

    @override
    def named_priors(self, data: Any) -> dict[str, Prior]:
        return model.default_priors(data.design) | distributions_in(self.priors)

    @override
    def coordinates(self, data: Any) -> dict[str, Any]:
        names = list(descriptors(data.descriptors))
        return {"feature": list(model.FEATURES), "descriptor": names, "site": data.sites.to_numpy(str)}

    @override
    def written_arguments(self, data: Any) -> tuple[Any, ...]:
        coords = self.coordinates(data) | {"observation": data.observations.index}
        return data.design, coords, self.named_priors(data)

    @override
    def tuned_model(self, data: Any) -> "pm.Model":
        from zoo.models.regional_frequency.fast.tuned import tuned

        return tuned(self.written_model(data), data.design, stock=True)

    @override
    def textbook_given(self, data: Any) -> textbook.Given:
        design, priors, shapes = data.design, self.named_priors(data), self.parameter_shapes(data)
        numbers = {
            name: tuple(np.broadcast_to(number, shapes[name]) for _, number in priors[name].arguments)
            for name in _REGIONAL
        }
        expected = design.centre + model.EXPONENT * design.x[:, 0]
        return textbook.Given(design, np.exp(-design.distance / model.REACH), expected, numbers)

    @override
    def make_kernel(self, name: str, data: Any) -> Kernel:
        return sweep_kernel(self, data, name, textbook)

    @override
    def sample_draws(self, sampler: str, data: Any, settings: Settings) -> Draws:
        # A few gauges leave the spreads between sites wide open, and their far ends need finer steps.
        aim = 0.99 if len(data.sites) < _MANY_GAUGES else settings.target_accept
        return super().sample_draws(sampler, data, replace(settings, target_accept=aim))

    @override
    def draw_prior(self, data: Any, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        priors, shapes = self.named_priors(data), self.parameter_shapes(data)
        drawn = {name: priors[name].draw((draws, *shapes[name]), rng) for name in _REGIONAL}
        drawn |= Fields(data, drawn).from_prior(rng)
        floods = drawn_floods(data, drawn, ~np.isnan(data.values), rng)
        return drawn, data.label(floods, ("draw",), data.y.time)

    @override
    def require_forecasts(self, *, later: bool) -> None:
        raise DataError(
            "A frequency analysis takes its years as independent, so it has no updates or backtests. Fit the "
            "longer table."
        )

    @override
    def fit_class(self) -> type[RegionalFrequencyFit]:
        return RegionalFrequencyFit
