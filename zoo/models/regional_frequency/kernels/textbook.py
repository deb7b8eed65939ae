"""Metropolis within Gibbs: the sites one at a time, and then what the region has in common."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

type State = dict[str, Any]

FEATURES = ("log_median", "log_spread", "log_tail")


class Given(NamedTuple):
    """The model's `design`, the sites' `nearness`, and each prior's two numbers by its name.

    A site's wetness is the logarithm of its median flood less the `expected` one.
    """

    design: Any
    nearness: NDArray
    expected: NDArray
    priors: dict[str, tuple[NDArray, ...]]


def start(given: Given, rng: Generator) -> State:
    """Start the region at a draw from its priors, and each site near its own mean flood."""
    d, priors = given.design, given.priors
    state: State = {name: rng.normal(*priors[name]) for name in ("usual", "slope", "wetness_slope")}
    state |= {name: rng.gamma(priors[name][0], 1 / priors[name][1]) for name in ("smooth", "local")}
    own = np.bincount(d.gauge, np.log(np.maximum(d.flood, d.limit))) / np.bincount(d.gauge)
    sites = dict(zip(FEATURES, rng.normal([own, 0 * own, 0 * own - 1], 0.2), strict=True))
    return state | sites | {"storm_reach": rng.lognormal(*priors["storm_reach"])}


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, Any]]:
    """Update every unknown, and return the new state and which Metropolis steps accepted."""
    years, accepted = np.bincount(given.design.gauge), dict[str, list[bool]]()
    height = log_posterior(state, given)

    def metropolis(step: str, changes: State, log_jacobian: float = 0.0) -> None:
        nonlocal state, height
        proposed = log_posterior(state | changes, given)
        accepted.setdefault(step, []).append(np.log(rng.uniform()) < proposed - height + log_jacobian)
        if accepted[step][-1]:
            state, height = state | changes, proposed

    for f, name in enumerate(FEATURES):
        # Step 1: a random walk of each site's feature. A long record and a tight prior both shorten it.
        prior_precision = np.diag(np.linalg.inv(covariance(f, state, given)))
        for site, width in enumerate(2.4 / np.sqrt(prior_precision + years * (4, 2, 0.05)[f])):
            metropolis("site", {name: state[name] + width * rng.normal() * (np.arange(len(years)) == site)})

        # Step 2: a random walk of the logarithms of the two spreads between the sites.
        for spread in ("smooth", "local"):
            change = rng.normal(0, 0.6) * (np.arange(3) == f)
            metropolis("spread", {spread: state[spread] * np.exp(change)}, change.sum())

        # Step 3: steps 1 and 2 are slow to move all the sites together. So shift them with their mean, and
        # then stretch their departures from it together with both spreads.
        shift = rng.normal(0, 2.4 / np.sqrt(1 + years.mean() * (4, 2, 0.1)[f]))
        metropolis(
            "shift", {name: state[name] + shift, "usual": state["usual"] + shift * (np.arange(3) == f)}
        )
        mean, change = means(state, given)[f], rng.normal(0, (0.1, 0.3, 0.8)[f]) * (np.arange(3) == f)
        spreads = {spread: state[spread] * np.exp(change) for spread in ("smooth", "local")}
        stretched = mean + (state[name] - mean) * np.exp(change[f])
        metropolis("stretch", spreads | {name: stretched}, (len(years) + 2) * change[f])

    # Step 4: a random walk of the logarithm of the storms' reach.
    change = rng.normal(0, 0.4)
    metropolis("storms", {"storm_reach": state["storm_reach"] * np.exp(change)}, change)

    # Step 5: given the sites, each feature is a normal regression, whose coefficients are drawn exactly.
    drawn = [coefficients(f, state, given, rng) for f in range(3)]
    rows = np.array([row[: 1 + given.design.x.shape[1]] for row in drawn])
    return state | {"usual": rows[:, 0], "slope": rows[:, 1:], "wetness_slope": drawn[1][-1]}, accepted


def coefficients(f: int, state: State, given: Given, rng: Generator) -> NDArray:
    """Draw the usual value and the slopes of the feature `f`. The spread's end with its slope on wetness."""
    X = np.c_[np.ones(len(given.expected)), given.design.x]
    mean, sd = (np.r_[given.priors["usual"][i][f], given.priors["slope"][i][f]] for i in (0, 1))
    if FEATURES[f] == "log_spread":
        X = np.c_[X, state["log_median"] - given.expected]
        mean, sd = np.r_[mean, given.priors["wetness_slope"][0]], np.r_[sd, given.priors["wetness_slope"][1]]
    weighted = np.linalg.solve(covariance(f, state, given), X).T
    variance = np.linalg.inv(weighted @ X + np.diag(sd**-2.0))
    return rng.multivariate_normal(variance @ (weighted @ state[FEATURES[f]] + mean / sd**2), variance)


def means(state: State, given: Given) -> NDArray:
    """Return what the regressions expect of each feature at each site."""
    expected = state["usual"][:, np.newaxis] + state["slope"] @ given.design.x.T
    expected[1] += state["wetness_slope"] * (state["log_median"] - given.expected)
    return expected


def covariance(f: int, state: State, given: Given) -> NDArray:
    """Return the covariance of the feature `f` between the sites."""
    return state["smooth"][f] ** 2 * given.nearness + state["local"][f] ** 2 * np.eye(len(given.nearness))


@np.errstate(all="ignore")  # An absurd proposal gives NaN, and is rejected.
def log_posterior(state: State, given: Given) -> float:
    """Return log p(state | floods), leaving out the priors of the slopes, which no Metropolis step moves."""
    d, priors, reach = given.design, given.priors, state["storm_reach"]
    total = -np.sum(((state["usual"] - priors["usual"][0]) / priors["usual"][1]) ** 2) / 2
    total -= ((np.log(reach) - priors["storm_reach"][0]) / priors["storm_reach"][1]) ** 2 / 2 + np.log(reach)
    for name in ("smooth", "local"):
        total += np.sum((priors[name][0] - 1) * np.log(state[name]) - priors[name][1] * state[name])
    departures = np.array([state[name] for name in FEATURES]) - means(state, given)
    C = np.array([covariance(f, state, given) for f in range(3)])
    total -= np.linalg.slogdet(C)[1].sum() / 2
    total -= np.sum(departures * np.linalg.solve(C, departures[..., np.newaxis])[..., 0]) / 2

    # Each flood's normal score z and its density, from the lognormal or from the GEV.
    median, spread, tail = (np.exp(state[name])[d.gauge] for name in FEATURES)
    y, xi = np.maximum(d.flood, d.limit), spread * tail
    scale = median * spread * np.log(2) * np.sqrt(np.pi / 2)
    t = 1 + xi * (y - median) / scale
    log_cdf = -np.log(2) * t ** (-1 / xi)
    z = np.where(y < median, np.log(y / median) / spread, special.ndtri_exp(log_cdf))
    below = -(z**2) / 2 - np.log(np.sqrt(2 * np.pi) * spread * y)
    density = np.where(y < median, below, log_cdf + np.log(-log_cdf / (t * scale)))

    # The score is normal about ρ times its neighbour's.
    rho = np.exp(-np.sqrt(d.apart / reach))
    e = (z - rho * z[d.neighbour]) / np.sqrt(1 - rho**2)
    density += (z**2 - e**2 - np.log(1 - rho**2)) / 2
    return total + np.where(d.flood > 0, density, special.log_ndtr(e)).sum()
