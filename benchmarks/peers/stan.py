"""Run Stan through CmdStanPy, compiled for speed."""

import logging
import os
import shutil
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from peers.clock import SHORT_SECONDS, timed
from zoo.sampling.run import Arrays

PROGRAMS = Path(__file__).parent / "programs"
BUILT = Path(__file__).parents[1] / "results" / "stan"
# Numba compiles for this processor and checks no index, so Stan does the same.
COMPILER = {"STAN_NO_RANGE_CHECKS": True, "CXXFLAGS_OPTIM": "-march=native", "PRECOMPILED_HEADERS": "true"}


class Job(NamedTuple):
    """The name of a file in `programs`, its data and its start, and further arguments for `sample`.

    `seconds` are those already spent on preparing the data, which count towards the run.
    """

    program: str
    data: dict
    start: dict
    options: dict
    seconds: float = 0.0


def installed() -> bool:
    """Return whether CmdStan is where the environment says."""
    return Path(os.environ.get("CMDSTAN", ""), "bin", "stanc").exists()


def compiled(program: str) -> Any:
    """Return the program, which is compiled unless that has been done already."""
    import cmdstanpy

    cmdstanpy.utils.get_logger().setLevel(logging.ERROR)
    BUILT.mkdir(parents=True, exist_ok=True)
    source, copy = PROGRAMS / f"{program}.stan", BUILT / f"{program}.stan"
    if not copy.exists() or copy.read_text() != source.read_text():
        shutil.copy(source, copy)
    return cmdstanpy.CmdStanModel(stan_file=copy, stanc_options={"O1": True}, cpp_options=COMPILER)


def run(
    job: Job, names: list[str], tune: int, draws: int, chains: int, seed: int
) -> tuple[Arrays, float, float, int]:
    """Return the draws of `names`, the CPU seconds of the sampling and of it all, and the divergent steps."""
    options = {"chains": chains, "iter_warmup": tune, "iter_sampling": draws, "refresh": 10**9} | job.options
    sample = partial(compiled(job.program).sample, job.data, inits=job.start, seed=seed, show_progress=False)
    fit, whole = timed(sample, **options)
    # The same seed gives the same chains, of which thinning writes one draw.
    silent = timed(sample, **options, thin=draws)[1] if whole < SHORT_SECONDS else whole
    start_up = timed(sample, **options | {"iter_warmup": 1, "iter_sampling": 1})[1]
    # A name that Stan reserves, such as offset, ends with an underscore in the program.
    own = {name: name if name in fit.metadata.stan_vars else f"{name}_" for name in names}
    kept = fit.draws_xr(list(own.values()))
    found = {name: kept[own[name]].to_numpy() for name in names}
    return found, job.seconds + silent - start_up, job.seconds + whole, int(fit.divergences.sum())
