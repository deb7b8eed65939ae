"""The hand-written kernel: Metropolis–Hastings for each season, and slice steps for what the seasons share.

A season's proposal is its weighted regression, with the level and the noise's multiplier held where they are.
They do move with it, a little, and the accept step makes up for that.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.models.drifting.design import Design
from zoo.models.drifting.prior import (
    ADAPTATION,
    INTERCEPT_SD,
    PHI_SD,
    SIGMA,
    SPREAD,
    Guess,
    Prior,
    constrained,
)
from zoo.models.drifting.recursion import ERROR, LEVEL, VARIANCE, first_state, follow
from zoo.sampling.run import Arrays
from zoo.series.record import Floats
from zoo.statespace.roots import cholesky, kernel

# Of a slice's first interval, in standard deviations. One this wide needs no stepping out.
_WIDTH = 5.0
_TAIL_DEGREES = 8.0
_PILOT = 40


class Target(NamedTuple):
    """A posterior over a flat point, and the `directions` in which the point is sliced.

    The point holds each season's intercept, φ and log σ, then `phi_mean`, then the other logs and the logit.
    """

    design: Design
    prior: Prior
    seasons: int
    directions: Floats


class Reference:
    """The sweeps as a `Kernel`."""

    def __init__(self, design: Design, prior: Prior, guess: Guess) -> None:
        self.guess, self.target = guess, Target(design, prior, len(guess.b), np.empty((0, 0)))
        # The pilot sets how fast the chains mix and never where they go, so it need not follow their seed.
        rng = np.random.default_rng(0)
        points = np.tile(self.start(rng)["_point"], (_PILOT, 1))
        for _ in range(2):
            _run(self.target, points[-1].copy(), rng, points, np.empty(_PILOT))
            centre = points[_PILOT // 3 :].mean(axis=0)
            self.target = self.target._replace(directions=_directions(self.target, centre))

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return the seasons near their guess, and the rest from the middle of their priors."""
        guess, prior = self.guess, self.target.prior
        b = np.column_stack([guess.b, np.log(guess.sigma)])
        b += rng.uniform(-1, 1, b.shape) * (guess.sigma / np.sqrt(guess.rows))[:, np.newaxis] / 2
        rest = prior.mean + prior.sd * rng.uniform(-1, 1, len(prior.sd))
        return {"_point": np.r_[b.ravel(), b[:, 1:-1].mean(axis=0), rest[:SIGMA]]}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        points, accepted = np.empty((steps, len(state["_point"]))), np.empty(steps)
        _run(self.target, state["_point"].copy(), rng, points, accepted)
        order = len(self.target.prior.decay)
        b = points[:, : -order - SIGMA].reshape(steps, -1, order + 2)
        named = {"intercept": b[..., 0], "phi": b[..., 1:-1], "sigma": np.exp(b[..., -1])}
        named |= {"phi_mean": points[:, -order - SIGMA : -SIGMA], **constrained(points[:, -SIGMA:])}
        return named | {"_point": points[-1:]}, {"acceptance_rate": accepted}


def _directions(target: Target, point: Floats) -> Floats:
    """Return a move for each thing that the seasons share, along which all else follows its regression on it.

    The regressions are those of a normal approximation at `point`, and the moves are independent under it.
    """
    order, size = len(target.prior.decay), len(point)
    shared = np.zeros((2, target.seasons, order + 2))
    shared[0, :, 0] = shared[1, :, -1] = 1.0  # The sums of the intercepts, and of the log σ.
    places = np.eye(size)[[*range(-SIGMA, -1), *range(-SIGMA - order, -SIGMA)]]
    sums = np.pad(shared.reshape(2, -1), ((0, 0), (0, order + SIGMA)))
    # `spread` has moves of its own, and is held.
    weights = np.vstack([places, sums])[:, :-1]
    moves = np.linalg.solve(_information(target, point)[:-1, :-1], weights.T)
    moves = np.linalg.solve(np.linalg.cholesky(weights @ moves), moves.T)
    return _WIDTH * np.column_stack([moves, np.zeros(len(moves))])


