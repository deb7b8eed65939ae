"""y_t = F_t θ_t + v_t with θ a random walk, filtered and simulated once for each posterior draw.

Each draw has a row of `parameters`, and a mean `m` and covariance `C` that its state starts from.
"""

import math

import numpy as np

from zoo.models.dynamic.inputs import Problem
from zoo.numerics.backward import draw_states
from zoo.numerics.forward import kalman_filter
from zoo.numerics.roots import kernel, square
from zoo.numerics.system import System
from zoo.series.record import Floats

# The columns of every array of parameters. The level has discount 1, and the regression has W = 0.
PARAMETERS = ("V", "W", "discount")


@kernel
def system_at(problem: Problem, parameters: Floats, m: Floats, C: Floats) -> System:
    """Return the system with these `parameters` whose state starts from N(`m`, `C`)."""
    V, W, discount = parameters[0], parameters[1], parameters[2]
    T, k = problem.shift.shape
    unit, rows = V if problem.conjugate else 1.0, 1
    for variance in problem.H.flat:
        rows = T if variance != 0 else rows
    G, evolution = np.zeros((1, k, k)), np.empty((rows, k, k))
    for i in range(k):
        G[0, i, i] = 1.0
        for t in range(rows):
            for j in range(k):
                evolution[t, i, j] = unit * problem.H[t, i, j] + W * (i == j)
    blocks = 1 if discount < 1 else 0
    factors, members = np.full(blocks, discount), np.full((blocks, k), 1.0)
    return System(problem.F, np.full((1, 1), V), G, problem.shift, evolution, m, C, factors, members)


@kernel
def filter_each(problem: Problem, parameters: Floats, m: Floats, C: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the one-step means and variances (2, draw, T), and the last state's mean and covariance."""
    T, k = problem.shift.shape
    moments, last_m, last_C = np.empty((2, len(m), T)), np.empty(m.shape), np.empty(C.shape)
    for draw in range(len(m)):
        filtered = kalman_filter(system_at(problem, parameters[draw], m[draw], C[draw]), problem.y)
        for t in range(T):
            moments[0, draw, t], moments[1, draw, t] = filtered.f[t, 0], filtered.Q[t, 0]
        for i in range(k):
            last_m[draw, i] = filtered.m[T, i]
        square(filtered.L[T], last_C[draw])
    return moments, last_m, last_C


@kernel
def sample_each(
    problem: Problem, parameters: Floats, m: Floats, C: Floats, rng: np.random.Generator
) -> Floats:
    """Return state paths (draw, T, k), by forward filtering and backward sampling."""
    T, k = problem.shift.shape
    paths = np.empty((len(m), T, k))
    for draw in range(len(m)):
        system = system_at(problem, parameters[draw], m[draw], C[draw])
        path = draw_states(kalman_filter(system, problem.y), rng)
        for t in range(T):
            for i in range(k):
                paths[draw, t, i] = path[t + 1, i]
    return paths


@kernel
def walk_each(
    problem: Problem, parameters: Floats, m: Floats, C: Floats, latest: Floats, rng: np.random.Generator
) -> Floats:
    """Return records (draw, T) that ignore `problem.y`, with W from discounting the covariance `latest`."""
    T, k = problem.shift.shape
    records = np.empty((len(m), T))
    for draw in range(len(m)):
        F, V, G, c, W, m0, C0, discount, blocks = system_at(problem, parameters[draw], m[draw], C[draw])
        for t in range(len(W)):
            for i in range(k):
                for j in range(k):
                    W[t, i, j] += (1 / parameters[draw, 2] - 1) * latest[draw, i, j]
        draw_record(System(F, V, G, c, W, m0, C0, discount[:0], blocks[:0]), rng, records[draw])
    return records


@kernel
def draw_record(system: System, rng: np.random.Generator, record: Floats) -> None:
    """Fill `record` with observations drawn from `system`."""
    path = draw_states(kalman_filter(system, np.full((len(record), 1), np.nan)), rng)
    for t in range(len(record)):
        record[t] = math.sqrt(system.V[0, 0]) * rng.standard_normal()
        for i in range(path.shape[1]):
            record[t] += system.F[t, 0, i] * path[t + 1, i]
