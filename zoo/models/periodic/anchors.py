"""Choose the rows through whose means NUTS sees the coefficients of a Gamma season.

An anchor's predictor is written as 2 floor sinh(v). On both sides of zero, v is then nearly log μ. The choice
changes how fast NUTS mixes, and never its target.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from zoo.models.periodic.families import gamma_mean
from zoo.models.periodic.kernels import iwls, pilot
from zoo.models.periodic.kernels.season import Season
from zoo.models.periodic.prior import Prior
from zoo.models.periodic.regression import Regression
from zoo.series.record import Floats

# A season with a larger coefficient of variation leans on the cliff at a mean of zero.
FLASHY_KAPPA = 0.5
_WORTH_A_SWAP = 1.01
_PILOT_DRAWS, _STIFFEST, _ROWS_TRIED = 2000, 10, 6


class Anchors(NamedTuple):
    """The anchors' `rows`, scaled so that v = arcsinh(`rows` b), and the `centre` and `covariance` of v."""

    rows: Floats
    centre: Floats
    covariance: Floats


def choose(regression: Regression, prior: Prior) -> Anchors:
    """Start from the corners of the cloud of lags. In a flashy season, let a pilot run improve on them."""
    X, floor = regression.X, regression.floor
    picked = _corners(X @ prior.axes / gamma_mean(X @ prior.centre, floor)[:, np.newaxis])
    if prior.tau**-0.5 > FLASHY_KAPPA:
        return _from_pilot(pilot.tuned(Season.of(regression, prior), prior.centre), prior.centre, picked)
    rows = X[picked] / (2 * floor)
    centre = np.arcsinh(rows @ prior.centre)
    root = rows @ prior.axes / np.cosh(centre)[:, np.newaxis]
    return Anchors(rows, centre, root @ root.T)


def _corners(rows: Floats) -> np.ndarray:
    """Pick as many rows as there are columns, spanning a volume that no single swap enlarges."""
    picked = linalg.qr(rows.T, pivoting=True, mode="r")[1][: rows.shape[1]]
    while (weights := np.abs(np.linalg.solve(rows[picked].T, rows.T))).max() > _WORTH_A_SWAP:
        old, new = np.unravel_index(weights.argmax(), weights.shape)
        picked[old] = new
    return picked


def _from_pilot(season: Season, start: Floats, picked: np.ndarray) -> Anchors:
    """Swap anchors while that lowers the stiffness of the stiffest draws, where NUTS would diverge.

    A draw's stiffness is the trace of the likelihood's curvature, in units of the posterior's spread.
    """
    b, tau, X = np.empty((_PILOT_DRAWS, len(start))), np.empty(_PILOT_DRAWS), season.X / (2 * season.floor)
    iwls.run(start, season.tau, season, np.random.default_rng(0), b, tau)
    mu = gamma_mean(b @ season.X.T, season.floor)
    weights = (1 + season.z / mu) * (mu / np.maximum(mu, season.floor)) ** 4 / mu**2
    curvature = np.tensordot(weights, X[:, :, np.newaxis] * X[:, np.newaxis], 1)

    def tried(picked: np.ndarray) -> tuple[float, np.ndarray, Anchors, Floats]:
        v = np.arcsinh(b @ X[picked].T)
        anchors = Anchors(X[picked], np.median(v, axis=0), np.atleast_2d(np.cov(v.T)))
        root = np.linalg.inv(X[picked]) * np.cosh(v)[:, np.newaxis] @ np.linalg.cholesky(anchors.covariance)
        stiffness = (curvature @ root * root).sum(axis=(1, 2))
        worst = np.argsort(stiffness)[-_STIFFEST:]
        blame = (weights[worst] * ((X @ root[worst]) ** 2).sum(axis=2)).sum(axis=0)
        return stiffness[worst].mean(), picked, anchors, blame

    cost, picked, anchors, blame = tried(picked)
    while True:
        swaps = []
        for new in [row for row in np.argsort(-blame) if row not in picked][:_ROWS_TRIED]:
            # A row can stand in only for the anchors that it leans on.
            leaning = np.abs(np.linalg.solve(X[picked].T, X[new]))
            for old in [old for old in np.argsort(-leaning)[:3] if leaning[old] > 0.01]:
                swaps.append(tried(np.where(picked == picked[old], new, picked)))
        if not swaps or (best := min(swaps, key=lambda swap: swap[0]))[0] * _WORTH_A_SWAP > cost:
            return anchors
        cost, picked, anchors, blame = best
