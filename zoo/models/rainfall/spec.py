"""The specification, and its checks of the data."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.limits import require_room
from zoo.editing.editable import Editable
from zoo.errors import (
    DataError,
    require_choice,
    require_count,
    require_flag,
    require_pairs,
    require_positive,
    warn,
)
from zoo.geography.network import Network
from zoo.models.rainfall import inputs
from zoo.models.rainfall.adapter import NetworkAdapter
from zoo.models.rainfall.analyses.effects import OFFSET_HARMONICS, SPREADS, WAVES, WEATHER_HARMONICS
from zoo.models.rainfall.analyses.power import depth
from zoo.models.rainfall.correlation import JITTER, SMOOTHNESS
from zoo.models.rainfall.fast.collapsed import waves
from zoo.models.rainfall.fit import RainfallFit
from zoo.models.rainfall.inputs import PARAMETERS, Design, NetworkData
from zoo.models.rainfall.kernels import textbook
from zoo.models.rainfall.kernels.gibbs import Gibbs, Guide
from zoo.models.rainfall.kernels.sweeps import FAMILIES
from zoo.models.rainfall.model import OPTION_PRIORS, default_priors, model, paper_priors
from zoo.priors import POSITIVE, REAL, Overrides, Prior, checked_overrides
from zoo.priors.densities import log_density
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.sampling.sweep import TEXTBOOK, Sweeps
from zoo.series.calendar import list_labels

if TYPE_CHECKING:
    import pymc as pm

_GAMMAS = ("beta", "lam")
_OPTIONS = ("seasonal_variance", "gauge_effects")
_FEWEST_MONTHS = 12
_FEWEST_DEPTHS = 10
_MOST_HARMONICS = 5
# Of the variance of a month's own noise. Sound discounts give a one-step variance of 1 to 10.
_MOST_FORECAST_VARIANCE = 1e3
_OFFSET_PRIOR = "MvNormal(0, sigma_offset ** 2 * (a smooth field) + tau_offset ** 2 * I)"
_SMALL_NETWORK = 500  # gauge-months


@dataclass(frozen=True)
class TruncatedPowerRainfall(Editable[RainfallFit]):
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
        PreliZ distributions for ``beta``, ``sigma2``, ``zeta2`` or ``lam``, in the units that the posterior
        reports. A pair of numbers serves too: the shape and rate of a Gamma for ``beta`` and ``lam``, and the
        median and log sd of a lognormal for ``zeta2`` and ``sigma2``, the latter for rain in units of a
        typical wet month. The options' parameters are replaced by name too. ``"paper"`` gives the paper's
        vague priors, of which that of ``sigma2`` is improper.
    seasonal_variance
        Whether the weather's variance, and the size of any gauge effects, follow the seasons.
    gauge_effects
        Whether each spot is lastingly wetter or drier than the trend, by an ``offset``. Real networks need
        both options.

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
    priors: Overrides | str = ()
    seasonal_variance: bool = False
    gauge_effects: bool = False

    model_function: ClassVar = staticmethod(model)
    adapter_class: ClassVar = NetworkAdapter
    data_class: ClassVar = NetworkData
    kernel_names: ClassVar = ("reference", "textbook")
    textbook_module: ClassVar[Sweeps] = textbook
    kernel_priors: ClassVar = dict.fromkeys(PARAMETERS + SPREADS, FAMILIES) | dict.fromkeys(
        WAVES, ("Normal",)
    )
    resizable: ClassVar = True
    state_dims: ClassVar = {"theta": ("time", "coefficient"), "w": ("unseen",)}

    def __post_init__(self) -> None:
        require_choice("correlation", self.correlation, SMOOTHNESS)
        fields = {
            "trend": None if self.trend is None else inputs.checked_trend(self.trend),
            "harmonics": require_count("harmonics", self.harmonics, minimum=0),
            "C0": require_positive("C0", self.C0),
            **{name: require_flag(name, getattr(self, name)) for name in _OPTIONS},
            "priors": _checked_priors(self.priors, self._option_priors),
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
    def trend_terms(self) -> tuple[str, ...]:
        """The terms of the `trend`, if any."""
        return self.trend or ()

    @property
    def covariate_names(self) -> list[str]:
        """The covariates that the `trend` uses."""
        return inputs.covariates(self.trend_terms)

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(PARAMETERS, ()) | inputs.option_dims(self.seasonal_variance, self.gauge_effects)

    @property
    @override
    def proper(self) -> bool:
        return self.priors != "paper"

    @property
    def _given(self) -> dict[str, Any]:
        return {} if isinstance(self.priors, str) else dict(self.priors)

    @property
    def _option_priors(self) -> dict[str, Prior]:
        return {name: prior for name, prior in OPTION_PRIORS.items() if name in self.parameter_dims}

    @property
    def _priors(self) -> dict[str, Prior]:
        """The priors of a resolved specification, but for the paper's, which follow the network."""
        named = self._option_priors | self._given
        return {name: _from_pair(name, named[name]) for name in self.parameter_dims if name in named}

    @override
    def resolve(self, data: Any) -> Self:
        network = data.network
        _require_enough(network)
        defaults = default_priors(float(network.distance.max()))
        priors = {name: _to_pair(name, prior) for name, prior in defaults.items()} | self._given
        trend = inputs.default_trend(network) if self.trend is None else self.trend
        spec = replace(self, trend=trend, priors=priors if self.proper else self.priors)
        if len(silent := network.sites.index[~network.reporting]):
            warn(f"Gauge {list_labels(silent)} has no value. Its rain is inferred from the other gauges.")
        inputs.require_distinct(spec.trend_terms, network)
        # Block discounts can add variance faster than the data remove it, and then it grows without end.
        century = data.y.calendar.span(network.time[0], 1200)
        if not spec.design(network).over(century).filtered.Q[-12:].max() < _MOST_FORECAST_VARIANCE:
            raise ValueError(
                "The discounts forget too fast for this many harmonics. Raise them, or use fewer."
            )
        return spec

    @override
    def coordinates(self, data: Any) -> dict[str, Any]:
        unseen = np.count_nonzero(~((data.network.values if data.simulated is None else data.simulated) > 0))
        coords = {
            "coefficient": ["level", *self.trend_terms, *_waves(self.harmonics)],
            "unseen": np.arange(unseen),
        }
        added = {"weather_term": _waves(WEATHER_HARMONICS), "offset_term": _waves(OFFSET_HARMONICS)}
        labels = added | {"gauge": data.network.rain["gauge"].to_numpy()}
        return coords | {dim: labels[dim] for dims in self.parameter_dims.values() for dim in dims}

    def design(self, network: Network) -> Design:
        """Return the `network`'s readings, distances and regressors as arrays."""
        H, seasons = (
            inputs.regressors(self.trend_terms, network, network.sites),
            waves(network.time, self.harmonics),
        )
        drift = (self.trend_discount, self.seasonal_discount), self.C0
        relative = not isinstance(self._given.get("sigma2"), Prior)
        options = {name: getattr(self, name) for name in _OPTIONS} | {"first_month": network.time[0].month}
        return Design(
            network.values, network.distance, self.correlation, H, seasons, *drift, relative, **options
        )

    def problem(self, data: Any) -> tuple[Design, dict[str, Prior]]:
        """Return the `design` of the response, and every prior."""
        design = self.design(data.network)
        if data.simulated is not None:
            design = replace(design, rain=data.simulated, unit=design.typical)
        return design, ({} if self.proper else paper_priors(float(design.distance.max()))) | self._priors

    @override
    def written_model(self, data: Any, time: str = "time") -> "pm.Model":
        return type(self).model_function(*self.written_arguments(data, time))

    @override
    def written_arguments(self, data: Any, time: str = "time") -> tuple[Any, ...]:
        network = data.network
        coords = {time: network.time, "gauge": network.sites.index, "observation": network.observations.index}
        coords |= {
            dim: labels for dim, labels in self.coordinates(data).items() if dim not in (*coords, "unseen")
        }
        return *self.problem(data), coords, time

    @override
    def sample_draws(self, sampler: str, data: Any, settings: Settings) -> Draws:
        """Give NUTS finer steps on a small network, whose posterior is far from normal."""
        if "nuts" in sampler and data.network.values.size < _SMALL_NETWORK:
            settings = replace(settings, target_accept=max(settings.target_accept, 0.9))
        return super().sample_draws(sampler, data, settings)

    @override
    def tuned_model(self, data: Any) -> "pm.Model":
        from zoo.models.rainfall.fast.tuned import build

        return build(*self.problem(data))

    @override
    def make_kernel(self, name: str, data: Any) -> Kernel:
        design, priors = self.problem(data)
        return Gibbs(design, Guide.of(design, priors))

    @override
    def kernel_refusal(self, name: str) -> str | None:
        added = [f"{option}=True" for option in _OPTIONS if getattr(self, option)]
        added += [f"correlation={self.correlation!r}"] * (self.correlation != "exponential")
        if name == TEXTBOOK and added:
            return (
                f"The sampler {name!r} is written for the paper's model, which lacks {' and '.join(added)}."
            )
        return super().kernel_refusal(name)

    @override
    def textbook_given(self, data: Any) -> textbook.Given:
        design, priors = self.problem(data)
        return textbook.Given(
            X=design.rain / design.typical,
            unit=design.typical,
            d=design.distance,
            H=design.H,
            waves=design.waves,
            discounts=design.discounts,
            C0=design.C0,
            jitter=JITTER,
            log_prior={name: log_density(priors[name]) for name in PARAMETERS},
            support={name: priors[name].support for name in PARAMETERS},
            prior_unit=design.typical / design.prior_unit,
        )

    @override
    def named_priors(self, data: Any) -> dict[str, Prior | str]:
        design, priors = self.problem(data)
        scaled = f"{design.typical:.3g} ** (2 / beta) * {priors['sigma2']}"
        if not self.proper:
            scaled = "proportional to 1 / sigma2"
        offsets = {"offset": _OFFSET_PRIOR} if self.gauge_effects else {}
        return {**priors, "sigma2": scaled if design.relative else priors["sigma2"], **offsets}

    @override
    def as_observations(self, drawn: xr.DataArray, data: Any) -> xr.DataArray:
        return drawn.assign_attrs(data.network.rain.attrs)

    @override
    def draw_states(self, data: Any, posterior: Arrays, rng: np.random.Generator) -> Arrays:
        design, shape = self.design(data.network), posterior["beta"].shape
        unseen = posterior.get("w", np.empty((*shape, 0)))
        theta = np.empty((*shape, len(design.rain), design.dynamics.F.shape[-1]))
        for draw in np.ndindex(shape):
            beta, *covariance = (float(posterior[name][draw]) for name in PARAMETERS)
            unit = design.typical ** (1 / beta)
            w = design.complete(beta, unseen[draw], unit)
            effects = design.effects({name: posterior[name][draw] for name in self.parameter_dims})
            theta[draw] = design.draw_theta(w, design.spatial(*covariance), unit, rng, effects)
        return {"theta": theta, "w": unseen}

    @override
    def draw_parameters(self, data: Any, draws: int, rng: np.random.Generator) -> Arrays:
        if not self.proper:
            return {}
        design, named = self.design(data.network), {}
        for name, prior in self._priors.items():
            named[name] = prior.draw((draws, design.sizes[name]) if name in WAVES else draws, rng)
        named["sigma2"] = named["sigma2"] * design.prior_unit ** (2 / named["beta"])
        if self.gauge_effects:
            (shares, axes), (sigma, tau) = (
                design.offset_axes,
                (named[name][:, np.newaxis] for name in SPREADS),
            )
            named["offset"] = rng.normal(0, np.sqrt(sigma**2 * shares + tau**2)) @ axes.T
        return named

    @override
    def draw_prior(self, data: Any, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        if not self.proper:
            raise ValueError(
                "The paper's prior of sigma2 is improper, so it has no draws. Use the default priors."
            )
        design, named = self.design(data.network), self.draw_parameters(data, draws, rng)
        require_room(draws, design.rain.size)
        rain = np.empty((draws, *design.rain.shape))
        for record, *values in zip(rain, *named.values(), strict=True):
            draw = dict(zip(named, values, strict=True))
            beta, *covariance = (draw[name] for name in PARAMETERS)
            steps, spatial = design.dynamics.walk(0, rng), design.spatial(*covariance)
            theta = spatial.theta(rng.normal(0, np.sqrt(self.C0), steps.shape[1]) + steps)
            theta[:, 0] += design.typical ** (1 / beta)
            record[:] = depth(design.draw_w(theta, design.waves, spatial, rng, design.effects(draw)), beta)
        return named, data.network.label(rain, ("draw", "time", "gauge"), data.network.time)

    @override
    def fit_class(self) -> type[RainfallFit]:
        return RainfallFit


def _waves(harmonics: int) -> list[str]:
    return [f"{wave}{i + 1}" for i in range(harmonics) for wave in ("cos", "sin")]


def _checked_priors(priors: Any, added: dict[str, Prior]) -> Overrides | str:
    if isinstance(priors, str):
        require_choice("priors, if not a dictionary,", priors, ("scaled", "paper"))
        return priors if priors == "paper" else ()
    supports = dict.fromkeys(PARAMETERS, POSITIVE) | {name: prior.support for name, prior in added.items()}
    checked = checked_overrides(priors, supports, _checked_pair)
    for name, prior in checked:
        if name in WAVES and prior.support != REAL:
            raise ValueError(f"The prior of {name} must allow every number, as pz.Normal does, not {prior}.")
    return checked


def _checked_pair(name: str, pair: Any) -> tuple[float, float]:
    if name in WAVES:
        raise ValueError(f"The prior of {name} must be a PreliZ distribution, not {pair!r}.")
    return dict(require_pairs({name: pair}, PARAMETERS + SPREADS))[name]


def _from_pair(name: str, given: Prior | tuple[float, float]) -> Prior:
    if isinstance(given, Prior):
        return given
    if name in _GAMMAS:
        return Prior("Gamma", alpha=given[0], beta=given[1])
    return Prior("LogNormal", mu=np.log(given[0]), sigma=given[1])


def _to_pair(name: str, prior: Prior) -> Prior | tuple[float, float]:
    """Return a default as the pair that `fit.spec` shows, if a pair can state it."""
    if prior.family != ("Gamma" if name in _GAMMAS else "LogNormal"):
        return prior
    return (
        (prior["alpha"], prior["beta"])
        if name in _GAMMAS
        else (round(np.exp(prior["mu"]), 15), prior["sigma"])
    )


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
