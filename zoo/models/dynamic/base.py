"""What the constant model and the dynamic regression share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, override

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.data import Data
from zoo.core.fit import MAX_VALUES, require_room
from zoo.core.spec import Spec
from zoo.errors import DataError, require_choice, require_count
from zoo.models.dynamic import arguments, interventions
from zoo.models.dynamic.draws import draw_record, sample_each
from zoo.models.dynamic.exact import recursions
from zoo.models.dynamic.fit import DynamicFit
from zoo.models.dynamic.marginal import best_parameters
from zoo.models.dynamic.problem import PARAMETERS, Prior, Problem, system_at
from zoo.sampling.run import Arrays, Draws, Settings
from zoo.series.record import Floats, SeriesLike
from zoo.series.transforms import TRANSFORMS, Transform
from zoo.statespace.forward import kalman_filter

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

    kernel_names: ClassVar = ("reference",)

    def __post_init__(self) -> None:
        require_choice("transform", self.transform, TRANSFORMS)
        self._set(interventions=interventions.parse(self.interventions))
        for name in ("m0", "C0"):
            if (value := getattr(self, name)) is not None:
                self._set(**{name: arguments.frozen(name, value, variance=name == "C0")})

    def filter(
        self, y: SeriesLike, x: SeriesLike | None = None, *, steps: int = 0, level: float = 0.95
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
        level
            The probability of the forecast intervals.

        Returns
        -------
        xarray.Dataset
            Along ``time``: the record ``y``, and its median ``forecast`` from the values before it with
            ``lower`` and ``upper`` bounds. Then, on the transformed scale, the forecast's ``f``, ``Q`` and
            error ``e``, the adaptive coefficient ``A``, and the state's ``m`` and ``C``. The regression adds
            ``n`` and ``S``; its ``Q`` and ``C`` are the squared scales of Student t laws, not variances.
            The attributes hold the ``V`` and ``W``, or ``discount``, that were used.
        """
        self._check_x(x)
        data, steps = Data.of(y, x), require_count("steps", steps, minimum=0)
        spec, transform = self._settle(data), self._transform(data)
        return spec._filter(data, transform, spec._best(data), steps, level)

    def compare_rivals(
        self,
        y: SeriesLike,
        x: SeriesLike | None = None,
        *,
        start: Any,
        periods: Sequence[float] | None = None,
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

        Returns
        -------
        pandas.DataFrame
            A row for persistence, AR(2), ARIMA(1,1,1), ARIMA(2,2,1) and the constant model, and with `x` for
            ARX(2,1,0) and the regression. The columns are ``MSE``, ``MAD``, ``R2`` (a squared correlation),
            ``NSE`` (Nash–Sutcliffe), the ``n`` dates that all forecast, and each residual test and
            its p-value.
        """
        from zoo.models.dynamic.rivals import compare  # statsmodels is slow to import.

        self._check_x(x)
        return compare(self._contenders(), Data.of(y, x), start, periods)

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
        C0 = arguments.matrix("C0", self.C0, states)
        shift, H = interventions.effects(self.interventions, time, record.calendar, states, C0)
        prior = self._prior()
        unit = prior.d0 / prior.n0 if self.takes_x else 1.0
        y, F = (np.array(part, order="C")[:, np.newaxis] for part in (z, self._design(data, time)))
        return Problem(
            y, F, shift, H / unit, arguments.vector("m0", self.m0, states), C0 / unit, self.takes_x
        )

    def _best(self, data: Data) -> Floats:
        """Return the parameters that the exact recursions use."""
        prior = self._prior()
        if len(prior.free) == self.takes_x:
            return prior.fixed
        return best_parameters(self.resolve(data)._problem(data), prior)

    def _filter(
        self, data: Data, transform: Transform, parameters: Floats, steps: int, level: float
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
        variables = recursions(problem, self._prior(), parameters, record, transform, time, level)
        V, W, discount = parameters.tolist()
        used = {"discount": discount} if self.takes_x else {"V": V, "W": W}
        return xr.Dataset(variables, coords, {**used, "level": level, "transform": self.transform})

    def _table(self, draws: Any) -> Floats:
        """Return a row of `PARAMETERS` for each draw in a mapping of the learned ones."""
        size = np.size(draws[next(iter(self.parameter_dims))])
        table = np.tile(self._prior().fixed, (size, 1))
        for name in self._prior().free:
            table[:, PARAMETERS.index(name)] = np.ravel(draws[name])
        return table

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(self._prior().free or ["initial"], ())

    def _sample(self, sampler: str, data: Data, settings: Settings) -> Draws:
        self._require_room(settings.chains * settings.draws, data)
        return super()._sample(sampler, data, settings)

    def _require_room(self, draws: int, data: Data) -> None:
        if (size := draws * len(self._state_names(data)) * len(data.y.time)) > MAX_VALUES:
            raise DataError(
                f"The state paths of {draws:,} draws would hold {size:,} values, over the limit of "
                f"{MAX_VALUES:,}. Take fewer draws or a longer time step, or use spec.filter."
            )

    @override
    def draw_states(
        self, data: Data, posterior: Arrays, rng: np.random.Generator, transform: Transform | None = None
    ) -> Arrays:
        problem, parameters = self._problem(data, transform), self._table(posterior)
        m, C = problem.priors(parameters)
        if "initial" in posterior:
            m, C = posterior["initial"].reshape(m.shape).copy(), 0 * C
        ((name, dims),) = self.state_dims.items()
        shape = (*posterior[next(iter(self.parameter_dims))].shape, *problem.shift.shape[: len(dims)])
        return {name: sample_each(problem, parameters, m, C, rng).reshape(shape)}

    @override
    def draw_prior(self, data: Data, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        require_room(draws, len(data.y.time))
        problem, learned = self._problem(data), self._draw_parameters(draws, rng)
        parameters = self._table(learned)
        m, C = problem.priors(parameters)
        if "initial" in learned:
            m, C = learned["initial"].reshape(m.shape), 0 * C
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

    @abstractmethod
    def _prior(self) -> Prior:
        """Return the priors of the parameters."""

    @abstractmethod
    def _draw_parameters(self, draws: int, rng: np.random.Generator) -> Arrays:
        """Draw `parameter_dims` from their priors."""

    @abstractmethod
    def _contenders(self) -> list["Dynamic"]:
        """Return the dynamic models that face the rivals."""
