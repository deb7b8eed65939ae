"""The Metropolis–Hastings sampler of section 3.2, which proposes Φ from its prior."""

import numpy as np

from zoo.compiling import njit
from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.kernels.conditionals import Hyper, draw_tau, sum_of_squares
from zoo.series.record import Floats


@njit(cache=True, nogil=True)
def run(
    u: Floats, tau: float, data: Sufficient, hyper: Hyper, rng: np.random.Generator, us: Floats, taus: Floats
) -> Floats:
    """Accept each proposal by its likelihood ratio. It stalls unless the prior resembles the posterior."""
    accepted = np.zeros(len(taus))
    for step in range(len(taus)):
        weight = tau if hyper.conjugate else rng.standard_gamma(hyper.nu / 2) / (hyper.nu / 2)
        proposal = us[step]
        for i in range(len(u)):
            # A t prior with a tiny ν can draw a weight of zero: that proposal is infinite, and is rejected.
            proposal[i] = rng.standard_normal() / np.sqrt(weight) if weight > 0 else np.inf
        if np.log(rng.random()) < tau * (sum_of_squares(u, data) - sum_of_squares(proposal, data)) / 2:
            u, accepted[step] = proposal, 1.0
        for i in range(len(u)):
            us[step, i] = u[i]
        taus[step] = tau = draw_tau(u, data, hyper, rng)
    return accepted
