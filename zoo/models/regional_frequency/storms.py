"""Which neighbour each flood follows, so that sites flood in the same years.

In each year the sites form a tree. A chain of normal scores along it keeps every site's own curve exact,
takes any pattern of gaps, and costs no more than independent floods would.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoo.series.record import Floats

# Two gauges at one place still differ a little, and a flood that follows none is as if this far from it.
_CLOSEST, _NOWHERE = 1.0, 1e12


class Tree(NamedTuple):
    """The `order` of the sites, and by (year, site) the one that is `followed` and how far `apart` it is."""

    order: list[int]
    followed: NDArray[np.int64]
    apart: Floats

    @classmethod
    def of(cls, distance: Floats, leading: NDArray[np.bool_]) -> "Tree":
        """Link each site to the nearest before it in the order, among those that are `leading` that year.

        The order starts in the middle, and then takes the site that is furthest from all that it has. That
        keeps the tree shallow, so that far sites are joined by few steps. Sites that never lead come last.
        """
        waiting, order, gap = np.ones(len(distance), bool), list[int](), -distance.sum(axis=1)
        followed, apart = np.zeros(leading.shape, np.int64), np.empty(leading.shape)
        while waiting.any():
            pool = waiting & leading.any(axis=0)
            site = int(np.where(pool if pool.any() else waiting, gap, -np.inf).argmax())
            reach = np.where(leading & ~waiting, distance[site] + _CLOSEST, _NOWHERE)
            apart[:, site] = reach.min(axis=1)
            followed[:, site] = np.where(apart[:, site] < _NOWHERE, reach.argmin(axis=1), site)
            gap = np.minimum(gap, distance[site]) if order else distance[site]
            waiting[site] = False
            order.append(site)
        return cls(order, followed, apart)

    def scores(self, storm_reach: Floats, rng: np.random.Generator) -> Floats:
        """Draw the floods' normal scores for each draw of `storm_reach`, shaped (draw, year, site)."""
        z, years = rng.standard_normal((len(storm_reach), *self.apart.shape)), np.arange(len(self.apart))
        for site in self.order:
            rho = correlation(self.apart[:, site], storm_reach)
            z[..., site] = rho * z[:, years, self.followed[:, site]] + np.sqrt(1 - rho**2) * z[..., site]
        return z


def correlation(apart: Floats, storm_reach: Floats) -> Floats:
    """Return ρ for each draw of `storm_reach` and each distance."""
    return np.exp(-np.sqrt(apart / storm_reach[:, np.newaxis]))
