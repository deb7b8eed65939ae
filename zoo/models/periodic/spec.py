"""The specification."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_count, require_flag, require_positive
from zoo.models.periodic import model
from zoo.models.periodic.adapter import PeriodicAdapter
from zoo.models.periodic.analyses import correlation, selection
from zoo.models.periodic.analyses.bootstrap import bootstrap_test
from zoo.models.periodic.analyses.errors import error_table
from zoo.models.periodic.analyses.estimation import maximise
from zoo.models.periodic.fit import PeriodicFit
from zoo.models.periodic.inputs import (
    Design,
    largest_order,
    largest_searched,
    modelled_values,
    steps_in_a_year,
)
from zoo.models.periodic.kernels import families, textbook
from zoo.models.periodic.kernels.chains import Seasons
from zoo.models.periodic.kernels.season import FLASHY_KAPPA
from zoo.priors import POSITIVE, REAL, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.sampling.sweep import TEXTBOOK, Sweeps
from zoo.series.record import Record, SeriesLike
from zoo.series.transforms import require_positive_values

if TYPE_CHECKING:
    import pymc as pm

# Finer steps cost time, so NUTS takes them only near a cliff or the end of a prior.
_FINE_ACCEPTANCE = 0.95


@dataclass(frozen=True)
class PeriodicAR(Editable[PeriodicFit]):
    """A periodic autoregression: each season has its own intercept, coefficients and noise.

    In season s the predictor is η_t = c_s + Σ φ_{s,l} z_{t−l}, where z is the flow y or, for the lognormal
    family, its logarithm. The season comes from the date: the calendar month, quarter or week.

    Parameters
    ----------
    order
        One order for all seasons, one for each from January on, or ``"bic"`` or ``"aic"`` to choose them. In
        a monthly record, p < 12 takes the lags 1 to p, and 12 + k takes 1 to k + 1 and 12 to 12 + k, up to
        23.
    family
        ``"gamma"``: y has mean η and coefficient of variation κ_s. Where η falls below half the season's
        lowest flow, the mean bends away from it and stays positive. ``"lognormal"`` and ``"normal"``: z is
        normal with mean η and standard deviation σ_s.
    max_order
        The highest order that ``"bic"`` and ``"aic"`` try. By default 23, or 7 for quarters.
    scale
        The prior standard deviation of each coefficient, when a season and its lags are standardised.
    alpha, beta
        The shape and rate of the Gamma prior on each season's precision, 1/σ² or 1/κ². By default β centres
        it on that season's residual variance, with the weight of 2α values.
    annual
        Whether to add ψ_s times the mean of z over the previous year, which makes the model PAR(p)-A.
    priors
        PreliZ distributions for ``"intercept"``, ``"phi"``, ``"psi"`` and ``"kappa"`` or ``"sigma"``, in the
        posterior's units. Each replaces what `scale`, `alpha` and `beta` say of that parameter.

    Examples
    --------
    >>> import zoo
    >>> flow = zoo.datasets.furnas()
    >>> fit = zoo.PeriodicAR(order=1).fit(flow, sampler="reference", seed=1, progress=False)
    >>> fit.posterior["phi"].dims
    ('chain', 'draw', 'season', 'lag')
    >>> bool((fit.forecast(12, seed=1) > 0).all())
    True
    """

    order: int | Sequence[int] | str
    family: str = "gamma"
    max_order: int | None = None
    scale: float = 2.5
    alpha: float = 2.0
    beta: float | None = None
    annual: bool = False
    priors: Overrides = field(default=(), kw_only=True)

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = PeriodicAdapter
    kernel_names: ClassVar = ("reference", TEXTBOOK)
    textbook_module: ClassVar[Sweeps] = textbook
    kernel_suffices: ClassVar = True
    kernel_priors: ClassVar = dict.fromkeys(("intercept", "phi", "psi"), ("Normal",))

    def __post_init__(self) -> None:
        require_choice("family", self.family, families.FAMILIES)
        checked: dict[str, Any] = {
            name: require_positive(name, getattr(self, name)) for name in ("scale", "alpha")
        }
        if isinstance(self.order, str):
            require_choice("order, if not a number,", self.order, selection.CRITERIA)
        elif np.iterable(self.order) and not isinstance(self.order, dict | set):
            checked["order"] = tuple(require_count("each order", order, minimum=0) for order in self.order)
        else:
            checked["order"] = require_count("order", self.order, minimum=0)
        if self.max_order is not None:
            checked["max_order"] = require_count("max_order", self.max_order)
        if self.beta is not None:
            checked["beta"] = require_positive("beta", self.beta)
        checked["annual"] = require_flag("annual", self.annual)
        supports = dict.fromkeys(self.parameter_dims, REAL) | {families.NOISE[self.family]: POSITIVE}
        checked["priors"] = checked_overrides(self.priors, supports)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def correlogram(self, y: SeriesLike, lags: int | None = None) -> xr.Dataset:
        """Return the periodic autocorrelations of the flows, or for the lognormal family of their logarithms.

        Returns
        -------
        xarray.Dataset
            ``acf``, ``pacf`` and the 95% ``bound`` of white noise, with dimensions (season, lag). By default
            the lags are those that ``order="bic"`` searches.
        """
        record = Record.of(y)
        z = pd.Series(modelled_values(self.family, record), index=record.time)
        lags = min(self._searched(record), len(z) - 1) if lags is None else lags
        return correlation.correlogram(z, record.calendar, lags)

    def compare_orders(self, y: SeriesLike) -> pd.DataFrame:
        """Tabulate ``aic`` and ``bic``, on the scale of the flows, for each season and order.

        The orders of a season are fitted to the same ``rows``. An order is left out if it would have under
        three rows for each coefficient, or if its lags would cost a third of the rows.
        """
        record = Record.of(y)
        return selection.order_table(self.family, record, self._searched(record), self._year(record))

    def maximum_likelihood(self, y: SeriesLike) -> xr.Dataset:
        """Fit each season by maximum likelihood.

        Returns
        -------
        xarray.Dataset
            The variables of the posterior, each season's ``log_likelihood`` on the scale of the flows, and
            ``fitted``, the expected flow one step ahead at each date that is modelled.
        """
        spec, data = self.bind(y)
        design = spec.design(data)
        best, log_likelihood = maximise(design)
        fitted = families.mean(self.family, *design.conditionals(best))
        coords = {dim: design.coords[dim] for dim in ("season", "lag")}
        found = xr.Dataset({name: (dims, best[name]) for name, dims in self.parameter_dims.items()}, coords)
        return found.assign(
            log_likelihood=("season", log_likelihood), fitted=data.y.on_axis(fitted, (), design.time)
        )

    def one_step_errors(self, y: SeriesLike, start: Any = None) -> pd.DataFrame:
        """Score the ``fitted`` means of `maximum_likelihood` from the date `start` on: the paper's Table 1.

        The parameters come from the whole record, so the errors are in-sample, unlike a backtest's.

        Returns
        -------
        pandas.DataFrame
            For each season and for ``"all"``: ``MAPE``, which is NaN if a flow is zero; ``RMSE*``, the root
            mean square error over the mean flow; the same for the record's mean of that season, as ``MAPE
            climatology`` and ``RMSE* climatology``; and the number ``n`` of dates.
        """
        return error_table(Record.of(y), self.maximum_likelihood(y)["fitted"].to_series(), start)

    def bootstrap_test(
        self, y: SeriesLike, replicates: int = 2000, *, seed: int | None = None
    ) -> pd.DataFrame:
        """Test the Gamma family against the lognormal and the reverse, whichever `family` this one has.

        Each family in turn is the null: its maximum-likelihood fit draws `replicates` records, and both are
        refitted to each. Orders that a criterion chooses are chosen once for each family, on `y`.

        Returns
        -------
        pandas.DataFrame
            For each null, the observed ``log_ratio`` of its likelihood to its rival's, the ``lower`` and
            ``upper`` ends of the replicates' central 95%, and the ``p_value``, (k + 1)/(R + 1) when k of the
            R are at or below the observed ratio. A small one counts against the null. Priors play no part.
        """
        replicates, data = require_count("replicates", replicates), Data.of(y)
        require_positive_values(data.y, "zoo.backtest to compare models that accept them")
        gamma, lognormal = (
            replace(self, family=f, priors=()).resolve(data).design(data) for f in ("gamma", "lognormal")
        )
        return bootstrap_test(gamma, lognormal, replicates, np.random.default_rng(seed))

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        others = [*["psi"] * self.annual, families.NOISE[self.family]]
        return {"intercept": ("season",), "phi": ("season", "lag")} | dict.fromkeys(others, ("season",))

    def _year(self, record: Record) -> int:
        """Return the steps that the annual term averages, or 0."""
        year = steps_in_a_year(record.calendar) if self.annual else 0
        if year is None:
            raise DataError(
                "The annual term needs a dated record of weeks, months or quarters. Resample it, or set "
                "annual=False."
            )
        return year

    def _searched(self, record: Record) -> int:
        return _within_reach("max_order", self.max_order or largest_searched(record.calendar), record)

    def design(self, data: Data) -> Design:
        """Return the modelled flows beside their lags and seasons."""
        assert not isinstance(self.order, str), "the specification is not resolved"
        record, period = data.y, data.y.calendar.period
        orders = [self.order] * period if isinstance(self.order, int) else self.order
        if record.calendar.dated and len(orders) != period:
            raise DataError(
                f"order has {len(orders)} entries, but a record whose step is a {record.calendar.unit} has "
                f"{period} seasons. Give one order for each, from January on, or one for all."
            )
        checked = [_within_reach("order", order, record) for order in orders]
        return Design.of(self.family, record, checked, self._year(record))

    def _defaults(self, design: Design) -> dict[str, Prior]:
        return model.default_priors(design, self.scale, self.alpha, self.beta)

    def problem(self, data: Data) -> tuple[Design, dict[str, Prior]]:
        """Return the `design` of the response, and every prior."""
        design = self.design(data)
        priors = self._defaults(design) | distributions_in(self.priors)
        return design if data.simulated is None else design.explaining(data.simulated), priors

    @override
    def resolve(self, data: Data) -> Self:
        spec = self
        if isinstance(self.order, str):
            table = selection.order_table(self.family, data.y, self._searched(data.y), self._year(data.y))
            spec = replace(self, order=selection.best_orders(table, self.order))
        used, phi = spec.design(data).used, distributions_in(self.priors).get("phi")
        if phi and not used.any():
            raise DataError("Every season has order 0, so there is no phi. Leave its prior out.")
        if phi and phi.family == "MvNormal" and not used.all():
            raise DataError("Some seasons lack some lags, so phi takes no MvNormal prior. Use a Normal.")
        return spec

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return self.design(data).coords

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        own = distributions_in(self.priors)
        bounded = any(own[name].support != REAL for name in own.keys() & self.kernel_priors.keys())
        if bounded or (
            self.family == "gamma" and maximise(self.design(data))[0]["kappa"].max() > FLASHY_KAPPA
        ):
            settings = replace(settings, target_accept=_FINE_ACCEPTANCE)
        return super().sample_draws(sampler, data, settings)

    @override
    def named_priors(self, data: Data) -> dict[str, Prior | str]:
        design, priors = self.problem(data)
        named: dict[str, Prior | str] = {"intercept": f"{priors['eta_bar']} - the other terms at their means"}
        named |= {name: priors[name] for name in self.parameter_dims if name in priors}
        if not design.used.all():
            named["phi"] = model.only(priors["phi"], design.used) if design.used.any() else "Fixed at 0"
        return named

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        return self.problem(data)

    @override
    def build(self, y: SeriesLike, x: SeriesLike | None = None) -> "pm.Model":
        """Return the model in the coordinates that `fit` samples, with the flows as the observed ``y``.

        For the Gamma family, `fit` puts an equal compiled density in the place of ``y``, as `target` does.
        """
        from zoo.models.periodic.fast.tuned import build

        spec, data = self.bind(y, x)
        design, priors = spec.problem(data)
        return build(design, priors, self._defaults(design), observed=True)

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.periodic.fast.tuned import build

        return build(*self.problem(data), self._defaults(self.design(data)))

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return Seasons(*self.problem(data))

    @override
    def kernel_refusal(self, name: str) -> str | None:
        if name == TEXTBOOK and self.annual:
            return f"The sampler {name!r} does not take annual=True, which the paper lacks."
        return super().kernel_refusal(name)

    @override
    def textbook_given(self, data: Data) -> textbook.Given:
        design, priors = self.problem(data)
        first, noise = priors.get("intercept", priors["eta_bar"]), priors[families.NOISE[self.family]]["dist"]
        b0, sd = (
            design.terms({"intercept": first[key], "phi": priors["phi"][key]}) for key in ("mu", "sigma")
        )
        rates, seasons = np.broadcast_to(noise["beta"], len(b0)), []
        for s, regression in enumerate(design.regressions):
            rows, centre = design.seasons == s, regression.centre * ("intercept" not in priors)
            X = np.column_stack([np.ones(rows.sum()), design.lagged[rows][:, design.used[s]] - centre])
            prior = b0[s], sd[s], noise["alpha"], rates[s]
            seasons.append(textbook.Season(design.y[rows], X, centre, *prior, design.floors[s]))
        return textbook.Given(self.family, seasons, design.used)

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        design, priors = self.problem(data)
        drawn = {
            name: priors.get(name, priors["eta_bar"]).draw((draws, *design.used.shape[: len(dims)]), rng)
            for name, dims in self.parameter_dims.items()
        }
        drawn["phi"] = np.where(design.used, drawn["phi"], 0.0)
        if "intercept" not in priors:
            means = design.regressor_means
            drawn["intercept"] -= np.vecdot(drawn["phi"], means["phi"])
            drawn["intercept"] -= drawn["psi"] * means["psi"] if self.annual else 0
        return drawn

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        # One step ahead of the observed lags, because a weak prior holds explosive processes.
        design, variables = self.design(data), self.draw_parameters(data, draws, rng)
        y = families.draw(self.family, *design.conditionals(variables), rng)
        return variables, data.y.on_axis(y, ("draw",), design.time)

    @override
    def fit_class(self) -> type[PeriodicFit]:
        return PeriodicFit


def _within_reach(name: str, order: int, record: Record) -> int:
    if order > (largest := largest_order(record.calendar)):
        raise DataError(
            f"{name} is {order}, but a record whose step is a {record.calendar.unit} allows at most "
            f"{largest}. Lower it."
        )
    return order
