"""Present the samplers of single seasons as one `Kernel`."""

from collections.abc import Sequence

import numpy as np

from zoo.models.periodic.design import Design
from zoo.models.periodic.families import gamma_mean
from zoo.models.periodic.kernels import gibbs, iwls, pilot
from zoo.models.periodic.kernels.season import Season
from zoo.models.periodic.prior import Prior
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

_DISPERSION = 2.0


class Seasons:
    """A chain for each season, side by side."""

    def __init__(self, design: Design, priors: Sequence[Prior]) -> None:
        self.design, self.priors, self.run = design, priors, gibbs.run
        self.seasons = [Season.of(r, p) for r, p in zip(design.regressions, priors, strict=True)]
        if design.family == "gamma":
            self.run = iwls.run
            self.seasons = [pilot.tuned(s, p.centre) for s, p in zip(self.seasons, priors, strict=True)]

    def start(self, rng: np.random.Generator) -> Arrays:
        """Return a dispersed state, so that R-hat can see a chain that stalls."""
        b = [self._dispersed(s, p.centre, rng) for s, p in zip(self.seasons, self.priors, strict=True)]
        return self.design.variables(b, [p.tau * np.exp(rng.uniform(-1, 1)) for p in self.priors])

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states."""
        bs = [np.empty((steps, len(season.mean))) for season in self.seasons]
        taus = [np.empty(steps) for _ in self.seasons]
        accepted = [
            self.run(*self.design.standardised(state, s), season, rng, bs[s], taus[s])
            for s, season in enumerate(self.seasons)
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