def _information(target: Target, point: Floats) -> Floats:
    """Return Fisher's information by finite differences, with the prior's precision."""
    order, prior, seen, h = len(target.prior.decay), target.prior, target.design.seen, 1e-6
    tracks = np.empty((len(point) + 1, len(seen), 5))
    for track, moved in zip(tracks, point + h * np.eye(len(point) + 1, len(point), -1), strict=True):
        log_likelihood(target, moved, track)
    e, Q = tracks[:, seen, ERROR], tracks[:, seen, VARIANCE]
    slopes = np.hstack([(e[1:] - e[0]) / np.sqrt(Q[0]), np.log(Q[1:] / Q[0]) / np.sqrt(2)]) / h

    unit = np.eye(len(point))
    b, phi_mean = unit[: -order - SIGMA].reshape(target.seasons, order + 2, -1), unit[-order - SIGMA : -SIGMA]
    standardised = [
        b[:, 0] / (INTERCEPT_SD * np.exp(b[:, -1] @ point))[:, np.newaxis],
        *((b[:, 1:-1] - phi_mean) / (np.exp(point[-1]) * prior.decay)[:, np.newaxis]),
        b[:, -1] / prior.sd[SIGMA],
        phi_mean / (PHI_SD * prior.decay)[:, np.newaxis],
        unit[-SIGMA:] / prior.sd[:SIGMA, np.newaxis],
    ]
    root = np.vstack([slopes.T, *standardised])
    return root.T @ root


@kernel
def _run(target: Target, point: Floats, rng: np.random.Generator, points: Floats, accepted: Floats) -> None:
    track, spare = np.empty((len(target.design.z), 5)), np.empty((len(target.design.z), 5))
    likelihood = log_likelihood(target, point, track)
    for row in range(len(points)):
        moves = 0
        for s in range(target.seasons):
            trial = point.copy()
            forward = _proposal(target, s, point, track, trial, True, rng)
            found = log_likelihood(target, trial, spare)
            ratio = found + log_prior(target, trial) - likelihood - log_prior(target, point)
            if (
                math.log(rng.random())
                < ratio + _proposal(target, s, trial, spare, point, False, rng) - forward
            ):
                point, likelihood, track, spare, moves = trial, found, spare, track, moves + 1
        # The last move stretches the seasons about `phi_mean`, which frees `spread` where data are few.
        for move in range(len(target.directions) + 1):
            point, likelihood = _slice(target, point, likelihood, move, track, rng)
        _pool(target, point, rng)
        accepted[row] = moves / target.seasons
        for i in range(len(point)):
            points[row, i] = point[i]


@kernel
def log_likelihood(target: Target, point: Floats, track: Floats) -> float:
    """Return it up to a constant, and fill `track`."""
    width = len(target.prior.decay) + 2
    b, dynamics = np.empty((target.seasons, width)), np.empty(SPREAD)
    for s in range(target.seasons):
        for i in range(width):
            b[s, i] = point[s * width + i]
        b[s, width - 1] = math.exp(b[s, width - 1])
    for i in range(SPREAD):
        dynamics[i] = math.exp(point[i - SIGMA])
    dynamics[ADAPTATION] /= 1 + dynamics[ADAPTATION]
    return follow(target.design, b, dynamics, first_state(dynamics, target.design.years), track)[0]


@kernel
def log_prior(target: Target, point: Floats) -> float:
    """Return the log density of the flat point, up to a constant."""
    prior, order = target.prior, len(target.prior.decay)
    spread, squares = math.exp(point[-1]), 0.0
    for i in range(SIGMA):
        squares += ((point[i - SIGMA] - prior.mean[i]) / prior.sd[i]) ** 2
    for lag in range(order):
        mean = point[lag - order - SIGMA]
        squares += ((mean - prior.phi_centre[lag]) / (PHI_SD * prior.decay[lag])) ** 2
        for s in range(target.seasons):
            squares += ((point[s * (order + 2) + 1 + lag] - mean) / (spread * prior.decay[lag])) ** 2
    for s in range(target.seasons):
        intercept, log_sigma = point[s * (order + 2)], point[s * (order + 2) + order + 1]
        squares += (intercept / INTERCEPT_SD) ** 2 * math.exp(-2 * log_sigma) + 2 * log_sigma
        squares += ((log_sigma - prior.mean[SIGMA]) / prior.sd[SIGMA]) ** 2
    return -squares / 2 - target.seasons * order * point[-1]


