"""The log posterior, on a free scale where every prior is normal."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from zoo.compiling import njit
from zoo.models.water_balance.fast.catchment import PARAMETERS, PLACES, track
from zoo.models.water_balance.fast.errors import TERM
from zoo.models.water_balance.fast.gradient import density
from zoo.models.water_balance.inputs import Design
from zoo.priors import Priors
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

FAMILIES = ("Normal", "LogNormal", "LogitNormal")


class FreePrior(NamedTuple):
    """For each free number: its place in a draw, its family among `FAMILIES`, and its normal prior."""

    places: NDArray[np.int64]
    family: NDArray[np.int64]
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, priors: Priors) -> "FreePrior":
        """Lay out `priors`, all of which are of the `FAMILIES`."""
        names = [name for name in PARAMETERS if name in priors]
        places = np.flatnonzero(np.isin(PLACES, names))
        mean, sd = (
            np.concatenate([np.broadcast_to(priors[name][key], PLACES.count(name)) for name in names])
            for key in ("mu", "sigma")
        )
        return cls(places, np.array([FAMILIES.index(priors[PLACES[i]].family) for i in places]), mean, sd)

    def freed(self, draws: Floats) -> Floats:
        """Invert `as_draw`, for `draws` shaped (draw, place)."""
        x = draws[:, self.places]
        for family, link in enumerate((np.log, logit), start=1):
            x[:, self.family == family] = link(x[:, self.family == family])
        return x

    def named(self, draws: Floats) -> Arrays:
        """Split `draws`, shaped (draw, place), into the parameters that have a prior."""
        places = {PLACES[i]: PLACES.index(PLACES[i]) for i in self.places}
        return {n: draws[:, i : i + 2] if PLACES.count(n) > 1 else draws[:, i] for n, i in places.items()}


def gathered(named: Mapping[Any, Any]) -> Floats:
    """Invert `FreePrior.named`, for any variables whose first axis runs over draws."""
    size = len(named["sigma"])
    parts = [named[name] if name in named else np.zeros((size, PLACES.count(name))) for name in PARAMETERS]
    return np.ascontiguousarray(np.column_stack(parts))


@njit(cache=True, nogil=True)
def as_draw(x: Floats, prior: FreePrior) -> Floats:
    """Return the parameters at the point `x` of the free scale."""
    draw = np.zeros(len(PLACES))
    for i, family in enumerate(prior.family):
        draw[prior.places[i]] = (
            x[i] if family == 0 else np.exp(x[i]) if family == 1 else 1 / (1 + np.exp(-x[i]))
        )
    return draw


@njit(cache=True, nogil=True)
def log_posterior(x: Floats, design: Design, prior: FreePrior) -> float:
    """Return it up to a constant, or −∞ where the stores overflow."""
    total = track(as_draw(x, prior), design)[:, TERM].sum() - (((x - prior.mean) / prior.sd) ** 2).sum() / 2
    return total if np.isfinite(total) else -np.inf


@njit(cache=True, nogil=True)
def log_posterior_and_gradient(design: Design, prior: FreePrior, x: Floats) -> tuple[float, Floats]:
    """Return `log_posterior`, which may here be NaN, and its gradient."""
    draw, gradient = as_draw(x, prior), np.empty(len(x))
    total, d_draw = density(draw, design)
    for i, family in enumerate(prior.family):
        value, standardised = draw[prior.places[i]], (x[i] - prior.mean[i]) / prior.sd[i]
        stretch = 1.0 if family == 0 else value if family == 1 else value * (1 - value)
        total -= standardised**2 / 2
        gradient[i] = d_draw[prior.places[i]] * stretch - standardised / prior.sd[i]
    return total, gradient
