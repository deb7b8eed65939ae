"""The density of the flows that NUTS sees, and its gradient. ``d_x`` is a derivative with respect to ``x``.

Given ρ, κ and the variances, log μ is the signal of a Gaussian system. For a lognormal flow the Kalman filter
is then the whole likelihood. For a Gamma flow it is a close stand-in. Standard normals `z` perturb its prior
and its record, so that the smoothed path is a draw from its posterior, and its density of the flows about
that path is exchanged for the Gamma's. In `z` the posterior is near standard normal, whatever the variances.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.models.runoff.fast.censoring import (
    depth_slope,
    gamma_over_normal,
    gamma_over_normal_slopes,
    uncensored,
)
from zoo.models.runoff.fast.precision import solve
from zoo.models.runoff.fast.score import Score, score
from zoo.models.runoff.fast.system import ALPHA, EFFECT, LEAST_NOISE, Design, linear_system, project
from zoo.numerics.backward import smooth
from zoo.numerics.forward import Filtered, kalman_filter
from zoo.numerics.roots import cholesky, kernel, times
from zoo.numerics.system import System
from zoo.series.record import Floats


class Point(NamedTuple):
    """The arguments of the density.

    `static` is ρ, κ and the variances, and the initial state is N(`m0`, `s0`²). `z` has `normals` entries,
    and then the depth of each zero, as `uncensored` takes it.
    """

    static: Floats
    z: Floats
    design: Design
    m0: Floats
    s0: Floats
    gamma: bool


def normals(design: Design, family: str) -> int:
    """Count `z`: the initial state's, then for a Gamma flow each step's for itself and each moving state."""
    steps, size = design.base.shape
    return size + (family == "gamma") * steps * (1 + np.count_nonzero(design.loading.any(axis=0)))


@kernel
def log_density(point: Point) -> tuple[float, Floats, Floats]:
    """Return the log density, and its derivatives for `static` and `m0`, end to end, and for `z`."""
    if not point.static[2] > LEAST_NOISE:
        return -math.inf, np.zeros(len(point.static) + len(point.m0)), np.zeros(len(point.z))
    (seen, log_jacobian), dry, variance = _as_seen(point), point.design.dry, point.static[2:]
    d_z, first = np.zeros(len(point.z)), len(seen.z)
    value, d_static, d_y, flows = _log_density(seen, point.design.log_flow, d_z)
    d_depth, stretch = depth_slope(point.design, variance, point.z[first:], d_y), 0.0
    for i, t in enumerate(dry):
        value += seen.design.log_flow[t]  # This makes it the density of that flow's log.
        stretch += d_y[t] * (seen.design.log_flow[t] - point.design.log_flow[t]) + 1
        d_z[first + i] = d_depth[i]
    for source in range(len(variance)):
        d_static[2 + source] += stretch / (2 * variance.sum())
    if point.gamma:
        constant, d_noise = gamma_constant(point.static[2])
        value, d_static[2] = value + (flows - len(dry)) * constant, d_static[2] + (flows - len(dry)) * d_noise
    return value + log_jacobian, d_static, d_z


@kernel
def gamma_constant(noise: float) -> tuple[float, float]:
    """Return the log ratio of a Gamma's constant to its stand-in's, and its derivative for `noise`, or 1/φ.

    It is minus the remainder of Stirling's formula for log Γ(φ), whose series is exact enough from φ = 15.
    """
    shape, value, d_shape = 1 / noise, 0.0, 0.0
    while shape < 15:
        ratio = math.log1p(1 / shape)
        value += 1 - (shape + 0.5) * ratio
        d_shape += (shape + 0.5) / (shape * (shape + 1)) - ratio
        shape += 1
    x = shape**-2
    value -= (1 / 12 - x * (1 / 360 - x * (1 / 1260 - x / 1680))) / shape
    d_shape += x * (1 / 12 - x * (1 / 120 - x * (1 / 252 - x / 240)))
    return value, -d_shape / noise**2


@kernel
def posterior_draw(point: Point) -> tuple[Floats, Floats]:
    """Return the initial state that `z` stands for, and for a Gamma flow the path of log μ."""
    point = _as_seen(point)[0]
    system, y, filtered = _filter(point)
    if point.gamma:
        states = _perturbed(point, system, y, filtered)[2]
        return states[0].copy(), project(system.F[:, 0], states)
    means, covariances = smooth(filtered)
    root = np.empty(covariances[0].shape)
    cholesky(covariances[0], root)
    return times(point.z, root.T, means[0].copy()), np.empty(0)


@kernel
def _as_seen(point: Point) -> tuple[Point, float]:
    """Return the point of a record that shows the flows behind its zeros, and the log Jacobian of those."""
    static, z, design, m0, s0, gamma = point
    first = len(z) - len(design.dry)
    log_flow, log_jacobian = uncensored(design, static[2:], z[first:])
    seen = Design(log_flow, design.rain, design.base, design.instant, design.loading, design.dry)
    return Point(static, z[:first], seen, m0, s0, gamma), log_jacobian


@kernel
def _filter(point: Point) -> tuple[System, Floats, Filtered]:
    system = linear_system(
        point.design, point.static[0], point.static[1], point.static[2:], point.m0, point.s0
    )
    y = point.design.log_flow.copy()
    for t in range(len(y) * point.gamma):
        y[t] += point.static[2] / 2  # The log of a Gamma flow falls short of log μ by about this much.
    return system, y, kalman_filter(system, y.reshape(-1, 1))


@kernel
def _perturbed(point: Point, system: System, y: Floats, filtered: Filtered) -> tuple[Floats, Floats, Floats]:
    """Return `solve` of the system and record that `z` has perturbed."""
    F, V, G, _, W, m0, C0, discount, blocks = system
    (T, _, k), z, moving = F.shape, point.z, _moving(point.design)
    m0, c, y = m0.copy(), np.zeros((T, k)), y.copy()
    for i in range(k):
        m0[i] += point.s0[i] * z[i]
    for t in range(T):
        y[t] -= math.sqrt(V[0, 0]) * z[k + t]
        for n, i in enumerate(moving):
            c[t, i] = math.sqrt(W[0, i, i]) * z[k + (n + 1) * T + t]
    return solve(System(F, V, G, c, W, m0, C0, discount, blocks), filtered.A, filtered.Q, y)


@kernel
def _log_density(point: Point, limits: Floats, d_z: Floats) -> tuple[float, Floats, Floats, int]:
    """Fill `d_z`. Return the rest less the Gamma's constant, and the flows' log derivatives and count."""
    design, value, flows = point.design, 0.0, 0
    system, y, filtered = _filter(point)
    d = score(system, filtered)
    for t in range(len(y)):
        if not math.isnan(y[t]):
            value, flows = value + filtered.log_density[t, 0] - design.log_flow[t], flows + 1
            d.V[0] += point.gamma * d.y[t] / 2
    d_static = np.zeros(len(point.static) + len(point.m0))
    if point.gamma:
        value += _exchange(point, limits, system, y, filtered, d, d_z)

    rho, kappa, d_effect = point.static[0], point.static[1], np.zeros(len(point.m0))
    for t, rain in enumerate(design.rain):
        left = math.exp(-kappa * rain)
        d_dose = (rain * left + math.expm1(-kappa * rain) / kappa) / kappa if kappa else 0.0
        for i in range(len(d_effect)):
            carried = system.G[t, EFFECT, i]
            d_static[0] += d.G[t, i] * carried / rho
            d_static[1] += d.G[t, i] * (rho * left * d_effect[i] - rain * carried)
            d_effect[i] = d_dose * design.instant[t, i] - (i != ALPHA) * rain * left * design.base[t, i]
            d_static[1] += d.F[t, i] * d_effect[i]
    d_static[2] = d.V[0]
    for i in range(len(d_effect)):
        d_static[len(point.static) + i] = d.m0[i]
    for source in range(1, len(design.loading)):
        for i in range(len(d_effect)):
            d_static[2 + source] += design.loading[source, i] * d.W[i]
    return value, d_static, d.y, flows


@kernel
def _exchange(
    point: Point, limits: Floats, system: System, y: Floats, filtered: Filtered, d: Score, d_z: Floats
) -> float:
    """Return the log ratio of Gamma to stand-in, and add its derivatives to those in `d` and `d_z`."""
    F, V, G, c, W, _, C0, discount, blocks = system
    (T, _, k), z, noise, value = F.shape, point.z, V[0, 0], 0.0
    u, r, states = _perturbed(point, system, y, filtered)
    d_u, sd, dry, zeros = y.copy(), math.sqrt(noise), point.design.dry, 0
    for t in range(T):
        if not math.isnan(y[t]):
            stand_in = sd * z[k + t] + noise * u[t]
            error = stand_in - noise / 2
            if zeros < len(dry) and dry[zeros] == t:
                gap, zeros = limits[t] - point.design.log_flow[t] + error, zeros + 1
                term, (d_error, d_noise) = gamma_over_normal(gap, noise), gamma_over_normal_slopes(gap, noise)
                d_noise, d.y[t] = d_noise - d_error / 2, d.y[t] - d_error
            else:
                excess = math.expm1(error)
                term, d_error = (error - excess + stand_in**2 / 2) / noise, (stand_in - excess) / noise
                d_noise = (excess / 2 - term) / noise
            value += term
            d.V[0] += d_noise + d_error * (z[k + t] / (2 * sd) + u[t])
            d_u[t], d_z[k + t] = d_error * noise, d_error * sd

    # u solves a symmetric system, so its adjoint is the same problem, with `d_u` as the record and no means.
    centred = System(F, V, G, c, W, np.zeros(k), C0, discount, blocks)
    v, s, adjoint = solve(centred, filtered.A, filtered.Q, d_u)
    moving = _moving(point.design)
    for i in range(k):
        d_z[i], d.m0[i] = -s[0, i] * point.s0[i], d.m0[i] - s[0, i]
    for t in range(T):
        d.V[0] += v[t] * (0.5 - z[k + t] / (2 * sd) - u[t])
        d_z[k + t], d.y[t] = d_z[k + t] - v[t] * sd, d.y[t] + v[t]
        for i in range(k):
            d.F[t, i] -= v[t] * states[t + 1, i] + u[t] * adjoint[t + 1, i]
            d.G[t, i] -= s[t + 1, EFFECT] * states[t, i] + r[t + 1, EFFECT] * adjoint[t, i]
        for n, i in enumerate(moving):
            place, shock_sd = k + (n + 1) * T + t, math.sqrt(W[0, i, i])
            d.W[i] -= s[t + 1, i] * (r[t + 1, i] + z[place] / (2 * shock_sd))
            d_z[place] = -s[t + 1, i] * shock_sd
    return value


@kernel
def _moving(design: Design) -> list[int]:
    """Return the places of the states that take shocks."""
    return [i for i in range(design.loading.shape[1]) if design.loading[:, i].sum()]
