"""The likelihood, with its gradient from one pass back through the filter."""

import math
from typing import Any

import numpy as np

from zoo.models.regional.fast.recursion import (
    PHI,
    SIGMA,
    STATE,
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
from zoo.models.regional.inputs import Mask, Places
from zoo.models.regional.model import SLOW
from zoo.series.record import Floats


def log_likelihood(rows: Any, unseen: Any, z: Any, held: Any, season: Any, links: Any, cells: Any) -> Any:
    """Return the log density of the held cells, and its derivatives for `rows` and for `unseen`."""
    total, d_rows, d_unseen = _all_sites(rows.copy(), unseen.copy(), z, held, season, links, cells)
    return np.asarray(total), d_rows, d_unseen


@compiled
def _all_sites(rows: Floats, unseen: Floats, z: Any, held: Any, season: Any, links: Any, cells: Any) -> Any:
    table = Table(z, held, season, links, cells[0], cells[1])
    z, count = with_unseen(table, unseen), table.neighbours.shape[1]
    total, d_rows, d_errors = 0.0, np.zeros(rows.shape), np.zeros(held.shape)
    for site in range(len(rows)):
        row, d_row = rows[site], d_rows[site]
        steps = filtered(row, departures(row, site, z, table), held[site], season)
        total += _backwards(row, d_row, d_errors[site], steps, held[site], season)
        for rank in range(count):
            d_now = d_before = 0.0
            neighbour = links[site, rank]
            if neighbour >= 0:
                for t in range(len(season)):
                    d_now -= d_errors[site, t] * z[neighbour, t + 1]
                    d_before -= d_errors[site, t] * z[neighbour, t]
            d_row[WEIGHTS + rank], d_row[WEIGHTS + count + rank] = d_now, d_before
    # An unseen cell moves its own departure, and the next two of each site that leans on it.
    d_unseen = np.empty(len(unseen))
    for cell in range(len(unseen)):
        own, t = cells[0, cell], cells[1, cell]
        d_unseen[cell] = d_errors[own, t]
        for site in range(len(rows)):
            for rank in range(count):
                if links[site, rank] == own:
                    for lag in range(min(2, len(season) - t)):
                        d_unseen[cell] -= rows[site, WEIGHTS + lag * count + rank] * d_errors[site, t + lag]
    return total, d_rows, d_unseen


@compiled
def _backwards(
    row: Floats, d_row: Floats, d_error: Floats, steps: Floats, held: Mask, season: Places
) -> float:
    """Return a site's log density, and write its derivatives for the row and for each departure."""
    total, product, tau, d_tau = 0.0, 1.0, row[TAU], 0.0
    d_q = d_u = d_qq = d_qu = d_uu = 0.0
    for t in range(len(steps) - 1, -1, -1):
        s, step = season[t], steps[t]
        sigma, phi = row[SIGMA + s], row[PHI + s]
        q, u, qq, qu, uu = step[STATE], step[STATE + 1], step[STATE + 2], step[STATE + 3], step[STATE + 4]
        if held[t]:
            zq, zu, surprise, w = step[ZQ], step[ZU], step[SURPRISE], 1 / step[ZZ]
            pull, passed = surprise * w, d_q * zq + d_u * zu
            total -= (surprise * pull + math.log(2 * math.pi)) / 2
            product *= w  # One logarithm serves many steps.
            if not 1e-100 < product < 1e100:
                total, product = total + math.log(product) / 2, 1.0
            slope = passed * w - pull
            spreads = d_qq * zq * zq + d_qu * zq * zu + d_uu * zu * zu
            d_zz = (spreads - passed * surprise) * w * w + (pull * pull - w) / 2
            d_zq = d_q * pull - (2 * d_qq * zq + d_qu * zu) * w + d_zz * sigma
            d_zu = d_u * pull - (2 * d_uu * zu + d_qu * zq) * w + d_zz * tau
            cross = phi * SLOW * qu
            d_row[SIGMA + s] += d_zz * zq + d_zq * (phi * phi * (qq - 1) + 1) + d_zu * cross - slope * phi * q
            d_tau += d_zz * zu + d_zq * cross + d_zu * (SLOW * SLOW * (uu - 1) + 1) - slope * SLOW * u
            d_qq, d_qu, d_uu = d_qq + d_zq * sigma, d_qu + d_zq * tau + d_zu * sigma, d_uu + d_zu * tau
            d_q, d_u, d_error[t] = d_q - slope * sigma, d_u - slope * tau, slope
            d_row[s] -= slope
        d_row[PHI + s] += d_q * q + 2 * d_qq * phi * (qq - 1) + d_qu * SLOW * qu
        d_q, d_u = phi * d_q, SLOW * d_u
        d_qq, d_qu, d_uu = phi * phi * d_qq, phi * SLOW * d_qu, SLOW * SLOW * d_uu
    d_row[TAU] = d_tau
    return total + math.log(product) / 2
