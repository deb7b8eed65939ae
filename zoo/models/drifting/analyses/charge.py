"""What LOO must charge for the seasonal transform."""

from typing import Any

import numpy as np

from zoo.core.fit import Fit
from zoo.series.record import Floats
from zoo.series.transforms import Transform, left_out

_PRIOR_DRAWS = 2000


def transform_charge(fit: Fit[Any]) -> tuple[Floats, Floats]:
    """Return what to add to each z, and log |dz/dy|, so that LOO charges for the transform.

    `left_out` moves a season's mean and spread by all that the value gave them. Here the intercept and σ
    are free to undo that, and LOO charges for them already. What is left is the share that their priors
    have in their posteriors, which is the ratio of the two variances.
    """
    record = fit.data.y
    season, transform = record.calendar.seasons(record.time), Transform.estimate(fit.spec.transform, record)
    z, jacobian = transform.apply(record), transform.log_jacobian(record.values, record.time)
    other_z, other_jacobian = left_out(fit.spec.transform, record)
    stretch = np.exp(other_jacobian - jacobian)
    centre, spread = (share[season] for share in _prior_shares(fit))
    moved = (z + centre * (other_z / stretch - z)) * stretch**spread
    return moved - z, jacobian + spread * np.log(stretch)


def _prior_shares(fit: Fit[Any]) -> Floats:
    """Return, for each season's intercept and then its log σ, the posterior variance over the prior's."""
    prior = fit.spec.draw_parameters(fit.data, _PRIOR_DRAWS, np.random.default_rng(0))
    c, sigma = fit.flat_draws("intercept"), fit.flat_draws("sigma")
    if "intercept" not in dict(fit.spec.priors):  # Its default is in proportion to σ.
        c, prior["intercept"] = c / sigma, prior["intercept"] / prior["sigma"]
    pairs = (c, prior["intercept"]), (np.log(sigma), np.log(prior["sigma"]))
    return np.minimum([after.var(axis=0) / before.var(axis=0) for after, before in pairs], 1)
