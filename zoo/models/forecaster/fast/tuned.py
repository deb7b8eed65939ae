"""The model as it is sampled."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.distributions.density_op import Density, Derived
from zoo.models.forecaster.inputs import SEASONS
from zoo.models.forecaster.kernels.anchors import log_density, released
from zoo.models.forecaster.kernels.hamiltonian import Anchored
from zoo.models.forecaster.kernels.target import Target
from zoo.models.forecaster.model import EFFECTS, PRIORS, SEASONAL
from zoo.numerics.roots import times
from zoo.sampling.hamiltonian import Hamiltonian

_BOUNDED = {"LogitNormal": pt.sigmoid, "LogNormal": pt.exp, "Normal": pt.as_tensor}


def build(pilot: Hamiltonian, coords: dict[str, Any]) -> pm.Model:
    """Return the posterior of `model.model` in terms of u, which is close to a standard normal vector.

    The anchored vector is the `pilot`'s centre plus its root times u. Once released, it has a normal prior.
    """
    assert isinstance(pilot.posterior, Anchored)
    target, anchors = pilot.posterior
    with pm.Model(coords=coords, check_bounds=False) as model:
        u, axes = pm.Flat("u", shape=len(pilot.centre)), pm.Data("axes", pilot.root.T)
        frame = pm.Data("origin", pilot.centre), axes, pm.Data("anchors", anchors)
        # `pm.Data` takes no NaN, so a negative flow marks a gap.
        record = target._replace(flows=np.nan_to_num(target.flows, nan=-1))._asdict()
        given = [pm.Data(f"target_{name}", values) for name, values in record.items()]
        pm.Potential("y", Density(_density, 1)(u, *frame, pm.Data("root", pilot.root), *given))

        vector: Any = Derived(_vector, 1)(u, *frame)
        for i, (name, prior) in enumerate(PRIORS.items()):
            if name != "knee" or target.damping.any():
                pm.Deterministic(name, _BOUNDED[prior.family](vector[i]))
        first = len(PRIORS)
        for name in SEASONAL:
            pm.Deterministic(name, vector[first : (first := first + SEASONS)], dims="season")
        for name in EFFECTS if (drivers := len(coords.get("driver", ()))) else ():
            effects = vector[first : (first := first + drivers * SEASONS)]
            pm.Deterministic(name, effects.reshape((drivers, SEASONS)), dims=("driver", "season"))
    return model


def _vector(u: Any, centre: Any, axes: Any, anchors: Any) -> Any:
    return released(anchors, times(u.copy(), axes, centre.copy()))[0]


def _density(u: Any, centre: Any, axes: Any, anchors: Any, root: Any, *record: Any) -> Any:
    flows, season = record[0].copy(), record[1].astype(np.int64)
    for t in range(len(flows)):
        flows[t] = np.nan if flows[t] < 0 else flows[t]
    target = Target(flows, season, *record[2:])
    total, gradient = log_density(target, anchors, times(u.copy(), axes, centre.copy()))
    return np.asarray(total), times(gradient, root, np.zeros(len(u)))
