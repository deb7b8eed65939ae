"""Random-walk Metropolis, with a normal proposal that is shaped like the posterior at its mode."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import optimize, special, stats

type State = dict[str, Any]

# A random walk needs about 12 steps for each independent draw, so a sweep keeps only one in so many.
STEPS = 6


class Given(NamedTuple):
    """The evidence of each kind of year, how many years are of that kind, and the prior.

    θ holds the location, log scale, any shape, any slopes and any chance of zero, at `places`. Each prior is
    a normal factor with that `mean` and `sd`, times a Beta(`alpha`, `beta`) factor between `least` and
    `most`; one of the two is flat. Each of `expert` is a chance, and the mean and spread of that quantile.
    θ = `guess` + `unit` × u is of a plausible size if u is near 1.
    """

    distribution: str
    lower: NDArray
    upper: NDArray
    x: NDArray
    counts: NDArray
    places: dict[str, Any]
    mean: NDArray
    sd: NDArray
    least: NDArray
    most: NDArray
    alpha: NDArray
    beta: NDArray
    expert: list[tuple[float, float, float]]
    guess: NDArray
    unit: NDArray


def start(given: Given, rng: Generator) -> State:
    """Step 1: climb to the mode, measure the curvature there, and start at a random point nearby."""

    def depth(u: NDArray) -> float:
        return min(-log_posterior(given.guess + given.unit * u, given), 1e30)

    size = len(given.guess)
    mode = optimize.minimize(depth, np.zeros(size), method="Powell").x
    # A wide step also serves a mode that lies against a bound, where no one side shows a curve.
    steps = 0.05 * np.eye(size)
    corners = [(1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1)]
    curvature = [
        [sum(sign * depth(mode + a * i + b * j) for a, b, sign in corners) / 0.1**2 for j in steps]
        for i in steps
    ]
    sizes, directions = np.linalg.eigh(np.clip(curvature, -1e4, 1e4))
    root = given.unit[:, np.newaxis] * directions / np.sqrt(abs(sizes).clip(1))
    centre = given.guess + given.unit * mode
    nearby = (centre + root @ rng.standard_normal(size) * 2 / attempt for attempt in range(1, 1000))
    theta = next((point for point in nearby if log_posterior(point, given) > -np.inf), centre)
    return {"theta": theta, "root": root * 2.38 / np.sqrt(size)} | parameters(theta, given)


def sweep(state: State, given: Given, rng: Generator) -> tuple[State, dict[str, Any]]:
    """Make a few Metropolis steps, and return the last state and whether each accepted."""
    theta, root, accepted = state["theta"], state["root"], []
    height = log_posterior(theta, given)
    for _ in range(STEPS):
        # Step 2: propose θ* from a normal about θ.
        proposal = theta + root @ rng.standard_normal(len(theta))

        # Step 3: work out the posterior there. It is 0 if the distribution's bound cuts off a flood.
        proposed = log_posterior(proposal, given)

        # Step 4: move to θ* with the probability min(1, p(θ* | y) / p(θ | y)).
        accepted.append(np.log(rng.uniform()) < proposed - height)
        if accepted[-1]:
            theta, height = proposal, proposed
    return {"theta": theta, "root": root} | parameters(theta, given), {"walk": accepted}


def parameters(theta: NDArray, given: Given) -> State:
    """Return the parameters that θ holds, under the fit's names."""
    found = {name: theta[place] for name, place in given.places.items()}
    return found | {"scale": np.exp(found["scale"])}


@np.errstate(all="ignore")  # An impossible θ gives log 0, and is rejected.
def log_posterior(theta: NDArray, given: Given) -> float:
    """Return log p(θ | y), up to a constant."""
    if (theta <= given.least).any() or (theta >= given.most).any():
        return -np.inf
    p, lower, upper = parameters(theta, given), given.lower, given.upper
    total = -np.sum(((theta - given.mean) / given.sd) ** 2) / 2
    total += special.xlogy([given.alpha - 1, given.beta - 1], [theta - given.least, given.most - theta]).sum()

    none, dry = np.zeros(given.x.shape[1]), p.get("chance_zero", 0.0)
    location = p["location"] + given.x @ p.get("location_slope", none)
    scale = p["scale"] * np.exp(given.x @ p.get("scale_slope", none))
    family, shape, logged = {
        "gev": (stats.genextreme, [-p.get("shape", 0)], False),
        "gumbel": (stats.gumbel_r, [], False),
        "lp3": (stats.pearson3, [p.get("skew")], True),
        "lognormal": (stats.norm, [], True),
        "weibull": (stats.gumbel_l, [], True),
    }[given.distribution]
    for chance, mean, sd in given.expert:
        level = family.ppf(chance, *shape, location[-1], scale[-1])
        total -= (((np.exp(level) if logged else level) - mean) / sd) ** 2 / 2

    z = ((np.log([lower, upper]) if logged else np.array([lower, upper])) - location) / scale
    exact = (lower == upper) & (upper > 0)
    likelihood = family.pdf(z[1], *shape) / (scale * (upper if logged else 1))
    if not exact.all():
        above_lower, above_upper = family.sf(z, *shape)
        likelihood = np.where(exact, likelihood, np.where(lower == 0, 1, above_lower) - above_upper)
    total += given.counts @ np.log((1 - dry) * likelihood + dry * (lower == 0))
    return -np.inf if np.isnan(total) else total
