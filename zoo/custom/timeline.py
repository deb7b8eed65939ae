"""A record and its future as the arrays that a model is run through."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.custom.columns import RECORD, Columns
from zoo.custom.layout import Layout
from zoo.series.record import Floats, Record


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps of a model, of which the first `known` are past.

    Attributes
    ----------
    record, earlier
        The values, with NaN in the gaps and the future; and those before the first step, for its lags.
    columns
        The series that the model takes, with a stand-in for each unknown value. Their first axis is the step.
    seen
        Whether a step has a term of the likelihood.
    usable
        Whether it has all its drivers.
    modelled
        Whether the model describes it, so that a path has a value there.
    require
        Refuses to go on unless the drivers are known at some steps.
    own
        The drivers that differ from draw to draw, with the draws along a first axis.
    whole
        Whether the model can be run only on all its steps at once.
    """

    record: Floats
    earlier: Floats
    known: int
    columns: dict[Any, NDArray[Any]]
    seen: NDArray[np.bool_]
    usable: NDArray[np.bool_]
    modelled: NDArray[np.bool_]
    require: Callable[[Sequence[int]], None] = lambda steps: None
    own: dict[str, Floats] = field(default_factory=dict)
    whole: bool = False

    @classmethod
    def of_block(cls, source: Columns, layout: Layout, length: int) -> "Timeline":
        """Take the first `length` steps of the calendar of `source`."""
        present = {column: ~np.isnan(source.values(column, length)) for column in layout.columns}
        return cls(
            source.values(RECORD, length),
            np.full(layout.reach, np.nan),
            len(source.z),
            {column: source.filled(column, length) for column in layout.columns},
            np.all([*present.values()], axis=0),
            np.reshape([present[column] for column in layout.drivers], (-1, length)).all(axis=0),
            np.ones(length, bool),
            partial(source.require, layout.drivers),
        )


def stretches(
    z: pd.Series | pd.DataFrame,
    record: Record,
    length: int,
    step: int,
    count: int,
    rng: np.random.Generator,
    *,
    anywhere: bool,
) -> Floats:
    """Return `count` rows of `length` values of `z`, to stand before that `step` of a synthetic `record`.

    They come from the same season: `anywhere` in the record, or else as early as can be.
    """
    seasons = record.calendar.seasons(record.time)
    ends = np.flatnonzero(seasons == seasons[step])
    ends = ends[ends >= length] if ends[-1] >= length else np.array([length])
    places = rng.choice(ends if anywhere else ends[:1], count)[:, np.newaxis] + np.arange(-length, 0)
    return z.ffill().bfill().to_numpy()[places]
