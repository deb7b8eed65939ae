"""NUTS through nutpie, with the chains in parallel threads."""

import time
from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
from numba import types

from zoo.sampling.flat import Flat
from zoo.sampling.internals import nutpie_model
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
# nutpie's default ignores weak correlations, but among so few variables even those are well estimated.
# That lengthens the steps, so a posterior that needs more than the usual acceptance does without.
_FEW, _USUAL = 6, 0.8


def sample_nutpie(flat: Flat, names: Sequence[str], settings: Settings) -> Draws:
    """Sample the variables `names` of the model behind `flat`."""

    def report(chains: list[Any]) -> None:
        bar.update(sum(chain.finished_draws for chain in chains) - bar.n)

    plain = settings.low_rank and flat.size <= _FEW and settings.target_accept <= _USUAL
    dense: Any = {"mass_matrix_eigval_cutoff": 1.1} if plain else {}
    with settings.progress_bar("Compiling") as bar, one_blas_thread():
        density = flat.loaded("nuts")
        program = nutpie_model(density.function, _keeper(), density.table, flat.size, flat.start, density)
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
            **dense,
        )
        try:
            trace = run.wait()
        except KeyboardInterrupt:
            run.cancel()
            raise
        bar.update(bar.total - bar.n)
        seconds = time.perf_counter() - started
        posterior = flat.variables(trace["posterior"]["point"].to_numpy(), names)
    statistics = {ours: trace["sample_stats"][theirs].to_numpy() for theirs, ours in _STATISTICS.items()}
    draws = Draws(posterior, statistics, seconds)
    if not settings.count:
        return draws
    steps = sum(int(trace[group]["n_steps"].sum()) for group in ("warmup_sample_stats", "sample_stats"))
    return draws._replace(gradients=steps, densities=0)


@cache
def _keeper() -> Any:
    """Return what nutpie calls to turn a point into a draw. The draw is the point itself."""
    vector = types.CPointer(types.float64)
    return numba.cfunc(types.int64(types.int64, types.int64, vector, vector, types.int64), cache=True)(_keep)


def _keep(size: int, length: int, point: Any, draw: Any, table: int) -> int:
    for i in range(size):
        draw[i] = point[i]
    return 0
