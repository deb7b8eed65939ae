"""Priors as objects that hash, print and save, and the rules for replacing them by name."""

from zoo.priors.overrides import POSITIVE, REAL, UNIT, Overrides, checked_overrides, distributions_in
from zoo.priors.prior import Prior, Priors

__all__ = [
    "POSITIVE",
    "REAL",
    "UNIT",
    "Overrides",
    "Prior",
    "Priors",
    "checked_overrides",
    "distributions_in",
]
