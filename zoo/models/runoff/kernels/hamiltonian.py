"""Hamiltonian Monte Carlo for the default model, on all of its unknowns at once.

A point holds the three entries of the slice step's point, and then the standard normals of `fast.single`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from zoo.models.runoff.fast import single
from zoo.models.runoff.fast.density import Point
from zoo.models.runoff.fast.system import Design, Parameters
from zoo.models.runoff.inputs import Layout, typical
from zoo.models.runoff.kernels.static import PriorArrays, unpacked
from zoo.numerics.roots import kernel
from zoo.priors import Priors
from zoo.sampling.hamiltonian import Hamiltonian, Moves, trajectories
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_STATIC, _NUDGE, _ACCEPTANCE = 3, 1e-6, 0.9
# The usual priors leave no logit or logarithm a greater spread than this.
_WIDEST = 2.5


class Whitened(NamedTuple):
    """The posterior, as `Hamiltonian` takes it."""

    layout: Layout
    design: Design
    prior: PriorArrays

    @property
    def prior_root(self) -> Floats:
        """A square root of a covariance of the first entries that is as wide as their prior's."""
        return _WIDEST * np.eye(_STATIC)

    def log_density(self, point: Floats) -> tuple[float, Floats]:
        """Return it, less a constant, and its gradient."""
        return _log_density(self.design, self.prior, point)

    def follow(self, u: Floats, moves: Moves) -> tuple[Floats, Floats]:
        """Return the end of each trajectory, and its chance of acceptance."""
        return _follow(self.design, self.prior, u, moves)

    def named(self, points: Floats) -> Arrays:
        """Return the parameters at `points`, and the paths of log μ."""
        static, initial, log_mu = _draws(self.design, self.prior, points)
        parameters = Parameters(static[:, 0], static[:, 1], static[:, 2:], initial)
        return self.layout.name(parameters, typical(self.design.rain)) | {"log_mu": log_mu}


def hamiltonian(layout: Layout, design: Design, priors: Priors) -> Hamiltonian:
    """Return the kernel, tuned from the best point at which all the normals are 0."""
    posterior = Whitened(layout, design, PriorArrays.of(layout, priors, typical(design.rain)))
    zeros = np.zeros(single.normals(design))
    rough = np.array([0, math.log(np.nanvar(design.log_flow) / 4), 0])

    def cost(first: Floats) -> float:
        return np.nan_to_num(-posterior.log_density(np.r_[first, zeros])[0], nan=np.inf)

    options = {"initial_simplex": rough + np.eye(_STATIC + 1, _STATIC), "xatol": 0.05, "fatol": 0.05}
    mode = minimize(cost, rough, method="Nelder-Mead", options=options).x
    return Hamiltonian.tuned(posterior, np.r_[mode, zeros], _ACCEPTANCE).widened(_ACCEPTANCE)


@kernel
def _static(prior: PriorArrays, first: Floats) -> tuple[Floats, float]:
    """Return the `static` of a `Point` for a point's `first` entries, and their log prior density."""
    rho, kappa, variance, log_prior = unpacked(prior, first, 2)
    return np.array([rho, kappa, variance[0], variance[1]]), log_prior


@kernel
def _log_density(design: Design, prior: PriorArrays, point: Floats) -> tuple[float, Floats]:
    first, z, gradient = point[:_STATIC].copy(), point[_STATIC:], np.empty(len(point))
    static, log_prior = _static(prior, first)
    value, d_static, d_z = single.log_density(Point(static, z, design, prior.mean, prior.sd, True))
    for i in range(len(z)):
        value, gradient[_STATIC + i] = value - z[i] ** 2 / 2, d_z[i] - z[i]
    # The priors and the map to `static` cost next to nothing, so their derivatives are found by differences.
    for i in range(_STATIC):
        first[i] += _NUDGE
        nudged, rise = _static(prior, first)
        first[i], rise = point[i], rise - log_prior
        for j in range(len(static)):
            rise += d_static[j] * (nudged[j] - static[j])
        gradient[i] = rise / _NUDGE
    return value + log_prior, gradient


@kernel
def _follow(design: Design, prior: PriorArrays, u: Floats, moves: Moves) -> tuple[Floats, Floats]:
    return trajectories(_log_density, (design, prior), u, moves)


@kernel
def _draws(design: Design, prior: PriorArrays, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the `static`, the initial state and the path of log μ at each point."""
    T, k = design.base.shape
    found = np.empty((len(points), 4)), np.empty((len(points), k)), np.empty((len(points), T))
    for n, point in enumerate(points):
        static = _static(prior, point[:_STATIC])[0]
        initial, log_mu = single.posterior_draw(
            Point(static, point[_STATIC:], design, prior.mean, prior.sd, True)
        )
        for part, values in enumerate((static, initial, log_mu)):
            for i, value in enumerate(values):
                found[part][n, i] = value
    return found
