"""The Gibbs sampler of a hierarchical regression, with a Metropolis step for the spread of its errors.

The rows in which water came enter through their weighted sums of squares alone. A dry row has the likelihood
Φ, which is not conjugate, so with any such row the normal draw is the direction of an elliptical slice step.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

type State = dict[str, Any]

WALKS = 6  # steps of the random walk in a sweep


class Given(NamedTuple):
    """The data and the priors. A regression has q coefficients: the intercept, and then the weights.

    Attributes
    ----------
    squares
        For each site and date, the sum over the wet rows of votes × v vᵀ, where v is (1, x, z).
    season
        The K terms of each date, shaped (date, K).
    dry
        The site, the date, (1, x), the floor and the votes of each row in which no water came.
    mean, sd
        The normal priors of the coefficients that all sites share, shaped (K, q + 1), with log sigma last.
        The weights' own places are filled in each sweep.
    mean_weight, weight_variance, site_variance
        The mean and sd of a normal prior, and α and β of two inverse gammas. One site has no `site_variance`.
    site_spread
        The sd of a site's departures in its intercept and its log sigma.
    """

    squares: np.ndarray
    season: np.ndarray
    dry: tuple[np.ndarray, ...]
    mean: np.ndarray
    sd: np.ndarray
    mean_weight: tuple[float, float]
    weight_variance: tuple[float, float]
    site_variance: tuple[float, float] | None
    site_spread: float


class Fixed(NamedTuple):
    """The `sigma` of each site and date, and the log likelihood hᵀθ − θᵀPθ/2 of a site's coefficients θ."""

    sigma: np.ndarray
    P: np.ndarray
    h: np.ndarray


def start(given: Given, rng: np.random.Generator) -> State:
    """Return a dispersed first state. `shared` is shaped (K, q + 1), and `own` has one such for each site."""
    shared = np.zeros_like(given.mean)
    shared[0, -1] = rng.uniform(-1.5, 0.5)
    state = {"shared": shared, "own": np.tile(shared, (len(given.squares), 1, 1)), "mean_weight": 0.0}
    return state | {name: rng.lognormal(-4, 1) for name in ("weight_variance", "site_variance")}


def sweep(state: State, given: Given, rng: np.random.Generator) -> tuple[State, dict[str, Any]]:
    """Return the next state, and which of the Metropolis steps were accepted."""
    shared, own, fixed = state["shared"], state["own"], given_sigma(state, given)

    # Step 1: all the intercepts and weights at once. Dry rows shorten this step, so it is then repeated.
    for _ in range(min(1 + int(given.dry[-1].sum() / 5), 10)):
        shared[:, :-1], own[..., :-1] = draw_coefficients(state, fixed, given, rng)

    # Step 2: the mean of the weights.
    weight, (mu, sd) = shared[0, 1:-1], given.mean_weight
    precision = 1 / sd**2 + len(weight) / state["weight_variance"]
    centre = (mu / sd**2 + weight.sum() / state["weight_variance"]) / precision
    state["mean_weight"] = rng.normal(centre, precision**-0.5)

    # Step 3: their variance, and that of the sites.
    away = np.zeros_like(own)
    away[:, 0, 1:-1] = weight - state["mean_weight"]
    stretch = draw_variance("weight_variance", away, state, fixed, given, rng)
    weight += (stretch - 1) * away[0, 0, 1:-1]
    accepted: dict[str, Any] = {"weight_variance": stretch != 1}
    if given.site_variance:
        away[..., 1:-1] = (own - shared)[..., 1:-1]
        accepted["site_variance"] = draw_variance("site_variance", away, state, fixed, given, rng) != 1

    # Step 4: log sigma.
    accepted["sigma"] = draw_log_sigma(state, given, rng)
    state |= {
        "intercept": shared[0, 0],
        "weight": weight,
        "sigma": np.exp(shared[0, -1]),
        "drift": shared[1:],
    }
    return state | {"departure": (own - shared) / site_sd(state, given)}, accepted


def given_sigma(state: State, given: Given) -> Fixed:
    """Return the wet rows' likelihood of each site's K × q coefficients."""
    B, (sites, K, q) = given.season, state["own"][..., :-1].shape
    sigma = np.exp(state["own"][..., -1] @ B.T)
    squares = given.squares / sigma[..., None, None] ** 2
    P = np.tensordot(squares[..., :q, :q], B[:, :, None] * B[:, None], (1, 0)).transpose(0, 3, 1, 4, 2)
    return Fixed(sigma, P.reshape(sites, K * q, K * q), (B.T @ squares[..., :q, q]).reshape(sites, K * q))


def draw_variance(
    name: str, away: np.ndarray, state: State, fixed: Fixed, given: Given, rng: np.random.Generator
) -> float:
    """Draw the variance of some departures, and then stretch it and them together. Return that stretch.

    `away` is what they add to each site's coefficients. Given many departures the variance can hardly move,
    which the stretch mends. Its proposal is its normal likelihood under the wet rows.
    """
    (alpha, beta), own = getattr(given, name), state["own"]
    departures = away[..., 1:-1] if name == "site_variance" else away[0, 0, 1:-1]
    state[name] = variance = (beta + np.sum(departures**2) / 2) / rng.gamma(alpha + departures.size / 2)

    now, direction = (values[..., :-1].reshape(fixed.h.shape) for values in (own, away))
    precision = np.sum(direction * times(fixed.P, direction))
    slope = np.sum(direction * (fixed.h - times(fixed.P, now)))
    if precision <= 0 or (stretch := 1 + rng.normal(slope / precision, precision**-0.5)) <= 0:
        return 1.0
    moved = own + (stretch - 1) * away
    prior = -(2 * alpha + 1) * np.log(stretch) - beta / variance * (stretch**-2 - 1)
    dry = log_dry(moved[..., :-1], fixed.sigma, given) - log_dry(own[..., :-1], fixed.sigma, given)
    if -rng.exponential() > prior + dry.sum():
        return 1.0
    own[:], state[name] = moved, variance * stretch**2
    return stretch


