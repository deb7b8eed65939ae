"""Run a task for each station, in local processes or on the user's executor, and outlive any of them."""

import queue
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Hashable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
)
from contextlib import contextmanager
from functools import partial
from typing import Any

import loky

from zoo.errors import DataError, require_count
from zoo.sampling.run import sharing_cores, usable_cores
from zoo.sampling.waiting import as_finished, prepare_worker
from zoo.systems.stations import Outcome

type Submit = Callable[[Callable[[], Any]], Future]

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # loky would take the compiled models for a leak, and replace the worker that holds them.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}
# A worker whose parent was killed leaves after this many seconds.
_IDLE = 120
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# Warnings are caught for a whole process, so it takes one station at a time. Its threads run the chains.
_turn = threading.Lock()


def require_workers(executor: Any, workers: int | None) -> None:
    """Refuse an `executor` of the wrong kind, or one that comes with a number of `workers`."""
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise TypeError(
            f"executor must be a Dask client or a concurrent.futures executor, not {executor!r}. "
            "For a number of local processes, use workers."
        )
    if workers is not None:
        require_count("workers", workers)
        if executor is not None:
            raise ValueError(
                "workers counts local processes, and an executor has its own. Give one of the two."
            )


def run_all[T](
    tasks: dict[Hashable, Callable[[], T]], executor: Any, workers: int | None
) -> Generator[tuple[Hashable, Outcome[T]]]:
    """Yield the outcome of each task as it ends. Closing the generator abandons the rest."""
    if not tasks:
        return
    with _opened(executor, min(workers or usable_cores(), len(tasks))) as (submit, cores):
        lost = []
        for name, outcome in _gather(submit, cores, tasks):
            if isinstance(outcome, Outcome):
                yield name, outcome
            else:
                lost.append(name)
        # Each runs once more, alone, so that a station that kills its worker takes no other with it.
        for name in lost:
            ((_, outcome),) = _gather(submit, cores, {name: tasks[name]})
            if not isinstance(outcome, Outcome):
                cause = " ".join(f"{type(outcome).__name__}: {outcome}".split())
                outcome = Outcome("failed", reason=f"Its worker was lost, and a second try failed. {cause}")
            yield name, outcome


def _gather[T](
    submit: Submit, cores: int, tasks: dict[Hashable, Callable[[], T]]
) -> Iterator[tuple[Hashable, Outcome[T] | BaseException]]:
    """Yield the outcome of each task, or the error of the executor that lost it."""
    futures = {}
    try:
        for name, task in tasks.items():
            try:
                futures[submit(partial(_attempt, task, cores))] = name
            except BrokenExecutor as error:
                yield name, error
        for future in as_finished(futures):
            loss = CancelledError("It was cancelled.") if future.cancelled() else future.exception()
            yield futures.pop(future), future.result() if loss is None else loss
    finally:
        for future in futures:
            future.cancel()


def _attempt[T](task: Callable[[], T], cores: int) -> Outcome[T]:
    """Run `task` on its worker, and keep what it raises and warns."""
    with _turn, sharing_cores(cores), warnings.catch_warnings(record=True, action="always") as caught:
        try:
            outcome = Outcome("done", task())
        except DataError as error:
            outcome = Outcome("refused", reason=str(error))
        except Exception as error:
            outcome = Outcome("failed", reason=f"{type(error).__name__}: {error}")
    notes = (
        f"{w.category.__name__}: {w.message}" for w in caught if not issubclass(w.category, _FOR_DEVELOPERS)
    )
    return outcome._replace(warnings=tuple(dict.fromkeys(notes)))


@contextmanager
def _opened(executor: Any, workers: int) -> Iterator[tuple[Submit, int]]:
    """Lend the way to submit a task, and the number of cores that a task may use."""
    if executor is None:
        processes = _Processes(workers)
        try:
            yield processes.submit, max(usable_cores() // workers, 1)
        finally:
            processes.close()
    elif _is_dask(executor):
        yield executor.get_executor(pure=False).submit, min(executor.nthreads().values(), default=1)
    else:
        yield executor.submit, usable_cores() if isinstance(executor, ThreadPoolExecutor) else 1


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


class _Processes:
    """Local workers, each a pool of its own, because a pool gives up all its tasks when one process dies.

    loky does not run the user's script again in a worker, so the script needs no main guard.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pools: list[Any] = []
        self._lock, self._closed = threading.Lock(), False

    def submit(self, task: Callable[[], Any]) -> Future:
        return self._threads.submit(self._run, task)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for pool in self._pools:
            pool.shutdown(kill_workers=True)
        self._threads.shutdown(cancel_futures=True)

    def _run(self, task: Callable[[], Any]) -> Any:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._idle.empty():
                pool = loky.ProcessPoolExecutor(
                    1, timeout=_IDLE, initializer=prepare_worker, env=_ENVIRONMENT
                )
                self._pools.append(pool)
                self._idle.put(pool)
            pool = self._idle.get()
            future = pool.submit(task)
        if not isinstance(future.exception(), BrokenExecutor):
            self._idle.put(pool)
        return future.result()
