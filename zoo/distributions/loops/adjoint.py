"""Differentiate `Expression`s backwards, with PyTensor's rule for each operation."""

from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
from pytensor import scalar as ps
from pytensor.gradient import DisconnectedType, NullType

from zoo.distributions.loops.expressions import (
    ONE,
    ZERO,
    Expression,
    apply,
    branch,
    expression,
    guards,
    in_order,
    number,
)
from zoo.distributions.loops.scalars import Call, unrolled


def adjoints(
    results: list[Expression], weights: list[Expression], inputs: list[Expression]
) -> list[Expression]:
    """Return the derivative of the sum of `weights` × `results` for each of the `inputs`."""
    guard, parts = guards(results), defaultdict(list)
    for result, weight in zip(results, weights, strict=True):
        parts[result].append(weight)
    for value in in_order(results)[::-1]:
        if not (value.args and parts[value]):
            continue
        for place, part in enumerate(_passed_back(value, apply(ps.add, *parts[value]))):
            for condition, side in (*guard[value], *branch(value, place))[::-1]:
                if (condition, side) not in guard[value.args[place]]:
                    part = apply(ps.switch, condition, *((part, ZERO) if side else (ZERO, part)))
            parts[value.args[place]] += [] if part is ZERO else [part]
    return [apply(ps.add, ZERO, *parts[value]) for value in inputs]


def _passed_back(value: Expression, slope: Expression) -> list[Expression]:
    """Return the derivative for each argument of `value`, given the `slope` for `value` itself."""
    if value.op == ps.switch:
        return [ZERO, slope, slope]
    # PyTensor's rules for the next few would divide twice, or take a root again.
    if value.op == ps.true_div:
        share = apply(ps.mul, slope, apply(ps.reciprocal, value.args[1]))
        return [share, apply(ps.neg, apply(ps.mul, share, value))]
    if value.op == ps.reciprocal:
        return [apply(ps.neg, apply(ps.mul, slope, value, value))]
    if value.op == ps.sqrt:
        return [apply(ps.mul, slope, number(0.5), apply(ps.reciprocal, value))]
    if value.op == ps.pow:  # Its base is not positive, or it would have been rewritten.
        base, exponent = value.args
        return [apply(ps.mul, slope, exponent, expression(ps.pow, base, apply(ps.sub, exponent, ONE))), ZERO]
    if isinstance(value.op, Call):
        return [number(np.nan)] * len(value.args)
    variables, rules = _rules(value.op, len(value.args))
    given = dict(zip(variables, map(np.asarray, (*value.args, value, slope)), strict=True))
    return [rule if isinstance(rule, Expression) else unrolled([rule], given)[0].item() for rule in rules]


@cache
def _rules(op: Any, count: int) -> tuple[list[Any], list[Any]]:
    """Return variables for the arguments, the result and its slope, and the derivatives in those terms."""
    *arguments, slope = (ps.float64() for _ in range(count + 1))
    result = op(*arguments)
    if result.dtype != "float64":  # A comparison.
        return [*arguments, result, slope], [ZERO] * count
    # A derivative that PyTensor lacks does no harm if it is only for the data.
    absent: dict[Any, Any] = {DisconnectedType: ZERO, NullType: number(np.nan)}
    rules = [absent.get(type(rule.type), rule) for rule in op.pullback(arguments, [result], [slope])]
    return [*arguments, result, slope], rules
