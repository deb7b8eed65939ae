"""The specification, and its checks of the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.data import Data
from zoo.core.spec import Spec
from zoo.errors import DataError, require_choice, require_count, require_pairs
from zoo.models.drifting import recursion
from zoo.models.drifting.design import Design, with_lags
from zoo.models.drifting.fit import DriftingFit, law_of
from zoo.models.drifting.kernel import Reference
from zoo.models.drifting.prior import DEFAULTS, DYNAMICS, Guess, Prior
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.series.record import Floats
from zoo.series.transforms import Transform

if TYPE_CHECKING:
    import pymc as pm

_FEWEST_IN_A_SEASON = 4
_MOST_LAGS = 24
_WITHOUT_SEASONS = "NormalGammaAR(order='bic', transform='standardize')"


@dataclass(frozen=True)
class DriftingPeriodicAR(Spec[DriftingFit]):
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
        A median and a log sd by name, as in ``{"drift": (0.1, 0.5)}``, for any of ``drift``,
        ``level_half_life``, ``adaptation``, ``scale_half_life``, ``spread`` and ``sigma``. Half-lives are in
        years. Three sds are of logit(``drift``), logit(``adaptation`` / 0.75) and
        log(``scale_half_life`` − 0.25).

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
    priors: Mapping[str, tuple[float, float]] | tuple[tuple[str, tuple[float, float]], ...] = ()

    kernel_names: ClassVar = ("reference",)
    target_accept: ClassVar = 0.9
    low_rank: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", require_count("order", self.order))
        if self.order > _MOST_LAGS:
            raise ValueError(f"order must be at most {_MOST_LAGS}, not {self.order}.")
        require_choice("transform", self.transform, ("log-seasonal", "seasonal"))
        object.__setattr__(self, "priors", require_pairs(self.priors, DEFAULTS))
        Prior.of(self.order, dict(self.priors))  # It refuses a median outside its range.

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        seasonal = {"intercept": ("season",), "phi": ("season", "lag"), "sigma": ("season",)}
        return dict.fromkeys((*DYNAMICS, "spread"), ()) | {"phi_mean": ("lag",)} | seasonal

    @property
    def _prior(self) -> Prior:
        return Prior.of(self.order, dict(self.priors))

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
        self._design(data)
        return self

    def _design(self, data: Data) -> Design:
        transform = Transform.estimate(self.transform, data.y)
        design = Design.of(transform.apply(data.y), data.y.time, transform, self.order)
        return design._replace(z=np.where(design.seen, transform.apply(data.response), np.nan))

    def _problem(self, data: Data) -> tuple[Design, Prior, Guess]:
        design, prior = self._design(data), self._prior
        return design, prior, Guess.of(design, prior, data.y.calendar.period)

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.drifting.factory import build

        return build(*self._problem(data), self.coordinates(data))

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return Reference(*self._problem(data))

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        # One step ahead of the observed lags, because a weak prior holds explosive processes.
        design, parameters = self._design(data), self._prior.draw(draws, data.y.calendar.period, rng)
        law, z = law_of(parameters), rng.standard_normal((draws, len(design.z)))
        recursion.drive(design, law, recursion.first_states(law, design.years), np.empty((0, 0)), z)
        time = data.y.time[design.seen]
        y = Transform.estimate(self.transform, data.y).inverse(z[:, design.seen], time)
        return parameters, data.y.on_axis(y, ("draw",), time)

    @override
    def fit_class(self) -> type[DriftingFit]:
        return DriftingFit


def _require_noise(rows: Floats, name: str) -> None:
    """Refuse a season that its lags give exactly: its σ would run to zero."""
    z, X = rows[:, 0] - rows[:, 0].mean(), rows[:, 1:] - rows[:, 1:].mean(axis=0)
    left = z - X @ np.linalg.lstsq(X, z)[0] if len(z) > X.shape[1] + 2 else z
    if left.std() <= 1e-6 * z.std() + 1e-12 * abs(rows[:, 0]).max():
        raise DataError(
            f"{name.capitalize()} is constant, or follows exactly from the values before it. Look for values "
            f"that were filled by a formula, or use {_WITHOUT_SEASONS}."
        )
