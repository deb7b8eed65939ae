"""Kumar and Maity's two Kalman filters, each inside a Gibbs sampler. The equations' numbers are theirs.

The paper uses no MCMC. The states come from forward filtering and backward sampling (Carter and Kohn, 1994).
"""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import stats
from scipy.special import expit, log_expit

type State = dict[str, Any]


class Given(NamedTuple):
    """The record Y, with NaN in its gaps, and the regressors F, which the constant model lacks.

    The first state has the mean m0 and the variance C0, which in the regression is a multiple of V. Each of
    "V", "W" and "discount" is either `fixed`, or has in `priors` a family and its α and β.
    """

    Y: NDArray
    F: NDArray | None
    m0: Any
    C0: Any
    fixed: dict[str, float]
    priors: dict[str, tuple[str, float, float]]


def start(given: Given, rng: Generator) -> State:
    """Step 1: assign initial values, which differ from chain to chain."""
    if given.F is None:
        V, W = np.nanvar(given.Y) * rng.uniform(0.05, 1, 2)
        return {"V": V, "W": W} | given.fixed
    log_odds = rng.uniform(2, 5)
    delta = given.fixed.get("discount", expit(log_odds))
    return {"log_odds": log_odds, "filtered": regression_filter(delta, given)}


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Return the next state, and whether each Metropolis step accepted."""
    algorithm = constant_sweep if given.F is None else regression_sweep
    return algorithm(state, given, rng)


def constant_sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Sweep once over the constant model, (1) and (2). Row 0 of m, C and μ is the time before the record."""
    V, W, accepted = float(state["V"]), float(state["W"]), {}

    # Step 2: filter forwards.
    m, C = [given.m0], [given.C0]
    for y in given.Y.tolist():
        R = C[-1] + W  # (3)
        f, Q = m[-1], R + V  # (4), (5)
        A, e = (0, 0) if isnan(y) else (R / Q, y - f)  # (8), (9). A gap teaches nothing.
        m.append(m[-1] + A * e)  # (6)
        C.append(R if isnan(y) else A * V)  # (7)

    # Step 3: sample the levels backwards, each given the one after it.
    mu, noise = np.empty(len(m)), rng.standard_normal(len(m))
    mu[-1] = m[-1] + C[-1] ** 0.5 * noise[-1]
    for t in reversed(range(len(given.Y))):
        B = C[t] / (C[t] + W)
        mu[t] = m[t] + B * (mu[t + 1] - m[t]) + (B * W) ** 0.5 * noise[t]

    # Step 4: update V given the errors of (1).
    if "V" in given.priors:
        V, accepted["V"] = variance(V, (given.Y - mu[1:])[~np.isnan(given.Y)], given.priors["V"], rng)

    # Step 5: update W given the changes of (2).
    if "W" in given.priors:
        W, accepted["W"] = variance(W, np.diff(mu), given.priors["W"], rng)
    return {"V": V, "W": W, "initial": mu[0], "level": mu[1:]}, accepted


def variance(
    old: float, errors: NDArray, prior: tuple[str, float, float], rng: Generator
) -> tuple[float, bool]:
    """Return the next variance of these normal errors, and whether it is a new one."""
    family, alpha, beta = prior
    if family == "InverseGamma":  # It is conjugate, so the conditional is inverse gamma too.
        return (beta + errors @ errors / 2) / rng.gamma(alpha + len(errors) / 2), True
    # A Gamma is not. Propose the conditional under the prior 1/v, and accept by the rest, v^α exp(−β v).
    new = errors @ errors / 2 / rng.gamma(len(errors) / 2)
    accepted = np.log(rng.uniform()) < alpha * np.log(new / old) - beta * (new - old)
    return new if accepted else old, accepted


def regression_sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Sweep once over the dynamic regression, (10) to (14). The state carries the filter at its own δ."""
    log_odds, filtered, accepted = state["log_odds"], state["filtered"], {}

    if "discount" in given.priors:
        # Step 2: propose δ* by a random walk in its log odds, and filter forwards with it.
        proposal = rng.normal(log_odds, 1.5)
        other = regression_filter(expit(proposal), given)

        # Step 3: accept by the filters' likelihoods, and the Beta prior with its Jacobian, δ^a (1 − δ)^b.
        _, a, b = given.priors["discount"]
        old, new = (a * log_expit(u) + b * log_expit(-u) for u in (log_odds, proposal))
        log_ratio = other.log_likelihood - filtered.log_likelihood + new - old
        accepted["discount"] = np.log(rng.uniform()) < log_ratio
        if accepted["discount"]:
            log_odds, filtered = proposal, other

    # Step 4: draw V given δ, from 1/V ~ G[n/2, d/2].
    m, C, S, deltas, n, _ = filtered
    V = n * S[-1] / 2 / rng.gamma(n / 2)

    # Step 5: sample the coefficients backwards, each given the one after it. Given V, C_t becomes V C_t/S_t.
    noise = np.einsum("tij,tj->ti", np.linalg.cholesky(C), rng.standard_normal(m.shape))
    theta = m + np.sqrt(V / S)[:, np.newaxis] * noise
    for t in reversed(range(len(m) - 1)):
        B = deltas[t + 1]  # C_t R_{t+1}⁻¹, by (13)
        theta[t] = m[t] + B * (theta[t + 1] - m[t]) + np.sqrt((1 - B) * V / S[t]) * noise[t]
    drawn = {"V": V, "discount": deltas[0], "theta": theta}
    return drawn | {"log_odds": log_odds, "filtered": filtered}, accepted


class Filtered(NamedTuple):
    """The filter's m, C, S and discount at each step, its last n, and log p(Y | δ)."""

    m: NDArray
    C: NDArray
    S: NDArray
    deltas: NDArray
    n: float
    log_likelihood: float


def regression_filter(discount: float, given: Given) -> Filtered:
    """Run (13) to (24), for a vector of regressors. They integrate out both θ and V."""
    assert given.F is not None
    _, alpha, beta = given.priors["V"]
    n, d, S = 2 * alpha, 2 * beta, beta / alpha  # (17)
    m, C, delta = given.m0, S * given.C0, discount
    steps, forecasts = [], []
    for y, F in zip(given.Y, given.F, strict=True):
        C = R = C / delta  # (13)
        if not isnan(y):
            f, Q = F @ m, F @ R @ F + S  # (15), (16)
            e, A = y - f, R @ F / Q  # (21), (22)
            forecasts.append((e, n, Q))
            n, d = n + 1, d + S * e**2 / Q  # (23), (24)
            m = m + A * e  # (18)
            C = (R - Q * np.outer(A, A)) * (d / n) / S  # (19)
            S = d / n  # (20)
        steps.append((m, C, S, delta))
        delta = 1 / (2 - delta) if isnan(y) else discount  # After a gap, this keeps W_t of (14) as it was.
    errors, freedom, Q = np.transpose(forecasts)
    m, C, Ss, deltas = map(np.array, zip(*steps, strict=True))
    return Filtered(m, C, Ss, deltas, n, stats.t.logpdf(errors, freedom, scale=np.sqrt(Q)).sum())
