"""A fitted drifting autoregression: its level, its noise, and its forecasts."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, override

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from zoo.checks.memory import residual_checks
from zoo.checks.verdicts import Check
from zoo.core.data import Data
from zoo.core.draws import by_chain
from zoo.core.fit import Fit
from zoo.core.flagging import notes_on_lags
from zoo.models.drifting.analyses.charge import transform_charge
from zoo.models.drifting.fast import recursion
from zoo.models.drifting.fast.free_scale import DYNAMICS
from zoo.models.drifting.fast.recursion import Draws
from zoo.models.drifting.inputs import Design, lay_out
from zoo.series.continuation import changed_dates
from zoo.series.record import Floats, Record
from zoo.series.stationarity import explosive
from zoo.series.transforms import Transform

_WARM_UP_YEARS, _MOST_WARM_UP = 20, 1000
# Draws followed at a time, which bounds the memory of their tracks.
_BATCH = 250
# By then the lags have forgotten where they began.
_FURTHEST_BACK = 120


class DriftingFit(Fit[Any]):
    """The fit of `DriftingPeriodicAR`."""

    @property
    def notes(self) -> list[str]:
        """What a reader should know about how the data were used."""
        return super().notes + notes_on_lags(self.data.y, int(self._design.seen.sum()))

    def level(self) -> xr.DataArray:
        """Draw the level at each date, given the values before it.

        Each draw is one of N(a, P), so that their quantiles hold the doubt about the level itself as well as
        that about the parameters. It keeps its rank from date to date: it is no simulated path.

        Returns
        -------
        xarray.DataArray
            Dimensions (chain, draw, time). With logarithms it is the factor that multiplies the usual flow of
            the season, and otherwise it is in the season's standard deviations.
        """
        a, P = self._follow(self._draws, recursion.LEVEL, recursion.LEVEL_VARIANCE)
        # Evenly spaced quantiles, as an error in random ones would be shared by every date.
        scores = ndtri((np.random.default_rng(0).permutation(len(a)) + 0.5) / len(a))
        level, transform = a + np.sqrt(P) * scores[:, np.newaxis], self._transform
        values = np.exp(transform.scale.mean() * level) if transform.log else level
        return self._path(values, "Level", "times the usual flow" if transform.log else "standard deviations")

    def noise_scale(self) -> xr.DataArray:
        """Return the factor √v on the season's ``sigma`` at each date, as (chain, draw, time)."""
        (multiplier,) = self._follow(self._draws, recursion.MULTIPLIER)
        return self._path(np.sqrt(multiplier), "Noise", "times the usual")

    def residuals(self) -> pd.Series:
        """Return the standardised one-step errors at the posterior mean, with NaN where a lag is missing."""
        draws = Draws(*(part.mean(axis=0, keepdims=True) for part in self._draws))
        error, variance = self._follow(draws, recursion.ERROR, recursion.VARIANCE)
        return pd.Series((error / np.sqrt(variance))[0], self.data.y.time, name="residual")

    @cached_property
    def _transform(self) -> Transform:
        return Transform.estimate(self.spec.transform, self.data.y)

    @cached_property
    def _design(self) -> Design:
        return self.spec.design(self.data)

    @cached_property
    def _draws(self) -> Draws:
        return _gathered({name: self.flat_draws(name) for name in self.spec.parameter_dims})

    @cached_property
    def _settled(self) -> tuple[int, Floats]:
        """The step after the record's last value, and each draw's state there. A backtest goes on from it."""
        end, states = _end(self.data.y), recursion.first_states(self._draws, self._design.years)
        return end, _moved(self._design.steps(0, end), self._draws, states)

    def _path(self, values: Floats, name: str, units: str) -> xr.DataArray:
        path = self.data.y.on_axis(by_chain(self.posterior, values), ("chain", "draw"), self.data.y.time)
        return path.rename(name).assign_attrs(units=units)

    def _follow(self, draws: Draws, *columns: int) -> Floats:
        """Return the `columns` of each draw's track, shaped (column, draw, time)."""
        design = self._design
        found = np.empty((len(columns), len(draws.b), len(design.z)))
        for first in range(0, len(draws.b), _BATCH):
            batch = Draws(*(part[first : first + _BATCH] for part in draws))
            tracks = np.empty((len(batch.b), len(design.z), 5))
            recursion.follow_each(design, batch, recursion.first_states(batch, design.years), tracks)
            found[:, first : first + _BATCH] = np.moveaxis(tracks[..., columns], -1, 0)
        return found

    @override
    def log_likelihood_terms(self) -> xr.DataArray:
        record, seen = self.data.y, self._design.seen
        error, variance = self._follow(self._draws, recursion.ERROR, recursion.VARIANCE)[..., seen]
        shift, jacobian = transform_charge(self)
        terms = jacobian[seen] - (np.log(2 * np.pi * variance) + (error + shift[seen]) ** 2 / variance) / 2
        return self.label_paths(terms, record.time[seen])

    @override
    def one_step_draws(self, rng: np.random.Generator) -> Floats:
        design, seen = self._design, self._design.seen
        error, variance = self._follow(self._draws, recursion.ERROR, recursion.VARIANCE)[..., seen]
        z = rng.normal(design.z[seen] - error, np.sqrt(variance))
        return self._transform.inverse(z, self.data.y.time[seen])

    @override
    def forecast_paths(
        self, history: Data, time: pd.Index, x: tuple[Record, ...], rng: np.random.Generator
    ) -> Floats:
        shocks = rng.standard_normal((len(self._draws.b), len(time)))
        known = self._settled
        if len(changed_dates(self.data.y.series, history.y.series)):  # The states have seen the old values.
            known = 0, recursion.first_states(self._draws, self._design.years)
        return self._continue(history.y, time, self._draws, known, shocks, rng)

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
        draws = _gathered(parameters)
        states = recursion.first_states(draws, self._design.years)
        if conditioned:
            return self._continue(self.history.y, time, draws, (0, states), shocks, rng)
        design = lay_out(np.zeros(len(time)), time, self._transform, self.spec.order)
        return self._flows(
            design, draws, states, np.zeros((len(shocks), self.spec.order)), shocks.copy(), time
        )

    def _continue(
        self,
        history: Record,
        time: pd.Index,
        draws: Draws,
        known: tuple[int, Floats],
        shocks: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """Run on from the last value of `history`, given the states at a `known` step no later than that."""
        (start, states), end, z = known, _end(history), self._transform.apply(history)
        design = lay_out(
            np.r_[z, np.zeros(len(time))], history.time.append(time), self._transform, self.spec.order
        )
        states = _moved(design.steps(start, end), draws, states)
        starts = _last_values(z[:end], design.steps(0, end), draws, states, rng)
        shocks = np.hstack([rng.standard_normal((len(shocks), len(z) - end)), shocks])
        return self._flows(design.steps(end), draws, states, starts, shocks, time)

    def _flows(
        self, design: Design, draws: Draws, states: Floats, starts: Floats, z: Floats, time: pd.Index
    ) -> Floats:
        """Turn the shocks `z` into flows, and return those at `time`, the last steps of `design`."""
        recursion.drive(design, draws, states, starts, z)
        with np.errstate(over="ignore"):  # The caller counts the paths that overflow.
            return self._transform.inverse(z[:, -len(time) :], time)

    @override
    def model_checks(self) -> list[Check]:
        advice = "The residuals keep some memory. Try a higher order."
        return residual_checks(self.residuals().to_numpy(), advice)


def _gathered(named: Mapping[Any, Any]) -> Draws:
    """Gather the variables of draws that lie along a first axis."""
    b = np.dstack([np.asarray(named[name]) for name in ("intercept", "phi", "sigma")])
    return Draws(np.ascontiguousarray(b), np.column_stack([named[name] for name in DYNAMICS]))


def _end(record: Record) -> int:
    return int(np.flatnonzero(~np.isnan(record.values))[-1]) + 1


def _moved(design: Design, draws: Draws, states: Floats) -> Floats:
    states = states.copy()
    recursion.follow_each(design, draws, states, np.empty((1, len(design.z), 5)))
    return states


def _last_values(z: Floats, design: Design, draws: Draws, states: Floats, rng: np.random.Generator) -> Floats:
    """Return the last values of `z` for each draw, latest first, with its gaps drawn given the rest.

    This is a Kalman filter whose state is the lags. It holds the level and the noise at their `states`.
    """
    size, order = len(states), design.lagged.shape[1]
    if not np.isnan(z[-order:]).any():
        return np.tile(z[: -order - 1 : -1], (size, 1))
    first = max(np.flatnonzero(design.seen).max(initial=0) - order + 1, len(z) - _FURTHEST_BACK, 0)
    m, C, (a, P, v) = np.zeros((size, order)), np.tile(np.eye(order), (size, 1, 1)), states.T
    G = np.tile(np.eye(order, k=-1), (size, 1, 1))
    for t in range(first, len(z)):
        b, loading = draws.b[:, design.season[t]], design.loading[t]
        G[:, 0], g = b[:, 1:-1], loading[0] - b[:, 1:-1] @ loading[1:]
        m, C = np.einsum("dij,dj->di", G, m), G @ C @ G.mT
        m[:, 0] += b[:, 0] + g * a
        C[:, 0, 0] += g**2 * P + b[:, -1] ** 2 * v
        if not np.isnan(z[t]):
            gain = C[:, :, 0] / C[:, :1, 0]
            m, C = m + gain * (z[t] - m[:, :1]), C - gain[..., np.newaxis] * C[:, :1]
    variances, axes = np.linalg.eigh(C)
    return m + np.einsum("dij,dj->di", axes, np.sqrt(variances.clip(0)) * rng.standard_normal(m.shape))
