"""The specification, and its checks of the data."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.checks.convergence import convergence_checks
from zoo.core.data import Data
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_flag, require_positive, warn
from zoo.models.water_balance import model
from zoo.models.water_balance.adapter import BasinAdapter
from zoo.models.water_balance.analyses import runs
from zoo.models.water_balance.depths import has_depth, require_balance
from zoo.models.water_balance.fast.catchment import PARAMETERS, balance, imbalance
from zoo.models.water_balance.fit import WaterBalanceFit
from zoo.models.water_balance.inputs import (
    BALANCES,
    CLOSED,
    SCALED,
    SNOW_CATCH,
    WARM_UP,
    Basin,
    Design,
    WeatherData,
    by_kind,
    forcing,
    require_monthly,
)
from zoo.models.water_balance.kernels.evolution import DifferentialEvolution
from zoo.models.water_balance.kernels.hamiltonian import hamiltonian
from zoo.models.water_balance.kernels.modes import Mode, distinct, find_modes
from zoo.models.water_balance.kernels.posterior import FAMILIES, FreePrior, gathered
from zoo.priors import POSITIVE, Overrides, Prior, checked_overrides
from zoo.sampling.kernel import Kernel, sample_kernel
from zoo.sampling.run import Arrays, Draws, Settings

if TYPE_CHECKING:
    import pymc as pm

_POWER, _LEAST_POWER = 0.4, 0.1
# With the usual 1,000, about one basin in eight has too few effective draws in the tail of some parameter.
_DRAWS = 2000
# The chains of a full run, and how many times the proposals it takes when it is repeated.
_CHAINS, _HARDER = 4, 3
_FEWEST_FLOWS, _FEWEST_WET = 24, 6
# In mm a month. Hardly a gauged basin lies outside, so a mean there suggests another unit.
_USUAL_DEPTHS = 10, 1000
_OF_SNOW = {*model.SNOW, "snow_catch"}
# How many draws of the priors are tried at once, and at most for each that is kept.
_BATCH, _MOST_TRIES = 2000, 2000


@dataclass(frozen=True)
class WaterBalance(Editable[WaterBalanceFit]):
    """Monthly flow from the weather, through snow, soil, a routing store and groundwater.

    The soil and the routing are GR2M's (Mouelhi et al. 2006). `x` is the basin's rain, or a table with
    ``rain`` and any of ``temperature`` and ``pet``, in mm a month and °C. The flow may be in any unit, and
    may have gaps and zeros. If its units or `area` make it a depth, the model conserves mass. NUTS and
    the kernels keep 2,000 draws from each chain by default.

    Parameters
    ----------
    errors
        Each adds to the one before. ``"normal"`` errors are independent and of one size. ``"transformed"``
        ones are on a power of the flow, are censored at zero, and have a bias and a size that vary.
        ``"autocorrelated"`` ones carry over from month to month. ``"drifting"`` ones also have a part that
        lasts for years, and forecast best.
    power
        The power of that transform, from 0.1 to 1.
    snow
        Whether there is a snowpack. By default there is if `x` has temperature.
    priors
        A PreliZ distribution for any parameter, as in ``{"soil_capacity": pz.LogNormal(6, 0.3)}``.
    area
        The basin's area in km², which makes a depth of a flow that has units such as m³/s.
    balance
        ``"closed"`` conserves mass, and is the default if the flow is a depth. ``"scaled"`` scales the
        stores' flow to the gauge's mean, and is the default otherwise. ``"snow-catch"`` does so too, and
        corrects only snow, so it cannot tell the effect of warming. A prior for ``snow_catch`` chooses it.

    Examples
    --------
    >>> import zoo
    >>> flow, weather = zoo.datasets.gunnison().flow, zoo.datasets.gunnison_weather()
    >>> print(zoo.WaterBalance().describe_priors(flow, weather)["soil_capacity"])
    LogNormal(mu=5.7, sigma=0.7)
    """

    errors: str = "drifting"
    power: float = _POWER
    snow: bool | None = None
    priors: Overrides = ()
    area: float | None = None
    balance: str | None = None

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = BasinAdapter
    kernel_names: ClassVar = ("reference", "hamiltonian")
    kernel_priors: ClassVar = dict.fromkeys(PARAMETERS, FAMILIES)
    takes_x: ClassVar = True
    needs_future_x: ClassVar = False
    data_class: ClassVar = WeatherData
    target_accept: ClassVar = 0.97  # At 0.9, NUTS diverges a few times on the Gunnison.
    low_rank: ClassVar = True

    def __post_init__(self) -> None:
        require_choice("errors", self.errors, model.ERRORS)
        object.__setattr__(self, "power", require_positive("power", self.power))
        if not _LEAST_POWER <= self.power <= 1:
            raise ValueError(f"power must lie between {_LEAST_POWER} and 1, not {self.power:g}.")
        if self.errors == "normal" and self.power != _POWER:
            raise ValueError("errors='normal' has no transform. Leave power out.")
        if self.snow is not None:
            object.__setattr__(self, "snow", require_flag("snow", self.snow))
        if self.balance is not None:
            require_choice("balance", self.balance, BALANCES)
        if self.area is not None:
            object.__setattr__(self, "area", require_positive("area", self.area))
            if self.balance not in (None, CLOSED):
                raise ValueError(f"balance={self.balance!r} has no use for the area. Leave one of them out.")
        supports = {name: prior.support for name, prior in self._defaults.items()} | {"exchange": POSITIVE}
        if self.balance is None and self.area is None and self.snow is not False:
            supports["snow_catch"] = POSITIVE
        object.__setattr__(self, "priors", checked_overrides(self.priors, supports))
        if "snow_catch" in dict(self.priors) and self.balance is None:
            object.__setattr__(self, "balance", SNOW_CATCH)
            self.__post_init__()

    @classmethod
    @override
    def from_saved_fields(cls, fields: dict[str, Any], given: Any, data: Any) -> Any:
        if "balance" not in fields:  # The file is from before there was a choice.
            fields, given = fields | {"balance": SNOW_CATCH}, getattr(given, "base", given)
            if given is not None and given.balance is None and given.area is None:
                given = replace(given, balance=SNOW_CATCH)
        return super().from_saved_fields(fields, given, data)

    @property
    def _defaults(self) -> dict[str, Prior]:
        found: dict[str, Any] = model.SNOW | model.BALANCE
        if self.balance == SNOW_CATCH:
            found |= model.WITH_SNOW_CATCH
        elif self.balance == SCALED:
            found["rain_catch"] = None
        found |= dict.fromkeys(_OF_SNOW if self.snow is False else ())
        for added in list(model.ERRORS.values())[: list(model.ERRORS).index(self.errors) + 1]:
            found |= added
        return {name: found[name] for name in PARAMETERS if found.get(name)}

    @property
    def all_priors(self) -> dict[str, Prior]:
        """The prior of each parameter."""
        return self._defaults | dict(self.priors)

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return {name: ("wave",) * name.endswith("_cycle") for name in self._defaults}

    @override
    def named_priors(self, data: Data) -> dict[str, Prior]:
        return self.all_priors

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"wave": ["cos", "sin"]}

    @override
    def resolve(self, data: Data) -> Self:
        require_monthly(data.y, "flow")
        flow, cold = data.y.series.dropna(), "temperature" in by_kind(data.x)
        if len(flow) < _FEWEST_FLOWS:
            raise DataError(f"The record is too short: it has {len(flow)} flows, and needs {_FEWEST_FLOWS}.")
        if (flow > 0).sum() < _FEWEST_WET or flow.mean() <= 0 or flow.nunique() < 3:
            raise DataError(
                f"The flow is constant, or positive in fewer than {_FEWEST_WET} months or not on average, so "
                "it cannot show how the basin answers rain. Check the column you chose."
            )
        if not cold and (self.snow or dict(self.priors).keys() & _OF_SNOW):
            raise DataError("Snow needs temperature. Add that column to x, or leave out snow and its priors.")
        deep = has_depth(data.y, self.area)
        if not deep and (self.balance == CLOSED or "rain_catch" in dict(self.priors)):
            raise DataError(
                "A closed balance, and its rain_catch, need the flow as a depth. Give it in mm, with "
                "flow.attrs['units'] = 'mm', or give its own units and area= (--area) in km²."
            )
        snow = cold if self.snow is None else self.snow
        spec = replace(self, snow=snow, balance=self.balance or (CLOSED if deep else SCALED))
        basin = spec.basin_of(data)
        basin.transformed(flow)
        if not basin.normals["rain"].any():
            raise DataError("The rain is zero throughout the record. Check the column you chose.")
        for kind, mean in basin.normals.mean().drop("temperature", errors="ignore").items():
            if not _USUAL_DEPTHS[0] < mean < _USUAL_DEPTHS[1]:
                warn(f"The {kind} averages {mean:.3g}, and is taken as mm a month. Convert it if it is not.")
        if spec.balance == CLOSED:
            rain, _, pet = map(sum, forcing({kind: mean.to_numpy() for kind, mean in basin.normals.items()}))
            require_balance(
                flow * basin.per_flow(flow.index), rain, pet if basin.normals.shape[1] > 1 else None
            )
        return spec

    @override
    def run_settings(self, sampler: str, draws: int | None, *others: Any, **options: Any) -> Settings:
        draws = _DRAWS if draws is None and sampler in ("nuts", *self.kernel_names) else draws
        return super().run_settings(sampler, draws, *others, **options)

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        """Repeat a full run of the reference kernel once, with more proposals, if it has not converged."""
        if sampler != "reference" or settings.draws < _DRAWS or settings.chains < _CHAINS:
            return super().sample_draws(sampler, data, settings)
        kernel: Any = self.make_kernel(sampler, data)
        first = sample_kernel(kernel, settings)
        # A chain may meet a narrow arm of the posterior only after the warm-up, which sets its proposals.
        drawn = {name: (("chain", "draw", "wave")[: a.ndim], a) for name, a in first.posterior.items()}
        checks = convergence_checks(xr.Dataset(drawn, self.coordinates(data)), xr.Dataset())
        if all(check.verdict != "fail" for check in checks):
            return first
        second = sample_kernel(replace(kernel, proposals=_HARDER * kernel.proposals), settings)
        return second._replace(seconds=first.seconds + second.seconds)

    def basin_of(self, data: Data) -> Basin:
        """Return the basin that `data` describe, with its weather and the scale of its errors."""
        power = None if self.errors == "normal" else self.power
        return Basin.of(data, snow=bool(self.snow), power=power, balance=self.balance, area=self.area)

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        design, time = self.basin_of(data).design(data), data.y.time
        dates = {"month": data.y.calendar.before(time, WARM_UP).append(time), "time": time[design.gauged]}
        # An older copy of the function always asks for this prior, and would lose its snow without it.
        spare: Any = {"snow_catch": model.WITH_SNOW_CATCH["snow_catch"]} if design.snow else {}
        return design, self.coordinates(data) | dates, spare | self.all_priors

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.water_balance.fast.tuned import build

        return build(hamiltonian(*self.problem(data)), self.coordinates(data), self.all_priors)

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        if name == "hamiltonian":
            return hamiltonian(*self.problem(data))
        design, prior = self._posterior(data)
        highest, *rivals = distinct(find_modes(design, prior))
        return DifferentialEvolution(design, prior, highest, tuple(rivals))

    def problem(self, data: Data) -> tuple[Design, FreePrior, Mode]:
        """Return the arrays, the prior on the free scale, and the highest mode."""
        design, prior = self._posterior(data)
        return design, prior, find_modes(design, prior)[0]

    def _posterior(self, data: Data) -> tuple[Design, FreePrior]:
        # NUTS takes its starting point from here too, so a default stands in for a prior of another family.
        usable = {name: prior for name, prior in self.all_priors.items() if prior.family in FAMILIES}
        return self.basin_of(data).design(data), FreePrior.of(self._defaults | usable)

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        return super().as_observations(drawn.copy(data=self.basin_of(data).flows(drawn.to_numpy())), data)

    @property
    @override
    def pictured_draws(self) -> int:  # type: ignore[override]
        return 400 if self.balance == CLOSED else 4000  # A closed balance may keep one draw in a thousand.

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        def from_priors(count: int) -> Arrays:
            shapes = {name: (count, *(2 for _ in dims)) for name, dims in self.parameter_dims.items()}
            return {name: prior.draw(shapes[name], rng) for name, prior in self.all_priors.items()}

        if self.balance != CLOSED:
            return from_priors(draws)
        # The closure is part of the prior, so each draw is kept with the chance that it gives.
        design, count = self.basin_of(data).design(data), 0
        batches: list[Arrays] = []
        while count < draws:
            if len(batches) * _BATCH > _MOST_TRIES * (count + 10):
                raise DataError(
                    "The priors hardly ever give this depth of flow. Check the area and the units."
                )
            drawn = from_priors(_BATCH)
            gaps = np.array([imbalance(balance(draw, design), design) for draw in gathered(drawn)])
            kept = rng.random(_BATCH) < np.exp(-(gaps**2) / 2)
            batches.append({name: values[kept] for name, values in drawn.items()})
            count += kept.sum()
        return {name: np.concatenate([batch[name] for batch in batches])[:draws] for name in batches[0]}

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        basin, drawn = self.basin_of(data), self.draw_parameters(data, draws, rng)
        design = basin.design(data)
        shocks = np.where(np.isnan(design.z), np.nan, rng.standard_normal((draws, len(design.z))))
        z = runs.paths(gathered(drawn), design, shocks)[:, design.gauged]
        return drawn, data.y.on_axis(basin.flows(z), ("draw",), data.y.time[design.gauged])

    @override
    def fit_class(self) -> type[WaterBalanceFit]:
        return WaterBalanceFit
