"""Draw the unknowns that an update brings: its zeros, and the gaps of sites that others depend on."""

import numpy as np
from scipy import special

from zoo.core.limits import BLOCK
from zoo.models.regional.analyses.paths import responses
from zoo.models.regional.fast.recursion import Table
from zoo.models.regional.inputs import Design
from zoo.series.record import Floats

# The unknowns are drawn a year at a time, given at least the half-year that follows.
_YEAR, _AHEAD, _SWEEPS = 12, 6, 20


def carried_on(
    fitted: Design, later: Design, rows: Floats, unseen: Floats, rng: np.random.Generator
) -> Floats:
    """Return draws of the unknowns of the `later` table, from those of the `fitted` one.

    Those more than `_AHEAD` months before the first change keep their draws, as the parameters do.
    """
    before = np.full(later.flow.shape, np.nan)
    before[: len(fitted.flow)] = fitted.flow
    changed = np.flatnonzero(~np.isclose(before, later.flow, rtol=0, atol=0, equal_nan=True).all(axis=1))
    if not len(changed):
        return unseen
    places = np.full(later.z.shape, -1)
    places[fitted.unseen] = np.arange(unseen.shape[1])
    places, steps, table = places[later.unseen], later.unseen[1], Table.of(later)
    found = np.tile(later.z[later.unseen], (len(rows), 1))
    found[:, places >= 0] = unseen[:, places[places >= 0]]
    waiting = (places < 0) | (steps >= changed[0] - _AHEAD)
    last = np.flatnonzero(later.held.any(axis=0))[-1] + 1
    while waiting.any():
        end = min(steps[waiting].min() + _YEAR + _AHEAD, last)
        cells = np.flatnonzero(waiting & (steps < end))
        cells = cells[np.argsort(np.isfinite(later.ceiling[cells]), kind="stable")]
        for draws in np.array_split(
            np.arange(len(rows)), min(len(rows), 1 + len(rows) * len(cells) ** 2 // BLOCK)
        ):
            both = np.array([responses(rows[draw], found[draw], table, cells, end) for draw in draws])
            block = np.ix_(draws, cells)
            found[block] += _normal_below(
                both[..., :-1], both[..., -1:], later.ceiling[cells] - found[block], rng
            )
        waiting &= steps >= (last if end == last else end - _AHEAD)
    return found


def _normal_below(precision: Floats, slope: Floats, ceiling: Floats, rng: np.random.Generator) -> Floats:
    """Draw a normal vector for each row, of which the last entries have a finite `ceiling`.

    Those come from a few Gibbs sweeps through their marginal distribution, and the rest exactly.
    """
    root, mean = np.linalg.cholesky(precision).mT, np.linalg.solve(precision, slope)[..., 0]
    white, gaps = rng.standard_normal(mean.shape), np.isinf(ceiling[0]).sum()
    room, corner = (ceiling - mean)[:, gaps:], root[:, gaps:, gaps:]
    marginal = corner.mT @ corner
    dry = np.minimum(np.linalg.solve(root, white[..., None])[:, gaps:, 0], room)
    for i in list(range(dry.shape[1])) * _SWEEPS:
        sd = marginal[:, i, i] ** -0.5
        centre = dry[:, i] - np.vecdot(marginal[:, i], dry) * sd**2
        share = special.log_ndtr((room[:, i] - centre) / sd) - rng.standard_exponential(len(sd))
        dry[:, i] = centre + sd * special.ndtri_exp(share)
    white[:, gaps:] = (corner @ dry[..., None])[..., 0]
    return mean + np.linalg.solve(root, white[..., None])[..., 0]
