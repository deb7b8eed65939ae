"""Run each sampler of one posterior, time it, and check its answer."""

from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

import arviz_stats
import numpy as np
import pandas as pd
import xarray as xr

from peers import jags, stan
from peers.clock import cpu_seconds
from zoo.core.scorecard import agrees, moment_errors
from zoo.sampling.run import Arrays

CHAINS = 4
PEERS = "stan", "jags"


class Run(NamedTuple):
    """The summary of a run's parameters, its CPU seconds with the warm-up, and its divergent steps.

    The `whole` seconds of a peer also hold the start of its program and the writing of its draws as text.
    """

    summary: pd.DataFrame
    seconds: float
    whole: float
    divergences: int = 0

    def row(self, truth: "Run") -> dict:
        """Return the run's figures. It counts if it has converged, and agrees with the run `truth`."""
        errors = moment_errors(self.summary, truth.summary)
        ess, r_hat = self.summary["ess_bulk"].min(), self.summary["r_hat"].max()
        return {
            "speed": ess / self.seconds,
            "tail_speed": self.summary["ess_tail"].min() / self.seconds,
            "whole_speed": ess / self.whole,
            "ess": ess,
            "worst": self.summary["ess_bulk"].idxmin(),
            "seconds": self.seconds,
            "r_hat": r_hat,
            "divergences": self.divergences,
            "distance": errors.max(),
            "counts": bool(r_hat < 1.01 and ess >= 400 and agrees(errors)),
        }


def summary(draws: Arrays) -> pd.DataFrame:
    """Summarise each element, under its place in its flattened parameter. Constants are left out."""
    columns = {}
    for name, values in draws.items():
        flat = values.reshape(*values.shape[:2], -1)
        moving = np.flatnonzero(np.ptp(flat, axis=(0, 1)) > 0)
        columns |= {f"{name}[{place}]": (("chain", "draw"), flat[..., place]) for place in moving}
    return arviz_stats.summary(xr.Dataset(columns), round_to="none")


def ours(family: ModuleType) -> list[str]:
    """Name the zoo's samplers that take part. Independent draws from a closed form would be no contest."""
    names = getattr(family, "OURS", ("reference", "hamiltonian", "nuts"))
    return [name for name in names if name in family.SPEC.samplers]


def samplers(family: ModuleType) -> list[str]:
    """Name the samplers that can run this family here."""
    peers = zip(PEERS, (stan, jags), strict=True)
    return [*ours(family), *(name for name, peer in peers if hasattr(family, name) and peer.installed())]


def run(family: ModuleType, sampler: str, seed: int, draws: int | None = None) -> Run:
    """Run one sampler. The zoo's must already be compiled to be timed."""
    river, draws = family.river(), draws or family.DRAWS
    spec, data = family.SPEC.bind(*river)
    names = list(spec.parameter_dims)
    if sampler == "stan":
        found, *costs = stan.run(family.stan(*river), names, family.TUNE, draws, CHAINS, seed)
    elif sampler == "jags":
        found, *costs = jags.run(family.jags(*river), names, draws, CHAINS, seed)
    else:
        settings = spec.run_settings(sampler, draws, family.TUNE, CHAINS, seed, False)
        started = cpu_seconds(children=False)
        result = spec.sample_draws(sampler, data, settings)
        seconds = cpu_seconds(children=False) - started
        costs = [seconds, seconds, int(np.sum(result.statistics.get("diverging", 0)))]
        found = {name: result.posterior[name] for name in names}
    return Run(summary(found), *costs)


def compile_sampler(family: ModuleType, sampler: str) -> None:
    """Compile a sampler, so that its timed runs only sample."""
    if sampler == "stan":
        stan.compiled(family.stan(*family.river()).program)
    elif sampler != "jags":
        spec, data = family.SPEC.bind(*family.river())
        with patch("zoo.sampling.flat._WORTH_COMPILING", 0):  # as for a run of the usual length
            spec.sample_draws(sampler, data, spec.run_settings(sampler, 4, 2, 1, 1, False))
