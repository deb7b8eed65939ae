"""Metropolis–Hastings for a Gamma season, with the IWLS proposal of Gamerman (1997).

The proposal is the normal posterior of one weighted least-squares step from the current coefficients. It is
nearly exact near the mode, but its weights move with the coefficients: in a skewed season, or one with many
lags, it often cannot propose the way back, and the chain sticks. So each sweep has a Hamiltonian move,
which also costs less, and only some have this one.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.models.periodic.kernels.gamma import Rows, compare, fill_hessian, fill_score, misfit_of, rows_of
from zoo.models.periodic.kernels.leapfrog import travel
from zoo.models.periodic.kernels.season import FLASHY_KAPPA, Season, prior_slope
from zoo.models.periodic.kernels.triangular import factorise, solve_lower, solve_upper
from zoo.numerics.roots import kernel, step
from zoo.series.record import Floats

# One sweep in so many has the IWLS move, unless the season is flashy, where every move helps.
_EVERY = 8


class _Point(NamedTuple):
    """Coefficients and the proposal made from them: its precision L Lᵀ, and Lᵀ times its mean step."""

    b: Floats
    L: Floats
    move: Floats


@kernel
def run(b: Floats, tau: float, season: Season, rng: np.random.Generator, bs: Floats, taus: Floats) -> Floats:
    """Alternate b given the shape τ with τ given b. The IWLS move comes first, then the Hamiltonian."""
    terms, accepted = len(b), np.zeros((len(taus), 2))
    here = _Point(b.copy(), np.empty((terms, terms)), np.empty(terms))
    there = _Point(b.copy(), np.empty((terms, terms)), np.empty(terms))
    rows, work = rows_of(season.X, season.z, season.floor), np.empty((2, terms))
    misfit = moved = 0.0
    for k in range(len(taus)):
        if k % _EVERY == 0 or season.tau < FLASHY_KAPPA**-2:
            (misfit, can_propose), moved = _aim(here, tau, season, rows), 0.0
            if can_propose:
                _propose(here, rng, there.b)
                proposed, can_return = _aim(there, tau, season, rows)
                ratio = _log_posterior(there.b, proposed, tau, season) + _log_proposal(there, here.b)
                ratio -= _log_posterior(here.b, misfit, tau, season) + _log_proposal(here, there.b)
                if can_return and _accept(ratio, rng):
                    here, there, misfit, moved = there, here, proposed, 1.0
        accepted[k, 0] = moved

        proposed, kinetic_gain = travel(here.b, tau, season, rows, rng, there.b, work)
        ratio = _log_posterior(there.b, proposed, tau, season) - _log_posterior(here.b, misfit, tau, season)
        if _accept(ratio - kinetic_gain, rng):
            here, there, misfit, accepted[k, 1] = there, here, proposed, 1.0

        taus[k] = tau = _draw_shape(tau, misfit, season, rng)
        for i in range(terms):
            bs[k, i] = here.b[i]
    return accepted


@step
def _aim(point: _Point, tau: float, season: Season, rows: Rows) -> tuple[float, bool]:
    """Fill in the proposal from `point`. Return the misfit there, and whether the proposal exists."""
    compare(point.b, rows)
    fill_score(rows, point.move)
    fill_hessian(rows, False, point.L)
    misfit = misfit_of(rows)
    for i in range(len(point.b)):
        point.move[i] = tau * point.move[i] + prior_slope(point.b, i, season)
        for j in range(i + 1):
            point.L[i, j] = tau * point.L[i, j] + season.precision[i, j]
    if not factorise(point.L):
        return misfit, False
    solve_lower(point.L, point.move)
    return misfit, True


@step
def _propose(start: _Point, rng: np.random.Generator, b: Floats) -> None:
    for i in range(len(b)):
        b[i] = start.move[i] + rng.standard_normal()
    solve_upper(start.L, b)
    for i in range(len(b)):
        b[i] += start.b[i]


@step
def _log_proposal(start: _Point, b: Floats) -> float:
    total = 0.0
    for i in range(len(b)):
        noise = -start.move[i]
        for j in range(i, len(b)):
            noise += start.L[j, i] * (b[j] - start.b[j])
        total += math.log(start.L[i, i]) - noise * noise / 2
    return total


@step
def _log_posterior(b: Floats, misfit: float, tau: float, season: Season) -> float:
    total = -tau * misfit
    for i in range(len(b)):
        total += b[i] * (prior_slope(b, i, season) + season.pull[i]) / 2
    return total


@step
def _accept(log_ratio: float, rng: np.random.Generator) -> bool:
    return math.log(1 - rng.random()) < log_ratio


@step
def _draw_shape(tau: float, misfit: float, season: Season, rng: np.random.Generator) -> float:
    """Propose τ from the Gamma that its conditional would be if τ^τ e^−τ / Γ(τ) were a power of τ."""
    rows, rate, power = len(season.z), season.beta + misfit, 0.5
    for _ in range(3):
        # Close to the local power, τ (log τ − ψ(τ)), at the mode that the last one implies.
        power = 0.5 + 0.5 / (1 + 6 * (season.alpha + rows * power) / rate)
    new = rng.standard_gamma(season.alpha + rows * power) / rate
    remainder = (new - power) * math.log(new) - new - math.lgamma(new)
    remainder -= (tau - power) * math.log(tau) - tau - math.lgamma(tau)
    return new if _accept(rows * remainder, rng) else tau
