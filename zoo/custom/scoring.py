"""Judge the draws of a model that the zoo knows only through its graph."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from zoo.checks.convergence import convergence_checks
from zoo.checks.loo import charged
from zoo.checks.memory import residual_checks
from zoo.checks.verdicts import Check
from zoo.custom.layout import Layout
from zoo.sampling.run import Arrays
from zoo.series.calendar import Calendar
from zoo.series.record import Floats, Record
from zoo.series.transforms import BLOCK_TRANSFORMS, Transform, left_out

# From a transformed record, and values for the rows that are modelled, to those values' terms for each draw.
type Density = Callable[[Floats, Floats], Floats]

GIVEN_LATENT = "given the latent series"
_NUDGE, _RANKED_DRAWS = 1e-5, 1000
_DIVERGING = "NUTS could not follow the posterior everywhere. Keep spreads away from zero with their priors, "
_FUNNEL = "or write a latent series as its spread times standard normal steps."
_EDGES = "scale the priors to the data, and smooth any jump that a parameter makes in the density."


def convergence_of(layout: Layout, tree: xr.DataTree) -> list[Check]:
    """Check the free variables. A Deterministic may be constant, which is no fault of the sampler."""
    free = [name for name in layout.free if name not in layout.latent] or list(layout.latent)
    draws = tree["posterior"].to_dataset()[free]
    checks = convergence_checks(_unsettled(draws) or draws, tree["sample_stats"].to_dataset())
    advice = _DIVERGING + (_FUNNEL if layout.latent else _EDGES)
    return [replace(check, advice=advice) if check.name == "Divergences" else check for check in checks]


def _unsettled(draws: xr.Dataset) -> xr.Dataset:
    """Return `draws` without any whole number on which the chains, having started apart, all agree."""
    found = {}
    for name, values in draws.items():
        if values.dtype.kind == "f":
            found[name] = values
            continue
        for place in np.ndindex(values.shape[2:]):
            if np.ptp(element := values.to_numpy()[:, :, *place]):
                found[f"{name}{list(place) or ''}"] = xr.DataArray(element, dims=("chain", "draw"))
    return xr.Dataset(found)


def ranked_residuals(
    one_step: Callable[[Arrays], Floats], draws: Arrays, observed: Floats, rng: np.random.Generator
) -> Floats:
    """Return the rank of each `observed` value among its `one_step` draws, as a standard normal score.

    Ties, as between zeros, are broken at random (Dunn and Smyth 1996).
    """
    drawn = one_step(
        {name: values[:: max(len(values) // _RANKED_DRAWS, 1)] for name, values in draws.items()}
    )
    below, equal = (test(drawn, observed).sum(axis=0) for test in (np.less, np.equal))
    return ndtri((below + rng.random(len(observed)) * (equal + 1)) / (len(drawn) + 1))


def checks_of_residuals(residuals: pd.Series, calendar: Calendar) -> list[Check]:
    """Check that `ranked_residuals` have no memory, and are alike in every season."""
    from zoo.checks.residuals import seasonal_checks  # It is slow to import.

    advice = "The residuals keep some memory. Add a lag, or a state that follows the errors."
    return residual_checks(residuals.to_numpy(), advice) + seasonal_checks(residuals, calendar)


def transformed_terms(
    density: Density, marginal: Density, name: str, record: Record, rows: Any, free: Any, *, seasonal: bool
) -> Floats:
    """Return the terms of the `rows` on the data's scale, with LOO's charge for the transform `name`.

    A value that is not `free` is censored. It has a probability and not a density, so it stays at its limit
    and has no Jacobian. A `seasonal` model has parameters for each season. The terms are the `marginal` ones,
    and `density` is the same given any latent series.
    """
    transform = Transform.estimate(name, record)
    z, own_jacobian = transform.apply(record), transform.log_jacobian(record.values[rows], record.time[rows])
    recipe, fitted = BLOCK_TRANSFORMS[name], marginal(z, z[rows]) + free * own_jacobian
    if not recipe.standardise:
        return fitted
    other, log_jacobian = np.take(left_out(name, record), rows, axis=1)
    stretch, others = np.exp(log_jacobian - own_jacobian), np.zeros_like(fitted)
    # Each row's own transform is z → stretch z + shift. A seasonal model can follow such a change, so what
    # it adds to the other rows' terms is counted, or LOO would charge twice.
    if seasonal and recipe.seasonal and free.all():
        seasons, plain = record.calendar.seasons(record.time), density(z, z[rows])
        for season in np.unique(seasons[rows]):
            own = seasons[rows] == season
            for direction, size in ((1.0, other - stretch * z[rows]), (z, stretch - 1)):
                moved = z + _NUDGE * direction * (seasons == season)
                slopes = (density(moved, moved[rows]) - plain) / _NUDGE
                others[:, own] += (slopes.sum(axis=1, keepdims=True) - slopes[:, own]) * size[own]
    return charged(fitted, marginal(z, np.where(free, other, z[rows])) + free * log_jacobian, others)
