"""A series that is defined by one step."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, convert_dims, convert_shape
from pymc.logprob.abstract import _logprob
from pytensor.graph import Variable
from pytensor.raise_op import CheckAndRaise

from zoo.distributions.loops.loop import Inputs, Loop, flattened, unflattened
from zoo.distributions.step import Step, shared
from zoo.distributions.tracing import Trace


class RecursionRV(SymbolicRandomVariable):
    """The random variable behind `Recursion`.

    Its inputs are random generators, the steps `at` which it has a value, the number of steps, whether its
    parameters are valid, and then all that its `step` takes. With a `requirement`, its density is one sum.
    """

    default_output = -1
    _print_name = ("Recursion", r"\operatorname{Recursion}")
    step: Step
    requirement: str

    @classmethod
    def of(cls, step: Step, given: Inputs, at: Any, length: Any, valid: Any, requirement: str) -> Any:
        """Return the graph of a draw."""
        if step.refuses_gaps:
            words = "The step's distribution has no known mean, so for a gap it must return a third result."
            at = CheckAndRaise(ValueError, words)(at, pt.eq(at[-1] + 1, at.shape[0]))
        generators = [pt.random.shared_rng(seed=None) for _ in range(step.run.generators)]
        outer = [*generators, at, length, valid, *given.fixed, *given.series, *given.state]
        inner = [value.type() for value in outer]
        at, length, _, inputs = _unpacked(step, inner)
        nothing = pt.zeros((length,))
        series = [*inputs.series, nothing, nothing, nothing[at].set(1.0), nothing]
        (values, _), _, moved = step.run(inputs._replace(series=series), inner[: len(generators)])
        op = cls(inputs=inner, outputs=[*moved, values[at]], ndim_supp=1)
        op.step, op.requirement, op.default_output = step, requirement, len(moved)
        return op(*outer)

    def length(self, *inputs: Any) -> Any:
        """Return the number of steps, gaps included."""
        return _unpacked(self.step, inputs)[1]

    def places(self, *inputs: Any) -> Any:
        """Return the steps that have a value."""
        return _unpacked(self.step, inputs)[0]

    def limits(self, *inputs: Any) -> list[Any]:
        """Return the limits at which every value is censored."""
        return self.step.limits(_unpacked(self.step, inputs)[3].fixed)

    def seen_at(self, at: Any, *inputs: Any) -> Any:
        """Return the same series, with values only at those steps."""
        _, length, valid, given = _unpacked(self.step, inputs)
        return self.of(self.step, given, at, length, valid, self.requirement)

    def run(self, steps: Any, own: list[Any], state: Any, fresh: Any, *inputs: Any) -> list[Any]:
        """Return the outputs and last state of `Step.run`, over some `steps` and with its `own` series.

        It starts from `state`, as one vector, unless it is `fresh`.
        """
        _, _, valid, given = _unpacked(self.step, inputs)
        first = unflattened(pt.switch(fresh, flattened(given.state), state), self.step.inner.state)
        generators = [pt.random.shared_rng(seed=None) for _ in range(self.step.run.generators)]
        series = [*(whole[steps] for whole in given.series), *own]
        (values, terms), last, _ = self.step.run(Inputs(given.fixed, series, first), generators)
        return [values, pt.switch(valid, terms, -np.inf), flattened(last)]


class Recursion(Distribution):
    """A series in which each value's distribution follows from a state, and the next state from the value.

    The zoo derives the density with its gradient, a term for each value, and draws.

    Parameters
    ----------
    step
        It takes the state, whose entries are attributes, and then this step's value of each of `inputs`. It
        returns the unnamed distribution of the value, and a function from the value to a dictionary: the
        entries of the state that change. A state that ignores the value is just the dictionary. A third
        result is the next state if the value is missing. Without one, the distribution's mean stands in for
        the value, or its median if it is lognormal or `Scored`.
    start
        The first state, as a dictionary of numbers or small arrays. They may be parameters.
    inputs
        Series whose first axis runs through every step, gaps included.
    at
        The step of each value, if there are gaps. A NaN in an `observed` array is a gap too.

    Examples
    --------
    >>> with pm.Model():
    ...     leak, rho = pm.Beta("leak", 2, 2), pm.Beta("rho", 2, 2)
    ...     def step(state, rain):
    ...         store = (1 - leak) * state.store + rain
    ...         mu = pm.math.log(leak * store)
    ...         flow = pm.LogNormal.dist(mu + rho * state.error, 0.2)
    ...         return flow, lambda y: {"store": store, "error": pm.math.log(y) - mu}
    ...     y = Recursion("y", step, {"store": 100, "error": 0}, [[8, 0, 30]], observed=[31, np.nan, 20])
    """

    rv_type = RecursionRV

    def __new__(
        cls, name: str, *arguments: Any, observed: Any = None, dims: Any = None, **options: Any
    ) -> Any:
        """Add the series to the open model. The values beside any NaN get a dim of their own."""
        plain = observed is not None and not isinstance(observed, Variable)
        if plain and np.isnan(values := np.ma.filled(np.ma.asarray(observed, float), np.nan)).any():
            if options.get("at") is not None:
                raise ValueError("Mark the gaps either with NaN or with at, and not with both.")
            model, at = pm.modelcontext(None), np.flatnonzero(~np.isnan(values))
            observed, options = values[at], options | {"at": at, "steps": len(values)}
            if dims is not None:
                labels = model.coords.get(convert_dims(dims)[0]) or range(len(values))
                model.add_coord(dims := f"{name}_observed", [labels[i] for i in at])
        return super().__new__(cls, name, *arguments, observed=observed, dims=dims, **options)

    @classmethod
    def dist(
        cls,
        step: Callable[..., Any],
        start: Mapping[str, Any] | None = None,
        inputs: Sequence[Any] = (),
        *,
        at: Any = None,
        steps: Any = None,
        shape: Any = None,
        size: Any = None,
        requires: tuple[str, Sequence[Any]] = ("", ()),
    ) -> Any:
        """Return the unnamed distribution. Without `inputs`, give its number of `steps` or its `shape`.

        `requires` holds words and conditions for the parameters. The density is then one checked sum.
        """
        if size or len(shape := convert_shape(shape) or ()) > 1:
            raise ValueError("This is the distribution of one series, so it takes one dim.")
        traced, given = Step.of(step, {} if start is None else start, inputs)
        at = None if at is None else checked_steps(at, pt.as_tensor(at).shape[0])
        length = _length(inputs, steps, *([] if at is None else [at[-1] + 1]), *shape)
        check = CheckAndRaise(ValueError, "at runs past the end of the inputs.")
        at = pt.arange(length, dtype="int64") if at is None else check(at, at[-1] < length)
        valid = pt.all([np.array(True), *(pt.all(condition) for condition in requires[1])])
        return RecursionRV.of(traced, given, at, length, valid, requires[0])

    @staticmethod
    def path(
        step: Callable[..., Any], start: Mapping[str, Any], inputs: Sequence[Any] = (), *, steps: Any = None
    ) -> Any:
        """Return a series that has nothing random in it, such as the outflow of a store.

        `step` returns this step's value, or a dictionary of several, and then the next state.

        Examples
        --------
        >>> def step(state, inflow):
        ...     water = state.held + inflow
        ...     return water / 2, {"held": water / 2}
        >>> Recursion.path(step, {"held": 0}, [[8, 0, 0]]).eval(mode="FAST_COMPILE")
        array([4., 2., 1.])
        """
        names: list[Any] = []

        def graph(trace: Trace, *arguments: Any) -> list[Any]:
            made = step(*arguments)
            if not isinstance(made, tuple) or len(made) != 2:
                raise TypeError("The step of a path returns its value, and then the next state.")
            values = made[0] if isinstance(made[0], Mapping) else {None: made[0]}
            names[:] = values
            return [*(pt.as_tensor(v).astype("float64") for v in values.values()), *trace.state_from(made[1])]

        trace = Trace(graph, start, inputs)
        loop = shared(trace, _path)
        if loop.generators:
            raise ValueError("A path draws nothing. Make its random shocks outside, and pass them in inputs.")
        series = [*trace.outer.series, pt.zeros((_length(inputs, steps),))]
        found = dict(zip(names, loop(trace.outer._replace(series=series))[0], strict=True))
        return found.get(None, found)


def checked_steps(at: Any, length: Any) -> Any:
    """Return the steps of a series of `length` values. Compiled code would read past the end of bad ones."""
    if at is None:
        return pt.arange(length, dtype="int64")
    at = pt.as_tensor(at).astype("int64")
    check = CheckAndRaise(ValueError, "at must hold a step for each value, rising from 0 or later.")
    return check(at, pt.eq(at.shape[0], length), at[0] >= 0, pt.all(at[1:] > at[:-1]))


def _path(trace: Trace) -> Loop:
    count = len(trace.results) - len(trace.inner.state)
    inputs = trace.inner._replace(series=[*trace.inner.series, pt.dscalar()])  # It gives the length.
    return Loop(inputs, trace.results[:count], trace.results[count:])


def _length(inputs: Sequence[Any], steps: Any, *guesses: Any) -> Any:
    """Return the number of steps, which the `inputs` must share."""
    lengths = [value.shape[0] for value in map(pt.as_tensor, inputs) if value.ndim]
    lengths += [] if steps is None else [steps]
    if not (lengths or guesses):
        raise ValueError("The series has no length. Give it inputs, observed values, dims or steps.")
    first, *others = (pt.as_tensor(length).astype("int64") for length in lengths or guesses[:1])
    check = CheckAndRaise(ValueError, "Each of inputs must have a value for every step, gaps included.")
    return check(first, *(pt.eq(first, other) for other in others)) if others else first


def _unpacked(step: Step, inputs: Sequence[Any]) -> tuple[Any, Any, Any, Inputs]:
    rest = iter(inputs[step.run.generators :])
    at, length, valid = next(rest), next(rest), next(rest)
    return at, length, valid, Inputs(*([next(rest) for _ in part] for part in step.inner))


@_logprob.register(RecursionRV)
def _log_density(op: RecursionRV, values: Any, *inputs: Any, **_: Any) -> Any:
    at, length, valid, given = _unpacked(op.step, inputs)
    check = CheckAndRaise(ValueError, "There must be a value for each step, or for each of at.")
    value, nothing = check(values[0], pt.eq(values[0].shape[0], at.shape[0])), pt.zeros((length,))
    series = [*given.series, nothing[at].set(value), nothing[at].set(1.0)]
    (terms,), _last, _moved = op.step.density(given._replace(series=series))
    terms = pt.switch(pt.isnan(terms), -np.inf, terms)  # An impossible value leaves the state undefined.
    return check_parameters(terms.sum(), valid, msg=op.requirement) if op.requirement else terms[at]


@_support_point.register(RecursionRV)
def _typical(op: RecursionRV, rv: Any, *inputs: Any) -> Any:
    at, length, _, given = _unpacked(op.step, inputs)
    return op.step.typical(given._replace(series=[*given.series, pt.zeros((length,))]))[0][0][at]


@_change_dist_size.register(RecursionRV)
def _resized(op: RecursionRV, rv: Any, new_size: Any, expand: bool = False) -> Any:
    if len(tuple(new_size)):
        raise ValueError("This is the distribution of one series, so it takes one dim.")
    return op.seen_at(op.places(*rv.owner.inputs), *rv.owner.inputs)
