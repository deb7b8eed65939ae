"""A change of unit for the samplers alone."""

from typing import Any

import numpy as np
from pymc.logprob.transforms import Transform


class Rescaled(Transform):
    """As the ``transform=`` of a variable, lets samplers move in `factor` times its value.

    They start about 1 from a prior's centre, which for a coefficient near 0.001 can overflow a log link.
    """

    name, ndim_supp = "rescaled", 0

    def __init__(self, factor: float) -> None:
        self.factor = np.float64(factor)

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Return the samplers' value."""
        return value * self.factor

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Return the model's value."""
        return value / self.factor

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Return one term for the whole variable, which suits a multivariate prior too."""
        return value.size * -np.log(self.factor)
