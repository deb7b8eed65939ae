"""Arithmetic on plain numbers, as a graph in which equal expressions are one object."""

from collections.abc import Hashable, Iterable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from pytensor import scalar as ps

# How Python writes an operation. All numbers are floats, and a truth is 1 or 0.
CHEAP = {
    ps.add: "{} + {}",
    ps.sub: "{} - {}",
    ps.mul: "{} * {}",
    ps.neg: "-{}",
    ps.abs: "abs({})",
    ps.lt: "1.0 * ({} < {})",
    ps.le: "1.0 * ({} <= {})",
    ps.gt: "1.0 * ({} > {})",
    ps.ge: "1.0 * ({} >= {})",
    ps.eq: "1.0 * ({} == {})",
    ps.neq: "1.0 * ({} != {})",
    ps.switch: "choose({}, {}, {})",
}

type Condition = tuple["Expression", bool]


class Expression:
    """An operation on `args`. With none, `op` is a constant, or the text that reads an input."""

    __slots__ = ("__weakref__", "args", "op")
    op: Any
    args: tuple["Expression", ...]


_made: WeakValueDictionary[Hashable, Expression] = WeakValueDictionary()


def expression(op: Any, *args: Expression) -> Expression:
    """Return the one expression with this `op` and these `args`."""
    key = repr(op) if isinstance(op, float) else op, args  # NaN differs from itself.
    if (found := _made.get(key)) is None:
        found = Expression()
        found.op, found.args, _made[key] = op, args, found
    return found


def number(value: Any) -> Expression:
    """Return a constant."""
    return expression(float(value))


ZERO, ONE = number(0), number(1)


def is_constant(value: Expression) -> bool:
    """Return whether `value` is a `number`."""
    return isinstance(value.op, float)


def apply(op: Any, *args: Expression) -> Expression:
    """Return one of PyTensor's scalar operations on `args`, in the fewest and cheapest terms."""
    if op in (ps.add, ps.mul, ps.maximum, ps.minimum, ps.and_, ps.or_) and len(args) != 2:
        return args[0] if len(args) == 1 else apply(op, apply(op, *args[:-1]), args[-1])
    if (simpler := _rewritten(op, *args)) is not None:
        return simpler
    if all(map(is_constant, args)):
        with np.errstate(all="ignore"):
            return number(op.impl(*(np.float64(arg.op) for arg in args)))
    return expression(op, *args)


def _rewritten(op: Any, a: Expression, *others: Expression) -> Expression | None:
    b = others[0] if others else ZERO
    if isinstance(op, ps.Cast):
        kind = np.dtype(op.o_type.dtype).kind
        return a if kind == "f" else apply(ps.neq, a, ZERO) if kind == "b" else apply(ps.trunc, a)
    if op == ps.switch:
        return (b if a.op else others[1]) if is_constant(a) else b if b is others[1] else None
    if op == ps.pow:
        return _power(a, b)
    if op == ps.clip:
        return apply(ps.switch, apply(ps.lt, a, b), b, apply(ps.minimum, a, others[1]))
    neutral = {ps.add: ZERO, ps.sub: ZERO, ps.mul: ONE, ps.true_div: ONE}.get(op)
    if b is neutral or op == ps.identity:
        return a
    if op == ps.second or (a is neutral and op in (ps.add, ps.mul)):
        return b
    if op == ps.cosh:  # It comes as the derivative of a sine that is already known.
        return apply(ps.sqrt, apply(ps.add, ONE, apply(ps.sqr, apply(ps.sinh, a))))
    if op == ps.sqr:
        return apply(ps.mul, a, a)
    if op in (ps.and_, ps.or_, ps.xor, ps.invert):
        as_number = {ps.and_: ps.mul, ps.or_: ps.maximum, ps.xor: ps.neq, ps.invert: ps.eq}
        return apply(as_number[op], a, b)
    return None


def _power(base: Expression, exponent: Expression) -> Expression:
    if is_constant(exponent):
        if exponent.op < 0:
            return apply(ps.reciprocal, _power(base, number(-exponent.op)))
        if exponent.op in (0, 1, 2, 3, 4):
            return apply(ps.mul, ONE, *[base] * int(exponent.op))
        if exponent.op == 0.5:
            return apply(ps.sqrt, base)
    # This shares one logarithm between a power and its derivatives.
    usual = apply(ps.exp, apply(ps.mul, exponent, apply(ps.log, base)))
    return apply(ps.switch, apply(ps.gt, base, ZERO), usual, expression(ps.pow, base, exponent))


def in_order(results: Iterable[Expression], needs: Any = lambda value: value.args) -> list[Expression]:
    """Return all that the `results` rest on, each after what it `needs`."""
    found: dict[Expression, None] = {}
    waiting = [(value, False) for value in list(results)[::-1]]
    while waiting:
        value, ready = waiting.pop()
        if ready:
            found[value] = None
        elif value not in found:
            waiting += [(value, True), *((arg, False) for arg in needs(value)[::-1])]
    return list(found)


def branch(value: Expression, place: int) -> tuple[Condition, ...]:
    """Return what must hold for `value` to use its argument at `place`.

    A switch to infinity only marks an impossible parameter, and is not worth a branch.
    """
    marks = any(is_constant(arg) and np.isinf(arg.op) for arg in value.args[1:])
    return ((value.args[0], place == 1),) if value.op == ps.switch and place and not marks else ()


def guards(results: list[Expression]) -> dict[Expression, tuple[Condition, ...]]:
    """Return the conditions without which each expression has no bearing on the `results`.

    Skipping it otherwise saves time, and keeps a NaN in an unused branch out of the gradient.
    """
    found: dict[Expression, tuple[Condition, ...]] = dict.fromkeys(results, ())
    for value in in_order(results)[::-1]:
        for place, arg in enumerate(value.args):
            needed = tuple(dict.fromkeys(found[value] + branch(value, place))) if arg.args else ()
            found[arg] = tuple(condition for condition in found.get(arg, needed) if condition in needed)
    return found
