"""Run a model forward, with each path's own values fed back in as its lags."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from zoo.custom.columns import RECORD
from zoo.custom.graph import Graph
from zoo.custom.integration import integrated, summed
from zoo.custom.latent import carried_on
from zoo.custom.layout import Layout
from zoo.custom.per_draw import uncompiled
from zoo.custom.timeline import Timeline
from zoo.errors import DataError
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# Rounds of proposals for the values in a gap, when later values have something to say of them.
ROUNDS = 40
_VALUES_AT_ONCE = 2_000_000
# The draws among which a shock chooses. The choice then has a correlation of 0.97 with it.
_CANDIDATES = 48


class Paths:
    """A model whose values are independent given their lags, at some `draws`, over a `timeline`.

    The paths `z` of its methods have a row for each draw, and their first column is the step `first`.
    """

    def __init__(
        self, graph: Graph, layout: Layout, timeline: Timeline, draws: Arrays, rng: np.random.Generator
    ) -> None:
        self.graph, self.layout, self.timeline, self.rng = graph, layout, timeline, rng
        self.draws, self.count = dict(draws), len(draws[layout.free[0]])
        self.columns, self.length, self.first = timeline.columns, len(timeline.record), -layout.reach

    def density(self, value: Floats) -> Floats:
        """Return the log density of `value` at each step, given the record before it."""
        common = self.columns | {"value": value}
        return np.concatenate([self.graph.density(part, common, self.rng)[0] for part in self._batches()])

    def marginal_density(self, value: Floats) -> Floats:
        """Return `density` at the steps that are seen, with the latent series integrated out if it can be."""
        if not self.layout.integrable:
            return self.density(value)[:, self.timeline.seen]
        (name,), common, seen = self.layout.latent, self.columns | {"value": value}, self.timeline.seen
        unconstrained, integrand = self.graph.unconstrained(name), self.graph.integrand(name)

        def terms(part: dict[Any, Any]) -> Floats:
            (drawn,) = unconstrained(part, common, self.rng)

            def at(values: Floats) -> list[Floats]:
                drawn[:, seen] = values
                return [each[:, seen] for each in integrand(part | {name: drawn}, common, self.rng)]

            return (integrated if drawn.dtype.kind == "f" else summed)(at, drawn[:, seen])

        return np.concatenate([terms(part) for part in self._batches()])

    def one_step(self) -> Floats:
        """Draw each step, given its past and any latent series that cannot be integrated out."""
        if self.layout.integrable:
            self.continue_latent(keep=0)
        return np.concatenate([self.graph.draw(part, self.columns, self.rng)[0] for part in self._batches()])

    def terms_at(self, steps: NDArray[np.int64]) -> Floats:
        """Return the log density of the record at some `steps`, from as few columns as will do."""
        return self._terms(self._record(), steps)

    def continue_latent(self, keep: int | None = None) -> None:
        """Carry the latent series on to `length`, from all their values or from the first few."""
        for name in self.layout.latent:
            inputs = self._varying(slice(None)), self.columns
            self.draws[name] = carried_on(self.graph, name, inputs, self.length, keep, self.rng)

    def forecast(self, shocks: Floats | None = None) -> Floats:
        """Return the steps after the record. A gap that they need as a lag is drawn too.

        Any `shocks`, shaped like the result, are standard normal values that the paths' errors follow.
        """
        known, begin = self.timeline.known, self._resumption()
        gaps = self._needed_gaps(begin)
        self.timeline.require([*gaps, *range(begin, self.length)])
        self._recall(begin)
        self.first = (min([begin, *gaps]) if self.layout.local else 0) - self.layout.reach
        z = self._record()
        self._rehearse(z)
        if gaps:
            z = self._bridged(z, gaps, self._witnesses(gaps))
        self._run(z, begin, known)
        self._run(z, known, self.length, shocks)
        return z[:, known - self.first :]

    def synthetic(self, start: Floats, shocks: Floats | None = None) -> Floats:
        """Return all the steps, after the earlier values `start`, shaped (draw, longest lag)."""
        self.timeline.require(range(self.timeline.known, self.length))
        self.first = -start.shape[1]
        z = np.hstack([start, np.tile(self.columns[RECORD], (self.count, 1))])
        self._rehearse(z)
        self._run(z, 0, self.length, shocks)
        return z[:, -self.first :]

    def _resumption(self) -> int:
        """Return the step from which a forecast draws every value."""
        return self.timeline.known

    def _recall(self, end: int) -> None:
        """Take in the record up to `end`. Lags need no such thing."""

    def _draw(self, z: Floats, steps: NDArray[np.int64], draws: slice = slice(None)) -> Floats:
        """Draw each of the `steps`, with the lags that `z` holds."""
        varying, common, places = self._inputs(z, steps, draws)
        return self.graph.draw(varying, common, self.rng)[0][:, places]

    def _terms(self, z: Floats, steps: NDArray[np.int64]) -> Floats:
        """Return the log density of the record at the `steps`, with the lags that `z` holds."""
        varying, common, places = self._inputs(z, steps)
        return self.graph.density(varying, common | {"value": common[RECORD]}, self.rng)[0][:, places]

    def _advance(self, z: Floats, steps: NDArray[np.int64], *, chosen: bool) -> None:
        """Go through the `steps`, and draw their values into `z` unless those are `chosen` already."""
        if not chosen:
            z[:, steps - self.first] = self._draw(z, steps)

    def _run(self, z: Floats, begin: int, end: int, shocks: Floats | None = None) -> None:
        """Draw the steps from `begin` to `end` into `z`."""
        stride = min((lag.lag for lag in self.layout.lags), default=self.length) if shocks is None else 1
        for start in range(begin, end, stride):
            if shocks is not None:
                # Whatever the distribution, one of its draws at a uniformly random rank is a draw of it.
                ordered = np.sort(self._draw(z, np.full(_CANDIDATES, start)), axis=1)
                ranks = (ndtr(shocks[:, start - begin]) * _CANDIDATES).astype(int).clip(max=_CANDIDATES - 1)
                z[:, start - self.first] = ordered[np.arange(self.count), ranks]
            self._advance(z, np.arange(start, min(start + stride, end)), chosen=shocks is not None)

    def _rehearse(self, z: Floats) -> None:
        with rehearsal():
            self._draw(z, np.array([self.length - 1]), slice(1))

    def _inputs(
        self, z: Floats, steps: NDArray[np.int64], draws: slice = slice(None)
    ) -> tuple[dict, dict, Any]:
        """Return the inputs that vary and those that do not, and the places of the `steps` in them."""
        local, whole = self.layout.local, self.timeline.whole
        # A model that carries something from step to step must be run from the beginning.
        rows = steps if local else np.arange(self.length if whole else steps.max() + 1)
        cut = slice(None) if whole else rows
        along = {name: self.draws[name] for name in self.layout.latent} | self.timeline.own
        varying: dict[Any, Any] = {name: values[draws] for name, values in self.draws.items()}
        varying |= {name: values[draws][:, cut] for name, values in along.items()}
        varying |= {lag: z[draws][:, rows - lag.lag - self.first] for lag in self.layout.lags}
        common = {column: values[cut] for column, values in self.columns.items()}
        return varying, common, np.arange(len(steps)) if local else steps

    def _bridged(self, z: Floats, gaps: list[int], witnesses: list[int]) -> Floats:
        """Draw the `gaps` given all that was seen, by Metropolis–Hastings with the model as the proposal."""
        likelihood = np.full(self.count, -np.inf)
        for _ in range(ROUNDS if witnesses else 1):
            proposal, proposed = z.copy(), np.zeros(self.count)
            for step in gaps:
                proposal[:, step - self.first] = self._draw(proposal, np.array([step]))[:, 0]
            for step in witnesses:
                proposed += self._terms(proposal, np.array([step]))[:, 0]
            accepted = (likelihood + np.log(self.rng.random(self.count)) < proposed) | np.isinf(likelihood)
            z[accepted], likelihood[accepted] = (
                proposal[accepted],
                np.nan_to_num(proposed, nan=-np.inf)[accepted],
            )
        return z

    def _needed_gaps(self, known: int) -> list[int]:
        """Return the gaps that the steps from `known` on need as lags, and those that they need in turn."""
        gaps: set[int] = set()
        missing, waiting = (
            np.isnan(np.r_[self.timeline.record, self.timeline.earlier]),
            [*range(known, self.length)],
        )
        while waiting:
            step = waiting.pop()
            for earlier in (step - lag.lag for lag in self.layout.lags):
                if earlier < 0 and missing[earlier]:
                    raise DataError("The forecast needs a lag that lies in gaps back to the record's start.")
                if earlier < known and missing[earlier] and earlier not in gaps:
                    gaps.add(earlier)
                    waiting.append(earlier)
        return sorted(gaps)

    def _witnesses(self, gaps: list[int]) -> list[int]:
        """Return the observed steps that have one of `gaps` as a lag, and lack nothing else."""
        present = ~np.isnan(np.r_[self.timeline.record, self.timeline.earlier])
        observed, present[gaps] = present[: self.length] & self.timeline.usable, True
        lags = [lag.lag for lag in self.layout.lags]
        later = sorted({gap + lag for gap in gaps for lag in lags if gap + lag < self.length})
        return [t for t in later if observed[t] and all(present[t - k] for k in lags)]

    def _record(self) -> Floats:
        """Return the record as each draw's path, with stand-ins for what is unknown."""
        values, earlier = self.columns[RECORD], self.timeline.earlier
        path = np.r_[np.where(np.isnan(earlier), values[0], earlier), values]
        return np.tile(path[len(earlier) + self.first :], (self.count, 1))

    def _varying(self, draws: slice) -> dict[Any, Any]:
        """Return the inputs of those `draws` over every step, with the record's own lags."""
        found: dict[Any, Any] = {
            name: values[draws] for name, values in (self.draws | self.timeline.own).items()
        }
        count = len(found[self.layout.free[0]])
        return found | {lag: np.tile(self.columns[lag], (count, 1)) for lag in self.layout.lags}

    def _batches(self) -> Iterator[dict[Any, Any]]:
        size = max(1, _VALUES_AT_ONCE // self.length)
        return (self._varying(slice(first, first + size)) for first in range(0, self.count, size))


@contextlib.contextmanager
def rehearsal() -> Iterator[None]:
    """Open a block in which to draw one path's last step uncompiled, as compiled code checks no index."""
    try:
        with uncompiled(), contextlib.suppress(ValueError):  # NumPy refuses an impossible parameter.
            yield
    except IndexError as error:
        raise DataError(
            "The block indexes a variable that ends before the steps asked for, such as one with a value "
            'for each year of the record. Give a latent series dims="time".'
        ) from error
    except NotImplementedError as error:
        raise DataError("PyMC cannot draw from y's distribution. Give it a random method.") from error
