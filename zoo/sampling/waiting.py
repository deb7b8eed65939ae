"""Wait for other threads and processes so that Ctrl-C is heard on every system."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future, as_completed
from contextlib import suppress

_SECONDS = 0.25


def as_finished[T](futures: Iterable[Future[T]]) -> Iterator[Future[T]]:
    """Yield each future as it ends. Windows does not interrupt a wait, so this one wakes up now and then."""
    pending = set(futures)
    while pending:
        with suppress(TimeoutError):
            for future in as_completed(pending, timeout=_SECONDS):
                pending.remove(future)
                yield future
