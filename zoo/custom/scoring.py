"""Judge the draws of a model that the zoo knows only through its graph."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from zoo.checks.convergence import convergence_checks
from zoo.checks.loo import charged
from zoo.checks.verdicts import Check
from zoo.custom.layout import Layout
from zoo.series.record import Floats, Record
from zoo.series.transforms import TRANSFORMS, Transform, left_out

# From a transformed record, and values for the rows that are modelled, to those values' terms for each draw.
type Density = Callable[[Floats, Floats], Floats]

_NUDGE = 1e-5
_DIVERGING = (
    "NUTS could not follow the posterior everywhere. Keep spreads away from zero with their priors, or write "
    "a latent series as its spread times standard normal steps."
)


def convergence_of(layout: Layout, tree: xr.DataTree) -> list[Check]:
    """Check the free variables. A Deterministic may be constant, which is no fault of the sampler."""
    free = [name for name in layout.free if name not in layout.latent] or list(layout.latent)
    checks = convergence_checks(tree["posterior"].to_dataset()[free], tree["sample_stats"].to_dataset())
    return [replace(check, advice=_DIVERGING) if check.name == "Divergences" else check for check in checks]


def transformed_terms(
    density: Density, name: str, record: Record, rows: Any, free: Any, *, seasonal: bool
) -> Floats:
    """Return the terms of the `rows` on the data's scale, with LOO's charge for the transform `name`.

    A value that is not `free` is censored. It has a probability and not a density, so it stays at its limit
    and has no Jacobian. A `seasonal` model has parameters for each season.
    """
    transform = Transform.estimate(name, record)
    z, own_jacobian = transform.apply(record), transform.log_jacobian(record.values[rows], record.time[rows])
    plain = density(z, z[rows])
    fitted = plain + free * own_jacobian
    if not TRANSFORMS[name].standardise:
        return fitted
    other, log_jacobian = np.take(left_out(name, record), rows, axis=1)
    stretch, others = np.exp(log_jacobian - own_jacobian), np.zeros_like(plain)
    # Each row's own transform is z → stretch z + shift. A seasonal model can follow such a change, so what
    # it adds to the other rows' terms is counted, or LOO would charge twice.
    seasons = record.calendar.seasons(record.time)
    for season in np.unique(seasons[rows]) if seasonal and TRANSFORMS[name].seasonal and free.all() else ():
        own = seasons[rows] == season
        for direction, size in ((1.0, other - stretch * z[rows]), (z, stretch - 1)):
            moved = z + _NUDGE * direction * (seasons == season)
            slopes = (density(moved, moved[rows]) - plain) / _NUDGE
            others[:, own] += (slopes.sum(axis=1, keepdims=True) - slopes[:, own]) * size[own]
    return charged(fitted, density(z, np.where(free, other, z[rows])) + free * log_jacobian, others)
