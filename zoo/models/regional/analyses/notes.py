"""Remarks on the sites that cannot borrow as the others do."""

import numpy as np
import pandas as pd

from zoo.models.regional.inputs import FEWEST, Region
from zoo.series.calendar import list_labels


def odd_sites(region: Region, sites: pd.Index) -> list[str]:
    """Name the sites that repeat another, that overlap no other, and that are like no other."""
    notes = [
        f"Site {sites[twin]} repeats {sites[region.neighbours[twin, 0]]}, apart from its units. Each fills "
        "the other's gaps, and the other sites count them once. Leave one out if they are the same gauge."
        for twin in np.flatnonzero(region.twin)
    ]
    alone = ~np.isin(np.arange(len(sites)), region.links)
    apart = np.sum(region.overlap >= FEWEST, axis=1) == 1
    reasons = {
        f"No other site shares {FEWEST} months with": alone & apart,
        "No other site is clearly correlated with": alone & ~apart,
    }
    return notes + [
        f"{reason} {list_labels(sites[odd])}. Such a site is modelled on its own record alone, and neither "
        "borrows nor lends."
        for reason, odd in reasons.items()
        if odd.any()
    ]
