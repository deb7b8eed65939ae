"""How far the transform's means and spreads may be from the river's true ones.

A record that the model simulates has sample moments that miss its known truth, and a noise that looks smaller
once those moments have been taken out. The real record's moments are taken to miss in the same way, which is
a parametric bootstrap of a pivot. It knows the record's length, gaps and memory.
"""

import numpy as np
from numpy.typing import NDArray

from zoo.models.ar.analyses.autoregression import continue_from
from zoo.series.record import Floats

_WARM_UP = 200


def plausible_moments(
    z: Floats, groups: NDArray[np.int64], rows: NDArray[np.int64], phi: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return, for each stationary `phi`, each group's true mean of z and the size of its noise.

    The `groups` are the seasons that were standardised apart, and the `rows` are the steps that are modelled.
    Both results are multiples of the noise that was fitted.
    """
    start = np.zeros_like(phi)
    simulated = continue_from(start, phi, np.ones(len(phi)), _WARM_UP + len(z), rng)[:, _WARM_UP:]
    members = [simulated[:, (groups == group) & ~np.isnan(z)] for group in range(groups.max() + 1)]
    mean = np.column_stack([values.mean(axis=1) for values in members])
    spread = np.column_stack([values.std(axis=1, ddof=1) for values in members])
    standard = (simulated - mean[:, groups]) / spread[:, groups]
    errors = standard[:, rows] - sum(phi[:, [k]] * standard[:, rows - k - 1] for k in range(phi.shape[1]))
    noise = 1 / (spread * np.sqrt(np.mean(errors**2, axis=1, keepdims=True)))
    return -mean * noise, noise
