"""Run a block forward, with each path's own values fed back in as its lags."""

import contextlib
import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zoo.custom.columns import RECORD, Columns
from zoo.custom.graph import Graph
from zoo.custom.latent import continued
from zoo.custom.layout import Layout
from zoo.custom.per_draw import uncompiled
from zoo.errors import DataError
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# Rounds of proposals for the values in a gap, when later values have something to say of them.
_ROUNDS = 40
_VALUES_AT_ONCE = 2_000_000


class Paths:
    """A block at some `draws`, over the first `length` steps of the calendar of `source`."""

    def __init__(
        self,
        graph: Graph,
        layout: Layout,
        source: Columns,
        draws: Arrays,
        length: int,
        rng: np.random.Generator,
    ) -> None:
        self.graph, self.layout, self.source, self.length, self.rng = graph, layout, source, length, rng
        self.draws, self.count = dict(draws), len(draws[layout.free[0]])
        self.columns = {column: source.filled(column, length) for column in layout.columns}

    def density(self, value: Floats) -> Floats:
        """Return the log density of `value` at each step, given the record's own lags."""
        return self._given_the_record(self.graph.density, value=value)

    def one_step(self) -> Floats:
        """Draw each step, given the record's own lags."""
        return self._given_the_record(self.graph.draw)

    def continue_latent(self, keep: int | None = None) -> None:
        """Carry the latent series on to `length`, from all their values or from the first few."""
        for name in self.layout.latent:
            varying = self.draws | {lag: self._tiled(lag, self.count) for lag in self.layout.lags}
            try:
                fresh, rho = self.graph.afresh(name)(varying, self.columns, self.rng)
            except NotImplementedError as error:
                raise DataError(
                    f"The latent {name} has a flat prior, so it has no future to draw."
                ) from error
            known = None if keep is None else max(keep, rho.shape[-1])
            self.draws[name] = continued(self.draws[name][:, :known][:, : self.length], fresh, rho)

    def forecast(self) -> Floats:
        """Return the steps after the record. A gap that they need as a lag is drawn too."""
        known, reach = len(self.source.z), max((lag.lag for lag in self.layout.lags), default=0)
        record = self.source.values(RECORD, self.length)
        gaps = self._needed_gaps(record, known)
        self.source.require(self.layout.drivers, [*gaps, *range(known, self.length)])
        self.first = (min([known, *gaps]) if self.layout.local else 0) - reach
        before = np.r_[np.full(reach, self.columns[RECORD][0]), self.columns[RECORD]]
        z = np.tile(before[reach + self.first :], (self.count, 1))
        self._rehearse(z)
        if gaps:
            z = self._bridged(z, gaps, self._witnesses(record, gaps))
        return self._run(z, known)

    def synthetic(self, start: Floats) -> Floats:
        """Return all the steps, after the earlier values `start`, shaped (draw, longest lag)."""
        self.source.require(self.layout.drivers, range(len(self.source.z), self.length))
        self.first = -start.shape[1]
        z = np.hstack([start, np.tile(self.columns[RECORD], (self.count, 1))])
        self._rehearse(z)
        return self._run(z, 0)

    def _rehearse(self, z: Floats) -> None:
        """Draw the last step of one path uncompiled, since compiled code need not check an index."""
        one = copy.copy(self)
        one.draws = {name: values[:1] for name, values in self.draws.items()}
        try:
            with uncompiled(), contextlib.suppress(ValueError):  # NumPy refuses an impossible parameter.
                one._at(self.graph.draw, z[:1], self.length - 1, self.length)
        except IndexError as error:
            raise DataError(
                "The block indexes a variable that ends before the steps asked for, such as one with a value "
                'for each year of the record. Give a latent series dims="time".'
            ) from error
        except NotImplementedError as error:
            raise DataError("PyMC cannot draw from y's distribution. Give it a random method.") from error

    def _run(self, z: Floats, begin: int) -> Floats:
        """Draw the steps from `begin` on into `z`, whose first column is the step `first`."""
        stride = min((lag.lag for lag in self.layout.lags), default=self.length)
        for start in range(begin, self.length, stride):
            end = min(start + stride, self.length)
            z[:, start - self.first : end - self.first] = self._at(self.graph.draw, z, start, end)
        return z[:, begin - self.first :]

    def _at(self, function: Any, z: Floats, start: int, end: int) -> Floats:
        """Evaluate `function` over the steps from `start` to `end`, with the lags that `z` holds."""
        # A block that carries something from step to step must be run from the beginning.
        steps = np.arange(start if self.layout.local else 0, end)
        varying: dict[Any, Any] = self.draws | {
            name: self.draws[name][:, steps] for name in self.layout.latent
        }
        varying |= {lag: z[:, steps - lag.lag - self.first] for lag in self.layout.lags}
        common = {column: values[steps] for column, values in self.columns.items()}
        return function(varying, common | {"value": common[RECORD]}, self.rng)[0][:, start - end :]

    def _bridged(self, z: Floats, gaps: list[int], witnesses: list[int]) -> Floats:
        """Draw the `gaps` given all that was seen, by Metropolis–Hastings with the model as the proposal."""
        likelihood = np.full(self.count, -np.inf)
        for _ in range(_ROUNDS if witnesses else 1):
            proposal, proposed = z.copy(), np.zeros(self.count)
            for step in gaps:
                proposal[:, step - self.first] = self._at(self.graph.draw, proposal, step, step + 1)[:, 0]
            for step in witnesses:
                proposed += self._at(self.graph.density, proposal, step, step + 1)[:, 0]
            accepted = (likelihood + np.log(self.rng.random(self.count)) < proposed) | np.isinf(likelihood)
            z[accepted], likelihood[accepted] = (
                proposal[accepted],
                np.nan_to_num(proposed, nan=-np.inf)[accepted],
            )
        return z

    def _needed_gaps(self, record: Floats, known: int) -> list[int]:
        """Return the missing steps that the forecast needs as lags, and those that they need in turn."""
        gaps: set[int] = set()
        waiting = list(range(known, self.length))
        while waiting:
            step = waiting.pop()
            for earlier in (step - lag.lag for lag in self.layout.lags):
                if earlier < 0:
                    raise DataError("The forecast needs a lag that lies in gaps back to the record's start.")
                if earlier < known and np.isnan(record[earlier]) and earlier not in gaps:
                    gaps.add(earlier)
                    waiting.append(earlier)
        return sorted(gaps)

    def _witnesses(self, record: Floats, gaps: list[int]) -> list[int]:
        """Return the observed steps that have one of `gaps` as a lag, and lack nothing else."""
        usable = ~np.isnan(record)
        observed, usable[gaps] = usable.copy(), True
        lags = [lag.lag for lag in self.layout.lags]
        later = sorted({gap + lag for gap in gaps for lag in lags if gap + lag < self.length})
        driven = self._driven()
        return [t for t in later if observed[t] and driven[t] and all(t >= k and usable[t - k] for k in lags)]

    def _driven(self) -> NDArray[np.bool_]:
        values = [self.source.values(column, self.length) for column in self.layout.drivers]
        return ~np.isnan(np.reshape(values, (-1, self.length))).any(axis=0)

    def _tiled(self, column: Any, count: int) -> Floats:
        return np.tile(self.columns[column], (count, 1))

    def _given_the_record(self, function: Any, **more: Floats) -> Floats:
        parts, size = [], max(1, _VALUES_AT_ONCE // self.length)
        for first in range(0, self.count, size):
            draws: dict[Any, Any] = {
                name: values[first : first + size] for name, values in self.draws.items()
            }
            draws |= {lag: self._tiled(lag, min(size, self.count - first)) for lag in self.layout.lags}
            parts.append(function(draws, self.columns | more, self.rng)[0])
        return np.concatenate(parts)
