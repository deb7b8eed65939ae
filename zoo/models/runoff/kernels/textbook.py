"""The hybrid Gibbs sampler of Ravines, Schmidt, Migon and Rennó (2008) for their equations (9a) to (9e).

Write log μ_t = (what it would be without shocks) + x_t, where x_t = g x_{t−1} + N(0, σ²) from x_0 = 0.
If the shocks hit E, then g = ρ and σ = σ_E. In variant (c) they hit α, so g = 1 and σ = σ_α. In (a), x = 0.
"""

from collections.abc import Callable
from itertools import pairwise
from math import exp, isnan, lgamma, log, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal, special

type State = dict[str, Any]

BLOCK = 12  # months in one CUBS proposal


class Given(NamedTuple):
    """The variant, the data and the priors."""

    variant: str
    family: str
    Y: NDArray  # the flow, with NaN in the gaps
    dry: NDArray  # the months whose flow is known only to lie under Y
    F: NDArray  # a row for each month: the rain X_t, and in (e) its products with the harmonics
    log_prior: dict[str, Callable[[float], float]]
    gamma_prior: NDArray  # the means, and then the sds, of the normal priors of F's coefficients
    rho_range: tuple[float, float]


def start(given: Given, rng: Generator) -> State:
    """Return initial values on the scale of the data, which differ from chain to chain."""
    mean, sd, rain = np.nanmean(np.log(given.Y)), np.nanstd(np.log(given.Y)), given.F[:, 0].max()
    s: State = {"alpha": rng.normal(mean, sd / 2), "E0": 0.0, "rho": rng.uniform(*given.rho_range)}
    s |= {"gamma": 0.0, "gamma_wave": np.zeros(given.F.shape[1] - 1), "walk": np.zeros(given.F.shape)}
    s |= {name: sd * rng.uniform(0.1, 0.7) for name in ("sigma_y", "sigma_E", "sigma_alpha")}
    s |= {"shape": s["sigma_y"] ** -2, "sigma_gamma": sd / rain * rng.uniform(0.01, 0.1)}
    s["width"] = {"alpha": sd, "E0": 4 * sd, "gamma": sd / rain}  # of the slice steps
    return s | {"Y": given.Y.copy(), "log_mu": np.nan_to_num(np.log(given.Y), nan=mean)}


def sweep(s: State, given: Given, rng: Generator) -> tuple[State, dict[str, float]]:
    """Move each part of the state `s` once. Steps 2 to 5 hold log μ fixed, except in variant (a)."""
    variant, accepted = given.variant, {}

    # Step 1: the path of log μ, by CUBS. For a lognormal flow that is FFBS, and is always accepted.
    if variant != "a":
        accepted["path"] = cubs(s, given, rng)

    # Step 2: γ is normal given E. Its random walk is drawn by FFBS, and then σ_γ by Metropolis–Hastings.
    if variant in ("a", "c"):
        slice_step("gamma", s, given, rng)
    else:
        draw_gamma(s, given, rng)
    if variant in ("d", "e"):
        accepted["sigma_gamma"] = metropolis("sigma_gamma", 0.3, s, given, rng)

    # Step 3: the variance of the shocks is inverse gamma, but for its prior.
    if variant != "a":
        sigma = "sigma_alpha" if variant == "c" else "sigma_E"
        accepted[sigma] = inverse_gamma(sigma, shocks(s, given), s, given, rng)

    # Step 4: α, ρ and E_0, by slice sampling.
    for name in ("alpha", "rho", "E0"):
        slice_step(name, s, given, rng)
    if variant == "a":
        s["log_mu"] = unshocked(s, given)

    # Step 5: the shape φ by Metropolis–Hastings, or a lognormal flow's variance as in step 3.
    errors = (np.log(s["Y"]) - s["log_mu"])[~np.isnan(given.Y)]
    if given.family == "gamma":
        accepted["shape"] = metropolis("shape", 3.4 / sqrt(len(errors)), s, given, rng)
    else:
        accepted["sigma_y"] = inverse_gamma("sigma_y", errors, s, given, rng)

    # Step 6, not in the paper: errors that are tiny pin φ in step 5, so move φ and the errors together.
    if variant != "a":
        name, power = ("shape", -0.5) if given.family == "gamma" else ("sigma_y", 1)
        accepted["errors"] = metropolis(name, 0.6 / abs(power), s, given, rng, power)

    # Step 7, not in the paper: the flow behind each zero, from (9a) cut off at the limit.
    draw_zeros(s, given, rng)
    return s, accepted


