"""What the two specifications share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.labels import untransformed
from zoo.core.limits import require_room
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_choice, require_count, require_flag
from zoo.models.dynamic import inputs, model
from zoo.models.dynamic.adapter import DynamicAdapter
from zoo.models.dynamic.analyses.exact import run_filter
from zoo.models.dynamic.fast.walks import PARAMETERS, draw_record, sample_each, system_at
from zoo.models.dynamic.fit import DynamicFit
from zoo.models.dynamic.inputs import Problem
from zoo.models.dynamic.kernels import textbook
from zoo.models.dynamic.kernels.marginal import KernelPrior, best_parameters
from zoo.numerics.forward import kalman_filter
from zoo.priors import Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.run import Arrays
from zoo.sampling.sweep import TEXTBOOK, Sweeps
from zoo.series.record import Floats, SeriesLike
from zoo.series.transforms import TRANSFORMS, Transform

_SPARE_VALUES = 4


@dataclass(frozen=True)
class Dynamic(Editable[DynamicFit]):
    """z_t = F_t θ_t + v_t, where z is the transformed record and θ a random walk."""

    if TYPE_CHECKING:
        # Fields of each subclass, which puts them in the paper's order.
        m0: Any = None
        C0: Any = None
        interventions: Any = ()
        transform: str = "none"

    priors: Overrides = field(default=(), kw_only=True)

    adapter_class: ClassVar = DynamicAdapter
    kernel_names: ClassVar = ("reference", TEXTBOOK)
    textbook_module: ClassVar[Sweeps] = textbook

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
        self.check_x(x)
        data, steps = Data.of(y, x), require_count("steps", steps, minimum=0)
        spec, transform = self.with_defaults(data), self._transform(data)
        return run_filter(
            spec, data, transform, spec.filter_parameters(data), steps, level if prob is None else prob
        )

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

        self.check_x(x)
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
        spec = self.with_defaults(data)
        spec.observed_design(data)
        spec.problem(data)
        return spec

    def observed_design(self, data: Data) -> tuple[Floats, Floats]:
        """Return the observed z and their regressors, or refuse a record that is too poor to learn from."""
        z = self._transform(data).apply(data.y)
        z, F = z[~np.isnan(z)], self.design(data, data.y.time)[~np.isnan(z)]
        if len(z) < (needed := F.shape[1] + _SPARE_VALUES):
            raise DataError(
                f"The record is too short: it has {len(z)} of the {needed} values that the model needs. "
                "Give a longer record."
            )
        return z, F

    def problem(
        self, data: Data, transform: Transform | None = None, time: pd.Index | None = None
    ) -> Problem:
        """Lay out `data` over `time`, which starts with the record and may stop sooner or later."""
        record, states = data.response, self.state_names(data)
        time = record.time if time is None else time
        z = pd.Series((transform or self._transform(data)).apply(record), record.time).reindex(time)
        C0 = inputs.matrix("C0", self.C0, states)
        shift, H = inputs.effects(self.interventions, time, record.calendar, states, C0)
        y, F = (np.array(part, order="C")[:, np.newaxis] for part in (z, self.design(data, time)))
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

    def filter_parameters(self, data: Data) -> Floats:
        """Return the parameters that the exact recursions use."""
        if self.kernel_refusal("reference"):
            takes = "; ".join(f"{name}: {' or '.join(kinds)}" for name, kinds in self.kernel_priors.items())
            raise ValueError(
                f"The exact recursions take only these priors: {takes}. For others use fit.filter()."
            )
        if len(self._free) == self.takes_x:
            return self._fixed
        return best_parameters(self.resolve(data).problem(data), self._kernel_prior)

    def _start(self, problem: Problem) -> dict[str, float]:
        """Return the mode of the learned parameters, around which PyMC starts, if the kernels can find it."""
        if self.kernel_refusal("reference"):
            return {}
        best = best_parameters(problem, self._kernel_prior)
        return {name: best[PARAMETERS.index(name)] for name in self._free}

    def parameter_table(self, draws: Any) -> Floats:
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
        return untransformed(drawn, data, self.transform, data.y.series.dropna().index)

    @override
    def written_arguments(self, data: Data) -> tuple[Problem, dict[str, Any], model.Given, str]:
        coords = {
            "time": data.y.time,
            "observed_time": data.y.series.dropna().index,
            **self.coordinates(data),
        }
        return self.problem(data), coords, self._given, "y" if self.transform == "none" else "z"

    @override
    def kernel_refusal(self, name: str) -> str | None:
        if name == TEXTBOOK and self.interventions:
            return f"The sampler {name!r} does not take interventions, which the paper does not use."
        if name == TEXTBOOK and self.C0 is not None and _is_singular(self.C0):
            return f"The sampler {name!r} does not take a C0 that holds some part of the state fixed."
        return super().kernel_refusal(name)

    @override
    def textbook_given(self, data: Data) -> textbook.Given:
        problem, learned = self.problem(data), self._priors
        fixed = {name: value for name, value in self._given.items() if name not in learned}
        priors = {
            name: (learned[name].family, learned[name]["alpha"], learned[name]["beta"]) for name in self._free
        }
        if self.takes_x:
            return textbook.Given(problem.y[:, 0], problem.F[:, 0], problem.m0, problem.C0, fixed, priors)
        return textbook.Given(problem.y[:, 0], None, problem.m0.item(), problem.C0.item(), fixed, priors)

    @override
    def draw_parameters(self, data: Data, draws: int, rng: np.random.Generator) -> Arrays:
        return {name: self._priors[name].draw(draws, rng) for name in self.parameter_dims}

    @override
    def draw_states(
        self, data: Data, posterior: Arrays, rng: np.random.Generator, transform: Transform | None = None
    ) -> Arrays:
        problem, parameters = self.problem(data, transform), self.parameter_table(posterior)
        m, C = problem.starts(parameters, posterior.get("initial"))
        ((name, dims),) = self.state_dims.items()
        shape = (*posterior[next(iter(self.parameter_dims))].shape, *problem.shift.shape[: len(dims)])
        return {name: sample_each(problem, parameters, m, C, rng).reshape(shape)}

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        require_room(draws, len(data.y.time))
        problem, learned = self.problem(data), self.draw_parameters(data, draws, rng)
        parameters = self.parameter_table(learned)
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
    def undoes_transform(self) -> bool:
        """Whether the state and V are free to undo the transform, so that LOO charges for it already."""
        return (
            not TRANSFORMS[self.transform].seasonal and "V" in self._free and getattr(self, "intercept", True)
        )

    @property
    def _unit(self) -> float:
        """The V for which `C0` is stated, if it moves in proportion to V."""
        return 1.0

    @property
    def variance_guess(self) -> tuple[float, float] | None:
        """The n0 and d0 from which the exact recursions learn V, if they do."""
        return None

    def require_regressors(self, data: Data, time: pd.Index) -> None:
        """Refuse to forecast `time` without the regressors that it needs."""

    @abstractmethod
    def with_defaults(self, data: Data) -> Self:
        """Return the specification with its defaults filled in. With none to fill, any record will do."""

    @abstractmethod
    def state_names(self, data: Data) -> list[str]:
        """Name each element of θ."""

    @abstractmethod
    def design(self, data: Data, time: pd.Index) -> Floats:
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


def _is_singular(variance: Any) -> bool:
    """Return whether a number, a diagonal or a covariance matrix leaves some direction with no variance."""
    array = np.array(variance) if np.ndim(variance) == 2 else np.diag(np.atleast_1d(variance))
    spread = np.sqrt(array.diagonal())
    return not spread.all() or np.linalg.matrix_rank(array / np.outer(spread, spread)) < len(array)
