"""The prior of one season, and the axes in which its posterior is nearly round."""

from dataclasses import dataclass

import numpy as np

from zoo.models.periodic.estimation import Estimate, estimate
from zoo.models.periodic.families import gamma_mean
from zoo.models.periodic.regression import Regression
from zoo.series.record import Floats


@dataclass(frozen=True, eq=False)
class Prior:
    """b ~ N(`mean`, `sd`² I), and apart from it the precision τ ~ Gamma(`alpha`, rate `beta`).

    The rest only guides the samplers. It is a normal approximation of the posterior, b ≈ `centre` + `axes` u
    with u standard normal, and the precision `tau` at which it is made.
    """

    mean: Floats
    sd: float
    alpha: float
    beta: float
    centre: Floats
    axes: Floats
    tau: float

    @classmethod
    def of(
        cls, family: str, regression: Regression, scale: float, alpha: float, beta: float | None
    ) -> "Prior":
        """Scale the prior to the mean, the spread and the residual variance of the season."""
        (rows, terms), best = regression.X.shape, estimate(family, regression)
        mean, sd = np.r_[regression.z.mean(), np.zeros(terms - 1)], scale * float(regression.z.std())
        beta = beta or alpha * rows / (rows - terms) / float(best.tau)
        return cls._guided(family, regression, best, mean, sd, alpha, beta)

    def meeting(self, family: str, regression: Regression) -> "Prior":
        """Return the same prior, with its guide made for other values."""
        best = estimate(family, regression)
        return self._guided(family, regression, best, self.mean, self.sd, self.alpha, self.beta)

    @classmethod
    def _guided(
        cls,
        family: str,
        regression: Regression,
        best: Estimate,
        mean: Floats,
        sd: float,
        alpha: float,
        beta: float,
    ) -> "Prior":
        rows, terms = regression.X.shape
        tau = (alpha + (rows - terms) / 2) / (beta + rows / 2 / float(best.tau))
        information, directions = np.linalg.eigh(tau * _information(family, regression, best))
        variance = 1 / (information + sd**-2)
        centre = mean + directions @ (variance * information * (directions.T @ (best.b - mean)))
        return cls(mean, sd, alpha, beta, centre, np.ascontiguousarray(directions * np.sqrt(variance)), tau)

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw b and τ."""
        b = rng.normal(self.mean, self.sd, (draws, len(self.mean)))
        return b, rng.gamma(self.alpha, 1 / self.beta, draws)


def _information(family: str, regression: Regression, best: Estimate) -> Floats:
    """Return Fisher's information about b at unit precision."""
    X = regression.X
    if family == "gamma":
        mean = gamma_mean(X @ best.b, regression.floor)
        X = X * (mean / np.maximum(mean, regression.floor) ** 2)[:, np.newaxis]
    return X.T @ X