def cubs(s: State, given: Given, rng: Generator) -> float:
    """Propose x in each block of months, given the month on either side. Return the share accepted."""
    g, W = (1.0, s["sigma_alpha"] ** 2) if given.variant == "c" else (s["rho"], s["sigma_E"] ** 2)
    phi, base = s["shape"] if given.family == "gamma" else s["sigma_y"] ** -2, unshocked(s, given)
    x, y, T, accepted = (s["log_mu"] - base).tolist(), (s["Y"] / np.exp(base)).tolist(), len(base), []
    for first, end in pairwise([0, *range(rng.integers(BLOCK) + 1, T, BLOCK), T]):
        # Conjugate updating: x_t has the mean f and the variance q before y_t is seen, and m and C after.
        m, C, moments = x[first - 1] if first else 0.0, 0.0, {}
        for t in range(first, end):
            f, q = g * m, g**2 * C + W
            if isnan(y[t]):
                m, C = f, q
            elif given.family == "gamma":  # exp(−x) is about Gamma(1/q, exp(f)/q), which y adds (φ, φy) to.
                m, C = log((exp(f) / q + phi * y[t]) / (1 / q + phi)), 1 / (1 / q + phi)
            else:
                m, C = (f / q + phi * log(y[t])) / (1 / q + phi), 1 / (1 / q + phi)
            moments[t] = f, q, m, C
        # Backward sampling. It takes y_t's likelihood to be N(m, C) / N(f, q), and the ratio corrects that.
        new, log_ratio = {end: x[end]} if end < T else {}, 0.0
        for t, (f, q, m, C) in reversed(moments.items()):
            B = g * C / (g**2 * C + W) if t + 1 < T else 0.0
            new[t] = rng.normal(m + B * (new.get(t + 1, 0.0) - g * m), sqrt(C * (1 - g * B)))
            if given.family == "gamma" and not isnan(y[t]):
                for sign, at in ((1, new[t]), (-1, x[t])):
                    exact, taken = -phi * (at + y[t] * exp(-at)), ((at - f) ** 2 / q - (at - m) ** 2 / C) / 2
                    log_ratio += sign * (exact - taken)
        accepted.append(accept(log_ratio, rng))
        x[first:end] = [new[t] for t in moments] if accepted[-1] else x[first:end]
    s["log_mu"] = base + x
    return sum(accepted) / len(accepted)


def draw_gamma(s: State, given: Given, rng: Generator) -> None:
    """Draw γ from the regression (9c), E_t − ρ E_{t−1} = F_t γ_t + N(0, σ_E²), in which it may walk, (9e)."""
    F, V, E = given.F, s["sigma_E"] ** 2, np.append(s["E0"], s["log_mu"] - s["alpha"])
    rise, k, (mean, sd) = E[1:] - s["rho"] * E[:-1], F.shape[1], given.gamma_prior
    if given.variant == "b":
        C = 1 / (sd[0] ** -2 + F[:, 0] @ F[:, 0] / V)
        s["gamma"] = rng.normal(C * (mean[0] / sd[0] ** 2 + F[:, 0] @ rise / V), sqrt(C))
        return
    W, m, C = s["sigma_gamma"] ** 2 * np.eye(k), np.tile(mean, (len(E), 1)), np.zeros((len(E), k, k))
    C[0] = np.diag(sd**2)
    for t, F_t in enumerate(F):  # forward filtering
        R = C[t] + W
        A = R @ F_t / (F_t @ R @ F_t + V)
        m[t + 1], C[t + 1] = m[t] + A * (rise[t] - F_t @ m[t]), R - A[:, None] * (F_t @ R)
    B = C[:-1] @ np.linalg.inv(C[:-1] + W)
    root = np.linalg.cholesky(np.vstack([B @ W, C[-1:]]))
    gamma = m + np.einsum("tij,tj->ti", root, rng.standard_normal(m.shape))
    for t in reversed(range(len(F))):  # backward sampling
        gamma[t] += B[t] @ (gamma[t + 1] - m[t])
    s.update(gamma=gamma[0, 0], gamma_wave=gamma[0, 1:], walk=(gamma[1:] - gamma[0]) / s["sigma_gamma"])


