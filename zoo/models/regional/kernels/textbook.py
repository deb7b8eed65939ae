"""A Gibbs sampler with data augmentation. It uses no Kalman filter, and so is a check on the one in NUTS."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg, special

type State = dict[str, Any]

# About how much one month says of the log noise and of each trait. It sets the size of a proposal.
INFORMATION = np.array([2, 1, 1, 1, 1, 0.07, 0.035, 0.035, 0.02])


class Given(NamedTuple):
    """The table, the links and the priors.

    `z`, `usual` and `held` are shaped (site, step). The `unseen` cells lie under their `ceiling`. Each link
    runs from a `neighbour` to a `site`. `priors` has the two arguments of each prior, for each of its
    elements. A site that is not `pooled` has the `typical` traits as its mean, where the rest have the
    region's. The `limits` are the least σ, the largest φ, and the persistence of the slow error.
    """

    z: NDArray
    usual: NDArray
    held: NDArray
    season: NDArray
    waves: NDArray
    harmonic: NDArray
    unseen: tuple[NDArray, NDArray]
    ceiling: NDArray
    site: NDArray
    neighbour: NDArray
    priors: dict[str, NDArray]
    pooled: NDArray
    typical: NDArray
    trait_spread: NDArray
    limits: tuple[float, float, float]


def start(given: Given, rng: Generator) -> State:
    """Draw the sizes of the errors from about their prior. The first sweep replaces all the rest."""
    count, links = len(given.z), len(given.site)
    return {
        "z": given.z.copy(),
        "level": np.zeros(count),
        "shape": np.zeros((count, len(given.harmonic))),
        "weight": np.zeros(links),
        "lag_weight": np.zeros(links),
        "season_variance": np.ones(count),
        "log_noise": rng.normal(-0.8, 0.5, count),
        "traits": rng.normal(given.typical, given.trait_spread),
        "regional_traits": given.typical.copy(),
    }


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, Any]]:
    """Draw each site's parameters in turn, then the region's, and then the unseen cells."""
    accepted, priors, z = [], given.priors, state["z"]
    last = np.pad(z - given.usual, ((0, 0), (1, 0)))[:, :-1]
    precision, slope = np.zeros((len(given.ceiling),) * 2), np.zeros(len(given.ceiling))
    for j, held in enumerate(given.held):
        own, steps = given.site == j, np.flatnonzero(held)
        theirs = given.neighbour[own]
        X = np.vstack([np.ones(len(held)), given.waves[given.season].T, z[theirs], last[theirs]]).T[held]

        # Step 1: the coefficients are normal, by generalised least squares with their prior.
        errors = Errors(np.append(state["log_noise"][j], state["traits"][j]), steps, given)
        shape_prior = [0 * given.harmonic, np.sqrt(state["season_variance"][j]) / given.harmonic]
        links = [priors[name][:, own] for name in ("weight", "lag_weight") if own.any()]
        mean, sd = np.hstack([priors["level"][:, [j]], shape_prior, *links])
        weighted = errors.solve(X).T
        b = normal(weighted @ X + np.diag(sd**-2), weighted @ z[j, held] + mean / sd**2, rng)
        state["level"][j], state["shape"][j] = b[0], b[1:12]
        state["weight"][own], state["lag_weight"][own] = b[12:].reshape(2, -1)

        # Step 2: the variance of the seasonal shape is inverse gamma.
        alpha, beta = priors["season_variance"][:, j]
        squares = np.sum((state["shape"][j] * given.harmonic) ** 2)
        state["season_variance"][j] = (beta + squares / 2) / rng.gamma(alpha + len(given.harmonic) / 2)

        # Step 3: the log noise and the traits have no standard form, so each takes a Metropolis step.
        centre = state["regional_traits"] if given.pooled[j] else given.typical
        mean, sd = np.hstack([priors["log_noise"][:, [j]], [centre, given.trait_spread[j]]])
        e = z[j, held] - X @ b
        height = errors.log_density(e) - np.sum(((errors.theta - mean) / sd) ** 2) / 2
        for move in np.diag(2.4 * rng.standard_normal(len(sd)) / np.sqrt(len(e) * INFORMATION + sd**-2)):
            trial = Errors(errors.theta + move, steps, given)
            proposed = trial.log_density(e) - np.sum(((trial.theta - mean) / sd) ** 2) / 2
            accepted.append(np.log(rng.uniform()) < proposed - height)
            if accepted[-1]:
                errors, height = trial, proposed
        state["log_noise"][j], state["traits"][j] = errors.theta[0], errors.theta[1:]

        # The errors are linear in the unseen cells, with the derivatives D. Step 5 needs these sums.
        (sites, dates), weights = given.unseen, np.zeros((2, len(z)))
        weights[:, theirs], weights[0, j] = -b[12:].reshape(2, -1), 1
        cells = np.flatnonzero(weights[0, sites])
        (now, before), since = weights[:, sites[cells]], steps[:, None] - dates[cells]
        D = now * (since == 0) + before * (since == 1)
        precision[np.ix_(cells, cells)] += D.T @ (weighted := errors.solve(D))
        slope[cells] -= e @ weighted

    # Step 4: the region's traits are normal about the mean of its sites' traits.
    (mean, sd), weights = priors["regional_traits"], given.pooled[:, None] / given.trait_spread**2
    total = sd**-2 + weights.sum(axis=0)
    centre = (mean / sd**2 + np.sum(weights * state["traits"], axis=0)) / total
    state["regional_traits"] = rng.normal(centre, total**-0.5)

    # Step 5: the gaps are jointly normal. Each zero is normal, and cut off at its ceiling.
    if len(slope):
        gaps, change = np.isinf(given.ceiling), np.zeros(len(slope))
        change[gaps] = normal(precision[np.ix_(gaps, gaps)], slope[gaps], rng)
        for i, room in zip(np.flatnonzero(~gaps), (given.ceiling - z[given.unseen])[~gaps], strict=True):
            centre, sd = (slope[i] - precision[i] @ change) / precision[i, i], precision[i, i] ** -0.5
            share = special.log_ndtr((room - centre) / sd) + np.log(rng.uniform())
            change[i] = centre + sd * special.ndtri_exp(share)
        z[given.unseen] += change
        state["unseen"] = z[given.unseen]
    return state, {"errors": accepted}


def normal(precision: NDArray, shift: NDArray, rng: Generator) -> NDArray:
    """Draw from the normal distribution with that `precision`, whose mean is precision⁻¹ `shift`."""
    return np.linalg.solve(precision, shift + np.linalg.cholesky(precision) @ rng.standard_normal(len(shift)))


class Errors:
    """The covariance Σ of a site's errors at some `steps`, for the log noise and the traits in `theta`.

    Each of the two errors has a tridiagonal precision, A and B. Then Σ⁻¹ = A (A + B)⁻¹ B.
    """

    def __init__(self, theta: NDArray, steps: NDArray, given: Given) -> None:
        (least, limit, slow), waves = given.limits, given.waves
        sigma = least + np.exp(theta[0] + waves[:, :4] @ theta[1:5])
        phi = limit * special.expit(theta[5] + waves[:, :2] @ theta[6:8])
        kept = np.exp(np.diff(np.cumsum(np.log(phi)[given.season])[steps]))
        self.A, log_det_A = tridiagonal(sigma[given.season[steps]], kept)
        self.B, log_det_B = tridiagonal(
            np.full(len(steps), np.exp(theta[0] + theta[8])), slow ** np.diff(steps)
        )
        self.theta, self.root = theta, linalg.cholesky_banded(self.A + self.B, check_finite=False)
        self.log_det = 2 * np.log(self.root[1]).sum() - log_det_A - log_det_B

    def solve(self, columns: NDArray) -> NDArray:
        """Return Σ⁻¹ times the `columns`."""
        inner = linalg.cho_solve_banded((self.root, False), times(self.B, columns), check_finite=False)
        return times(self.A, inner)

    def log_density(self, e: NDArray) -> float:
        """Return the log density of the errors `e`, up to a constant."""
        return -(self.log_det + e @ self.solve(e[:, None])[:, 0]) / 2


def tridiagonal(sd: NDArray, rho: NDArray) -> tuple[NDArray, float]:
    """Return the upper and the main band of an AR(1)'s precision, and its log determinant.

    The values have the spreads `sd`, and `rho` is the correlation of each with the next.
    """
    bands, fresh = np.zeros((2, len(sd))), 1 - rho**2
    bands[0, 1:], bands[1] = -rho / fresh / sd[1:] / sd[:-1], 1
    bands[1, 1:] = 1 / fresh
    bands[1, :-1] += rho**2 / fresh
    bands[1] /= sd**2
    return bands, -np.log(fresh).sum() - 2 * np.log(sd).sum()


def times(bands: NDArray, columns: NDArray) -> NDArray:
    """Return a symmetric tridiagonal matrix times the `columns`."""
    product = bands[1, :, None] * columns
    product[1:] += bands[0, 1:, None] * columns[:-1]
    product[:-1] += bands[0, 1:, None] * columns[1:]
    return product
