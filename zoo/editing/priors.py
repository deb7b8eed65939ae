"""Describe the priors of an edited model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymc.printing import str_for_dist
from pytensor.graph import clone_replace
from pytensor.graph.traversal import ancestors

from zoo.custom.per_draw import uncompiled
from zoo.distributions.structure import describe
from zoo.priors import Prior


def named_priors(model: Any, stock: Any, known: Mapping[str, Prior | str]) -> dict[str, Prior | str]:
    """Return each prior of `model` as PyMC prints it, or as it is `known` if the `stock` model has it too."""
    found = {}
    for rv in model.free_RVs:
        name = rv.name.removesuffix("_used") if rv.name not in known else rv.name
        kept = name in known and rv.name in stock and _alike(rv, stock[rv.name])
        found[name if kept else rv.name] = known[name] if kept else _printed(rv, model)
    return {name: found[name] for name in (*known, *found) if name in found}


def _alike(first: Any, second: Any) -> bool:
    ours: list[Any] = []
    theirs: list[Any] = []
    if describe([first], [], ours) != describe([second], [], theirs):
        return False
    return all(np.array_equal(a.get_value(), b.get_value()) for a, b in zip(ours, theirs, strict=True))


def _printed(rv: Any, model: Any) -> str:
    """Print the numbers themselves, where PyMC would name only the data that hold them."""
    parameters = rv.owner.op.dist_params(rv.owner) if rv.owner.op.signature else []
    fixed = [v for v in parameters if not set(ancestors([v])) & set(model.basic_RVs)]
    with uncompiled():
        numbers = {
            v: v.type.filter_variable(v.eval())
            for v in fixed
            if v.owner and not hasattr(v.owner.op, "ndim_supp")
        }
    return str_for_dist(clone_replace(rv, numbers) if numbers else rv).partition(" ~ ")[2]
