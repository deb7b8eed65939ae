import warnings

import pandas as pd

import zoo
from tests.example import Example

FLOODS, GAUGES = zoo.datasets.new_england()
FLOODS, GAUGES = FLOODS.iloc[:25, :5], GAUGES.iloc[:5, :3]
EXAMPLES = [
    Example(zoo.Frequency(), zoo.datasets.delaware_floods()),
    Example(zoo.RegionalFrequency(), FLOODS.set_axis(pd.date_range("1950", periods=25, freq="YS")), GAUGES),
]


def quick(spec, y, x=None):
    """Return a fit too short to converge, for what holds of any draws."""
    with warnings.catch_warnings(action="ignore", category=zoo.ConvergenceWarning):
        return spec.fit(y, x, "textbook", draws=40, tune=20, chains=1, seed=1, progress=False)
