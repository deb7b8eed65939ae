"""A second process, in which the test of skill runs while the command samples and compiles."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import loky

# It leaves after this many seconds if the command is killed.
_IDLE = 30


@contextmanager
def second_process(wanted: bool) -> Iterator[Any]:
    """Yield its executor, or None on a single core. It makes its imports while the command does."""
    if not wanted or loky.cpu_count() < 2:
        yield None
        return
    pool = loky.ProcessPoolExecutor(1, timeout=_IDLE, env={"OPENBLAS_NUM_THREADS": "1"})
    # The command answers these signals, and then ends the other process, which inherits this deafness.
    interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    pool.submit(_prepare)
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _prepare() -> None:
    from zoo.sampling.waiting import prepare_worker  # Its package imports Numba, which would delay the start.

    prepare_worker()
    gc.set_threshold(50_000)  # As the command does, and for the same reason.
    import_module("zoo.forecasting.site")
    import_module("zoo.models.forecaster.spec")
