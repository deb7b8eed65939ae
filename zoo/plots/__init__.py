"""Plots. Each returns the axes that it drew on, and those of one panel accept `ax`.

Those that suit every model are here; a family's own are in its module, such as ``zoo.plots.ar``.
"""

from pkgutil import iter_modules

from zoo.lazy import on_first_use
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
__getattr__ = on_first_use(__name__, {name: f"{__name__}.{name}" for _, name, _ in iter_modules(__path__)})
