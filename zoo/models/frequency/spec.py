"""The specification, and its checks of the evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.running import sweep_kernel
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_positive, warn
from zoo.models.frequency import inputs, model
from zoo.models.frequency.adapter import FrequencyAdapter
from zoo.models.frequency.analyses.curves import StockCurves
from zoo.models.frequency.analyses.low_floods import low_flood_limit
from zoo.models.frequency.fit import FrequencyFit
from zoo.models.frequency.inputs import Design, Evidence
from zoo.models.frequency.kernels import textbook
from zoo.models.frequency.kernels.given import FAMILIES, laid_out
from zoo.priors import POSITIVE, REAL, UNIT, Overrides, Prior, checked_overrides, distributions_in
from zoo.priors.prior import is_distribution
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.sampling.sweep import Sweeps
from zoo.series.continuation import names
from zoo.series.periods import chances_below

if TYPE_CHECKING:
    import pymc as pm

DISTRIBUTIONS = ("gev", "lp3", "gumbel", "lognormal", "weibull")
_VARYING = {"location": ("location",), "scale": ("scale",), "both": ("location", "scale")}
_FEWEST, _FEW = 5, 10
# The limits of a rare flood lie far out in the posterior, and draws are cheap.
_NUTS_DRAWS = 2000
_LONG = 50


@dataclass(frozen=True)
class Frequency(Editable[FrequencyFit]):
    """The distribution of each year's largest flood or lowest flow.

    `y` has a value for each year, or is a table by year with the columns ``lower`` and ``upper``. A year that
    stayed under a threshold has a ``lower`` of 0, and a flood of unknown size an ``upper`` of infinity. `x`
    has a row of drivers for each year, or is ``"year"`` for a trend. NUTS keeps 2,000 draws from each chain.

    Parameters
    ----------
    distribution
        ``"gev"``, ``"lp3"`` (log-Pearson III), ``"gumbel"``, ``"lognormal"`` or ``"weibull"``.
    priors
        ``"flat"``, or a PreliZ distribution for any parameter. A regional skew is
        ``{"skew": pz.Normal(-0.1, 0.35)}``.
    extreme
        ``"max"`` for floods or ``"min"`` for low flows. By default it is what `zoo.annual_extremes` made.
        Any other record is taken as floods, unless the distribution is the Weibull.
    censor_below
        A flood under this flow counts only as having been under it. ``"mgbt"`` has the multiple Grubbs–Beck
        test choose the flow.
    expert
        A view of the level of any return period, as in ``{500: pz.Normal(480, 80)}``.
    varying
        What follows `x`: ``"location"``, ``"scale"`` or ``"both"``.

    Examples
    --------
    >>> import zoo
    >>> print(zoo.Frequency("lp3").describe_priors(zoo.datasets.delaware_floods())["skew"])
    -2 + 4 * Beta(alpha=8.78, beta=9.9)
    """

    distribution: str = "gev"
    priors: str | Overrides = ()
    extreme: str | None = None
    censor_below: float | str | None = None
    expert: Mapping[float, Any] | tuple[tuple[float, Any], ...] = ()
    varying: str = "location"
    # The names of the drivers, once the data are known.
    drivers: tuple[str, ...] = ()
    has_zeros: bool = False

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = FrequencyAdapter
    textbook_module: ClassVar[Sweeps] = textbook
    # Three parameters need no tuned kernel, so both names run the plain one.
    kernel_names: ClassVar = ("reference", "textbook")
    kernel_priors: ClassVar = FAMILIES
    takes_x: ClassVar = True
    needs_x: ClassVar = False
    data_class: ClassVar = Evidence
    target_accept: ClassVar = 0.95
    low_rank: ClassVar = True

    def __post_init__(self) -> None:
        require_choice("distribution", self.distribution, DISTRIBUTIONS)
        require_choice("varying", self.varying, _VARYING)
        if self.extreme is not None:
            require_choice("extreme", self.extreme, ("max", "min"))
        if isinstance(self.censor_below, str):
            require_choice("censor_below, if not a flow,", self.censor_below, ("mgbt",))
        elif self.censor_below is not None:
            object.__setattr__(self, "censor_below", require_positive("censor_below", self.censor_below))
        if isinstance(self.priors, str):
            require_choice("priors, if not a dictionary,", self.priors, ("flat",))
        else:
            object.__setattr__(self, "priors", self._checked_priors())
        views = dict(self.expert)
        if not all(map(is_distribution, views.values())):
            raise ValueError(
                "expert must give a distribution for each period, as in {500: pz.Normal(480, 80)}."
            )
        chances_below(list(views) or [2], "max")
        object.__setattr__(self, "expert", tuple((float(T), Prior.of(views[T])) for T in sorted(views)))
        object.__setattr__(self, "drivers", tuple(self.drivers))

    def _checked_priors(self) -> tuple[tuple[str, Any], ...]:
        supports = {"location": REAL, "scale": POSITIVE, "location_slope": REAL, "scale_slope": REAL}
        given = self.priors
        if self.distribution in model.SHAPES:
            name, lower, upper = model.SHAPES[self.distribution]
            given = dict(checked_overrides(given, supports | {name: REAL, "chance_zero": UNIT}))
            if name in given and given[name].family == "Normal":
                given[name] = Prior(
                    "TruncatedNormal", **dict(given[name].arguments), lower=lower, upper=upper
                )
            supports[name] = lower, upper
        return checked_overrides(given, supports | {"chance_zero": UNIT})

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        shape = [model.SHAPES[self.distribution][0]] if self.distribution in model.SHAPES else []
        slopes = {f"{name}_slope": ("driver",) for name in self._varying}
        numbers: dict[str, tuple[str, ...]] = dict.fromkeys(["location", "scale", *shape], ())
        return numbers | ({"chance_zero": ()} if self.has_zeros else {}) | slopes

    @property
    def _varying(self) -> tuple[str, ...]:
        return _VARYING[self.varying] if self.drivers else ()

    @property
    @override
    def proper(self) -> bool:
        return self.priors != "flat" and not self.expert

    @override
    def resolve(self, data: Any) -> Self:
        extreme = self.extreme or data.extreme or ("min" if self.distribution == "weibull" else "max")
        if data.extreme not in ("", extreme):
            raise DataError(
                f"The record holds each year's {data.extreme}imum. Leave extreme={extreme!r} out."
            )
        lower, upper, limit = data.lower[data.known], data.upper[data.known], self.censor_below
        self._require_enough(inputs.sizes(lower, upper))
        if limit == "mgbt":
            if extreme == "min":
                raise DataError("The Grubbs–Beck test discards low values, which are the very subject here.")
            limit = low_flood_limit(lower[lower == upper])
        lower, upper = inputs.censored_below(lower, upper, limit)
        if (count := self._require_enough(inputs.sizes(lower, upper))) < _FEW:
            warn(f"Only {count} years have a known size, so the curve rests mostly on its priors.")
        drivers, x = tuple(names(data.x)), inputs.drivers_in(data.x, data.years)
        if len(set(drivers)) < len(drivers) or np.linalg.matrix_rank(x - x.mean(axis=0)) < len(drivers):
            raise DataError("A driver is constant, repeats a name or follows from the others. Leave it out.")
        spec = replace(self, extreme=extreme, censor_below=limit, drivers=drivers, has_zeros=bool(0 in upper))
        if spec.has_zeros and self.expert:
            raise DataError("An expert's view needs a record without zeros. Censor those with censor_below=.")
        if unused := distributions_in(self.priors).keys() - spec.parameter_dims.keys():
            raise DataError(f"With these data the model has no {min(unused)}. Leave its prior out.")
        return spec

    def _require_enough(self, sizes: Any) -> int:
        sizes, flat = sizes[~np.isnan(sizes)], self.priors == "flat"
        if len(sizes) < (fewest := _FEW if flat else _FEWEST):
            raise DataError(
                f"The record is too short: {len(sizes)} years have a known size above zero and any limit, "
                f"and {fewest} are needed{' with flat priors' * flat}."
            )
        if len(np.unique(sizes)) < 3:
            raise DataError("The record is constant, or has only two values. Check the column you chose.")
        return len(sizes)

    def design(self, data: Any) -> Design:
        """Return the arrays of a resolved specification."""
        lower, upper = inputs.censored_below(
            data.lower[data.known], data.upper[data.known], self.censor_below
        )
        sizes = inputs.sizes(lower, upper)
        sizes = sizes[~np.isnan(sizes)]
        scales = inputs.centre_and_spread(np.log(sizes) if self.distribution in inputs.LOGGED else sizes)
        if data.simulated is not None:  # A simulated flow is exact unless it falls within the year's bounds.
            flow = data.simulated[data.known]
            lower, upper = np.where((lower <= flow) & (flow <= upper), [lower, upper], flow)
        x = inputs.drivers_in(data.x, data.years)
        expert = tuple(
            (float(chances_below([T], self.extreme)[0]), _level(T)) for T, _ in dict(self.expert).items()
        )
        return Design(
            self.distribution,
            lower,
            upper,
            x - x.mean(axis=0),
            self._varying,
            self.has_zeros,
            *scales,
            expert,
        )

    @override
    def named_priors(self, data: Any) -> dict[str, Prior]:
        defaults = model.default_priors(self.design(data), extreme=self.extreme, flat=self.priors == "flat")
        return (
            defaults
            | distributions_in(self.priors)
            | {_level(T): view for T, view in dict(self.expert).items()}
        )

    @override
    def coordinates(self, data: Any) -> dict[str, Any]:
        return {"driver": list(self.drivers)} if self.drivers else {}

    @override
    def written_arguments(self, data: Any) -> tuple[Any, ...]:
        coords = self.coordinates(data) | {"time": data.y.time[data.known]}
        return self.design(data), coords, self.named_priors(data)

    @override
    def sample_draws(self, sampler: str, data: Any, settings: Settings) -> Draws:
        """Let NUTS take the usual steps on a long record of exact values, which keeps it from the bound."""
        if "nuts" in sampler and settings.form == "tuned" and not self.priors:
            design = self.written_arguments(data)[0]
            plain = not (design.varying or design.expert or design.has_zeros) and self.extreme == "max"
            if plain and len(design.lower) >= _LONG and (design.lower == design.upper).all():
                settings = replace(settings, target_accept=0.8)
        return super().sample_draws(sampler, data, settings)

    @override
    def tuned_model(self, data: Any) -> "pm.Model":
        from zoo.models.frequency.fast.tuned import counted, tuned

        design, coords, priors = self.written_arguments(data)
        kinds, counts = _kinds(design)
        written = model.model(design.rows(kinds), coords | {"time": coords["time"][kinds]}, priors)
        return counted(tuned(written, design), design, counts)

    @override
    def textbook_given(self, data: Any) -> textbook.Given:
        kinds, counts = _kinds(design := self.design(data))
        evidence = design.lower[kinds], design.upper[kinds], design.x[kinds], counts
        return textbook.Given(self.distribution, *evidence, **laid_out(design, self.named_priors(data)))

    @override
    def make_kernel(self, name: str, data: Any) -> Kernel:
        return sweep_kernel(self, data, name, textbook)

    @override
    def kernel_refusal(self, name: str) -> str | None:
        if any(view.family != "Normal" for view in dict(self.expert).values()):
            return f"The sampler {name!r} takes only a Normal for an expert's view."
        return super().kernel_refusal(name)

    @override
    def run_settings(self, sampler: str, draws: int | None, *others: Any, **options: Any) -> Settings:
        draws = _NUTS_DRAWS if draws is None and sampler == "nuts" else draws
        return super().run_settings(sampler, draws, *others, **options)

    @override
    def draw_prior(self, data: Any, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        if not self.proper:
            raise ValueError("A flat prior is improper, and one with an expert's view has no direct draws.")
        design, priors = self.design(data), self.named_priors(data)
        shapes = {
            name: (draws, *[len(self.drivers)] * len(dims)) for name, dims in self.parameter_dims.items()
        }
        drawn = {name: priors[name].draw(shape, rng) for name, shape in shapes.items()}
        flows = StockCurves(design, drawn).recorded(rng)
        return drawn, data.y.on_axis(flows, ("draw",), data.y.time[data.known])

    @override
    def require_forecasts(self, *, later: bool) -> None:
        raise DataError(
            "A frequency analysis takes its years as independent, so it has no updates or backtests. Fit the "
            "longer record, and compare distributions with zoo.compare."
        )

    @override
    def require_future(self, data: Any, steps: int) -> None:
        raise DataError("A frequency analysis has commands of its own: `zoo floods` and `zoo low-flows`.")

    @override
    def fit_class(self) -> type[FrequencyFit]:
        return FrequencyFit


def _level(period: float) -> str:
    return f"level_{period:g}"


def _kinds(design: Design) -> tuple[Any, Any]:
    """Return the last year of each kind, in order, and how many years are of that kind."""
    exact = np.where(design.lower == design.upper, np.arange(len(design.x)), -1)
    rows = np.column_stack([design.lower, design.upper, design.x, exact])[::-1]
    _, first, counts = np.unique(rows, axis=0, return_index=True, return_counts=True)
    order = np.argsort(-first)
    return len(rows) - 1 - first[order], counts[order]
