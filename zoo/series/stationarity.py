"""Whether an autoregression settles into a stationary distribution."""

import numpy as np
from numpy.typing import NDArray

from zoo.series.record import Floats, Record


def explosive(phi: Floats, record: Record) -> NDArray[np.bool_]:
    """Return whether each draw of `phi`, shaped (draw, season, lag), lets a departure last or grow.

    One season stands for all. Otherwise the departure is followed through a year of `record`.
    """
    draws, seasons, lags = phi.shape
    if not lags:
        return np.zeros(draws, bool)
    steps = np.zeros(1, int)
    if seasons > 1:
        steps = record.calendar.seasons(record.time)
        first, second = np.flatnonzero(np.diff(steps) < 0)[:2]  # Two turns of the year.
        steps = steps[first:second]
    effect = np.tile(np.eye(lags), (draws, 1, 1))
    for season in steps:
        effect = np.concatenate([phi[:, [season]] @ effect, effect[:, :-1]], axis=1)
    return abs(np.linalg.eigvals(effect)).max(axis=1) >= 1
