"""How the weather at two gauges is correlated."""

from typing import Any

import numpy as np

# The Matérn smoothness ν of each correlation function.
SMOOTHNESS = {"exponential": 0.5, "matern32": 1.5, "matern52": 2.5}
# Of σ². Without its nugget, a smooth field at close points has a covariance that rounding makes singular.
JITTER = 1e-9


def correlation(kind: str, scaled_distance: Any, xp: Any = np) -> Any:
    """Return the correlation at λ × distance. `xp` is NumPy or ``pytensor.tensor``."""
    if kind == "exponential":
        return xp.exp(-scaled_distance)
    h = (2 * SMOOTHNESS[kind]) ** 0.5 * scaled_distance
    return (1 + h if kind == "matern32" else 1 + h + h**2 / 3) * xp.exp(-h)
