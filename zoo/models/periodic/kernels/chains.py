"""Present the samplers of single seasons as one `Kernel`."""

import numpy as np

from zoo.models.periodic.inputs import Design
from zoo.models.periodic.kernels import gibbs, iwls, pilot
from zoo.models.periodic.kernels.families import NOISE, gamma_mean
from zoo.models.periodic.kernels.season import Season, seasons_of
from zoo.priors import Priors
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_DISPERSION = 2.0


class Seasons:
    """A chain for each season, side by side."""

    def __init__(self, design: Design, priors: Priors) -> None:
        self.design, self.run, self.seasons = design, gibbs.run, seasons_of(design, priors)
        if design.family == "gamma":
            self.run, self.seasons = iwls.run, [pilot.tuned(season) for season in self.seasons]

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a dispersed state, so that R-hat can see a chain that stalls."""
        b = [self._dispersed(season, season.centre, rng) for season in self.seasons]
        return self.design.variables(b, [season.tau * np.exp(rng.uniform(-1, 1)) for season in self.seasons])

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        betas, tau = self.design.terms(state), state[NOISE[self.design.family]] ** -2
        bs, taus = [np.empty((steps, len(beta))) for beta in betas], [np.empty(steps) for _ in betas]
        accepted = [
            self.run(np.linalg.solve(r.to_beta, betas[s]), tau[s], self.seasons[s], rng, bs[s], taus[s])
            for s, r in enumerate(self.design.regressions)
        ]
        return self.design.variables(bs, taus), {"acceptance_rate": np.mean(accepted, axis=(0, 2))}

    def _dispersed(self, season: Season, centre: Floats, rng: np.random.Generator) -> Floats:
        offset = season.axes @ rng.uniform(-_DISPERSION, _DISPERSION, len(centre))
        if self.design.family == "gamma":
            # A mean far below its flow is a cliff in the likelihood, with no posterior mass beyond it.
            lowest = gamma_mean(season.X @ centre, season.floor) / 2
            while (gamma_mean(season.X @ (centre + offset), season.floor) < lowest).any():
                offset /= 2
        return centre + offset
