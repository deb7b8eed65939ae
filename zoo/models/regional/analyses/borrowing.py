"""How much a site has gained from the others, in years of record."""

import numpy as np

from zoo.models.regional.inputs import SEASONS
from zoo.series.record import Floats


def mean_and_scatter(tables: Floats) -> Floats:
    """Return the mean of each (draw, time, site) table at each site, and the variance of its yearly means."""
    years = tables[:, : tables.shape[1] // SEASONS * SEASONS].reshape(
        len(tables), -1, SEASONS, tables.shape[2]
    )
    return np.stack([tables.mean(axis=1), years.mean(axis=2).var(axis=1)], axis=1)


def equivalent_years(means: Floats, scatter: Floats, recorded: Floats, span: float) -> Floats:
    """Return the n at which n random years out of `span` would leave the variance that `means` has.

    That variance is s²(1/n − 1/span). Real years persist, and say less than random ones, so the result is a
    cautious one and is kept from falling under the `recorded` years.
    """
    yearly = scatter.mean(axis=0)
    doubt = np.divide(means.var(axis=0), yearly, out=np.zeros(len(yearly)), where=yearly > 0)
    return np.maximum(1 / (1 / span + doubt), recorded)
