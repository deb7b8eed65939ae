"""Try an edited model at one point, to refuse its mistakes and to learn whether it can be run on."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from zoo.custom.columns import RECORD, Column
from zoo.custom.inspection import is_proper, latent_obstacle, stirred, trial_points, with_integration
from zoo.custom.layout import Layout
from zoo.custom.per_draw import uncompiled
from zoo.distributions.recursion import RecursionRV
from zoo.editing.adapter import Adapter
from zoo.editing.runs import Fitted, Longer
from zoo.editing.wiring import LAGS, Wiring
from zoo.errors import DataError
from zoo.sampling.run import Arrays

# More than a year, so that every season of the future is tried.
_STEPS_AHEAD = 13


def inspect(spec: Any, adapter: Adapter) -> tuple[Layout, Wiring]:
    """Return what is known of the edited model of `spec` on the adapter's data, or refuse the model."""
    model = spec.written_model(adapter.data)
    _require_one_likelihood(model)
    with uncompiled(), np.errstate(all="ignore"):
        for point in trial_points(model):
            layout, draw = (
                _layout(model, adapter, point),
                {rv.name: point[rv.name][None] for rv in model.free_RVs},
            )
            fitted = Fitted(model, adapter, layout, Wiring())
            _require_the_record(fitted, adapter)
            terms = fitted.density(draw, fitted.observed)[0]
            if np.isfinite(probe := terms.sum() + fitted.log_prior(draw)[0]):
                return _Trial(spec, adapter, model, replace(layout, probe=float(probe)), draw, terms).result()
    labels = adapter.observations.index[adapter.rows][~np.isfinite(terms)]
    place = (
        f"the density of the value at {str(labels[0]).removesuffix(' 00:00:00')}"
        if len(labels)
        else "the prior"
    )
    raise DataError(
        f"At the start, {place} is not finite under the edited model. Look for a value that its "
        "distribution cannot give, or for the logarithm or the root of a negative number."
    )


def _require_one_likelihood(model: Any) -> None:
    if not isinstance(model, pm.Model):
        raise TypeError(f"The edited function must return its pm.Model, not {model!r}.")
    if len(model.observed_RVs) != 1 or not model.free_RVs:
        raise ValueError("The edited model needs one observed variable, and a parameter to learn.")
    op = (outcome := model.observed_RVs[0]).owner.op
    if outcome.ndim != 1 or (op.ndim_supp and not isinstance(op, RecursionRV)):
        raise ValueError(
            f"{outcome.name} needs one distribution for each value, so that each has a term and a forecast "
            "of its own. Write its memory with zoo.distributions.Recursion."
        )


def _require_the_record(fitted: Fitted, adapter: Adapter) -> None:
    """Refuse other observed values than the family's: the terms could not be put on the data's scale."""
    expected = adapter.values(adapter.data.y)[adapter.rows]
    if fitted.observed.shape != expected.shape or not np.allclose(fitted.observed, expected, 1e-9, 1e-12):
        raise ValueError(
            "The edited model must observe the same values as the original, so that its results are in the "
            "data's units. To model a function of them, use a distribution such as pm.LogNormal, or Scored."
        )


def _layout(model: Any, adapter: Adapter, point: Arrays) -> Layout:
    """Return the layout of the model's variables. An unnamed axis as long as the record runs along it."""
    dims, labels, states = {}, {}, set()
    for name, value in point.items():
        given = model.named_vars_to_dims.get(name) or (None,) * value.ndim
        dims[name] = tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(given))
        for dim, own, size in zip(dims[name], given, value.shape, strict=True):
            if own in adapter.time_dims or (not own and size >= len(adapter.rows)):
                states.add(name)
            else:
                labels[dim] = tuple(np.asarray(model.coords.get(dim) or range(size)).tolist())
    free = tuple(rv.name for rv in model.free_RVs)
    latent = tuple(name for name in free if name in states)
    return Layout(
        parameters=tuple(pair for pair in dims.items() if pair[0] not in states),
        states=tuple(pair for pair in dims.items() if pair[0] in states),
        coords=tuple(labels.items()),
        free=free,
        latent=latent,
        columns=(RECORD,),
        local=False,
        remembers=bool(latent),
        obstacle="",
        proper=is_proper(model),
        discrete=bool(model.discrete_value_vars),
        probe=np.nan,
    )


