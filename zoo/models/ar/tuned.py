"""The PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.models.ar.analyses.exact import exact_posterior
from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.inputs import Design
from zoo.models.ar.model import PaperPrior
from zoo.sampling.compiled import start_at


def build(design: Design, prior: PaperPrior) -> pm.Model:
    """Return the autoregression of the transformed record z on its lags.

    The symbols are the paper's: `phi` holds the coefficients and `tau` the precision of the innovations; `mu`
    and `P` are the location and precision of the prior on the coefficients, and `nu` its degrees of freedom.

    Lags are collinear, so the samplers move in `u`, where phi = `centre` + `L` u and the posterior is round.
    The prior is the paper's, with `mu` and `P` restated for `u`. These axes also make `P` diagonal, which
    keeps matrix factorisations out of the graph.
    """
    guide, basis = exact_posterior(design, prior), Sufficient.of(design, prior).basis
    inverse = np.linalg.inv(basis)
    spread = np.sqrt(np.diag(inverse @ guide.phi_covariance @ inverse.T))

    with pm.Model(coords={"lag": np.arange(1, design.order + 1), "time": design.time}) as model:
        X = pm.Data("X", design.lagged, dims=("time", "lag"))
        Z = pm.Data("Z", design.current, dims="time")
        centre, L = pm.Data("centre", guide.phi_mean), pm.Data("L", basis * spread)

        if prior.kind == "flat":
            tau = pm.HalfFlat("tau")
            pm.Potential("tau_prior", -pt.log(tau))
            u = pm.Flat("u", dims="lag")
        else:
            mu = pm.Data("mu", inverse @ (prior.mu - guide.phi_mean) / spread)
            P = pm.Data("P", spread**2)
            tau = pm.Gamma("tau", alpha=pm.Data("alpha", prior.alpha), beta=pm.Data("beta", prior.beta))
            if prior.kind == "normal-gamma":
                u = pm.Normal("u", mu=mu, tau=tau * P, dims="lag")
            else:
                u = pm.MvStudentT("u", nu=pm.Data("nu", prior.nu), mu=mu, chol=pt.diag(P**-0.5), dims="lag")

        phi = pm.Deterministic("phi", centre + L @ u, dims="lag")
        pm.Normal("z", mu=X @ phi, tau=tau, observed=Z, dims="time")

        start_at(u=np.zeros(design.order), tau=guide.tau_mean)
    return model
