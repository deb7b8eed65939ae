"""Refuse a request that would exhaust the memory, or hardly end."""

import math

from zoo.core.data import Data
from zoo.core.definition import Definition
from zoo.errors import DataError
from zoo.sampling.run import Settings

MAX_VALUES = 500_000_000
MAX_CHAINS, MAX_ITERATIONS, MAX_STARTS = 1000, 10_000_000, 100_000
# The values that a check or a plot works on at once.
BLOCK = 10_000_000
# How many arrays of its size are held at once while a set of paths, or of log-likelihood terms, is made.
PATH_COPIES, _TERM_COPIES = 5, 3
# The arrays that are held at once for each parameter, whose diagnostics rank its draws, and for each state.
_PARAMETER_COPIES, _STATE_COPIES, _STATISTICS = 6, 3, 20


def require_room(paths: int, steps: int, copies: int = 1, what: str = "", remedy: str = "") -> None:
    """Refuse a result that would not fit in memory, given that its making holds `copies` of it at once."""
    if (peak := paths * steps * copies) > MAX_VALUES:
        raise DataError(
            f"{what or f'{paths:,} paths of {steps:,} steps'} would take {peak * 8e-9:,.1f} GB of memory, "
            f"over the limit of {MAX_VALUES * 8e-9:g} GB. {remedy or 'Ask for fewer.'}"
        )


def require_room_for_terms(draws: int, values: int) -> None:
    """Refuse a log-likelihood that would not fit in memory."""
    what = f"The log-likelihood of {values:,} values under {draws:,} draws"
    require_room(draws, values, _TERM_COPIES, what, "Take fewer draws, or save with slim= (--slim).")


def require_room_for_draws(spec: Definition, settings: Settings, data: Data) -> None:
    """Refuse a posterior that would not fit in memory."""
    sizes = {"time": len(data.y.time)} | {dim: len(v) for dim, v in spec.coordinates(data).items()}
    parameters, states = (
        sum(math.prod(sizes.get(dim, 1) for dim in dims) for dims in kind.values())
        for kind in (spec.parameter_dims, spec.state_dims)
    )
    draws = settings.chains * settings.draws
    each = _PARAMETER_COPIES * parameters + _STATE_COPIES * states + _STATISTICS
    require_room(draws, each, what=f"{draws:,} draws of {parameters + states:,} unknowns")


def require_short_run(settings: Settings) -> None:
    """Refuse a run that would hardly end."""
    chains, tune, draws = settings.chains, settings.tune, settings.draws
    if chains > MAX_CHAINS or chains * (tune + draws) > MAX_ITERATIONS:
        raise DataError(
            f"{chains:,} chains of {tune:,} tuning steps and {draws:,} draws exceed the limit of "
            f"{MAX_CHAINS:,} chains and {MAX_ITERATIONS:,} iterations in all. Ask for fewer."
        )


def require_few_starts(count: int, size: int) -> None:
    """Refuse more starting points, of `size` coordinates each, than any sampler could use."""
    if count > MAX_STARTS:
        raise DataError(f"{count:,} starting points exceed the limit of {MAX_STARTS:,}. Ask for fewer.")
    require_room(count, size, 2, f"{count:,} starting points of {size:,} coordinates")
