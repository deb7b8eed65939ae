"""Climb to the posterior's highest mode. A water balance has lesser ones, which would trap a chain."""

from typing import NamedTuple

import numpy as np

from zoo.compiling import njit
from zoo.models.water_balance.fast.catchment import FIRST_OF_ERRORS, balance, compare, imbalance
from zoo.models.water_balance.fast.errors import TERM
from zoo.models.water_balance.inputs import Design
from zoo.models.water_balance.kernels.posterior import FreePrior, as_draw, log_posterior
from zoo.series.record import Floats

_STARTS, _MOST_STEPS, _LEAST_GAIN, _NUDGE = 10, 60, 0.01, 1e-6
# In the prior's standard deviations.
_LONGEST = 3.01
# A lesser mode counts with this share of the highest one's mass, and so many standard deviations from others.
_LEAST_MASS, _LEAST_DISTANCE = 0.005, 2


class Mode(NamedTuple):
    """A point `x` of the free scale, its log posterior, and a square root of the covariance about it."""

    x: Floats
    height: float
    root: Floats

    @property
    def log_mass(self) -> float:
        """The log of its probability by a normal approximation, less a constant."""
        return self.height + np.linalg.slogdet(self.root)[1]


def find_modes(design: Design, prior: FreePrior) -> list[Mode]:
    """Return the ends of climbs from the prior's centre and from fixed draws of it, the highest first."""
    offsets = np.random.default_rng(0).standard_normal((_STARTS, len(prior.mean)))
    offsets[0] = offsets[:, prior.places >= FIRST_OF_ERRORS] = 0
    modes = [climb(prior.mean + prior.sd * offset, design, prior) for offset in offsets]
    return sorted(modes, key=lambda mode: -mode.height)


def distinct(modes: list[Mode]) -> list[Mode]:
    """Return the first of `modes`, and those others that hold some probability and repeat none before."""
    kept = modes[:1]
    for mode in modes[1:]:
        nearest = min(np.linalg.norm(np.linalg.solve(other.root, mode.x - other.x)) for other in kept)
        if nearest > _LEAST_DISTANCE and mode.log_mass > kept[0].log_mass + np.log(_LEAST_MASS):
            kept.append(mode)
    return kept


def climb(x: Floats, design: Design, prior: FreePrior) -> Mode:
    """Take Newton's steps from `x`, with the scatter of the months' scores as the curvature."""
    height, root = log_posterior(x, design, prior), np.diag(prior.sd)
    for _ in range(_MOST_STEPS):
        scores, gap, widening = _scores(x, design, prior)
        if not np.isfinite(scores).all():
            break
        slope = scores.sum(axis=1) - gap * widening - (x - prior.mean) / prior.sd**2
        scores = prior.sd[:, np.newaxis] * np.c_[scores - scores.mean(axis=1, keepdims=True), widening]
        curvatures, axes = np.linalg.eigh(scores @ scores.T)
        root = prior.sd[:, np.newaxis] * axes / np.sqrt(1 + curvatures.clip(0))
        step = root @ (slope @ root)
        # Far from a mode the scores overstate the curvature, so much longer steps are tried too.
        tries = x + np.outer([100, 15, 3, 1, 0.4, 0.1, 0.02], step / max(1, abs(step / prior.sd).max()))
        tries = tries[(abs(tries - x) / prior.sd).max(axis=1) < _LONGEST]
        heights = np.array([log_posterior(point, design, prior) for point in tries])
        if not heights.max() > height + _LEAST_GAIN:
            break
        x, height = tries[heights.argmax()], heights.max()
    return Mode(x, height, root)


@njit(cache=True, nogil=True)
def _scores(x: Floats, design: Design, prior: FreePrior) -> tuple[Floats, float, Floats]:
    """Return the derivatives of each month's log density by differences, and the `imbalance` with its own."""
    draw, none, scores = as_draw(x, prior), np.empty(0), np.empty((len(x), len(design.z)))
    q = balance(draw, design)
    terms = compare(draw, design, q, design.z, none)[:, TERM]
    gap, widening = imbalance(q, design), np.empty(len(x))
    for i in range(len(x)):
        moved = x.copy()
        moved[i] += _NUDGE
        draw = as_draw(moved, prior)
        flow = balance(draw, design) if prior.places[i] < FIRST_OF_ERRORS else q
        for t, term in enumerate(compare(draw, design, flow, design.z, none)[:, TERM]):
            scores[i, t] = (term - terms[t]) / _NUDGE
        widening[i] = (imbalance(flow, design) - gap) / _NUDGE
    return scores, gap, widening
