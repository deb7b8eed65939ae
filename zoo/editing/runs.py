"""Run an edited model through its fitted record, or through a longer one."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from zoo.core.data import Data
from zoo.custom.columns import RECORD, Column, typical
from zoo.custom.graph import Graph
from zoo.custom.layout import Layout
from zoo.custom.paths import Paths
from zoo.custom.per_draw import uncompiled
from zoo.custom.stateful import paths_of
from zoo.custom.timeline import Timeline
from zoo.editing.adapter import Adapter
from zoo.editing.wiring import LAGS, Wiring
from zoo.sampling.run import Arrays
from zoo.series.record import Floats


class Wired(NamedTuple):
    """A model's `graph`, with the present values of its `columns` and of its `drivers`."""

    graph: Graph
    columns: dict[Any, Any]
    drivers: Arrays


def wired(model: Any, wiring: Wiring, adapter: Adapter, length: int) -> Wired:
    """Open the inputs of `model` that a run replaces or cuts. It has `length` steps."""
    (outcome,), drivers = model.observed_RVs, {}
    columns: dict[Any, Any] = {}
    varying: dict[Any, Any] = {}
    common: dict[Any, Any] = {RECORD: pt.dvector()}
    replacements = {model.dim_lengths[dim]: common[RECORD].shape[0] for dim in wiring.dims}
    for name, role in wiring.slots:
        value = model[name].get_value()
        if role == LAGS:
            lags = [Column("y", 1 + k) for k in range(adapter.reach)]
            matrix = pt.stack([varying.setdefault(lag, pt.dvector()) for lag in lags], axis=1)
            replacements[model[name]] = pt.log(matrix) if adapter.logged_lags else matrix
            columns |= zip(lags, np.exp(value.T) if adapter.logged_lags else value.T, strict=True)
        else:
            replacements[model[name]], drivers[role] = varying.setdefault(role, model[name].type()), value
    for name in wiring.timed:
        replacements[model[name]] = common[name] = model[name].type()
        columns[name] = model[name].get_value()
    # A constant as long as the record would tie the compiled code to this one length.
    for variable in ancestors([outcome, *model.free_RVs]):
        if isinstance(variable, pt.TensorConstant) and variable.ndim and len(variable.data) >= length:
            shape = (None, *variable.type.shape[1:])
            if len(variable.data) > length:
                replacements[variable] = pytensor.shared(variable.data, shape=shape)
            else:
                replacements[variable] = common[len(common)] = pt.tensor(dtype=variable.dtype, shape=shape)
                columns[len(common) - 1] = variable.data
    return Wired(Graph(model, outcome, varying, common, replacements), columns, drivers)