def draw_zeros(s: State, given: Given, rng: Generator) -> None:
    """Draw the flow of each dry month by inverting its distribution function below the limit."""
    limit, mu, phi, sigma = given.Y[given.dry], np.exp(s["log_mu"][given.dry]), s["shape"], s["sigma_y"]
    u = rng.uniform(size=len(mu))
    if given.family == "gamma":
        s["Y"][given.dry] = mu / phi * special.gammaincinv(phi, u * special.gammainc(phi, phi * limit / mu))
    else:
        s["Y"][given.dry] = mu * np.exp(sigma * special.ndtri(u * special.ndtr(np.log(limit / mu) / sigma)))
    s["log_zero"] = np.log(s["Y"][given.dry])


def unshocked(s: State, given: Given) -> NDArray:
    """Return α + E_t, (9b), where E_t = ρ E_{t−1} + γ_t X_t is (9c) without its shocks."""
    gamma_t = np.append(s["gamma"], s["gamma_wave"]) + s["sigma_gamma"] * s["walk"]
    E, _ = signal.lfilter([1], [1, -s["rho"]], np.vecdot(given.F, gamma_t), zi=[s["rho"] * s["E0"]])
    return s["alpha"] + E


def shocks(s: State, given: Given) -> NDArray:
    """Return the shocks x_t − g x_{t−1} that log μ implies."""
    x = np.append(0.0, s["log_mu"] - unshocked(s, given))
    return x[1:] - (1.0 if given.variant == "c" else s["rho"]) * x[:-1]


def log_likelihood(s: State, given: Given) -> float:
    """Return the log density of the flows, (9a), and of the shocks, (9c) or (9d), up to a constant."""
    log_mu = unshocked(s, given) if given.variant == "a" else s["log_mu"]
    errors, phi = (np.log(s["Y"]) - log_mu)[~np.isnan(given.Y)], s["shape"]
    if given.family == "gamma":
        flows = len(errors) * (phi * log(phi) - lgamma(phi)) + phi * (errors - np.exp(errors)).sum()
    else:
        flows = -len(errors) * log(s["sigma_y"]) - errors @ errors / (2 * s["sigma_y"] ** 2)
    if given.variant == "a":
        return flows
    w = shocks(s, given) / s["sigma_alpha" if given.variant == "c" else "sigma_E"]
    return flows - w @ w / 2  # Only step 3 moves σ, so the factor 1/σ is a constant here.


def slice_step(name: str, s: State, given: Given, rng: Generator) -> None:
    """Shrink an interval about the parameter until a point of it lies in the slice (Neal 2003)."""
    log_prior, (left, right) = given.log_prior[name], given.rho_range
    if name != "rho":
        left, right = s[name] + s["width"][name] * (np.arange(2) - rng.uniform())
    height = log_prior(s[name]) + log_likelihood(s, given) - rng.exponential()
    while log_prior(new := rng.uniform(left, right)) + log_likelihood(s | {name: new}, given) < height:
        left, right = (new, right) if new < s[name] else (left, new)
    s[name] = new


def metropolis(name: str, step: float, s: State, given: Given, rng: Generator, power: float = 0) -> bool:
    """Multiply a parameter by a random factor, and each error log Y − log μ by that factor to a `power`."""
    factor, errors = rng.lognormal(0, step), np.nan_to_num(np.log(s["Y"]) - s["log_mu"])
    new = s | {name: factor * s[name], "log_mu": s["log_mu"] + (1 - factor**power) * errors}
    log_ratio = log_likelihood(new, given) - log_likelihood(s, given)
    log_ratio += given.log_prior[name](new[name]) - given.log_prior[name](s[name])
    accepted = accept(log_ratio + (1 + power * np.sum(~np.isnan(given.Y))) * log(factor), rng)  # the Jacobian
    s.update(new if accepted else {})
    return accepted


def inverse_gamma(name: str, errors: NDArray, s: State, given: Given, rng: Generator) -> bool:
    """Propose the sd σ of `errors` as if its prior were 1/σ, and accept it by the ratio of the priors."""
    old, log_prior = s[name], given.log_prior[name]
    new = sqrt(errors @ errors / 2 / rng.gamma(len(errors) / 2))
    s[name] = new if accept(log_prior(new) - log_prior(old) + log(new / old), rng) else old
    return s[name] != old


def accept(log_ratio: float, rng: Generator) -> bool:
    """Return True with the probability min(1, ratio)."""
    return -rng.exponential() < log_ratio
