"""From one step of a series to the loops that score it, draw it and find its centre."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import support_point
from pymc.distributions.moments.means import UndefinedMomentException, mean
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph import FunctionGraph, clone_replace
from pytensor.graph.rewriting.basic import out2in
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import LogNormalRV

from zoo.distributions.loops.loop import Inputs, Loop
from zoo.distributions.scored import Scored, inverted
from zoo.distributions.structure import describe
from zoo.distributions.tracing import Trace

_RETURNS = "A step returns a distribution, such as pm.Normal.dist(mu, sigma), and then the next state."
_MOST_KEPT = 64
_kept: OrderedDict[Hashable, Any] = OrderedDict()


def shared[T](trace: Trace, make: Callable[[Trace], T]) -> T:
    """Return what `make` made of an equal trace, so that a second model of one form compiles nothing."""
    inputs = [trace.y, *(variable for part in trace.inner for variable in part)]
    key = make, tuple(map(len, trace.inner)), describe(trace.results, inputs, [])
    _kept[key] = found = _kept.pop(key, None) or make(trace)
    if len(_kept) > _MOST_KEPT:
        _kept.popitem(last=False)
    return found


class Step:
    """One step of a series. Each of its loops takes the series of `inner`, and then some of its own.

    Attributes
    ----------
    inner
        The placeholders of its inputs.
    guesses_in_gaps, refuses_gaps
        Whether a gap moves the state as the centre of its distribution would, for want of a rule; and
        whether that centre is unknown too.
    """

    def __init__(self, trace: Trace) -> None:
        self.inner, self._y, size = trace.inner, trace.y, len(trace.inner.state)
        self._noise, self._score, self._lower, *states = trace.results
        self._after, self._gap = states[:size], states[size:]
        if self._noise.owner is None:
            raise ValueError("The step's distribution must be made inside the step.")
        atoms = isinstance(self._noise.owner.op, CensoredRV) or self._noise.type.dtype.startswith("int")
        if atoms and self._score is not self._y:
            raise ValueError("The noise of Scored must be continuous. To censor the value, give it lower=.")
        parts = [self._score, *states, *(v for v in self._noise.owner.inputs if not _is_draw(v))]
        if any(map(_is_draw, ancestors(parts))):
            raise ValueError(
                "The value must be the only random thing in a step. Make other shocks outside it, with a "
                "value for each step, and pass them in inputs."
            )
        self.guesses_in_gaps = not self._gap and self._y in set(ancestors(self._after))
        centre = _centre(self._noise)
        self.refuses_gaps = self.guesses_in_gaps and centre is None
        self._centre = self._value_of(support_point(self._noise) if centre is None else centre)
        self._gap = self._gap or self._at(self._centre, self._after)

    @classmethod
    def of(
        cls, step: Callable[..., Any], start: Mapping[str, Any], inputs: Sequence[Any]
    ) -> tuple["Step", Inputs]:
        """Trace a person's `step`, and return it with what it takes from outside."""

        def graph(trace: Trace, *arguments: Any) -> list[Any]:
            made = step(*arguments)
            dist, after, *gap = (made, {}) if isinstance(made, Scored | pt.TensorVariable) else made
            score, noise, lower = dist if isinstance(dist, Scored) else Scored(lambda y: y, dist)
            if not _is_draw(noise) or noise.name:
                raise TypeError(_RETURNS)
            if noise.ndim:
                raise ValueError("A step's distribution is that of one number. Pass each series in inputs.")
            lower = pt.as_tensor(-np.inf if lower is None else lower).astype("float64")
            states: list[Any] = [after(trace.y) if callable(after) else after, *gap]
            return [noise, score(trace.y), lower, *(v for state in states for v in trace.state_from(state))]

        trace = Trace(graph, start, inputs)
        return shared(trace, cls), trace.outer

    @cached_property
    def density(self) -> Loop:
        """Given the values and whether each is seen, their log densities given the earlier ones."""
        seen = pt.dscalar()
        following = _either(seen, self._after, self._gap)
        return self._loop([self._y, seen], [pt.switch(seen, self._term, 0.0)], following)

    @cached_property
    def run(self) -> Loop:
        """Given values, and whether each is known, drawn and held: the draws, and the log densities.

        The state learns a known value, or else a drawn one. With neither there is a gap. A held step leaves
        the state as it was.
        """
        value, known, drawn, held = pt.dscalars(4)
        draw = pt.switch(drawn, self._value_of(self._noise), value)
        term, *after = self._at(pt.switch(known, value, draw), [self._term, *self._after])
        present = pt.maximum(known, drawn)
        following = _either(held, self.inner.state, _either(present, after, self._gap))
        return self._loop([value, known, drawn, held], [draw, pt.switch(present, term, 0.0)], following)

    @cached_property
    def typical(self) -> Loop:
        """Given any series of the right length, the path on which every value is at its centre."""
        return self._loop([pt.dscalar()], [self._centre], self._at(self._centre, self._after))

    def limits(self, fixed: list[Any]) -> list[Any]:
        """Return the limits at which the values are censored, if they rest only on those `fixed` inputs."""
        censored = isinstance(self._noise.owner.op, CensoredRV) and self._score is self._y
        ends = [self._lower, *(self._noise.owner.inputs[1:] if censored else [])]
        still = [
            end for end in ends if set(ancestors([end])).isdisjoint(self.inner.series + self.inner.state)
        ]
        return clone_replace(still, dict(zip(self.inner.fixed, fixed, strict=True)))

    @property
    def _is_censored(self) -> bool:
        return not (isinstance(self._lower, pt.TensorConstant) and np.isneginf(self._lower.data))

    @cached_property
    def _term(self) -> Any:
        """The log density of y, or the log probability of its limit."""
        blank: Any = self._noise.type()
        score = pt.cast(self._score, blank.dtype)
        term = clone_replace(pm.logp(self._noise, blank), {blank: score})
        if self._score is not self._y:
            term += pt.log(pt.grad(self._score, self._y))
        if self._is_censored:
            below = clone_replace(pm.logcdf(self._noise, blank), {blank: score})
            term = pt.switch(
                pt.eq(self._y, self._lower), below, pt.switch(self._y < self._lower, -np.inf, term)
            )
        graph = FunctionGraph(outputs=[term], copy_inputs=False)
        out2in(local_check_parameter_to_ninf_switch).rewrite(graph)
        return graph.outputs[0]

    def _value_of(self, score: Any) -> Any:
        """Return the y that has this `score`."""
        y = inverted(self._score, self._y, score.astype("float64"))
        if not self._is_censored:
            return y
        (least,) = self._at(self._lower, [self._score])
        return pt.switch(score <= least, self._lower, pt.maximum(y, self._lower))

    def _at(self, y: Any, results: list[Any]) -> list[Any]:
        return clone_replace(results, {self._y: y}) if results else []

    def _loop(self, series: list[Any], outputs: list[Any], following: list[Any]) -> Loop:
        return Loop(self.inner._replace(series=self.inner.series + series), outputs, following)


def _is_draw(value: Any) -> bool:
    return isinstance(getattr(getattr(value, "owner", None), "op", None), MeasurableOp)


def _either(condition: Any, first: list[Any], second: list[Any]) -> list[Any]:
    return [pt.switch(condition, a, b) for a, b in zip(first, second, strict=True)]


def _centre(rv: Any) -> Any:
    """Return a distribution's mean, or a lognormal's median, within any limits, or None if it is unknown."""
    if isinstance(rv.owner.op, CensoredRV):
        centre = _centre(rv.owner.inputs[0])
        return None if centre is None else pt.clip(centre, *rv.owner.inputs[1:])
    try:
        return pt.exp(rv.owner.inputs[2]) if isinstance(rv.owner.op, LogNormalRV) else mean(rv)
    except (NotImplementedError, UndefinedMomentException):
        return None
