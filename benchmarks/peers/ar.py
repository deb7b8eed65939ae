"""The Normal-Gamma AR(2) of 720 months."""

from typing import Any

import zoo
from peers.jags import Job as JagsJob
from peers.rivers import monthly
from peers.stan import Job as StanJob
from zoo.models.ar.analyses.sufficient import Sufficient

SPEC = zoo.NormalGammaAR(order=2)
TUNE, DRAWS = 300, 25_000


def river(second: bool = False, scale: float = 1) -> tuple:
    """Return y and x."""
    return monthly(second, round(720 * scale)), None


def _data(y: Any) -> dict:
    spec, data = SPEC.bind(y)
    design, prior = spec.design(data), spec.whole_prior()
    laws = {"mu": prior.mu, "P": prior.precision, "alpha": prior.alpha, "beta": prior.beta}
    return {"z": design.current, "X": design.lagged, **laws}


def stan(y: Any, x: Any) -> StanJob:
    """Return the model on its sums of squares."""
    data = _data(y)
    return StanJob("ar", data | {"n": len(data["z"]), "p": SPEC.order}, {}, {})


def jags(y: Any, x: Any) -> JagsJob:
    """Return the model on its sums of squares, with the lags rotated."""
    spec, data = SPEC.bind(y)
    prior = spec.whole_prior()
    sums = Sufficient.of(spec.design(data), prior)._asdict()
    return JagsJob(
        "ar", sums | {"mu": prior.mu, "alpha": prior.alpha, "beta": prior.beta}, {"tau": 1}, tune=100
    )


def pymc(y: Any, x: Any) -> tuple:
    """Return the regression on the lags, and its parameters."""
    import pymc as pm

    d = _data(y)
    with pm.Model() as model:
        tau = pm.Gamma("tau", d["alpha"], d["beta"])
        phi = pm.Normal("phi", d["mu"], tau=tau * d["P"].diagonal())
        pm.Normal("z", d["X"] @ phi, tau=tau, observed=d["z"])
    return model, ["phi", "tau"]
