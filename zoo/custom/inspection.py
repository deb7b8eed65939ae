"""Try a block at one point, to refuse its mistakes before sampling and to learn how it uses time."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pytensor.graph.traversal import ancestors

from zoo.custom.block import Block, BlockModel
from zoo.custom.columns import RECORD, Column
from zoo.custom.graph import Graph
from zoo.custom.latent import memory
from zoo.custom.layout import Layout, complete_rows
from zoo.custom.per_draw import uncompiled
from zoo.errors import DataError
from zoo.priors import Priors
from zoo.sampling.run import Arrays
from zoo.series.calendar import list_labels
from zoo.series.record import Floats

_FEWEST_ROWS = 3
_IMPROPER = FlatRV, HalfFlatRV
# The transforms that stretch each value's range over the real line, one value at a time.
_STRETCHING = "interval", "log", "logodds", "mapped"
# What a graph raises on a stretch of time that it was not written for.
MISFITS = (AssertionError, IndexError, TypeError, ValueError)


def inspect(block: Block, source: Any, priors: Priors, kind: "type[Trial]") -> Layout:
    """Return the layout of `block` on this record, as that `kind` of trial finds it, or refuse the block."""
    every = np.arange(source.z.size)
    model = kind.model_class(source, every, every, source.filled(RECORD, len(source.z)), priors).run(block)
    if not model.free_RVs:
        raise ValueError("The block has no parameter to learn. Give at least one a prior.")
    rows = complete_rows(source, model.columns)
    if len(rows) < _FEWEST_ROWS:
        raise DataError(
            f"The record is too short or too gappy: {len(rows)} of its steps have all of "
            f"{', '.join(map(str, model.columns))}. Use shorter lags, or give more data."
        )
    with uncompiled(), np.errstate(all="ignore"):
        return kind(model, rows).layout()


def trial_points(model: Any) -> Iterator[Arrays]:
    """Yield the model's variables at points ever nearer to where samplers start."""
    variables = model.free_RVs + model.deterministics
    outputs = model.replace_rvs_by_values(variables)
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")
    start = model.initial_point(0)
    # At the start itself most coefficients are zero, which would hide what they multiply.
    for spread in (0.3, 0.01, 0.0):
        nudged = {name: _nudged(value, spread, place) for place, (name, value) in enumerate(start.items())}
        yield dict(zip((v.name for v in variables), evaluate(nudged), strict=True))


def stirred(point: Arrays, latent: Collection[str]) -> Arrays:
    """Return `point` with its whole numbers moved, since a zero or a constant series would hide a memory."""
    moved = {}
    for name, value in point.items():
        if value.dtype.kind != "f":
            some = np.arange(value.size).reshape(value.shape) % 3 == 0
            moved[name] = np.where(some, abs(value - 1), value) if name in latent else value + (value == 0)
    return point | moved


def is_proper(model: Any) -> bool:
    """Return whether the model's prior can be drawn from."""
    operations = (variable.owner.op for variable in ancestors(model.free_RVs) if variable.owner)
    return not model.potentials and not any(isinstance(op, _IMPROPER) for op in operations)


def with_integration(model: Any, layout: Layout) -> Layout:
    """Return `layout`, marked if its terms can have their latent series integrated out, a step at a time."""
    if len(layout.latent) != 1 or layout.remembers or layout.obstacle:
        return layout
    rv = model[layout.latent[0]]
    transform = model.rvs_to_transforms[rv]
    plain = rv.ndim == 1 and (transform is None or transform.name in _STRETCHING)
    return replace(layout, integrable=plain and not isinstance(rv.owner.op, _IMPROPER))


def latent_obstacle(model: Any, graph: Graph, name: str, dims: tuple[str, ...]) -> str:
    """Return why the latent series `name` cannot be continued, if it cannot."""
    rv = model[name]
    if dims[0] not in ("time", "step") or memory(rv) is None:
        kinds = "independent values, random walks, pm.AR and zoo.distributions.Transfer"
        return f"The zoo can continue {kinds}, with time as their first dim, but not the latent {name}."
    if graph.rests_on_lags(name):
        return f"The prior of the latent {name} takes lags of the record. Use them in y's own line."
    if any(rv in ancestors([potential]) for potential in model.potentials):
        return f"A pm.Potential acts on the latent {name}, and says nothing of its future."
    return ""


