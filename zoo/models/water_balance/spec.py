"""The specification, and its checks of the data."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_flag, require_positive, warn
from zoo.models.water_balance import model
from zoo.models.water_balance.adapter import BasinAdapter
from zoo.models.water_balance.analyses import runs
from zoo.models.water_balance.fast.catchment import PARAMETERS
from zoo.models.water_balance.fit import WaterBalanceFit
from zoo.models.water_balance.inputs import WARM_UP, Basin, Design, WeatherData, by_kind, require_monthly
from zoo.models.water_balance.kernels.evolution import DifferentialEvolution
from zoo.models.water_balance.kernels.hamiltonian import hamiltonian
from zoo.models.water_balance.kernels.modes import Mode, find_modes
from zoo.models.water_balance.kernels.posterior import FAMILIES, FreePrior, gathered
from zoo.priors import POSITIVE, Overrides, Prior, checked_overrides
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Settings

if TYPE_CHECKING:
    import pymc as pm

_POWER, _LEAST_POWER = 0.4, 0.1
# With the usual 1,000, about one basin in eight has too few effective draws in the tail of some parameter.
_GRADIENT_DRAWS = 2000
_FEWEST_FLOWS, _FEWEST_WET = 24, 6
# In mm a month. Hardly a gauged basin lies outside, so a mean there suggests another unit.
_USUAL_DEPTHS = 10, 1000


@dataclass(frozen=True)
class WaterBalance(Editable[WaterBalanceFit]):
    """Monthly flow from the weather, through snow, soil, a routing store and groundwater.

    The soil and the routing are GR2M's (Mouelhi et al. 2006). `x` is the basin's rain, or a table with
    ``rain`` and any of ``temperature`` and ``pet``, in mm a month and °C. The flow may be in any unit, and
    may have gaps and zeros. NUTS keeps 2,000 draws from each chain by default.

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
        supports = {name: prior.support for name, prior in self._defaults.items()} | {"exchange": POSITIVE}
        object.__setattr__(self, "priors", checked_overrides(self.priors, supports))

    @property
    def _defaults(self) -> dict[str, Prior]:
        found = ({} if self.snow is False else model.SNOW) | model.BALANCE
        for added in list(model.ERRORS.values())[: list(model.ERRORS).index(self.errors) + 1]:
            found |= added
        return {name: found[name] for name in PARAMETERS if name in found}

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
        if not cold and (self.snow or dict(self.priors).keys() & model.SNOW):
            raise DataError("Snow needs temperature. Add that column to x, or leave out snow and its priors.")
        spec = replace(self, snow=cold) if self.snow is None else self
        basin = spec.basin_of(data)
        basin.transformed(flow)
        if not basin.normals["rain"].any():
            raise DataError("The rain is zero throughout the record. Check the column you chose.")
        for kind, mean in basin.normals.mean().drop("temperature", errors="ignore").items():
            if not _USUAL_DEPTHS[0] < mean < _USUAL_DEPTHS[1]:
                warn(f"The {kind} averages {mean:.3g}, and is taken as mm a month. Convert it if it is not.")
        return spec

    @override
    def run_settings(self, sampler: str, draws: int | None, *others: Any, **options: Any) -> Settings:
        draws = _GRADIENT_DRAWS if draws is None and sampler in ("nuts", "hamiltonian") else draws
        return super().run_settings(sampler, draws, *others, **options)

    def basin_of(self, data: Data) -> Basin:
        """Return the basin that `data` describe, with its weather and the scale of its errors."""
        return Basin.of(data, snow=bool(self.snow), power=None if self.errors == "normal" else self.power)

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        design, time = self.basin_of(data).design(data), data.y.time
        dates = {"month": data.y.calendar.before(time, WARM_UP).append(time), "time": time[design.gauged]}
        return design, self.coordinates(data) | dates, self.all_priors

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.water_balance.fast.tuned import build

        return build(hamiltonian(*self.problem(data)), self.coordinates(data), self.all_priors)

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return (hamiltonian if name == "hamiltonian" else DifferentialEvolution)(*self.problem(data))

    def problem(self, data: Data) -> tuple[Design, FreePrior, Mode]:
        """Return the arrays, the prior on the free scale, and the highest mode."""
        # NUTS takes its starting point from here too, so a default stands in for a prior of another family.
        usable = {name: prior for name, prior in self.all_priors.items() if prior.family in FAMILIES}
        design, prior = self.basin_of(data).design(data), FreePrior.of(self._defaults | usable)
        return design, prior, find_modes(design, prior)[0]

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        return super().as_observations(drawn.copy(data=self.basin_of(data).flows(drawn.to_numpy())), data)

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        shapes = {name: (draws, *(2 for _ in dims)) for name, dims in self.parameter_dims.items()}
        return {name: prior.draw(shapes[name], rng) for name, prior in self.all_priors.items()}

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
