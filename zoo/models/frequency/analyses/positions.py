"""Where each year belongs on probability paper, whatever the distribution."""

import numpy as np

from zoo.models.frequency.inputs import sizes
from zoo.series.record import Floats


def plotting_positions(lower: Floats, upper: Floats) -> Floats:
    """Return the chance of a flow below each year's, or NaN for a year known only to be under a threshold.

    The rank r of a flood counts the years that are known to lie no higher. The chance is the product of
    r / (r + 1) over it and all larger floods. In a plain record that is Weibull's rank / (n + 1).

    Examples
    --------
    >>> plotting_positions(np.array([5, 3, 9.0]), np.array([5, 3, 9.0]))
    array([0.5 , 0.25, 0.75])
    """
    under = (lower == 0) & (upper > 0)
    flows = np.where(under, upper, np.fmax(sizes(lower, upper), lower))
    order = np.lexsort((~under, flows))  # A year under a threshold comes before a flood of that very size.
    ranks, chances = np.arange(1, len(flows) + 1), np.empty(len(flows))
    chances[order] = np.cumprod(np.where(under[order], 1, ranks / (ranks + 1))[::-1])[::-1]
    return np.where(under, np.nan, chances)
