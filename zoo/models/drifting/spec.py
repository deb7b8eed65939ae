"""The specification, and its checks of the data."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.labels import untransformed
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_count, require_pairs
from zoo.models.drifting import model
from zoo.models.drifting.adapter import DriftingAdapter
from zoo.models.drifting.fast.free_scale import DYNAMICS, FreePrior, Guess, from_pair, is_like_default
from zoo.models.drifting.fast.recursion import draw_errors, rates
from zoo.models.drifting.fit import DriftingFit
from zoo.models.drifting.inputs import Design, lay_out, with_lags
from zoo.models.drifting.kernels.hamiltonian import Reference
from zoo.priors import POSITIVE, REAL, UNIT, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.series.record import Floats
from zoo.series.transforms import Transform

if TYPE_CHECKING:
    import pymc as pm

_FEWEST_IN_A_SEASON = 4
_MOST_LAGS = 24
# A short record barely tells the level from the lags, and NUTS's usual steps can then diverge.
_SHORT_RECORD, _SHORT_ACCEPTANCE = 360, 0.98
_WITHOUT_SEASONS = "NormalGammaAR(order='bic', transform='standardize')"
_SUPPORTS = dict.fromkeys(model.PRIORS, POSITIVE) | {"adaptation": UNIT}
_SUPPORTS |= dict.fromkeys(("phi_mean", "phi", "intercept"), REAL)


@dataclass(frozen=True)
class DriftingPeriodicAR(Editable[DriftingFit]):
    """A periodic autoregression about a level that drifts, with a noise scale that adapts.

    With z the transformed flow and L the level, z_t − L_t = c_s + Σ φ_{s,l} (z_{t−l} − L_t) + σ_s √v_t ε_t in
    season s. The seasons' φ are pooled about ``phi_mean``. Each river learns its own ``drift`` of the level
    and ``adaptation`` of v, and either may be next to nothing.

    Parameters
    ----------
    order
        The number of lags, the same in every season. Pooling shrinks those that are not needed.
    transform
        ``"log-seasonal"``, or ``"seasonal"`` for a record with zeros.
    priors
        A PreliZ distribution for any variable of the posterior, as in ``{"drift": pz.HalfNormal(0.1)}``.
        Half-lives are in years. A pair, as in ``{"drift": (0.1, 0.5)}``, keeps the family of a positive
        parameter's default, and gives its median and the sd of its logarithm or logit.

    Examples
    --------
    >>> import zoo
    >>> flow = zoo.datasets.furnas()["1990":]
    >>> fit = zoo.DriftingPeriodicAR().fit(flow, sampler="reference", seed=1, progress=False)
    >>> bool(fit.level().sel(time="2016-01-01").mean() < 1)  # After the drought of 2014 and 2015.
    True
    """

    order: int = 3
    transform: str = "log-seasonal"
    priors: Overrides = ()

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = DriftingAdapter
    kernel_names: ClassVar = ("reference",)
    kernel_suffices: ClassVar = True
    target_accept: ClassVar = 0.9
    low_rank: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", require_count("order", self.order))
        if self.order > _MOST_LAGS:
            raise ValueError(f"order must be at most {_MOST_LAGS}, not {self.order}.")
        require_choice("transform", self.transform, ("log-seasonal", "seasonal"))
        object.__setattr__(self, "priors", checked_overrides(self.priors, _SUPPORTS, _checked_pair))

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        seasonal = {"intercept": ("season",), "phi": ("season", "lag"), "sigma": ("season",)}
        return dict.fromkeys((*DYNAMICS, "spread"), ()) | {"phi_mean": ("lag",)} | seasonal

    @property
    def _priors(self) -> dict[str, Prior]:
        given = dict(self.priors)
        pairs = {name: from_pair(name, *pair) for name, pair in given.items() if isinstance(pair, tuple)}
        return model.default_priors(self.order) | given | pairs

    @override
    def named_priors(self, data: Data) -> dict[str, Prior | str]:
        return dict.fromkeys(self.parameter_dims, "") | model.IN_WORDS | self._priors

    @override
    def kernel_refusal(self, name: str) -> str | None:
        for parameter, prior in distributions_in(self.priors).items():
            if not is_like_default(parameter, prior):
                usual = model.PRIORS.get(parameter)
                takes = f"only a prior like {usual}" if usual else "no other prior"
                return f"The sampler {name!r} takes {takes} for {parameter}, so not {prior}."
        return None

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"season": np.arange(1, data.y.calendar.period + 1), "lag": np.arange(1, self.order + 1)}

    @override
    def resolve(self, data: Data) -> Self:
        calendar = data.y.calendar
        if not calendar.dated:
            raise DataError(
                "The record has no dates, so it has no seasons or years. Give it a date index, or use "
                f"{_WITHOUT_SEASONS}."
            )
        rows = with_lags(data.y.values, self.order, np.nan)
        complete, seasons = ~np.isnan(rows).any(axis=1), calendar.seasons(data.y.time)
        counts = np.bincount(seasons[complete], minlength=calendar.period)
        if counts.min() < _FEWEST_IN_A_SEASON:
            raise DataError(
                f"The record is too short: {calendar.season_name(int(counts.argmin()))} has "
                f"{counts.min()} values that follow {self.order} others without a gap, and needs "
                f"{_FEWEST_IN_A_SEASON}. Lower the order, give more years, or use {_WITHOUT_SEASONS}."
            )
        logs = self.transform == "log-seasonal"
        for season in range(calendar.period):
            own = rows[complete & (seasons == season)]
            _require_noise(np.log(own) if logs and (own > 0).all() else own, calendar.season_name(season))
        self.design(data)
        return self

    def design(self, data: Data) -> Design:
        """Return the transformed record as the filter takes it."""
        transform = Transform.estimate(self.transform, data.y)
        design = lay_out(transform.apply(data.y), data.y.time, transform, self.order)
        return design._replace(z=np.where(design.seen, transform.apply(data.response), np.nan))

    @override
    def written_arguments(self, data: Data) -> tuple[Any, ...]:
        design = self.design(data)
        return (
            design,
            self.coordinates(data) | {"time": data.y.time[design.seen], "step": data.y.time},
            self._priors,
        )

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.drifting.fast.tuned import build

        return build(self.design(data), self.coordinates(data), self._priors)

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        design, prior = self.design(data), FreePrior.of(self._priors, self.order)
        return Reference(design, prior, Guess.of(design, prior, data.y.calendar.period))

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        if self.design(data).seen.sum() < _SHORT_RECORD:
            settings = replace(settings, target_accept=_SHORT_ACCEPTANCE)
        return super().sample_draws(sampler, data, settings)

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        return untransformed(drawn, data, self.transform, drawn.indexes["time"])

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        sizes = {dim: len(labels) for dim, labels in self.coordinates(data).items()}
        shapes = {name: (draws, *(sizes[dim] for dim in dims)) for name, dims in self.parameter_dims.items()}
        drawn = {name: prior.draw(shapes[name], rng) for name, prior in self._priors.items()}
        scatter = np.multiply.outer(drawn["spread"], np.arange(1, self.order + 1) ** -0.5)[:, np.newaxis]
        phi = rng.normal(drawn["phi_mean"][:, np.newaxis], scatter, shapes["phi"])
        return {"phi": phi, "intercept": rng.normal(0, model.INTERCEPT_SD * drawn["sigma"])} | drawn

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        # One step ahead of the observed lags, because a weak prior holds explosive processes.
        design, drawn = self.design(data), self.draw_parameters(data, draws, rng)
        at, z = np.flatnonzero(design.seen), rng.standard_normal((draws, design.seen.sum()))
        s, X, H = design.season[at], design.lagged[at], design.loading[at]
        for d, (c, phi, sigma) in enumerate(
            zip(drawn["intercept"], drawn["phi"], drawn["sigma"], strict=True)
        ):
            rows = np.array([z[d], H[:, 0] - (phi[s] * H[:, 1:]).sum(axis=1), sigma[s] ** 2])
            shared = np.array(rates(np.array([drawn[name][d] for name in DYNAMICS]), design.years))
            z[d] = c[s] + (phi[s] * X).sum(axis=1) + draw_errors(rows, shared, at)
        time = data.y.time[at]
        y = Transform.estimate(self.transform, data.y).inverse(z, time)
        return drawn, data.y.on_axis(y, ("draw",), time)

    @override
    def fit_class(self) -> type[DriftingFit]:
        return DriftingFit


def _checked_pair(name: str, pair: Any) -> tuple[float, float]:
    if name not in model.PRIORS:
        raise ValueError(f"The prior of {name} must be a PreliZ distribution, not {pair!r}.")
    ((_, numbers),) = require_pairs({name: pair}, model.PRIORS)
    from_pair(name, *numbers)  # It refuses a median outside its range.
    return numbers


def _require_noise(rows: Floats, name: str) -> None:
    """Refuse a season that its lags give exactly: its σ would run to zero."""
    z, X = rows[:, 0] - rows[:, 0].mean(), rows[:, 1:] - rows[:, 1:].mean(axis=0)
    left = z - X @ np.linalg.lstsq(X, z)[0] if len(z) > X.shape[1] + 2 else z
    if left.std() <= 1e-6 * z.std() + 1e-12 * abs(rows[:, 0]).max():
        raise DataError(
            f"{name.capitalize()} is constant, or follows exactly from the values before it. Look for values "
            f"that were filled by a formula, or use {_WITHOUT_SEASONS}."
        )
