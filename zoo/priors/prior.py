"""One prior distribution.

Users give PreliZ objects. Those are mutable, cannot be saved, and compile each method that is called, so the
zoo keeps only a family's name and its numbers.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from zoo import distributions
from zoo.lazy import pm
from zoo.series.record import Floats

type Priors = Mapping[str, "Prior"]

# The continuous families that PreliZ and PyMC share, and the zoo's own `Mapped` and `Jeffreys`.
FAMILIES = frozenset(
    "AsymmetricLaplace Beta Cauchy ChiSquared ExGaussian Exponential Gamma Gumbel HalfCauchy HalfNormal "  # noqa: SIM905
    "HalfStudentT InverseGamma Kumaraswamy Laplace Logistic LogitNormal LogNormal Mapped Mixture Moyal "
    "MvNormal Normal Pareto Rice SkewNormal SkewStudentT StudentT Triangular Truncated TruncatedNormal "
    "Uniform VonMises Wald Weibull Jeffreys".split()
)
# PyMC has no distribution function for these, and so cannot truncate them.
_WITHOUT_CDF = ("AsymmetricLaplace", "HalfStudentT", "Rice", "SkewNormal", "VonMises")
# What to read from a PreliZ object, where that is not its first parametrization.
_ARGUMENTS = {
    "Mixture": ("dist", "weights"),
    "MvNormal": ("mu", "cov"),
    "Truncated": ("dist", "lower", "upper"),
}
# The defaults use only these, which NumPy draws at once: how to draw each, and its support.
_REAL, _POSITIVE, _UNIT = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)
_COMMON: dict[str, tuple[Any, tuple[float, float]]] = {
    "Beta": (lambda rng, n, alpha, beta: rng.beta(alpha, beta, n), _UNIT),
    "Gamma": (lambda rng, n, alpha, beta: rng.gamma(alpha, 1 / beta, n), _POSITIVE),
    "HalfNormal": (lambda rng, n, sigma: abs(rng.normal(0, sigma, n)), _POSITIVE),
    "InverseGamma": (lambda rng, n, alpha, beta: beta / rng.gamma(alpha, 1, n), _POSITIVE),
    "LogitNormal": (lambda rng, n, mu, sigma: special.expit(rng.normal(mu, sigma, n)), _UNIT),
    "LogNormal": (lambda rng, n, mu, sigma: rng.lognormal(mu, sigma, n), _POSITIVE),
    "Normal": (lambda rng, n, mu, sigma: rng.normal(mu, sigma, n), _REAL),
}


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A family and its arguments, under PyMC's names. Arithmetic with numbers gives the prior of the result.

    Examples
    --------
    >>> Prior("Beta", alpha=8, beta=2)
    Beta(alpha=8, beta=2)
    >>> sigma = Prior("Gamma", alpha=2, beta=1) ** -0.5
    >>> sigma, sigma.support
    (Gamma(alpha=2, beta=1) ** -0.5, (0.0, inf))
    """

    family: str
    arguments: tuple[tuple[str, Any], ...]

    __array_ufunc__ = None  # NumPy's numbers then leave `number * prior` to this class.

    def __init__(self, family: str, **arguments: Any) -> None:
        _require_family(family)
        object.__setattr__(self, "family", family)
        object.__setattr__(self, "arguments", tuple((k, _frozen(v)) for k, v in arguments.items()))

    @classmethod
    def of(cls, given: Any) -> "Prior":
        """Take a PreliZ distribution, a `Prior`, or the dictionary that a saved fit holds."""
        if isinstance(given, Prior):
            return given
        if isinstance(given, Mapping):
            return cls(given["family"], **dict(given["arguments"]))
        family = type(given).__name__
        if family == "TruncatedNormal":  # PreliZ counts an end that is left open as a missing number.
            lower, upper = (getattr(given, end) for end in ("lower", "upper"))
            ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
            given = type(given)(given.mu, given.sigma, *ends)
        _require_family(family)
        if not given.is_frozen:
            raise ValueError(f"pz.{family} lacks some of its numbers")
        _require_valid(given)
        names = _ARGUMENTS.get(family) or getattr(given, "parametrizations", [given.param_names])[0]
        prior = cls(family, **_translated(family, {name: getattr(given, name) for name in names}))
        if family == "Truncated" and not np.all(prior._mass if prior._is_cut else np.ptp(prior.support)):
            raise ValueError(f"{prior['dist']} has no probability between the ends of {prior}")
        return prior

    def __getitem__(self, name: str) -> Any:
        value = dict(self.arguments)[name]
        return value if name == "dist" or isinstance(value, float) else np.array(value)

    def __repr__(self) -> str:
        if self.family != "Mapped":
            return f"{self.family}({', '.join(f'{k}={_short(v)}' for k, v in self.arguments)})"
        parts = {"shift": ("{} + ", 0), "scale": ("{} * ", 1), "power": (" ** {}", 1)}
        shift, scale, power = (
            "" if np.all(self[name] == neutral) else form.format(_short(self[name]))
            for name, (form, neutral) in parts.items()
        )
        return f"{shift}{scale}{self['dist']}{power}"

    def __pow__(self, power: float) -> "Prior":
        return Prior("Mapped", dist=self, shift=0, scale=1, power=power)

    def __rmul__(self, scale: ArrayLike) -> "Prior":
        base, shift, stretch, power = self._as_map()
        return Prior("Mapped", dist=base, shift=scale * shift, scale=scale * stretch, power=power)

    def __radd__(self, shift: ArrayLike) -> "Prior":
        base, offset, scale, power = self._as_map()
        return Prior("Mapped", dist=base, shift=shift + offset, scale=scale, power=power)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one draw: () unless an argument has a value for each season or lag."""
        if self.family == "Mixture":
            return np.broadcast_shapes(*(part.shape for part in self["dist"]))
        names = ["mu"] if self.family == "MvNormal" else dict(self.arguments)
        return np.broadcast_shapes(*(np.shape(self[name]) for name in names))

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest value that it can take."""
        if self.family in _COMMON:
            return _COMMON[self.family][1]
        if self.family == "Jeffreys":
            return _POSITIVE
        if self.family == "Mapped":
            base, shift, scale, power = self._as_map()
            with np.errstate(divide="ignore"):
                ends = [shift + scale * np.float64(end) ** power for end in base.support]
        elif self.family == "Mixture":
            ends = [part.support for part in self["dist"]]
        elif self.family == "Truncated":
            ends = [np.clip(self[end], *self["dist"].support) for end in ("lower", "upper")]
        else:
            ends = self.to_preliz().support
        return float(min(map(np.min, ends))), float(max(map(np.max, ends)))

    def draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Return independent draws. The last axes of `size` are those of the parameter."""
        if self.family in _COMMON:
            return _COMMON[self.family][0](rng, size, **{name: self[name] for name, _ in self.arguments})
        if self.family == "TruncatedNormal":  # Numba has no such draw, and PyMC would warn of that.
            from scipy.stats import truncnorm

            ends = ((self[end] - self["mu"]) / self["sigma"] for end in ("lower", "upper"))
            return truncnorm.rvs(*ends, self["mu"], self["sigma"], size=size, random_state=rng)
        if self.family == "MvNormal":
            return self["mu"] + rng.standard_normal(size) @ np.linalg.cholesky(self["cov"]).T
        if self.family == "Mapped":
            base, shift, scale, power = self._as_map()
            return shift + scale * base.draw(size, rng) ** power
        return pm.draw(self._build(None, self._numbers(), shape=size), random_seed=rng)

    def to_pymc(self, name: str, **options: Any) -> Any:
        """Add the random variable `name` to the open model. `options`, such as ``dims``, go to PyMC."""
        return self._build(name, self._as_data(name), **options)

    def dist(self, name: str, **options: Any) -> Any:
        """Return the distribution of the parameter `name` without adding it, as `pm.logp` takes one."""
        return self._build(None, self._as_data(name), **options)

    def to_preliz(self) -> Any:
        """Return the PreliZ object. There is none for a prior that arithmetic has made."""
        import preliz

        if self.family == "Mixture":
            return preliz.Mixture([part.to_preliz() for part in self["dist"]], self["weights"])
        values = {
            name: self[name].to_preliz() if name == "dist" else self[name] for name, _ in self.arguments
        }
        return getattr(preliz, self.family)(**_translated(self.family, values))

    @property
    def _is_cut(self) -> bool:
        """Whether it is truncated by `zoo.priors.cut`, and not by PyMC."""
        return self.family == "Truncated" and self["dist"].family in _WITHOUT_CDF

    @property
    def _mass(self) -> Floats:
        """The probability that truncation keeps."""
        lower, upper = (_probability_below(self["dist"], _frozen(self[end])) for end in ("lower", "upper"))
        return upper - lower

    def _as_map(self) -> tuple["Prior", Any, Any, Any]:
        if self.family == "Mapped":
            return self["dist"], self["shift"], self["scale"], self["power"]
        return self, 0.0, 1.0, 1.0

    def _numbers(self) -> Iterator[Floats]:
        """Yield the finite arguments, in the order in which `_build` takes them."""
        for name, value in self.arguments:
            if name == "dist":
                for part in value if isinstance(value, tuple) else [value]:
                    yield from Prior._numbers(part)
            elif not np.isinf(value).all():
                yield np.array(value)
        if self._is_cut:
            yield self._mass

    def _as_data(self, name: str) -> Iterator[Any]:
        """Yield `_numbers` from one `pm.Data`, so that another prior of the family compiles nothing."""
        numbers, start = list(self._numbers()), 0
        table = pm.Data(f"{name}_prior", np.concatenate(numbers, axis=None))
        for number in numbers:
            yield table[start : start + number.size].reshape(number.shape) if number.ndim else table[start]
            start += number.size

    def _build(self, name: str | None, numbers: Iterator[Any], **options: Any) -> Any:
        for key, value in self.arguments:
            if key != "dist":
                options["w" if key == "weights" else key] = None if np.isinf(value).all() else next(numbers)
            elif self.family == "Mixture":
                options["comp_dists"] = [Prior._build(part, None, numbers) for part in value]
            else:
                options["base" if self.family == "Mapped" else "dist"] = Prior._build(value, None, numbers)
        own = self.family in ("Jeffreys", "LogitNormal", "Mapped")
        family = getattr(distributions if own else pm, self.family)
        if self._is_cut:
            from zoo.priors.cut import Cut

            family, options["mass"] = Cut, next(numbers)
        return family.dist(**options) if name is None else family(name, **options)


def is_distribution(value: Any) -> bool:
    """Return whether `Prior.of` is meant to take `value`."""
    saved = isinstance(value, Mapping) and value.keys() == {"family", "arguments"}
    return saved or isinstance(value, Prior) or hasattr(value, "is_frozen")


def _translated(family: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Turn PreliZ's arguments into PyMC's, or back. The asymmetric Laplace's scale b becomes a rate."""
    return arguments | {"b": 1 / arguments["b"]} if family == "AsymmetricLaplace" else arguments


