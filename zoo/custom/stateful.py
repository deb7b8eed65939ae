"""Run a model forward whose values are a `Recursion`, with each path's own state."""

from typing import Any, override

import numpy as np
from numpy.typing import NDArray

from zoo.custom.columns import RECORD
from zoo.custom.graph import Graph
from zoo.custom.layout import Layout
from zoo.custom.paths import Paths
from zoo.custom.timeline import Timeline
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


def paths_of(graph: Graph, layout: Layout, timeline: Timeline, draws: Arrays, rng: Any = None) -> Paths:
    """Return the paths of any model."""
    kind = StatefulPaths if graph.has_state else Paths
    return kind(graph, layout, timeline, draws, np.random.default_rng(rng))


class StatefulPaths(Paths):
    """The state is None until some steps have been passed. It stays put while gaps in the lags are drawn."""

    _state: Floats | None = None

    @override
    def density(self, value: Floats) -> Floats:
        record, seen, steps = self.columns[RECORD], self.timeline.seen, np.arange(self.length)
        if np.array_equal(value[seen], record[seen]):
            return self._through(steps, record, 1, known=seen)
        # Each step comes twice: to score the value, and then to learn from the record.
        values, held = np.column_stack([value, record]).ravel(), np.tile([1, 0], self.length)
        return self._through(steps.repeat(2), values, 1, known=seen.repeat(2), held=held)[:, ::2]

    @override
    def one_step(self) -> Floats:
        seen = self.timeline.seen
        return self._through(np.arange(self.length), self.columns[RECORD], 0, known=seen, drawn=seen)

    @override
    def _resumption(self) -> int:
        return int(np.flatnonzero(~np.isnan(self.timeline.record))[-1]) + 1

    @override
    def _recall(self, end: int) -> None:
        self._state = self._through(
            np.arange(end), self.columns[RECORD][:end], 2, known=self.timeline.seen[:end]
        )

    @override
    def _draw(self, z: Floats, steps: NDArray[np.int64], draws: slice = slice(None)) -> Floats:
        state = None if self._state is None else self._state[draws]
        return _possible(*self._sweep(*self._inputs(z, steps, draws), 0.0, state, drawn=1, held=1)[:2])

    @override
    def _terms(self, z: Floats, steps: NDArray[np.int64]) -> Floats:
        return self._sweep(*self._inputs(z, steps), z[:, steps - self.first], self._state, known=1, held=1)[1]

    @override
    def _advance(self, z: Floats, steps: NDArray[np.int64], *, chosen: bool) -> None:
        (varying, common, within), places = self._inputs(z, steps), steps - self.first
        flags = {"known" if chosen else "drawn": self.timeline.modelled[steps]}
        values, terms, self._state = self._sweep(varying, common, within, z[:, places], self._state, **flags)
        z[:, places] = _possible(values, terms)

    def _through(self, steps: Any, value: Floats, result: int, **flags: Any) -> Floats:
        """Return one result of a run from the start, with the record's own lags."""
        parts = (self._sweep(part, self.columns, steps, value, None, **flags) for part in self._batches())
        return np.concatenate([results[result] for results in parts])

    def _sweep(
        self, varying: dict, common: dict, steps: Any, value: Any, state: Any, **flags: Any
    ) -> list[Floats]:
        count, fresh = len(varying[self.layout.free[0]]), state is None
        own = {"value": np.broadcast_to(value, (count, len(steps)))}
        own["state"] = np.zeros((count, self.graph.state_size)) if fresh else state
        marks = {name: np.broadcast_to(flags.get(name, 0), len(steps)) for name in ("known", "drawn", "held")}
        return self.graph.run(varying | own, common | marks | {"steps": steps, "fresh": fresh}, self.rng)


def _possible(values: Floats, terms: Floats) -> Floats:
    """Return `values`, with NaN where the parameters of their distribution were impossible."""
    return np.where(terms > -np.inf, values, np.nan)
