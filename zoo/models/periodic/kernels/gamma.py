"""The Gamma likelihood of a season and its derivatives.

With shape τ, the log-likelihood is n (τ log τ − τ − log Γ(τ)) − τ D − Σ log y. The coefficients enter only
through the misfit D = Σ (y/μ − 1 − log(y/μ)), which is half the deviance.
"""

import math

from zoo.compiling import njit
from zoo.series.record import Floats
from zoo.statespace.periodic import mean


@njit(cache=True, error_model="numpy")
def slope(mu: float, floor: float) -> float:
    """Return the derivative of log μ in the predictor."""
    return 1 / mu if mu >= floor else mu / floor / floor


@njit(cache=True, error_model="numpy")
def expand(
    b: Floats, X: Floats, y: Floats, floor: float, observed: bool, score: Floats, hessian: Floats
) -> float:
    """Return D at `b`. Fill `score` with −∇D, and the lower triangle of `hessian` with ∇²D.

    Unless `observed`, the Hessian is replaced by its expectation, whose weights are those of IWLS.
    """
    misfit = 0.0
    score.fill(0.0)
    hessian.fill(0.0)
    for t in range(len(y)):
        predictor = 0.0
        for i in range(len(b)):
            predictor += X[t, i] * b[i]
        mu = mean(predictor, floor)
        ratio = y[t] / mu
        misfit += ratio - 1 - math.log(ratio)
        gain = slope(mu, floor)
        weight = gain * gain * (2 * ratio - 1 if observed and predictor >= floor else 1.0)
        for i in range(len(b)):
            score[i] += (ratio - 1) * gain * X[t, i]
            for j in range(i + 1):
                hessian[i, j] += weight * X[t, i] * X[t, j]
    return misfit