@lru_cache(maxsize=256)
def _probability_below(prior: Prior, end: Any) -> Floats:
    (low, high), ends = prior.support, np.array(end)
    inside = prior.to_preliz().cdf(ends.clip(low, high))
    return np.select([ends <= low, ends >= high], [0.0, 1.0], inside)


def _require_family(family: str) -> None:
    if family not in FAMILIES:
        raise ValueError(f"{family} is not a continuous distribution that both PreliZ and PyMC have")


def _require_valid(given: Any) -> None:
    """Refuse the numbers, such as a negative spread, that PreliZ accepts without a word."""
    values = dict(zip(given.param_names, given.params, strict=False))
    if any(np.isnan(value).any() for value in values.values()):
        raise ValueError(f"{given!r} holds a NaN")
    if "lower" in values and not np.all(values["lower"] < values["upper"]):
        raise ValueError(f"the lower end of {given!r} is not below its upper end")
    if type(given).__name__ == "MvNormal":
        if np.linalg.eigvalsh(given.cov).min() <= 0:
            raise ValueError("its covariance is not positive definite")
    elif type(given).__name__ == "Mixture":
        if (given.weights < 0).any() or len(given.weights) != len(given.dist):
            raise ValueError("a mixture needs a weight for each part, and none may be negative")
    elif not hasattr(given, "dist"):
        for (name, value), (low, _) in zip(values.items(), given.params_support, strict=False):
            is_end = name in ("lower", "upper") and type(given).__name__ == "TruncatedNormal"
            if (np.isinf(value).any() and not is_end) or (np.all(low >= 0) and np.any(value <= 0) and low):
                raise ValueError(f"{name} cannot be {_short(_frozen(value))} in {given!r}")


def _frozen(value: Any) -> Any:
    """Return floats and priors in nested tuples."""
    if is_distribution(value):
        return Prior.of(value)
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) or np.ndim(value) else float(value)


def _short(value: Any) -> str:
    if isinstance(value, Prior):
        return repr(value)
    return f"[{', '.join(map(_short, value))}]" if np.iterable(value) else f"{value:.3g}"
