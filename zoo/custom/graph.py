"""A model as functions of its parameters and columns, which any stretch of time can be given."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.graph import FunctionGraph, Variable, clone_replace
from pytensor.graph.rewriting.basic import out2in
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.elemwise import CAReduce
from pytensor.tensor.sort import SortOp

from zoo.custom.block import BlockModel
from zoo.custom.columns import RECORD, STEPS, Column
from zoo.custom.latent import memory
from zoo.custom.per_draw import PerDraw
from zoo.distributions import whole_numbers as whole_numbers
from zoo.distributions.recursion import RecursionRV
from zoo.series.record import Floats


class Graph:
    """The functions of `model`, whose observed values have the distribution `outcome`.

    Parameters
    ----------
    varying, common
        The inputs that differ from draw to draw besides the free variables, and those that do not.
    replacements
        What takes the place of the model's data, in terms of those inputs.
    """

    def __init__(
        self,
        model: Any,
        outcome: Any,
        varying: dict[Any, Any],
        common: dict[Any, Any],
        replacements: dict[Any, Any],
    ) -> None:
        self.model, self._outcome, self._varying, self._common = model, outcome, varying, common
        self._free = {rv.name: rv.type() for rv in model.free_RVs}
        self._value = pt.dvector()
        self._replacements = {model[name]: variable for name, variable in self._free.items()} | replacements

    @classmethod
    def of_block(cls, model: BlockModel) -> "Graph":
        """Take a block's model. Of its columns, only the record's lags vary from draw to draw."""
        columns = {column: data.type() for column, data in model.columns.items()}
        lags = {column: v for column, v in columns.items() if column.kind == "y" and column.lag}
        replacements = {model.columns[column]: variable for column, variable in columns.items()}
        replacements |= {model.dim_lengths[model.row_dim]: columns[RECORD].shape[0], **_statistics(model)}
        common: dict[Any, Any] = {column: v for column, v in columns.items() if column not in lags}
        if model.row_dim != "time":
            common[STEPS] = replacements[model.dim_lengths["time"]] = model.dim_lengths["time"].type()
        return cls(model, model.outcome, lags, common, replacements)

    @property
    def has_state(self) -> bool:
        """Whether the outcome is a `Recursion`. It then has `run`, in place of `density` and `draw`."""
        return isinstance(self._outcome.owner.op, RecursionRV)

    @property
    def is_discrete(self) -> bool:
        """Whether the outcome takes only whole numbers."""
        return not self._outcome.dtype.startswith("float")

    @cached_property
    def state_size(self) -> int:
        """How many numbers a recursion carries from step to step."""
        return sum(math.prod(entry.type.shape) for entry in self._outcome.owner.op.step.inner.state)

    @property
    def notes_on_gaps(self) -> list[str]:
        """What a reader should know if the record has gaps."""
        if not (self.has_state and self._outcome.owner.op.step.guesses_in_gaps):
            return []
        return [
            "The step has no rule for a gap, so the state takes the centre of a missing value's distribution "
            "as if it had been seen. The next value's interval is then a little too narrow."
        ]

    @cached_property
    def run(self) -> PerDraw:
        """The draws, the log densities and the last state of `RecursionRV.run`."""
        varying = {"value": self._value, "state": pt.dvector()}
        flags = {name: pt.dvector() for name in ("known", "drawn", "held")}
        steps, fresh, node = pt.lvector(), pt.lscalar(), self._outcome.owner
        outputs = node.op.run(steps, [self._value, *flags.values()], varying["state"], fresh, *node.inputs)
        common = self._common | flags | {"steps": steps, "fresh": fresh}
        return PerDraw(self._given(outputs), self._free | self._varying | varying, common)

    @cached_property
    def density(self) -> PerDraw:
        """The log density of the common input ``"value"`` at each step."""
        return self._per_draw([self._terms()], value=self._value)

    @cached_property
    def own_density(self) -> PerDraw:
        """The `density` of a ``"value"`` that varies from draw to draw."""
        return PerDraw([self._terms()], self._free | self._varying | {"value": self._value}, self._common)

    def _terms(self) -> Any:
        outcome = self._detached(self._outcome)
        return pm.logp(outcome, self._value.astype(outcome.dtype))

    @cached_property
    def log_prior(self) -> PerDraw:
        """The log density of all the free variables, with any potentials."""
        terms = [pm.logp(self._detached(rv), self._free[rv.name]) for rv in self.model.free_RVs]
        terms += self._given(self.model.potentials) if self.model.potentials else []
        return self._per_draw([pt.add(*(term.sum() for term in terms), 0.0)])

    @cached_property
    def draw(self) -> PerDraw:
        """A draw of y at each step, or NaN if the parameters of its distribution are impossible."""
        outcome = self._detached(self._outcome)
        value = outcome.type()
        checked = pt.switch(pm.logp(outcome, value) > -float("inf"), value, float("nan"))
        return self._per_draw([clone_replace(checked, {value: outcome})])

    def afresh(self, name: str) -> PerDraw:
        """Return a draw of the latent series `name` from its prior, and the coefficients of its memory."""
        rv = self._detached(self.model[name])
        return self._per_draw([rv, memory(rv)])

    def unconstrained(self, name: str) -> PerDraw:
        """Return the variable `name` on the scale on which samplers move it."""
        transform, value = self.model.rvs_to_transforms[self.model[name]], self._free[name]
        inputs = self._detached(self.model[name]).owner.inputs
        return self._per_draw([transform.forward(value, *inputs) if transform else value.copy()])

    def integrand(self, name: str) -> PerDraw:
        """Return `density` plus the log prior of the latent `name`, and that prior, at each step.

        The input `name` is `unconstrained`.
        """
        rv, outcome, free = self._detached(self.model[name]), self._detached(self._outcome), self._free[name]
        value, log_jacobian = free, 0.0
        if transform := self.model.rvs_to_transforms[self.model[name]]:
            value, log_jacobian = (
                f(free, *rv.owner.inputs) for f in (transform.backward, transform.log_jac_det)
            )
        prior = pm.logp(rv, value) + log_jacobian
        # The value may serve as an index, which compiled code does not check.
        possible = free.type.filter_variable(pt.switch(prior > -np.inf, value, support_point(rv)))
        terms = clone_replace(pm.logp(outcome, self._value.astype(outcome.dtype)), {free: possible})
        # PyMC's check of the parameters would let one step's impossible value reject all the steps.
        graph = FunctionGraph(outputs=[terms + prior, prior], copy_inputs=False)
        out2in(local_remove_check_parameter).rewrite(graph)
        return self._per_draw(
            [pt.switch(pt.lt(v, np.inf), v, -np.inf) for v in graph.outputs], value=self._value
        )

    def at_a_limit(self, values: Floats) -> NDArray[np.bool_]:
        """Return which of the likelihood's `values` lie on one of the `limits`."""
        return np.isin(values, self.limits)

    @property
    def limits(self) -> Floats:
        """The fixed limits at which y is censored."""
        node: Any = self._outcome.owner
        limits = node.inputs[1:] if isinstance(node.op, CensoredRV) else []
        limits = node.op.limits(*node.inputs) if self.has_state else limits
        fixed = [limit for limit in limits if set(self.model.free_RVs).isdisjoint(ancestors([limit]))]
        return np.unique(np.concatenate([[], *(end.eval(mode="FAST_COMPILE") for end in fixed)], axis=None))

    def rests_on_lags(self, name: str) -> bool:
        """Return whether the prior of the variable `name` takes lagged values of the record."""
        rv = self._detached(self.model[name])
        lags = {variable for key, variable in self._varying.items() if isinstance(key, Column)}
        return not lags.isdisjoint(ancestors([rv]))

    def _detached(self, rv: Any) -> Any:
        """Return the distribution of `rv`, given the values of the variables above it."""
        inputs = self._given(rv.owner.inputs)
        op, changed = rv.owner.op, [v.type for v in inputs] != [v.type for v in rv.owner.inputs]
        if changed and "[" not in (getattr(op, "extended_signature", None) or "["):
            # One that only wraps another, as a censored one does, would insist on the old length.
            return op.rebuild_rv(*inputs)
        return rv.owner.clone_with_new_inputs(inputs, strict=False).outputs[rv.index]

    def _given(self, outputs: list[Any]) -> list[Any]:
        return clone_replace(outputs, self._replacements, rebuild_strict=False)

    def _per_draw(self, outputs: list[Any], **more: Variable) -> PerDraw:
        return PerDraw(outputs, self._free | self._varying, self._common | more)


def _statistics(model: BlockModel) -> dict[Variable, Variable]:
    """Return the present value of each number that sums up a column, such as ``data.x["rain"].mean()``.

    A forecast must keep such a number as it was in the fit, and not compute it from the future.
    """
    dated, random = set(model.columns.values()), set(model.free_RVs)
    summing: set[Variable] = set()
    found: list[Any] = []
    for node in toposort([model.outcome, *model.free_RVs, *model.potentials]):
        if random.intersection(node.inputs) or isinstance(node.op, pm.logprob.abstract.MeasurableOp):
            random.update(node.outputs)
        elif dated.intersection(node.inputs):
            dated.update(node.outputs)
            if isinstance(node.op, CAReduce | SortOp) or summing.intersection(node.inputs):
                summing.update(node.outputs)
                found += [v for v in node.outputs if isinstance(v, pt.TensorVariable) and not v.ndim]
    values = pytensor.function([], found, mode="FAST_COMPILE")() if found else []
    return {variable: pytensor.shared(value) for variable, value in zip(found, values, strict=True)}
