import warnings

import numpy as np
import pymc as pm

import zoo
from zoo.core.spec import assemble_fit
from zoo.sampling.run import Draws, Settings

FLOW = zoo.datasets.furnas()[:180]


def threshold(data):
    a = pm.Normal("a", 7, 2, dims="season")
    wet, dry = pm.Normal("wet", 0, 1), pm.Normal("dry", 0, 1)
    last = pm.math.log(data.lag(1) / 900)
    mu = a[data.season] + pm.math.switch(last > 0, wet, dry) * last
    pm.LogNormal("y", mu, pm.HalfNormal("sigma", 1), observed=data.y, dims="time")


def normal_gamma(data):
    tau = pm.Gamma("tau", 2, 1)
    phi = pm.Normal("phi", 0, tau=tau, shape=2)
    pm.Normal("y", phi[0] * data.lag(1) + phi[1] * data.lag(2), tau=tau, observed=data.y, dims="time")


def at(spec, y, x=None, *, count=400, **values):
    """Return a fit whose draws are `values`: each one value for all the draws, or a (chain, draw) array."""
    spec, data = spec.bind(y, x)
    dims = spec.parameter_dims | spec.state_dims
    posterior = {
        name: np.broadcast_to(value, (2, count // 2, *np.shape(value)))
        if np.ndim(value) == len(dims[name])
        else value
        for name, value in values.items()
    }
    return assemble_fit(spec, "nuts", data, Settings(count // 2, 0, 2, 1, False), Draws(posterior, {}, 0.0))


def unconverged(call, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=zoo.ConvergenceWarning):
        return call(*arguments, **options)
