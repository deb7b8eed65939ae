"""Zeros as censored flows: each says only that the flow lay below a limit.

The samplers put a lognormal flow behind each zero, so that the Kalman filter can take it as seen. Under a
Gamma flow that is a stand-in, which `gamma_over_normal` corrects. A Gamma flow behind the zero would need the
correction at every zero, and this needs it only where μ is near the limit.
"""

import math

import numpy as np

from zoo.models.runoff.fast.system import Design
from zoo.numerics.roots import kernel
from zoo.series.record import Floats

# The grid for log μ spans this many standard deviations each way.
_SPAN, _FEWEST_NODES, _MOST_NODES = 7.0, 20, 600
# Below this, the normal distribution function underflows.
_FAR = -37.0
_LOG_2PI = math.log(2 * math.pi)


@kernel
def uncensored(design: Design, variance: Floats, depth: Floats) -> tuple[Floats, float]:
    """Return the log flow with each zero at its `depth` under the limit, and that map's log Jacobian.

    A depth is any real number. It counts in standard deviations of all the noise, so that a sampler can
    change the noise without being held back by where it has put the zeros.
    """
    log_flow, sd, log_jacobian = design.log_flow.copy(), math.sqrt(variance.sum()), 0.0
    for i, t in enumerate(design.dry):
        log_flow[t] -= sd * _softplus(depth[i])
        log_jacobian += math.log(sd) - _softplus(-depth[i])
    return log_flow, log_jacobian


@kernel
def depth_slope(design: Design, variance: Floats, depth: Floats, d_log_flow: Floats) -> Floats:
    """Carry a density's derivatives `d_log_flow` over to `depth`, and add those of the Jacobian."""
    slope, sd = np.empty(len(depth)), math.sqrt(variance.sum())
    for i, t in enumerate(design.dry):
        share = 1 / (1 + math.exp(-depth[i]))
        slope[i] = 1 - share - d_log_flow[t] * sd * share
    return slope


@kernel
def below(
    limit: float, mean: float, variance: float, noise: float, gamma: bool
) -> tuple[float, float, float]:
    """Integrate log μ ~ N(`mean`, `variance`) out of the chance that the log of a flow is under `limit`.

    Return the log of that chance, and the mean and variance of log μ given that it happened.
    """
    if not gamma:
        sd = math.sqrt(variance + noise)
        z = (limit - mean) / sd
        log_chance = _log_normal_cdf(z)
        ratio, gain = math.exp(-(z**2 + _LOG_2PI) / 2 - log_chance), variance / sd
        return log_chance, mean - gain * ratio, variance - gain**2 * ratio * (z + ratio)

    # The trapezoid rule, on a grid that resolves both the normal and the Gamma's fall from 1 to 0.
    sd, shape = math.sqrt(variance), 1 / noise
    nodes = int(min(max(2.5 * _SPAN * sd / min(math.sqrt(noise), 0.8), _FEWEST_NODES), _MOST_NODES))
    centre, greatest = math.log(shape) + limit - mean, 0.0
    mass, total, first, second = 0.0, 0.0, 0.0, 0.0
    for i in range(nodes + 1):
        node = _SPAN * (2 * i / nodes - 1)
        log_chance = _log_gamma_cdf(shape, centre - sd * node)
        greatest = greatest if i else log_chance
        weight = math.exp(-(node**2) / 2)
        height = weight * math.exp(log_chance - greatest)
        mass, total, first, second = (
            mass + weight,
            total + height,
            first + height * node,
            second + height * node**2,
        )
    moved = first / total
    return greatest + math.log(total / mass), mean + sd * moved, variance * (second / total - moved**2)


@kernel
def gamma_over_normal(gap: float, noise: float) -> float:
    """Return the log ratio of two chances that log flow is under log μ + `gap`: Gamma's to its stand-in's."""
    stand_in = _log_normal_cdf((gap + noise / 2) / math.sqrt(noise))
    return _log_gamma_cdf(1 / noise, gap - math.log(noise)) - stand_in


@kernel
def gamma_over_normal_slopes(gap: float, noise: float) -> tuple[float, float]:
    """Return the derivatives of `gamma_over_normal` by differences, as the shape's has no closed form."""
    h, sd = 1e-4, math.sqrt(noise)
    d_gap = gamma_over_normal(gap + h * sd, noise) - gamma_over_normal(gap - h * sd, noise)
    d_noise = gamma_over_normal(gap, noise * (1 + h)) - gamma_over_normal(gap, noise * (1 - h))
    return d_gap / (2 * h * sd), d_noise / (2 * h * noise)


@kernel
def _log_normal_cdf(z: float) -> float:
    if z > _FAR:
        return math.log(math.erfc(-z / math.sqrt(2)) / 2)
    return -(z**2 + _LOG_2PI) / 2 - math.log(-z - 1 / z)


@kernel
def _log_gamma_cdf(shape: float, log_x: float) -> float:
    """Return the log of the standard Gamma distribution function, by its series. Numba has none."""
    x = math.exp(log_x)
    if not x < shape + 8 * math.sqrt(shape) + 30:
        return 0.0
    term, total, n = 1.0, 1.0, shape
    while term > 1e-14 * total:
        n += 1
        term *= x / n
        total += term
    return shape * log_x - x - math.lgamma(shape + 1) + math.log(total)


@kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
