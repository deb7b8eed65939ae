"""The Gibbs sampler of section 3.1, for the Normal-Gamma prior and its flat limit."""

import numpy as np

from zoo.compiling import njit
from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.kernels.conditionals import Hyper, draw_tau, draw_u
from zoo.series.record import Floats


@njit(cache=True, nogil=True)
def run(
    u: Floats, tau: float, data: Sufficient, hyper: Hyper, rng: np.random.Generator, us: Floats, taus: Floats
) -> Floats:
    """Alternate Φ given τ with τ given Φ."""
    for step in range(len(taus)):
        draw_u(tau, tau if hyper.conjugate else 0.0, data, rng, us[step])
        taus[step] = tau = draw_tau(us[step], data, hyper, rng)
    return np.ones(len(taus))