def site_sd(state: State, given: Given) -> np.ndarray:
    """Return the prior sd of a site's departure in each coefficient."""
    weights = np.full_like(given.sd[:, 1:-1], np.sqrt(state["site_variance"]))
    return np.insert(weights, [0, weights.shape[1]], given.site_spread, axis=1)


def draw_coefficients(
    state: State, fixed: Fixed, given: Given, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the shared coefficients with the sites' integrated out, and then the sites' given those."""
    (sigma, P, h), (K, q) = fixed, given.mean[:, :-1].shape
    mean, sd = given.mean[:, :q].copy(), given.sd[:, :q].copy()
    mean[0, 1:], sd[0, 1:] = state["mean_weight"], np.sqrt(state["weight_variance"])
    prior = sd.ravel() ** -2

    if given.site_variance:
        tie = site_sd(state, given)[:, :q].ravel() ** -2
        C = np.linalg.inv(P + np.diag(tie))
        P_all, h_all = (np.diag(tie) - tie[:, None] * C * tie).sum(axis=0), tie * times(C, h).sum(axis=0)
    else:
        P_all, h_all = P[0], h[0]
    covariance = np.linalg.inv(P_all + np.diag(prior))
    centre = covariance @ (h_all + prior * mean.ravel())
    noise = np.linalg.cholesky(covariance) @ rng.standard_normal(K * q)
    if given.site_variance:
        own_noise = times(C, tie * noise) + times(np.linalg.cholesky(C), rng.standard_normal(h.shape))
        centre, noise = np.vstack([centre, times(C, h + tie * centre)]), np.vstack([noise, own_noise])
    else:
        centre, noise = np.tile(centre, (2, 1)), np.tile(noise, (2, 1))

    centre, noise = centre.reshape(-1, K, q), noise.reshape(-1, K, q)
    if not len(given.dry[0]):
        return (centre + noise)[0], (centre + noise)[1:]
    away = np.concatenate([state["shared"][None], state["own"]])[..., :q] - centre
    level = log_dry((centre + away)[1:], sigma, given).sum() - rng.exponential()
    angle = rng.uniform(0, 2 * np.pi)
    ends = [angle - 2 * np.pi, angle]
    while True:
        moved = centre + away * np.cos(angle) + noise * np.sin(angle)
        if log_dry(moved[1:], sigma, given).sum() >= level:
            return moved[0], moved[1:]
        ends[int(angle > 0)] = angle
        angle = rng.uniform(ends[0], ends[1])


def draw_log_sigma(state: State, given: Given, rng: np.random.Generator) -> np.ndarray:
    """Move each site's K terms of log sigma by a random walk, and draw the shared ones given those."""
    B, shared, own = given.season, state["shared"], state["own"]
    v = np.insert(B @ own[..., :-1], own.shape[-1] - 1, -1.0, axis=-1)
    errors, count = (v * times(given.squares, v)).sum(axis=-1), given.squares[..., 0, 0]
    mean, sd = given.mean[:, -1], given.sd[:, -1]
    centre, spread = (shared[:, -1], given.site_spread) if given.site_variance else (mean, sd)

    def log_density(terms: np.ndarray) -> np.ndarray:
        sigma = np.exp(terms @ B.T)
        wet = (-count * np.log(sigma) - errors / (2 * sigma**2)).sum(axis=1)
        return wet + log_dry(own[..., :-1], sigma, given) - (((terms - centre) / spread) ** 2).sum(axis=1) / 2

    information = 2 * (B.T * count[:, None]) @ B + np.eye(len(mean)) / spread**2
    step = 2.4 * np.linalg.cholesky(np.linalg.inv(information) / len(mean))
    terms, accepted = own[..., -1], []
    current = log_density(terms)
    for _ in range(WALKS):
        proposed = log_density(proposal := terms + times(step, rng.standard_normal(terms.shape)))
        accepted.append(accept := -rng.exponential(size=len(terms)) < proposed - current)
        terms[accept], current[accept] = proposal[accept], proposed[accept]

    if given.site_variance:
        precision = 1 / sd**2 + len(terms) / spread**2
        shared[:, -1] = rng.normal(
            (mean / sd**2 + terms.sum(axis=0) / spread**2) / precision, precision**-0.5
        )
    else:
        shared[:, -1] = terms[0]
    return np.array(accepted)


def log_dry(coefficients: np.ndarray, sigma: np.ndarray, given: Given) -> np.ndarray:
    """Return each site's log likelihood of the rows in which no water came."""
    site, date, x, floor, votes = given.dry
    mu = np.einsum("nk,nkq,nq->n", given.season[date], coefficients[site], x)
    return np.bincount(site, votes * log_ndtr((floor - mu) / sigma[site, date]), len(sigma))


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each of a stack of matrices by its vector."""
    return (matrices @ vectors[..., None])[..., 0]
