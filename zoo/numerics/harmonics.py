"""The cosines and sines of a seasonal cycle."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from zoo.series.record import Floats


# Compiled code can call it, and other code runs it as it stands, with no wait for a compiler.
@register_jitable(fastmath=False)
def harmonic_waves(steps: Any, period: float, count: int) -> Floats:
    """Return the cosine and then the sine of each of `count` harmonics, with a row for each of `steps`.

    Examples
    --------
    >>> harmonic_waves([0, 1], 12, 2).round(2)
    array([[1.  , 0.  , 1.  , 0.  ],
           [0.87, 0.5 , 0.5 , 0.87]])
    """
    waves = np.empty((len(steps), 2 * count))
    for row, step in enumerate(steps):
        for k in range(count):
            angle = 2 * math.pi * (k + 1) * step / period
            waves[row, 2 * k], waves[row, 2 * k + 1] = math.cos(angle), math.sin(angle)
    return waves
