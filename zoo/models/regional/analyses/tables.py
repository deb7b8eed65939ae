"""Whole tables of flows from draws of the parameters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zoo.models.regional.analyses.paths import completed
from zoo.models.regional.fast import recursion
from zoo.models.regional.inputs import Design, Mask, Places
from zoo.series.record import Floats


def site_rows(design: Design, draws: Mapping[str, Floats]) -> Floats:
    """Return the compiled code's row for each draw and site, from `draws` that have one leading axis."""
    used, by_rank = design.region.neighbours >= 0, {}
    for name in ("weight", "lag_weight"):
        by_rank[name] = np.zeros((len(draws["level"]), *used.shape))
        by_rank[name][:, used] = draws.get(name, 0)
    return recursion.rows({**draws, **by_rank}, recursion.lagged_usual(design))


def drawn_flows(
    design: Design, rows: Floats, unseen: Floats, cells: Mask, rng: np.random.Generator
) -> Floats:
    """Return the flows in the `cells` of a (step, site) mask, shaped (draw, cell)."""
    steps, sites = (places.copy() for places in np.nonzero(cells))
    table, region = recursion.Table.of(design), design.region
    z = completed(rows, np.ascontiguousarray(unseen), table, region.order, sites, steps, rng)
    return region.scale.flow(z, sites)


def synthetic(design: Design, season: Places, rows: Floats, rng: np.random.Generator) -> Floats:
    """Return a table over those months for each draw, given no value at all."""
    empty = replace(design, flow=np.full((len(season), rows.shape[1]), np.nan), season=season)
    flows = drawn_flows(empty, rows, np.empty((len(rows), 0)), np.isnan(empty.flow), rng)
    return flows.reshape(len(rows), *empty.flow.shape)
