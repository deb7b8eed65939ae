"""Hamiltonian Monte Carlo around the highest mode. It is far quicker than a random walk, but stays there."""

from typing import NamedTuple

import numpy as np

from zoo.models.water_balance.inputs import Design
from zoo.models.water_balance.kernels.modes import Mode
from zoo.models.water_balance.kernels.posterior import FreePrior, as_draw, log_posterior_and_gradient
from zoo.numerics.roots import kernel
from zoo.sampling.hamiltonian import Hamiltonian, Moves, trajectories
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_ACCEPTANCE = 0.93


class Free(NamedTuple):
    """The posterior on the free scale, as `Hamiltonian` takes it."""

    design: Design
    prior: FreePrior

    @property
    def prior_root(self) -> Floats:
        """A square root of the prior's covariance."""
        return np.diag(self.prior.sd)

    def log_density(self, point: Floats) -> tuple[float, Floats]:
        """Return it, less a constant, and its gradient."""
        return log_posterior_and_gradient(self.design, self.prior, point)

    def follow(self, u: Floats, moves: Moves) -> tuple[Floats, Floats]:
        """Return the end of each trajectory, and its chance of acceptance."""
        return _follow(self, u, moves)

    def named(self, points: Floats) -> Arrays:
        """Return the parameters at `points`."""
        return self.prior.named(np.array([as_draw(point, self.prior) for point in points]))


def hamiltonian(design: Design, prior: FreePrior, mode: Mode) -> Hamiltonian:
    """Return the kernel, tuned from the `mode`."""
    return Hamiltonian.tuned(Free(design, prior), mode.x, _ACCEPTANCE).widened(_ACCEPTANCE)


@kernel
def _follow(posterior: Free, u: Floats, moves: Moves) -> tuple[Floats, Floats]:
    return trajectories(log_posterior_and_gradient, (posterior.design, posterior.prior), u, moves)
