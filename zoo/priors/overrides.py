"""The argument ``priors={name: distribution}`` of every specification."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from zoo.errors import require_choice
from zoo.priors.prior import Prior, is_distribution

type Support = tuple[float, float]
type Overrides = Mapping[str, Any] | tuple[tuple[str, Any], ...]

REAL, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


def checked_overrides(
    priors: Any, supports: Mapping[str, Support], shorthand: Callable[[str, Any], Any] | None = None
) -> tuple[tuple[str, Any], ...]:
    """Return `priors` in a form that hashes and survives JSON, or refuse them.

    `supports` holds the range of each parameter that may be named. `shorthand` checks and returns a value
    that is no distribution, for the families that also take a pair of numbers.
    """
    example = f"{{{next(iter(supports), 'name')!r}: pz.Gamma(2, 1)}}"
    try:
        named = dict(() if priors is None else priors)
    except (TypeError, ValueError):
        raise ValueError(f"priors must be a dictionary such as {example}, not {priors!r}.") from None
    for name, value in named.items():
        require_choice("A prior's name", name, supports)
        if is_distribution(value):
            named[name] = _within(name, value, supports[name])
        elif shorthand:
            named[name] = shorthand(name, value)
        else:
            raise ValueError(f"The prior of {name} must be a PreliZ distribution, not {value!r}.")
    return tuple(sorted(named.items()))


def distributions_in(priors: Any) -> dict[str, Prior]:
    """Return those of a specification's `priors` that are distributions, and no preset or pair."""
    named = {} if isinstance(priors, str) else dict(priors)
    return {name: prior for name, prior in named.items() if isinstance(prior, Prior)}


def _within(name: str, given: Any, support: Support) -> Prior:
    try:
        prior = Prior.of(given)
    except ValueError as error:
        raise ValueError(f"The prior of {name} cannot be used: {error}.") from error
    low, high = prior.support
    if low < support[0] or high > support[1]:
        raise ValueError(
            f"{name} lies between {support[0]:g} and {support[1]:g}, but the support of its prior, {prior}, "
            f"runs from {low:g} to {high:g}. Choose another family, or cut this one with pz.Truncated."
        )
    return prior
