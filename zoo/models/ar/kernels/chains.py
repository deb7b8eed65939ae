"""Present the algorithms as `Kernel` objects, whose states hold `phi` and `tau`."""

import numpy as np

from zoo.models.ar.analyses.exact import exact_posterior
from zoo.models.ar.analyses.sufficient import Sufficient
from zoo.models.ar.inputs import Design
from zoo.models.ar.kernels import gibbs, prior_mh, scale_mixture
from zoo.models.ar.kernels.conditionals import Hyper
from zoo.models.ar.model import PaperPrior
from zoo.sampling.run import Arrays

_DISPERSION = 2.0


class Independent:
    """Independent draws from the exact posterior."""

    def __init__(self, design: Design, prior: PaperPrior) -> None:
        self.posterior = exact_posterior(design, prior)

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a posterior draw, pushed away from the mean so that R-hat can see a chain that stalls."""
        (phi,), (tau,) = self.posterior.draw(1, rng)
        mean = self.posterior.phi_mean
        return {"phi": mean + _DISPERSION * (phi - mean), "tau": np.asarray(tau)}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return `steps` fresh draws."""
        phi, tau = self.posterior.draw(steps, rng)
        return {"phi": phi, "tau": tau}, {"acceptance_rate": np.ones(steps)}


class Markov(Independent):
    """A chain of the sampler `name`, which uses the exact posterior only to disperse its start."""

    def __init__(self, name: str, design: Design, prior: PaperPrior) -> None:
        super().__init__(design, prior)
        reference = scale_mixture if prior.kind == "t-gamma" else gibbs
        self.run = (prior_mh if name == "prior-mh" else reference).run
        self.data, self.mu = Sufficient.of(design, prior), prior.mu
        self.hyper = Hyper(prior.alpha, prior.beta, prior.nu, prior.kind == "normal-gamma")

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        u = np.linalg.solve(self.data.basis, state["phi"] - self.mu)
        us, taus = np.empty((steps, len(u))), np.empty(steps)
        accepted = self.run(u, float(state["tau"]), self.data, self.hyper, rng, us, taus)
        return {"phi": self.mu + us @ self.data.basis.T, "tau": taus}, {"acceptance_rate": accepted}
