"""Hamiltonian Monte Carlo for a posterior that is not far from normal.

The paths of a normal distribution are exact rotations, so only the remainder of the posterior is followed in
steps (Shahbaba et al. 2014). A pilot run finds that normal and the step before the chains start. They then
stay fixed, so each chain is an exact Markov chain.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from zoo.compiling import njit
from zoo.numerics.leapfrog import kinetic, leapfrog
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# A quarter of a turn would give independent draws of a normal posterior.
_MEAN_LENGTH, _MOST_LEAPS = 2.1, 40
# On average, a trajectory should turn even the slowest entry through this angle.
_ANGLE, _MOST_REACH = 1.15, 4
_FIRST_STEP, _LONGEST_STEP = 0.35, 0.8
_PILOT_ROUNDS, _ROUND, _FIRST_MOVES = 8, 25, 30


class Moves(NamedTuple):
    """The first point, the normal's axes as rows, and for each trajectory its random numbers."""

    start: Floats
    axes: Floats
    momenta: Floats
    sizes: Floats
    leaps: NDArray[np.int64]
    uniforms: Floats


class Posterior(Protocol):
    """A posterior over unbounded points."""

    @property
    def prior_root(self) -> Floats:
        """A square root of the prior's covariance."""

    def log_density(self, point: Floats) -> tuple[float, Floats]:
        """Return it, less a constant, and its gradient."""

    def follow(self, u: Floats, moves: Moves) -> tuple[Floats, Floats]:
        """Return `trajectories` under that density."""

    def named(self, points: Floats) -> Arrays:
        """Return the parameters at `points`, which lie along a first axis."""


