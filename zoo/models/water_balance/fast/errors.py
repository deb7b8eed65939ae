"""A series whose error is a quick autoregression plus a slow one, and which is censored from below.

A Kalman filter follows the two parts, and is exact across gaps. A censored value leaves them with a
distribution that is not normal, and the filter goes on from the normal one with the same mean and covariance.
The model is defined as the product of this filter's one-step distributions, so its density and draws agree.

`rates` holds the quick part's ρ, the slow part's standard deviation and its own ρ, and the censoring bound.
"""

import math

import numpy as np

from zoo.compiling import njit
from zoo.series.record import Floats

# The columns of a track. The two parts' means and covariance, before the step, follow these.
MEAN, SD, TERM, _STATE = range(4)
_LOG_ROOT = math.log(2 * math.pi) / 2
_FAR = -25.0


@njit(cache=True, nogil=True, error_model="numpy")
def follow(z: Floats, mu: Floats, sigma: Floats, rates: Floats, shocks: Floats) -> Floats:
    """Return the track: the mean and sd of each value before censoring, and its log density, given the past.

    NaN in `z` is a gap. Its last values are first overwritten by draws with these `shocks`, of which a NaN
    makes a gap.
    """
    rho, drift, phi, lower = rates
    track, first_drawn = np.empty((len(z), _STATE + 5)), len(z) - len(shocks)
    quick, slow, A, B, C = 0.0, 0.0, 0.0, 0.0, drift**2
    for t in range(len(z)):
        for column, value in enumerate((quick, slow, A, B, C)):
            track[t, _STATE + column] = value
        quick, slow = rho * quick, phi * slow
        A, B, C = rho**2 * A + sigma[t] ** 2, rho * phi * B, phi**2 * C + (1 - phi**2) * drift**2
        with_quick, with_slow = A + B, B + C
        mean, variance = mu[t] + quick + slow, with_quick + with_slow
        sd, term = math.sqrt(variance), 0.0
        if t >= first_drawn:
            drawn = mean + sd * shocks[t - first_drawn]
            z[t] = lower if drawn < lower else drawn
        if not math.isnan(z[t]):
            term, shift, learnt = _news((z[t] - mean) / sd, z[t] <= lower)
            term -= math.log(sd) if z[t] > lower else 0.0
            shift, learnt = shift / sd, learnt / variance
            quick, slow = quick + shift * with_quick, slow + shift * with_slow
            A, C = A - learnt * with_quick**2, C - learnt * with_slow**2
            B -= learnt * with_quick * with_slow
        track[t, MEAN], track[t, SD], track[t, TERM] = mean, sd, term
    return track


@njit(cache=True, nogil=True, error_model="numpy")
def density(z: Floats, mu: Floats, sigma: Floats, rates: Floats) -> tuple[float, Floats, Floats]:
    """Return the log density, and its derivatives for the rows (`mu`, `sigma`) and for `rates[:3]`."""
    rho, drift, phi, lower = rates
    track, d_rows, d_rates = follow(z, mu, sigma, rates, np.empty(0)), np.zeros((2, len(z))), np.zeros(3)
    d_quick = d_slow = d_A = d_B = d_C = 0.0
    for t in range(len(z) - 1, -1, -1):
        quick, slow, A, B, C = track[t, _STATE:]
        if not math.isnan(z[t]):
            sd, censored = track[t, SD], z[t] <= lower
            u, variance = (z[t] - track[t, MEAN]) / sd, sd**2
            with_quick = rho**2 * A + sigma[t] ** 2 + rho * phi * B
            with_slow = variance - with_quick
            shift, learnt = _news(u, censored)[1:]
            bend = learnt * (2 * shift - u) - shift if censored else 0.0  # d learnt / du
            d_shift = (d_quick * with_quick + d_slow * with_slow) / sd
            d_learnt = -(d_A * with_quick**2 + d_B * with_quick * with_slow + d_C * with_slow**2) / variance
            d_u = d_shift * learnt + d_learnt * bend - shift
            d_variance = -(d_shift * shift + 2 * d_learnt * learnt + d_u * u + (not censored)) / (
                2 * variance
            )
            shift, learnt = shift / sd, learnt / variance
            d_with_quick = d_variance + d_quick * shift - learnt * (2 * d_A * with_quick + d_B * with_slow)
            d_with_slow = d_variance + d_slow * shift - learnt * (2 * d_C * with_slow + d_B * with_quick)
            d_rows[0, t] = d_mean = -d_u / sd
            d_quick, d_slow = d_quick + d_mean, d_slow + d_mean
            d_A, d_B, d_C = d_A + d_with_quick, d_B + d_with_quick + d_with_slow, d_C + d_with_slow
        d_rows[1, t] = 2 * sigma[t] * d_A
        d_rates[0] += d_quick * quick + 2 * rho * A * d_A + phi * B * d_B
        d_rates[1] += 2 * drift * (1 - phi**2) * d_C
        d_rates[2] += d_slow * slow + rho * B * d_B + 2 * phi * (C - drift**2) * d_C
        d_quick, d_slow = rho * d_quick, phi * d_slow
        d_A, d_B, d_C = rho**2 * d_A, rho * phi * d_B, phi**2 * d_C
    d_rates[1] += 2 * drift * d_C
    return track[:, TERM].sum(), d_rows, d_rates


@njit(cache=True, nogil=True, error_model="numpy")
def _news(u: float, censored: bool) -> tuple[float, float, float]:
    """Return the log density of a standard normal at `u`, or its log probability below if `censored`.

    With it come its mean given that news, and the share of its variance that the news removes.
    """
    log_density = -u * u / 2 - _LOG_ROOT
    if not censored:
        return log_density, u, 1.0
    if u > _FAR:
        below = math.erfc(-u / math.sqrt(2)) / 2
        hazard = math.exp(log_density) / below
        return math.log(below), -hazard, hazard * (hazard + u)
    excess = (-1 + (2 + (-10 + 74 / u**2) / u**2) / u**2) / u  # The series of hazard + u, as erfc underflows.
    return log_density - math.log(excess - u), u - excess, (excess - u) * excess
