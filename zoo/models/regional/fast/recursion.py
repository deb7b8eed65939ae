"""The regression and the Kalman filter of one site, compiled.

A site's parameters come as one row: twelve means, twelve σ, twelve φ, τ, and then the weights and the lag
weights of its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from zoo.compiling import njit
from zoo.models.regional.inputs import SEASONS, WAVES, Design, Mask, Places
from zoo.models.regional.model import SLOW, errors
from zoo.series.record import Floats

SIGMA, PHI, TAU, WEIGHTS = SEASONS, 2 * SEASONS, 3 * SEASONS, 3 * SEASONS + 1
# The columns of the filter's result: the covariances of z with q and u, its variance, the surprise in it,
# and the state after the step before.
ZQ, ZU, ZZ, SURPRISE, STATE = range(5)

compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


class Table(NamedTuple):
    """A `Design` for compiled code. `z` begins with the usual values of the month before the first."""

    z: Floats
    held: Mask
    season: Places
    neighbours: Places
    sites: Places
    steps: Places

    @classmethod
    def of(cls, design: Design) -> "Table":
        """Lay out a `design`."""
        z = np.column_stack([design.region.usual[:, design.season[0] - 1], design.z])
        return cls(
            np.ascontiguousarray(z), design.held, design.season, design.region.neighbours, *design.unseen
        )


def rows(p: Any, lagged_usual: Any, xp: Any = np) -> Any:
    """Return each site's row. The weights in `p` are shaped (site, rank), and `xp` is NumPy or PyTensor."""
    means = p["level"][..., None] + p["shape"] @ WAVES.T - (p["lag_weight"][..., None] * lagged_usual).sum(-2)
    sigma, phi, tau = errors(p["log_noise"], p["traits"], xp.exp)
    return xp.concatenate([means, sigma, phi, tau[..., None], p["weight"], p["lag_weight"]], axis=-1)


def lagged_usual(design: Design) -> Floats:
    """Return each neighbour's usual value in the month before, shaped (site, rank, season)."""
    return np.roll(design.region.usual, 1, axis=1)[design.region.neighbours]


@compiled
def with_unseen(table: Table, unseen: Floats) -> Floats:
    """Return a copy of `z` that holds these values of its unknowns."""
    z = table.z.copy()
    for cell, value in enumerate(unseen):
        z[table.sites[cell], table.steps[cell] + 1] = value
    return z


@compiled
def departures(row: Floats, site: int, z: Floats, table: Table) -> Floats:
    """Return z − μ at every step."""
    count, own = table.neighbours.shape[1], z[site, 1:]
    found = np.empty(len(own))
    for t, s in enumerate(table.season):
        found[t] = own[t] - row[s]
    for rank, neighbour in enumerate(table.neighbours[site]):
        if neighbour >= 0:
            weight, lag_weight, theirs = row[WEIGHTS + rank], row[WEIGHTS + count + rank], z[neighbour]
            for t in range(len(own)):
                found[t] -= weight * theirs[t + 1] + lag_weight * theirs[t]
    return found


@compiled
def filtered(row: Floats, error: Floats, held: Mask, season: Places) -> Floats:
    """Run the filter of ``model.py`` through a site's departures, and return a row for each step."""
    found, tau = np.empty((len(error), STATE + 5)), row[TAU]
    q, u, qq, qu, uu = 0.0, 0.0, 1.0, 0.0, 1.0
    for t in range(len(error)):
        sigma, phi, out = row[SIGMA + season[t]], row[PHI + season[t]], found[t]
        out[STATE], out[STATE + 1], out[STATE + 2], out[STATE + 3], out[STATE + 4] = q, u, qq, qu, uu
        q, u = phi * q, SLOW * u
        qq, qu, uu = phi * phi * (qq - 1) + 1, phi * SLOW * qu, SLOW * SLOW * (uu - 1) + 1
        zq, zu = sigma * qq + tau * qu, sigma * qu + tau * uu
        zz, surprise = sigma * zq + tau * zu, error[t] - sigma * q - tau * u
        out[ZQ], out[ZU], out[ZZ], out[SURPRISE] = zq, zu, zz, surprise
        if held[t]:
            w = 1 / zz
            q, u = q + zq * surprise * w, u + zu * surprise * w
            qq, qu, uu = qq - zq * zq * w, qu - zq * zu * w, uu - zu * zu * w
    return found
