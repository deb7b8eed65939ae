"""From the Gaussian w to rain, and to the mean of rain."""

import numpy as np
from scipy import special

from zoo.numerics.roots import kernel
from zoo.series.record import Floats

_NODES = 256
# This many standard deviations below zero, w is as good as never positive.
_DRY = 7.0


def depth(w: Floats, beta: float) -> Floats:
    """Return the rain: w^β where w is positive, and otherwise 0."""
    return w.clip(0) ** beta


def mean_depth(z: Floats, beta: float) -> Floats:
    """Return the mean `depth` of w ~ N(z, 1), from a table of its closed form over the range of `z`.

    Examples
    --------
    >>> mean_depth(np.array([[0.0, 9.0]]), beta=2).round(6)
    array([[ 0.5, 82. ]])
    """
    low = max(z.min(), -_DRY)
    nodes, step = np.linspace(low, max(z.max(), low + 1), _NODES, retstep=True)
    even = special.gamma((beta + 1) / 2) * special.hyp1f1(-beta / 2, 0.5, -(nodes**2) / 2)
    odd = special.gamma(beta / 2 + 1) * special.hyp1f1((1 - beta) / 2, 1.5, -(nodes**2) / 2)
    table = 2 ** (beta / 2 - 1) / np.sqrt(np.pi) * (even + np.sqrt(2) * nodes * odd)
    return _look_up(table.clip(0), low, step, z)


@kernel
def _look_up(table: Floats, low: float, step: float, z: Floats) -> Floats:
    """Interpolate linearly. The nodes are evenly spaced, which spares the search that `np.interp` makes."""
    found = np.empty(z.shape)
    for i in range(z.shape[0]):
        for j in range(z.shape[1]):
            place = max((z[i, j] - low) / step, 0.0)
            node = min(int(place), len(table) - 2)
            found[i, j] = table[node] + (place - node) * (table[node + 1] - table[node])
    return found
