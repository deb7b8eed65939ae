"""The transfer function as a dynamic linear model of log flow, for the shared Kalman filter.

The state of a step is the vector (α, α's waves, γ, γ's waves, α's drift, E): in this order the transition is
triangular, which the filter exploits. A static coefficient is a component without noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zoo.numerics.roots import kernel
from zoo.numerics.system import System
from zoo.series.record import Floats

ALPHA, DRIFT, EFFECT = 0, -2, -1

# No gauge is this exact, and below it rounding swamps the Gamma density. Every sampler refuses less.
LEAST_NOISE = 1e-10


class Design(NamedTuple):
    """The arrays that the recursions take.

    Attributes
    ----------
    log_flow, rain
        A value for each step. The first has NaN in the gaps, and the log of the limit at a zero.
    base, instant
        Shaped (time, state): the product of a row with the state is α_t, and γ_t.
    loading
        Shaped (source, state): its product with the variances is the diagonal of W.
    dry
        The steps whose flow is known only to lie under that limit.
    """

    log_flow: Floats
    rain: Floats
    base: Floats
    instant: Floats
    loading: Floats
    dry: NDArray[np.int64] = np.empty(0, np.int64)


class Parameters(NamedTuple):
    """Draws along a first axis.

    Attributes
    ----------
    rho, kappa
        The recession rate, and the rate of saturation, which is 0 under proportional returns.
    variance
        What each source of noise adds to the variance of log flow under typical rain. The flow's is first.
    initial
        The state before the first step.
    """

    rho: Floats
    kappa: Floats
    variance: Floats
    initial: Floats


@kernel
def linear_system(
    design: Design, rho: float, kappa: float, variance: Floats, m0: Floats, s0: Floats
) -> System:
    """Return the system whose signal is log μ, from an initial state of mean `m0` and deviation `s0`.

    The state's last component is what E_t inherits, with its shock. F adds the step's own rain, and the next
    step's G carries the sum forward. So W is diagonal and constant, though γ's shocks reach E at once.
    """
    T, k = design.base.shape
    F, G, W, C0 = np.empty((T, 1, k)), np.zeros((T, k, k)), np.zeros((1, k, k)), np.zeros((k, k))
    effect = np.zeros(k)
    effect[EFFECT] = 1.0
    for t in range(T):
        filled = -math.expm1(-kappa * design.rain[t])
        dose = filled / kappa if kappa else design.rain[t]
        for i in range(k):
            G[t, i, i] = 1.0
            G[t, EFFECT, i] = rho * (1 - filled) * effect[i]
            if i != ALPHA:
                effect[i] = (i == k - 1) + dose * design.instant[t, i] - filled * design.base[t, i]
            F[t, 0, i] = design.base[t, i] + effect[i]
    for i in range(k):
        C0[i, i] = s0[i] ** 2
        for source in range(len(variance)):
            W[0, i, i] += variance[source] * design.loading[source, i]
    V = np.full((1, 1), variance[0])
    return System(F, V, G, np.zeros((1, k)), W, m0, C0, np.zeros(0), np.zeros((0, k)))


@kernel
def project(rows: Floats, states: Floats) -> Floats:
    """Return the product of each step's row with its state, where `states` starts with the initial one."""
    values = np.zeros(len(rows))
    for t in range(len(rows)):
        for i in range(states.shape[1]):
            values[t] += rows[t, i] * states[t + 1, i]
    return values
