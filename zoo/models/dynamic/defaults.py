"""The arguments that take their defaults from the record."""

from typing import Any

import numpy as np

from zoo.errors import DataError
from zoo.series.record import Floats

# The standard deviation of a state's default prior, in those of the record.
_PRIOR_WIDTH = 2.5


def of_level(z: Floats) -> dict[str, Any]:
    """Return the defaults of `LocalLevel` for the observed `z`."""
    return {"m0": z.mean(), "C0": _PRIOR_WIDTH**2 * z.var(), "scale": np.sqrt(np.mean(np.diff(z) ** 2))}


def of_regression(z: Floats, F: Floats, intercept: bool, n0: float, d0: float | None) -> dict[str, Any]:
    """Return the defaults of `DynamicRegression` for the observed `z` and their regressors `F`."""
    # The slopes are independent of the line's height at the regressors' means, so no origin matters.
    m0, centring = np.zeros(F.shape[1]), np.eye(F.shape[1])
    if intercept:
        m0[0], centring[0, 1:] = z.mean(), -F[:, 1:].mean(axis=0)
    z, F = z - m0[0], F @ centring
    root = centring * _PRIOR_WIDTH * np.linalg.norm(z) / np.linalg.norm(F, axis=0)
    units = F / np.linalg.norm(F, axis=0)
    noise = np.mean(np.diff(z - units @ np.linalg.lstsq(units, z)[0]) ** 2) / 2
    if d0 is None and noise < 1e-20 * np.mean(z**2):
        raise DataError("The regressors give the record exactly. Check that it is not one of them.")
    return {"m0": m0, "C0": root @ root.T, "d0": n0 * noise}
