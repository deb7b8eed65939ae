"""The priors on a scale where they are normal, and a first guess at the posterior."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from zoo.models.drifting.inputs import Design
from zoo.models.drifting.model import INTERCEPT_SD, PHI_SD, PRIORS, default_priors
from zoo.priors import Prior, Priors
from zoo.priors.packed import on_free_scale
from zoo.series.record import Floats

# The first four drive the recursion, in this order wherever they share an array.
DYNAMICS = tuple(PRIORS)[:4]
SPREAD, SIGMA = 4, 5
LOWEST, WIDTH = on_free_scale(PRIORS.values())[2:]


def from_pair(name: str, median: float, sd: float) -> Prior:
    """Return a prior like the default of `name`, with this `median`, and this `sd` on the free scale."""
    core, mapping = _split(PRIORS[name])
    low, high = PRIORS[name].support
    if not low < median < high:
        raise ValueError(f"The prior median of {name} must be between {low} and {high}, not {median}.")
    mu = np.log(median - low) if np.isinf(high) else logit((median - low) / (high - low))
    core = Prior(core.family, mu=mu, sigma=sd)
    return Prior("Mapped", dist=core, **mapping) if mapping else core


def is_like_default(name: str, prior: Prior) -> bool:
    """Return whether `prior` differs from one of `PRIORS` only in its two numbers."""
    if name not in PRIORS or prior.shape:
        return False
    (core, mapping), (usual, usual_mapping) = _split(prior), _split(PRIORS[name])
    return (core.family, mapping) == (usual.family, usual_mapping)


def _split(prior: Prior) -> tuple[Prior, dict[str, float]]:
    mapping = dict(prior.arguments) if prior.family == "Mapped" else {}
    return mapping.pop("dist", prior), mapping


class FreePrior(NamedTuple):
    """The `mean` and `sd` of `PRIORS` on the free scale, and the centre and 1/√l of the priors of φ."""

    mean: Floats
    sd: Floats
    phi_centre: Floats
    decay: Floats

    @classmethod
    def of(cls, priors: Priors, order: int) -> "FreePrior":
        """Take those of `priors` that are like the defaults, and the defaults in place of the others."""
        kept = default_priors(order) | {name: p for name, p in priors.items() if is_like_default(name, p)}
        (mean, sd, _, _), phi_mean = on_free_scale(kept[name] for name in PRIORS), kept["phi_mean"]
        return cls(mean, sd, phi_mean["mu"], phi_mean["sigma"] / PHI_SD)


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
    def of(cls, design: Design, prior: FreePrior, seasons: int) -> "Guess":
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
