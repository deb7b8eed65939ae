"""Complete a table of normal scores without weakening the dependence between its sites.

Zeros in the gaps would halve the correlation of a 22-year record with an 88-year one, and correlations taken
pair by pair need not belong to any joint distribution. So each gap is drawn from a regression on the closest
sites.
"""

import numpy as np
import pandas as pd

from zoo.series.record import Floats

FEWEST_SHARED = 24
_NEIGHBOURS = 8
_ROWS_FOR_A_NEIGHBOUR = 12


def fill(scores: Floats, rng: np.random.Generator) -> Floats:
    """Return a copy of `scores`, shaped (time, site), with a draw in place of each NaN."""
    filled = scores.copy()
    closeness = pd.DataFrame(scores).corr(min_periods=FEWEST_SHARED).abs().fillna(0).to_numpy()
    # The longest records go first, and what is drawn for them serves the shorter ones.
    for site in np.argsort(np.isnan(scores).sum(axis=0), kind="stable"):
        gaps = np.flatnonzero(np.isnan(scores[:, site]))
        ranked = np.argsort(-closeness[site], kind="stable")[: np.count_nonzero(closeness[site])]
        known = ~np.isnan(filled[np.ix_(gaps, ranked)])
        nearest = known & (known.cumsum(axis=1) <= _NEIGHBOURS)
        patterns, which = np.unique(nearest, axis=0, return_inverse=True)
        for i, pattern in enumerate(patterns):
            rows = gaps[which == i]
            filled[rows, site] = _draw(scores[:, site], filled[:, ranked[pattern]], rows, rng)
    return filled


def _draw(own: Floats, neighbours: Floats, rows: np.ndarray, rng: np.random.Generator) -> Floats:
    """Draw `own` at `rows`, given as many of the first `neighbours` as their shared dates can support."""
    for count in range(neighbours.shape[1], -1, -1):
        X = np.column_stack([np.ones(len(own)), neighbours[:, :count]])
        shared = ~np.isnan(own + X.sum(axis=1))
        if shared.sum() >= _ROWS_FOR_A_NEIGHBOUR * count:
            break
    coefficients = np.linalg.lstsq(X[shared], own[shared], rcond=1e-8)[0]
    spread = np.std(own[shared] - X[shared] @ coefficients)
    return X[rows] @ coefficients + spread * rng.standard_normal(len(rows))
