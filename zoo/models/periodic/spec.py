"""The specification."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.spec import Spec
from zoo.errors import DataError, require_choice, require_count, require_flag, require_positive
from zoo.models.periodic import correlation, families, selection
from zoo.models.periodic.anchors import FLASHY_KAPPA
from zoo.models.periodic.bootstrap import bootstrap_test
from zoo.models.periodic.design import Design, modelled_values
from zoo.models.periodic.estimation import maximise
from zoo.models.periodic.fit import PeriodicFit
from zoo.models.periodic.kernels.chains import Seasons
from zoo.models.periodic.lags import largest_order, largest_searched, steps_in_a_year
from zoo.models.periodic.prior import Prior
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.series.record import Record, SeriesLike
from zoo.series.transforms import require_positive_values

if TYPE_CHECKING:
    import pymc as pm

# A skewed Gamma season needs NUTS to take finer steps, which double the time and are wasted on other rivers.
_ACCEPTANCE_ABOVE_KAPPA = {1.2: 0.997, 0.8: 0.99, FLASHY_KAPPA: 0.95}


@dataclass(frozen=True)
class PeriodicAR(Spec[PeriodicFit]):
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

    kernel_names: ClassVar = ("reference",)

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
        spec, data = self._bind(y)
        design = spec._design(data)
        best, log_likelihood = maximise(design)
        fitted = families.mean(self.family, *design.conditionals(best))
        coords = {dim: design.coords[dim] for dim in ("season", "lag")}
        found = xr.Dataset({name: (dims, best[name]) for name, dims in self.parameter_dims.items()}, coords)
        return found.assign(
            log_likelihood=("season", log_likelihood), fitted=data.y.on_axis(fitted, (), design.time)
        )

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
            ``upper`` ends of the replicates' central 95%, and the ``p_value``: their share at or below the
            observed ratio. A small one counts against the null.
        """
        replicates, data = require_count("replicates", replicates), Data.of(y)
        require_positive_values(data.y, "zoo.backtest to compare models that accept them")
        gamma, lognormal = (
            replace(self, family=f).resolve(data)._design(data) for f in ("gamma", "lognormal")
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

    def _design(self, data: Data) -> Design:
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

    def _priors(self, design: Design) -> list[Prior]:
        return [Prior.of(self.family, r, self.scale, self.alpha, self.beta) for r in design.regressions]

    def _problem(self, data: Data) -> tuple[Design, list[Prior]]:
        design = self._design(data)
        priors = self._priors(design)
        if data.simulated is None:
            return design, priors
        design = design.explaining(data.simulated)
        return design, [p.meeting(self.family, r) for p, r in zip(priors, design.regressions, strict=True)]

    @override
    def resolve(self, data: Data) -> Self:
        spec = self
        if isinstance(self.order, str):
            table = selection.order_table(self.family, data.y, self._searched(data.y), self._year(data.y))
            spec = replace(self, order=selection.best_orders(table, self.order))
        spec._design(data)
        return spec

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return self._design(data).coords

    def _sample(self, sampler: str, data: Data, settings: Settings) -> Draws:
        if self.family == "gamma":
            kappa = maximise(self._design(data))[0]["kappa"].max()
            aims = [aim for limit, aim in _ACCEPTANCE_ABOVE_KAPPA.items() if kappa > limit]
            settings = replace(settings, target_accept=max([settings.target_accept, *aims]))
        return super()._sample(sampler, data, settings)

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.periodic.factory import build

        return build(*self._problem(data))

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return Seasons(*self._problem(data))

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        # One step ahead of the observed lags, because a weak prior holds explosive processes.
        design = self._design(data)
        b, tau = zip(*(prior.draw(draws, rng) for prior in self._priors(design)), strict=True)
        variables = design.variables(b, tau)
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