class Fitted:
    """The edited `model` on the data that it was built for."""

    def __init__(self, model: Any, adapter: Adapter, layout: Layout, wiring: Wiring) -> None:
        self._adapter, self._layout = adapter, layout
        node = model.observed_RVs[0].owner
        with uncompiled():
            self.observed = model.rvs_to_values[model.observed_RVs[0]].eval().astype(float)
            self._length, self._at = len(self.observed), np.arange(len(self.observed))
            if hasattr(node.op, "places"):  # A recursion has steps in the gaps too.
                self._length, self._at = (
                    int(node.op.length(*node.inputs).eval()),
                    node.op.places(*node.inputs).eval(),
                )
        self._wired = wired(model, wiring, adapter, self._length)
        self.graph = self._wired.graph

    def density(
        self, draws: Arrays, value: Floats, shift: Floats | None = None, *, marginal: bool = False
    ) -> Floats:
        """Return the terms of `value` in place of each observation, after any `shift` of the whole record.

        If `marginal`, a latent series is integrated out where it can be.
        """
        paths, whole = self._paths(draws, shift, None), self._spread(value)
        return paths.marginal_density(whole) if marginal else paths.density(whole)[:, self._at]

    def one_step(self, draws: Arrays, rng: np.random.Generator) -> Floats:
        """Draw each observation, given those before it."""
        return self._paths(draws, None, rng).one_step()[:, self._at]

    def log_prior(self, draws: Arrays) -> Floats:
        """Return the log density of the free variables, before any slot is wired."""
        columns = self._wired.columns | {RECORD: self._spread(self.observed)}
        return self.graph.log_prior(draws, columns, np.random.default_rng(0))[0]

    def _spread(self, values: Floats) -> Floats:
        every = np.full(self._length, typical(self.observed))
        every[self._at] = values
        return every

    def _paths(self, draws: Arrays, shift: Floats | None, rng: Any) -> Paths:
        rows, (graph, columns, drivers) = self._adapter.rows, self._wired
        columns = columns | {RECORD: self._spread(self.observed + (0 if shift is None else shift[rows]))}
        for lag in self._layout.lags if shift is not None else ():
            steps = rows if len(columns[lag]) == len(rows) else np.arange(len(columns[lag]))
            columns[lag] = columns[lag] + np.r_[np.zeros(lag.lag), np.nan_to_num(np.asarray(shift))][steps]
        seen, count = np.isin(np.arange(self._length), self._at), len(draws[self._layout.free[0]])
        own = {role: np.broadcast_to(series, (count, *series.shape)) for role, series in drivers.items()}
        timeline = Timeline(
            columns[RECORD], np.empty(0), self._length, columns, seen, seen, seen, own=own, whole=True
        )
        return paths_of(graph, self._layout, timeline, draws, rng)


class Longer:
    """The model of `spec`, built again for `history` and then `time`, with stand-ins for the unknown."""

    def __init__(self, spec: Any, adapter: Adapter, history: Data, time: pd.Index) -> None:
        self._spec, self._adapter, self.axis = spec, adapter, history.y.time.append(time)
        self._known = len(history.y.time) - adapter.first
        self.record = np.r_[adapter.values(history.y), np.full(len(time), np.nan)]
        self.values = np.where(np.isnan(self.record), typical(self.record), self.record)
        self.drivers = adapter.drivers(history, self.axis)

    @property
    def lags(self) -> Floats:
        """The values before each of the model's steps, as it takes them."""
        lags = self._lags_of(self.values, typical(self.record))
        return np.log(lags) if self._adapter.logged_lags else lags

    @cached_property
    def model(self) -> Any:
        """The PyMC model."""
        adapter = self._adapter
        arguments = adapter.arguments(self.axis, self.values[adapter.first :], self.lags, self.drivers)
        return self._spec.model_given(arguments, adapter.data)

    def paths(
        self, layout: Layout, wiring: Wiring, draws: Arrays, own: Arrays, rng: Any = None, model: Any = None
    ) -> Paths:
        """Return the paths under each draw's `own` drivers, through this record's model or another."""
        first, reach = self._adapter.first, layout.reach
        record, modelled = self.record[first:], self._adapter.modelled(self.axis[first:])
        graph, columns, drivers = wired(model or self.model, wiring, self._adapter, len(record))
        lags = self._lags_of(self.values, typical(self.record)).T
        columns |= {lag: lags[lag.lag - 1] for lag in layout.lags} | {RECORD: self.values[first:]}
        seen = ~np.isnan(record + self._lags_of(self.record, np.nan).sum(axis=1))
        earlier = np.r_[np.full(reach, np.nan), self.record[:first]][first:]
        timeline = Timeline(record, earlier, self._known, columns, seen, modelled, modelled)
        timeline = replace(timeline, own={role: own[role] for role in drivers}, whole=not layout.local)
        return paths_of(graph, layout, timeline, draws, rng)

    def _lags_of(self, values: Floats, before: float) -> Floats:
        reach = self._adapter.reach
        steps = np.arange(self._adapter.first, len(values))[:, np.newaxis]
        return np.r_[np.full(reach, before), values][reach + steps - np.arange(1, reach + 1)]
