"""The density of `zoo.models.runoff.fast.density` for the default model, in which a single state moves.

That is the Gamma variant (b) with proportional returns and no zeros. Only the effect E takes shocks, so the
filter works on plain numbers. Its errors are linear in the coefficients β, which are the initial state: it is
run once for each of them and once for the record, and a regression of the last on the others gives their
posterior. `z` holds a standard normal for each coefficient, and then one for each step of E, which is sampled
backwards. ``d_x`` is a derivative with respect to ``x``.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.compiling import njit
from zoo.models.runoff.fast.density import Point, gamma_constant
from zoo.models.runoff.fast.system import ALPHA, LEAST_NOISE, Design
from zoo.numerics.logarithms import add_log
from zoo.numerics.roots import multiply, root_and_inverse, times
from zoo.series.record import Floats

# Free to add in any order, so that the processor takes several steps of a sum at once.
_summing = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


class Gains(NamedTuple):
    """For each step: E's variance before and after its flow, the gain, and the inverse variance of the error.

    The last two are 0 in a gap. E_t is sampled as its filtered mean, plus `B` times the amount by which
    E_{t+1} exceeds its forecast, plus `S` times a standard normal.
    """

    R: Floats
    C: Floats
    A: Floats
    P: Floats
    B: Floats
    S: Floats


class Path(NamedTuple):
    """What a point stands for, and what the way back needs.

    Attributes
    ----------
    errors, means
        The filter's errors and its means of E, with a row for each coefficient and a last one for the record.
    weights
        β and then 1, which combine those rows into the error `v` of each step.
    unroot, expected
        The inverse of the Cholesky factor of β's posterior precision, and β's posterior mean.
    lift, stand_in
        E less its filtered mean, and the error of the normal flow that stands in for the Gamma.
    """

    gains: Gains
    errors: Floats
    means: Floats
    weights: Floats
    unroot: Floats
    expected: Floats
    v: Floats
    lift: Floats
    stand_in: Floats


def normals(design: Design) -> int:
    """Count `z`."""
    return sum(design.base.shape)


@_summing
def posterior_draw(point: Point) -> tuple[Floats, Floats]:
    """Return the initial state that `z` stands for, and the path of log μ."""
    path, shift = _path(point), point.static[2] / 2
    initial, log_mu = path.weights[:-1].copy(), np.empty(len(path.v))
    initial[ALPHA] += shift
    for t, y in enumerate(point.design.log_flow):
        log_mu[t] = (0.0 if math.isnan(y) else y) + shift - path.stand_in[t]
    return initial, log_mu


@_summing
def _gains(y: Floats, rho: float, V: float, W: float) -> Gains:
    rows = np.zeros((6, len(y)))
    R, C, A, P, B, S = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    after = 0.0
    for t in range(len(y)):
        after = R[t] = rho * rho * after + W
        if not math.isnan(y[t]):
            P[t] = 1 / (R[t] + V)
            A[t] = R[t] * P[t]
            after = V * A[t]
        C[t] = after
    for t in range(len(y) - 1):
        kept = C[t] / R[t + 1]
        B[t], S[t] = rho * kept, math.sqrt(W * kept)
    S[-1] = math.sqrt(after)
    return Gains(R, C, A, P, B, S)


@_summing
def _prior_mean(point: Point, j: int) -> float:
    """Return that of β. The log of a Gamma flow falls short of log μ by about V/2, which β's α is less."""
    return point.m0[j] - (j == ALPHA) * point.static[2] / 2


