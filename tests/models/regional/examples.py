import warnings

import numpy as np

import zoo
from tests.example import Example

FLOWS = zoo.datasets.mid_atlantic()
SMALL = FLOWS.iloc[-72:, :3]
EXAMPLES = [Example(zoo.RegionalAR(), SMALL)]


def ragged(months=48):
    """Return three sites with a late start, an early end, scattered gaps and dry months."""
    table = FLOWS.iloc[-months - 5 : -5, 2:5].copy()
    table.iloc[:, 1] = (table.iloc[:, 1] - table.iloc[:, 1].quantile(0.1)).clip(lower=0)
    table.iloc[: months // 3, 2] = table.iloc[[20, 21, -1], 0] = table.iloc[[3, 21, 30, 31], 1] = np.nan
    return table


def quick(y, spec=None, draws=40):
    """Return a fit too short to converge, for what holds of any draws."""
    with warnings.catch_warnings(action="ignore", category=zoo.ConvergenceWarning):
        spec = spec or zoo.RegionalAR()
        return spec.fit(y, sampler="textbook", draws=draws, tune=30, chains=1, seed=1, progress=False)
