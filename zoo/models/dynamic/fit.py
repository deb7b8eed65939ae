"""A fitted dynamic model: its forecasts, its residuals, and its update with new observations."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, override

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from zoo.checks.loo import charged
from zoo.checks.verdicts import Check
from zoo.core.arrivals.update import review_update
from zoo.core.data import Data
from zoo.core.draws import by_chain
from zoo.core.fit import Fit
from zoo.core.labels import label_draws
from zoo.core.limits import require_room
from zoo.models.dynamic import inputs
from zoo.models.dynamic.analyses.exact import run_filter
from zoo.models.dynamic.fast.walks import filter_each, walk_each
from zoo.models.dynamic.inputs import Problem
from zoo.series.calendar import label
from zoo.series.continuation import changed_dates, extended
from zoo.series.record import Floats, Record, SeriesLike
from zoo.series.transforms import Transform, left_out, transform_notes

_FITTED_STEPS = "fitted_steps"
# The group that keeps the values as they were fitted, once an update has revised some.
_UNREVISED = "unrevised_data"


class _Checkpoint(NamedTuple):
    """The state of each draw's filter at the end of `problem`."""

    problem: Problem
    m: Floats
    C: Floats


class DynamicFit(Fit[Any]):
    """The fit of `LocalLevel` or `DynamicRegression`."""

    _checkpoint: _Checkpoint | None = None

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        notes, record = super().notes, self.data.y
        if self.spec.transform != "none":
            notes += transform_notes(self.spec.transform, self.fitted_record)
        if _FITTED_STEPS in self.posterior.attrs:
            notes.append(
                f"Values after {label(self.fitted_record.time[-1])} move the state, but not the parameters."
            )
        for date, *_ in self.spec.interventions:
            if inputs.position(date, record.time, record.calendar) == len(record.time):
                notes.append(f"The intervention at {date} follows the record, and acts only on forecasts.")
        return notes

    @override
    def update(self, y: SeriesLike, x: SeriesLike | None = None, *, seed: int | None = None) -> Self:
        """Return a fit whose filter has run on through new observations, with no new sampling of parameters.

        Parameters
        ----------
        y, x
            The new values, or the whole of the longer record, and the regressors at the new dates. They
            may revise the last twelve steps by up to 50%, with a warning.
        seed
            Drives the smoothed state paths, which are drawn again for the longer record.
        """
        self.spec.check_x(x)
        record, last = self.data.y, self.data.y.series.last_valid_index()
        data = self.data.continued(y, x)
        require_room(len(self._table), len(self.spec.state_names(data)) * len(data.y.time))
        draws = {str(name): values.to_numpy() for name, values in self.parameter_draws.items()}
        states = self.spec.draw_states(data, draws, np.random.default_rng(seed), self._transform)
        review_update(Data(self.fitted_record, self.data.x), self.data, data)
        attrs = {_FITTED_STEPS: record.time.get_loc(last) + 1} | self.posterior.attrs
        groups = {
            "posterior": label_draws(self.spec, draws | states, data).assign_attrs(attrs),
            "sample_stats": self.tree["sample_stats"].to_dataset(),
            **data.to_groups(),
        }
        fitted = self.fitted_record
        if len(changed_dates(fitted.series, data.y.series)):
            groups[_UNREVISED] = xr.Dataset({"y": ("step", fitted.values[: attrs[_FITTED_STEPS]])})
        return type(self)(self.spec, data, xr.DataTree.from_dict(groups))

    def filter(self, *, level: float = 0.95, prob: float | None = None) -> xr.Dataset:
        """Return what `spec.filter` does for the record, with each parameter at its posterior median."""
        initial = np.median(self.posterior["initial"]) if "initial" in dict(self.spec.priors) else None
        parameters, prob = np.median(self._table, axis=0), level if prob is None else prob
        return run_filter(self.spec, self.data, self._transform, parameters, 0, prob, initial)

    def residuals(self) -> pd.Series:
        """Return the one-step errors of `filter`, each as the normal deviate of the same probability."""
        result = self.filter()
        errors = (result["e"] / np.sqrt(result["Q"])).to_numpy()
        if "n" in result:
            errors = np.sign(errors) * stats.norm.isf(stats.t.sf(np.abs(errors), result["n"] - 1))
        return pd.Series(errors, index=self.data.y.time, name="residual")

    def residual_tests(self, periods: Sequence[float] | None = None) -> pd.DataFrame:
        """Apply the paper's tests of zero mean, periodicity and correlation to the `residuals`.

        `periods` are the cycles to look for, in steps: by default a year, or 2 and 3 for an annual record.
        Choose them before you see the residuals.
        """
        from zoo.checks.residuals import default_periods, residual_tests  # statsmodels is slow to import.

        periods = default_periods(self.data.y.calendar) if periods is None else periods
        return residual_tests(self.residuals().to_numpy(), periods)

    @property
    @override
    def fitted_record(self) -> Record:
        record = self.data.y
        series = record.series.iloc[: self.posterior.attrs.get(_FITTED_STEPS)].copy()
        if _UNREVISED in self.tree.children:
            series.iloc[:] = self.tree[_UNREVISED]["y"].to_numpy()
        return Record(series, record.calendar)

    @cached_property
    def _transform(self) -> Transform:
        return Transform.estimate(self.spec.transform, self.fitted_record)

    @cached_property
    def _table(self) -> Floats:
        return self.spec.parameter_table(self.posterior)

    def _start(self, problem: Problem) -> tuple[Floats, Floats]:
        """Return each draw's state at time 0. It is integrated out, unless its prior has been replaced."""
        return problem.starts(
            self._table, self.posterior["initial"] if "initial" in dict(self.spec.priors) else None
        )

    def _one_step(self) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of each observed z, given those before it and a draw."""
        problem = self.spec.problem(self.data, self._transform)
        f, Q = filter_each(problem, self._table, *self._start(problem))[0][..., problem.seen]
        return f, np.sqrt(Q)

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        record, fitted = self.data.y, len(self.fitted_record.time)
        z, jacobian = self._transform.apply(record), self._transform.log_jacobian(record.values, record.time)
        (f, sd), seen = self._one_step(), ~np.isnan(z)

        def scored() -> Floats:
            return jacobian[seen] - np.log(np.sqrt(2 * np.pi) * sd) - ((z[seen] - f) / sd) ** 2 / 2

        terms = scored()
        if not self.spec.undoes_transform:  # The values of an update had no part in the transform.
            own = np.flatnonzero(record.values[:fitted] == self.fitted_record.values)
            z[own], jacobian[own] = (each[own] for each in left_out(self.spec.transform, self.fitted_record))
            terms = charged(terms, scored())
        return self.label_paths(terms, record.time[seen])

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        with np.errstate(over="ignore"):  # Under a diffuse prior and logarithms, the first can be infinite.
            return self._transform.inverse(rng.normal(*self._one_step()), self.y.dropna().index)

    @override
    def latent_draws(self, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        if "level" not in self.posterior:
            return {}
        problem, level = self.spec.problem(self.data, self._transform), self.flat_draws("level")
        shift, variance = problem.shift[:, 0], self._table[:, 1:2] + problem.H[:, 0, 0]
        if "initial" in self.posterior:
            initial = self.flat_draws("initial")
        else:  # μ_0, given μ_1
            gain = self.spec.C0 / (self.spec.C0 + variance[:, 0])
            mean = (1 - gain) * self.spec.m0 + gain * (level[:, 0] - shift[0])
            initial = rng.normal(mean, np.sqrt(gain * variance[:, 0]))
        steps = np.diff(level, prepend=initial[:, np.newaxis]) - shift
        # Where the level cannot move, its shock has no effect and keeps its prior.
        omega = np.divide(steps, np.sqrt(variance), out=rng.standard_normal(steps.shape), where=variance > 0)
        like = self.posterior["level"]
        return {
            "initial": like.isel(time=0, drop=True).copy(data=by_chain(self.posterior, initial)),
            "omega": like.copy(data=by_chain(self.posterior, omega)),
        }

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        data = Data(history.y, extended(history.x, history.y.time[-1], x))
        self.spec.require_regressors(data, time)
        problem = self.spec.problem(data, self._transform, history.y.time.append(time))
        known = _informative(problem)
        _, m, C = self._filtered_through(problem.steps(0, known))
        z = walk_each(problem.steps(known), self._table, m, C, C, rng)[:, -len(time) :]
        with np.errstate(over="ignore"):  # The caller counts the paths that overflow.
            return self._transform.inverse(z, time)

    def _filtered_through(self, problem: Problem) -> _Checkpoint:
        """Filter to the end of `problem`, from where the last call stopped if that lies on the way."""
        start = self._checkpoint
        if start is None or not _begins_with(problem, start.problem):
            start = _Checkpoint(problem.steps(0, 0), *self._start(problem))
        if len(start.problem.y) < len(problem.y):
            _, m, C = filter_each(problem.steps(len(start.problem.y)), self._table, start.m, start.C)
            start = self._checkpoint = _Checkpoint(problem, m, C)
        return start

    def _synthetic(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        self.spec.require_regressors(self.data, time)
        return super()._synthetic(time, parameters, rng)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        # The prior would scatter the first state, and discounting the prior would scatter the next few.
        # So each record starts from the posterior, and drifts as a forecast does.
        table, record = self.spec.parameter_table(parameters), self.spec.problem(self.data, self._transform)
        *_, latest = filter_each(record.steps(0, _informative(record)), table, *record.starts(table))
        (path,) = self.spec.state_dims
        first = np.array(parameters[path].isel(time=0), order="C").reshape(len(table), -1)
        problem = self.spec.problem(self.data, self._transform, time)
        problem.shift[0] = problem.H[0] = 0  # The first state has had any intervention of its own step.
        with np.errstate(over="ignore"):
            return self._transform.inverse(walk_each(problem, table, first, 0 * latest, latest, rng), time)

    @override
    def model_checks(self) -> list[Check]:
        from zoo.checks.residuals import residual_checks

        return residual_checks(self.residuals().to_numpy(), self.data.y.calendar)


def _informative(problem: Problem) -> int:
    """Count the steps up to the last observation."""
    return int(np.flatnonzero(problem.seen)[-1]) + 1


def _begins_with(problem: Problem, part: Problem) -> bool:
    head = problem.steps(0, len(part.y))
    return np.array_equal(head.y, part.y, equal_nan=True) and np.array_equal(head.F, part.F, equal_nan=True)
