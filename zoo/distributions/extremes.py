"""The GEV and the log-Pearson III, with densities and gradients that stay exact as the shape passes 0."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.gradient import disconnected_grad
from pytensor.tensor.random.utils import normalize_size_param

# Below this a ratio is taken from its series, and the next term is under 1e-13.
_SMALL = 0.01
# The trapezoid rule in t, for an integral over s = exp(t − exp(−t)) from 0 to infinity.
_T = np.arange(-3.25, 4.3, 0.25)
_NODES = np.exp(_T - np.exp(-_T))
_WEIGHTS = 0.25 * _NODES * (1 + np.exp(-_T))
_NEWTON_STEPS = 6


class ExtremeRV(SymbolicRandomVariable):
    """A variable with a location, a scale and a shape, whose values have 1 + `bend` × shape × z > 0."""

    extended_signature = "[rng],[size],(),(),()->[rng],()"
    bend: float

    @classmethod
    def rv_op(cls, location: Any, scale: Any, shape: Any, *, size: Any = None, rng: Any = None) -> Any:
        """Return the graph of a draw."""
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(location, scale, shape, ndims_params=(0, 0, 0))
        inputs = [rng, size, location, scale, shape]
        inner = [value.type() for value in inputs]
        return cls(inputs=inner, outputs=cls.drawn(*inner))(*inputs)

    @staticmethod
    def drawn(rng: Any, size: Any, location: Any, scale: Any, shape: Any) -> list[Any]:
        """Return the generator after a draw, and the draw."""
        raise NotImplementedError

    @staticmethod
    def standardised(value: Any, location: Any, scale: Any) -> Any:
        """Return the z of a `value`."""
        raise NotImplementedError


class GEVRV(ExtremeRV):
    """The random variable behind `GEV`."""

    _print_name = ("GEV", r"\operatorname{GEV}")
    bend = 1.0

    @staticmethod
    def drawn(rng: Any, size: Any, location: Any, scale: Any, shape: Any) -> list[Any]:
        """Bend a Gumbel draw, which is minus the logarithm of an exponential one."""
        rng, w = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        return [rng, location + scale * _bent(-pt.log(w), shape)]

    @staticmethod
    def standardised(value: Any, location: Any, scale: Any) -> Any:
        """Return the z of a `value`."""
        return (value - location) / scale


class GEV(Continuous):
    """The generalised extreme value distribution: F(y) = exp(−(1 + ξz)^(−1/ξ)), z = (y − location) / scale.

    A positive shape `xi` gives a heavy upper tail. That is the opposite of the sign of SciPy's ``c``.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     flood = GEV("flood", pm.Normal("location", 100, 50), scale=30, xi=0.1, observed=[90.0, 240.0])
    """

    rv_type = GEVRV
    rv_op = GEVRV.rv_op

    @classmethod
    def dist(cls, location: Any, scale: Any, xi: Any, **kwargs: Any) -> Any:
        """Return the unnamed distribution."""
        return super().dist([pt.as_tensor(v).astype("float64") for v in (location, scale, xi)], **kwargs)

    def support_point(rv: Any, size: Any, location: Any, scale: Any, xi: Any) -> Any:
        """Return the location, which no bound passes."""
        return pt.full(size, location)

    def logp(value: Any, location: Any, scale: Any, xi: Any) -> Any:
        """Return the log density."""
        w, inside = _straightened(GEVRV.standardised(value, location, scale), xi)
        density = -(1 + xi) * w - _exp(-w) - pt.log(scale)
        return check_parameters(pt.switch(inside, density, -np.inf), scale > 0, msg="scale > 0")

    def logcdf(value: Any, location: Any, scale: Any, xi: Any) -> Any:
        """Return the log of the distribution function."""
        w, inside = _straightened(GEVRV.standardised(value, location, scale), xi)
        return check_parameters(pt.switch(inside, -_exp(-w), _beyond(xi)), scale > 0, msg="scale > 0")

    def icdf(value: Any, location: Any, scale: Any, xi: Any) -> Any:
        """Return the quantile."""
        return location + scale * _bent(-pt.log(-pt.log(value)), xi)


class LogPearson3RV(ExtremeRV):
    """The random variable behind `LogPearson3`."""

    _print_name = ("LogPearson3", r"\operatorname{LogPearson3}")
    bend = 0.5

    @staticmethod
    def drawn(rng: Any, size: Any, location: Any, scale: Any, shape: Any) -> list[Any]:
        """Standardise a Gamma draw, and mirror it if the skew is negative."""
        k = pt.switch(abs(shape) < 1e-6, 1e-6, shape) / 2
        rng, gamma = pt.random.gamma(k**-2, scale=k**2, size=size, rng=rng, return_next_rng=True)
        return [rng, pt.exp(location + scale * (gamma - 1) / k)]

    @staticmethod
    def standardised(value: Any, location: Any, scale: Any) -> Any:
        """Return the z of a `value`."""
        return (pt.log(pt.maximum(value, 1e-300)) - location) / scale


class LogPearson3(Continuous):
    """A positive value whose natural logarithm is a shifted Gamma with this mean, spread and `skew`.

    With z standardised and k half the skew, 1 + kz is Gamma with the mean 1 and the variance k².

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     flood = LogPearson3("flood", pm.Normal("mu", 5), sigma=0.5, skew=-0.3, observed=[90.0, 240.0])
    """

    rv_type = LogPearson3RV
    rv_op = LogPearson3RV.rv_op

    @classmethod
    def dist(cls, mu: Any, sigma: Any, skew: Any, **kwargs: Any) -> Any:
        """Return the unnamed distribution."""
        return super().dist([pt.as_tensor(v).astype("float64") for v in (mu, sigma, skew)], **kwargs)

    def support_point(rv: Any, size: Any, mu: Any, sigma: Any, skew: Any) -> Any:
        """Return the geometric mean."""
        return pt.full(size, pt.exp(mu))

    def logp(value: Any, mu: Any, sigma: Any, skew: Any) -> Any:
        """Return the log density."""
        z, k = LogPearson3RV.standardised(value, mu, sigma), skew / 2
        w, inside = _straightened(z, k)
        density = _log_gamma_density(w, k) - k * w - pt.log(sigma) - (mu + sigma * z)
        return check_parameters(pt.switch(inside & (value > 0), density, -np.inf), sigma > 0, msg="sigma > 0")

    def logcdf(value: Any, mu: Any, sigma: Any, skew: Any) -> Any:
        """Return the log of the distribution function."""
        w, inside = _straightened(LogPearson3RV.standardised(value, mu, sigma), skew / 2)
        below = pt.switch(inside, _log_gamma_cdf(w, skew / 2), _beyond(skew))
        return check_parameters(pt.switch(value > 0, below, -np.inf), sigma > 0, msg="sigma > 0")

    def icdf(value: Any, mu: Any, sigma: Any, skew: Any) -> Any:
        """Return the quantile, by Newton's method on the logarithm of the nearer tail."""
        side, tail = pt.switch(value > 0.5, -1.0, 1.0), pt.minimum(value, 1 - value)
        k, normal = side * skew / 2, -np.sqrt(2) * pt.erfcinv(2 * tail)
        w = normal - k * (normal**2 + 2) / 6
        for _ in range(_NEWTON_STEPS):
            w = disconnected_grad(w)  # At the root, the last step alone carries the whole gradient.
            below = _log_gamma_cdf(w, k)
            w -= (below - pt.log(tail)) * disconnected_grad(pt.exp(below - _log_gamma_density(w, k)))
        return pt.exp(mu + sigma * side * _bent(w, k))


