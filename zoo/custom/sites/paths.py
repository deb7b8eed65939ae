"""Run a block over a table forward, with each path's own values fed back in as its lags."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zoo.custom.columns import RECORD, STEPS, Column
from zoo.custom.graph import Graph
from zoo.custom.latent import carried_on
from zoo.custom.layout import Layout
from zoo.custom.paths import ROUNDS, rehearsal
from zoo.custom.sites.cells import Cells, Places
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

type Mask = NDArray[np.bool_]

_MOST_LINKS = 6


class TablePaths:
    """A block at some `draws`, over the first `length` steps of the calendar of `source`.

    The steps before the first have cells too, which are numbered below zero, so they lie at the end of any
    array of cells. Only the cells that are drawn are held for each path.
    """

    def __init__(
        self,
        graph: Graph,
        layout: Layout,
        source: Cells,
        length: int,
        draws: Arrays,
        rng: np.random.Generator,
    ) -> None:
        self.graph, self.layout, self.source, self.length, self.rng = graph, layout, source, length, rng
        self.draws, self.count, self.sites = dict(draws), len(draws[layout.free[0]]), len(source.parts)
        self.cells = np.arange(length * self.sites)
        self.columns = {c: source.filled(c, length) for c in layout.columns if c not in layout.lags}
        # A lag that reads no site finds the zero that lies between the last step and the earlier ones.
        record, before = self.columns[RECORD], layout.reach * self.sites
        self._record = np.r_[record, 0.0, np.resize(record[: self.sites], before)]
        self._missing = np.r_[np.isnan(source.values(RECORD, length)), np.zeros(1 + before, bool)]
        self._parents = {lag: self._read_by(lag) for lag in layout.lags}
        self._hold(self.cells[:0])

    def forecast(self, first: int) -> Floats:
        """Return the cells from the step `first` on. Any gap that they need as a lag is drawn too."""
        wanted, fitted = self.cells[first * self.sites :], self._latent_length
        needed = self._with_missing_parents(wanted[self._missing[wanted]])
        self.source.require(self.layout.drivers, needed)
        self._continue_latent(None)
        self._hold(needed)
        self._rehearse()
        witnesses, unfitted = self._witnesses(needed, fitted)
        bound = self._with_missing_parents(witnesses)
        bound = bound[self._missing[bound]]
        self._run(bound)
        self._condition(bound, witnesses, unfitted)
        self._run(np.setdiff1d(needed, bound))
        return self._at(wanted)

    def synthetic(self, start: Floats) -> Floats:
        """Return all the cells, after the earlier values `start`, shaped (draw, longest lag, site)."""
        self.source.require(self.layout.drivers, self.cells[self.source.data.size :])
        if not self.layout.obstacle:  # The checks can do with the fitted latent series.
            self._continue_latent(int(self.layout.remembers))
        earlier = np.arange(-start[0].size, 0)
        self._hold(np.r_[earlier, self.cells])
        self._drawn[:, : len(earlier)] = start.reshape(self.count, -1)
        self._rehearse()
        self._run(self.cells)
        return self._drawn[:, len(earlier) :]

    @property
    def _latent_length(self) -> int:
        """The number of steps at which no latent value is still to be drawn."""
        return min((self.draws[name].shape[1] for name in self.layout.latent), default=self.length)

    def _read_by(self, lag: Column) -> Places:
        """Return the cell that each cell reads as its `lag`."""
        others = self.source.data.sites.get_indexer(self.source.read_from(lag))[self.cells % self.sites]
        return np.where(
            others < 0, len(self.cells), (self.cells // self.sites - lag.lag) * self.sites + others
        )

    def _hold(self, cells: Places) -> None:
        """Make room for each path's own values of the `cells`."""
        self._places = np.full(len(self._record), -1)
        self._places[cells] = np.arange(len(cells))
        self._drawn = np.tile(self._record[cells], (self.count, 1))

    def _at(self, cells: Places) -> Floats:
        values, places = np.tile(self._record[cells], (self.count, 1)), self._places[cells]
        values[:, places >= 0] = self._drawn[:, places[places >= 0]]
        return values

    def _inputs(self, cells: Places) -> tuple[dict[Any, Any], dict[Any, Any]]:
        lags = {lag: self._at(parents[cells]) for lag, parents in self._parents.items()}
        common = {column: values[cells] for column, values in self.columns.items()}
        return self.draws | lags, common | {STEPS: self.length}

    def _draw(self, cells: Places) -> Floats:
        return self.graph.draw(*self._inputs(cells), self.rng)[0]

    def _terms(self, cells: Places) -> Floats:
        varying, common = self._inputs(cells)
        terms = self.graph.own_density(varying | {"value": self._at(cells)}, common, self.rng)[0]
        return np.nan_to_num(terms, nan=-np.inf, neginf=-np.inf)

    def _run(self, cells: Places) -> None:
        """Draw the `cells`, which are in order, as many steps at a time as the shortest lag allows."""
        stride = self.sites * min((lag.lag for lag in self.layout.lags), default=self.length)
        for batch in np.split(cells, np.flatnonzero(np.diff(cells // stride)) + 1) if len(cells) else ():
            self._drawn[:, self._places[batch]] = self._draw(batch)

    def _rehearse(self) -> None:
        varying, common = self._inputs(self.cells[-self.sites :])
        with rehearsal():
            self.graph.draw({key: values[:1] for key, values in varying.items()}, common, self.rng)

    def _continue_latent(self, keep: int | None) -> None:
        for name in self.layout.latent:
            inputs = self._inputs(self.cells[:1])
            self.draws[name] = carried_on(self.graph, name, inputs, self.length, keep, self.rng)

    def _with_missing_parents(self, cells: Places) -> Places:
        """Return `cells`, the missing ones that they read, and those that these read in turn."""
        found = np.zeros(len(self._missing), bool)
        while len(cells):
            found[cells] = True
            cells = np.unique([parents[cells] for parents in self._parents.values()]).astype(int)
            cells = cells[self._missing[cells] & ~found[cells]]
        return np.flatnonzero(found)

    def _witnesses(self, gaps: Places, fitted: int) -> tuple[Places, Places]:
        """Return the recorded cells that tell of the `gaps`, and the steps at which they do so by a latent.

        A cell tells of a gap that it reads. After the `fitted` steps it also tells of its step's latent
        values, which the gaps of that step share.
        """
        is_gap, steps = self._places >= 0, self.cells // self.sites
        usable, reads = ~self._missing[self.cells], np.zeros(len(self.cells), bool)
        for driver in self.layout.drivers:
            usable &= ~np.isnan(self.source.values(driver, self.length))
        for parents in self._parents.values():
            usable &= (parents >= 0) & (is_gap | ~self._missing)[parents]
            reads |= is_gap[parents]
        unfitted = np.intersect1d(steps[np.r_[gaps, np.flatnonzero(usable & reads)]], steps[usable])
        unfitted = unfitted[unfitted >= fitted]
        return np.flatnonzero(usable & (reads | np.isin(steps, unfitted))), unfitted

    def _condition(self, gaps: Places, witnesses: Places, unfitted: Places) -> None:
        """Move the `gaps`, and the latent values of the `unfitted` steps, to suit the `witnesses`.

        Each is proposed by the model and accepted by the terms that it enters, as Metropolis and Hastings do.
        """
        scored = np.union1d(gaps, witnesses)
        groups = self._groups(gaps, scored)
        for _ in range(ROUNDS * self._patience(gaps)):
            if len(unfitted):
                self._move_latent(unfitted, scored[np.isin(scored // self.sites, unfitted)])
            for cells, readers, starts in groups:
                places, before = self._places[cells], self._terms(readers)
                old, self._drawn[:, places] = self._drawn[:, places], self._draw(cells)
                refused = self._refused(before, self._terms(readers), starts)
                self._drawn[:, places] = np.where(refused, old, self._drawn[:, places])

    def _patience(self, gaps: Places) -> int:
        """Return a multiple of the sweeps, since news passes along a chain of `gaps` a link at a time."""
        chain, links = gaps, 0
        while len(chain) and links < _MOST_LINKS:
            read = [parents[chain] for parents in self._parents.values()]
            chain, links = np.intersect1d(read, gaps), links + 1
        return max(links, 1)

    def _move_latent(self, steps: Places, cells: Places) -> None:
        old, before = dict(self.draws), self._terms(cells)
        self._continue_latent(0)
        kept = np.ones((self.count, self.length), bool)
        kept[:, steps] = self._refused(before, self._terms(cells), (cells // self.sites).searchsorted(steps))
        for name in self.layout.latent:
            self.draws[name][kept] = old[name][kept]

    def _refused(self, before: Floats, after: Floats, starts: Places) -> Mask:
        """Decide on each move, whose terms are the run of columns that begins at its one of `starts`."""
        before, after = (np.add.reduceat(terms, starts, axis=1) for terms in (before, after))
        return before + np.log(self.rng.random(before.shape)) > after

    def _groups(self, gaps: Places, scored: Places) -> list[tuple[Places, Places, Places]]:
        """Return sets of `gaps` that share no term, with the cells that read them, and where each's begin."""
        readers: dict[int, set[int]] = defaultdict(set)
        for parents in self._parents.values():
            for cell in scored.tolist():
                readers[parents[cell]].add(cell)
        groups: list[tuple[list[int], set[int]]] = []
        for gap in gaps.tolist():
            touched = readers[gap] | {gap}
            if not (group := next((each for each in groups if touched.isdisjoint(each[1])), None)):
                groups.append(group := ([], set()))
            group[0].append(gap)
            group[1].update(touched)
        runs = [(cells, [sorted(readers[cell]) for cell in cells]) for cells, _ in groups]
        return [
            (np.array(cells), np.concatenate(run), np.cumsum([0, *map(len, run[:-1])])) for cells, run in runs
        ]
