"""The drifting autoregression, one step at a time: it gives the likelihood of a record, and draws new ones.

The level's mean `a` and variance `P` follow a Kalman filter, and the noise's multiplier `v` follows the
recent errors. Both discount an error of several standard deviations, so that one flood or one slip of the pen
can neither carry the level away nor make `v` explode.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoo.models.drifting.inputs import Design
from zoo.models.drifting.model import CEILING, SOFTENING
from zoo.numerics.roots import kernel, step
from zoo.series.record import Floats

# The columns of a track: the state before each step, and then the variance and error of its forecast.
LEVEL, LEVEL_VARIANCE, MULTIPLIER, VARIANCE, ERROR = range(5)

type State = tuple[float, float, float]


class Draws(NamedTuple):
    """Draws along a first axis. `b` has each season's intercept, φ and σ; `dynamics` is as in `rates`."""

    b: Floats
    dynamics: Floats


@step
def rates(dynamics: Floats, years: float) -> tuple[float, float, float, float]:
    """Return, for one step, the level's persistence and shock variance, and the multiplier's two weights."""
    drift, level_half_life, adaptation, scale_half_life = dynamics[0], dynamics[1], dynamics[2], dynamics[3]
    return 0.5 ** (years / level_half_life), drift**2 * years, adaptation, 0.5 ** (years / scale_half_life)


@step
def first_state(dynamics: Floats, years: float) -> State:
    """Return the state before any value is known."""
    rho, W, _, _ = rates(dynamics, years)
    return 0.0, W / (1 - rho**2), 1.0


@step
def _forecast(design: Design, t: int, b: Floats, state: State) -> tuple[float, float, float]:
    """Return the mean and variance of step `t`, and what a unit of level adds to that mean."""
    (a, P, v), s, order = state, design.season[t], design.lagged.shape[1]
    mean, g = b[s, 0], design.loading[t, 0]
    for lag in range(order):
        mean += b[s, 1 + lag] * design.lagged[t, lag]
        g -= b[s, 1 + lag] * design.loading[t, 1 + lag]
    return mean + g * a, g * g * P + b[s, 1 + order] ** 2 * v, g


@step
def _learn(state: State, e: float, Q: float, g: float, rate: tuple[float, float, float, float]) -> State:
    """Return the state after an error `e` of variance `Q`, which is NaN if the step is not modelled."""
    (a, P, v), (rho, W, adaptation, memory) = state, rate
    evidence = v
    if not math.isnan(e):
        precision = 1 / Q
        u, gain = e * e * precision, P * g * precision
        a, P = a + gain * e / math.sqrt(1 + u * (1 / SOFTENING)), P * (1 - gain * g)
        evidence = CEILING * u * v / (SOFTENING + u * v)
    return rho * a, rho * rho * P + W, memory * v + (1 - memory) * (1 + adaptation * (evidence - 1))


@kernel
def follow(design: Design, b: Floats, dynamics: Floats, state: State, track: Floats) -> tuple[float, State]:
    """Fill `track`. Return the log-likelihood, less its constant, and the last state."""
    rate, total, product = rates(dynamics, design.years), 0.0, 1.0
    for t in range(len(design.z)):
        mean, Q, g = _forecast(design, t, b, state)
        e = design.z[t] - mean
        track[t, LEVEL], track[t, LEVEL_VARIANCE], track[t, MULTIPLIER] = state
        track[t, VARIANCE], track[t, ERROR] = Q, e
        if not math.isnan(e):
            total, product = total + e * e / Q, product * Q
        if t % 8 == 0:  # A logarithm costs more than all the rest of a step.
            total, product = total + math.log(product), 1.0
        state = _learn(state, e, Q, g, rate)
    return -(total + math.log(product)) / 2, state


@kernel
def first_states(draws: Draws, years: float) -> Floats:
    """Return `first_state` for each draw."""
    states = np.empty((len(draws.b), 3))
    for d in range(len(states)):
        states[d, 0], states[d, 1], states[d, 2] = first_state(draws.dynamics[d], years)
    return states


@kernel
def follow_each(design: Design, draws: Draws, states: Floats, tracks: Floats) -> None:
    """Move `states` through the record in place. `tracks` has one for each draw, or one to reuse."""
    for d in range(len(states)):
        state, track = (states[d, 0], states[d, 1], states[d, 2]), tracks[d % len(tracks)]
        states[d, 0], states[d, 1], states[d, 2] = follow(
            design, draws.b[d], draws.dynamics[d], state, track
        )[1]


@kernel
def drive(design: Design, draws: Draws, states: Floats, starts: Floats, z: Floats) -> None:
    """Turn the standard normal shocks in `z`, shaped (draw, time), into values.

    Each path continues its row of `starts`, latest first, and overwrites the lags in `design`.
    """
    order = design.lagged.shape[1]
    for d in range(len(z)):
        state, rate = (states[d, 0], states[d, 1], states[d, 2]), rates(draws.dynamics[d], design.years)
        for t in range(z.shape[1]):
            for lag in range(order):
                design.lagged[t, lag] = z[d, t - 1 - lag] if lag < t else starts[d, lag - t]
            mean, Q, g = _forecast(design, t, draws.b[d], state)
            e = math.sqrt(Q) * z[d, t]
            z[d, t], state = mean + e, _learn(state, e, Q, g, rate)


@kernel
def draw_errors(rows: Floats, rates: Floats, at: NDArray[np.int64]) -> Floats:
    """Return the errors before the level that the standard normal shocks in the first of `rows` give.

    The other arguments are those of `drifting_gradient.density`.
    """
    rate, found, i = (rates[0], rates[1], rates[2], rates[3]), np.empty(len(at)), 0
    state = 0.0, rates[1] / (1 - rates[0] ** 2), 1.0
    for t in range(at[-1] + 1):
        e, Q, g = math.nan, 1.0, 0.0
        if t == at[i]:
            (a, P, v), g = state, rows[1, i]
            Q = g * g * P + rows[2, i] * v
            e = math.sqrt(Q) * rows[0, i]
            found[i], i = g * a + e, i + 1
        state = _learn(state, e, Q, g, rate)
    return found
