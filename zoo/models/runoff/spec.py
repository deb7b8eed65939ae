"""The specification, and its checks of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.fit import flag_overflow
from zoo.core.spec import Spec
from zoo.errors import DataError, require_choice, require_count
from zoo.models.runoff import prior, states
from zoo.models.runoff.criteria import criteria_table
from zoo.models.runoff.design import VARIANTS, Design, Layout, typical
from zoo.models.runoff.fit import RunoffFit
from zoo.models.runoff.kernels.chain import Reference
from zoo.models.runoff.rain import basin_rain, rain_over
from zoo.models.runoff.simulation import draw_flow, draw_log_mu
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.series.calendar import list_labels
from zoo.series.record import SeriesLike

if TYPE_CHECKING:
    import pymc as pm

FAMILIES = ("gamma", "lognormal")

_HARMONICS = 3
_FEWEST_FLOWS = 12


@dataclass(frozen=True)
class TransferRunoff(Spec[RunoffFit]):
    """Flow as a base level plus the fading effect of rain: log μ_t = α_t + E_t, E_t = ρ E_{t−1} + γ_t X_t.

    The model of Ravines, Schmidt, Migon and Rennó (2008). Fit it to a flow `y` and the basin's rain `x`.

    Parameters
    ----------
    variant
        What varies at random. ``"a"``: nothing. ``"b"``: the effect E. ``"c"``: the base level α, as a random
        walk. ``"d"``: E, and the rain's instant effect γ as a random walk. ``"e"``: E, and γ as a random walk
        with two evolving annual harmonics.
    family
        The law of the flow: ``"gamma"`` with mean μ, or ``"lognormal"`` with median μ.
    returns
        ``"proportional"``: twice the rain has twice the effect. ``"diminishing"``: rain fills the share
        1 − exp(−κX) of the room under a ceiling, and γ is the effect of the first unit on a dry basin.
    seasonal
        The number of annual harmonics in the base level, which a river fed by snowmelt needs. True is three.
    priors
        ``"scaled"`` priors are weak, and follow the units of flow and rain. ``"paper"`` gives the paper's
        vague ones. A dictionary replaces scaled priors by name, each with the two numbers that
        `describe_priors` shows, as in ``{"rho": (8, 2)}``.

    Examples
    --------
    >>> import zoo
    >>> basin = zoo.datasets.gunnison()
    >>> rain = basin.rainfall.mean("gauge")
    >>> spec = zoo.TransferRunoff("b", "lognormal", seasonal=True, priors={"rho": (8, 2)})
    >>> spec.describe_priors(basin.flow, rain)["rho"]
    'Beta(8, 2)'
    """

    variant: str = "b"
    family: str = "gamma"
    returns: str = "proportional"
    seasonal: int = 0
    priors: prior.Priors = "scaled"

    kernel_names: ClassVar = ("reference",)
    takes_x: ClassVar = True
    target_accept: ClassVar = 0.85
    resizable: ClassVar = True

    def __post_init__(self) -> None:
        require_choice("variant", self.variant, VARIANTS)
        require_choice("family", self.family, FAMILIES)
        require_choice("returns", self.returns, ("proportional", "diminishing"))
        harmonics = _HARMONICS * self.seasonal if isinstance(self.seasonal, bool) else self.seasonal
        object.__setattr__(self, "seasonal", require_count("seasonal", harmonics, minimum=0))
        object.__setattr__(self, "priors", prior.checked(self.priors, self._layout))

    def describe_priors(self, y: SeriesLike, x: SeriesLike | None = None) -> pd.Series:
        """Return the prior of each parameter for these data, in their units."""
        spec, data = self._bind(y, x)
        laws = prior.laws(spec._layout, spec._design(data), spec.priors)
        return pd.Series({name: str(law) for name, law in laws.items()}, name="prior")

    def compare_variants(
        self,
        y: SeriesLike,
        x: SeriesLike,
        *,
        holdout: int = 21,
        variants: Sequence[str] = tuple(VARIANTS),
        families: Sequence[str] = FAMILIES,
        sampler: str = "reference",
        seed: int | None = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """Fit each variant and family to all but the last `holdout` steps, and return the paper's Table 2.

        The other arguments of this specification are kept. The default `sampler` spares ten compilations, and
        `settings` go to `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each family and variant, with the columns of `fit.criteria`, then ``MSE_out`` and
            ``MAE_out`` of the forecast's mean given the rain that fell, and whether the fit ``converged``.
        """
        families = [families] if isinstance(families, str) else families
        specs = {(family, variant): self._as(variant, family) for family in families for variant in variants}
        if not specs:
            raise ValueError("Name at least one variant and one family.")
        holdout = require_count("holdout", holdout, minimum=0)
        return criteria_table(specs, Data.of(y, x), holdout, sampler=sampler, seed=seed, **settings)

    def _as(self, variant: str, family: str) -> Self:
        """Return another variant and family, with those of the overriding priors that it has a use for."""
        other = replace(self, variant=variant, family=family, priors="scaled")
        if isinstance(self.priors, str):
            return replace(other, priors=self.priors)
        kept = {name: pair for name, pair in dict(self.priors).items() if name in other.parameter_dims}
        return replace(other, priors=kept)

    @property
    def _layout(self) -> Layout:
        return Layout(self.variant, self.family, self.returns == "diminishing", self.seasonal)

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return self._layout.variables

    @property
    @override
    def state_dims(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        return states.path_dims(self._layout)

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return {f"{name}_term": labels for name, labels in self._layout.waves.items()}

    @override
    def resolve(self, data: Data) -> Self:
        calendar = data.y.calendar
        if self._layout.waves and calendar.period == 1:
            raise DataError(
                "Variant 'e' and a seasonal base level need a dated record with a step under a year. "
                "Give one, or use another variant with seasonal=False."
            )
        most = 12 if calendar.duration else calendar.period // 2
        if self.seasonal > most:
            raise DataError(f"A record with this step takes at most {most} harmonics. Set seasonal={most}.")
        design = self._design(data)
        flows = design.log_flow[~np.isnan(design.log_flow)]
        if len(flows) < (fewest := max(_FEWEST_FLOWS, 2 * self._layout.size)):
            raise DataError(
                f"The record is too short: it has {len(flows)} flows, and this model needs {fewest}. "
                "Give a longer one."
            )
        for name, values in {"flow": flows, "rain": design.rain}.items():
            if np.ptp(values) == 0:
                raise DataError(f"The {name} is constant, so no response can be seen. Check its column.")
        return self

    def _design(self, data: Data, typical_rain: float | None = None) -> Design:
        """Lay out `data`. A continuation of the fitted record keeps that record's `typical_rain`."""
        record, layout = data.y, self._layout
        if (dry := record.values <= 0).any():
            raise DataError(
                f"The flow is zero or negative at {list_labels(record.time[dry])}, which a {self.family} law "
                "cannot give. Mark those as missing with flow.where(flow > 0), or set them to the smallest "
                "flow that the gauge detects. A river that often runs dry needs another model."
            )
        rain = np.array(rain_over(basin_rain(data.x), record.time, record.calendar))
        loading = layout.loading(typical_rain or typical(rain) or 1.0)
        return Design(np.log(record.values), rain, *layout.regressors(record.time, record.calendar), loading)

    def _problem(self, data: Data) -> tuple[Layout, Design, prior.Prior]:
        design = self._design(data)
        priors = prior.Prior.of(self._layout, design, self.priors)
        return self._layout, design._replace(log_flow=np.log(data.response.values)), priors

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.runoff.factory import build

        coords = {"time": data.y.time, "source": self._layout.sources, **self.coordinates(data)}
        return build(*self._problem(data), coords)

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return Reference(*self._problem(data))

    @override
    def draw_states(self, data: Data, posterior: Arrays, rng: np.random.Generator) -> Arrays:
        design, log_mu = self._design(data), posterior.get("log_mu")
        parameters = self._layout.gather(posterior, typical(design.rain))
        flat = None if log_mu is None else log_mu.reshape(-1, len(design.rain))
        paths = states.draw_paths(self._layout, design, parameters, flat, rng)
        return {name: path.reshape(*posterior["rho"].shape, -1) for name, path in paths.items()}

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        layout, design, priors = self._problem(data)
        # The paper's priors reach beyond floating point, which `flag_overflow` reports.
        with np.errstate(all="ignore"):
            parameters = priors.draw(draws, rng)
            flow = draw_flow(self.family, draw_log_mu(design, parameters, rng), parameters.variance, rng)
            named = layout.name(parameters, typical(design.rain))
        return named, data.y.on_axis(flag_overflow(flow), ("draw",), data.y.time)

    @override
    def fit_class(self) -> type[RunoffFit]:
        return RunoffFit