@kernel
def _proposal(
    target: Target, s: int, start: Floats, track: Floats, end: Floats, draw: bool, rng: np.random.Generator
) -> float:
    """Return the log density of proposing season `s` of `end` from `start`. If `draw`, fill it in first."""
    design, prior = target.design, target.prior
    terms = len(prior.decay) + 1
    first, rows, squares = s * (terms + 1), 0, 0.0
    information, score, x = np.zeros((terms, terms)), np.zeros(terms), np.ones(terms)
    for t in range(len(design.z)):
        if design.season[t] == s and not math.isnan(design.z[t]):
            weight, e = 1 / track[t, VARIANCE], track[t, ERROR]
            rows, squares = rows + 1, squares + weight * e * e
            for i in range(1, terms):
                x[i] = design.lagged[t, i - 1] - design.loading[t, i] * track[t, LEVEL]
            for i in range(terms):
                score[i] += weight * e * x[i]
                for j in range(terms):
                    information[i, j] += weight * x[i] * x[j]
    for i in range(terms):
        sd = math.exp(start[-1]) * prior.decay[i - 1] if i else math.exp(start[first + terms]) * INTERCEPT_SD
        precision = sd**-2
        information[i, i] += precision
        score[i] -= precision * (start[first + i] - (start[i - terms - SIGMA] if i else 0.0))

    # With information L L′, the step solves L′ step = L⁻¹ score + noise.
    L, density = np.empty((terms, terms)), 0.0
    cholesky(information, L)
    for i in range(terms):
        for j in range(i):
            score[i] -= L[i, j] * score[j]
        score[i] /= L[i, i]
    for i in range(terms - 1, -1, -1):
        later = -score[i]
        for j in range(i + 1, terms):
            later += L[j, i] * (end[first + j] - start[first + j])
        if draw:
            end[first + i] = start[first + i] + (rng.standard_normal() - later) / L[i, i]
        density += math.log(L[i, i]) - (later + L[i, i] * (end[first + i] - start[first + i])) ** 2 / 2

    place, precision = first + terms, prior.sd[SIGMA] ** -2
    fitted = start[place] + math.log(squares / rows) / 2
    centre = (2 * rows * fitted + precision * prior.mean[SIGMA]) / (2 * rows + precision)
    width = (2 * rows + precision) ** -0.5
    if draw:
        end[place] = centre + width * rng.standard_t(_TAIL_DEGREES)
    return density - (_TAIL_DEGREES + 1) / 2 * math.log1p(
        ((end[place] - centre) / width) ** 2 / _TAIL_DEGREES
    )


@kernel
def _slice(
    target: Target, point: Floats, likelihood: float, move: int, track: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Take Neal's (2003) step along a direction. `track` ends as that of the point returned."""
    order, trial = len(target.prior.decay), point.copy()
    height, low = likelihood + log_prior(target, point) + math.log(rng.random()), -rng.random()
    high = low + 1
    while high - low > 1e-12:  # Reached only if rounding hides `point` from its own slice.
        length, jacobian = low + (high - low) * rng.random(), 0.0
        if move < len(target.directions):
            for i in range(len(point)):
                trial[i] = point[i] + length * target.directions[move, i]
        else:
            trial[-1], jacobian = point[-1] + length, target.seasons * order * length
            for s in range(target.seasons):
                for lag in range(order):
                    i, mean = s * (order + 2) + 1 + lag, point[lag - order - SIGMA]
                    trial[i] = mean + math.exp(length) * (point[i] - mean)
        found = log_likelihood(target, trial, track)
        if found + log_prior(target, trial) + jacobian > height:
            return trial, found
        low, high = (length, high) if length < 0 else (low, length)
    return point, log_likelihood(target, point, track)


@kernel
def _pool(target: Target, point: Floats, rng: np.random.Generator) -> None:
    """Redraw `phi_mean` by Gibbs, and `spread` by a few Metropolis steps. Neither needs the data."""
    prior, order = target.prior, len(target.prior.decay)
    own, shared = math.exp(-2 * point[-1]), PHI_SD**-2
    for lag in range(order):
        total, precision = shared * prior.phi_centre[lag], shared + target.seasons * own
        for s in range(target.seasons):
            total += own * point[s * (order + 2) + 1 + lag]
        noise = prior.decay[lag] * rng.standard_normal() / math.sqrt(precision)
        point[lag - order - SIGMA] = total / precision + noise
    for _ in range(5):
        old, before = point[-1], log_prior(target, point)
        point[-1] += (
            2.4 * rng.standard_normal() / math.sqrt(2 * target.seasons * order + prior.sd[SPREAD] ** -2)
        )
        if not math.log(rng.random()) < log_prior(target, point) - before:
            point[-1] = old
