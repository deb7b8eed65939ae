"""The priors of the static parameters."""

from typing import NamedTuple

import numpy as np

from zoo.series.record import Floats

type Pairs = tuple[tuple[str, tuple[float, float]], ...]

# The order of the parameters wherever they share an array.
PARAMETERS = ("beta", "sigma2", "zeta2", "lam")


class Prior(NamedTuple):
    """The shape and rate of a gamma law for β and λ; the median and log sd of a lognormal for σ² and ζ².

    That of σ² holds for rain in units of a typical wet month.
    """

    beta: tuple[float, float]
    sigma2: tuple[float, float]
    zeta2: tuple[float, float]
    lam: tuple[float, float]

    @classmethod
    def default(cls, extent: float) -> "Prior":
        """Return the priors for a network `extent` km across.

        That of β is the paper's, about a cube root. That of λ has the paper's mean, a correlation of 0.05 at
        half the extent, but shape 1 for its 2, which all but rules out rain that is alike at every gauge.
        """
        return cls(beta=(12.0, 4.0), sigma2=(0.1, 1.5), zeta2=(0.3, 1.5), lam=(1.0, extent / 6))

    @property
    def centre(self) -> Floats:
        """The logarithms of typical values."""
        return np.log([self.beta[0] / self.beta[1], self.sigma2[0], self.zeta2[0], self.lam[0] / self.lam[1]])

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        """Return independent draws, shaped (draw, parameter)."""
        beta, lam = (rng.gamma(shape, 1 / rate, draws) for shape, rate in (self.beta, self.lam))
        sigma2, zeta2 = (rng.lognormal(np.log(median), sd, draws) for median, sd in (self.sigma2, self.zeta2))
        return np.column_stack([beta, sigma2, zeta2, lam])
