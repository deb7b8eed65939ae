"""The log density of a prior as a plain function of one number, for the textbook samplers.

SciPy's frozen distributions would serve, but one call to them takes longer than most steps of a sweep.
"""

from collections.abc import Callable
from math import inf, log, log1p

from zoo.priors.prior import Prior

_FORMULAS: dict[str, Callable[..., float]] = {
    "Beta": lambda x, alpha, beta: (alpha - 1) * log(x) + (beta - 1) * log1p(-x),
    "Exponential": lambda x, lam: -lam * x,
    "Gamma": lambda x, alpha, beta: (alpha - 1) * log(x) - beta * x,
    "HalfNormal": lambda x, sigma: -((x / sigma) ** 2) / 2,
    "InverseGamma": lambda x, alpha, beta: -(alpha + 1) * log(x) - beta / x,
    "Jeffreys": lambda x: -log(x),
    "LogNormal": lambda x, mu, sigma: -(((log(x) - mu) / sigma) ** 2) / 2 - log(x),
    "Normal": lambda x, mu, sigma: -(((x - mu) / sigma) ** 2) / 2,
    "Uniform": lambda x, lower, upper: 0.0,
}


def log_density(prior: Prior) -> Callable[[float], float]:
    """Return the log density of `prior` up to a constant. It is −inf outside the prior's support.

    Examples
    --------
    >>> density = log_density(Prior("HalfNormal", sigma=2))
    >>> density(4.0), density(-1.0)
    (-2.0, -inf)
    """
    (low, high), inside = map(float, prior.support), _formula(prior)
    return lambda x: inside(x) if low < x < high else -inf


def _formula(prior: Prior) -> Callable[[float], float]:
    if prior.family != "Mapped":
        formula, numbers = _FORMULAS[prior.family], dict(prior.arguments)
        return lambda x: formula(x, **numbers)
    base, shift, scale, power = _formula(prior["dist"]), prior["shift"], prior["scale"], prior["power"]

    def mapped(x: float) -> float:
        powered = (x - shift) / scale
        return base(powered) if power == 1 else base(powered ** (1 / power)) + (1 / power - 1) * log(powered)

    return mapped
