"""The hybrid Gibbs sampler of Ravines, Schmidt, Migon and Rennó (2008) for their equations (9g) to (9k).

The sweep measures rain in units of a typical wet month, so that w is near 1 whatever β is.
"""

from collections.abc import Callable
from math import exp, inf, log, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import cholesky, inv, slogdet
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg, special

type State = dict[str, Any]


class Given(NamedTuple):
    """The data, the model's constants and the priors."""

    X: NDArray  # the rain over `unit`, shaped (month, gauge), with NaN in the gaps
    unit: float  # the rain of a typical wet month
    d: NDArray  # km between the gauges
    H: NDArray  # F′ has these columns for the level and the trend, shaped (gauge, term),
    waves: NDArray  # and these, alike at every gauge, for the harmonics, shaped (month, wave)
    discounts: tuple[float, float]
    C0: float
    jitter: float  # added to the diagonal of V
    log_prior: dict[str, Callable[[float], float]]
    support: dict[str, tuple[float, float]]
    prior_unit: float  # the prior of σ² is for rain measured so that a typical wet month has this much


class Discounted(NamedTuple):
    """The variances of the filter of Rθ, where R is `scaling`. Unlike θ's, they depend on no parameter."""

    F: NDArray  # the regressors of what a month's gauges say about Rθ_t
    C: NDArray  # the variance of Rθ_t, given the months up to t
    B: NDArray  # the weight of Rθ_{t+1} in backward sampling,
    root: NDArray  # and a root of the variance that it leaves
    W_inverse: NDArray  # the precision of each step. The first step includes θ_0's prior.
    moves: NDArray  # how many steps each coefficient takes: all, or only that first one if it is static