class Hamiltonian(NamedTuple):
    """The kernel. Its points vary about as `centre` plus `root` times standard normal noise does.

    The root covers as many entries as the posterior's `prior_root`. Any later ones have a spread of about 1.
    """

    posterior: Posterior
    centre: Floats
    root: Floats
    step: float = _FIRST_STEP
    reach: float = 1.0  # Half of the trajectories are this many times as long as usual.

    @classmethod
    def tuned(cls, posterior: Posterior, mode: Floats, aim: float) -> "Hamiltonian":
        """Learn the normal, the reach, and a step that is accepted at the rate `aim`, from a short chain."""
        curvatures = [_curvature(posterior, mode)]

        def by_curvature(visited: Floats) -> Floats:
            curvatures.append(_curvature(posterior, visited[-1]))
            return _root(posterior, np.mean(curvatures, axis=0))

        first = cls(posterior, mode, _root(posterior, curvatures[0]))
        return first._piloted(aim, _ROUND, by_curvature)

    def widened(self, aim: float) -> "Hamiltonian":
        """Tune again, by the covariance of a longer chain, which sees tails that the curvature misses."""

        def by_covariance(visited: Floats) -> Floats:
            share = len(visited) / (len(visited) + 10 * len(self.root))
            seen = np.cov(visited[:, : len(self.root)].T)
            return np.linalg.cholesky(share * seen + (1 - share) * self.root @ self.root.T)

        return self._piloted(aim, 3 * _ROUND, by_covariance)

    def _piloted(self, aim: float, steps: int, root_of: Callable[[Floats], Floats]) -> "Hamiltonian":
        """Run rounds of `steps`. Each moves the centre and the step, and the first half move the root too."""
        found, point, rng, visited = self, self.centre, np.random.default_rng(0), []
        for turn in range(2 * _PILOT_ROUNDS):
            points, acceptance = found._run(point, steps, rng)
            point, gain = points[-1], 0.4 / (1 - aim) / math.sqrt(1 + turn % _PILOT_ROUNDS)
            # One bad round must not shorten the step by more than the others can restore.
            step = min(found.step * max(math.exp(gain * (acceptance.mean() - aim)), 0.1), _LONGEST_STEP)
            visited.append(points)
            found = found._replace(step=step, centre=np.vstack(visited[turn // 4 :]).mean(axis=0))
            if turn < _PILOT_ROUNDS:
                found = found._replace(root=root_of(np.vstack(visited)))
        needed = _reach(np.vstack(visited[_PILOT_ROUNDS:]))
        return found._replace(reach=min(self.reach * needed, _MOST_REACH))

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a state that is scattered more widely than the posterior is."""
        leading, rest = np.split(rng.standard_normal(len(self.centre)), [len(self.root)])
        point = self.centre + np.r_[1.5 * self.root @ leading, rest]
        # Far out, the density may be too steep for the usual step, and the chain would never move.
        for share in np.geomspace(0.01, 1, _FIRST_MOVES):
            point = self._run(point, 1, rng, share)[0][0]
        return {"_point": point}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states, and each one's chance of acceptance."""
        points, acceptance = self._run(state["_point"], steps, rng)
        return self.posterior.named(points) | {"_point": points}, {"acceptance_rate": acceptance}

    def _run(
        self, point: Floats, steps: int, rng: np.random.Generator, share: float = 1.0
    ) -> tuple[Floats, Floats]:
        # Short steps now and then free a chain from a narrow place, and uneven lengths keep it from cycling.
        sizes = self.step * np.where(rng.random(steps) < 0.1, 0.4, 1) * rng.uniform(0.8, 1.2, steps)
        leaps = (rng.uniform(0.7, 1.3, steps) * _MEAN_LENGTH / sizes).clip(1, _MOST_LEAPS)
        leaps = np.rint(leaps * rng.choice([1, self.reach], steps)).astype(np.int64)
        momenta, uniforms = rng.standard_normal((steps, len(point))), rng.random(steps)
        moves = Moves(point.copy(), self.root.T.copy(), momenta, share * sizes, leaps, uniforms)
        leading, rest = np.split(point - self.centre, [len(self.root)])
        return self.posterior.follow(np.r_[np.linalg.solve(self.root, leading), rest], moves)


def _reach(points: Floats) -> float:
    """Return the reach that would free the slowest entry of a chain.

    A trajectory that turns an entry through an angle leaves it with a correlation of that angle's cosine.
    """
    jumps = np.square(np.diff(points, axis=0)).mean(axis=0) / (points.var(axis=0) + 1e-300)
    angle = np.arccos(np.clip(1 - jumps.min() / 2, 0, 0.99))
    return float(np.clip(2 * _ANGLE / angle - 1, 1, _MOST_REACH))


def _curvature(posterior: Posterior, point: Floats) -> Floats:
    """Return minus the Hessian, by differences of the gradient, or zeros if the density overflows there."""
    size = len(posterior.prior_root)
    here, nudges = posterior.log_density(point)[1][:size], 1e-6 * np.eye(size, len(point))
    nudged = np.array([posterior.log_density(point + nudge)[1][:size] for nudge in nudges])
    if not (np.isfinite(here).all() and np.isfinite(nudged).all()):
        return np.zeros_like(nudged)
    rows = (here - nudged) / 1e-6
    return (rows + rows.T) / 2


def _root(posterior: Posterior, curvature: Floats) -> Floats:
    """Return a square root of the inverse of `curvature`, which is nowhere wider than the prior."""
    prior = posterior.prior_root
    sizes, axes = np.linalg.eigh(prior.T @ curvature @ prior)
    return prior @ axes / np.sqrt(abs(sizes).clip(1))


# Numba cannot cache a function that takes another, so each family's own compiled function takes this one in.
@njit(inline="always")
def trajectories(
    log_density: Callable[..., tuple[float, Floats]], data: tuple[Any, Any], u: Floats, moves: Moves
) -> tuple[Floats, Floats]:
    """Make the `moves` from their start, which is at `u` along the axes. Return each point and acceptance.

    `log_density` takes the two parts of `data`, and then a point.
    """
    point, axes, momenta, sizes, leaps, uniforms = moves
    points, acceptance = np.empty(momenta.shape), np.zeros(len(momenta))
    value, gradient = log_density(data[0], data[1], point)
    for k in range(len(momenta)):
        there, momentum, end, new_value, slope = u.copy(), momenta[k], point.copy(), value, gradient
        gain = kinetic(momentum) - value
        for leap in range(leaps[k] + 1):
            if leap:
                new_value, slope = log_density(data[0], data[1], end)
            leapfrog(end, momentum, slope, axes, sizes[k], leap, leaps[k], there)
        gain += new_value - kinetic(momentum)
        if not math.isnan(gain):
            acceptance[k] = math.exp(min(gain, 0.0))
        if uniforms[k] < acceptance[k]:
            u, point, value, gradient = there, end, new_value, slope
        for i in range(len(u)):
            points[k, i] = point[i]
    return points, acceptance
