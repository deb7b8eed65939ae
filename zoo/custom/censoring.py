"""Refuse a censored model whose limit a transform has moved away from the values that lie on it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from zoo.errors import DataError
from zoo.series.calendar import list_labels
from zoo.series.record import Floats
from zoo.series.transforms import BLOCK_TRANSFORMS

if TYPE_CHECKING:
    from zoo.custom.graph import Graph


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