@_summing
def _path(point: Point) -> Path:
    design, rho, (T, k) = point.design, point.static[0], point.design.base.shape
    gains = _gains(design.log_flow, rho, point.static[2], point.static[3])
    errors, means = np.empty((k + 1, T)), np.zeros((k + 1, T + 1))
    means[k - 1, 0] = 1.0  # The last coefficient is E_0.
    for t, y in enumerate(design.log_flow):
        for j in range(k):
            forecast = rho * means[j, t] + design.instant[t, j] * design.rain[t]
            errors[j, t] = -design.base[t, j] - forecast
            means[j, t + 1] = forecast + gains.A[t] * errors[j, t]
        errors[k, t] = (0.0 if math.isnan(y) else y) - rho * means[k, t]
        means[k, t + 1] = rho * means[k, t] + gains.A[t] * errors[k, t]

    precision, pull = np.empty((k, k)), np.empty(k)
    for i in range(k):
        for j in range(i + 1):
            precision[i, j] = precision[j, i] = _product(errors[i], errors[j], gains.P)
        precision[i, i] += point.s0[i] ** -2
        pull[i] = _prior_mean(point, i) / point.s0[i] ** 2 - _product(errors[i], errors[k], gains.P)
    unroot, weights = root_and_inverse(precision)[1], np.ones(k + 1)
    expected = times(times(pull, unroot.T, np.zeros(k)), unroot, np.zeros(k))
    for j, beta in enumerate(times(point.z[:k], unroot, expected.copy())):
        weights[j] = beta

    v, lift, stand_in, excess = times(weights, errors, np.zeros(T)), np.empty(T), np.empty(T), 0.0
    for t in range(T - 1, -1, -1):
        lift[t] = gains.B[t] * excess + gains.S[t] * point.z[k + t]
        excess = lift[t] + gains.A[t] * v[t]
        stand_in[t] = v[t] - excess
    return Path(gains, errors, means, weights, unroot, expected, v, lift, stand_in)


@_summing
def _product(first: Floats, second: Floats, weights: Floats) -> float:
    total = 0.0
    for t in range(len(weights)):
        total += first[t] * second[t] * weights[t]
    return total


@_summing
def log_density(point: Point) -> tuple[float, Floats, Floats]:
    """Return the log density, and its derivatives for `static` and `m0`, end to end, and for `z`."""
    (T, k), y, z, V = point.design.base.shape, point.design.log_flow, point.z, point.static[2]
    d_static, d_z = np.zeros(len(point.static) + k), np.zeros(len(z))
    if not V > LEAST_NOISE:
        return -math.inf, d_static, d_z
    path, rows = _path(point), np.zeros((7, T))
    d, d_v = Gains(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]), rows[6]
    _, _, A, P, B, S = path.gains

    # The stand-in's density of each flow given β, and the exchange of that for the Gamma's about the path.
    (constant, d_constant), shape = gamma_constant(V), 1 / V
    value, logs, product, d_V, d_excess = 0.0, 0.0, 1.0, 0.0, 0.0
    for t in range(T):
        v, stand_in, d_stand_in = path.v[t], path.stand_in[t], 0.0
        if P[t]:
            error = stand_in - V / 2
            surplus = math.exp(error) - 1
            term = (error - surplus + stand_in**2 / 2) * shape
            value += term + constant - y[t] - (v * v * P[t] + math.log(2 * math.pi)) / 2
            logs, product = add_log(logs, product, P[t])
            d_stand_in, d.P[t] = (stand_in - surplus) * shape, (path.gains.R[t] + V - v * v) / 2
            d_V += (surplus / 2 - term) * shape + d_constant
        d_lift = d_excess - d_stand_in
        d_v[t], d.A[t] = d_stand_in + d_lift * A[t] - v * P[t], d_lift * v
        d_z[k + t], d.S[t], d_excess = d_lift * S[t], d_lift * z[k + t], d_lift * B[t]
        if t + 1 < T:
            d.B[t] = d_lift * (path.v[t + 1] - path.stand_in[t + 1])
    value += (logs + math.log(product)) / 2

    # β's prior over the density from which it was drawn.
    d_beta, d_mean, ones = np.empty(k), d_static[-k:], np.ones(T)
    for j in range(k):
        apart = (path.weights[j] - _prior_mean(point, j)) / point.s0[j]
        value += (z[j] ** 2 - apart**2) / 2 + math.log(path.unroot[j, j] / point.s0[j])
        d_mean[j] = apart / point.s0[j]
        d_beta[j] = _product(d_v, path.errors[j], ones) - d_mean[j]
    d_products = _through_regression(point, path, d_beta, d_z, d_mean)
    d_rho = _through_filter(point.static[0], path, d_v, d_products, d)
    d_static[0], d_static[2], d_static[3] = _through_gains(point.static[0], V, path.gains, d)
    d_static[0] += d_rho
    d_static[2] += d_V - d_mean[ALPHA] / 2
    return value, d_static, d_z


