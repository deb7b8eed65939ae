"""Run a periodic autoregression forward, with normal or Gamma noise, for many draws."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoo.compiling import njit
from zoo.series.record import Floats

type Integers = NDArray[np.int64]

_TINY = np.finfo(np.float64).tiny


class Process(NamedTuple):
    """The parameters of each (draw, season), the floor of each season, and whether the noise is Gamma."""

    intercept: Floats
    phi: Floats
    noise: Floats
    floor: Floats
    gamma: bool


@njit(cache=True, error_model="numpy")
def mean(predictor: float, floor: float) -> float:
    """Return the mean of a Gamma flow: the predictor, or below `floor` a hyperbola that stays positive."""
    return predictor if predictor >= floor else floor / (2 - predictor / floor)


@njit(cache=True)
def run(process: Process, start: Floats, seasons: Integers, rng: np.random.Generator, paths: Floats) -> int:
    """Step through `seasons` from each row of `start`, oldest first, and keep the last steps in `paths`.

    Returns how many of the kept steps had a Gamma predictor below its floor.
    """
    intercept, phi, noise, floor, gamma = process
    reach, floored = start.shape[1], 0
    z, skipped = np.empty(reach + len(seasons)), len(seasons) - paths.shape[1]
    for draw in range(len(paths)):
        for t in range(reach):
            z[t] = start[draw, t]
        for step, season in enumerate(seasons):
            predictor = _predictor(intercept[draw, season], phi[draw, season], z, reach + step)
            z[reach + step] = _draw(predictor, noise[draw, season], floor[season], gamma, rng)
            if step >= skipped:
                paths[draw, step - skipped] = z[reach + step]
                floored += gamma and predictor < floor[season]
    return floored


@njit(cache=True)
def fill(
    process: Process, z: Floats, seasons: Integers, particles: int, rng: np.random.Generator, ends: Floats
) -> None:
    """Draw the gaps of `z` given its values, and put each draw's last values in `ends`.

    A value after a gap tells something of the gap, so each draw runs a particle filter and keeps one
    particle. The first values of `z`, as many as there are lags, must be present.
    """
    reach = ends.shape[1]
    swarm, spare = np.empty((particles, len(z))), np.empty((particles, len(z)))
    weights = np.empty(particles)
    for draw in range(len(ends)):
        for t in range(len(z)):
            season, gap = seasons[t], math.isnan(z[t])
            phi, noise, floor = process.phi[draw, season], process.noise[draw, season], process.floor[season]
            informative = False
            for p in range(particles):
                swarm[p, t] = z[t]
                if t >= reach:
                    predictor = _predictor(process.intercept[draw, season], phi, swarm[p], t)
                    if gap:
                        swarm[p, t] = _draw(predictor, noise, floor, process.gamma, rng)
                    else:
                        weights[p] = _log_weight(z[t], predictor, noise, floor, process.gamma)
                        informative |= weights[p] != weights[0]
            if informative:
                _resample(swarm, weights, t + 1 - reach, t + 1, rng, spare)
                swarm, spare = spare, swarm
        kept = int(particles * rng.random())
        for t in range(reach):
            ends[draw, t] = swarm[kept, len(z) - reach + t]


@njit(cache=True, inline="always")
def _predictor(intercept: float, phi: Floats, z: Floats, t: int) -> float:
    for lag in range(len(phi)):
        intercept += phi[lag] * z[t - 1 - lag]
    return intercept


@njit(cache=True)
def _draw(predictor: float, noise: float, floor: float, gamma: bool, rng: np.random.Generator) -> float:
    if not gamma:
        return predictor + noise * rng.standard_normal()
    # A Gamma variate is positive, but at a minute shape it can be too small for a float.
    return max(mean(predictor, floor) * noise**2 * rng.standard_gamma(noise**-2), _TINY)


@njit(cache=True, error_model="numpy")
def _log_weight(value: float, predictor: float, noise: float, floor: float, gamma: bool) -> float:
    """Return the part of the log density of `value` that depends on the predictor."""
    if not gamma:
        return -0.5 * ((value - predictor) / noise) ** 2
    ratio = value / mean(predictor, floor)
    return (math.log(ratio) - ratio) / noise**2


@njit(cache=True)
def _resample(
    swarm: Floats, weights: Floats, first: int, end: int, rng: np.random.Generator, out: Floats
) -> None:
    """Resample the columns from `first` up to `end` systematically, by the logarithmic `weights`."""
    largest, total = weights.max(), 0.0
    for p in range(len(weights)):
        weights[p] = total = total + math.exp(weights[p] - largest)
    parent, offset = 0, rng.random()
    for p in range(len(weights)):
        while parent < len(weights) - 1 and weights[parent] < (p + offset) / len(weights) * total:
            parent += 1
        for t in range(first, end):
            out[p, t] = swarm[parent, t]
