"""Wait for other threads and processes so that Ctrl-C is heard on every system."""

import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, as_completed
from contextlib import suppress

from tqdm import tqdm

_SECONDS = 0.25


def as_finished[T](futures: Iterable[Future[T]]) -> Iterator[Future[T]]:
    """Yield each future as it ends. Windows does not interrupt a wait, so this one wakes up now and then."""
    pending = set(futures)
    while pending:
        with suppress(TimeoutError):
            for future in as_completed(pending, timeout=_SECONDS):
                pending.remove(future)
                yield future


def prepare_worker() -> None:
    """Make a worker one that its parent can end at any time, without a trace."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # A terminal sends Ctrl-C to the workers too.
    tqdm.set_lock(threading.RLock())  # Its own lock is a semaphore, which would be reported as leaked.