def start(given: Given, rng: Generator) -> State:
    """Return initial values, which differ from chain to chain."""
    s: State = {"beta": 2.5, "sigma2": 0.1, "zeta2": 0.3, "lam": 3 / given.d.max()}
    for name, (low, high) in given.support.items():
        s[name] = s[name] * rng.lognormal(0, 0.4) if high == inf else low + (high - low) * rng.beta(5, 5)
    if given.support["sigma2"][1] < inf:
        s["sigma2"] /= given.prior_unit ** (2 / s["beta"])
    s |= {"w": np.nan_to_num(given.X, nan=1.0) ** (1 / s["beta"]), "filter": discount(given)}
    draw_theta(s, given, rng)
    return {"scaled": s}


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Return the next state in the units of the data, and whether each step accepted."""
    s = state["scaled"]
    accepted = hybrid_gibbs(s, given, rng)
    level = given.unit ** (1 / s["beta"])
    unseen = np.append(s["w"][given.X == 0], s["w"][np.isnan(given.X)])
    kept = s | {"sigma2": level**2 * s["sigma2"], "theta": level * s["theta"], "w": level * unseen}
    return kept | {"scaled": s}, accepted


def hybrid_gibbs(s: State, given: Given, rng: Generator) -> dict[str, bool]:
    """Move each part of the state `s` once, by its conditional distribution in the posterior (10)."""
    X, (T, S), accepted = given.X, given.X.shape, {}
    mean, V_inverse = climate(s["theta"], given), inv(correlation(s, given))

    # Step 1: z is multivariate normal, from (9h) and (9i).
    C = inv(V_inverse + np.eye(S) / s["zeta2"])
    noise = rng.standard_normal((T, S)) @ cholesky(s["sigma2"] * C).T
    z = s["z"] = (mean @ V_inverse + s["w"] / s["zeta2"]) @ C + noise
    nugget, weather = np.sum((s["w"] - z) ** 2), np.sum((z - mean) @ V_inverse * (z - mean))

    # Step 2: σ² is inverse gamma, but for its prior. W_t is proportional to it, so θ's steps count too.
    count = 2 * T * S + s["filter"].moves.sum()
    squares = nugget / s["zeta2"] + weather + s["sigma2"] * squared_steps(s, scaling(s, given))
    accepted["sigma2"] = inverse_gamma("sigma2", count, squares, log_prior, s, given, rng)

    # Step 3: ζ² is inverse gamma, but for its prior and for W_t, which moves with it.
    accepted["zeta2"] = inverse_gamma("zeta2", T * S, nugget / s["sigma2"], log_theta, s, given, rng)

    # Step 4: w is a normal cut off above 0 where the month was dry, and a whole normal in a gap.
    tau, unseen = sqrt(s["sigma2"] * s["zeta2"]), ~(X > 0)
    log_below = special.log_ndtr((np.where(X == 0, 0.0, inf) - z)[unseen] / tau)
    s["w"][unseen] = z[unseen] + tau * special.ndtri_exp(log_below - rng.exponential(size=unseen.sum()))

    # Step 5: λ and β, by slice sampling with z integrated out. Where it rained, w follows β, by (9g).
    slice_step("lam", lambda s: log_w(s, given) + log_theta(s, given), s, rng)
    slice_step("beta", lambda s: log_w(s, given) + log_prior(s, given), s, rng)
    s["w"] = with_rain(s, given)

    # Step 6, not in the paper: a small nugget ties z to w and so pins ζ² in step 3. Move it as λ moves.
    slice_step("zeta2", lambda s: log_w(s, given) + log_theta(s, given), s, rng)

    # Step 7: θ by forward filtering and backward sampling, with z integrated out.
    draw_theta(s, given, rng)
    return accepted


def discount(given: Given) -> Discounted:
    """Run the filter's variances once, as if every gauge reported, with W_t from the two discounts."""
    (T, waves), terms = given.waves.shape, given.H.shape[1]
    F, C, W = np.tile(np.eye(terms, terms + waves), (T, 1, 1)), [given.C0 * np.eye(terms + waves)], []
    F[:, 0, terms:] = given.waves
    trend, seasonal = (1 / delta - 1 for delta in given.discounts)
    inflation = linalg.block_diag(np.full((terms, terms), trend), np.full((waves, waves), seasonal))
    for F_t in F:
        W.append(inflation * C[-1])
        C.append(inv(inv(C[-1] + W[-1]) + F_t.T @ F_t))
    steps, after = np.array([C[0] + W[0], *W[1:]]), np.array(C[1:])
    B = after[:-1] @ inv(after[:-1] + steps[1:])
    variances, axes = np.linalg.eigh(np.vstack([B @ steps[1:], after[-1:]]))
    root, moves = axes * np.sqrt(variances.clip(0))[:, None], np.where(inflation.diagonal() > 0, T, 1)
    return Discounted(F, after, B, root, np.linalg.pinv(steps, hermitian=True), moves)


def draw_theta(s: State, given: Given, rng: Generator) -> None:
    """Draw θ given w by forward filtering and backward sampling (FFBS), in the coordinates Rθ."""
    F, C, B, root, *_ = s["filter"]
    terms, R_inverse = given.H.shape[1], inv(scaling(s, given))
    # This is all that a month says of θ: b_t = F_t Rθ_t + N(0, I). θ is measured from a level of 1.
    b = (s["w"] - 1) @ inv(covariance(s, given)) @ given.H @ R_inverse[:terms, :terms]
    A, m = C @ F.mT, np.zeros((len(F) + 1, len(R_inverse)))
    for t in range(len(F)):
        m[t + 1] = m[t] + A[t] @ (b[t] - F[t] @ m[t])
    path = m[1:] + np.einsum("tij,tj->ti", root, rng.standard_normal(m[1:].shape))
    for t in reversed(range(len(B))):
        path[t] += B[t] @ (path[t + 1] - m[t + 1])
    s["theta"] = path @ R_inverse.T
    s["theta"][:, 0] += 1


