"""The distribution of a site's floods."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters, normal_lcdf
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from zoo.models.regional_frequency.analyses.curves import JOIN, LOG2


class SplicedGEVRV(SymbolicRandomVariable):
    """The random variable behind `SplicedGEV`."""

    extended_signature = "[rng],[size],(),(),(),(),(),()->[rng],()"
    _print_name = ("SplicedGEV", r"\operatorname{SplicedGEV}")

    @classmethod
    def rv_op(cls, *parameters: Any, size: Any = None, rng: Any = None) -> Any:
        """Return the graph of a draw, which is the flood of a normal score."""
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=(0,) * 6)
        inner = [value.type() for value in (rng, size, *parameters)]
        median, spread, shape, mean, sd, limit = inner[2:]
        after, z = pt.random.normal(mean, sd, size=inner[1], rng=inner[0], return_next_rng=True)
        rarity = -pt.log1p(-pt.erfc(pt.clip(z, 0, 30) / np.sqrt(2)) / 2) / LOG2
        above = 1 + spread / JOIN * pt.expm1(-shape * pt.log(rarity)) / shape
        flood = median * pt.switch(z < 0, pt.exp(spread * z), above)
        return cls(inputs=inner, outputs=[after, flood * (flood >= limit)])(rng, size, *parameters)


class SplicedGEV(Continuous):
    """A flood that is lognormal below its `median`, and a GEV with a positive `shape` above it.

    Below the median, log(y / median) / `spread` is standard normal. Above it, F(y) = 2^(−(1 + ξv)^(−1/ξ)),
    where ξ is the shape and v = 1.151 (y / median − 1) / spread. That factor makes the two densities meet.
    Unlike a whole GEV, it has no bound that moves, and no negative floods.

    The normal score of the flood has this `mean` and `sd`, which by default leave the distribution as it is.
    A flood under the `limit` is recorded as 0.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     flood = SplicedGEV("flood", pm.LogNormal("median", 5), 0.5, 0.1, observed=[90.0, 240.0])
    """

    rv_type = SplicedGEVRV
    rv_op = SplicedGEVRV.rv_op

    @classmethod
    def dist(
        cls,
        median: Any,
        spread: Any,
        shape: Any,
        mean: Any = 0,
        sd: Any = 1,
        limit: Any = 0,
        /,
        **kwargs: Any,
    ) -> Any:
        """Return the unnamed distribution."""
        parameters = median, spread, shape, mean, sd, limit
        return super().dist([pt.as_tensor(value).astype("float64") for value in parameters], **kwargs)

    @staticmethod
    def score(flood: Any, median: Any, spread: Any, shape: Any) -> Any:
        """Return the standard normal value that is as rare as the `flood`."""
        return _score_and_density(flood, median, spread, shape)[0]

    def support_point(rv: Any, size: Any, median: Any, *others: Any) -> Any:
        """Return the median."""
        return pt.full(size, median)

    def logp(value: Any, median: Any, spread: Any, shape: Any, mean: Any, sd: Any, limit: Any) -> Any:
        """Return the log density of a flood, or the log probability of a zero."""
        z, density = _score_and_density(pt.maximum(value, limit), median, spread, shape)
        surprise = (z - mean) / sd
        density += (z**2 - surprise**2) / 2 - pt.log(sd)
        # Few floods are zero, so only those pay for the distribution function.
        dry = pt.flatnonzero((pt.eq(value, 0) * pt.ones_like(surprise)).ravel())
        terms = density.ravel()[dry].set(normal_lcdf(0, 1, surprise.ravel()[dry])).reshape(density.shape)
        terms = pt.switch(pt.neq(value, 0) & (value < limit), -np.inf, terms)
        return check_parameters(terms, median > 0, spread > 0, shape > 0, msg="median, spread, shape > 0")


def _score_and_density(flood: Any, median: Any, spread: Any, shape: Any) -> tuple[Any, Any]:
    """Each half's formulas are held at the median while the flood is in the other half."""
    below = pt.log(pt.minimum(flood / median, 1)) / spread
    bent = pt.log1p(shape * JOIN / spread * pt.maximum(flood / median - 1, 0))
    hazard = LOG2 * pt.exp(-bent / shape)  # −log F
    above = np.sqrt(2) * pt.erfcinv(pt.maximum(-2 * pt.expm1(-hazard), 1e-300))
    at_median = -pt.log(np.sqrt(2 * np.pi) * median * spread)
    return below + above, at_median - below * (below / 2 + spread) - bent * (1 + 1 / shape) + LOG2 - hazard
