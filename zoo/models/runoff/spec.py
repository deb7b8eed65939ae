"""The specification, and its checks of the data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.checks.verdicts import CheckReport
from zoo.core.data import Data
from zoo.core.flagging import flag_overflow
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_count, require_positive
from zoo.lazy import pm
from zoo.models.runoff.adapter import RunoffAdapter
from zoo.models.runoff.fast.simulation import draw_flow, draw_log_mu
from zoo.models.runoff.fast.system import Design
from zoo.models.runoff.fit import RunoffFit
from zoo.models.runoff.inputs import (
    VARIANTS,
    Layout,
    basin_rain,
    censored,
    extended_downwards,
    harmonics,
    rain_over,
    typical,
)
from zoo.models.runoff.kernels import states, textbook
from zoo.models.runoff.kernels.chain import Reference
from zoo.models.runoff.kernels.hamiltonian import hamiltonian
from zoo.models.runoff.model import model, paper_priors, scaled_priors
from zoo.priors import POSITIVE, REAL, UNIT, Overrides, Prior, Priors, checked_overrides, distributions_in
from zoo.priors.densities import log_density
from zoo.priors.packed import POSITIVE_FAMILIES
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.sampling.sweep import TEXTBOOK, Sweeps
from zoo.series.calendar import list_labels
from zoo.series.record import SeriesLike

FAMILIES = ("gamma", "lognormal")

_HARMONICS = 3
_FEWEST_FLOWS = 12
_COEFFICIENTS = ("alpha", "alpha_wave", "gamma", "gamma_wave", "E0")
_SUPPORTS = dict.fromkeys(_COEFFICIENTS, REAL) | {"rho": UNIT}
_POSITIVE = ("kappa", "shape", "sigma_y", "sigma_E", "sigma_alpha", "sigma_gamma")


@dataclass(frozen=True)
class TransferRunoff(Editable[RunoffFit]):
    """Flow as a base level plus the fading effect of rain: log μ_t = α_t + E_t, E_t = ρ E_{t−1} + γ_t X_t.

    The model of Ravines, Schmidt, Migon and Rennó (2008). Fit it to a flow `y` and the basin's rain `x`.
    The defaults are the paper's. Most rivers need ``returns="diminishing"`` and ``seasonal=True``.

    Parameters
    ----------
    variant
        What varies at random. ``"a"``: nothing. ``"b"``: the effect E. ``"c"``: the base level α, as a random
        walk. ``"d"``: E, and the rain's instant effect γ as a random walk. ``"e"``: E, and γ as a random walk
        with two evolving annual harmonics.
    family
        The distribution of the flow: ``"gamma"`` with mean μ, or ``"lognormal"`` with median μ.
    returns
        ``"proportional"``: twice the rain has twice the effect. ``"diminishing"``: rain fills the share
        1 − exp(−κX) of the room under a ceiling, and γ is the effect of the first unit on a dry basin.
    seasonal
        The number of annual harmonics in the base level, which a river fed by snowmelt needs. True is three.
    priors
        ``"scaled"`` priors are weak, and follow the units of flow and rain. ``"paper"`` gives the paper's
        vague ones. A dictionary replaces scaled priors by name, each with a PreliZ distribution, as in
        ``{"rho": pz.Uniform(0.1, 0.2)}``, or with the two numbers that `describe_priors` shows.
    zero_below
        The least flow that the gauge can tell from none. A zero says only that the flow was under it, and any
        flow under it counts as a zero. If the record has zeros, the default is its smallest positive flow.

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
    priors: str | Overrides = "scaled"
    zero_below: float | None = None

    model_function: ClassVar = staticmethod(model)
    adapter_class: ClassVar = RunoffAdapter
    kernel_names: ClassVar = ("reference", "hamiltonian", "textbook")
    textbook_module: ClassVar[Sweeps] = textbook
    kernel_priors: ClassVar = {
        "rho": ("Beta", "Uniform"),
        **dict.fromkeys(_COEFFICIENTS, ("Normal",)),
        **dict.fromkeys(_POSITIVE, tuple(POSITIVE_FAMILIES)),
    }
    takes_x: ClassVar = True
    resizable: ClassVar = True

    def __post_init__(self) -> None:
        require_choice("variant", self.variant, VARIANTS)
        require_choice("family", self.family, FAMILIES)
        require_choice("returns", self.returns, ("proportional", "diminishing"))
        waves = _HARMONICS * self.seasonal if isinstance(self.seasonal, bool) else self.seasonal
        object.__setattr__(self, "seasonal", require_count("seasonal", waves, minimum=0))
        if self.zero_below is not None:
            object.__setattr__(self, "zero_below", require_positive("zero_below", self.zero_below))
        if isinstance(self.priors, Mapping | list | tuple):
            supports = {name: _SUPPORTS.get(name, POSITIVE) for name in self.parameter_dims}
            object.__setattr__(self, "priors", checked_overrides(self.priors, supports, _checked_pair))
        else:
            require_choice("priors, if not a dictionary,", self.priors, ("scaled", "paper"))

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
        data = Data.of(y, x)
        flow, rain = data.y.series, basin_rain(data.x).series
        if holdout >= len(flow):
            raise DataError(f"A holdout of {holdout} steps leaves none of the {len(flow)}. Lower it.")
        early, late = flow.iloc[: len(flow) - holdout], flow.iloc[len(flow) - holdout :]
        if holdout and late.isna().all():
            raise DataError(f"The last {holdout} flows are all missing. Drop them, or raise holdout.")
        for spec in specs.values():  # Whatever any fit or forecast would refuse is refused before the first.
            spec.require_sampler(sampler)
            spec.resolve(data).bind(early, rain)
        rows = {}
        for key, spec in specs.items():
            fit = spec.fit(early, rain, sampler, seed=seed, **settings)
            rows[key] = row = fit.criteria().to_dict()
            if holdout:
                error = late - fit.forecast(holdout, seed=fit.seed).mean(("chain", "draw")).to_numpy()
                row |= {"MSE_out": (error**2).mean(), "MAE_out": error.abs().mean()}
            row["converged"] = CheckReport(tuple(fit.convergence)).converged
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["family", "variant"])

    def _as(self, variant: str, family: str) -> Self:
        """Return another variant and family, with those of the overriding priors that it has a use for."""
        other = replace(self, variant=variant, family=family, priors="scaled")
        if isinstance(self.priors, str):
            return replace(other, priors=self.priors)
        kept = {name: prior for name, prior in dict(self.priors).items() if name in other.parameter_dims}
        return replace(other, priors=kept)

    @property
    def layout(self) -> Layout:
        """Which states and coefficients this variant has, and where."""
        return Layout(
            self.variant, self.family, self.returns == "diminishing", self.seasonal, self.zero_below
        )

    @property
    @override
    def target_accept(self) -> float:  # type: ignore[override]
        # The tuned form was shaped for the default families. Under others it curves more.
        return 0.95 if distributions_in(self.priors) else 0.85

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return self.layout.variables

    @property
    @override
    def state_dims(self) -> dict[str, tuple[str, ...]]:  # type: ignore[override]
        return states.path_dims(self.layout) | ({"log_zero": ("dry",)} if self.layout.keeps_zeros else {})

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        if not self.zero_below:
            return self.layout.terms
        return self.layout.terms | {"dry": data.y.time[data.response.values < self.zero_below].to_numpy()}

    @override
    def resolve(self, data: Data) -> Self:
        calendar = data.y.calendar
        if self.layout.waves and calendar.period == 1:
            raise DataError(
                "Variant 'e' and a seasonal base level need a dated record with a step under a year. "
                "Give one, or use another variant with seasonal=False."
            )
        most = 12 if calendar.duration else calendar.period // 2
        if self.seasonal > most:
            raise DataError(f"A record with this step takes at most {most} harmonics. Set seasonal={most}.")
        design = self.design(data)
        flows = np.delete(design.log_flow, design.dry)
        flows, besides = flows[~np.isnan(flows)], " besides its zeros" * bool(len(design.dry))
        if len(flows) < (fewest := max(_FEWEST_FLOWS, 2 * self.layout.size)):
            raise DataError(
                f"The record is too short: it has {len(flows)} flows{besides}, and this model needs "
                f"{fewest}. Give a longer one{', or lower zero_below' * bool(besides and self.zero_below)}."
            )
        for name, values in {"flow": flows, "rain": design.rain}.items():
            if np.ptp(values) == 0:
                raise DataError(f"The {name} is constant, so no response can be seen. Check its column.")
        if len(design.dry) and not self.zero_below:
            return replace(self, zero_below=float(data.y.values[data.y.values > 0].min()))
        return self

    def design(self, data: Data, typical_rain: float | None = None) -> Design:
        """Lay out `data`. A continuation of the fitted record keeps that record's `typical_rain`."""
        record, layout = data.y, self.layout
        if (negative := record.values < 0).any():
            raise DataError(
                f"The flow is negative at {list_labels(record.time[negative])}, which a {self.family} "
                "distribution cannot give. Mark those as missing with flow.where(flow >= 0), or set them to "
                "zero if the river was dry."
            )
        rain = np.array(rain_over(basin_rain(data.x), record.time, record.calendar))
        loading = layout.loading(typical_rain or typical(rain) or 1.0)
        log_flow, dry = censored(record.values, self.zero_below)
        return Design(log_flow, rain, *layout.regressors(record.time, record.calendar), loading, dry)

    def all_priors(self, design: Design) -> dict[str, Prior]:
        """Return the prior of each parameter."""
        priors = scaled_priors(extended_downwards(design), design.rain)
        if self.priors == "paper":
            priors |= paper_priors(design.rain)
        elif not isinstance(self.priors, str):
            priors |= {name: _like(priors[name], given) for name, given in dict(self.priors).items()}
        return {name: priors[name] for name in self.parameter_dims}

    def problem(self, data: Data) -> tuple[Layout, Design, Priors]:
        """Return the `layout`, the `design` of the response, and every prior."""
        design, (log_flow, dry) = self.design(data), censored(data.response.values, self.zero_below)
        return self.layout, design._replace(log_flow=log_flow, dry=dry), self.all_priors(design)

    @override
    def named_priors(self, data: Data) -> dict[str, Prior | str]:
        priors, given = self.all_priors(self.design(data)), distributions_in(self.priors)
        return {name: given.get(name) or _in_words(prior) for name, prior in priors.items()}

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        layout, design, priors = self.problem(data)
        return data.response, design.rain, layout, priors

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.runoff.fast.tuned import tuned

        return tuned(*self.problem(data), {"time": data.y.time, **self.coordinates(data)})

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        self.require_sampler(name)  # Only now is it known whether the record has zeros.
        return (hamiltonian if name == "hamiltonian" else Reference)(*self.problem(data))

    @override
    def kernel_refusal(self, name: str) -> str | None:
        if name == "hamiltonian" and not self.layout.is_single:
            return (
                f"The sampler {name!r} takes only Gamma variant 'b', with proportional returns and no zeros."
            )
        if name == TEXTBOOK and self.seasonal:
            return f"The sampler {name!r} is the paper's, whose base level has no seasons, so not seasonal=."
        if name == TEXTBOOK and self.returns == "diminishing":
            return f"The sampler {name!r} is the paper's, which is for (9c), so not returns='diminishing'."
        return super().kernel_refusal(name)

    @override
    def textbook_given(self, data: Data) -> textbook.Given:
        _, design, priors = self.problem(data)
        terms = {"gamma": np.ones((len(design.rain), 1))}
        if self.variant == "e":
            terms["gamma_wave"] = harmonics(data.y.time, data.y.calendar, 2)
        normals = [
            np.hstack([np.broadcast_to(priors[name][number], term.shape[1]) for name, term in terms.items()])
            for number in ("mu", "sigma")
        ]
        return textbook.Given(
            self.variant,
            self.family,
            Y=np.exp(design.log_flow),
            dry=design.dry,
            F=design.rain[:, np.newaxis] * np.hstack(list(terms.values())),
            log_prior={name: log_density(prior) for name, prior in priors.items() if name != "gamma_wave"},
            gamma_prior=np.array(normals),
            rho_range=priors["rho"].support,
        )

    @override
    def draw_states(self, data: Data, posterior: Arrays, rng: np.random.Generator) -> Arrays:
        design, log_mu = self.design(data), posterior.get("log_mu")
        parameters = self.layout.gather(posterior, typical(design.rain))
        flat = None if log_mu is None else log_mu.reshape(-1, len(design.rain))
        sizes = posterior["rho"].shape
        # A user's own sampler returns no flows for the zeros, which then stay at the limit.
        log_zero = posterior.get("log_zero", np.tile(design.log_flow[design.dry], (*sizes, 1)))
        paths = states.draw_paths(self.layout, design, parameters, flat, rng, np.concatenate(log_zero))
        found = {name: path.reshape(*sizes, -1) for name, path in paths.items()}
        return found | ({"log_zero": log_zero} if self.layout.keeps_zeros else {})

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        shapes = {name: (draws, len(labels)) for name, labels in self.layout.waves.items()}
        priors = self.all_priors(self.design(data))
        with np.errstate(all="ignore"):  # The paper's priors reach beyond floating point.
            return {name: prior.draw(shapes.get(name, draws), rng) for name, prior in priors.items()}

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        design, named = self.design(data), self.draw_parameters(data, draws, rng)
        with np.errstate(all="ignore"):  # `flag_overflow` reports the outcome.
            parameters = self.layout.gather(named, typical(design.rain))
            flow = draw_flow(self.family, draw_log_mu(design, parameters, rng), parameters.variance, rng)
        return named, data.y.on_axis(flag_overflow(self.layout.recorded(flow)), ("draw",), data.y.time)

    @override
    def fit_class(self) -> type[RunoffFit]:
        return RunoffFit


