"""Pick posterior draws for synthetic records, and put flat draws back in their chains."""

from collections.abc import Callable, Hashable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from zoo.checks.forecasts import NOTABLE_SHARE
from zoo.checks.predictive import FEWEST_REPLICATES, REPLICATES
from zoo.core.limits import BLOCK
from zoo.errors import warn
from zoo.series.record import Floats

_SPARE_DRAWS = 1000


def by_chain(posterior: xr.Dataset, values: Floats) -> Floats:
    """Invert `Fit.flat_draws`."""
    return values.reshape(posterior.sizes["chain"], -1, *values.shape[1:])


def pick(posterior: xr.Dataset, records: int, rng: np.random.Generator) -> xr.Dataset:
    """Return `records` random posterior draws along the dimension ``record``."""
    picks = {dim: rng.integers(posterior.sizes[dim], size=records) for dim in ("chain", "draw")}
    return posterior.isel({dim: xr.Variable("record", rows) for dim, rows in picks.items()})


def pick_settling(
    posterior: xr.Dataset,
    records: int,
    rng: np.random.Generator,
    is_explosive: Callable[[xr.Dataset], NDArray[np.bool_]],
    name: Hashable,
) -> xr.Dataset:
    """Return `pick` without its explosive draws, and warn if those of the series `name` are many."""
    picks = pick(posterior, records, rng)
    if not (lost := is_explosive(picks)).any():
        return picks
    spare = pick(posterior, _SPARE_DRAWS, rng)
    unfit = is_explosive(spare)
    if unfit.mean() > NOTABLE_SHARE:
        outcome = "The records will not settle" if unfit.all() else "The records use only the others"
        warn(f"About {unfit.mean():.0%} of the draws for {name} are explosive. {outcome}.")
    if unfit.all():
        return picks
    spare = spare.isel(record=rng.choice(np.flatnonzero(~unfit), lost.sum()))
    return xr.concat([picks.isel(record=~lost), spare], "record", coords="minimal", compat="override")


def replicate(
    time: pd.Index,
    posterior: xr.Dataset,
    simulate: Callable[[pd.Index, xr.Dataset, np.random.Generator], Floats],
    rng: np.random.Generator,
    sites: int = 1,
) -> Iterator[Floats]:
    """Yield batches of the synthetic records that the predictive checks compare with the real one."""
    size = len(time) * sites
    count = int(np.clip(BLOCK // size, FEWEST_REPLICATES, REPLICATES))
    # A statistic makes several copies of its batch.
    for batch in np.array_split(range(count), min(count, 1 + 3 * count * size // BLOCK)):
        yield simulate(time, pick(posterior, len(batch), rng), rng)
