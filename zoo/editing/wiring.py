"""Where the record and its drivers enter an edited model."""

from typing import NamedTuple

LAGS = "lags"


class Wiring(NamedTuple):
    """The names of some of a model's `pm.Data` and dims.

    Attributes
    ----------
    slots
        The data that hold the lags or a driver, each with which of those it holds.
    timed, dims
        The other data that grow with the record, and the dims that have an entry for each step.
    """

    slots: tuple[tuple[str, str], ...] = ()
    timed: tuple[str, ...] = ()
    dims: tuple[str, ...] = ()