class _Trial:
    """The model on a longer record, held against the fitted `model`, whose `terms` at a `draw` are known."""

    def __init__(
        self, spec: Any, adapter: Adapter, model: Any, layout: Layout, draw: Arrays, terms: Any
    ) -> None:
        self.spec, self.adapter, self.model, self.layout = spec, adapter, model, layout
        self.draw, self.terms, self.wiring = draw, terms, Wiring()
        self.peeks = False

    def result(self) -> tuple[Layout, Wiring]:
        if not self.adapter.runs_on():
            obstacle = "This family gives an edited model only its fit, its checks and ArviZ. Use zoo.Custom."
        else:
            try:
                obstacle = self._obstacle()
            except Exception as error:  # A person's function may fail in any way, and the fit is still good.
                cause = " ".join(str(error).split())[:200]
                obstacle = f"Its function fails on a longer record ({type(error).__name__}: {cause})."
        if self.peeks:
            raise ValueError(
                "The edited model predicts a value from itself, or from later ones. Use only its past."
            )
        layout = replace(self.layout, obstacle=obstacle)
        # A series that has values in the gaps too does not line up with the terms.
        aligned = all(self.draw[name].shape[1] == len(self.terms) for name in layout.latent)
        return with_integration(self.model, layout) if aligned else layout, self.wiring

    def _obstacle(self) -> str:
        record, rng = self.adapter.data.y, np.random.default_rng(0)
        longer = Longer(
            self.spec, self.adapter, self.adapter.data, record.calendar.after(record.time, _STEPS_AHEAD)
        )

        def scrambled(series: Any) -> Any:  # Widely, so that it crosses any threshold in the function.
            return rng.permutation(series) * rng.lognormal(0, 1.5, series.shape)

        other, nudged = copy.copy(longer), copy.copy(longer)
        other.values = scrambled(longer.values)
        other.drivers = {
            name: scrambled(v) + rng.uniform(0.1, 1, v.shape) for name, v in longer.drivers.items()
        }
        self._wire(other)

        def paths(model: Any = None, **changes: Any) -> Any:
            own = {name: series[np.newaxis] for name, series in longer.drivers.items()}
            return longer.paths(replace(self.layout, **changes), self.wiring, draw, own, model=model)

        latent, values = dict(self.layout.states), longer.values[self.adapter.first :]
        draw = self.draw | {name: self._lengthened(name, len(values)) for name in self.layout.latent}
        for name in self.layout.latent:
            if obstacle := latent_obstacle(self.model, paths().graph, name, latent[name]):
                return obstacle
        terms = paths().density(values)[0]
        if not _same(terms, paths(other.model).density(values)[0]):
            nudged.values = np.r_[longer.values[:-1], 1.1 * longer.values[-1] + 0.1]
            moved = ~np.isclose(terms, paths(nudged.model).density(values)[0], 1e-9, 1e-9)
            # A summary of the record would move the early terms too.
            self.peeks = moved.any() and not moved[:-_STEPS_AHEAD].any()
            return (
                "It takes something from the record or the drivers that a forecast cannot feed to it. Put "
                "each such array of the design into pm.Data as it is, and work on that with pm.math. Keep "
                "earlier values in the state of a Recursion, and not by shifting the record."
            )
        if not _same(terms[self.adapter.rows - self.adapter.first], self.terms):
            return (
                "Its terms for the fitted dates change when the record grows. Work out any mean or other "
                "summary outside the function, and count time by the dates, and not by the rows."
            )
        steps = np.array([len(values) - 1, len(values) // 2, len(values) - 2])
        draw = stirred(draw, self.layout.latent)
        try:
            local = _same(paths(local=True).terms_at(steps), paths().terms_at(steps))
        except (AssertionError, IndexError, TypeError, ValueError):
            local = False
        joined = any(self.model[name].owner.op.ndim_supp for name in self.layout.latent)
        remembers = self.layout.remembers and (joined or not local or paths().graph.has_state)
        self.layout = replace(self.layout, local=local, remembers=remembers)
        return ""

    def _wire(self, other: Longer) -> None:
        """Find the lags and the drivers in the model's data by their values, whatever it calls them."""
        feeds, slots, timed = other.drivers | {LAGS: other.lags}, [], []
        for data in other.model.data_vars:
            value = data.get_value()
            if roles := [role for role, series in feeds.items() if np.array_equal(value, series)]:
                slots.append((data.name, roles[0]))
            elif value.shape != self.model[data.name].get_value().shape:
                timed.append(data.name)
        steps, fitted = len(other.lags), self.model.dim_lengths
        dims = [dim for dim, n in other.model.dim_lengths.items() if n.eval() == steps != fitted[dim].eval()]
        self.wiring = Wiring(tuple(slots), tuple(timed), tuple(dims))
        lags = range(1, 1 + self.adapter.reach * any(role == LAGS for _, role in slots))
        self.layout = replace(self.layout, columns=(RECORD, *(Column("y", lag) for lag in lags)))

    def _lengthened(self, name: str, length: int) -> Any:
        """Return the latent `name` over so many steps. Independent values keep their dates across gaps."""
        series, steps, rows = self.draw[name], np.arange(length), self.adapter.rows - self.adapter.first
        if series.shape[1] == len(rows) and not self.model[name].owner.op.ndim_supp:
            steps = rows.searchsorted(steps)
        return series[:, steps.clip(max=series.shape[1] - 1)]


def _same(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-9, 1e-9, equal_nan=True)
