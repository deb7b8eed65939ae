"""Run a hand-written kernel."""

import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol

import arviz_stats
import numpy as np
from tqdm import tqdm

from zoo.sampling.run import Arrays, Draws, Settings, one_blas_thread, stack, usable_cores
from zoo.sampling.waiting import as_finished
from zoo.series.record import Floats

# Iterations in one call of compiled code: enough to hide the call, few enough for the bar and for Ctrl-C.
_BLOCK = 1000
# The same for plain Python, in which one sweep may take a tenth of a second.
_PLAIN_BLOCK = 5


class Kernel(Protocol):
    """A Markov transition for one posterior. It holds no state, and its randomness is passed in.

    An entry of the state whose name starts with an underscore is carried from call to call and not kept, so
    `advance` need only return its last value, on a first axis of length 1.
    """

    def start(self, rng: np.random.Generator, /) -> Arrays:
        """Return a dispersed first state: a value for each posterior variable."""

    def advance(self, state: Arrays, steps: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """Return the next `steps` states and the statistics of those steps, stacked along a first axis."""


def sample_kernel(kernel: Kernel, settings: Settings, *, threads: bool = True) -> Draws:
    """Run the chains of `kernel` side by side if `threads`, and otherwise in turn, as suits plain Python.

    The draws are the same either way.
    """
    block = _BLOCK if threads else _PLAIN_BLOCK
    workers, stop = min(settings.chains, usable_cores()) if threads else 1, threading.Event()
    with settings.progress_bar("Compiling") as bar, one_blas_thread(), ThreadPoolExecutor(workers) as pool:
        rng = np.random.default_rng(settings.seed)
        kernel.advance(kernel.start(rng), 1, rng)  # Numba compiles here, off the sampling clock.
        bar.set_description("Sampling")
        started, run = time.perf_counter(), partial(_run_chain, kernel, settings, block, bar, stop)
        try:
            if workers > 1:
                futures = [pool.submit(run, rng) for rng in settings.generators()]
                chains = [done.result() for future in futures for done in as_finished([future])]
            else:
                chains = list(map(run, settings.generators()))
        finally:
            stop.set()  # After Ctrl-C or an error, the other chains end with their present block.
        states, statistics = (stack(list(part)) for part in zip(*chains, strict=True))
        if rates := acceptance_rates(statistics):
            bar.set_postfix_str("accepted " + ", ".join(f"{step} {rate:.0%}" for step, rate in rates.items()))
    return Draws(states, statistics, time.perf_counter() - started)


def acceptance_rates(statistics: Mapping[Any, Any]) -> dict[str, float]:
    """Return the share of proposals that each named Metropolis step accepted, from a run's statistics."""
    return {
        name.removeprefix("acceptance_"): float(np.mean(values))
        for name, values in statistics.items()
        if name.startswith("acceptance_") and name != "acceptance_rate"
    }


def autocorrelation_time(draws: Floats) -> float:
    """Return the steps that one effective draw takes, for the slowest column of a chain (step, column)."""
    with np.errstate(divide="ignore", invalid="ignore"):  # A column that never moves counts as one draw.
        sizes = arviz_stats.ess(draws.T[:, np.newaxis], chain_axis=1, draw_axis=2)
    return len(draws) / float(np.where(np.ptp(draws, axis=0) > 0, np.nan_to_num(sizes, nan=1.0), 1.0).min())


def _run_chain(
    kernel: Kernel, settings: Settings, block: int, bar: tqdm, stop: threading.Event, rng: np.random.Generator
) -> list[Arrays]:
    state, blocks = kernel.start(rng), []
    total = settings.tune + settings.draws
    for done in range(0, total, block):
        if stop.is_set():
            return []
        steps = min(block, total - done)
        states, statistics = kernel.advance(state, steps, rng)
        state = {name: values[-1] for name, values in states.items()}
        if done + steps > settings.tune:
            blocks.append(({name: states[name] for name in states if not name.startswith("_")}, statistics))
        with bar.get_lock():
            bar.update(steps)
    return [
        {name: np.concatenate([piece[name] for piece in part])[settings.tune % block :] for name in part[0]}
        for part in zip(*blocks, strict=True)
    ]
