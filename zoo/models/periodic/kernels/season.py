"""What a sampler is told of a season: its data, its prior, and roughly where its posterior lies."""

from typing import NamedTuple

import numpy as np

from zoo.compiling import njit
from zoo.models.periodic.analyses.estimation import estimate
from zoo.models.periodic.inputs import Design, Regression
from zoo.models.periodic.kernels.families import NOISE, gamma_mean
from zoo.priors import Priors
from zoo.series.record import Floats

# A Gamma season with a larger coefficient of variation is far from normal.
FLASHY_KAPPA = 0.5


class Season(NamedTuple):
    """The regression of `z` on `X`. b is normal with the matrix `precision`, and τ ~ Gamma(`alpha`, `beta`).

    `pull` is that matrix times the prior mean. The rest only guides the samplers. At the precision `tau`,
    the posterior of b is about `centre` + `axes` u with u standard normal, and a leapfrog step in u is at
    most `stride` long.
    """

    X: Floats
    z: Floats
    floor: float
    pull: Floats
    precision: Floats
    alpha: float
    beta: float
    centre: Floats
    axes: Floats
    tau: float
    stride: float = 0.4


def seasons_of(design: Design, priors: Priors) -> list[Season]:
    """Return the seasons, given normal priors of the coefficients and a Gamma prior of the precision."""
    gamma, seasons = priors[NOISE[design.family]]["dist"], []
    rates = np.broadcast_to(gamma["beta"], len(design.regressions))
    for r, mu, sd, rate in zip(design.regressions, *normal_moments(design, priors), rates, strict=True):
        (rows, terms), best, X = r.X.shape, estimate(design.family, r), r.X
        root = to_theta(r, priors).T / sd
        precision, pull = root @ root.T, root @ (mu / sd)
        tau = (gamma["alpha"] + (rows - terms) / 2) / (rate + rows / 2 / float(best.tau))
        if design.family == "gamma":  # The weights of Fisher's information.
            mean = gamma_mean(X @ best.b, r.floor)
            X = X * (mean / np.maximum(mean, r.floor) ** 2)[:, np.newaxis]
        information, directions = np.linalg.eigh(tau * X.T @ X + precision)
        axes = np.ascontiguousarray(directions / np.sqrt(information))
        centre = axes @ axes.T @ (pull + tau * X.T @ X @ best.b)
        prior = pull, precision, gamma["alpha"], float(rate)
        seasons.append(Season(r.X, r.z, float(r.floor), *prior, centre, axes, float(tau)))
    return seasons


def to_theta(regression: Regression, priors: Priors) -> Floats:
    """Return the matrix from b to θ, the terms with independent priors: the intercept or η̄, then φ and ψ."""
    matrix = regression.to_beta
    if "intercept" not in priors:
        matrix[0, 1:] = 0
    return matrix


def normal_moments(design: Design, priors: Priors) -> list[list[Floats]]:
    """Return the prior mean of each season's θ, and then its standard deviation."""
    normal = {"intercept": priors["eta_bar"], **priors}
    names = {"intercept", "phi", "psi"} & normal.keys()
    return [design.terms({name: normal[name][moment] for name in names}) for moment in ("mu", "sigma")]


@njit(cache=True, inline="always")
def prior_slope(b: Floats, i: int, season: Season) -> float:
    """Return the derivative of the log prior in b_i."""
    slope = season.pull[i]
    for j in range(len(b)):
        slope -= season.precision[i, j] * b[j]
    return slope