def climate(theta: NDArray, given: Given) -> NDArray:
    """Return F′θ_t, shaped (month, gauge)."""
    terms = given.H.shape[1]
    return theta[:, :terms] @ given.H.T + np.vecdot(theta[:, terms:], given.waves)[:, None]


def correlation(s: State, given: Given) -> NDArray:
    """Return V = exp(−λd)."""
    return np.exp(-s["lam"] * given.d) + given.jitter * np.eye(len(given.d))


def covariance(s: State, given: Given) -> NDArray:
    """Return Σ = σ²(V + ζ²I), the covariance of w_t about F′θ_t."""
    return s["sigma2"] * (correlation(s, given) + s["zeta2"] * np.eye(len(given.d)))


def scaling(s: State, given: Given) -> NDArray:
    """Return R, where R′R = H′Σ⁻¹H is a month's information on the trend. Harmonics scale as the level."""
    trend = cholesky(given.H.T @ np.linalg.solve(covariance(s, given), given.H)).T
    R = trend[0, 0] * np.eye(len(trend) + given.waves.shape[1])
    R[: len(trend), : len(trend)] = trend
    return R


def with_rain(s: State, given: Given) -> NDArray:
    """Return w with X^(1/β) in the wet months."""
    return np.where(given.X > 0, given.X ** (1 / s["beta"]), s["w"])


def squared_steps(s: State, R: NDArray) -> float:
    """Return the sum of (θ_t − θ_{t−1})′ W_t⁻¹ (θ_t − θ_{t−1}), from the prior mean of θ_0."""
    steps = np.diff(s["theta"], axis=0, prepend=np.eye(1, len(R))) @ R.T
    return np.einsum("ti,tij,tj", steps, s["filter"].W_inverse, steps)


def log_prior(s: State, given: Given) -> float:
    """Return the log prior of the four parameters. That of σ² is carried over from its own unit."""
    stretch = given.prior_unit ** (2 / s["beta"])
    stated = s | {"sigma2": stretch * s["sigma2"]}
    return sum(density(stated[name]) for name, density in given.log_prior.items()) + log(stretch)


def log_theta(s: State, given: Given) -> float:
    """Return the log prior of the parameters and of θ, (9j), up to a constant."""
    R = scaling(s, given)
    return log_prior(s, given) + s["filter"].moves @ np.log(R.diagonal()) - squared_steps(s, R) / 2


def log_w(s: State, given: Given) -> float:
    """Return the log density of the rain and of the unseen w given θ, with the Jacobian in (10)."""
    Sigma, errors = covariance(s, given), with_rain(s, given) - climate(s["theta"], given)
    wet = given.X[given.X > 0]
    jacobian = (1 / s["beta"] - 1) * np.log(wet).sum() - len(wet) * log(s["beta"])
    return jacobian - (len(errors) * slogdet(Sigma)[1] + np.sum(errors @ inv(Sigma) * errors)) / 2


def inverse_gamma(
    name: str, count: int, squares: float, log_rest: Callable, s: State, given: Given, rng: Generator
) -> bool:
    """Propose a variance v from its conditional under the prior 1/v, and accept by what that leaves out."""
    old, new = s[name], squares / 2 / rng.gamma(count / 2)
    accepted = accept(log_rest(s | {name: new}, given) - log_rest(s, given) + log(new / old), rng)
    s[name] = new if accepted else old
    return accepted


def slice_step(name: str, log_f: Callable[[State], float], s: State, rng: Generator) -> None:
    """Shrink an interval about a parameter's logarithm until a point of it lies in the slice (Neal 2003)."""
    height, left = log_f(s) - rng.exponential(), -rng.uniform()
    right = left + 1
    while log_f(s | {name: s[name] * exp(step := rng.uniform(left, right))}) + step < height:
        left, right = (step, right) if step < 0 else (left, step)
    s[name] *= exp(step)


def accept(log_ratio: float, rng: Generator) -> bool:
    """Return True with the probability min(1, ratio)."""
    return -rng.exponential() < log_ratio
