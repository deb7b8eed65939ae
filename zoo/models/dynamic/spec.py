"""The two specifications."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.core.data import Data
from zoo.errors import DataError, require_choice, require_count, require_flag, require_positive
from zoo.models.dynamic import defaults, inputs, model
from zoo.models.dynamic.analyses.windows import WINDOWS, distances
from zoo.models.dynamic.base import Dynamic
from zoo.models.dynamic.kernels.level import LevelKernel
from zoo.models.dynamic.kernels.marginal import nil_deficit
from zoo.models.dynamic.kernels.regression import RegressionKernel
from zoo.priors import POSITIVE, REAL, UNIT, Prior
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Draws, Settings
from zoo.series.continuation import names
from zoo.series.record import Floats, SeriesLike

if TYPE_CHECKING:
    import pymc as pm

# A difference of log-likelihoods.
_BEYOND_DOUBT = 8.0


@dataclass(frozen=True)
class LocalLevel(Dynamic):
    """The constant model: Y_t = μ_t + N(0, V), where the level drifts as μ_t = μ_{t−1} + N(0, W).

    The posterior holds whichever of ``V`` and ``W`` are learned, and the smoothed ``level``. If neither is,
    it holds the ``initial`` level μ_0 in their place.

    Parameters
    ----------
    V, W
        The variances of the observation and of the drift. A number is held fixed, and None is learned.
    m0, C0
        The mean and variance of μ_0. By default the record's mean, and 2.5² times its variance.
    scale
        That of the half-normal priors of √V and √W. By default the root mean square change between values.
    interventions
        Dates at which the level may jump, or a mapping from each to the ``shift`` that is expected and its
        ``variance``. By default the shift is 0 and the variance is `C0`, which all but forgets the past.
    transform
        ``"none"``, as in the paper, or ``"log-seasonal"``, ``"seasonal"``, ``"log"`` or ``"standardize"``.
        Those standardise the record or its logarithm, and all other arguments are then on that scale.
    priors
        PreliZ distributions for any of ``V``, ``W`` and ``initial``, in place of those that `scale`, `m0` and
        `C0` give. With one for ``initial``, the posterior holds it too.

    Examples
    --------
    >>> import zoo
    >>> result = zoo.LocalLevel(V=15099, W=1469.1, m0=0, C0=1e7).filter(zoo.datasets.nile())
    >>> round(result["m"].item(-1)), round(result["A"].item(-1), 3)
    (798, 0.267)
    """

    V: float | None = None
    W: float | None = None
    m0: float | None = None
    C0: float | None = None
    scale: float | None = None
    interventions: Any = ()
    transform: str = "none"

    model_function: ClassVar = staticmethod(model.local_level)
    state_dims: ClassVar = {"level": ("time",)}
    kernel_priors: ClassVar = dict.fromkeys(("V", "W"), ("Gamma", "InverseGamma"))
    # A variance that may be nil has a long tail and then a steep wall, which only short steps can climb.
    target_accept: ClassVar = 0.99

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("V", "W", "C0", "scale"):
            if (value := getattr(self, name)) is not None:
                self._set(**{name: 0.0 if name == "W" and value == 0 else require_positive(name, value)})
        if isinstance(self.m0, tuple):
            raise ValueError(f"m0 must be one number, not {self.m0!r}.")
        self._check_priors({"V": POSITIVE, "W": POSITIVE, "initial": REAL})

    @override
    def with_defaults(self, data: Data) -> Self:
        if None not in (self.m0, self.C0) and (self.scale or not self._free):
            return self
        z, _ = self.observed_design(data)
        return _filled(self, defaults.of_level(z))

    @override
    def resolve(self, data: Data) -> Self:
        spec = super().resolve(data)
        problem = spec.problem(data)
        unexplained = (problem.y - problem.shift.cumsum(axis=0))[problem.seen, 0]
        same_stretch = np.diff(np.sign(problem.H).cumsum()[problem.seen]) == 0
        # With no error left to measure, the posterior would pile up without bound at V = W = 0.
        if self.V is None and not self.W and not np.diff(unexplained)[same_stretch].any():
            raise DataError(
                "The record is constant between its interventions. State V, or use fewer of them."
            )
        return spec

    @override
    def state_names(self, data: Data) -> list[str]:
        return ["level"]

    @override
    def design(self, data: Data, time: pd.Index) -> Floats:
        return np.ones((len(time), 1))

    @property
    def _fixed(self) -> Floats:
        return np.array([self.V, self.W, 1], dtype=float)

    def _default_priors(self) -> dict[str, Prior]:
        return model.level_priors(self.scale or np.nan, self.m0, self.C0)

    def _contenders(self) -> list[Dynamic]:
        return [self]

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.dynamic.fast.tuned import local_level

        problem = self.problem(data)
        return local_level(problem, self._given, self._start(problem), "initial" in self.parameter_dims)

    @override
    def sample_draws(self, sampler: str, data: Data, settings: Settings) -> Draws:
        """Let NUTS take the usual steps if the record leaves no doubt that there is both noise and drift."""
        if "nuts" in sampler and settings.form == "tuned" and not self.priors and len(self._free) == 2:
            problem = self.problem(data)
            if nil_deficit(problem, **self._start(problem)) > _BEYOND_DOUBT:
                settings = replace(settings, target_accept=0.8)
        return super().sample_draws(sampler, data, settings)

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return LevelKernel(self.problem(data), self._kernel_prior)


@dataclass(frozen=True)
class DynamicRegression(Dynamic):
    """A regression whose coefficients drift: Y_t = F_t θ_t + N(0, V), with V unknown.

    The posterior holds ``V``, the ``discount`` if it is learned, and the smoothed coefficients ``theta``.

    Parameters
    ----------
    discount
        δ, the share of the information on θ that survives a step: 1 is a static regression. A number is held
        fixed, and None is learned.
    m0, C0
        The location and squared scale of θ_0, intercept first: a number for all, one for each, or for `C0` a
        matrix. By default the slopes are near 0 and the line passes near the means, within 2.5 standard
        deviations of the record.
    n0, d0
        1/V ~ Gamma(n0/2, rate d0/2): a guess d0/n0 at V, with the weight of n0 values. By default it is
        half the mean square change in the least-squares residuals.
    intercept
        Whether F_t starts with a 1. The paper's does not.
    window
        Replace each regressor by its mean over this many preceding steps: a number, one for each, or
        ``"distance"`` for the best of `compare_windows`. By default the regressors are used as they are.
    discount_prior
        The two shapes of the beta prior of δ.
    interventions, transform
        As for `LocalLevel`, with a shift for each coefficient. Like `C0`, a variance is stated for V = d0/n0
        and moves in proportion to V. The regressors are never transformed.
    priors
        PreliZ distributions for ``V`` or ``discount``, in place of those that `n0`, `d0` and
        `discount_prior` give.

    Examples
    --------
    >>> import zoo
    >>> flow = zoo.datasets.ons_flows()["074_g_b_munhoz"]["1951":"2010"].resample("YS").mean()
    >>> sea = zoo.datasets.nino12().resample("YS").mean()
    >>> zoo.DynamicRegression(discount=0.95).filter(flow, sea)["m"].dims
    ('time', 'coefficient')
    """

    discount: float | None = None
    m0: ArrayLike | None = None
    C0: ArrayLike | None = None
    n0: float = 1.0
    d0: float | None = None
    intercept: bool = True
    window: int | Sequence[int] | str | None = None
    discount_prior: tuple[float, float] = (4.0, 1.0)
    interventions: Any = ()
    transform: str = "none"

    model_function: ClassVar = staticmethod(model.dynamic_regression)
    state_dims: ClassVar = {"theta": ("time", "coefficient")}
    kernel_priors: ClassVar = {"V": ("InverseGamma",), "discount": ("Beta",)}
    takes_x: ClassVar = True
    target_accept: ClassVar = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(n0=require_positive("n0", self.n0))
        for name in ("discount", "d0"):
            if (value := getattr(self, name)) is not None:
                self._set(**{name: require_positive(name, value)})
        if self.discount is not None and self.discount > 1:
            raise ValueError(f"discount must be at most 1, such as 0.95, not {self.discount!r}.")
        if np.shape(self.discount_prior) != (2,):
            raise ValueError(
                f"discount_prior must be two shapes, such as (4, 1), not {self.discount_prior!r}."
            )
        shapes = tuple(
            require_positive("Each shape of discount_prior", shape) for shape in self.discount_prior
        )
        self._set(intercept=require_flag("intercept", self.intercept), discount_prior=shapes)
        if isinstance(self.window, str):
            require_choice("window, if not a number,", self.window, ("distance",))
        elif self.window is not None:
            windows = tuple(require_count("window", size) for size in np.ravel(self.window).tolist())
            self._set(window=windows[0] if len(windows) == 1 else windows)
        self._check_priors({"V": POSITIVE, "discount": UNIT})

    def compare_windows(self, y: SeriesLike, x: SeriesLike, windows: Sequence[int] = WINDOWS) -> pd.DataFrame:
        """Tabulate the Euclidean distance (25) from the record to each regressor's mean over each window.

        A window holds only the steps before the value that it predicts. Both series are standardised, the
        mean takes the sign that brings it closer, and all windows are judged on the same dates.
        """
        sizes = [require_count("Each window", size) for size in windows]
        require_count("The number of windows", len(sizes))
        return self._distances(Data.of(y, x), sizes)

    @override
    def driven_steps(self, steps: int) -> int:
        return steps - (self.window is not None)

    def _distances(self, data: Data, windows: Sequence[int]) -> pd.DataFrame:
        inputs.require_regressors(data)
        return distances(pd.Series(self._transform(data).apply(data.y), data.y.time), data.x, windows)

    @property
    def _windows(self) -> tuple[int, ...] | None:
        return None if self.window is None else tuple(np.ravel(self.window).tolist())

    @override
    def with_defaults(self, data: Data) -> Self:
        inputs.require_regressors(data)
        if self.window == "distance":
            return replace(self, window=self._distances(data, WINDOWS).idxmin().tolist()).with_defaults(data)
        if all(value is not None for value in (self.m0, self.C0, self.d0)):
            return self
        z, F = self.observed_design(data)
        return _filled(self, defaults.of_regression(z, F, self.intercept, self.n0, self.d0))

    @override
    def observed_design(self, data: Data) -> tuple[Floats, Floats]:
        z, F = super().observed_design(data)
        inputs.require_independent(F, self.state_names(data))
        return z, F

    @override
    def state_names(self, data: Data) -> list[str]:
        return [inputs.INTERCEPT] * self.intercept + names(data.x)

    @override
    def design(self, data: Data, time: pd.Index) -> Floats:
        remedy = "Give x there, or leave those dates out of the record."
        inputs.require_known(data.x, self._windows, data.y.time[~np.isnan(data.y.values)], remedy)
        columns = inputs.columns(data.x, self._windows, time)
        return np.column_stack([np.ones(len(time)), columns]) if self.intercept else columns

    @override
    def require_regressors(self, data: Data, time: pd.Index) -> None:
        remedy = (
            "Pass an x that covers those dates, with a scenario if they are unknown, or take fewer steps."
        )
        inputs.require_known(data.x, self._windows, time, remedy)

    @property
    def _fixed(self) -> Floats:
        return np.array([None, 0, self.discount], dtype=float)

    def _default_priors(self) -> dict[str, Prior]:
        return model.regression_priors(self.n0, self.d0, *self.discount_prior)

    @property
    def _unit(self) -> float:
        return (self.d0 or np.nan) / self.n0

    @property
    @override
    def variance_guess(self) -> tuple[float, float] | None:
        V = self._priors["V"]
        return (2 * V["alpha"], 2 * V["beta"]) if V.family == "InverseGamma" else None

    def _contenders(self) -> list[Dynamic]:
        dates = [intervention.date for intervention in self.interventions]
        return [LocalLevel(interventions=dates, transform=self.transform), self]

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"coefficient": self.state_names(data)}

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.dynamic.fast.tuned import dynamic_regression

        problem = self.problem(data)
        return dynamic_regression(problem, self._given, self._start(problem))

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return RegressionKernel(self.problem(data), self._kernel_prior)


def _filled[S: Dynamic](spec: S, values: dict[str, Any]) -> S:
    return replace(spec, **{name: value for name, value in values.items() if getattr(spec, name) is None})
