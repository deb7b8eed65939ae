"""Differential-evolution Metropolis with an archive: DE-MCz (ter Braak and Vrugt 2008).

A chain jumps by a multiple of the difference between two of its own past states, so its proposals take the
size and the direction of the posterior with no tuning. The archive grows, and so changes ever more slowly.
"""

from dataclasses import dataclass

import numpy as np

from zoo.compiling import njit
from zoo.models.water_balance.fast.catchment import PLACES
from zoo.models.water_balance.inputs import Design
from zoo.models.water_balance.kernels.modes import Mode
from zoo.models.water_balance.kernels.posterior import FreePrior, as_draw, log_posterior
from zoo.sampling.run import Arrays
from zoo.series.record import Floats

# A random walk in twenty dimensions needs over a hundred proposals for an independent draw.
PROPOSALS = 60
_SEEDS_FOR_EACH = 10
# The share of jumps by a whole difference, which can reach another mode.
_LEAPS = 0.02
_JITTER = 1e-4


@dataclass(frozen=True)
class DifferentialEvolution:
    """The reference kernel. Each of its steps is `PROPOSALS` Metropolis updates of all the parameters."""

    design: Design
    prior: FreePrior
    mode: Mode

    def start(self, rng: np.random.Generator, /) -> Arrays:
        """Seed the archive with the normal approximation at the mode, and start twice as far out."""
        x, _, root = self.mode
        offsets = rng.standard_normal((_SEEDS_FOR_EACH * len(x), len(x))) @ root.T
        archive = x + np.vstack([offsets[1:], 2 * offsets[0]])
        named = self.prior.named(as_draw(archive[-1], self.prior)[np.newaxis])
        return {name: values[0] for name, values in named.items()} | {"_archive": archive}

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Go on from the last row of the archive, and add a row for each step."""
        archive = np.vstack([state["_archive"], np.empty((steps, len(self.mode.x)))])
        draws, heights, accepted = _evolve(archive, steps, self.design, self.prior, rng)
        states = self.prior.named(draws) | {"_archive": archive[np.newaxis]}
        return states, {"lp": heights, "acceptance_rate": accepted / PROPOSALS}


@njit(cache=True, nogil=True)
def _evolve(
    archive: Floats, steps: int, design: Design, prior: FreePrior, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Fill the last `steps` rows of `archive`, and return their draws, log posteriors and accepted counts."""
    first, size = len(archive) - steps, archive.shape[1]
    draws, heights, accepted = np.empty((steps, len(PLACES))), np.empty(steps), np.zeros(steps)
    x = archive[first - 1].copy()
    height = log_posterior(x, design, prior)
    for step in range(steps):
        for _ in range(PROPOSALS):
            one, other = int(rng.random() * (first + step)), int(rng.random() * (first + step - 1))
            difference = archive[one] - archive[other + (other >= one)]
            # Shorter jumps than the best for a normal posterior get through its narrow parts.
            gamma = 1.0 if rng.random() < _LEAPS else (0.5 + 0.6 * rng.random()) * 2.38 / np.sqrt(2 * size)
            proposal = x + gamma * difference
            for i in range(size):
                proposal[i] += _JITTER * prior.sd[i] * (rng.random() - 0.5)
            proposed = log_posterior(proposal, design, prior)
            if np.log(rng.random()) < proposed - height:
                x, height = proposal, proposed
                accepted[step] += 1
        heights[step], draw = height, as_draw(x, prior)
        for i in range(size):
            archive[first + step, i] = x[i]
        for i in range(len(draw)):
            draws[step, i] = draw[i]
    return draws, heights, accepted
