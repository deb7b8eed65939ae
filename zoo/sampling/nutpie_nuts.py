"""NUTS through nutpie, with the chains in parallel threads."""

import time
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import nutpie
import pymc as pm
from tqdm import tqdm

from zoo.sampling.compiled import compiled, starts
from zoo.sampling.internals import data_of
from zoo.sampling.run import Draws, Settings, one_blas_thread, usable_cores

# nutpie's names for its statistics, and the names that PyMC and ArviZ use.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def _compile(model: pm.Model) -> Any:
    return nutpie.compile_pymc_model(model, initial_points=starts(model))


def sample_nutpie(model: pm.Model, sizes: Hashable, names: Sequence[str], settings: Settings) -> Draws:
    """Sample the variables `names` of `model`."""
    with settings.progress_bar("Compiling") as bar, compiled(model, sizes, _compile) as program:
        loaded = program.with_data(**{data.name: data.get_value() for data in data_of(program)})
        return run_nutpie(loaded, names, settings, bar)


def run_nutpie(program: Any, names: Sequence[str], settings: Settings, bar: tqdm) -> Draws:
    """Sample the variables `names` of a program that nutpie has compiled."""

    def report(chains: list[Any]) -> None:
        bar.update(sum(chain.finished_draws for chain in chains) - bar.n)

    with one_blas_thread():
        bar.set_description("Sampling")
        started = time.perf_counter()
        run = nutpie.sample(
            program,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.chains, usable_cores()),
            seed=int(np.random.default_rng(settings.seed).integers(2**63)),
            target_accept=settings.target_accept,
            adaptation="low_rank" if settings.low_rank else "diag",
            save_warmup=settings.count,
            progress_bar=False,
            progress_callback=report if settings.progress else None,
            blocking=False,  # A blocking call answers Ctrl-C with a trace that is padded with NaN.
        )
        try:
            trace = run.wait()
        except KeyboardInterrupt:
            run.cancel()
            raise
        bar.update(bar.total - bar.n)
    draws = Draws(
        {name: trace["posterior"][name].to_numpy() for name in names},
        {ours: trace["sample_stats"][theirs].to_numpy() for theirs, ours in _STATISTICS.items()},
        time.perf_counter() - started,
    )
    if not settings.count:
        return draws
    steps = sum(int(trace[group]["n_steps"].sum()) for group in ("warmup_sample_stats", "sample_stats"))
    return draws._replace(gradients=steps, densities=0)
