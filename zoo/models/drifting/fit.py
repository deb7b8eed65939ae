"""A fitted drifting autoregression: its level, its noise, and its forecasts."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.checks.verdicts import Check
from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.models.drifting import recursion
from zoo.models.drifting.design import Design
from zoo.models.drifting.gaps import last_values
from zoo.models.drifting.prior import DYNAMICS
from zoo.models.drifting.recursion import Law
from zoo.series.record import Floats, Record
from zoo.series.stationarity import explosive
from zoo.series.transforms import Transform

if TYPE_CHECKING:
    from zoo.models.drifting.spec import DriftingPeriodicAR  # noqa: F401 (named in the base class below)

_WARM_UP_YEARS, _MOST_WARM_UP = 20, 1000
# Draws followed at a time, which bounds the memory of their tracks.
_BATCH = 250


class DriftingFit(Fit["DriftingPeriodicAR"]):
    """The fit of `DriftingPeriodicAR`."""

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        return super().notes + self._notes_on_lags(int(self._design.seen.sum()))

    def level(self) -> xr.DataArray:
        """Return the level at each date, as estimated from the values before it.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time). With logarithms it is the factor that multiplies the usual flow of
            the season, and otherwise it is in the season's standard deviations.
        """
        (level,), transform = self._follow(self._law, recursion.LEVEL), self._transform
        values = np.exp(transform.scale.mean() * level) if transform.log else level
        return self._path(values, "Level", "times the usual flow" if transform.log else "standard deviations")

    def noise_scale(self) -> xr.DataArray:
        """Return the factor √v on the season's ``sigma`` at each date, as (chain, draw, time)."""
        (multiplier,) = self._follow(self._law, recursion.MULTIPLIER)
        return self._path(np.sqrt(multiplier), "Noise", "times the usual")

    def residuals(self) -> pd.Series:
        """Return the standardised one-step errors at the posterior mean, with NaN where a lag is missing."""
        law = Law(*(draws.mean(axis=0, keepdims=True) for draws in self._law))
        error, variance = self._follow(law, recursion.ERROR, recursion.VARIANCE)
        return pd.Series((error / np.sqrt(variance))[0], self.data.y.time, name="residual")

    @cached_property
    def _transform(self) -> Transform:
        return Transform.estimate(self.spec.transform, self.data.y)

    @cached_property
    def _design(self) -> Design:
        return self.spec._design(self.data)

    @cached_property
    def _law(self) -> Law:
        return law_of({name: self.flat_draws(name) for name in self.spec.parameter_dims})

    @cached_property
    def _settled(self) -> tuple[int, Floats]:
        """The step after the record's last value, and each draw's state there. A backtest goes on from it."""
        end, states = _end(self.data.y), recursion.first_states(self._law, self._design.years)
        return end, _moved(self._design.steps(0, end), self._law, states)

    def _path(self, values: Floats, name: str, units: str) -> xr.DataArray:
        path = self.data.y.on_axis(self._by_chain(values), ("chain", "draw"), self.data.y.time)
        return path.rename(name).assign_attrs(units=units)

    def _follow(self, law: Law, *columns: int) -> Floats:
        """Return the `columns` of each draw's track, shaped (column, draw, time)."""
        design = self._design
        found = np.empty((len(columns), len(law.b), len(design.z)))
        for first in range(0, len(law.b), _BATCH):
            batch = Law(*(draws[first : first + _BATCH] for draws in law))
            tracks = np.empty((len(batch.b), len(design.z), 5))
            recursion.follow_each(design, batch, recursion.first_states(batch, design.years), tracks)
            found[:, first : first + _BATCH] = np.moveaxis(tracks[..., columns], -1, 0)
        return found

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        record, seen = self.data.y, self._design.seen
        error, variance = self._follow(self._law, recursion.ERROR, recursion.VARIANCE)[..., seen]
        jacobian = self._transform.log_jacobian(record.values[seen], record.time[seen])
        return self.label_paths(
            jacobian - (np.log(2 * np.pi * variance) + error**2 / variance) / 2, record.time[seen]
        )

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        shocks = rng.standard_normal((len(self._law.b), len(time)))
        return self._continue(history.y, time, self._law, self._settled, shocks, rng)

    @override
    def simulate_paths(self, time: pd.Index, parameters: xr.Dataset, rng: np.random.Generator) -> Floats:
        earlier = min(round(_WARM_UP_YEARS / self._design.years), _MOST_WARM_UP)
        longer = self.data.y.calendar.before(time, earlier).append(time)
        shocks = rng.standard_normal((parameters.sizes["record"], len(longer)))
        return self.driven_paths(longer, parameters, shocks, rng, conditioned=False)[:, earlier:]

    @override
    def is_explosive(self, parameters: xr.Dataset) -> NDArray[np.bool_]:
        return explosive(parameters["phi"].to_numpy(), self.data.y)

    @override
    def normal_scores(self) -> pd.Series:
        return self.residuals()

    @override
    def driven_paths(
        self,
        time: pd.Index,
        parameters: xr.Dataset,
        shocks: Floats,
        rng: np.random.Generator,
        *,
        conditioned: bool,
    ) -> Floats:
        law = law_of(parameters)
        states = recursion.first_states(law, self._design.years)
        if conditioned:
            return self._continue(self.data.y, time, law, (0, states), shocks, rng)
        design = Design.of(np.zeros(len(time)), time, self._transform, self.spec.order)
        return self._flows(design, law, states, np.zeros((len(shocks), self.spec.order)), shocks.copy(), time)

    def _continue(
        self,
        history: Record,
        time: pd.Index,
        law: Law,
        known: tuple[int, Floats],
        shocks: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """Run on from the last value of `history`, given the states at a `known` step no later than that."""
        (start, states), end, z = known, _end(history), self._transform.apply(history)
        design = Design.of(
            np.r_[z, np.zeros(len(time))], history.time.append(time), self._transform, self.spec.order
        )
        states = _moved(design.steps(start, end), law, states)
        starts = last_values(z[:end], design.steps(0, end), law, states, rng)
        shocks = np.hstack([rng.standard_normal((len(shocks), len(z) - end)), shocks])
        return self._flows(design.steps(end), law, states, starts, shocks, time)

    def _flows(
        self, design: Design, law: Law, states: Floats, starts: Floats, z: Floats, time: pd.Index
    ) -> Floats:
        """Turn the shocks `z` into flows, and return those at `time`, the last steps of `design`."""
        recursion.drive(design, law, states, starts, z)
        with np.errstate(over="ignore"):  # The caller counts the paths that overflow.
            return self._transform.inverse(z[:, -len(time) :], time)

    @override
    def model_checks(self) -> list[Check]:
        from zoo.checks.correlation import ljung_box, usable_lags  # statsmodels is slow to import.

        residuals, checks = self.residuals().to_numpy(), []
        tests = {
            "Residual correlation": (residuals, "The residuals keep some memory. Try a higher order."),
            "Residual size": (
                abs(residuals),
                "Large errors cluster more than the noise allows. Look for a change of gauge or method.",
            ),
        }
        if lags := usable_lags(residuals, min(24, int(np.isfinite(residuals).sum()) // 5)):
            for name, (values, advice) in tests.items():
                p = float(ljung_box(values, lags, 0)["p_value"].iloc[-1])
                checks.append(Check.of_p_value(name, p, f"Ljung–Box p = {p:.3f} over {lags} lags", advice))
        return checks


def law_of(draws: Mapping[Any, Any]) -> Law:
    """Gather the variables of draws that lie along a first axis."""
    b = np.dstack([np.asarray(draws[name]) for name in ("intercept", "phi", "sigma")])
    return Law(np.ascontiguousarray(b), np.column_stack([draws[name] for name in DYNAMICS]))


def _end(record: Record) -> int:
    return int(np.flatnonzero(~np.isnan(record.values))[-1]) + 1


def _moved(design: Design, law: Law, states: Floats) -> Floats:
    states = states.copy()
    recursion.follow_each(design, law, states, np.empty((1, len(design.z), 5)))
    return states