def _straightened(z: Any, k: Any) -> tuple[Any, Any]:
    """Return w = log(1 + kz) / k, which has no bound, and whether z is within its own. Beyond it w is 0."""
    inside = k * z > -1
    z = pt.switch(inside, z, 0.0)
    t = k * z
    far = pt.switch(abs(t) < _SMALL, 1.0, t)
    series = 1 - t * (1 / 2 - t * (1 / 3 - t * (1 / 4 - t * (1 / 5 - t * (1 / 6 - t / 7)))))
    return z * pt.switch(abs(t) < _SMALL, series, pt.log1p(far) / far), inside


def _bent(w: Any, k: Any) -> Any:
    """Invert `_straightened`."""
    return w * (1 + k * w * _remainder(k * w))


def _remainder(s: Any) -> Any:
    """Return (exp(s) − 1 − s) / s²."""
    far = pt.switch(abs(s) < _SMALL, 1.0, s)
    series = 1 / 2 + s * (1 / 6 + s * (1 / 24 + s * (1 / 120 + s / 720)))
    return pt.switch(abs(s) < _SMALL, series, (_exp(far) - 1 - far) / far**2)


def _exp(x: Any) -> Any:
    """Stop short of an overflow, which would make the gradient NaN where the density is as good as 0."""
    return pt.exp(pt.minimum(x, 300.0))


def _beyond(shape: Any) -> Any:
    """Return log F beyond the bound, which is a lower one if the shape is positive."""
    return pt.switch(shape > 0, -np.inf, 0.0)


def _log_gamma_density(w: Any, k: Any) -> Any:
    """Return the log density of w, where exp(kw) is Gamma. It is the standard normal's at k = 0."""
    alpha = pt.maximum(abs(k), 0.1) ** -2
    exact = pt.gammaln(alpha) - (alpha - 0.5) * pt.log(alpha) + alpha
    stirling = np.log(2 * np.pi) / 2 + k**2 / 12 - k**6 / 360 + k**10 / 1260
    return -(w**2) * _remainder(k * w) - pt.switch(abs(k) < 0.2, stirling, exact)


def _log_gamma_cdf(w: Any, k: Any) -> Any:
    """Integrate that density over the tail beyond w. Unlike `pt.gammainc`, this is smooth at k = 0."""
    # The tail falls at the rate |z| or faster, so the nodes are drawn in by that much.
    width = disconnected_grad(1 / (1 + abs(_bent(w, k))))
    points = w[..., None] + pt.switch(w < 0, -width, width)[..., None] * _NODES
    fall = (w**2 * _remainder(k * w))[..., None] - points**2 * _remainder(k[..., None] * points)
    tail = _log_gamma_density(w, k) + pt.log(width * (pt.exp(pt.minimum(fall, 1.0)) * _WEIGHTS).sum(axis=-1))
    return pt.switch(w < 0, tail, pt.log1p(-pt.exp(tail)))
