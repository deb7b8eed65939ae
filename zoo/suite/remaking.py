"""Make the references, with two different algorithms, which may share code for the density."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.checks.convergence import MAX_RHAT
from zoo.core.scorecard import Run, agrees
from zoo.core.spec import assemble_fit
from zoo.sampling.flat import Flat
from zoo.sampling.nutpie_nuts import sample_nutpie
from zoo.sampling.run import Draws, Settings, resolve_seed
from zoo.suite.posteriors import Posterior
from zoo.suite.references import describe, errors

LEAST_ESS = 10_000
_FIRST_DRAWS, _MOST_DRAWS = 5_000, 1_000_000
# A single divergence spoils a reference. NUTS then starts again with shorter steps.
_ACCEPTANCES = (0.9, 0.97, 0.99, 0.999)


def remake(posterior: Posterior, seed: int) -> pd.DataFrame:
    """Return the estimates of NUTS and of the hand-written kernel, by sampler and parameter.

    Raises
    ------
    RuntimeError
        If either run falls short of the standard, or if the two disagree.
    """
    spec, data = posterior.spec.bind(*posterior.data())

    def nuts(settings: Settings) -> Draws:
        return sample_nutpie(Flat(spec.tuned_model(data)), list(spec.parameter_dims), settings)

    def kernel(settings: Settings) -> Draws:
        return spec.sample_draws("reference", data, settings)

    def run(sample: Callable[[Settings], Draws], rng: np.random.Generator) -> Run:
        acceptance = max(_ACCEPTANCES[0], spec.target_accept)
        first = Settings(_FIRST_DRAWS, 1000, 4, resolve_seed(rng), False, acceptance, spec.low_rank)
        return _good_enough(
            lambda each: Run(assemble_fit(spec, "reference", data, each, sample(each))), first
        )

    runs = list(map(run, (nuts, kernel), np.random.default_rng(seed).spawn(2)))
    table = pd.concat(map(describe, runs), keys=["nuts", "reference"], names=["sampler"])
    if faults := shortcomings(table):
        raise RuntimeError(f"The runs fall short of the standard: {'; '.join(faults)}.")
    if not agrees(apart := errors(runs[0], table.xs("reference"))):
        raise RuntimeError(f"The two samplers lie {apart.max():.1f} standard errors apart.")
    return table


def shortcomings(table: pd.DataFrame) -> list[str]:
    """Return how the runs in `table` fall short of the standard. A diagnostic that is undefined does."""
    least, r_hat = table[["ess_bulk", "ess_tail"]].to_numpy().min(), table["r_hat"].to_numpy().max()
    faults = {
        f"the smallest ESS is {least:.0f}": not least >= LEAST_ESS,
        f"the largest R-hat is {r_hat:.3f}": not r_hat < MAX_RHAT,
        f"there are {table['divergences'].max():.0f} divergences": table["divergences"].max() > 0,
    }
    return [fault for fault, found in faults.items() if found]


def _good_enough(sample: Callable[[Settings], Run], settings: Settings) -> Run:
    """Repeat a run, longer or with shorter steps, until it meets the standard or can go no further."""
    while True:
        run = sample(settings)
        least = run.summary[["ess_bulk", "ess_tail"]].to_numpy().min()
        finer = [aim for aim in _ACCEPTANCES if aim > settings.target_accept]
        better = replace(settings, target_accept=finer[0]) if run.divergences > 0 and finer else settings
        if least < LEAST_ESS:
            draws = 1000 * math.ceil(1.25 * settings.draws * LEAST_ESS / least / 1000)
            better = replace(better, draws=min(draws, _MOST_DRAWS))
        if better == settings:
            return run
        settings = better