def _checked_pair(name: str, pair: Any) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise ValueError(f"The prior of {name} must be a PreliZ distribution or a pair of numbers: {pair!r}.")
    a, b = pair
    if name not in _COEFFICIENTS:
        require_positive(f"The first number of the prior of {name}", a)
    elif isinstance(a, str) or not math.isfinite(a):
        raise ValueError(f"The prior mean of {name} must be a finite number, not {a!r}.")
    return float(a), require_positive(f"The second number of the prior of {name}", b)


def _like(default: Prior, given: Any) -> Prior:
    """Return `given` as a prior. A pair keeps the `default` family, and gives a lognormal's median."""
    if isinstance(given, Prior):
        return given
    pair = math.log(given[0]) if default.family == "LogNormal" else given[0], given[1]
    return Prior(default.family, **dict(zip(dict(default.arguments), pair, strict=True)))


def _in_words(prior: Prior) -> str:
    """Describe one of the zoo's own priors by the pair that would give it."""
    if prior.family == "Mapped":
        return f"√{_in_words(prior['dist'])}"
    a, b = dict(prior.arguments).values()
    if prior.family == "LogNormal":
        return f"LogNormal(median={math.exp(a):.3g}, log_sd={b:.3g})"
    return (
        f"Normal(mean={a:.3g}, sd={b:.3g})"
        if prior.family == "Normal"
        else f"{prior.family}({a:.3g}, {b:.3g})"
    )
