"""The specification, and its checks of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.fit import require_room
from zoo.core.spec import Spec
from zoo.errors import DataError, require_choice, require_count, require_pairs, require_positive, warn
from zoo.models.rainfall import trend
from zoo.models.rainfall.design import Design
from zoo.models.rainfall.dynamics import Dynamics, waves
from zoo.models.rainfall.fit import RainfallFit
from zoo.models.rainfall.gibbs import Gibbs, Guide
from zoo.models.rainfall.network import Network, NetworkData
from zoo.models.rainfall.power import depth
from zoo.models.rainfall.prior import PARAMETERS, Pairs, Prior
from zoo.models.rainfall.spatial import SMOOTHNESS
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.series.calendar import list_labels

if TYPE_CHECKING:
    import pymc as pm

_FEWEST_MONTHS = 12
_FEWEST_DEPTHS = 10
_MOST_HARMONICS = 5
# Of the variance of a month's own noise. Sound discounts give a one-step variance of 1 to 10.
_MOST_FORECAST_VARIANCE = 1e3


@dataclass(frozen=True)
class TruncatedPowerRainfall(Spec[RainfallFit]):
    """Monthly rain at a network of gauges as X = w^β where a Gaussian field w is positive, and 0 elsewhere.

    The model of Sansó and Guenni (2000), as Ravines, Schmidt, Migon and Rennó (2008) use it. The field is a
    spatial trend and annual harmonics, which drift, plus correlated weather of variance ``sigma2`` and a
    nugget of ``zeta2`` times that. Fit it to a DataArray (time, gauge) with ``lon`` and ``lat``.

    Parameters
    ----------
    trend
        The terms beside the level: products and powers of ``lon``, ``lat`` and other coordinates of the
        gauges, as in ``("lon", "lat^2", "elevation")``. By default ``("lon", "lat")``, or none if the gauges
        are under six or lie in a line. The paper has ``("lon",)``.
    harmonics
        The number of annual harmonics, from 0 to 5.
    correlation
        ``"exponential"``, or the smoother Matérn ``"matern32"`` or ``"matern52"``. It decays at the rate
        ``lam`` per km.
    trend_discount, seasonal_discount
        The share of information about each block that survives a month. At 1 the block is static.
    C0
        The prior variance of the first trend and harmonics, as a multiple of the variance with which one
        month of the network measures them.
    priors
        A pair of numbers by name, as in ``{"beta": (12, 4)}``. ``beta`` and ``lam`` take the shape and rate
        of a gamma law; ``sigma2`` and ``zeta2`` take the median and log sd of a lognormal, with ``sigma2``
        for rain in units of a typical wet month. `fit.spec` shows them all.

    Examples
    --------
    >>> import zoo
    >>> spec = zoo.TruncatedPowerRainfall(trend=["lon", "elevation"], harmonics=1)
    >>> tree = spec.prior_predictive(zoo.datasets.gunnison().rainfall, draws=5, seed=1)
    >>> dict(tree["prior_predictive"].sizes)
    {'chain': 1, 'draw': 5, 'time': 276, 'gauge': 17}
    """

    trend: tuple[str, ...] | None = None
    harmonics: int = 2
    correlation: str = "exponential"
    trend_discount: float = 0.90
    seasonal_discount: float = 0.95
    C0: float = 100.0
    priors: Mapping[str, tuple[float, float]] | Pairs = ()

    data_class: ClassVar = NetworkData
    kernel_names: ClassVar = ("reference",)
    resizable: ClassVar = True
    state_dims: ClassVar = {"theta": ("time", "coefficient"), "w": ("unseen",)}

    def __post_init__(self) -> None:
        require_choice("correlation", self.correlation, SMOOTHNESS)
        fields = {
            "trend": None if self.trend is None else trend.checked(self.trend),
            "harmonics": require_count("harmonics", self.harmonics, minimum=0),
            "C0": require_positive("C0", self.C0),
            "priors": require_pairs(self.priors, PARAMETERS),
        }
        if self.harmonics > _MOST_HARMONICS:
            raise ValueError(f"harmonics must be at most {_MOST_HARMONICS}, not {self.harmonics}.")
        for name in ("trend_discount", "seasonal_discount"):
            fields[name] = discount = require_positive(name, getattr(self, name))
            if not 0.5 <= discount <= 1:
                raise ValueError(f"{name} must lie from 0.5 to 1, such as 0.95, not {discount}.")
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def _terms(self) -> tuple[str, ...]:
        return self.trend or ()

    @property
    def _covariates(self) -> list[str]:
        return trend.covariates(self._terms)

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(PARAMETERS, ())

    @property
    def _prior(self) -> Prior:
        return Prior(**dict(self.priors))

    @override
    def resolve(self, data: Any) -> Self:
        network = data.network
        _require_enough(network)
        priors = Prior.default(float(network.distance.max()))._asdict() | dict(self.priors)
        spec = replace(
            self, trend=trend.default(network) if self.trend is None else self.trend, priors=priors
        )
        if len(silent := network.sites.index[~network.reporting]):
            warn(f"Gauge {list_labels(silent)} has no value. Its rain is inferred from the other gauges.")
        trend.require_distinct(spec._terms, network)
        # Block discounts can add variance faster than the data remove it, and then it grows without end.
        century = data.y.calendar.span(network.time[0], 1200)
        if not spec._dynamics(century).filtered.Q[-12:].max() < _MOST_FORECAST_VARIANCE:
            raise ValueError(
                "The discounts forget too fast for this many harmonics. Raise them, or use fewer."
            )
        return spec

    @override
    def coordinates(self, data: Any) -> dict[str, Any]:
        seasonal = (f"{wave}{i + 1}" for i in range(self.harmonics) for wave in ("cos", "sin"))
        unseen = np.count_nonzero(~((data.network.values if data.simulated is None else data.simulated) > 0))
        return {"coefficient": ["level", *self._terms, *seasonal], "unseen": np.arange(unseen)}

    def _dynamics(self, time: pd.Index) -> Dynamics:
        discounts = self.trend_discount, self.seasonal_discount
        return Dynamics.of(waves(time, self.harmonics), 1 + len(self._terms), discounts, self.C0)

    def _design(self, network: Network) -> Design:
        H, time = trend.regressors(self._terms, network, network.sites), network.time
        regressors = H, waves(time, self.harmonics)
        return Design(network.values, network.distance, self.correlation, *regressors, self._dynamics(time))

    def _problem(self, data: Any) -> tuple[Design, Prior, Guide]:
        design = self._design(data.network)
        if data.simulated is not None:
            design = replace(design, rain=data.simulated, unit=design.typical)
        return design, self._prior, Guide.of(design, self._prior)

    @override
    def tuned_model(self, data: Any) -> "pm.Model":
        from zoo.models.rainfall.factory import build

        return build(*self._problem(data))

    @override
    def make_kernel(self, name: str, data: Any) -> Kernel:
        return Gibbs(*self._problem(data))

    @override
    def draw_states(self, data: Any, posterior: Arrays, rng: np.random.Generator) -> Arrays:
        design, shape = self._design(data.network), posterior["beta"].shape
        unseen = posterior.get("w", np.empty((*shape, 0)))
        theta = np.empty((*shape, len(design.rain), design.dynamics.F.shape[-1]))
        for draw in np.ndindex(shape):
            beta, *covariance = (float(posterior[name][draw]) for name in PARAMETERS)
            unit = design.typical ** (1 / beta)
            w = design.complete(beta, unseen[draw], unit)
            theta[draw] = design.draw_theta(w, design.spatial(*covariance), unit, rng)
        return {"theta": theta, "w": unseen}

    @override
    def draw_prior(self, data: Any, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        design, parameters = self._design(data.network), self._prior.draw(draws, rng)
        require_room(draws, design.rain.size)
        rain = np.empty((draws, *design.rain.shape))
        for record, (beta, *covariance) in zip(rain, parameters, strict=True):
            steps, spatial = design.dynamics.walk(0, rng), design.spatial(*covariance)
            theta = spatial.theta(rng.normal(0, np.sqrt(self.C0), steps.shape[1]) + steps)
            record[:] = design.typical * depth(1 + design.draw_w(theta, design.waves, spatial, rng), beta)
        named = dict(zip(PARAMETERS, parameters.T, strict=True))
        named["sigma2"] = named["sigma2"] * design.typical ** (2 / named["beta"])
        return named, data.network.label(rain, ("draw", "time", "gauge"), data.network.time)

    @override
    def fit_class(self) -> type[RainfallFit]:
        return RainfallFit


def _require_enough(network: Network) -> None:
    rain = network.values
    if network.reporting.sum() < 2:
        raise DataError(
            "One gauge says nothing of how rain varies in space. Give two or more that have values."
        )
    if (months := np.count_nonzero(~np.isnan(rain).all(axis=1))) < _FEWEST_MONTHS:
        raise DataError(
            f"The record is too short: {months} months have a value, and the model needs {_FEWEST_MONTHS}. "
            "Give a longer one."
        )
    if (depths := len(np.unique(rain[rain > 0]))) < _FEWEST_DEPTHS:
        raise DataError(
            f"The rain is dry or constant: it has {depths} distinct positive values, and the model needs "
            f"{_FEWEST_DEPTHS}. Check that the columns hold monthly totals."
        )