class Trial:
    """The block's `model` over the whole calendar, evaluated at a point near where samplers start."""

    model_class = BlockModel

    def __init__(self, model: BlockModel, rows: NDArray[np.int64]) -> None:
        self.model, self.rows, self.graph = model, rows, Graph.of_block(model)
        self.time = model.axes(model.source, np.arange(model.source.z.size))[model.row_dim]
        self.columns = {column: data.get_value() for column, data in model.columns.items()}
        variables = model.free_RVs + model.deterministics
        for point in trial_points(model):
            self.point = point
            self.dims = {variable.name: self._dims(variable) for variable in variables}
            self.latent = [rv.name for rv in model.free_RVs if "time" in self.dims[rv.name]]
            self.terms, self.prior = self._terms(), self._prior()
            if np.isfinite(self.terms[rows]).all() and np.isfinite(self.prior):
                return
        raise self._not_finite()

    def layout(self) -> Layout:
        """Return what the trial shows, or refuse a block that uses values which it cannot know."""
        if self._changes(self.columns | {RECORD: _scrambled(self.columns[RECORD])}):
            raise ValueError(
                "The block uses data.y to predict itself. Keep data.y for observed=, and take earlier values "
                "from data.lag(k)."
            )
        (local, remembers, obstacle), model = self._use_of_time(), self.model
        named, dated = tuple(self.dims.items()), {"time", model.row_dim}
        labels = {
            dim: tuple(np.asarray(model.coords.get(dim) or range(size)).tolist())
            for name, dims in named
            for dim, size in zip(dims, self.point[name].shape, strict=True)
            if dim not in dated
        }
        layout = Layout(
            parameters=tuple((name, dims) for name, dims in named if dated.isdisjoint(dims)),
            states=tuple((name, dims) for name, dims in named if dated.intersection(dims)),
            coords=tuple(labels.items()),
            free=tuple(rv.name for rv in model.free_RVs),
            latent=tuple(self.latent),
            columns=tuple(model.columns),
            local=local,
            remembers=remembers,
            obstacle=obstacle,
            proper=is_proper(model),
            discrete=bool(model.discrete_value_vars),
            probe=float(self.terms[self.rows].sum() + self.prior),
        )
        return with_integration(model, layout) if model.row_dim == "time" else layout

    def _use_of_time(self) -> tuple[bool, bool, str]:
        """Return the layout's ``local``, ``remembers`` and ``obstacle``."""
        self._require_unused_gaps()
        local = not self.graph.has_state and self._is_local()
        remembers = any(not local or self.model[name].owner.op.ndim_supp > 0 for name in self.latent)
        return local, remembers, self._obstacle(local)

    def _dims(self, variable: Any) -> tuple[str, ...]:
        """Name the axes of `variable`. One that takes its length from the data is time, even if unnamed."""
        shape, model = np.shape(self.point[variable.name]), self.model
        given = model.named_vars_to_dims.get(variable.name) or (None,) * len(shape)
        dated = not {model.dim_lengths[model.row_dim], *model.columns.values()}.isdisjoint(
            ancestors([variable])
        )
        return tuple(
            dim
            or (
                model.row_dim
                if dated and size == len(self.time) and not axis
                else f"{variable.name}_dim_{axis}"
            )
            for axis, (dim, size) in enumerate(zip(given, shape, strict=True))
        )

    def _inputs(self, steps: Any, columns: dict[Column, Any] | None, point: Arrays) -> tuple[dict, dict]:
        point = self._cut(point, steps)
        common: dict[Any, Any] = {
            column: values[steps] for column, values in (columns or self.columns).items()
        }
        varying = {name: np.asarray(values)[np.newaxis] for name, values in (point | common).items()}
        return varying, common | {"value": self.columns[RECORD][steps]}

    def _cut(self, point: Arrays, steps: Any) -> Arrays:
        return point | {n: point[n].take(steps, self.dims[n].index("time")) for n in self.latent}

    def _terms(
        self, steps: Any = None, columns: dict[Column, Any] | None = None, point: Any = None
    ) -> Floats:
        steps = np.arange(len(self.time)) if steps is None else steps
        (varying, common), rng = self._inputs(steps, columns, point or self.point), np.random.default_rng(0)
        if not self.graph.has_state:
            return self.graph.density(varying, common, rng)[0][0]
        seen, none = np.isin(steps, self.rows), np.zeros(len(steps))
        varying |= {"value": [common["value"]], "state": np.zeros((1, self.graph.state_size))}
        flags = {"steps": np.arange(len(steps)), "known": seen, "drawn": none, "held": none, "fresh": 1}
        return self.graph.run(varying, common | flags, rng)[1][0]

    def _prior(self, columns: dict[Column, Any] | None = None) -> float:
        inputs = self._inputs(np.arange(len(self.time)), columns, self.point)
        return self.graph.log_prior(*inputs, np.random.default_rng(0))[0][0]

    def _changes(self, columns: dict[Column, Any]) -> bool:
        """Return whether the posterior's density moves when the block is given other `columns`."""
        terms = self._terms(columns=columns)[self.rows]
        return not (same(terms, self.terms[self.rows]) and same(self._prior(columns), self.prior))

    def _is_local(self) -> bool:
        """Return whether each step's term needs only that step's columns and latent values."""
        point, parts = stirred(self.point, self.latent), (np.arange(len(self.time))[::-2], self.rows[-1:])
        try:
            terms = self._terms(point=point)
            return all(same(self._terms(steps, point=point), terms[steps]) for steps in parts)
        except MISFITS:
            return False

    def _require_unused_gaps(self) -> None:
        for column, values in self.columns.items():
            gaps = np.isnan(self.model.source.values(column, len(values)))
            other = np.where(gaps, values.max(), values)
            if column != RECORD and gaps.any() and self._changes(self.columns | {column: other}):
                raise DataError(
                    f"{column} is missing at {list_labels(self.time[gaps])}, and the block carries it from "
                    "those steps into others. Fill those values, or leave those dates out."
                    + " A Recursion can keep earlier values in its state."
                    * (self.graph.has_state and column.kind == "y")
                )

    def _obstacle(self, local: bool) -> str:
        for name in self.latent:
            if obstacle := latent_obstacle(self.model, self.graph, name, self.dims[name]):
                return obstacle
        if local:
            return ""
        for end in (len(self.time) // 2, len(self.time) - 1):
            try:
                causal = same(self._terms(np.arange(end)), self.terms[:end])
            except MISFITS:
                return (
                    'The block holds something as long as the record. Use dims="time", and pass series as x.'
                )
            if not causal and not self.latent:
                raise ValueError(
                    "The block predicts a value from later ones. Use only data.lag(k) and data.x."
                )
            if not causal:
                return "A step's distribution depends on later steps, as when a latent series is centred."
        return ""

    def _not_finite(self) -> ValueError:
        if not np.isfinite(self.prior):
            return ValueError("The prior's density is not finite at the start. Check its arguments.")
        bad = self.rows[~np.isfinite(self.terms[self.rows])]
        if len(bad) == len(self.rows):  # One impossible parameter makes PyMC reject every step.
            with contextlib.suppress(*MISFITS):
                bad = np.array([row for row in bad if not np.isfinite(self._terms([row])).all()] or bad)
        return DataError(
            f"The density of y is not finite at the start, at {list_labels(self.time[bad])}. Look there for "
            "a value that its distribution cannot give, or for the logarithm of a zero in a lag."
        )


def _nudged(value: NDArray[Any], spread: float, phase: int) -> NDArray[Any]:
    wave = np.sin(1 + phase + 1.7 * np.arange(value.size)).reshape(value.shape)
    return np.asarray(value + spread * wave) if value.dtype.kind == "f" else value


def _scrambled(values: Floats) -> Floats:
    return 1.01 * np.roll(values, 1)


def same(first: Any, second: Any) -> bool:
    """Return whether two results differ by no more than rounding."""
    return np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-11, 1e-11, equal_nan=True)
