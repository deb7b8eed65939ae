"""Neal's (2003) slice step, by shrinking a bracket around the present point, which lies at 0.

A sampler draws a height under the density there, and then tries moves along a line or a curve of its own::

    bracket = first_bracket(rng)
    while bracket.trial and not log_density_after(bracket.trial) > height:
        bracket = shrunk(bracket, rng)
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

# Compiled only as part of a caller. An entry from Python would take longer to compile than the code does.
_inside = register_jitable(fastmath=False)


class Bracket(NamedTuple):
    """The interval that is left, and the move to try in it. A `trial` of 0 means: stay, and stop."""

    low: float
    high: float
    trial: float


@_inside
def first_bracket(rng: np.random.Generator) -> Bracket:
    """Return one of length 1, placed at random. It never steps out, so it must be wide in the move's unit."""
    low = -rng.random()
    return Bracket(low, low + 1, low + rng.random())


@_inside
def shrunk(bracket: Bracket, rng: np.random.Generator) -> Bracket:
    """Cut off all that lies beyond a trial that failed, and draw the next."""
    low, high = (bracket.trial, bracket.high) if bracket.trial < 0 else (bracket.low, bracket.trial)
    # The bracket closes only if rounding hides the point from its own slice.
    return Bracket(low, high, low + (high - low) * rng.random() if high - low > 1e-12 else 0.0)
