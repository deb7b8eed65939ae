"""The drifting periodic AR(3) of 720 months."""

from typing import Any

import numpy as np

import zoo
from peers.laplace import whitened
from peers.rivers import monthly
from peers.stan import Job as StanJob
from zoo.models.drifting.fast.free_scale import LOWEST, SIGMA, WIDTH, FreePrior, Guess
from zoo.models.drifting.model import INTERCEPT_SD, PHI_SD

SPEC = zoo.DriftingPeriodicAR()
TUNE, DRAWS = 300, 1000
_SEASONS = 12


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    return monthly(second, round(720 * scale)), None


def stan(y: Any, x: Any) -> StanJob:
    """Return the model with its level filtered out, in whitened coordinates."""
    spec, data = SPEC.bind(y)
    design, prior = spec.design(data).steps(spec.order), FreePrior.of(spec._priors, spec.order)
    guess, n = Guess.of(design, prior, _SEASONS), len(design.z)

    place = np.arange(n) // _SEASONS
    X, H = np.zeros((_SEASONS, place[-1] + 1, spec.order + 2)), np.zeros((_SEASONS, spec.order + 1))
    X[design.season, place] = np.column_stack([design.z, -design.lagged, -np.ones(n)])
    H[design.season] = design.loading * np.r_[1, -np.ones(spec.order)]
    record = {"season": design.season + 1, "place": place + 1, "X": X, "H": H, "years": design.years}

    priors = {"prior_mean": prior.mean, "prior_sd": prior.sd, "intercept_sd": INTERCEPT_SD, "phi_sd": PHI_SD}
    priors |= {"phi_centre": prior.phi_centre, "decay": prior.decay}
    priors |= {"lowest": LOWEST[:SIGMA], "inverse_width": 1 / WIDTH[:SIGMA]}

    information, axes = np.linalg.eigh(guess.information[:, 1:, 1:] * np.outer(prior.decay, prior.decay))
    pull = np.einsum("sji,sj->si", axes, prior.decay * guess.moment[:, 1:])
    frame = {"information": information, "axes": axes, "pull": pull}

    start = np.r_[prior.mean[:SIGMA], prior.phi_centre, np.log(guess.sigma), np.zeros(guess.b.size)]
    sizes = {"n": n, "seasons": _SEASONS, "order": spec.order, "most": X.shape[1], "size": len(start)}
    return whitened("drifting", sizes | record | priors | frame, start, {})