@_summing
def _through_regression(point: Point, path: Path, d_beta: Floats, d_z: Floats, d_mean: Floats) -> Floats:
    """Add to `d_z` and `d_mean`. Return the symmetric derivative for the rows' sums of products, doubled."""
    k, unroot = len(d_beta), path.unroot
    along = times(d_beta, unroot.T, np.zeros(k))
    d_pull = times(along, unroot, np.zeros(k))
    # A Cholesky factor passes on only a lower triangle. The diagonal's 1 is the log determinant's.
    d_white, half, d_precision = np.empty((k, k)), np.empty((k, k)), np.empty((k, k))
    for i in range(k):
        d_z[i], d_mean[i] = along[i] + point.z[i], d_mean[i] + d_pull[i] / point.s0[i] ** 2
        for j in range(i + 1):
            d_white[i, j] = d_white[j, i] = -point.z[i] * along[j] - (i == j)
    multiply(d_white, unroot, half)
    multiply(unroot.T.copy(), half, d_precision)
    d_products = np.zeros((k + 1, k + 1))
    for i in range(k):
        d_products[i, k] = d_products[k, i] = -d_pull[i]
        for j in range(k):
            d_products[i, j] = d_precision[i, j] - d_pull[i] * path.expected[j] - d_pull[j] * path.expected[i]
    return d_products


@_summing
def _through_filter(rho: float, path: Path, d_v: Floats, d_products: Floats, d: Gains) -> float:
    """Add to the derivatives in `d` for A and P, and return that for ρ at fixed gains."""
    d_rho, A, P, kept = 0.0, path.gains.A, path.gains.P, np.empty(len(d_v))
    for t in range(len(A)):
        kept[t] = rho * (1 - A[t])
    for j, errors in enumerate(path.errors):
        d_errors, means, d_forecast = times(d_products[j], path.errors, np.zeros(len(A))), path.means[j], 0.0
        for t in range(len(A)):
            d.P[t] += d_errors[t] * errors[t] / 2
            d_errors[t] = d_errors[t] * P[t] + d_v[t] * path.weights[j]
        for t in range(len(A) - 1, -1, -1):
            d.A[t] += rho * errors[t] * d_forecast
            d_forecast = kept[t] * d_forecast - d_errors[t]
            d_rho += d_forecast * means[t]
    return d_rho


@_summing
def _through_gains(rho: float, V: float, gains: Gains, d: Gains) -> tuple[float, float, float]:
    """Return the derivatives for ρ, V and W."""
    R, C, A, P, B, S = gains
    d_rho, d_V, d_W, d_R = 0.0, 0.0, 0.0, 0.0
    for t in range(len(R) - 1, -1, -1):
        both = d.B[t] * B[t] + d.S[t] * S[t] / 2  # for the log of C / R_{t+1}
        if t + 1 < len(R):
            d_R -= both / R[t + 1]
            d_rho += d.B[t] * C[t] / R[t + 1] + 2 * rho * C[t] * d_R
            d_W += d.S[t] * S[t] / (2 * R[0]) + d_R  # The first R is W.
        d_C = d_R = both / C[t] + rho * rho * d_R
        if P[t]:
            d_A = d.A[t] + d_C * V
            d_Q = -(d.P[t] + d_A * R[t]) * P[t] ** 2
            d_R, d_V = d_A * P[t] + d_Q, d_V + d_C * A[t] + d_Q
    return d_rho, d_V, d_W + d_R
