"""Gibbs sampling for the t-Gamma prior, written as a scale mixture of normals."""

import numpy as np

from zoo.compiling import njit
from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.kernels.conditionals import Hyper, draw_tau, draw_u, squared_norm
from zoo.series.record import Floats


@njit(cache=True, nogil=True)
def run(
    u: Floats, tau: float, data: Sufficient, hyper: Hyper, rng: np.random.Generator, us: Floats, taus: Floats
) -> Floats:
    """Draw the mixing weight given Φ, then Φ and τ as if the prior were normal with that precision."""
    for step in range(len(taus)):
        weight = rng.standard_gamma((hyper.nu + len(u)) / 2) / ((hyper.nu + squared_norm(u)) / 2)
        u = us[step]
        draw_u(tau, weight, data, rng, u)
        taus[step] = tau = draw_tau(u, data, hyper, rng)
    return np.ones(len(taus))
