"""The model as it is sampled: one compiled likelihood, in coordinates that are nearly standard normal."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.density_op import Density
from zoo.models.water_balance.fast.catchment import ABSENT, PLACES
from zoo.models.water_balance.fast.gradient import density
from zoo.models.water_balance.inputs import WARM_UP, Design
from zoo.models.water_balance.kernels.hamiltonian import Free
from zoo.models.water_balance.kernels.posterior import FAMILIES
from zoo.priors import Priors
from zoo.sampling.hamiltonian import Hamiltonian


def build(pilot: Hamiltonian, coords: dict[str, Any], priors: Priors) -> pm.Model:
    """Return the posterior of `model.model`. A prior of none of the `FAMILIES` keeps its own variable.

    The other parameters are normal, or the exponential or the logistic of a normal. Those normals are the
    `pilot`'s centre plus a root of its covariance times u.
    """
    assert isinstance(pilot.posterior, Free)
    design, free = pilot.posterior
    shared = np.array([priors[PLACES[place]].family in FAMILIES for place in free.places])
    root = np.linalg.cholesky((pilot.root @ pilot.root.T)[np.ix_(shared, shared)])
    bounds = np.isfinite([free.low, free.width]).sum(axis=0)  # How many each parameter has.
    rows = np.array([pilot.centre, free.mean, free.sd, bounds])[:, shared]
    with pm.Model(coords=coords) as model:
        draw = pt.as_tensor(ABSENT)
        if shared.any():
            # Few tables and not many, as each `pm.Data` adds to the compilation.
            table = pm.Data("whitening", np.vstack([rows, root]))
            centre, mean, sd, bounds = (table[row] for row in range(4))
            x = centre + (table[4:] * pm.Flat("u", shape=len(root))).sum(axis=1)  # `@` is slow to compile.
            pm.Potential("prior", -(((x - mean) / sd) ** 2).sum() / 2)
            linked = pt.switch(bounds < 1, x, pt.switch(bounds < 2, pt.exp(x), pt.sigmoid(x)))
            draw = draw[free.places[shared]].set(linked)
        for name, prior in priors.items():
            first, dims = PLACES.index(name), "wave" if PLACES.count(name) > 1 else None
            place = slice(first, first + 2) if dims else first
            if prior.family in FAMILIES:
                pm.Deterministic(name, draw[place], dims=dims)
            else:
                draw = draw[place].set(prior.to_pymc(name, dims=dims))
        pm.Potential("z", Density(_density)(draw, *_data(design)))
    return model


def _data(design: Design) -> list[Any]:
    """Return the design as arrays that `pm.Data` takes, which have no NaN."""
    weather = np.nan_to_num([design.rain, design.temperature, design.pet, design.month])
    numbers = np.array([design.snow, design.power, design.lower, design.depth, design.snow_catch])
    arrays = {"numbers": numbers, "weather": weather, "Z": design.z[design.gauged], "t": design.gauged}
    return [pm.Data(name, array) for name, array in arrays.items()]


def _density(draw: Any, numbers: Any, weather: Any, seen: Any, at: Any) -> tuple[Any, Any, Any]:
    z, gauged = np.full(weather.shape[1] - WARM_UP, np.nan), at.astype(np.int64)
    for i, t in enumerate(gauged):
        z[t] = seen[i]
    series = weather[0].copy(), weather[1].copy(), weather[2].copy(), weather[3].astype(np.int64)
    snow, power, lower, depth, snow_catch = numbers
    design = Design(*series, z, gauged, snow > 0, power, lower, depth, snow_catch > 0)
    total, d_draw = density(draw.copy(), design)
    return np.asarray(total), d_draw, np.zeros(len(numbers))
