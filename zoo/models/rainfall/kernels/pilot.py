"""What the pilot run tells of the options. It shapes the tuned model's coordinates, not its posterior."""

from typing import NamedTuple

import numpy as np

from zoo.models.rainfall.analyses.effects import Effects
from zoo.models.rainfall.fast.collapsed import errors
from zoo.models.rainfall.inputs import Design
from zoo.models.rainfall.kernels.gibbs import Guide, named
from zoo.series.record import Floats


class OffsetTables(NamedTuple):
    """The likelihood of the offsets along `Design.offset_axes`, given their size g in the first 12 months.

    Its slope at 0 is g′ `pull`. Its precision is the mean of g² times `contrasts`, across the trend. Along
    the trend it is `collapse` (g′ `trend` g) `collapse`′, which is small as θ follows whatever is steady.
    """

    pull: Floats
    contrasts: Floats
    trend: Floats
    collapse: Floats


def mean_effects(design: Design, guide: Guide) -> Effects:
    """Return the effects at the pilot's mean, in units of a typical wet month."""
    draw = named(design, guide.extra.mean(axis=0)) | {"beta": np.exp(guide.logs[:, 0].mean())}
    return Effects.of(draw, design.cycle, 1.0)


def untrended(design: Design) -> Floats:
    """Return the matrix that takes the trend of the gauges that report out of the offsets."""
    weights = np.sqrt((~np.isnan(design.rain)).sum(axis=0))
    return np.eye(len(weights)) - design.H @ np.linalg.pinv(weights[:, np.newaxis] * design.H) * weights


def carried(design: Design, guide: Guide) -> Floats:
    """Return the part of each unseen w that moves with the offsets, in each of the pilot's draws.

    A missing w follows its gauge's offset, but for the trend of the offsets, which θ cancels.
    """
    parts, residual = np.zeros(guide.unseen.shape), untrended(design)
    for part, logs, extra in zip(parts, guide.logs, guide.extra, strict=True) if design.gauge_effects else ():
        effects = Effects.of(named(design, extra) | {"beta": np.exp(logs[0])}, design.cycle, 1.0)
        part[:] = (np.isnan(design.rain) * effects.load * (residual @ effects.offset)).take(design.unseen)
    return parts


def offset_tables(design: Design, guide: Guide) -> OffsetTables:
    """Return the tables at the pilot's mean of the other unknowns. A dry w counts as seen."""
    beta, *covariance = np.exp(guide.logs.mean(axis=0))
    spatial, effects, (months, terms) = (
        design.spatial(*covariance),
        mean_effects(design, guide),
        design.dynamics.F.shape[:2],
    )
    scale, load = (np.broadcast_to(column, (months, 1)) for column in (effects.scale, effects.load))
    centred = (design.complete(beta, guide.unseen.mean(axis=0)) - 1) / scale
    weights = np.eye(12)[np.arange(months) % 12] / (beta * scale)

    # Across the trend, a month tells only of the gauges that report.
    Sigma, pulls, contrasts = (
        spatial.root @ spatial.root.T,
        np.zeros(centred.shape),
        np.zeros_like(spatial.root),
    )
    patterns, pattern = np.unique(~np.isnan(design.rain), axis=0, return_inverse=True)
    for number, seen in enumerate(patterns):
        rows, precision = pattern == number, np.linalg.inv(Sigma[seen][:, seen])
        weighted = precision @ design.H[seen]
        precision -= weighted @ np.linalg.pinv(design.H[seen].T @ weighted, hermitian=True) @ weighted.T
        pulls[np.ix_(rows, seen)] = centred[np.ix_(rows, seen)] @ precision
        contrasts[np.ix_(seen, seen)] += ((load / scale)[rows] ** 2).sum() * precision

    dynamics = design.dynamics.scaled(scale)

    def surprises(b: Floats) -> Floats:
        return (errors(dynamics.F, dynamics.filtered.A, b, False) / np.sqrt(dynamics.filtered.Q)).ravel()

    unfollowed = np.array(
        [[surprises(np.outer(month, term)) for month in weights.T] for term in np.eye(terms)]
    )
    pull = weights.T @ pulls + (spatial.collapse @ (unfollowed @ surprises(centred @ spatial.collapse))).T
    trend, axes = np.einsum("omt,pnt->opmn", unfollowed, unfollowed), design.offset_axes[1]
    contrasts /= ((beta * load[:12]) ** 2).mean()
    return OffsetTables(pull @ axes, axes.T @ contrasts @ axes, trend, axes.T @ spatial.collapse)
