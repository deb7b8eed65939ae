"""Barreto and Andrade's two samplers, in their symbols and with the numbers of their steps and equations."""

from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import cholesky, solve
from numpy.random import Generator
from numpy.typing import NDArray

type State = dict[str, Any]


class Given(NamedTuple):
    """The values Z, their lags X, and the prior. The flat prior has P = 0 and α = β = 0."""

    Z: NDArray
    X: NDArray
    prior: str
    mu: NDArray
    P: NDArray
    alpha: float
    beta: float
    nu: float


def start(given: Given, rng: Generator) -> State:
    """Step 1: assign initial values, which differ from chain to chain."""
    return {"phi": rng.uniform(-1, 1, len(given.mu)), "tau": rng.lognormal() / np.mean(given.Z**2)}


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Return the next state, and whether each Metropolis step accepted."""
    algorithm = metropolis_within_gibbs if given.prior == "t-gamma" else gibbs
    return algorithm(state, given, rng)


def gibbs(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Sweep once under the Normal-Gamma prior or the flat one: section 3.1."""
    Z, X, prior, mu, P, alpha, beta, _ = given
    N = len(Z) + (0 if prior == "flat" else len(mu))  # The normal prior brings a factor τ^(p/2).
    V = X.T @ X + P  # (3.8)
    phi_b = solve(V, X.T @ Z + P @ mu)  # (3.7)
    D = beta + (np.sum((Z - X @ phi_b) ** 2) + (phi_b - mu) @ P @ (phi_b - mu)) / 2  # (3.9)

    # Step 2: draw Φ given τ, (3.12).
    phi = normal(phi_b, state["tau"] * V, rng)

    # Step 3: draw τ given Φ, (3.13).
    tau = rng.gamma((N + 2 * alpha) / 2) / (D + (phi - phi_b) @ V @ (phi - phi_b) / 2)
    return {"phi": phi, "tau": tau}, {}


def metropolis_within_gibbs(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, bool]]:
    """Sweep once under the t-Gamma prior: section 3.2, with the two factors of (3.20) exchanged."""
    Z, X, _, mu, P, alpha, beta, nu = given
    phi, tau = state["phi"], state["tau"]

    def log_p1(phi: NDArray) -> float:  # (3.15)
        return -(nu + len(mu)) / 2 * np.log1p((phi - mu) @ P @ (phi - mu) / nu)

    # Step 2: propose Φ* from Ψ, the normal factor of (3.19). The paper proposes from the prior p1.
    proposal = normal(solve(X.T @ X, X.T @ Z), tau * X.T @ X, rng)

    # Step 3: the probability of acceptance is the ratio of the other factor.
    delta = np.exp(min(0.0, log_p1(proposal) - log_p1(phi)))

    # Step 4: move to Φ* with that probability.
    accepted = rng.uniform() < delta
    phi = proposal if accepted else phi

    # Step 5: draw τ given Φ, (3.21). Z has the paper's N − p values.
    B = np.sum((Z - X @ phi) ** 2)  # (3.18)
    tau = rng.gamma((len(Z) + 2 * alpha) / 2) / (beta + B / 2)
    return {"phi": phi, "tau": tau}, {"phi": accepted}


def normal(mean: NDArray, precision: NDArray, rng: Generator) -> NDArray:
    """Draw from the multivariate normal distribution with this mean and this inverse covariance."""
    return mean + solve(cholesky(precision).T, rng.standard_normal(len(mean)))
