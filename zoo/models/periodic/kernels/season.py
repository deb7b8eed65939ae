"""What a compiled sampler is told of a season."""

from typing import NamedTuple

from zoo.models.periodic.prior import Prior
from zoo.models.periodic.regression import Regression
from zoo.series.record import Floats


class Season(NamedTuple):
    """The regression of `z` on `X`, with b ~ N(`mean`, I / `precision`), τ ~ Gamma(`alpha`, `beta`).

    The rest serves the Hamiltonian move. At the precision `tau`, the posterior covariance of b is about
    `axes` `axes`ᵀ, and along those axes a leapfrog step is at most `stride` long.
    """

    X: Floats
    z: Floats
    floor: float
    mean: Floats
    precision: float
    alpha: float
    beta: float
    axes: Floats
    tau: float
    stride: float = 0.4

    @classmethod
    def of(cls, regression: Regression, prior: Prior) -> "Season":
        """Gather what the compiled code needs."""
        data = regression.X, regression.z, float(regression.floor)
        return cls(*data, prior.mean, prior.sd**-2, prior.alpha, prior.beta, prior.axes, prior.tau)
