"""From a table of flows to arrays: each site's scale, its neighbours, and the cells that are unknowns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.numerics.harmonics import harmonic_waves
from zoo.series.record import Floats

type Mask = NDArray[np.bool_]
type Places = NDArray[np.int64]

SEASONS = 12
# Eleven waves give any seasonal shape. The sixth sine is zero in every month.
WAVES = harmonic_waves(np.arange(SEASONS), SEASONS, 6)[:, :-1]
HARMONIC = 1 + np.arange(WAVES.shape[1]) // 2
# The fewest months that a site must have, and that two sites must share to be compared.
FEWEST = 12
# Under this root of the relative flow, the transform of a river that never dries turns into a logarithm.
_BEND = 0.25
# A neighbour's correlation is this many standard errors above zero. Above _TWIN, a site repeats another.
_EVIDENCE, _TWIN = 2.5, 0.9999


@dataclass(frozen=True)
class Scale:
    """Each site's map between its flow and z, whose anomalies have a spread of about 1.

    z is a root of the flow over its `mean`, less a `centre`, over a `spread`. A zero says only that z is
    under `floor`. If the record has no zero, the root is `bent`, so that no z gives one.
    """

    power: float
    mean: Floats
    bent: Mask
    centre: Any = 0.0
    spread: Any = 1.0
    floor: Any = 0.0

    def z(self, flow: Floats) -> Floats:
        """Transform flows that have the sites on their last axis. A zero gives the `floor`."""
        root = (np.where(flow == 0, 1, flow / self.mean)) ** self.power
        root += self.bent * _BEND * np.log(-np.expm1(-root / _BEND))
        return np.where(flow == 0, self.floor, (root - self.centre) / self.spread)

    def flow(self, z: Floats, sites: Places) -> Floats:
        """Invert `z` for cells on the last axis, which belong to those `sites`."""
        root = z * self.spread[sites] + self.centre[sites]
        root = np.where(self.bent[sites], _BEND * np.logaddexp(0, root / _BEND), np.maximum(root, 0))
        return self.mean[sites] * root ** (1 / self.power)

    def log_slope(self, flow: Floats) -> Floats:
        """Return log dz/dy at positive flows."""
        root = (flow / self.mean) ** self.power
        return np.log(self.power * root / flow / self.spread) - self.bent * np.log(-np.expm1(-root / _BEND))


@dataclass(frozen=True)
class Region:
    """What is settled before any sampling. Sites are numbered by their columns.

    Attributes
    ----------
    usual
        Each site's mean z in each calendar month of its own record, shaped (site, season).
    order
        The sites, each after all of its neighbours.
    neighbours
        Those of each site, shaped (site, rank). -1 fills the rest of a row.
    twin
        Whether the site only repeats its one neighbour.
    overlap
        The months that each pair of sites share.
    """

    scale: Scale
    usual: Floats
    order: Places
    neighbours: Places
    twin: Mask
    overlap: Places

    @classmethod
    def of(cls, flow: Floats, season: Places, power: float, most: int) -> Self:
        """Scale the table `flow`, and give each site at `most` so many neighbours."""
        bare = Scale(power, np.nanmean(flow, axis=0), ~(flow == 0).any(axis=0))
        roots = bare.z(flow)
        cycles = [_cycle(column, season) for column in roots.T]
        usual, spread = np.array([cycle for cycle, _ in cycles]), np.array([size for _, size in cycles])
        centre, lowest = usual.mean(axis=1), np.nanmin(roots, axis=0)
        scale = Scale(power, bare.mean, bare.bent, centre, spread, (lowest - centre) / spread)

        seen = 1 * ~np.isnan(flow)
        overlap, same = seen.T @ seen, _correlations(flow**power) > _TWIN
        likeness = np.where(same, 1, _credible_correlations(roots - usual.T[season], overlap))
        links = _linked(likeness, same, overlap.diagonal(), most)
        return cls(scale, (usual - centre[:, None]) / spread[:, None], *links, overlap)

    @property
    def links(self) -> tuple[Places, Places]:
        """The site and the neighbour of each link, site by site."""
        used = self.neighbours >= 0
        return np.nonzero(used)[0], self.neighbours[used]

    @property
    def counts(self) -> Places:
        """How many neighbours each site has."""
        return (self.neighbours >= 0).sum(axis=1)

    @property
    def pooled(self) -> Mask:
        """Whether a site's errors are what real neighbours leave, and so resemble those of other sites."""
        return (self.counts > 0) & ~self.twin


