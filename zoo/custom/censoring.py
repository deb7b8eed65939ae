"""The values to which a model gives a probability, and not a density."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.series.calendar import list_labels
from zoo.series.record import Floats
from zoo.series.transforms import BLOCK_TRANSFORMS

if TYPE_CHECKING:
    from zoo.custom.graph import Graph


class Atoms(NamedTuple):
    """A model's `graph`, the values `z` that it observes, and a function that draws each given its past."""

    graph: "Graph"
    z: Floats
    one_step: Callable[[], Floats]


def censored_among(y: pd.Series, has_code: bool, model: Callable[[], Atoms]) -> pd.Series:
    """Return those of `y` that have a probability. Without its code, a model is asked only about zeros."""
    if not (has_code or (y == 0).any()):
        return y.iloc[:0]
    graph, z, one_step = model()
    found = graph.at_a_limit(z) | graph.is_discrete
    if ((y == 0) & ~found).any():  # A hurdle has no limit to read, but it draws the very value.
        found |= np.isin(z, one_step())
    return y[found]


def require_limits(graph: "Graph", transform: str, y: pd.Series, z: Floats, remedy: str) -> None:
    """Refuse if a value of `y` that has a probability would be given a density, as `z` misses its limit.

    The `remedy` has a place for the value.
    """
    recipe = BLOCK_TRANSFORMS[transform]
    if not recipe.standardise:
        return
    near = np.isclose(z[:, np.newaxis], graph.limits, rtol=1e-9, atol=1e-12).any(axis=1)
    missed = y[(y.isin(y[near]) | (recipe.root & (y == 0))) & ~graph.at_a_limit(z)]
    if len(missed):
        value = float(missed.iloc[0])
        raise DataError(
            f"The record is {value:g} at {list_labels(missed.index[missed == value])}, and under the "
            f"transform {transform!r} the model must censor those values but does not. {remedy.format(value)}"
        )
