"""The errors and warnings that the zoo raises, and the argument checks that its layers share."""

import contextlib
import math
import numbers
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path


class DataError(ValueError):
    """Input that cannot be used. The message names the file or date, the cause and the remedy."""


class DataWarning(UserWarning):
    """Input was used, but in a way that its owner should know about."""


class ConvergenceWarning(UserWarning):
    """The draws of a fit cannot be trusted to represent its posterior."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the user's line and not at ours."""
    # A warning from one of our context managers has contextlib's frame between us and the user.
    ours = str(Path(__file__).parent), contextlib.__file__.removesuffix(".py")
    warnings.warn(message, category, skip_file_prefixes=ours)


def require_count(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def require_positive(name: str, value: object) -> float:
    """Return `value` as a float, or refuse it unless it is positive and finite."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def require_flag(name: str, value: object) -> bool:
    """Return `value` as a bool, or refuse it unless it is True or False."""
    if type(value).__name__ != "bool":  # NumPy's has that name too, and importing it would slow the start.
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse `value` unless it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def require_pairs(priors: object, names: Collection[str]) -> tuple[tuple[str, tuple[float, float]], ...]:
    """Return two positive numbers for each of some `names`, in a form that hashes and survives JSON."""
    if not isinstance(priors, Mapping | list | tuple):
        example = {next(iter(names)): (2, 1)}
        raise ValueError(f"priors must be a dictionary such as {example}, not {priors!r}.")
    pairs = []
    for name, pair in dict(priors).items():
        require_choice("A prior's name", name, names)
        if not isinstance(pair, Collection) or isinstance(pair, str) or len(pair) != 2:
            raise ValueError(f"The prior of {name} must be a pair of numbers, not {pair!r}.")
        first, second = (require_positive(f"Each number in the prior of {name}", number) for number in pair)
        pairs.append((name, (first, second)))
    return tuple(sorted(pairs))


def interval_bounds(level: float) -> tuple[float, float]:
    """Return the two quantiles that enclose a central interval of probability `level`."""
    if not 0 < level < 1:
        raise ValueError(f"prob, or level, must lie between 0 and 1, such as 0.95, not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2
