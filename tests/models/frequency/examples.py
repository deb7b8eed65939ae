import warnings

import zoo
from tests.example import Example

EXAMPLES = [Example(zoo.Frequency(), zoo.datasets.delaware_floods())]


def quick(spec, y, x=None):
    """Return a fit too short to converge, for what holds of any draws."""
    with warnings.catch_warnings(action="ignore", category=zoo.ConvergenceWarning):
        return spec.fit(y, x, "textbook", draws=40, tune=20, chains=1, seed=1, progress=False)
