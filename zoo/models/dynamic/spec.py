"""The two specifications, and what they share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from zoo.core.data import Data
from zoo.core.fit import require_room
from zoo.core.spec import Spec
from zoo.errors import DataError, require_choice, require_count, require_flag, require_positive
from zoo.models.dynamic import inputs, model
from zoo.models.dynamic.analyses.exact import recursions
from zoo.models.dynamic.analyses.windows import WINDOWS, distances
from zoo.models.dynamic.fast.walks import PARAMETERS, draw_record, sample_each, system_at
from zoo.models.dynamic.fit import DynamicFit
from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.kernels.level import LevelKernel
from zoo.models.dynamic.kernels.marginal import KernelPrior, best_parameters
from zoo.models.dynamic.kernels.regression import RegressionKernel
from zoo.numerics.forward import kalman_filter
from zoo.priors import POSITIVE, REAL, UNIT, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays
from zoo.series.continuation import names
from zoo.series.record import Floats, SeriesLike
from zoo.series.transforms import TRANSFORMS, Transform

if TYPE_CHECKING:
    import pymc as pm

# The standard deviation of a state's default prior, in those of the record.
_PRIOR_WIDTH = 2.5
_SPARE_VALUES = 4


@dataclass(frozen=True)
class Dynamic(Spec[DynamicFit]):
    """z_t = F_t θ_t + v_t, where z is the transformed record and θ a random walk."""

    if TYPE_CHECKING:
        # Fields of each subclass, which puts them in the paper's order.
        m0: Any = None
        C0: Any = None
        interventions: Any = ()
        transform: str = "none"

    priors: Overrides = field(default=(), kw_only=True)

    kernel_names: ClassVar = ("reference",)

    def __post_init__(self) -> None:
        require_choice("transform", self.transform, TRANSFORMS)
        self._set(interventions=inputs.parse_interventions(self.interventions))
        for name in ("m0", "C0"):
            if (value := getattr(self, name)) is not None:
                self._set(**{name: inputs.frozen(name, value, variance=name == "C0")})

    def _check_priors(self, supports: dict[str, tuple[float, float]]) -> None:
        self._set(priors=checked_overrides(self.priors, supports))
        for name in dict(self.priors):
            if name in PARAMETERS and name not in self._free:
                raise ValueError(
                    f"{name} is held fixed, so it takes no prior. Leave {name}= out to learn it."
                )

    def filter(
        self,
        y: SeriesLike,
        x: SeriesLike | None = None,
        *,
        steps: int = 0,
        level: float = 0.95,
        prob: float | None = None,
    ) -> xr.Dataset:
        """Run the paper's exact recursions, with no sampling.

        A variance or discount left as None takes its most probable value given the whole record, and the
        default priors take their scale from it. State them all for forecasts that use nothing but the past.

        Parameters
        ----------
        y, x
            As for `fit`.
        steps
            How many steps past the record to forecast. `x` must cover them.
        prob
            The probability of the forecast intervals. `level` is its older name.

        Returns
        -------
        xarray.Dataset
            Along ``time``: the record ``y``, and its median ``forecast`` from the values before it with
            ``lower`` and ``upper`` bounds. Then, on the transformed scale, the forecast's ``f``, ``Q`` and
            error ``e``, the adaptive coefficient ``A``, and the state's ``m`` and ``C``. The regression adds
            ``n`` and ``S``; its ``Q`` and ``C`` are the squared scales of Student t's, not variances.
            The attributes hold the ``V`` and ``W``, or ``discount``, that were used.
        """
        self._check_x(x)
        data, steps = Data.of(y, x), require_count("steps", steps, minimum=0)
        spec, transform = self._settle(data), self._transform(data)
        return spec._filter(data, transform, spec._best(data), steps, level if prob is None else prob)

    def score_by_period(
        self, y: SeriesLike, x: SeriesLike | None = None, *, periods: Sequence[tuple[Any, Any]] | None = None
    ) -> pd.DataFrame:
        """Score the one-step forecasts of `filter` over stretches of the record: the paper's Tables I and II.

        Parameters
        ----------
        y, x
            As for `filter`, which takes whatever is not stated from the whole record.
        periods
            The first and last date of each, as in ``[("1901", "1949"), ("1950", "1995")]``. By default the
            whole record, and then its two halves.

        Returns
        -------
        pandas.DataFrame
            A row for each period, with ``MSE``, ``MAD``, ``R2`` (a squared correlation), ``NSE``
            (Nash–Sutcliffe, which is 0 for the period's own mean) and the number ``n`` of values.
        """
        from zoo.models.dynamic.analyses.rivals import by_period  # statsmodels is slow to import.

        return by_period(self.filter(y, x)[["y", "forecast"]].to_dataframe(), periods)

    def compare_rivals(
        self,
        y: SeriesLike,
        x: SeriesLike | None = None,
        *,
        start: Any,
        periods: Sequence[float] | None = None,
        climatology: bool = False,
    ) -> pd.DataFrame:
        """Score one-step forecasts beside those of the paper's rivals: its Tables III and IV.

        Every model takes its parameters, priors, window and transform from what precedes `start`.

        Parameters
        ----------
        y, x
            As for `fit`.
        start
            The first date forecast.
        periods
            The cycles to look for in the errors, in steps. By default a year, or 2 and 3 for annual values.
        climatology
            Whether to add a row for the mean of each season before `start`, which the paper lacks.

        Returns
        -------
        pandas.DataFrame
            A row for persistence, AR(2), ARIMA(1,1,1), ARIMA(2,2,1) and the constant model, and with `x` for
            ARX(2,1,0) and the regression. The columns are ``MSE``, ``MAD``, ``R2`` (a squared correlation),
            ``NSE`` (Nash–Sutcliffe), the ``n`` dates that all forecast, and each residual test and
            its p-value.
        """
        from zoo.models.dynamic.analyses.rivals import compare  # statsmodels is slow to import.

        self._check_x(x)
        return compare(
            self._contenders(), Data.of(y, x), start, periods, require_flag("climatology", climatology)
        )

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _transform(self, data: Data) -> Transform:
        return Transform.estimate(self.transform, data.y)

    @override
    def resolve(self, data: Data) -> Self:
        spec = self._settle(data)
        spec._evidence(data)
        spec._problem(data)
        return spec

    def _evidence(self, data: Data) -> tuple[Floats, Floats]:
        """Return the observed z and their regressors, or refuse a record that is too poor to learn from."""
        z = self._transform(data).apply(data.y)
        z, F = z[~np.isnan(z)], self._design(data, data.y.time)[~np.isnan(z)]
        if len(z) < (needed := F.shape[1] + _SPARE_VALUES):
            raise DataError(
                f"The record is too short: it has {len(z)} of the {needed} values that the model needs. "
                "Give a longer record."
            )
        return z, F

    def _problem(
        self, data: Data, transform: Transform | None = None, time: pd.Index | None = None
    ) -> Problem:
        """Lay out `data` over `time`, which starts with the record and may stop sooner or later."""
        record, states = data.response, self._state_names(data)
        time = record.time if time is None else time
        z = pd.Series((transform or self._transform(data)).apply(record), record.time).reindex(time)
        C0 = inputs.matrix("C0", self.C0, states)
        shift, H = inputs.effects(self.interventions, time, record.calendar, states, C0)
        y, F = (np.array(part, order="C")[:, np.newaxis] for part in (z, self._design(data, time)))
        return Problem(
            y, F, shift, H / self._unit, inputs.vector("m0", self.m0, states), C0 / self._unit, self.takes_x
        )

    @property
    def _free(self) -> list[str]:
        """The names of the parameters that are learned."""
        return [name for name, value in zip(PARAMETERS, self._fixed, strict=True) if np.isnan(value)]

    @property
    def _priors(self) -> dict[str, Prior]:
        """The priors of all that is not fixed. The defaults must have been settled."""
        priors = self._default_priors() | distributions_in(self.priors)
        return {name: prior for name, prior in priors.items() if name in (*self._free, "initial")}

    @property
    def _given(self) -> model.Given:
        return dict(zip(PARAMETERS, self._fixed, strict=True)) | self._priors

    @property
    def _kernel_prior(self) -> KernelPrior:
        return KernelPrior.of(self._fixed, self._priors, getattr(self, "scale", None) or np.nan)

    def _best(self, data: Data) -> Floats:
        """Return the parameters that the exact recursions use."""
        if self.kernel_refusal("reference"):
            takes = "; ".join(f"{name}: {' or '.join(kinds)}" for name, kinds in self.kernel_priors.items())
            raise ValueError(
                f"The exact recursions take only these priors: {takes}. For others use fit.filter()."
            )
        if len(self._free) == self.takes_x:
            return self._fixed
        return best_parameters(self.resolve(data)._problem(data), self._kernel_prior)

    def _start(self, problem: Problem) -> dict[str, float]:
        """Return the mode of the learned parameters, around which PyMC starts, if the kernels can find it."""
        if self.kernel_refusal("reference"):
            return {}
        best = best_parameters(problem, self._kernel_prior)
        return {name: best[PARAMETERS.index(name)] for name in self._free}

    def _filter(
        self,
        data: Data,
        transform: Transform,
        parameters: Floats,
        steps: int,
        prob: float,
        initial: Any = None,
    ) -> xr.Dataset:
        record = data.y
        time = record.time.append(future := record.calendar.after(record.time, steps))
        if steps:
            self._require_x(data, future)
        coords: dict[str, Any] = {"time": time.to_numpy()}
        if self.takes_x:
            names = self._state_names(data)
            units = [""] * (len(names) - len(data.x)) + [x.series.attrs.get("units", "") for x in data.x]
            coords |= {"coefficient": names, "other": names, "regressor_units": ("coefficient", units)}
        problem = self._problem(data, transform, time)
        if initial is not None:
            problem = problem._replace(m0=np.array([initial]), C0=0 * problem.C0)
        variables = recursions(problem, self._guess, parameters, record, transform, time, prob)
        V, W, discount = parameters.tolist()
        used = {"discount": discount} if self.takes_x else {"V": V, "W": W}
        return xr.Dataset(variables, coords, {**used, "level": prob, "transform": self.transform})

    def _table(self, draws: Any) -> Floats:
        """Return a row of `PARAMETERS` for each draw in a mapping of the learned ones."""
        size = np.size(draws[next(iter(self.parameter_dims))])
        table = np.tile(self._fixed, (size, 1))
        for name in self._free:
            table[:, PARAMETERS.index(name)] = np.ravel(draws[name])
        return table

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        # With all else fixed, the samplers still need something to draw.
        initial = not self._free or "initial" in dict(self.priors)
        return dict.fromkeys(self._free + ["initial"] * initial, ())

    @override
    def named_priors(self, data: Data) -> dict[str, Prior]:
        return self._priors

    @override
    def as_observations(self, drawn: xr.DataArray, data: Data) -> xr.DataArray:
        return self._untransformed(drawn, data, self.transform, data.y.series.dropna().index)

    @override
    def written_arguments(self, data: Data) -> tuple[Problem, dict[str, Any], model.Given, str]:
        coords = {
            "time": data.y.time,
            "observed_time": data.y.series.dropna().index,
            **self.coordinates(data),
        }
        return self._problem(data), coords, self._given, "y" if self.transform == "none" else "z"

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        return {name: self._priors[name].draw(draws, rng) for name in self.parameter_dims}

    @override
    def draw_states(
        self, data: Data, posterior: Arrays, rng: np.random.Generator, transform: Transform | None = None
    ) -> Arrays:
        problem, parameters = self._problem(data, transform), self._table(posterior)
        m, C = problem.starts(parameters, posterior.get("initial"))
        ((name, dims),) = self.state_dims.items()
        shape = (*posterior[next(iter(self.parameter_dims))].shape, *problem.shift.shape[: len(dims)])
        return {name: sample_each(problem, parameters, m, C, rng).reshape(shape)}

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        require_room(draws, len(data.y.time))
        problem, learned = self._problem(data), self.draw_parameters(data, draws, rng)
        parameters = self._table(learned)
        m, C = problem.starts(parameters, learned.get("initial"))
        z = np.empty((draws, len(problem.y)))
        for draw, row in enumerate(parameters):
            system = system_at(problem, row, m[draw], C[draw])
            # The discounted W_t depends on where the record has values, though not on what they are.
            W = kalman_filter(system, problem.y).W
            draw_record(system._replace(W=W, discount=np.empty(0), blocks=system.blocks[:0]), rng, z[draw])
        with np.errstate(over="ignore"):  # A random walk in logarithms can pass the largest float.
            y = self._transform(data).inverse(z, data.y.time)
        return learned, data.y.on_axis(y, ("draw",), data.y.time)

    @override
    def fit_class(self) -> type[DynamicFit]:
        return DynamicFit

    @property
    def _undoes_transform(self) -> bool:
        """Whether the state and V are free to undo the transform, so that LOO charges for it already."""
        return (
            not TRANSFORMS[self.transform].seasonal and "V" in self._free and getattr(self, "intercept", True)
        )

    @property
    def _unit(self) -> float:
        """The V for which `C0` is stated, if it moves in proportion to V."""
        return 1.0

    @property
    def _guess(self) -> tuple[float, float] | None:
        """The n0 and d0 from which the exact recursions learn V, if they do."""
        return None

    def _require_x(self, data: Data, time: pd.Index) -> None:
        """Refuse to forecast `time` without the regressors that it needs."""

    @abstractmethod
    def _settle(self, data: Data) -> Self:
        """Return the specification with its defaults filled in. With none to fill, any record will do."""

    @abstractmethod
    def _state_names(self, data: Data) -> list[str]:
        """Name each element of θ."""

    @abstractmethod
    def _design(self, data: Data, time: pd.Index) -> Floats:
        """Return F over `time`, shaped (time, state)."""

    @property
    @abstractmethod
    def _fixed(self) -> Floats:
        """The value of each of `PARAMETERS`, or NaN if it is learned."""

    @abstractmethod
    def _default_priors(self) -> dict[str, Prior]:
        """Return the priors that the arguments give."""

    @abstractmethod
    def _contenders(self) -> list["Dynamic"]:
        """Return the dynamic models that face the rivals."""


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

    def _settle(self, data: Data) -> Self:
        if None not in (self.m0, self.C0) and (self.scale or not self._free):
            return self
        z, _ = self._evidence(data)
        defaults = {
            "m0": z.mean(),
            "C0": _PRIOR_WIDTH**2 * z.var(),
            "scale": np.sqrt(np.mean(np.diff(z) ** 2)),
        }
        return _filled(self, defaults)

    @override
    def resolve(self, data: Data) -> Self:
        spec = super().resolve(data)
        problem = spec._problem(data)
        unexplained = (problem.y - problem.shift.cumsum(axis=0))[problem.seen, 0]
        same_stretch = np.diff(np.sign(problem.H).cumsum()[problem.seen]) == 0
        # With no error left to measure, the posterior would pile up without bound at V = W = 0.
        if self.V is None and not self.W and not np.diff(unexplained)[same_stretch].any():
            raise DataError(
                "The record is constant between its interventions. State V, or use fewer of them."
            )
        return spec

    def _state_names(self, data: Data) -> list[str]:
        return ["level"]

    def _design(self, data: Data, time: pd.Index) -> Floats:
        return np.ones((len(time), 1))

    @property
    def _fixed(self) -> Floats:
        return np.array([self.V, self.W, 1], dtype=float)

    def _default_priors(self) -> dict[str, Prior]:
        return model.level_priors(self.scale or np.nan, self.m0, self.C0)

    def _contenders(self) -> list[Dynamic]:
        return [self]

    @override
    def written_model(self, data: Data) -> "pm.Model":
        return model.local_level(*self.written_arguments(data))

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.dynamic.fast.tuned import local_level

        problem = self._problem(data)
        return local_level(problem, self._given, self._start(problem), "initial" in self.parameter_dims)

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return LevelKernel(self._problem(data), self._kernel_prior)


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

    def _settle(self, data: Data) -> Self:
        inputs.require_regressors(data)
        if self.window == "distance":
            return replace(self, window=self._distances(data, WINDOWS).idxmin().tolist())._settle(data)
        if all(value is not None for value in (self.m0, self.C0, self.d0)):
            return self
        z, F = self._evidence(data)
        # The slopes are independent of the line's height at the regressors' means, so no origin matters.
        m0, centring = np.zeros(F.shape[1]), np.eye(F.shape[1])
        if self.intercept:
            m0[0], centring[0, 1:] = z.mean(), -F[:, 1:].mean(axis=0)
        z, F = z - m0[0], F @ centring
        root = centring * _PRIOR_WIDTH * np.linalg.norm(z) / np.linalg.norm(F, axis=0)
        units = F / np.linalg.norm(F, axis=0)
        noise = np.mean(np.diff(z - units @ np.linalg.lstsq(units, z)[0]) ** 2) / 2
        if self.d0 is None and noise < 1e-20 * np.mean(z**2):
            raise DataError("The regressors give the record exactly. Check that it is not one of them.")
        return _filled(self, {"m0": m0, "C0": root @ root.T, "d0": self.n0 * noise})

    def _evidence(self, data: Data) -> tuple[Floats, Floats]:
        z, F = super()._evidence(data)
        inputs.require_independent(F, self._state_names(data))
        return z, F

    def _state_names(self, data: Data) -> list[str]:
        return [inputs.INTERCEPT] * self.intercept + names(data.x)

    def _design(self, data: Data, time: pd.Index) -> Floats:
        remedy = "Give x there, or leave those dates out of the record."
        inputs.require_known(data.x, self._windows, data.y.time[~np.isnan(data.y.values)], remedy)
        columns = inputs.columns(data.x, self._windows, time)
        return np.column_stack([np.ones(len(time)), columns]) if self.intercept else columns

    def _require_x(self, data: Data, time: pd.Index) -> None:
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
    def _guess(self) -> tuple[float, float] | None:
        V = self._priors["V"]
        return (2 * V["alpha"], 2 * V["beta"]) if V.family == "InverseGamma" else None

    def _contenders(self) -> list[Dynamic]:
        dates = [intervention.date for intervention in self.interventions]
        return [LocalLevel(interventions=dates, transform=self.transform), self]

    @override
    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"coefficient": self._state_names(data)}

    @override
    def written_model(self, data: Data) -> "pm.Model":
        return model.dynamic_regression(*self.written_arguments(data))

    @override
    def tuned_model(self, data: Data) -> "pm.Model":
        from zoo.models.dynamic.fast.tuned import dynamic_regression

        problem = self._problem(data)
        return dynamic_regression(problem, self._given, self._start(problem))

    @override
    def make_kernel(self, name: str, data: Data) -> Kernel:
        return RegressionKernel(self._problem(data), self._kernel_prior)


def _filled[S: Dynamic](spec: S, defaults: dict[str, Any]) -> S:
    return replace(spec, **{name: value for name, value in defaults.items() if getattr(spec, name) is None})
