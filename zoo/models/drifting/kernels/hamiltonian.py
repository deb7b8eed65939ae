"""The hand-written kernel: Hamiltonian moves given `spread`, then slice and Gibbs steps for the pooling.

A level that drifts faster leaves less to the lags and to the noise, so the posterior has a curved ridge
through all the seasons. Steps for one season at a time cannot follow it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from zoo.models.drifting.fast.free_scale import DYNAMICS, LOWEST, SIGMA, SPREAD, WIDTH, FreePrior, Guess
from zoo.models.drifting.inputs import Design
from zoo.models.drifting.kernels.target import Target, information, log_likelihood, log_prior, slope
from zoo.models.drifting.model import PHI_SD
from zoo.numerics.leapfrog import fresh_momentum, kinetic, leapfrog
from zoo.numerics.roots import kernel
from zoo.numerics.slicing import first_bracket, shrunk
from zoo.priors.packed import all_bounded
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# A trajectory's mean length, in posterior standard deviations.
_LENGTH, _MOST_STEPS = 3.0, 60
_ACCEPTANCE = 0.8
# With one sweep to a draw, 4,000 draws leave some rivers short of the convergence checks.
_SWEEPS = 3
_PILOT_ROUNDS, _PILOT_STEPS = 16, 10


class Metric(NamedTuple):
    """Along row i of `axes`, the posterior's precision is near 1 + `pooling`[i] / spread²."""

    axes: Floats
    pooling: Floats
    step: float

    @classmethod
    def at(cls, target: Target, point: Floats, step: float) -> "Metric":
        """Diagonalise both parts of the information at once."""
        pooling, axes = linalg.eigh(*information(target, point)[::-1])
        return cls(np.ascontiguousarray(axes.T), pooling.clip(0), step)


class Reference:
    """The sweeps as a `Kernel`."""

    def __init__(self, design: Design, prior: FreePrior, guess: Guess) -> None:
        self.guess, self.target = guess, Target(design, np.flatnonzero(design.seen), prior, len(guess.b))
        # The pilot sets how fast the chains mix and never where they go, so it need not follow their seed.
        rng, accepted = np.random.default_rng(0), np.empty(_PILOT_STEPS)
        point = self.start(rng)["_point"]
        points = np.empty((_PILOT_ROUNDS, _PILOT_STEPS, len(point)))
        self.metric = Metric.at(self.target, point, 0.2)
        for done, block in enumerate(points, 1):
            _run(self.target, self.metric, point, rng, block, accepted)
            step = self.metric.step * math.exp(2 * (accepted.mean() - _ACCEPTANCE) / math.sqrt(done))
            point, self.metric = block[-1].copy(), self.metric._replace(step=step)
            if done in (2, 6, 12):
                self.metric = Metric.at(self.target, points[done // 3 : done].mean(axis=(0, 1)), step)

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return the seasons near their guess, and the rest from the middle of their priors."""
        guess, prior = self.guess, self.target.prior
        b = np.column_stack([guess.b, np.log(guess.sigma)])
        b += rng.uniform(-1, 1, b.shape) * (guess.sigma / np.sqrt(guess.rows))[:, np.newaxis] / 2
        rest = prior.mean + prior.sd * rng.uniform(-1, 1, len(prior.sd))
        return {"_point": np.r_[b.ravel(), b[:, 1:-1].mean(axis=0), rest[:SIGMA]]}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        points, accepted = np.empty((steps * _SWEEPS, len(state["_point"]))), np.empty(steps * _SWEEPS)
        _run(self.target, self.metric, state["_point"].copy(), rng, points, accepted)
        points, accepted = points[_SWEEPS - 1 :: _SWEEPS], accepted.reshape(steps, _SWEEPS).mean(axis=1)
        order = len(self.target.prior.decay)
        b = points[:, : -order - SIGMA].reshape(steps, -1, order + 2)
        named = {"intercept": b[..., 0], "phi": b[..., 1:-1], "sigma": np.exp(b[..., -1])}
        named["phi_mean"] = points[:, -order - SIGMA : -SIGMA]
        bounded = all_bounded(points[:, -SIGMA:], LOWEST[:SIGMA], WIDTH[:SIGMA])
        named |= dict(zip((*DYNAMICS, "spread"), bounded.T, strict=True))
        return named | {"_point": points[-1:]}, {"acceptance_rate": accepted}


@kernel
def _run(
    target: Target, metric: Metric, point: Floats, rng: np.random.Generator, points: Floats, accepted: Floats
) -> None:
    track = np.empty((len(target.design.z), 5))
    likelihood = log_likelihood(target, point, track)
    for row in range(len(points)):
        trial, gained = _trajectory(target, metric, point, rng)
        found = log_likelihood(target, trial, track)
        ratio = found + log_prior(target, trial) - likelihood - log_prior(target, point) - gained
        accepted[row] = math.exp(min(ratio, 0.0)) if math.isfinite(ratio) else 0.0
        if rng.random() < accepted[row]:
            point, likelihood = trial, found
        point, likelihood = _stretch(target, point, likelihood, track, rng)
        _pool(target, point, rng)
        for i in range(len(point)):
            points[row, i] = point[i]


@kernel
def _trajectory(
    target: Target, metric: Metric, start: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the end of a leapfrog trajectory, and the kinetic energy that it gained.

    The step varies, so that a chain which strays where the posterior is narrow does not stick there.
    """
    point, momentum, axes = start.copy(), np.empty(len(metric.pooling)), metric.axes.copy()
    step = metric.step * (0.3 + rng.random())
    steps = min(1 + int(_LENGTH * (0.5 + rng.random()) / (0.8 * metric.step)), _MOST_STEPS)
    for i in range(len(axes)):
        sd = 1 / math.sqrt(1 + metric.pooling[i] * math.exp(-2 * start[-1]))
        for j in range(len(axes)):
            axes[i, j] *= sd
    before = fresh_momentum(momentum, rng)
    for leap in range(steps + 1):
        leapfrog(point, momentum, slope(target, point), axes, step, leap, steps)
    return point, kinetic(momentum) - before


@kernel
def _stretch(
    target: Target, point: Floats, likelihood: float, track: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Scale `spread` and the seasons' deviations together, by Neal's (2003) slice step.

    This frees `spread` where the data are few.
    """
    order, trial = len(target.prior.decay), point.copy()
    height = likelihood + log_prior(target, point) + math.log(rng.random())
    bracket = first_bracket(rng)
    while bracket.trial:
        length = bracket.trial
        trial[-1] = point[-1] + length
        for s in range(target.seasons):
            for lag in range(order):
                i, mean = s * (order + 2) + 1 + lag, point[lag - order - SIGMA]
                trial[i] = mean + math.exp(length) * (point[i] - mean)
        found = log_likelihood(target, trial, track)
        if found + log_prior(target, trial) + target.seasons * order * length > height:
            return trial, found
        bracket = shrunk(bracket, rng)
    return point, likelihood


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
