"""Plots. Each returns the axes that it drew on, and those of one panel accept `ax`.

Those that suit every model are here; a family's own are in its module, such as ``zoo.plots.ar``.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from zoo.plots.bayes import pit, predictive, prior_posterior, priors
from zoo.plots.laboratory import ranks, samplers
from zoo.plots.outlooks import outlook
from zoo.plots.series import forecast, record

__all__ = [
    "forecast",
    "outlook",
    "pit",
    "predictive",
    "prior_posterior",
    "priors",
    "ranks",
    "record",
    "samplers",
]


def __getattr__(name: str) -> ModuleType:
    if name.isidentifier() and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
