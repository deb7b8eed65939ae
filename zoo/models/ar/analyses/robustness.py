"""How far the posterior follows the location of the prior: section 6.1 of the paper."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from zoo.models.ar.analyses.exact import exact_posterior
from zoo.models.ar.inputs import Design
from zoo.models.ar.model import PaperPrior
from zoo.series.record import Floats


def robustness_study(
    design: Design, priors: Sequence[PaperPrior], shifts: Floats, level: float
) -> xr.Dataset:
    """Centre each prior on the least-squares estimate plus each shift, and summarise the exact posterior."""
    estimate = design.maximum_likelihood().phi
    tables = [
        [exact_posterior(design, replace(prior, mu=estimate + shift)).summary(level)[:-1] for shift in shifts]
        for prior in priors
    ]
    study = {
        column: (("prior", "shift", "lag"), np.array([[table[column] for table in row] for row in tables]))
        for column in ("mean", "sd", "lower", "upper")
    }
    return xr.Dataset(
        {
            **study,
            "mu": (("shift", "lag"), estimate + shifts[:, np.newaxis]),
            "least_squares": ("lag", estimate),
        },
        coords={
            "prior": [prior.kind for prior in priors],
            "shift": shifts,
            "lag": np.arange(1, design.order + 1),
        },
        attrs={"level": level},
    )
