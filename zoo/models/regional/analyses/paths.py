"""Draw the cells of a table that have no value, given the parameters and all the cells that have one."""

import math

import numpy as np
from numpy.random import Generator

from zoo.models.regional.fast.recursion import (
    PHI,
    SIGMA,
    SURPRISE,
    TAU,
    WEIGHTS,
    ZQ,
    ZU,
    ZZ,
    Table,
    compiled,
    departures,
    filtered,
    with_unseen,
)
from zoo.models.regional.inputs import Places
from zoo.models.regional.model import SLOW
from zoo.series.record import Floats


@compiled
def completed(
    rows: Floats, unseen: Floats, table: Table, order: Places, sites: Places, steps: Places, rng: Generator
) -> Floats:
    """Return z at those `sites` and `steps`, for each draw of the `rows` and the `unseen` cells.

    No held cell depends on one that is not held, so each site in turn can be drawn from its own errors.
    """
    found = np.empty((len(rows), len(sites)))
    for draw in range(len(rows)):
        z = with_unseen(table, unseen[draw])
        for site in order:
            if not table.held[site].all():
                _complete(rows[draw, site], site, z, table, rng)
        for cell in range(len(sites)):
            found[draw, cell] = z[sites[cell], steps[cell] + 1]
    return found


@compiled
def _complete(row: Floats, site: int, z: Floats, table: Table, rng: Generator) -> None:
    """Fill a site's gaps by a simulation smoother: draw errors, and mend their misfit."""
    misfit, held, tau = departures(row, site, z, table), table.held[site], row[TAU]
    q, u = rng.standard_normal(), rng.standard_normal()
    for t, s in enumerate(table.season):
        q = row[PHI + s] * q + math.sqrt(1 - row[PHI + s] ** 2) * rng.standard_normal()
        u = SLOW * u + math.sqrt(1 - SLOW**2) * rng.standard_normal()
        misfit[t] -= row[SIGMA + s] * q + tau * u
    steps = filtered(row, misfit, held, table.season)
    pull_q = pull_u = 0.0
    for t in range(len(misfit) - 1, -1, -1):
        step, s = steps[t], table.season[t]
        left = step[SURPRISE] - step[ZQ] * pull_q - step[ZU] * pull_u
        if held[t]:
            pull_q, pull_u = pull_q + row[SIGMA + s] * left / step[ZZ], pull_u + tau * left / step[ZZ]
        else:
            z[site, t + 1] -= left
        pull_q, pull_u = row[PHI + s] * pull_q, SLOW * pull_u


@compiled
def one_step(rows: Floats, unseen: Floats, table: Table, sites: Places, steps: Places) -> Floats:
    """Return the mean and spread of those cells given the site's past and its neighbours, for each draw."""
    found, moments = np.empty((2, len(rows), len(sites))), np.empty((2, *table.held.shape))
    for draw in range(len(rows)):
        z = with_unseen(table, unseen[draw])
        for site, row in enumerate(rows[draw]):
            run = filtered(row, departures(row, site, z, table), table.held[site], table.season)
            for t in range(len(run)):
                moments[0, site, t], moments[1, site, t] = z[site, t + 1] - run[t, SURPRISE], run[t, ZZ]
        for cell in range(len(sites)):
            found[0, draw, cell] = moments[0, sites[cell], steps[cell]]
            found[1, draw, cell] = math.sqrt(moments[1, sites[cell], steps[cell]])
    return found


@compiled
def responses(rows: Floats, unseen: Floats, table: Table, cells: Places, end: int) -> Floats:
    """Return the precision of those unseen `cells` given the steps before `end`, with a last column.

    That column is the slope of the log density at `unseen`. The filter's surprises are linear in z, so
    their response to each cell gives both exactly.
    """
    z, count = with_unseen(table, unseen), table.neighbours.shape[1]
    found, first = np.zeros((len(cells), len(cells) + 1)), table.steps[cells].min()
    for site, row in enumerate(rows):
        held, moved = table.held[site], np.zeros((len(cells), end - first))
        for i, cell in enumerate(cells):
            t = table.steps[cell] - first
            moved[i, t] = table.sites[cell] == site
            for rank, neighbour in enumerate(table.neighbours[site]):
                for lag in range(min(2, end - first - t) * (neighbour == table.sites[cell])):
                    moved[i, t + lag] = -row[WEIGHTS + lag * count + rank]
        touched = [i for i in range(len(cells)) if moved[i].any()]
        if not touched:
            continue
        run = filtered(row, departures(row, site, z, table)[:end], held, table.season)
        q, u, change = np.zeros(len(cells)), np.zeros(len(cells)), np.zeros(len(cells))
        for t in range(first, end):
            s, w = table.season[t], held[t] / run[t, ZZ]
            for i in touched:
                q[i], u[i] = row[PHI + s] * q[i], SLOW * u[i]
                change[i] = moved[i, t - first] - row[SIGMA + s] * q[i] - row[TAU] * u[i]
                q[i], u[i] = q[i] + run[t, ZQ] * w * change[i], u[i] + run[t, ZU] * w * change[i]
            for i in touched:
                found[i, -1] -= w * change[i] * run[t, SURPRISE]
                for k in touched:
                    found[i, k] += w * change[i] * change[k]
    return found
