"""The priors, which hold for standardised values, and a first guess at the posterior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zoo.models.drifting.design import Design
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# Each has a median, and a standard deviation on the scale that `constrained` inverts.
# A level with a half-life of a year or less could not be told from the lags.
DEFAULTS = {
    "drift": (0.25, 1.0),
    "level_half_life": (5.0, 0.7),
    "adaptation": (0.35, 1.0),
    "scale_half_life": (0.6, 0.7),
    "spread": (0.2, 0.5),
    "sigma": (0.55, 0.75),
}
# The first four drive the recursion, in this order wherever they share an array.
DYNAMICS = tuple(DEFAULTS)[:4]
SPREAD, SIGMA = 4, 5
# Each lies between LOWEST and LOWEST + WIDTH. A level that drifted by more than the record's spread in a year
# would stand in for the lags. A noise that could collapse would trade with `sigma`, and the season after a
# very regular one could then forecast any flow.
LOWEST = np.array([0, 0, 0, 0.25, 0, 0])
WIDTH = np.array([1, np.inf, 0.75, np.inf, np.inf, np.inf])
# The transform has taken out each season's mean, so an intercept is small beside the season's σ.
INTERCEPT_SD, PHI_SD, FIRST_PHI = 0.5, 0.5, 0.5


class Prior(NamedTuple):
    """The normal laws of `DEFAULTS` on their free scale, and those of the coefficients.

    `phi_mean` ~ N(`phi_centre`, (`PHI_SD` × `decay`)²), and φ_s ~ N(`phi_mean`, (`spread` × `decay`)²).
    """

    mean: Floats
    sd: Floats
    phi_centre: Floats
    decay: Floats

    @classmethod
    def of(cls, order: int, overrides: Mapping[str, tuple[float, float]]) -> "Prior":
        """Return the defaults, with any `overrides` by name."""
        median, sd = np.transpose(list((DEFAULTS | dict(overrides)).values()))
        for name, value, low, high in zip(DEFAULTS, median, LOWEST, LOWEST + WIDTH, strict=True):
            if not low < value < high:
                raise ValueError(f"The prior median of {name} must be between {low} and {high}, not {value}.")
        mean, lags = -np.log(1 / (median - LOWEST) - 1 / WIDTH), np.arange(1, order + 1)
        return cls(mean, sd.copy(), FIRST_PHI * (lags == 1), np.power(lags, -0.5, dtype=float))

    def draw(self, draws: int, seasons: int, rng: np.random.Generator) -> Arrays:
        """Return independent draws of the posterior's variables."""
        named = constrained(rng.normal(self.mean[:SIGMA], self.sd[:SIGMA], (draws, SIGMA)))
        phi_mean = rng.normal(self.phi_centre, PHI_SD * self.decay, (draws, len(self.decay)))
        deviations = self.decay * rng.standard_normal((draws, seasons, len(self.decay)))
        sigma = rng.lognormal(self.mean[SIGMA], self.sd[SIGMA], (draws, seasons))
        return named | {
            "intercept": rng.normal(0, INTERCEPT_SD * sigma),
            "phi": phi_mean[:, np.newaxis] + named["spread"][:, np.newaxis, np.newaxis] * deviations,
            "sigma": sigma,
            "phi_mean": phi_mean,
        }


class Guess(NamedTuple):
    """Each season's ridge regression, without drift. It shapes a sampler's moves, and not its target.

    Attributes
    ----------
    b, sigma
        The intercept and coefficients, and the noise.
    information, moment
        X′X / σ² and X′z / σ², where X is a column of ones and then the lags.
    rows
        The number of values.
    """

    b: Floats
    sigma: Floats
    information: Floats
    moment: Floats
    rows: Floats

    @classmethod
    def of(cls, design: Design, prior: Prior, seasons: int) -> "Guess":
        """Alternate the coefficients and the noise a few times."""
        X, z = np.column_stack([np.ones(len(design.z)), design.lagged]), np.nan_to_num(design.z)
        member = 1.0 * design.seen * (design.season == np.arange(seasons)[:, np.newaxis])
        gram, moment = np.einsum("st,ti,tj->sij", member, X, X), member @ (X * z[:, np.newaxis])
        precision, centre = np.r_[INTERCEPT_SD, PHI_SD * prior.decay] ** -2, np.r_[0, prior.phi_centre]
        rows, weight = member.sum(axis=1), np.ones((seasons, 1))
        for _ in range(4):
            total = gram * weight[..., np.newaxis] + np.diag(precision)
            b = np.linalg.solve(total, (moment * weight + precision * centre)[..., np.newaxis])[..., 0]
            squares = member @ (z - (X * b[design.season]).sum(axis=1)) ** 2
            # A little of the prior keeps a season with few rows from seeming exact.
            weight = (rows / (squares + np.exp(2 * prior.mean[SIGMA]) * (4 / rows) ** 2))[:, np.newaxis]
        return cls(b, weight[:, 0] ** -0.5, gram * weight[..., np.newaxis], moment * weight, rows)


def constrained(values: Floats) -> Arrays:
    """Name the free values along the last axis of `values`, and map each into its range."""
    mapped = LOWEST[:SIGMA] + 1 / (np.exp(-values) + 1 / WIDTH[:SIGMA])
    return {name: mapped[..., i] for i, name in enumerate(tuple(DEFAULTS)[:SIGMA])}