@dataclass(frozen=True)
class Design:
    """A table of flows in a `region`. Its masks and `z` are shaped (site, step)."""

    region: Region
    flow: Floats
    season: Places

    @cached_property
    def z(self) -> Floats:
        """The transformed flows. A gap holds the month's usual value, which is only a stand-in."""
        z = np.where(np.isnan(self.flow), self.region.usual.T[self.season], self.region.scale.z(self.flow))
        return z.T.copy()

    @cached_property
    def dry(self) -> Mask:
        """The zeros, without those that a twin only repeats."""
        dry, region = self.flow.T == 0, self.region
        return dry & ~(region.twin[:, None] & dry[region.neighbours[:, 0]])

    @cached_property
    def held(self) -> Mask:
        """The cells that the likelihood holds: the recorded ones, and the gaps on which those depend.

        The filter integrates all other gaps out, as it does the missing decades of the shortest record.
        """
        held = np.ascontiguousarray((self.flow.T > 0) | self.dry)
        for site in self.region.order[::-1]:
            neighbours = self.region.neighbours[site, : self.region.counts[site]]
            held[neighbours] |= held[site] | np.append(held[site, 1:], False)
        return held

    @cached_property
    def unseen(self) -> tuple[Places, Places]:
        """The site and the step of each held cell whose z is an unknown, by date."""
        steps, sites = np.nonzero(self.held.T & ~(self.flow > 0))
        return sites.copy(), steps.copy()

    @cached_property
    def ceiling(self) -> Floats:
        """What each `unseen` z lies under, which for a gap is infinity."""
        return np.where(self.dry[self.unseen], self.region.scale.floor[self.unseen[0]], np.inf)


def _cycle(values: Floats, season: Places) -> tuple[Floats, float]:
    """Return twelve monthly means and the spread about them. A light ridge bridges months without a value."""
    seen, waves = ~np.isnan(values), np.column_stack([np.ones(SEASONS), WAVES])
    rows, values = waves[season[seen]], values[seen]
    solver = np.linalg.solve(rows.T @ rows + np.diag(np.append(0, 0.3 * HARMONIC**2)), rows.T)
    cycle, freedom = waves @ solver @ values, len(values) - np.sum(rows * solver.T)
    spread = np.sqrt(np.sum((values - cycle[season[seen]]) ** 2) / freedom)
    return cycle, max(spread, 0.05 * values.std())


def _correlations(values: Floats) -> Floats:
    return pd.DataFrame(values).corr(min_periods=FEWEST).fillna(0).to_numpy()


def _credible_correlations(anomalies: Floats, overlap: Places) -> Floats:
    """Return the correlations between sites, with 0 for any that chance could give to persistent series."""
    r, scores = _correlations(anomalies).clip(0, _TWIN), anomalies / np.nanstd(anomalies, axis=0)
    memory = np.nan_to_num(scores[1:] * scores[:-1]).sum(axis=0) / overlap.diagonal()
    shared = np.outer(memory, memory).clip(0, 0.9)
    independent = overlap * (1 - shared) / (1 + shared)  # Bartlett's count
    return r * (np.arctanh(r) * np.sqrt(np.maximum(independent - 3, 0)) > _EVIDENCE)


def _linked(likeness: Floats, same: Mask, lengths: Places, most: int) -> tuple[Places, Places, Mask]:
    """Return the order of the sites, their neighbours, and which are twins.

    Long records come first, so that few gaps become unknowns. A site that is like an earlier one goes before
    any that is not, so that two records that never overlap are joined through a third.
    """
    count = len(lengths)
    waiting, order = list(np.lexsort((-np.sum(likeness**2, axis=1).round(9), -lengths))), np.zeros(0, int)
    neighbours, twin = np.full((count, min(most, count - 1)), -1), np.zeros(count, bool)
    while waiting:
        lenders = order[~twin[order]]
        site = next((each for each in waiting if likeness[each, lenders].any()), waiting[0])
        best = lenders[np.argsort(-likeness[site, lenders], kind="stable")]
        twin[site] = same[site, best].any()
        best = best[likeness[site, best] > 0][: 1 if twin[site] else most]
        neighbours[site, : len(best)], order = best, np.append(order, site)
        waiting.remove(site)
    return order, neighbours, twin
