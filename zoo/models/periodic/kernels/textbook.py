"""The usual samplers of a Bayesian GLM, for each season of Braga and Calmon's models.

The paper uses no MCMC. The Gamma's proposal is Gamerman's (1997): one iteration of weighted least squares.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import cholesky, solve
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import gammaln

type State = dict[str, Any]


class Season(NamedTuple):
    """One season's regression of the flows y on X: a column of ones, then the lags less their `centre`.

    Its coefficients b are η at that centre, and then φ. Their priors are independent, N(b0, sd²). The
    precision τ, which is 1/σ² or 1/κ², has the prior Gamma(α, rate β). A Gamma mean bends below `floor`.
    """

    y: NDArray
    X: NDArray
    centre: NDArray
    b0: NDArray
    sd: NDArray
    alpha: float
    beta: float
    floor: float


class Given(NamedTuple):
    """The family, the seasons, and whether each (season, lag) has a coefficient."""

    family: str
    seasons: list[Season]
    used: NDArray


def start(given: Given, rng: Generator) -> State:
    """Step 1: start each season with no memory and a random precision, or a Gamma season near its mode."""
    state: State = {"b": [], "tau": np.empty(len(given.seasons))}
    for s, season in enumerate(given.seasons):
        z = np.log(season.y) if given.family == "lognormal" else season.y
        b, tau = np.r_[z.mean(), np.zeros(len(season.centre))], rng.uniform(0.5, 2) / z.var()
        if given.family == "gamma":
            tau *= z.mean() ** 2
            # Far from the mode, no proposal would lead back, so every one would be rejected.
            for _ in range(50):
                b += (iwls(b, tau, season).mean - b) / 4
        state["b"].append(b)
        state["tau"][s] = tau
    return state


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, Any]]:
    """Update each season in turn. Given the record, they are independent."""
    b, tau, accepted = state["b"], state["tau"], np.zeros((len(given.seasons), 2))
    for s, season in enumerate(given.seasons):
        if given.family == "gamma":
            b[s], tau[s], accepted[s] = metropolis_hastings(b[s], tau[s], season, rng)
        else:
            z = np.log(season.y) if given.family == "lognormal" else season.y
            b[s], tau[s] = gibbs(z, tau[s], season, rng)

    # Report the paper's parameters.
    state["intercept"] = [b[s][0] - b[s][1:] @ season.centre for s, season in enumerate(given.seasons)]
    state["phi"] = np.zeros(given.used.shape)
    state["phi"][given.used] = np.concatenate([coefficients[1:] for coefficients in b])
    if given.family == "gamma":
        return state | {"kappa": tau**-0.5}, {"coefficients": accepted[:, 0], "kappa": accepted[:, 1]}
    return state | {"sigma": tau**-0.5}, {}


def gibbs(z: NDArray, tau: float, season: Season, rng: Generator) -> tuple[NDArray, float]:
    """Update a season of the Normal model (2.4), in which z is the flow or its logarithm."""
    # Step 2: draw b given τ.
    b = weighted_regression(z, np.full(len(z), tau), season).draw(rng)

    # Step 3: draw τ given b.
    squares = np.sum((z - season.X @ b) ** 2)
    return b, rng.gamma(season.alpha + len(z) / 2) / (season.beta + squares / 2)


def metropolis_hastings(
    b: NDArray, tau: float, season: Season, rng: Generator
) -> tuple[NDArray, float, tuple[bool, bool]]:
    """Update a season of the Gamma model (2.6), whose shape is τ = 1/κ²."""
    # Step 2: propose b* from one iteration of weighted least squares at b.
    forward = iwls(b, tau, season)
    proposal = forward.draw(rng)

    # Step 3: accept it by the Metropolis–Hastings ratio, which needs the same iteration at b*.
    backward = iwls(proposal, tau, season)
    log_ratio = log_posterior(proposal, tau, season) - log_posterior(b, tau, season)
    moves_b = np.log(rng.uniform()) < log_ratio + backward.log_density(b) - forward.log_density(proposal)
    b = proposal if moves_b else b

    # Step 4: propose τ* by a random walk in log τ, whose posterior variance is near 2/(n + 2α).
    other = tau * np.exp(2.4 * np.sqrt(2 / (len(season.y) + 2 * season.alpha)) * rng.normal())

    # Step 5: accept it by the ratio of the posteriors, times the Jacobian τ*/τ.
    log_ratio = log_posterior(b, other, season) - log_posterior(b, tau, season)
    moves_tau = np.log(rng.uniform()) < log_ratio + np.log(other / tau)
    return b, other if moves_tau else tau, (moves_b, moves_tau)


def iwls(b: NDArray, tau: float, season: Season) -> "Normal":
    """Return the posterior of b if the Gamma regression were a weighted normal one, as it is near `b`."""
    eta = season.X @ b
    mu, slope = gamma_mean(eta, season.floor)
    working = eta + (season.y - mu) / slope  # The flows, carried to the scale of η.
    weights = tau * (slope / mu) ** 2  # The inverse of their variance there.
    return weighted_regression(working, weights, season)


def weighted_regression(z: NDArray, weights: NDArray, season: Season) -> "Normal":
    """Return the posterior of b when z ~ N(X b, 1/weights)."""
    X, prior = season.X, season.sd**-2
    precision = np.diag(prior) + (X.T * weights) @ X
    return Normal(solve(precision, prior * season.b0 + (X.T * weights) @ z), cholesky(precision).T)


def gamma_mean(eta: NDArray, floor: float) -> tuple[NDArray, NDArray]:
    """Return μ and dμ/dη. The link is the identity above the floor, and keeps μ positive below it."""
    bend = floor / (2 * floor - np.minimum(eta, floor))
    return np.maximum(eta, floor) * bend, bend**2


def log_posterior(b: NDArray, tau: float, season: Season) -> float:
    """Return the log density of a Gamma season's b and τ, up to a constant."""
    ratio = season.y / gamma_mean(season.X @ b, season.floor)[0]
    likelihood = len(ratio) * (tau * np.log(tau) - gammaln(tau)) + tau * np.sum(np.log(ratio) - ratio)
    prior_of_b = -np.sum(((b - season.b0) / season.sd) ** 2) / 2
    return likelihood + prior_of_b + (season.alpha - 1) * np.log(tau) - season.beta * tau


class Normal(NamedTuple):
    """A multivariate normal distribution whose inverse covariance is U′U."""

    mean: NDArray
    U: NDArray

    def draw(self, rng: Generator) -> NDArray:
        """Return one draw."""
        return self.mean + solve(self.U, rng.standard_normal(len(self.mean)))

    def log_density(self, b: NDArray) -> float:
        """Return the log density at `b`, up to a constant."""
        return np.sum(np.log(self.U.diagonal()) - (self.U @ (b - self.mean)) ** 2 / 2)
